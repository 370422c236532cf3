//! Displacements with gaps and error bars.

use crate::error::require;
use crate::Result;
use faer::MatRef;

#[derive(Clone, Copy)]
pub struct Readings<'a> {
    /// Series by times. NaN is a gap.
    pub values: MatRef<'a, f64>,
    /// Each reading's variance. Without them all are 1.
    pub variances: Option<MatRef<'a, f64>>,
    pub times: &'a [f64],
}

impl Readings<'_> {
    pub(super) fn check(&self, series: usize) -> Result<()> {
        let shape = (series, self.times.len());
        require(self.values.shape() == shape && self.variances.is_none_or(|v| v.shape() == shape), "shapes differ")?;
        require(self.times.len() > 1 && self.times.is_sorted_by(|a, b| a < b), "the times do not increase")
    }

    /// A reading and its inverse variance. Both are zero at a gap.
    pub(super) fn get(&self, series: usize, time: usize) -> (f64, f64) {
        let value = self.values[(series, time)];
        if value.is_nan() {
            (0.0, 0.0)
        } else {
            (value, self.variances.map_or(1.0, |variances| variances[(series, time)].recip()))
        }
    }

    pub(super) fn weights(&self, time: usize) -> impl Iterator<Item = f64> + '_ {
        (0..self.values.nrows()).map(move |series| self.get(series, time).1)
    }
}
