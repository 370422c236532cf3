//! Readings, and runs of them at one station, that neither slip nor noise explains.

use super::covariance::Covariance;
use super::scatter::{median, SD_OVER_MEDIAN};
use super::space::Space;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Col, ColRef, Mat, MatRef};
use std::ops::Range;

/// A time and a series.
pub type Cell = (usize, usize);

/// In standard deviations.
const LIMIT: f64 = 5.0;
const WIDTHS: [usize; 7] = [1, 2, 3, 5, 7, 10, 14];
/// How many readings on each side a run of outliers can make look like outliers.
const NEAR: usize = 14;

/// Readings far from their series' running median, unless sudden slip explains them. It needs no fitted model, so it
/// keeps them from bending the first one. The `space` whitens noise whose size is `white`.
pub fn suspects(
    values: MatRef<'_, f64>,
    ratios: MatRef<'_, f64>,
    scatters: &[f64],
    (space, white): (&Space, f64),
) -> Vec<Cell> {
    const REACH: usize = 15;
    let (mut by_time, mut departures) = (vec![Vec::new(); values.nrows()], Mat::zeros(values.ncols(), values.nrows()));
    for (i, scatter) in scatters.iter().enumerate() {
        let seen: Vec<usize> = (0..values.nrows()).filter(|&t| ratios[(t, i)].is_finite()).collect();
        for (at, &t) in seen.iter().enumerate() {
            let near = &seen[at.saturating_sub(REACH)..seen.len().min(at + REACH + 1)];
            departures[(i, t)] = (values[(t, i)] - median(near.iter().map(|&t| values[(t, i)]))) / white;
        }
        let distance = |t: &usize| departures[(i, *t)].abs();
        let limit = LIMIT * (scatter / white).max(SD_OVER_MEDIAN * median(seen.iter().map(distance)));
        seen.iter().filter(|t| distance(t) > limit).for_each(|&t| by_time[t].push(i));
    }
    let are_outliers = |(t, series): &(usize, Vec<usize>)| {
        let gaps: Vec<bool> = ratios.row(*t).iter().map(|ratio| ratio.is_infinite()).collect();
        !series.is_empty() && !is_slip(departures.col(*t), series, &gaps, space)
    };
    let outlying = by_time.into_iter().enumerate().filter(are_outliers);
    outlying.flat_map(|(t, series)| series.into_iter().map(move |i| (t, i))).collect()
}

/// Whether one time's `departures` are likelier as slip of any size than with the `suspects` as outliers.
fn is_slip(departures: ColRef<'_, f64>, suspects: &[usize], gaps: &[bool], space: &Space) -> bool {
    // Twice the logarithm of the odds against an outlier, and against sudden slip: a thousand to one.
    const RARITY: f64 = 14.0;
    let (mut tame, mut as_outliers) = (departures.to_owned(), 0.0);
    for &i in suspects {
        as_outliers += RARITY + 1.0 + 2.0 * std::mem::take(&mut tame[i]).abs().ln();
    }
    let modes = space.projection.transpose();
    as_outliers += (modes * tame).squared_norm_l2();
    // A gap is free to take any value, so the modes are cleared of what it could explain.
    let gaps: Vec<usize> = (0..gaps.len()).filter(|&i| gaps[i]).collect();
    let as_slip = |size: f64| {
        let spreads: Vec<f64> = space.strengths.iter().map(|strength| (1.0 + size * strength).sqrt()).collect();
        let scaled = Col::from_fn(spreads.len(), |l| (modes.row(l) * departures) / spreads[l]);
        let free = Mat::from_fn(spreads.len(), gaps.len(), |l, j| modes[(l, gaps[j])] / spreads[l]);
        let explained = (free.qr().compute_thin_Q().transpose() * &scaled).squared_norm_l2();
        RARITY + scaled.squared_norm_l2() - explained + spreads.iter().map(|spread| 2.0 * spread.ln()).sum::<f64>()
    };
    let least = departures.squared_norm_l2() / space.strengths[0];
    (-1..4).any(|power| as_slip(least * 10f64.powi(power)) < as_outliers)
}

struct Run {
    series: usize,
    times: Range<usize>,
    score: f64,
}

/// The runs that all the other readings contradict. `completed` is the posterior mean, with a row for each series.
///
/// A run of outliers makes its neighbours look like outliers too, so those are left for another call.
pub fn misfits(
    covariance: &Covariance<'_>,
    completed: MatRef<'_, f64>,
    ratios: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<Vec<Cell>> {
    let (gradients, (series, times)) =
        (covariance.solve(completed, runtime)?.view().transpose().to_owned(), completed.shape());
    let mut runs = Vec::new();
    for width in WIDTHS.into_iter().filter(|&width| 4 * width <= times) {
        runtime.check()?;
        let (precisions, mut scored) = (covariance.shift_precisions(width), Vec::new());
        for (i, t) in (0..series).flat_map(|i| (0..=times - width).map(move |t| (i, t))) {
            let ends = ratios[(t, i)].max(ratios[(t + width - 1, i)]);
            if ends.is_finite() {
                // A wide error bar has shrunk the gradient of a lone reading.
                let sum = gradients.col_as_slice(i)[t..t + width].iter().sum::<f64>().abs();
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
