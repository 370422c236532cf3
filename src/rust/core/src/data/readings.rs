//! The data.

use crate::error::require;
use crate::kalman::Timeline;
use crate::Result;
use faer::MatRef;

#[derive(Clone, Copy)]
pub struct Readings<'a> {
    /// `Y`: k series by n times, column-major, with NaN for gaps.
    pub values: MatRef<'a, f64>,
    pub variances: Variances<'a>,
    /// The n - 1 steps between the times, unless they are all one.
    pub steps: Option<&'a [f64]>,
}

/// The relative noise variances. Those at gaps are ignored.
#[derive(Clone, Copy)]
pub enum Variances<'a> {
    Equal,
    BySeries(&'a [f64]),
    ByReading(MatRef<'a, f64>),
}

impl Variances<'_> {
    #[inline]
    pub fn at(&self, series: usize, time: usize) -> f64 {
        match self {
            Self::Equal => 1.0,
            Self::BySeries(variances) => variances[series],
            Self::ByReading(variances) => variances[(series, time)],
        }
    }
}

impl Readings<'_> {
    pub fn times(&self) -> usize {
        self.values.ncols()
    }

    pub fn timeline(&self) -> Timeline {
        Timeline::new(self.times(), self.steps)
    }

    /// The step that ends at `time`, which is not the first.
    pub fn step_to(&self, time: usize) -> f64 {
        self.steps.map_or(1.0, |steps| steps[time - 1])
    }

    /// A reading and its weight. Both are zero at a gap.
    #[inline]
    pub fn get(&self, series: usize, time: usize) -> (f64, f64) {
        let value = self.values[(series, time)];
        if value.is_nan() {
            (0.0, 0.0)
        } else {
            (value, self.variances.at(series, time).recip())
        }
    }

    pub fn weights(&self, time: usize) -> impl Iterator<Item = f64> + '_ {
        (0..self.values.nrows()).map(move |series| self.get(series, time).1)
    }

    /// Fails unless there are `series` series, with steps and variances to match.
    pub fn check(&self, series: usize) -> Result<()> {
        let times = self.times();
        require(series >= 1 && times >= 1 && self.values.row_stride() == 1, "the data are empty")?;
        require(self.values.nrows() == series, "the data have other series")?;
        let valid = |step: &f64| step.is_normal() && *step > 0.0;
        let steps_match =
            self.steps.is_none_or(|steps| steps.len() + 1 == times && times > 1 && steps.iter().all(valid));
        require(steps_match, "the steps do not match the data")?;
        let variances_match = match self.variances {
            Variances::Equal => true,
            Variances::BySeries(variances) => variances.len() == series,
            Variances::ByReading(variances) => variances.shape() == (series, times) && variances.row_stride() == 1,
        };
        require(variances_match, "the noise variances do not match the data")
    }
}
