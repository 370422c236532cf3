//! From the end of EM to the fit that users get.

use super::coefficients::transform;
use super::cycles::Whitener;
use super::model::{normals, Design, Estimate, Own};
use super::path::rough_draws;
use super::scaling::Scaling;
use super::step::{Stepper, WIDE_PRIOR};
use super::wild::Cell;
use super::{cycles, momentum, own};
use crate::em::Trace;
use crate::linalg::{invert_positive, packed, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

pub struct Fit {
    pub scalings: Vec<Scaling>,
    /// The readings that were treated as gaps.
    pub wild: Vec<Cell>,
    /// Its factors have variance one, and the largest is first.
    pub estimate: Estimate,
    pub own: Vec<Own>,
    pub momenta: Vec<f64>,
    /// Of the last run, with bounds for the readings as they were given.
    pub trace: Trace,
    /// For each known column in use and each series, the variance of the coefficient.
    pub effect_variances: Mat<f64>,
}

impl Fit {
    /// The fit of series that are all constant.
    pub(super) fn empty(scalings: Vec<Scaling>, wild: Vec<Cell>, design: &Design<'_>) -> Self {
        let known: Vec<_> = std::iter::once(0).chain(2 * design.harmonics + 1..design.known.nrows()).collect();
        let (estimate, own) = without_series(&scalings, 0, &known);
        let effect_variances = Mat::full(known.len(), scalings.len(), f64::NAN);
        let trace = Trace { converged: true, ..Trace::default() };
        Self { scalings, wild, estimate, own, momenta: Vec::new(), trace, effect_variances }
    }
}

/// Splits the noise, finds the momenta and arranges the result. `stepper` has fitted the `modelled` series.
pub fn finish(
    stepper: Stepper<'_>,
    (scalings, modelled, wild): (Vec<Scaling>, &[usize], Vec<Cell>),
    trace: Trace,
    runtime: &Runtime,
) -> Result<Fit> {
    let (design, least_correlation) = (stepper.design, stepper.limits.least_correlation);
    let (values, estimate) = stepper.into_parts();
    let (mut estimate, span) = (cycles::fold(estimate, runtime)?, design.timeline.span());
    estimate.factors.iter_mut().for_each(|factor| *factor = less_biased(factor, span));
    let normals = std::array::from_fn(|draw| normals(estimate.factors.len(), values.ncols(), draw));
    let (path, errors) = rough_draws(&estimate, (values.as_ref(), &design), normals, runtime)?;
    let mut own =
        own::split(&estimate, (values.as_ref(), &design), (path.as_ref(), &errors), least_correlation, runtime)?;
    own.iter_mut().for_each(|own| own.process = less_biased(&own.process, span));
    let momenta = momentum::estimate(&estimate.factors, path.as_ref(), &errors, design.timeline);
    let effect_variances = effect_variances(&estimate, &design);
    arrange(Fit { scalings, wild, estimate, own, momenta, trace, effect_variances }, modelled, runtime)
}

/// About a fitted level, a slow process seems to forget faster than it does, by about four over the record's `span`
/// (Kendall 1954). Left so, every forecast of a random walk would turn back.
fn less_biased(process: &Ou, span: f64) -> Ou {
    if process.correlation <= 0.0 {
        return *process;
    }
    let rate = -process.correlation.ln();
    let corrected = (rate - (1.0 + 3.0 * process.correlation) / span).max(0.1 * rate).max(1e-14);
    Ou::stationary((-corrected).exp(), process.innovation_variance)
}

/// The variances of the known columns' coefficients.
///
/// The variational posterior takes the factors as known. But any share of a known column could lie in a factor
/// instead, which is often the larger doubt, so that share's variance is added.
fn effect_variances(estimate: &Estimate, design: &Design<'_>) -> Mat<f64> {
    let (count, size) = (estimate.factors.len(), estimate.predictors());
    let known = Mat::from_fn(design.known.ncols(), size - count, |t, j| design.known[(estimate.known[j], t)]);
    let shares = |l: usize| {
        let (whitener, mut columns) = (Whitener::new(&estimate.factors[l], design), known.clone());
        (0..size - count).for_each(|j| whitener.apply(known.col_as_slice(j), columns.col_as_slice_mut(j)));
        let mut precision = columns.transpose() * &columns;
        // Loadings have a mean square of one here, so this is a prior as wide as a level's.
        (0..size - count).for_each(|j| precision[(j, j)] += WIDE_PRIOR.recip());
        let mut inverse = Panel::copy_of(precision.as_ref());
        let known = invert_positive(&mut inverse).is_some();
        (0..size - count).map(|j| if known { inverse.column(j)[j] } else { precision[(j, j)].recip() }).collect()
    };
    let shares: Vec<Vec<f64>> = (0..count).map(shares).collect();
    Mat::from_fn(size - count, estimate.means.ncols(), |j, i| {
        let in_factors: f64 = shares.iter().zip(estimate.means.col(i).iter()).map(|(share, l)| share[j] * l * l).sum();
        estimate.covariances[(packed::index(size, count + j, count + j), i)] + in_factors
    })
}

/// A fit of the `modelled` series, arranged and with the other series put back.
fn arrange(mut fit: Fit, modelled: &[usize], runtime: &Runtime) -> Result<Fit> {
    let (estimate, size) = (&mut fit.estimate, fit.effect_variances.nrows());
    let count = estimate.factors.len();
    let sizes: Vec<f64> = estimate.factors.iter().map(|factor| factor.initial_variance.sqrt()).collect();
    let strength = |l: usize| sizes[l] * estimate.means.row(l).norm_l2();
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
    let mut map = Mat::<f64>::from_fn(count + size, count + size, |a, b| f64::from(a == b && a >= count));
    for (new, &old) in order.iter().enumerate() {
        let lean: f64 = estimate.means.row(old).iter().map(|loading| loading.powi(3)).sum();
        map[(new, old)] = sizes[old].copysign(lean);
    }
    let unit = |Ou { correlation, .. }: Ou| Ou::stationary(correlation, (1.0 - correlation) * (1.0 + correlation));
    estimate.factors = order.iter().map(|&old| unit(estimate.factors[old])).collect();
    fit.momenta = order.iter().map(|&old| fit.momenta[old]).collect();
    transform(estimate, map.as_ref(), runtime)?;
    fit.wild.sort_unstable();
    if modelled.len() < fit.scalings.len() {
        let (blank, own) = without_series(&fit.scalings, count, &estimate.known);
        let part = std::mem::replace(estimate, Estimate { factors: estimate.factors.clone(), ..blank });
        let (part_own, part_effects) = (std::mem::replace(&mut fit.own, own), fit.effect_variances);
        fit.effect_variances = Mat::full(size, fit.scalings.len(), f64::NAN);
        for (row, &i) in modelled.iter().enumerate() {
            estimate.means.col_mut(i).copy_from(part.means.col(row));
            estimate.covariances.col_mut(i).copy_from(part.covariances.col(row));
            fit.effect_variances.col_mut(i).copy_from(part_effects.col(row));
            (estimate.noise[i], fit.own[i]) = (part.noise[row], part_own[row]);
        }
    }
    Ok(fit)
}

/// An estimate in which every series is white noise about its centre, whatever the `count` factors do.
fn without_series(scalings: &[Scaling], count: usize, known: &[usize]) -> (Estimate, Vec<Own>) {
    let (series, size) = (scalings.len(), count + known.len());
    let level = packed::index(size, count, count);
    let estimate = Estimate {
        factors: Vec::new(),
        known: known.to_vec(),
        precisions: vec![1.0; size],
        means: Mat::zeros(size, series),
        covariances: Mat::from_fn(packed::length(size), series, |row, _| f64::from(row == level)),
        noise: vec![Ou::stationary(0.0, 1.0); series],
        cycles: Mat::new(),
    };
    (estimate, vec![Own { process: Ou::stationary(0.5, 1e-12), white_variance: 1.0 }; series])
}
