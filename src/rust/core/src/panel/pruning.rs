//! Dropping the factors and harmonics that cost the bound more than they bring.
//!
//! Shrinkage alone takes hundreds of iterations to finish one off.

use super::model::{Design, Estimate, Group};
use super::moments::StepSums;
use crate::kalman::JointPosterior;
use crate::linalg::packed;
use crate::process::Ou;
use std::ops::Range;

/// What the prior charges for a group of predictors, in nats: a factor has two parameters, and a harmonic one.
pub fn charge(group: &Group, times: usize) -> f64 {
    match group.predictors.len() {
        _ if !group.shrunk => 0.0,
        1 => (times as f64).ln(),
        _ => 4.0,
    }
}

/// For each factor, a lower bound on its share of the posterior's divergence from the prior: that of a scalar Markov
/// chain with its moments.
pub fn factor_costs(posterior: &JointPosterior, sums: &StepSums<'_>, factors: &[Ou]) -> Vec<f64> {
    let (weights, times, [_, added]) =
        (sums.weights(factors), sums.timeline.times(), sums.timeline.transitions(factors));
    // Logarithms are slow, so they wait until a product nears the end of its range.
    let mut learnt = vec![(0.0, 1.0); factors.len()];
    for (before, &group) in sums.timeline.groups.iter().enumerate() {
        let [earlier, later] = [before, before + 1].map(|t| posterior.variances.column(t));
        for (l, (logarithm, product)) in learnt.iter_mut().enumerate() {
            let at = l * (factors.len() + 1);
            *product *=
                added[(l, group)] / (later[at] - posterior.covariances.column(before)[at].powi(2) / earlier[at]);
            if !(1e-100..1e100).contains(product) {
                *logarithm += std::mem::replace(product, 1.0f64).ln();
            }
        }
    }
    let cost = |(l, (logarithm, product)): (usize, (f64, f64))| {
        let first = factors[l].initial_variance / posterior.variances.column(0)[l * (factors.len() + 1)];
        0.5 * (logarithm + (first * product).ln() + sums.form(&weights, l, l, l) - times as f64)
    };
    learnt.into_iter().enumerate().map(cost).collect()
}

/// Drops groups one by one while the bound rises. The coefficients must be fresh from their regression.
///
/// Gives the predictors that stay, and the change in the covariances' log determinants.
pub fn prune(estimate: &mut Estimate, factor_costs: &[f64], design: &Design<'_>) -> (Vec<usize>, f64) {
    let (mut kept, mut change): (Vec<usize>, _) = ((0..estimate.predictors()).collect(), 0.0);
    let worth = |estimate: &Estimate, group: &Group| {
        let cost = factor_costs.get(group.predictors.start).unwrap_or(&0.0) + charge(group, design.known.ncols());
        evidence(estimate, group.predictors.clone()) - cost
    };
    let groups = estimate.groups(design).into_iter().filter(|group| group.shrunk);
    let mut weak: Vec<_> = groups.map(|group| (worth(estimate, &group), group)).filter(|weak| weak.0 < 0.0).collect();
    weak.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (_, group) in weak {
        if worth(estimate, &group) < 0.0 {
            change -= group.predictors.clone().map(|j| set_to_zero(estimate, j)).sum::<f64>();
            kept.retain(|j| !group.predictors.contains(j));
        }
    }
    if kept.len() < estimate.predictors() {
        estimate.select(0, &kept);
    }
    (kept, change)
}

/// The log of the posterior density at zero, below the prior's, for one or two predictors (the Savage-Dickey ratio).
fn evidence(estimate: &Estimate, predictors: Range<usize>) -> f64 {
    let (size, a, b) = (estimate.predictors(), predictors.start, predictors.end - 1);
    let ([aa, ab, bb], prior) =
        ([(a, a), (a, b), (b, b)].map(|(a, b)| packed::index(size, a, b)), estimate.precisions[a]);
    let one = |i: usize| {
        let (mean, covariance) = (estimate.means.col_as_slice(i), estimate.covariances.col_as_slice(i));
        let term = |mean: f64, variance: f64| mean * mean / variance + (variance * prior).ln();
        let slope = covariance[ab] / covariance[aa];
        let second =
            if a == b { 0.0 } else { term(mean[b] - slope * mean[a], covariance[bb] - slope * covariance[ab]) };
        term(mean[a], covariance[aa]) + second
    };
    0.5 * (0..estimate.means.ncols()).map(one).sum::<f64>()
}

/// Conditions every series on a zero coefficient for predictor `j`, and gives the sum of its log variances.
pub fn set_to_zero(estimate: &mut Estimate, j: usize) -> f64 {
    let size = estimate.predictors();
    let (mut sum, mut across, mut outer) = (0.0, vec![0.0; size], vec![0.0; packed::length(size)]);
    for i in 0..estimate.means.ncols() {
        let (mean, covariance) = (estimate.means.col_as_slice_mut(i), estimate.covariances.col_as_slice_mut(i));
        across.iter_mut().enumerate().for_each(|(a, across)| *across = covariance[packed::index(size, a, j)]);
        let (pull, inverse) = (mean[j] / across[j], across[j].recip());
        mean.iter_mut().zip(&across).for_each(|(mean, across)| *mean -= across * pull);
        packed::set_outer(&mut outer, &across);
        covariance.iter_mut().zip(&outer).for_each(|(entry, outer)| *entry -= outer * inverse);
        sum += across[j].ln();
    }
    sum
}
