//! The outline of a fit: an even prior, then its envelopes and the noise in turn, and then the posterior.

use super::covariance::Covariance;
use super::envelope::{Learner, Shifts};
use super::estimate::Estimator;
use super::fitter::{Fitter, Record};
use super::gap_likelihood::gap_term;
use super::joined::Joined;
use super::kernel::between_rows;
use super::likelihood::log_likelihood;
use super::model::{Given, Problem, Scales};
use super::nonnegative::likeliest_forward;
use super::outliers::Cell;
use super::posterior::Posterior;
use super::resolution::resolution;
use super::space::{noise_across, Reach, Space};
use crate::error::require;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// Draws of the completion's error, for the intervals. Joined offsets are nearly all gaps, so they need more.
const INTERVAL_DRAWS: [u64; 2] = [12, 48];

/// Slip is the `envelope` times a field, which the other matrices describe.
pub struct Fit {
    pub scales: Scales,
    pub series_scales: Vec<f64>,
    /// On each patch, and in the step into each time. Both have a root mean square of one.
    pub envelope: Vec<f64>,
    pub activity: Vec<f64>,
    pub shifts: Option<Shifts>,
    /// The readings that were treated as gaps.
    pub outliers: Vec<Cell>,
    /// The linear model's, and its standard error.
    pub log_likelihood: [f64; 2],
    pub converged: bool,
    pub resolution: Vec<f64>,
    /// Patches by modes.
    pub patterns: Mat<f64>,
    pub posterior: Posterior,
    /// The likeliest field at each time, if some patches may not slip backward.
    pub forward: Option<Mat<f64>>,
}

/// `progress` is told the share of the work that is done.
pub fn fit(
    problem: &Problem<'_>,
    given: &Given<'_>,
    joined: Option<&Joined<'_>>,
    progress: &dyn Fn(f64),
    runtime: &Runtime,
) -> Result<Fit> {
    problem.check()?;
    require(given.forward_patches <= problem.greens.ncols(), "shapes differ")?;
    joined.map_or(Ok(()), |joined| joined.check(problem.greens.ncols(), problem.readings.times()))?;
    let mut fitter = Fitter::new(problem, given, runtime)?;
    let rescale = |fitter: &mut Fitter<'_>| if given.series_scales.is_none() { fitter.rescale() } else { Ok(()) };
    fitter.settle(true)?;
    rescale(&mut fitter)?;
    fitter.settle(true)?;
    progress(0.3);

    let even = fitter.estimate.clone();
    let start = |range| Learner::new(&fitter.estimator, &even, range, given.sparsity.envelope_size, runtime);
    let mut learner = given.envelope_range.map(start).transpose()?;
    if let Some(learner) = &mut learner {
        let envelope = learner.learn((&even.space, even.scales), &fitter.parts()?, false, runtime)?.0;
        fitter.shape(envelope, even.scales.length, learner.field.time_constant)?;
    }
    progress(0.5);
    let outliers = if given.robust { fitter.drop_misfits()? } else { Vec::new() };
    rescale(&mut fitter)?;
    let (mut converged, mut shifts) = (fitter.settle(false)?, None);
    progress(0.6);
    if let Some(learner) = &mut learner {
        let (parts, scales) = (fitter.parts()?, fitter.estimate.scales);
        let space = fitter.estimator.space(&even.reach, scales.shared, runtime)?;
        let (mut envelope, errors, learned) = learner.learn((&space, scales), &parts, true, runtime)?;
        (converged, shifts) = (converged && learned, errors);
        joined.inspect(|joined| joined.widen(&mut envelope, learner.field, problem.readings.timeline()));
        let length = joined.map_or(&[][..], |joined| joined.lengths).iter().fold(scales.length, |a, &b| a.min(b));
        fitter.shape(envelope, length, scales.time_constant)?;
    }
    joined.map_or(Ok(()), |joined| fitter.join(joined))?;
    progress(0.8);

    converged &= fitter.complete(1e-7)?;
    let errors = fitter.errors(INTERVAL_DRAWS[usize::from(joined.is_some())])?;
    let (covariance, Record { values, completed, extras }) = (fitter.covariance(), &fitter.record);
    let (Covariance { space, scales, timing, .. }, fault) = (&covariance, problem.fault);
    let modes = space.in_modes(completed, runtime)?;
    let shaped = (fitter.estimator.greens.as_ref(), fault);
    let (patterns, posterior) = Posterior::new(shaped, &covariance, &modes, &errors, runtime)?;
    let [gaps, error] = gap_term(&covariance, [values, completed, extras].map(Mat::as_ref), runtime)?;
    progress(0.9);
    let (count, mut forward) = (given.forward_patches, None);
    if count > 0 {
        let (shapes, kernel) =
            ((patterns.as_ref(), &fitter.envelope[..]), (fault.centroids.subcols(0, count), scales.length));
        let (slip, solved) =
            likeliest_forward((&covariance, &posterior), shapes, kernel, given.sparsity.threshold, runtime)?;
        (forward, converged) = (Some(slip), converged && solved);
    }
    Ok(Fit {
        log_likelihood: [log_likelihood(space, scales, timing, &[modes], runtime)? + gaps, error],
        resolution: even_resolution(&fitter, problem.greens.nrows(), runtime)?,
        scales: *scales,
        series_scales: fitter.estimator.series_scales[..problem.greens.nrows()].to_vec(),
        envelope: fitter.envelope.clone(),
        activity: timing.activity.clone(),
        shifts,
        outliers,
        converged,
        patterns,
        posterior,
        forward,
    })
}

/// The resolution under an even prior of the size that the envelope has where the fault slips. Under the envelope
/// itself, a patch that is seen to be quiet would count as unseen. The first `series` count by their share of readings.
fn even_resolution(fitter: &Fitter<'_>, series: usize, runtime: &Runtime) -> Result<Vec<f64>> {
    let (Estimator { fault, kinship, timing, series_scales, .. }, scales) = (&fitter.estimator, fitter.estimate.scales);
    let moment =
        |power| fitter.envelope.iter().zip(fault.areas).map(|(size, area)| area * size.powi(power)).sum::<f64>();
    let scales = Scales { rate: scales.rate * (moment(4) / moment(2)).sqrt(), ..scales };
    let mut sizes = series_scales.clone();
    for (size, ratios) in sizes.iter_mut().zip(fitter.bars.ratios.col_iter()).take(series) {
        let read = ratios.iter().filter(|ratio| ratio.is_finite()).count().max(1);
        *size *= (timing.times() as f64 / read as f64).sqrt();
    }
    let (greens, kernel) = (fitter.greens.as_ref(), (fault.centroids, scales.length));
    let reach = Reach { length: scales.length, signal: between_rows(greens, kernel, runtime)? };
    let space = Space::new(&reach, noise_across(kinship.as_ref(), &sizes, scales.shared), runtime)?;
    resolution(&Covariance::new(&space, scales, timing), greens, kernel, runtime)
}
