//! The chains: their start, their tuning and their draws.

use super::basis::patterns;
use super::diagnostics::Diagnostics;
use super::draws::Draws;
use super::hamiltonian::transition;
use super::knob;
use super::metric::Metric;
use super::cover::Cover;
use super::prior::{Field, Prior, SETTINGS, SIZE, THRESHOLD};
use super::target::{Slip, Target};
use crate::kalman::independent::Filter;
use crate::linalg::{product, Panel};
use crate::runtime::Runtime;
use crate::slip::smooth::completion::{normals, Completion};
use crate::slip::smooth::covariance::Covariance;
use crate::slip::smooth::fit::Record;
use crate::slip::smooth::scatter::median;
use crate::slip::smooth::{Fit, Given, Problem, Scales};
use crate::Result;
use faer::{Col, Mat, MatRef};
use rand::rngs::Xoshiro256PlusPlus;
use rand::SeedableRng;

const CHAINS: usize = 2;
const MOST_SPACE_PATTERNS: usize = 128;
/// The moves of each chain between one estimate of the mass matrix and the next.
const WARM_UP: [usize; 6] = [6, 8, 12, 16, 24, 14];
/// The scores that each chain adds to an estimate.
const SCORES: usize = 144;
const ACCEPTANCE: f64 = 0.75;

pub struct Sampling {
    pub draws: Draws,
    /// The posterior medians of the unit field's threshold and the rate's root mean square, and the field's two ranges.
    pub settings: [f64; 4],
    /// The worst among the total slip over the whole record, and over each half of it.
    pub diagnostics: Diagnostics,
    pub acceptance: f64,
}

/// What the chains share.
struct Course<'a> {
    target: Target<'a>,
    /// Of the noise alone.
    completion: Completion<'a>,
    record: &'a Record,
    /// Of the groups, and not whitened.
    greens: Panel,
    runtime: &'a Runtime,
}

struct Chain {
    position: Col<f64>,
    step: f64,
    slip: Slip,
    /// The complete readings, whitened, and the posterior mean of their noise.
    readings: Panel,
    noise: Mat<f64>,
    rng: Xoshiro256PlusPlus,
}

struct Draw {
    field: Field,
    settings: [f64; SETTINGS],
    totals: [f64; 3],
    chance: f64,
}

fn entries(column: &Col<f64>) -> &[f64] {
    column.try_as_col_major().expect("a whole column").as_slice()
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
    let ranges = [
        given.scales.length.unwrap_or(knob("LEN", 2.0) * scales.length),
        given.scales.time_constant.unwrap_or((knob("TM", 2.0) * scales.time_constant).max(knob("TAU", 6.0) * median(steps.iter().copied()))),
    ];
    let prior = prior(problem, given, (scales.rate * knob("RS", 1.0), ranges), &steps, runtime)?;
    let greens = product(space.projection.transpose(), problem.greens, runtime)?;
    let cover = Cover::new(problem.centroids, usize::MAX, knob("RAD", 0.2) * ranges[0]);
    let target = Target::new(&prior, &cover, greens.as_ref(), Filter::new(&scales.wander(), &timeline, |_| scales.weight()), &steps);
    let covariance = Covariance::new(space, Scales { rate: 0.0, ..scales }, &timeline);
    let completion = Completion::new(&covariance, fit.record.extras.as_ref());
    let course = Course { target, completion, record: &fit.record, greens: Panel::copy_of(cover.sums(problem.greens).as_ref()), runtime };

    let (length, mut seeds) = (count.div_ceil(CHAINS), Xoshiro256PlusPlus::seed_from_u64(seed));
    let (mut done, moves) = (0, (WARM_UP.iter().sum::<usize>() + length) as f64);
    let mut chains = (0..CHAINS).map(|_| course.start(&mut seeds)).collect::<Result<Vec<_>>>()?;
    let mut scores: Vec<_> = chains.iter_mut().map(|chain| course.scores(chain, SCORES)).collect();
    let mut metric = Metric::identity(prior.dimension());
    for window in WARM_UP.map(|w| (w as f64 * knob("WARM", 1.0)) as usize) {
        let all: Vec<_> = scores.iter().flatten().collect();
        metric = Metric::new(Mat::from_fn(prior.dimension(), all.len(), |i, j| all[j][i]).as_ref(), runtime)?;
        scores = runtime.map(chains.iter_mut().collect(), |chain| course.tune(chain, &metric, window))?;
        done += window;
        progress(done as f64 / moves);
    }
    let step = chains.iter().map(|chain| chain.step.ln()).sum::<f64>() / CHAINS as f64;
    let kept = runtime.map(chains.iter_mut().enumerate().collect(), |(index, chain)| {
        chain.step = step.exp();
        let draw = |at: usize| {
            if index == 0 {
                progress((done + at) as f64 / moves);
            }
            for _ in 1..knob("THIN", 1.0) as usize { course.advance(chain, &metric)?; }
            course.advance(chain, &metric).map(|chance| course.draw(chain, chance))
        };
        (0..length).map(draw).collect::<Result<Vec<_>>>()
    })?;
    if knob("TRACE", 0.0) > 0.0 {
        eprintln!("basis {} x {} step {} active {} groups {}", prior.space.nrows(), prior.time.nrows(), step.exp(), chains[0].slip.active.len(), cover.chosen.len());
        for a in 0..2 { eprintln!("{:?}", Diagnostics::of(&kept.iter().map(|c| c.iter().map(|d| d.settings[a]).collect()).collect::<Vec<_>>())); }
    }
    Ok(gather(&prior, ranges, &kept, steps.clone()))
}

fn prior(
    problem: &Problem<'_>,
    given: &Given<'_>,
    (rate, [length, time]): (f64, [f64; 2]),
    steps: &[f64],
    runtime: &Runtime,
) -> Result<Prior> {
    let middles: Vec<f64> = steps.iter().scan(0.0, |end, step| Some(std::mem::replace(end, *end + step) + 0.5 * step)).collect();
    let middles = MatRef::from_column_major_slice(&middles, 1, steps.len());
    Ok(Prior {
        space: patterns(problem.centroids, length, knob("MS", MOST_SPACE_PATTERNS as f64) as usize, runtime)?,
        time: patterns(middles, time, (steps.len() / 3).clamp(24, 200), runtime)?,
        threshold: knob("B", 2.0),
        rate,
        spreads: [knob("SB", 0.5), if given.scales.rate.is_some() { 0.0 } else { knob("SS", 0.7) }],
    })
}

fn gather(prior: &Prior, ranges: [f64; 2], kept: &[Vec<Draw>], steps: Vec<f64>) -> Sampling {
    let (all, width) = (kept.iter().flatten().collect::<Vec<_>>(), prior.time.nrows());
    let middle = |at: usize| median(all.iter().map(|draw| draw.settings[at]));
    let along = |at: usize| kept.iter().map(|chain| chain.iter().map(|draw| draw.totals[at]).collect()).collect::<Vec<_>>();
    let worse = |a: Diagnostics, b: Diagnostics| Diagnostics {
        r_hat: a.r_hat.max(b.r_hat),
        effective_draws: a.effective_draws.min(b.effective_draws),
    };
    // A half in which nothing ever slips has nothing to mix.
    let moving = (1..3).filter(|&at| all.iter().any(|draw| draw.totals[at] > 0.0));
    let weight = |a: usize, b: usize| all[b / width].field.weights[(a, b % width)];
    Sampling {
        settings: [middle(THRESHOLD), prior.rate * middle(SIZE).exp(), ranges[0], ranges[1]],
        diagnostics: moving.map(|at| Diagnostics::of(&along(at))).fold(Diagnostics::of(&along(0)), worse),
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

impl Course<'_> {
    fn whitened(&self, readings: &Mat<f64>) -> Result<Panel> {
        let projection = &self.completion.covariance.space.projection;
        Ok(Panel::copy_of(product(projection.transpose(), readings.transpose(), self.runtime)?.as_ref()))
    }

    /// The data pull only on cells that slip, so a chain starts with a threshold at which half of them do.
    fn start(&self, seeds: &mut Xoshiro256PlusPlus) -> Result<Chain> {
        let (mut rng, prior) = (Xoshiro256PlusPlus::from_rng(seeds), self.target.prior);
        let mut position = normals(prior.dimension(), 1, &mut rng).col(0).to_owned();
        (0..SETTINGS).for_each(|at| position[at] = 0.0);
        position[THRESHOLD] = (knob("B0", 0.5) - prior.threshold) / prior.spreads[THRESHOLD];
        let (readings, noise) = (self.whitened(&self.record.completed)?, self.record.completed.clone());
        Ok(Chain { position, step: 0.05, slip: self.target.workspace(), readings, noise, rng })
    }

    /// Gradients for data drawn at the chain's position.
    fn scores(&self, chain: &mut Chain, count: usize) -> Vec<Col<f64>> {
        self.target.move_to(&mut chain.slip, entries(&chain.position));
        let score = |_| {
            let normals = normals(chain.readings.ncols(), chain.readings.nrows(), &mut chain.rng);
            self.target.score(&mut chain.slip, entries(&chain.position), normals)
        };
        (0..count).map(score).collect()
    }

    /// Makes `moves` while it adapts the step, and gives scores from the later ones.
    fn tune(&self, chain: &mut Chain, metric: &Metric, moves: usize) -> Result<Vec<Col<f64>>> {
        let (mut scores, skipped) = (Vec::new(), moves / 3);
        for at in 0..moves {
            let chance = self.advance(chain, metric)?;
            chain.step = (chain.step * (1.5 * (chance - knob("ACC", ACCEPTANCE)) / (1.0 + at as f64).sqrt()).exp()).min(1.0);
            if at >= skipped {
                scores.extend(self.scores(chain, SCORES / (moves - skipped)));
            }
        }
        if knob("TRACE", 0.0) > 0.0 { eprintln!("step {:.3} {:.2?} {:.3?}", chain.step, self.target.prior.settings(entries(&chain.position)), self.draw(chain, 0.0).totals); }
        Ok(scores)
    }

    /// Moves the slip given the complete readings, and then draws those given the slip.
    fn advance(&self, chain: &mut Chain, metric: &Metric) -> Result<f64> {
        let Chain { position, step, slip, readings, noise, rng } = chain;
        let misfit = |position: &[f64]| self.target.misfit(slip, position, readings);
        let chance = transition(position, (metric, *step), misfit, rng, self.runtime)?;
        self.target.move_to(slip, entries(position));
        if !self.completion.is_needless() {
            let mut signal = Panel::zeros(readings.nrows(), readings.ncols());
            self.target.displace(&mut signal, &self.greens, &slip.active);
            let signal = signal.view().transpose();
            self.completion.draw(noise, (&self.record.values - signal).as_ref(), rng, self.runtime)?;
            *readings = self.whitened(&(signal + &*noise))?;
        }
        Ok(chance)
    }

    fn draw(&self, chain: &Chain, chance: f64) -> Draw {
        let (prior, steps, mut halves) = (self.target.prior, self.target.steps, [0.0; 2]);
        chain.slip.active.iter().for_each(|cell| halves[2 * cell.step / steps.len()] += self.target.amount(cell));
        let position = entries(&chain.position);
        let totals = [halves[0] + halves[1], halves[0], halves[1]];
        Draw { field: prior.field(position), settings: prior.settings(position), totals, chance }
    }
}
