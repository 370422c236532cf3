//! Finding wild readings, which the fit then treats as gaps.
//!
//! A reading is judged against its own series' large errors, so heavy tails alone condemn few.

use super::step::Stepper;
use crate::linalg::column_blocks;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// A series and a time.
pub type Cell = (usize, usize);

/// Shorter series have too few readings to say what is usual.
const LEAST_READINGS: usize = 12;

/// A reading is wild if its error is this many times a large one.
const WILD: f64 = 3.0;

/// The size that a fiftieth of `sizes` exceed, and at least `spared` of them.
fn large(mut sizes: Vec<f64>, spared: usize) -> f64 {
    let rank = sizes.len() - 1 - spared.max(sizes.len() / 50);
    *sizes.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// Whether nine readings in ten are one value, as in a count of rare events. The others are then the whole point.
fn is_intermittent(readings: &[f64]) -> bool {
    let mut sorted = readings.to_vec();
    let usual = *sorted.select_nth_unstable_by(readings.len() / 2, f64::total_cmp).1;
    10 * readings.iter().filter(|&&reading| reading == usual).count() > 9 * readings.len()
}

/// The places of the `readings` that lie over `least` large steps from their neighbours' median, and by how many.
fn leaps(readings: &[f64], least: f64) -> Vec<(usize, f64)> {
    if readings.len() < LEAST_READINGS {
        return Vec::new();
    }
    let step = large(readings.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect(), 4);
    let leap = |at: usize| {
        // A median follows a step, but not one or two stray readings.
        let mut near: [f64; 5] = readings[at.saturating_sub(2).min(readings.len() - 5)..][..5].try_into().ok()?;
        near.iter().any(|other| (other - readings[at]).abs() > least * step).then_some(())?;
        near.sort_unstable_by(f64::total_cmp);
        Some((at, (readings[at] - near[2]).abs() / step)).filter(|leap| leap.1 > least)
    };
    (0..readings.len()).filter_map(leap).collect()
}

/// The times at which one of the `regressors` leaps, as a holiday does. A series may well leap with it.
pub fn events(regressors: MatRef<'_, f64>) -> Vec<bool> {
    let mut events = vec![false; regressors.ncols()];
    for row in regressors.row_iter() {
        leaps(&row.iter().copied().collect::<Vec<_>>(), 0.99).into_iter().for_each(|(t, _)| events[t] = true);
    }
    events
}

/// Readings that leap far from their neighbours in time, while the other series do not, and not at `events`. `series`
/// has one in each column.
///
/// This comes before the fit, which one of them could bend to itself.
pub fn spikes(series: MatRef<'_, f64>, events: &[bool], runtime: &Runtime) -> Result<Vec<Cell>> {
    let found = runtime.map(series.col_iter().enumerate().collect(), |(i, column)| {
        let (times, readings): (Vec<usize>, Vec<f64>) =
            column.iter().enumerate().filter(|seen| !seen.1.is_nan()).unzip();
        let mut found = leaps(&readings, 0.4 * WILD);
        found.retain(|&(at, size)| size.is_finite() && !events[times[at]]);
        if !found.is_empty() && is_intermittent(&readings) {
            found.clear();
        }
        Ok(found.into_iter().map(|(at, size)| (times[at], i, size / WILD)).collect::<Vec<_>>())
    })?;
    let mut leaps = found.concat();
    leaps.sort_by_key(|leap| leap.0);
    let mut wild = Vec::new();
    for together in leaps.chunk_by(|a, b| a.0 == b.0) {
        let mut sizes: Vec<f64> = together.iter().map(|leap| leap.2).collect();
        sizes.sort_by(|a, b| b.total_cmp(a));
        // A shock that a fiftieth of the series share, and at least two, is news, unless it is beyond all belief.
        let shared = sizes.get((series.ncols() / 50).max(1)).map_or(0.0, |size| 4.0 * size);
        wild.extend(together.iter().filter(|leap| leap.2 > shared.clamp(1.0, 10.0)).map(|leap| (leap.1, leap.0)));
    }
    Ok(wild)
}

/// Readings that lie far from what the fit expects from both their neighbours in time and the other series.
pub fn misfits(stepper: &Stepper<'_>, runtime: &Runtime) -> Result<Vec<Cell>> {
    let (mut scores, precision): (Mat<f64>, _) =
        (stepper.innovations(stepper.moments.means.as_ref(), runtime)?, stepper.precision());
    let found = runtime.map(column_blocks(scores.as_mut(), 64), |(start, block)| {
        let mut found = Vec::new();
        for (i, innovations) in (start..).zip(block.as_ref().col_iter()) {
            // A reading's standardised error given all the others, and the larger of the two innovations that it enters.
            let judge = |t: usize| {
                let own = Some(precision.arrival(i, t).1.sqrt()).filter(|&root| root > 0.0)?;
                let (decay, next) = if t + 1 < innovations.nrows() { precision.arrival(i, t + 1) } else { (0.0, 0.0) };
                let (later, next) = (decay * next.sqrt(), if decay == 0.0 { 0.0 } else { innovations[t + 1] });
                let error = (own * innovations[t] - later * next).abs() / (own * own + later * later).sqrt();
                Some((t, error, innovations[t].abs().max(next.abs())))
            };
            let errors: Vec<_> = (0..innovations.nrows()).filter_map(judge).collect();
            let readings: Vec<f64> = errors.iter().map(|error| stepper.values[(i, error.0)]).collect();
            if errors.len() < LEAST_READINGS || is_intermittent(&readings) {
                continue;
            }
            let limit = WILD * large(errors.iter().map(|error| error.1).collect(), 3).max(0.5);
            // One innovation explains a step better, and a step is no fault of the reading.
            let wild = errors.iter().filter(|(_, error, innovation)| *error > limit && *error > 0.9 * innovation);
            found.extend(wild.map(|&(t, error, _)| (t, i, error)));
        }
        Ok(found)
    })?;
    // Through the factors, a wild reading makes others at its time look wild too.
    let mut suspects = found.concat();
    suspects.sort_by(|a, b| a.0.cmp(&b.0).then(b.2.total_cmp(&a.2)));
    let most = stepper.values.nrows().div_ceil(50);
    Ok(suspects
        .chunk_by(|a, b| a.0 == b.0)
        .flat_map(|together| together.iter().take(most))
        .map(|s| (s.1, s.0))
        .collect())
}
