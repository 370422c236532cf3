//! One iteration of variational EM.

use super::gaps::Gaps;
use super::information::Linked;
use super::model::{entries_of, Design, Estimate};
use super::moments::{Moments, StepSums};
use super::noise::{self, NoiseLimits};
use super::precision::Precision;
use super::{coefficients, cycles, pruning, rotation};
use crate::em::{Objective, Step};
use crate::kalman::JointPosterior;
use crate::linalg::{column_blocks, packed, product};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The prior variance of a level or a regressor's effect, where both the series and the regressor have variance one.
pub const WIDE_PRIOR: f64 = 4.0;

/// The coefficients go this multiple of EM's step. The bound is quadratic in them, so any multiple under 2 raises it.
const OVERSHOOT: f64 = 1.5;

pub struct Stepper<'a> {
    /// Standardised, with NaN for gaps.
    pub values: Mat<f64>,
    /// Call [`Self::restart`] after a change to it.
    pub estimate: Estimate,
    pub design: Design<'a>,
    pub limits: NoiseLimits,
    gaps: Gaps,
    linked: Linked,
    /// Working memory.
    posterior: JointPosterior,
    pub moments: Moments,
    sums: Option<StepSums<'a>>,
    factor_costs: Vec<f64>,
    bound: f64,
}

impl<'a> Stepper<'a> {
    /// A start with no factors, in which each series is its own autoregression.
    pub fn new(values: Mat<f64>, design: Design<'a>, least_correlation: f64, runtime: &Runtime) -> Result<Self> {
        let known: Vec<usize> = (0..design.known.nrows()).filter(|row| !design.trend_rows().contains(row)).collect();
        let ((series, times), size) = (values.shape(), known.len());
        let estimate = Estimate {
            factors: Vec::new(),
            known,
            precisions: vec![WIDE_PRIOR.recip(); size],
            means: Mat::zeros(size, series),
            covariances: Mat::zeros(packed::length(size), series),
            noise: vec![Ou::stationary(0.3, 1.0); series],
            cycles: Mat::zeros(0, design.known.nrows()),
        };
        let mut stepper = Self {
            gaps: Gaps::of(values.as_ref()),
            values,
            estimate,
            design,
            limits: NoiseLimits { floors: vec![1e-9; series], least_correlation, white: false },
            linked: Linked::zeros(0, times),
            posterior: JointPosterior::zeros(0, times),
            moments: Moments::empty(),
            sums: None,
            factor_costs: Vec::new(),
            bound: f64::NEG_INFINITY,
        };
        stepper.restart(runtime)?;
        stepper.limits.floors =
            stepper.estimate.noise.iter().map(|own| (1e-5 * own.innovation_variance).max(1e-9)).collect();
        Ok(stepper)
    }

    /// Turns some readings into gaps. Call [`Self::restart`] afterwards.
    pub fn hide(&mut self, cells: &[(usize, usize)]) {
        if !cells.is_empty() {
            cells.iter().for_each(|&cell| self.values[cell] = f64::NAN);
            self.gaps = Gaps::of(self.values.as_ref());
        }
    }

    /// Takes up new gaps or a new estimate. The bound is unknown until the next step.
    pub fn restart(&mut self, runtime: &Runtime) -> Result<()> {
        self.bound = f64::NEG_INFINITY;
        self.expect(runtime).map(drop)
    }

    /// Gives each series a coefficient for the trend, which the start left out.
    pub fn offer_trend(&mut self) {
        let count = self.estimate.factors.len();
        let mut known: Vec<_> = self.estimate.known.iter().zip(count..).map(|(&row, at)| (row, Some(at))).collect();
        known.extend(self.design.trend_rows().map(|row| (row, None)));
        known.sort_unstable();
        self.estimate.rearrange(&(0..count).map(Some).collect::<Vec<_>>(), &known);
        // The series have variance one, and a trend that matters may be a small part of it.
        let rows = self.estimate.known.iter().zip(&mut self.estimate.precisions[count..]);
        rows.filter(|(row, _)| self.design.trend_rows().contains(row)).for_each(|(_, precision)| *precision = 100.0);
    }

    /// The values and the estimate, with the working memory freed.
    pub fn into_parts(self) -> (Mat<f64>, Estimate) {
        (self.values, self.estimate)
    }

    pub fn precision(&self) -> Precision<'_> {
        Precision::new(self.values.as_ref(), self.design.timeline, &self.estimate.noise)
    }

    /// Errors about the last E step's mean, one for each matrix of standard `normals`.
    pub fn draw<const N: usize>(&mut self, normals: [Mat<f64>; N], runtime: &Runtime) -> Result<[Mat<f64>; N]> {
        let dynamics = (&self.estimate.factors[..], self.design.timeline);
        match self.estimate.factors.len() {
            0 => Ok(normals),
            _ => self.posterior.draw_linked(self.linked.parts(), dynamics, normals, runtime),
        }
    }

    /// The residuals from `predictors`, with a column for each series.
    pub fn residuals(&self, predictors: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut residuals = product(predictors.transpose(), self.estimate.means.as_ref(), runtime)?;
        faer::zip!(&mut residuals, self.values.transpose()).for_each(|faer::unzip!(fit, value)| *fit = value - *fit);
        Ok(residuals)
    }

    /// Their standardised innovations, which are 0 in gaps.
    pub fn innovations(&self, predictors: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let (mut residuals, precision) = (self.residuals(predictors, runtime)?, self.precision());
        runtime.map(column_blocks(residuals.as_mut(), 16), |(start, block)| {
            (start..).zip(block.col_iter_mut()).for_each(|(i, column)| precision.whiten(i, entries_of(column)));
            Ok(())
        })?;
        Ok(residuals)
    }

    /// How far the bound would rise at once, if white noise were let persist.
    pub fn gain_from_persistence(&self, runtime: &Runtime) -> Result<f64> {
        let density = |white: bool| {
            let (mut estimate, limits) =
                (self.estimate.clone(), NoiseLimits { floors: self.limits.floors.clone(), white, ..self.limits });
            noise::update(
                &mut estimate,
                (self.values.as_ref(), &self.gaps, self.design.timeline),
                &self.moments,
                &limits,
                runtime,
            )
        };
        Ok(density(false)? - density(true)?)
    }

    /// What the prior charges for the factors and harmonics in use.
    pub fn charges(&self) -> f64 {
        let (estimate, times) = (&self.estimate, self.values.ncols());
        let shared = (0..self.design.harmonics).filter(|harmonic| estimate.is_shared(2 * harmonic + 1)).count();
        let own: f64 = estimate.groups(&self.design).iter().map(|group| pruning::charge(group, times)).sum();
        own + shared as f64 * cycles::charge(estimate.factors.len(), times)
    }

    /// The E step for the factors, and the M step for the noise. Gives the bound, less the coefficients' share and the charges.
    fn expect(&mut self, runtime: &Runtime) -> Result<f64> {
        let (count, timeline, times) = (self.estimate.factors.len(), self.design.timeline, self.values.ncols());
        if self.posterior.means.nrows() != count {
            (self.linked, self.posterior) = (Linked::zeros(count, times), JointPosterior::zeros(count, times));
        }
        let mut log_determinant = 0.0;
        if count > 0 {
            let precision = Precision::new(self.values.as_ref(), timeline, &self.estimate.noise);
            self.linked.set(&self.estimate, (&precision, &self.gaps), &self.design, runtime)?;
            log_determinant =
                self.posterior.smooth_linked(self.linked.parts(), &self.estimate.factors, timeline, runtime)?;
        }
        cycles::update(&mut self.estimate, &mut self.posterior.means, &self.design, runtime)?;
        let about_cycles = self.estimate.predictors_along(self.posterior.means.view(), &self.design);
        let (factors, posterior) = (self.estimate.factors.clone(), &self.posterior);
        let for_dynamics = || {
            let sums = StepSums::new(&about_cycles, posterior, timeline, runtime)?;
            Ok((pruning::factor_costs(posterior, &sums, &factors), sums))
        };
        let for_noise = || {
            let mut means = about_cycles.clone();
            let mut factors = means.subrows_mut(0, count);
            factors += &self.estimate.cycles * self.design.known;
            self.moments.set(means, posterior, timeline, runtime)?;
            noise::update(
                &mut self.estimate,
                (self.values.as_ref(), &self.gaps, timeline),
                &self.moments,
                &self.limits,
                runtime,
            )
        };
        let (density, (factor_costs, sums)) = runtime.join(for_noise, for_dynamics)?;
        let weights = sums.weights(&self.estimate.factors);
        let innovations: f64 = (0..count).map(|l| sums.form(&weights, l, l, l) - times as f64).sum();
        (self.factor_costs, self.sums) = (factor_costs, Some(sums));
        Ok(density - 0.5 * (log_determinant + innovations))
    }
}

impl Step for Stepper<'_> {
    fn step(&mut self, _: bool, runtime: &Runtime) -> Result<Option<f64>> {
        let (estimate, design) = (&mut self.estimate, &self.design);
        let precision = Precision::new(self.values.as_ref(), design.timeline, &estimate.noise);
        let old = estimate.means.clone();
        let mut log_determinant = coefficients::update(estimate, (&precision, &self.gaps), &self.moments, runtime)?;
        let mut sums = self.sums.take().expect("an E step came before");
        // A start's priors are guesses, and would condemn what the data support.
        if self.bound.is_finite() {
            let (kept, change) = pruning::prune(estimate, &self.factor_costs, design);
            sums.select(&kept);
            log_determinant += change;
            if kept.len() == old.nrows() {
                estimate.means = &old + faer::Scale(OVERSHOOT) * (&estimate.means - &old);
            }
        }
        let scatter = coefficients::scatter(estimate);
        let (scatter, change) =
            rotation::rotate(estimate, (sums, scatter), design, self.limits.least_correlation, runtime)?;
        let divergence = coefficients::divergence(estimate, scatter.as_ref(), log_determinant + change);
        self.bound = self.expect(runtime)? - divergence - self.charges();
        Ok(None)
    }

    fn objective(&self) -> Objective {
        // A noise's expected square is a difference of terms the size of the series.
        let scale: f64 = self.estimate.noise.iter().map(|own| 1e3 + own.innovation_variance.recip()).sum();
        Objective { value: self.bound, rounding: 1e-13 * scale * self.values.ncols() as f64 }
    }
}
