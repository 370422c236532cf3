//! Draws of the error that the estimated envelopes leave in the slip.

use crate::error::require;
use crate::linalg::{orthonormal, product};
use crate::runtime::Runtime;
use crate::slip::smooth::completion::normals;
use crate::slip::smooth::Span;
use crate::Result;
use faer::{unzip, zip, Mat, MatRef};
use rand::rngs::Xoshiro256PlusPlus;

/// Twelve random ones, and the bias.
pub const COUNT: usize = 13;
/// The patterns that are kept of each draw.
const MOST_PATTERNS: usize = 12;

/// Each draw is a block of `patterns` times the same block of `paths`. Their squares add up to the variance.
pub struct Shifts {
    /// With a row for each patch.
    pub patterns: Mat<f64>,
    /// With a column for each time.
    pub paths: Mat<f64>,
}

impl Shifts {
    pub(super) fn zeros(patches: usize, times: usize) -> Self {
        let count = COUNT * MOST_PATTERNS.min(patches).min(times - 1);
        Self { patterns: Mat::zeros(patches, count), paths: Mat::zeros(count, times) }
    }

    /// Keeps the part of a draw's `slip` that lies in the span of a few random combinations of its times.
    pub(super) fn keep(
        &mut self,
        draw: usize,
        slip: MatRef<'_, f64>,
        rng: &mut Xoshiro256PlusPlus,
        runtime: &Runtime,
    ) -> Result<()> {
        let width = self.paths.nrows() / COUNT;
        let patterns = orthonormal(product(slip, normals(slip.ncols(), width, rng).view(), runtime)?, runtime)?;
        self.paths.subrows_mut(draw * width, width).copy_from(product(patterns.transpose(), slip, runtime)?);
        self.patterns.subcols_mut(draw * width, width).copy_from(patterns);
        Ok(())
    }

    /// Widens the `deviations` of the change over each span, on each patch or in each row of `map`.
    pub fn widen(
        &self,
        deviations: &mut Mat<f64>,
        map: Option<MatRef<'_, f64>>,
        spans: &[Span],
        runtime: &Runtime,
    ) -> Result<()> {
        let (patches, count) = self.patterns.shape();
        let shapes_match = map.map_or(deviations.nrows(), |map| map.ncols()) == patches && self.paths.nrows() == count;
        require(shapes_match && spans.iter().all(|span| span.1 < self.paths.ncols()), "shapes differ")?;
        let mapped = map.map(|map| product(map, self.patterns.as_ref(), runtime)).transpose()?;
        let (patterns, width) = (mapped.as_ref().unwrap_or(&self.patterns), count / COUNT);
        let changes =
            Mat::from_fn(count, spans.len(), |l, at| self.paths[(l, spans[at].1)] - self.paths[(l, spans[at].0)]);
        zip!(&mut *deviations).for_each(|unzip!(entry)| *entry *= *entry);
        for first in (0..COUNT).map(|draw| draw * width) {
            let error = product(patterns.subcols(first, width), changes.subrows(first, width), runtime)?;
            zip!(&mut *deviations, &error).for_each(|unzip!(variance, error)| *variance += error * error);
        }
        zip!(deviations).for_each(|unzip!(entry)| *entry = entry.sqrt());
        Ok(())
    }
}
