//! The whole run: the prior, the warm-up, and draws until the chains have mixed.

use super::basis::patterns;
use super::chain::{Course, Draw};
use super::cover::Cover;
use super::diagnostics::Diagnostics;
use super::draws::Draws;
use super::metric::Metric;
use super::noise::Noise;
use super::prior::{Prior, SIZE, THRESHOLD};
use super::target::Target;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::slip::smooth::completion::Completion;
use crate::slip::smooth::covariance::Covariance;
use crate::slip::smooth::scatter::median;
use crate::slip::smooth::{Fit, Given, Problem};
use crate::Result;
use faer::{Mat, MatRef};
use rand::rngs::Xoshiro256PlusPlus;
use rand::SeedableRng;

const CHAINS: usize = 2;
/// The moves of each chain between one estimate of the mass matrix and the next.
const WARM_UP: [usize; 6] = [12, 12, 12, 16, 24, 14];
/// The scores that each chain adds to an estimate of the mass matrix.
const SCORES: usize = 96;
/// The moves between kept draws. Each is tried only if the one before has not mixed.
const STRIDES: [usize; 3] = [1, 2, 4];

/// The field's ranges over the linear fit's. Only its peaks slip, and they are narrower than it is.
const STRETCH: f64 = 2.5;
/// The least range in time, in steps. A shorter one lets noise pass for brief slip.
const LEAST_STEPS: f64 = 8.0;
/// The mean and standard deviation of the threshold's prior, with which about one cell in a hundred slips.
const USUAL_THRESHOLD: [f64; 2] = [2.4, 0.3];
const SIZE_SPREAD: f64 = 0.7;
const MOST_SPACE_PATTERNS: usize = 128;
/// The radius of a group of patches, over the field's range.
const GROUP_RADIUS: f64 = 0.17;
/// The patterns could not tell more apart, and the likelihood holds a number for each pair.
const MOST_GROUPS: usize = 16 * MOST_SPACE_PATTERNS;

pub struct Sampling {
    pub draws: Draws,
    /// The posterior medians of the unit field's threshold and the rate's root mean square, and the field's two ranges.
    pub settings: [f64; 4],
    /// The worst among the total slip over the whole record, and over each half of it.
    pub diagnostics: Diagnostics,
    pub acceptance: f64,
}

/// Keeps at least `count` draws. `fit` is the linear model's, which gives the noise and the prior's usual scales.
pub fn sample(
    (problem, given, fit): (&Problem<'_>, &Given<'_>, &Fit),
    (count, seed): (usize, u64),
    progress: &(dyn Fn(f64) + Sync),
    runtime: &Runtime,
) -> Result<Sampling> {
    let (timeline, scales, space) = (problem.readings.timeline(), fit.scales, &fit.estimate.space);
    let steps: Vec<f64> = (1..timeline.times()).filter_map(|t| timeline.step_to(t)).collect();
    let least_time = LEAST_STEPS * median(steps.iter().copied());
    let ranges = [
        given.scales.length.unwrap_or(STRETCH * scales.length),
        given.scales.time_constant.unwrap_or(least_time.max(STRETCH * scales.time_constant)),
    ];
    let prior = prior(problem, given, (scales.rate, ranges), &steps, runtime)?;
    let cover = Cover::new(problem.centroids, MOST_GROUPS, GROUP_RADIUS * ranges[0]);
    let greens = cover.sums(problem.greens);
    let whitened = product(space.projection.transpose(), greens.as_ref(), runtime)?;
    let covariance = Covariance::of_noise(space, scales, &timeline, runtime)?;
    let course = Course {
        weighted: product(whitened.transpose(), space.projection.transpose(), runtime)?,
        target: Target::new(&prior, (&cover, whitened), (Noise::new(&scales, &timeline), &steps), runtime)?,
        completion: Completion::new(&covariance, fit.record.extras.as_ref()),
        record: &fit.record,
        greens,
        runtime,
    };
    let kept = run(&course, (count.div_ceil(CHAINS), seed), progress)?;
    Ok(gather(&prior, ranges, &kept, steps.clone()))
}

fn prior(
    problem: &Problem<'_>,
    given: &Given<'_>,
    (rate, [length, time]): (f64, [f64; 2]),
    steps: &[f64],
    runtime: &Runtime,
) -> Result<Prior> {
    let middles: Vec<f64> =
        steps.iter().scan(0.0, |end, step| Some(std::mem::replace(end, *end + step) + 0.5 * step)).collect();
    let middles = MatRef::from_column_major_slice(&middles, 1, steps.len());
    Ok(Prior {
        space: patterns(problem.centroids, length, MOST_SPACE_PATTERNS, runtime)?,
        time: patterns(middles, time, (steps.len() / 3).clamp(24, 200), runtime)?,
        threshold: USUAL_THRESHOLD[0],
        rate,
        spreads: [USUAL_THRESHOLD[1], if given.scales.rate.is_some() { 0.0 } else { SIZE_SPREAD }],
    })
}

/// `length` draws from each chain.
fn run(course: &Course<'_>, (length, seed): (usize, u64), progress: &(dyn Fn(f64) + Sync)) -> Result<Vec<Vec<Draw>>> {
    let (runtime, mut seeds) = (course.runtime, Xoshiro256PlusPlus::seed_from_u64(seed));
    let (mut done, most) = (0, (WARM_UP.iter().sum::<usize>() + STRIDES[STRIDES.len() - 1] * length) as f64);
    let metric_of = |scores: Vec<Vec<Vec<f64>>>| {
        let all: Vec<_> = scores.iter().flatten().collect();
        Metric::new(Mat::from_fn(all[0].len(), all.len(), |i, j| all[j][i]).as_ref(), runtime)
    };
    let mut chains = (0..CHAINS).map(|_| course.start(&mut seeds)).collect::<Result<Vec<_>>>()?;
    let mut metric = metric_of(runtime.map(chains.iter_mut().collect(), |chain| Ok(course.scores(chain, SCORES)))?)?;
    for (turn, window) in WARM_UP.into_iter().enumerate() {
        // The last window fits the step to the last matrix.
        let count = if turn + 1 < WARM_UP.len() { SCORES } else { 0 };
        let scores = runtime.map(chains.iter_mut().collect(), |chain| course.tune(chain, &metric, window, count))?;
        if count > 0 {
            metric = metric_of(scores)?;
        }
        done += window;
        progress(done as f64 / most);
    }
    let step = chains.iter().map(|chain| chain.step).fold(f64::INFINITY, f64::min);
    let mut kept: Vec<Vec<Draw>> = chains.iter().map(|_| Vec::new()).collect();
    for stride in STRIDES {
        kept = runtime.map(chains.iter_mut().zip(kept).enumerate().collect(), |(index, (chain, earlier))| {
            chain.step = step;
            let mut draws: Vec<Draw> = earlier.into_iter().skip(1).step_by(2).collect();
            while draws.len() < length {
                draws.push(course.draw(chain, &metric, stride)?);
                if index == 0 {
                    progress((done + stride * draws.len()) as f64 / most);
                }
            }
            Ok(draws)
        })?;
        if diagnose(&kept).have_mixed() {
            break;
        }
    }
    Ok(kept)
}

fn diagnose(kept: &[Vec<Draw>]) -> Diagnostics {
    let of = |at: usize| {
        Diagnostics::of(
            &kept.iter().map(|chain| chain.iter().map(|draw| draw.totals[at]).collect()).collect::<Vec<_>>(),
        )
    };
    // A half in which nothing ever slips has nothing to mix.
    let moving = (1..3).filter(|&at| kept.iter().flatten().any(|draw| draw.totals[at] > 0.0));
    moving.map(of).fold(of(0), Diagnostics::worse)
}

fn gather(prior: &Prior, [length, time]: [f64; 2], kept: &[Vec<Draw>], steps: Vec<f64>) -> Sampling {
    let (all, width) = (kept.iter().flatten().collect::<Vec<_>>(), prior.time.nrows());
    let middle = |at: usize| median(all.iter().map(|draw| draw.settings[at]));
    let weight = |a: usize, b: usize| all[b / width].field.weights[(a, b % width)];
    Sampling {
        settings: [middle(THRESHOLD), prior.rate * middle(SIZE).exp(), length, time],
        diagnostics: diagnose(kept),
        acceptance: all.iter().map(|draw| draw.chance).sum::<f64>() / all.len() as f64,
        draws: Draws {
            space: prior.space.clone(),
            time: prior.time.clone(),
            weights: Mat::from_fn(prior.space.nrows(), width * all.len(), weight),
            thresholds: all.iter().map(|draw| draw.field.threshold).collect(),
            steps,
            rate: prior.rate,
        },
    }
}
