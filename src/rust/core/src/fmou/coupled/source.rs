//! What EM needs from the readings, wherever they are.

use super::proposal::{Lagrangian, ProposedInformation};
use crate::data::{Readings, Regressions, SeriesWeight, Summary};
use crate::kalman::Information;
use crate::linalg::{gram, product, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// A tall record is interpolated this many series at a time.
pub const SLAB: usize = 8192;

/// Loadings are passed transposed, with a column for each series. `Y` below has its gaps interpolated.
pub trait Source {
    fn summary(&self) -> &Summary;
    /// The readings, if they are all at hand.
    fn whole(&self) -> Option<Readings<'_>>;
    /// What the readings say of the factors.
    fn information(&self, transposed: &Panel, noise_variance: f64, runtime: &Runtime) -> Result<Information>;
    fn residuals(&self, fitted: Fitted<'_>, runtime: &Runtime) -> Result<Residuals>;
    /// `Y'WY`, where `W` holds each series' mean weight over `typical`.
    fn rough_gram(&self, typical: f64, runtime: &Runtime) -> Result<Mat<f64>>;
    /// `Y` times `patterns`.
    fn rough_cross(&self, patterns: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>>;
    /// `U'Y`, and the sum of squares of `Y`.
    fn rough_projection(&self, transposed: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Mat<f64>, f64)>;
}

/// The fit that residuals are taken from.
#[derive(Clone, Copy)]
pub struct Fitted<'a> {
    pub transposed: &'a Panel,
    pub means: &'a Panel,
    /// The factors' packed second moments, if the regressions are wanted.
    pub second_moments: Option<&'a Panel>,
    pub noise_variance: f64,
    /// Where a pass is dear, this lets it also sum the information for the next E step.
    pub next_step: Option<NextStep<'a>>,
}

/// How the next M step will move the loadings.
#[derive(Clone, Copy)]
pub struct NextStep<'a> {
    /// Whether their last row holds levels.
    pub levels: bool,
    /// `None` if they are given.
    pub lagrangian: Option<&'a Lagrangian>,
}

pub struct Residuals {
    /// The sum of `w (y - U z)^2`.
    pub misfit: f64,
    pub regressions: Option<Regressions>,
    pub proposed: Option<ProposedInformation>,
}

/// Readings in this process.
pub struct Local<'a> {
    pub readings: Readings<'a>,
    summary: Summary,
}

impl<'a> Local<'a> {
    pub fn new(readings: Readings<'a>, runtime: &Runtime) -> Result<Self> {
        Ok(Self { readings, summary: Summary::of(readings, runtime)? })
    }

    /// Calls `visit` with the first series of each slab of `Y`, and the slab.
    pub fn each_slab(&self, runtime: &Runtime, mut visit: impl FnMut(usize, Panel) -> Result<()>) -> Result<()> {
        let series = self.readings.values.nrows();
        (0..series).step_by(SLAB).try_for_each(|first| {
            visit(first, self.readings.interpolated(&self.summary, first..series.min(first + SLAB), runtime)?)
        })
    }
}

impl Source for Local<'_> {
    fn summary(&self) -> &Summary {
        &self.summary
    }

    fn whole(&self) -> Option<Readings<'_>> {
        Some(self.readings)
    }

    fn information(&self, transposed: &Panel, noise_variance: f64, runtime: &Runtime) -> Result<Information> {
        self.readings.information(transposed, noise_variance, runtime)
    }

    fn residuals(&self, fitted: Fitted<'_>, runtime: &Runtime) -> Result<Residuals> {
        let Fitted { transposed, means, second_moments, noise_variance, .. } = fitted;
        let regress = |seconds| self.readings.regressions(means, seconds, noise_variance, runtime);
        let misfit = self.readings.misfit(transposed, means, noise_variance, runtime)?;
        Ok(Residuals { misfit, regressions: second_moments.map(regress).transpose()?, proposed: None })
    }

    fn rough_gram(&self, typical: f64, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut square = Mat::zeros(self.readings.times(), self.readings.times());
        self.each_slab(runtime, |first, mut slab| {
            weigh(&mut slab, &self.summary.by_series[first..], typical, 1);
            gram(slab.view().transpose(), runtime).map(|part| square += part)
        })?;
        Ok(square)
    }

    fn rough_cross(&self, patterns: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut cross = Mat::zeros(self.readings.values.nrows(), patterns.ncols());
        self.each_slab(runtime, |first, slab| {
            product(slab.view(), patterns, runtime).map(|part| cross.subrows_mut(first, slab.nrows()).copy_from(part))
        })?;
        Ok(cross)
    }

    fn rough_projection(&self, transposed: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Mat<f64>, f64)> {
        let (mut inside, mut total) = (Mat::zeros(transposed.nrows(), self.readings.times()), 0.0);
        self.each_slab(runtime, |first, slab| {
            total += slab.sum_of_squares(runtime)?;
            product(transposed.subcols(first, slab.nrows()), slab.view(), runtime).map(|part| inside += part)
        })?;
        Ok((inside, total))
    }
}

/// Multiplies each series by the root of its mean weight over `typical`, or with a `power` of -1 undoes that.
pub fn weigh(values: &mut Panel, by_series: &[SeriesWeight], typical: f64, power: i32) {
    let scale = |series: &SeriesWeight| (series.mean() / typical).max(1e-200).sqrt().powi(power);
    let scales: Vec<f64> = by_series[..values.nrows()].iter().map(scale).collect();
    if scales.iter().all(|&scale| scale == 1.0) {
        return;
    }
    for t in 0..values.ncols() {
        values.column_mut(t).iter_mut().zip(&scales).for_each(|(value, scale)| *value *= scale);
    }
}
