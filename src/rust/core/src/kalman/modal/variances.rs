//! Posterior variances. Without factors they are exact, unless the waves are too many.
//!
//! With factors, a series depends on the others only through what they say of its shared part. A small smoother takes
//! that as a second reading. The error in the loadings joins the own part.

use super::minor::minor_waves;
use super::others::Others;
use super::surrogate::{Spread, Surrogate, OWN};
use super::{Schedule, Smoother, StateSpace};
use crate::lanes::dispatch;
use crate::model::{Evidence, Model};
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// A series' smoother holds its largest waves in at most `sqrt(WAVE_WORK / times)` states, shared with the factors. That
/// bounds its work.
const WAVE_WORK: f64 = 3e6;

/// A row for each time from the first one wanted. They are at the usual size.
pub struct Variances {
    pub signal: Mat<f64>,
    pub factors: Mat<f64>,
    /// Those of each reading given all the others, with its noise.
    pub deleted: Mat<f64>,
    /// Those of the regressors' effects, with a column for each series.
    pub effects: Mat<f64>,
}

/// The variances at the times after the first `from`.
pub fn variances(smoother: &Smoother<'_>, evidence: &Evidence, from: usize, runtime: &Runtime) -> Result<Variances> {
    let ((series, factors), times) = (smoother.model.loadings.shape(), smoother.schedule.times);
    let spreads = spreads(smoother, evidence, &Vec::from_iter(0..series + factors), from, runtime)?;
    let rows = times.count() - from;
    Ok(Variances {
        signal: Mat::from_fn(rows, series, |t, i| spreads[i].signal[t]),
        factors: Mat::from_fn(rows, factors, |t, l| spreads[series + l].signal[t]),
        deleted: Mat::from_fn(rows, series, |t, i| spreads[i].deleted[t]),
        effects: Mat::from_fn(times.regressors.ncols(), series, |j, i| spreads[i].modes[j]),
    })
}

/// [`Variances::deleted`] of these `series` at every time, and zero for the rest.
pub fn deleted_variances(
    smoother: &Smoother<'_>,
    evidence: &Evidence,
    series: &[usize],
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let mut deleted = Mat::zeros(evidence.values.nrows(), evidence.values.ncols());
    for (&i, spread) in series.iter().zip(spreads(smoother, evidence, series, 0, runtime)?) {
        deleted.col_as_slice_mut(i).copy_from_slice(&spread.deleted);
    }
    Ok(deleted)
}

/// Those of the `wanted` series. After them come the factors: each is a series that loads on it alone, and is never
/// read. The only modes that a result keeps are the regressors' effects.
fn spreads(
    smoother: &Smoother<'_>,
    evidence: &Evidence,
    wanted: &[usize],
    from: usize,
    runtime: &Runtime,
) -> Result<Vec<Spread>> {
    let (Smoother { model, spectra, .. }, times, values) = (smoother, smoother.schedule.times, &evidence.values);
    let (series, factors) = model.loadings.shape();
    let loadings = faer::concat![[model.loadings.as_ref()], [Mat::<f64>::identity(factors, factors).as_ref()]];
    let others = Others::new(model, spectra, loadings.as_ref(), evidence, runtime)?;
    let schedule = smoother.schedule.extended(&others.components);
    let room = (WAVE_WORK / spectra.grid.read.len() as f64).sqrt() as usize / (1 + factors);
    let from_any = distances(&times.positions, &spectra.grid.read);
    runtime.map(wanted.to_vec(), |i| {
        let mut shared = model.mixture(|l| loadings[(i, l)].powi(2), &[]);
        let mut own =
            if i < series { model.mixture(|l| model.loading_variances[(i, l)], &model.own[i]) } else { Vec::new() };
        let read = Vec::from_iter((0..times.count()).filter(|&t| i < series && !values[(t, i)].is_nan()));
        let [own_waves, shared_waves] = minor_waves(model, &others, (i, read.len(), room), [&mut shared, &mut own]);
        others.simplify(i, [&mut shared, &mut own]);
        let (mut white, mut hiding) =
            if shared.is_empty() { (f64::INFINITY, Vec::new()) } else { others.noise(i, &own) };
        let mut added = Vec::from_iter(others.added.row(i).iter().copied());
        if let Some(slow) = model.aggregates.iter().find(|slow| slow.series == i && !shared.is_empty()) {
            white *= others.aggregate(slow, times, [&mut shared, &mut hiding], &mut added);
        }
        let noise = |t: usize| [if i < series { evidence.noise(model, t, i) } else { f64::INFINITY }, white + added[t]];
        let (space, noise) =
            (StateSpace::new(&schedule, &[&shared, &own, &hiding]), Vec::from_iter((0..times.count()).map(noise)));
        let mut spread = dispatch(Surrogate { space: &space, schedule: &schedule, noise: &noise, from, runtime })?;
        let (from_own, at_readings) = (distances(&times.positions, &read), own_waves.at_readings());
        let unread = read.is_empty().then(|| own_waves.in_gap(1.0, [f64::INFINITY; 2]));
        for ((variance, deleted), t) in spread.signal.iter_mut().zip(&mut spread.deleted).zip(from..) {
            if from_own[t][0] == 0.0 {
                // A reading takes away all but a share of an error that the other readings leave.
                let more = at_readings(*deleted);
                *variance += more * noise[t][0].powi(2) / (*deleted * (*deleted + more));
                *deleted += more;
            } else {
                let of_shared = if from_any[t][0] == 0.0 { 0.0 } else { shared_waves.in_gap(*variance, from_any[t]) };
                let white = model.noise.get(i).unwrap_or(&0.0);
                *variance += of_shared + unread.unwrap_or_else(|| own_waves.in_gap(*variance + white, from_own[t]));
                *deleted = *variance + white;
            }
        }
        let effect = |j: usize| effect_mode(model, &schedule, &space, j).map_or(f64::NAN, |mode| spread.modes[mode]);
        Ok(Spread { modes: (0..times.regressors.ncols()).map(effect).collect(), ..spread })
    })
}

fn effect_mode(model: &Model, schedule: &Schedule<'_>, space: &StateSpace, regressor: usize) -> Option<usize> {
    let component = model.components.iter().position(|c| *c == Component::fixed(Carrier::Regressor(regressor)))?;
    schedule.fixed_mode(space, OWN, component)
}

/// How far each of the `positions` lies from the `read` ones before and after it. Both are zero at a reading.
fn distances(positions: &[f64], read: &[usize]) -> Vec<[f64; 2]> {
    let mut passed = 0;
    let around = |(t, time): (usize, &f64)| {
        let to = |at: usize| read.get(at).map_or(f64::INFINITY, |&other| (time - positions[other]).abs());
        let after = to(passed);
        passed += usize::from(read.get(passed) == Some(&t));
        [to(passed.wrapping_sub(1)), after]
    };
    positions.iter().enumerate().map(around).collect()
}
