//! Means and intervals from the kept draws. A draw is kept as its field's weights, which are far fewer than its cells.

use crate::error::require;
use crate::linalg::multiply_here;
use crate::runtime::Runtime;
use crate::slip::smooth::Span;
use crate::Result;
use faer::{Accum, Mat, MatRef};
use std::ops::Range;

/// The values that a task may hold.
const TASK_VALUES: usize = 500_000;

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
        let rows = map.map_or(patches, |map| map.nrows());
        // Every task of a map passes over all the patches, so there are as few as memory allows.
        let budget = if map.is_some() { 20 * TASK_VALUES } else { TASK_VALUES };
        let height = (budget / (count * spans.len()).max(1)).max(16);
        let blocks = runtime.map((0..rows).step_by(height).collect(), |start| {
            let block = start..rows.min(start + height);
            let paths = |draw: usize| match map {
                Some(map) => self.mapped_paths(draw, map.get(block.clone(), ..)),
                None => self.rates(draw, block.clone()).transpose().to_owned(),
            };
            let changes = runtime.map((0..count).collect(), |draw| Ok(self.over_spans(paths(draw), spans)))?;
            let mut values = vec![0.0; count];
            let cell = |(at, row): (usize, usize)| {
                values.iter_mut().zip(&changes).for_each(|(value, change)| *value = change[(row, at)]);
                summarise(&mut values, tail)
            };
            Ok((0..spans.len()).flat_map(|at| (0..block.len()).map(move |row| (at, row))).map(cell).collect::<Vec<_>>())
        })?;
        let entry = |row: usize, at: usize| {
            let block = &blocks[row / height];
            block[at * (block.len() / spans.len()) + row % height]
        };
        Ok(std::array::from_fn(|part| Mat::from_fn(rows, spans.len(), |row, at| entry(row, at)[part])))
    }

    /// Steps by `patches`.
    fn rates(&self, draw: usize, patches: Range<usize>) -> Mat<f64> {
        let (width, mut rates) = (self.time.nrows(), Mat::zeros(self.steps.len(), patches.len()));
        let by_pattern = self.weights.subcols(draw * width, width).transpose() * self.space.get(.., patches);
        multiply_here(rates.as_mut(), Accum::Replace, self.time.transpose(), by_pattern.as_ref());
        faer::zip!(&mut rates)
            .for_each(|faer::unzip!(rate)| *rate = self.rate * (*rate - self.thresholds[draw]).max(0.0).powi(2));
        rates
    }

    /// `map` times the rates, with a column for each step.
    fn mapped_paths(&self, draw: usize, map: MatRef<'_, f64>) -> Mat<f64> {
        let (rates, mut mapped) = (self.rates(draw, 0..map.ncols()), Mat::<f64>::zeros(map.nrows(), self.steps.len()));
        for (response, rates) in map.col_iter().zip(rates.col_iter()) {
            for (sums, rate) in mapped.col_iter_mut().zip(rates.iter()).filter(|pair| *pair.1 > 0.0) {
                faer::zip!(sums, response).for_each(|faer::unzip!(sum, response)| *sum += rate * response);
            }
        }
        mapped
    }

    /// The integrals of `rates`, which have a column for each step.
    fn over_spans(&self, rates: Mat<f64>, spans: &[Span]) -> Mat<f64> {
        let mut sums = Mat::<f64>::zeros(rates.nrows(), self.steps.len() + 1);
        for (t, step) in self.steps.iter().enumerate() {
            let (earlier, later) = sums.as_mut().two_cols_mut(t, t + 1);
            faer::zip!(later, earlier, rates.col(t))
                .for_each(|faer::unzip!(later, earlier, rate)| *later = *earlier + step * rate);
        }
        Mat::from_fn(rates.nrows(), spans.len(), |row, at| sums[(row, spans[at].1)] - sums[(row, spans[at].0)])
    }
}

/// Where slip is rare its mean can lie beyond a quantile, and the bound then moves out to it.
fn summarise(values: &mut [f64], tail: f64) -> [f64; 4] {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let deviation = (values.iter().map(|value| (value - mean) * (value - mean)).sum::<f64>() / (count - 1.0)).sqrt();
    let mut quantile = |share: f64| {
        let place = (share * (count + 1.0) - 1.0).clamp(0.0, count - 1.0);
        let (_, below, rest) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
        *below + place.fract() * (rest.iter().copied().reduce(f64::min).unwrap_or(*below) - *below)
    };
    [mean, deviation, quantile(tail).min(mean), quantile(1.0 - tail).max(mean)]
}
