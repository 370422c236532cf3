//! Readings, and runs of them at one station, that neither slip nor noise explains.

use super::covariance::Covariance;
use super::scatter::{median, SD_OVER_MEDIAN};
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;
use std::ops::Range;

/// A time and a series.
pub type Cell = (usize, usize);

/// In standard deviations.
const LIMIT: f64 = 5.0;
const WIDTHS: [usize; 7] = [1, 2, 3, 5, 7, 10, 14];
/// How many readings on each side a wild run can make look wild.
const NEAR: usize = 14;

/// Readings far from their series' running median. It needs no model, so it keeps them from bending the first one.
pub fn suspects(values: MatRef<'_, f64>, ratios: MatRef<'_, f64>, scatters: &[f64]) -> Vec<Cell> {
    const REACH: usize = 15;
    let mut found = Vec::new();
    for (i, scatter) in scatters.iter().enumerate() {
        let seen: Vec<usize> = (0..values.nrows()).filter(|&t| ratios[(t, i)].is_finite()).collect();
        let distance = |(at, &t): (usize, &usize)| {
            let near = &seen[at.saturating_sub(REACH)..seen.len().min(at + REACH + 1)];
            (values[(t, i)] - median(near.iter().map(|&t| values[(t, i)]))).abs()
        };
        let distances: Vec<f64> = seen.iter().enumerate().map(distance).collect();
        let limit = LIMIT * scatter.max(SD_OVER_MEDIAN * median(distances.iter().copied()));
        found.extend(seen.iter().zip(distances).filter(|pair| pair.1 > limit).map(|(&t, _)| (t, i)));
    }
    found
}

struct Run {
    series: usize,
    times: Range<usize>,
    score: f64,
}

/// The runs that all the other readings contradict. `completed` is the posterior mean, with a row for each series.
///
/// A wild run makes its neighbours look wild too, so those are left for another call.
pub fn misfits(
    covariance: &Covariance<'_>,
    completed: MatRef<'_, f64>,
    ratios: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<Vec<Cell>> {
    let (pulls, (series, times)) =
        (covariance.solve(completed, runtime)?.view().transpose().to_owned(), completed.shape());
    let mut runs = Vec::new();
    for width in WIDTHS.into_iter().filter(|&width| 4 * width <= times) {
        runtime.check()?;
        let (precisions, mut scored) = (covariance.shift_precisions(width), Vec::new());
        for (i, t) in (0..series).flat_map(|i| (0..=times - width).map(move |t| (i, t))) {
            let ends = ratios[(t, i)].max(ratios[(t + width - 1, i)]);
            if ends.is_finite() {
                // A wide error bar has shrunk the pull of a lone reading.
                let sum = pulls.col_as_slice(i)[t..t + width].iter().sum::<f64>().abs();
                let score = sum * (if width == 1 { ends } else { 1.0 } / precisions[i]).sqrt();
                scored.push(Run { series: i, times: t..t + width, score });
            }
        }
        // Real noise is not quite the model's at every time scale.
        let limit = LIMIT * (SD_OVER_MEDIAN * median(scored.iter().map(|run| run.score))).max(1.0);
        runs.extend(scored.into_iter().filter(|run| run.score > limit));
    }
    runs.sort_by(|a, b| b.score.total_cmp(&a.score));
    let least = 0.5 * runs.first().map_or(0.0, |run| run.score);
    let (mut found, mut taken) = (Vec::new(), vec![false; times * series]);
    for Run { series: i, times: run, .. } in runs.into_iter().take_while(|run| run.score >= least) {
        let taken = &mut taken[i * times..][..times];
        if !taken[run.clone()].contains(&true) {
            taken[run.start.saturating_sub(NEAR)..times.min(run.end + NEAR)].fill(true);
            found.extend(run.filter(|&t| ratios[(t, i)].is_finite()).map(|t| (t, i)));
        }
    }
    Ok(found)
}
