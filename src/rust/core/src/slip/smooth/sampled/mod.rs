//! Means and intervals of a saved fit whose non-negative slip was sampled. Each draw is held as its field's weights.

mod summary;

use crate::error::require;
use crate::linalg::{multiply_here, product, Panel};
use crate::runtime::Runtime;
use crate::slip::smooth::Span;
use crate::Result;
use faer::{Accum, Mat, MatRef};
use summary::summarise;

/// The values that the draws of a map may take at once.
const HELD_VALUES: usize = 10_000_000;
/// The patches whose fields are formed together.
const BLOCK: usize = 64;

pub struct Draws {
    /// The patterns, with a column for each patch or step.
    pub space: Mat<f64>,
    pub time: Mat<f64>,
    /// Each draw's matrix in turn.
    pub weights: Mat<f64>,
    pub thresholds: Vec<f64>,
    pub steps: Vec<f64>,
    /// The rate where a field is one over its threshold.
    pub rate: f64,
}

/// The mean, the standard deviation and the two bounds, each with a column for each span.
pub type Summary = [Mat<f64>; 4];

/// Those four for each span.
type Row = Vec<[f64; 4]>;

impl Draws {
    /// Of the slip over each span, on each patch or in each row of `map`. The interval leaves `tail` on each side.
    pub fn changes(
        &self,
        map: Option<MatRef<'_, f64>>,
        spans: &[Span],
        tail: f64,
        runtime: &Runtime,
    ) -> Result<Summary> {
        let (patches, count) = (self.space.ncols(), self.thresholds.len());
        let shapes_match = self.weights.shape() == (self.space.nrows(), count * self.time.nrows())
            && self.time.ncols() == self.steps.len()
            && map.is_none_or(|map| map.ncols() == patches);
        let inside = |span: &Span| span.0 <= span.1 && span.1 <= self.steps.len();
        require(shapes_match && count > 1 && spans.iter().all(inside), "shapes differ")?;
        let rows = match map {
            Some(map) => self.of_map(map, spans, tail, runtime)?,
            None => self.of_patches(spans, tail, runtime)?,
        };
        Ok(std::array::from_fn(|part| Mat::from_fn(rows.len(), spans.len(), |row, at| rows[row][at][part])))
    }

    fn amount(&self, field: f64, threshold: f64, step: f64) -> f64 {
        self.rate * step * (field - threshold).max(0.0).powi(2)
    }

    /// A patch at a time, with all its draws side by side.
    fn of_patches(&self, spans: &[Span], tail: f64, runtime: &Runtime) -> Result<Vec<Row>> {
        let (patches, count, width) = (self.space.ncols(), self.thresholds.len(), self.time.nrows());
        let block = (HELD_VALUES / 8 / (count * width).max(1)).clamp(1, BLOCK);
        let blocks = runtime.map((0..patches).step_by(block).collect(), |start| {
            let space = self.space.subcols(start, block.min(patches - start));
            let by_pattern = product(self.weights.transpose(), space, runtime)?;
            let mut paths = Panel::zeros(count, self.steps.len() + 1);
            let one = |patch: usize| {
                runtime.check()?;
                let weights = MatRef::from_row_major_slice(by_pattern.col_as_slice(patch), count, width);
                multiply_here(paths.view_mut().get_mut(.., 1..), Accum::Replace, weights, self.time.as_ref());
                let (entries, stride) = paths.entries_mut();
                for (t, &step) in self.steps.iter().enumerate() {
                    let (earlier, later) = entries[t * stride..].split_at_mut(stride);
                    for ((later, earlier), &threshold) in later.iter_mut().zip(earlier).zip(&self.thresholds) {
                        *later = *earlier + self.amount(*later, threshold, step);
                    }
                }
                let change = |&(from, to): &Span| paths.column(to).iter().zip(paths.column(from)).map(|(a, b)| a - b);
                Ok(spans.iter().map(|span| summarise(change(span).collect(), tail)).collect())
            };
            (0..space.ncols()).map(one).collect::<Result<Vec<Row>>>()
        })?;
        Ok(blocks.into_iter().flatten().collect())
    }

    /// A draw at a time. Each block of rows passes over all the patches, so there are as few as memory allows.
    fn of_map(&self, map: MatRef<'_, f64>, spans: &[Span], tail: f64, runtime: &Runtime) -> Result<Vec<Row>> {
        let (count, mut rows) = (self.thresholds.len(), Vec::new());
        let height = (HELD_VALUES / (count * spans.len()).max(1)).max(16);
        for start in (0..map.nrows()).step_by(height) {
            let block = map.subrows(start, height.min(map.nrows() - start)).to_owned();
            let changes = runtime.map((0..count).collect(), |draw| {
                let path = self.mapped_path(draw, &block);
                Ok(Mat::from_fn(spans.len(), block.nrows(), |at, i| path[(i, spans[at].1)] - path[(i, spans[at].0)]))
            })?;
            rows.extend(runtime.map((0..block.nrows()).collect(), |i| {
                let draws: Vec<&[f64]> = changes.iter().map(|change| change.col_as_slice(i)).collect();
                Ok((0..spans.len()).map(|at| summarise(draws.iter().map(|draw| draw[at]).collect(), tail)).collect())
            })?);
        }
        Ok(rows)
    }

    /// `map` times one draw's slip, with a column for each time.
    fn mapped_path(&self, draw: usize, map: &Mat<f64>) -> Mat<f64> {
        let (width, threshold) = (self.time.nrows(), self.thresholds[draw]);
        let by_pattern = self.space.transpose() * self.weights.subcols(draw * width, width);
        let mut path = Mat::<f64>::zeros(map.nrows(), self.steps.len() + 1);
        for start in (0..map.ncols()).step_by(BLOCK) {
            let fields = self.time.transpose() * by_pattern.subrows(start, BLOCK.min(map.ncols() - start)).transpose();
            for at in 0..fields.ncols() {
                for (t, &field) in fields.col_as_slice(at).iter().enumerate().filter(|cell| *cell.1 > threshold) {
                    let amount = self.amount(field, threshold, self.steps[t]);
                    let motions = path.col_as_slice_mut(t + 1).iter_mut().zip(map.col_as_slice(start + at));
                    motions.for_each(|(motion, response)| *motion += amount * response);
                }
            }
        }
        accumulate(&mut path);
        path
    }
}

/// Adds each column to the next, in turn.
fn accumulate(changes: &mut Mat<f64>) {
    for t in 1..changes.ncols() {
        let (earlier, mut later) = changes.as_mut().two_cols_mut(t - 1, t);
        later += earlier;
    }
}
