//! What readings say on the model's scale.

use super::{normal, Model, Reading};
use faer::{Mat, MatRef};
use rand::{rngs::Xoshiro256PlusPlus, SeedableRng};

/// A series and a time.
pub type Cell = (usize, usize);

/// A reading that only bounds its value.
#[derive(Clone, Copy)]
pub struct Interval {
    pub cell: Cell,
    pub bounds: [f64; 2],
}

/// Normal readings, with a row for each time. An interval has one that stands in for it, with noise of its own.
#[derive(Clone)]
pub struct Evidence {
    /// NaN in gaps.
    pub values: Mat<f64>,
    /// The variance that each adds to its series' white noise.
    pub added: Option<Mat<f64>>,
    pub intervals: Vec<Interval>,
}

impl Evidence {
    pub fn exact(values: Mat<f64>) -> Self {
        Self { values, added: None, intervals: Vec::new() }
    }

    /// `output` has a row for each series, and the `limits` are those of its cells that are detection limits, in order.
    /// Each interval starts as an exact reading.
    pub fn new(output: MatRef<'_, f64>, kinds: &[Reading], limits: &[Cell]) -> Self {
        let mut evidence =
            Self::exact(Mat::from_fn(output.ncols(), output.nrows(), |t, i| kinds[i].standardise(output[(i, t)])));
        for cell in (0..output.nrows()).flat_map(|i| (0..output.ncols()).map(move |t| (i, t))) {
            if !evidence.values[(cell.1, cell.0)].is_nan() {
                let bounds = kinds[cell.0].interval(output[cell], limits.binary_search(&cell).is_ok());
                evidence.intervals.extend(bounds.map(|bounds| Interval { cell, bounds }));
            }
        }
        evidence
    }

    /// What turns a log density of the exact values into one of their readings in `output`.
    pub fn log_jacobian(&self, output: MatRef<'_, f64>, kinds: &[Reading]) -> f64 {
        let is_exact = |cell: &Cell| self.intervals.binary_search_by_key(cell, |interval| interval.cell).is_err();
        let cells = (0..output.nrows()).flat_map(|i| (0..output.ncols()).map(move |t| (i, t)));
        let read = cells.filter(|&(i, t)| !self.values[(t, i)].is_nan());
        read.filter(is_exact).map(|cell| kinds[cell.0].log_jacobian(output[cell])).sum()
    }

    /// Each value's standardised error, if it has these means and variances. An interval gives the expected one.
    pub fn scores(&self, predicted: [MatRef<'_, f64>; 2]) -> Mat<f64> {
        self.standardised(predicted, |_, bounds| normal::truncated_moments(bounds)[0])
    }

    /// The same, but an interval gives a draw, so that under the model they are all standard normal. It is the same
    /// on every run.
    pub fn error_sizes(&self, predicted: [MatRef<'_, f64>; 2]) -> Mat<f64> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        self.standardised(predicted, |_, bounds| normal::draw_between(bounds, &mut rng))
    }

    /// `within` gives the error of a series whose value lies between two standardised bounds.
    pub fn standardised(
        &self,
        [means, variances]: [MatRef<'_, f64>; 2],
        mut within: impl FnMut(usize, [f64; 2]) -> f64,
    ) -> Mat<f64> {
        let score = |value: f64, at: (usize, usize)| (value - means[at]) / variances[at].sqrt();
        let mut scores = Mat::from_fn(means.nrows(), means.ncols(), |t, i| score(self.values[(t, i)], (t, i)));
        for &Interval { cell: (i, t), bounds } in &self.intervals {
            scores[(t, i)] = within(i, bounds.map(|bound| score(bound, (t, i))));
        }
        scores
    }

    #[inline]
    pub fn added(&self, t: usize, i: usize) -> f64 {
        if self.values[(t, i)].is_nan() {
            f64::INFINITY
        } else {
            self.added.as_ref().map_or(0.0, |added| added[(t, i)])
        }
    }

    /// The variance of a reading's white noise, which is infinite in a gap.
    #[inline]
    pub fn noise(&self, model: &Model, t: usize, i: usize) -> f64 {
        model.noise[i] + self.added(t, i)
    }
}
