//! The factors' mean when they have momentum, and each noise is a persistent part plus white noise, across gaps too.
//!
//! That noise's precision `inv(C)` is dense in time, but close to the autoregression's `Q`. So conjugate gradients find the mean,
//! with the autoregression's posterior to precondition them.

use super::information::Linked;
use super::model::{runs, Design, Estimate, Own};
use super::momentum::Momenta;
use super::noise::Precision;
use crate::kalman::independent::Filter;
use crate::kalman::{Chain, JointPosterior};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, Scale};

const MAX_STEPS: usize = 300;
/// The root mean square error that is left in the mean, in posterior standard deviations.
const TOLERANCE: f64 = 1e-3;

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
            linked.set(estimate, &precision, design, runtime)?;
            chain = Some(JointPosterior::chain(linked.parts(), &estimate.factors, design.timeline, runtime)?);
        }
        Ok(Self { estimate, values, design, precision, chain })
    }

    /// The mean under `Q`.
    pub fn rough_path(&self) -> Mat<f64> {
        self.chain.as_ref().map_or(Mat::zeros(0, self.values.ncols()), |chain| chain.means.view().to_owned())
    }

    /// The mean under `own` and `momenta`.
    pub fn path(&self, own: &[Own], momenta: &Momenta<'_>, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut path = self.rough_path();
        let Some(chain) = &self.chain else { return Ok(path) };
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
            for start in share.clone().step_by(32) {
                runtime.check()?;
                let means = self.estimate.means.get(.., start..share.end.min(start + 32));
                let mut columns = predictors.transpose() * means.subrows(0, predictors.nrows());
                for (column, i) in (start..).take(means.ncols()).enumerate() {
                    let (seen, weight) = (self.values.row(i), own[i].white_variance.recip());
                    let weight = |t: usize| if seen[t].is_nan() { 0.0 } else { weight };
                    let residual = |(fit, value): (&f64, &f64)| match from_values {
                        true if value.is_nan() => 0.0,
                        true => value - fit,
                        false => *fit,
                    };
                    let column = columns.col_as_slice_mut(column);
                    let residuals: Vec<f64> = column.iter().zip(seen.iter()).map(residual).collect();
                    let smooth = Filter::new(&own[i].process, self.design.timeline, weight).smooth(&residuals);
                    (0..times).for_each(|t| column[t] = weight(t) * (residuals[t] - smooth[t]));
                    self.precision.subtract_product(i, column, &residuals);
                }
                pull += means.subrows(0, count) * columns.transpose();
            }
            Ok(pull)
        })?;
        Ok(parts.into_iter().reduce(|sum, part| sum + part).expect("there are series"))
    }
}

fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    a.col_iter().zip(b.col_iter()).map(|(a, b)| a.iter().zip(b.iter()).map(|(a, b)| a * b).sum::<f64>()).sum()
}
