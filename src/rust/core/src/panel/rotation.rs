//! Mixing the predictors into the factors, and unmixing the coefficients to match (Luttinen 2013).
//!
//! That leaves the fit to the readings alone, and goes in one step where plain EM would crawl: it separates the factors
//! by persistence, and moves levels and seasons out of them.

use super::coefficients::{fit_precisions, transform};
use super::model::{Design, Estimate, Group};
use super::moments::StepSums;
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::solvers::DenseSolveCore;
use faer::Mat;

/// The parts of the bound that a mixing changes.
struct Mixed<'a> {
    sums: StepSums<'a>,
    scatter: Mat<f64>,
}

impl Mixed<'_> {
    /// With predictors `mixing * x`, and coefficients `unmixing * w`.
    fn after(&self, mixing: &Mat<f64>, unmixing: &Mat<f64>) -> Self {
        let mut sums = self.sums.clone();
        sums.sums.iter_mut().for_each(|sum| *sum = mixing * &*sum * mixing.transpose());
        Self { sums, scatter: unmixing * &self.scatter * unmixing.transpose() }
    }

    /// Their value when the factors' variances and the priors have followed, less the entropies.
    fn value(&self, estimate: &Estimate, groups: &[Group], weights: &Mat<f64>) -> f64 {
        let (series, times) = (estimate.means.ncols() as f64, self.sums.timeline.times() as f64);
        let dynamics: f64 = (0..weights.ncols()).map(|l| times * self.sums.form(weights, l, l, l).ln()).sum();
        let prior = |Group { predictors, shrunk }: &Group| {
            let squares: f64 = predictors.clone().map(|j| self.scatter[(j, j)]).sum();
            match shrunk {
                true => series * predictors.len() as f64 * squares.ln(),
                false => estimate.precisions[predictors.start] * squares,
            }
        };
        -0.5 * (dynamics + groups.iter().map(prior).sum::<f64>())
    }

    /// A Newton step for how much of each predictor to add to each factor, taken a pair at a time.
    fn direction(&self, estimate: &Estimate, weights: &Mat<f64>) -> Mat<f64> {
        let (count, size, prior) = (estimate.factors.len(), estimate.predictors(), &estimate.precisions);
        let slope = |l: usize, j: usize| prior[j] * self.scatter[(l, j)] - self.sums.form(weights, l, l, j);
        let curvature = |l: usize, j: usize| prior[j] * self.scatter[(l, l)] + self.sums.form(weights, l, j, j);
        let mut direction = Mat::zeros(size, size);
        for l in 0..count {
            (count..size).for_each(|j| direction[(l, j)] = slope(l, j) / curvature(l, j));
            for j in 0..l {
                // In units that make both curvatures one. Twin factors can turn freely, so their tie is loosened.
                let (a, b) = (curvature(l, j).sqrt(), curvature(j, l).sqrt());
                let total = (estimate.means.ncols() + self.sums.timeline.times()) as f64;
                let (tie, g, h) = ((total / (a * b)).min(0.995), slope(l, j) / a, slope(j, l) / b);
                let (forth, back) = ((g - tie * h) / (1.0 - tie * tie), (h - tie * g) / (1.0 - tie * tie));
                let damping = (0.3 * total.sqrt() / forth.abs().max(back.abs())).min(1.0);
                (direction[(l, j)], direction[(j, l)]) = (damping * forth / a, damping * back / b);
            }
        }
        direction
    }
}

/// Raises the bound by mixing, and fits the dynamics and the priors on the way. It leaves the loadings of each factor
/// with a mean square of one.
///
/// Gives the coefficients' new scatter, and the change in their covariances' log determinants.
pub fn rotate(
    estimate: &mut Estimate,
    (sums, mut scatter): (StepSums<'_>, Mat<f64>),
    design: &Design<'_>,
    least_correlation: f64,
    runtime: &Runtime,
) -> Result<(Mat<f64>, f64)> {
    let (count, size, series) = (estimate.factors.len(), estimate.predictors(), estimate.means.ncols() as f64);
    let (groups, identity) = (estimate.groups(design), Mat::<f64>::identity(size, size));
    let follow = |estimate: &mut Estimate, mixed: &Mixed<'_>| {
        mixed.sums.fit_dynamics(&mut estimate.factors, least_correlation);
        fit_precisions(estimate, mixed.scatter.as_ref(), design);
    };
    // With many lengths of step, a round costs as much as smoothing.
    let rounds = if sums.sums.len() > 30 { 1 } else { 4 };
    let mut whole = super::cycles::absorb(estimate, &mut scatter);
    let (mut mixed, mut log_determinant) = (Mixed { sums, scatter }, 0.0);
    follow(estimate, &mixed);
    for _ in 0..if count == 0 { 0 } else { rounds } {
        runtime.check()?;
        let weights = mixed.sums.weights(&estimate.factors);
        let (direction, before) = (mixed.direction(estimate, &weights), mixed.value(estimate, &groups, &weights));
        let attempt = |length: f64| {
            let mixing = &identity + faer::Scale(length) * &direction;
            let factored = mixing.partial_piv_lu();
            let volume: f64 = factored.U().diagonal().column_vector().iter().map(|pivot| pivot.abs().ln()).sum();
            let unmixing = factored.inverse().transpose().to_owned();
            let after = mixed.after(&mixing, &unmixing);
            let rise =
                after.value(estimate, &groups, &weights) + (design.known.ncols() as f64 - series) * volume - before;
            (rise > 0.0 && rise.is_finite()).then_some((after, [mixing, unmixing], volume, rise))
        };
        let Some((after, [mixing, unmixing], volume, rise)) = [1.0, 0.4, 0.1, 0.02].into_iter().find_map(attempt)
        else {
            break;
        };
        (mixed, whole, log_determinant) = (after, unmixing * whole, log_determinant - 2.0 * series * volume);
        estimate.cycles = mixing.get(..count, ..count) * &estimate.cycles;
        follow(estimate, &mixed);
        if rise < 0.01 {
            break;
        }
    }
    for (l, factor) in estimate.factors.iter_mut().enumerate() {
        let precision = std::mem::replace(&mut estimate.precisions[l], 1.0);
        *factor = crate::process::Ou::stationary(factor.correlation, factor.innovation_variance / precision);
        let (scale, scatter) = (faer::Scale(precision.sqrt()), &mut mixed.scatter);
        for mut row in [whole.row_mut(l), scatter.row_mut(l)] {
            row *= scale;
        }
        estimate.cycles.row_mut(l).iter_mut().for_each(|slope| *slope /= scale.0);
        scatter.col_mut(l).iter_mut().for_each(|entry| *entry *= scale.0);
        log_determinant += series * precision.ln();
    }
    transform(estimate, whole.as_ref(), runtime)?;
    Ok((mixed.scatter, log_determinant))
}
