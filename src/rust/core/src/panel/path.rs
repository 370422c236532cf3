//! The factors' mean when they have momentum, and each noise is a persistent part plus white noise, across gaps too.
//!
//! That noise's precision `inv(C)` is dense in time, but close to the autoregression's `Q`. So conjugate gradients find the mean,
//! with the autoregression's posterior to precondition them.

use super::gaps::Gaps;
use super::information::Linked;
use super::model::{arrival, arrivals, runs, Design, Estimate, Own};
use super::momentum::Momenta;
use super::precision::Precision;
use crate::kalman::{Chain, JointPosterior, Timeline};
use crate::lanes::{dispatch, if_read, Lanes, PaddedStrip, StripMut};
use crate::linalg::{multiply_here, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef, Scale};
use pulp::{Simd, WithSimd};

const MAX_STEPS: usize = 300;
/// The root mean square error that is left in the mean, in posterior standard deviations.
const TOLERANCE: f64 = 1e-3;

/// The mean under `Q`, and an error about it for each matrix of standard `normals`.
pub fn rough_draws<const N: usize>(
    estimate: &Estimate,
    (values, design): (MatRef<'_, f64>, &Design<'_>),
    normals: [Mat<f64>; N],
    runtime: &Runtime,
) -> Result<(Mat<f64>, [Mat<f64>; N])> {
    let (count, times) = (estimate.factors.len(), values.ncols());
    if count == 0 {
        return Ok((Mat::zeros(0, times), normals));
    }
    let (mut linked, mut posterior) = (Linked::zeros(count, times), JointPosterior::zeros(count, times));
    linked.set(
        estimate,
        (&Precision::new(values, design.timeline, &estimate.noise), &Gaps::of(values)),
        design,
        runtime,
    )?;
    let errors = posterior.draw_linked(linked.parts(), (&estimate.factors, design.timeline), normals, runtime)?;
    Ok((posterior.means.view().to_owned(), errors))
}

pub struct Solver<'a> {
    estimate: &'a Estimate,
    values: MatRef<'a, f64>,
    design: &'a Design<'a>,
    precision: Precision<'a>,
    /// The posterior under `Q`, unless there are no factors.
    pub chain: Option<Chain>,
}

impl<'a> Solver<'a> {
    pub fn new(
        estimate: &'a Estimate,
        values: MatRef<'a, f64>,
        design: &'a Design<'a>,
        runtime: &Runtime,
    ) -> Result<Self> {
        let (precision, mut chain) = (Precision::new(values, design.timeline, &estimate.noise), None);
        if !estimate.factors.is_empty() {
            let mut linked = Linked::zeros(estimate.factors.len(), values.ncols());
            linked.set(estimate, (&precision, &Gaps::of(values)), design, runtime)?;
            chain = Some(JointPosterior::chain(linked.parts(), &estimate.factors, design.timeline, runtime)?);
        }
        Ok(Self { estimate, values, design, precision, chain })
    }

    /// The mean under `own` and `momenta`.
    pub fn path(&self, own: &[Own], momenta: &Momenta<'_>, runtime: &Runtime) -> Result<Mat<f64>> {
        let Some(chain) = &self.chain else { return Ok(Mat::zeros(0, self.values.ncols())) };
        let mut path = chain.means.view().to_owned();
        let predictors = self.estimate.predictors_along(path.as_ref(), self.design);
        let mut pull = self.excess_pull(own, predictors.as_ref(), true, runtime)? - momenta.excess_pull(&path);
        // `direction`, and the chain's precision times it, which therefore never has to be formed.
        let (mut direction, mut image) =
            (Mat::zeros(path.nrows(), path.ncols()), Mat::zeros(path.nrows(), path.ncols()));
        let mut last_size = f64::INFINITY;
        for _ in 0..MAX_STEPS {
            let shift = chain.covariance_times(pull.clone());
            let size = inner(&pull, &shift);
            if size <= TOLERANCE * TOLERANCE * (path.nrows() * path.ncols()) as f64 {
                break;
            }
            let memory = Scale(size / std::mem::replace(&mut last_size, size));
            (direction, image) = (shift + memory * direction, &pull + memory * image);
            let response =
                &image + self.excess_pull(own, direction.as_ref(), false, runtime)? + momenta.excess_pull(&direction);
            let length = size / inner(&direction, &response);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            path += Scale(length) * &direction;
            pull -= Scale(length) * response;
        }
        Ok(path)
    }

    /// The sum over the series of `L (inv(C) - Q) r`. Here `r` is the fit to the leading `predictors` or, `from_values`,
    /// the residual from it.
    fn excess_pull(
        &self,
        own: &[Own],
        predictors: MatRef<'_, f64>,
        from_values: bool,
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let (count, (series, times)) = (self.estimate.factors.len(), self.values.shape());
        let parts = runtime.map(runs(series, series.div_ceil(16).max(32)), |share| {
            let mut pull = Mat::zeros(count, times);
            // Few series at once keep a long record in cache.
            let step = if times > 1024 { 8 } else { 32 };
            for start in share.clone().step_by(step) {
                runtime.check()?;
                let series = start..share.end.min(start + step);
                let (means, values) =
                    (self.estimate.means.get(.., series.clone()), self.values.get(series.clone(), ..));
                let (mut residuals, coefficients) = (
                    Panel::zeros(series.len(), times),
                    Panel::copy_of(means.get(..predictors.nrows(), ..).transpose()),
                );
                multiply_here(residuals.padded_mut(), Accum::Replace, coefficients.padded(), predictors);
                // Either way, they are NaN in the gaps.
                let (kept, sign) = if from_values { (1.0, -1.0) } else { (0.0, 1.0) };
                faer::zip!(residuals.view_mut(), values)
                    .for_each(|faer::unzip!(fit, value)| *fit = kept * value + sign * *fit);
                let mut excess = self.precision.times_rows(residuals.view(), start, 0..times);
                dispatch(LessFromSolved {
                    result: &mut excess,
                    residuals: &residuals,
                    own: &own[series],
                    timeline: self.design.timeline,
                });
                multiply_here(pull.as_mut(), Accum::Add, means.subrows(0, count), excess.view());
            }
            Ok(pull)
        })?;
        Ok(parts.into_iter().reduce(|sum, part| sum + part).expect("there are series"))
    }
}

/// Replaces each row of `result` by `inv(C) r` less it, by the disturbance smoother.
struct LessFromSolved<'a> {
    result: &'a mut Panel,
    residuals: &'a Panel,
    own: &'a [Own],
    timeline: &'a Timeline,
}

impl WithSimd for LessFromSolved<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { result, residuals, own, timeline }, [zero, one]) =
            (self, [Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0)]);
        let tables = arrivals(timeline, &own.iter().map(|own| own.process).collect::<Vec<_>>());
        // Each time's gain, and its prediction error times that error's precision.
        let mut filtered = crate::memory::collect((0..timeline.times()).map(|_| [zero; 2]));
        for top in (0..own.len()).step_by(S::F64_LANES) {
            let [residuals, decays, added] = [residuals.padded(), tables[0].as_ref(), tables[1].as_ref()]
                .map(|all| PaddedStrip::new(simd, all, top));
            let white = Lanes::from_fn(simd, |lane| own.get(top + lane).map_or(1.0, |own| own.white_variance));
            let (mut mean, mut variance, mut adjoint) = (zero, zero, zero);
            for (t, filtered) in filtered.iter_mut().enumerate() {
                let (decay, reading) = (decays.get(arrival(timeline, t)), residuals.get(t));
                (mean, variance) = (decay * mean, (decay * decay).mul_add(variance, added.get(arrival(timeline, t))));
                let (precision, error) = (
                    if_read(simd, reading, one / (variance + white), zero),
                    if_read(simd, reading, reading - mean, zero),
                );
                let gain = variance * precision;
                *filtered = [gain, error * precision];
                (mean, variance) = (gain.mul_add(error, mean), if_read(simd, reading, gain * white, variance));
            }
            let mut result = StripMut::new(simd, result.padded_mut(), top);
            for (t, &[gain, score]) in filtered.iter().enumerate().rev() {
                let solved = score - gain * adjoint;
                result.set(t, solved - result.get(t));
                adjoint = decays.get(arrival(timeline, t)) * (adjoint + solved);
            }
        }
    }
}

fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    a.col_iter().zip(b.col_iter()).map(|(a, b)| a.iter().zip(b.iter()).map(|(a, b)| a * b).sum::<f64>()).sum()
}
