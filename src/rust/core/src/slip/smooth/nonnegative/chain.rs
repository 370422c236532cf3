//! One chain: its start, its tuning and its moves.

use super::draws::accumulate;
use super::hamiltonian::transition;
use super::metric::Metric;
use super::prior::{Field, SETTINGS, SIZE, THRESHOLD};
use super::target::{Slip, Target};
use crate::runtime::Runtime;
use crate::slip::smooth::completion::{normals, Completion};
use crate::slip::smooth::fit::Record;
use crate::Result;
use faer::Mat;
use rand::rngs::Xoshiro256PlusPlus;
use rand::SeedableRng;

const ACCEPTANCE: f64 = 0.75;
/// A move lasts about half the period of the prior.
const DURATION: f64 = 3.0;
const FIRST_THRESHOLD: f64 = 0.5;
/// The moves between draws of the gaps, which cost much and mix at once.
const MOVES_PER_COMPLETION: usize = 3;

/// What the chains share.
pub struct Course<'a> {
    pub target: Target<'a>,
    /// Of the noise alone.
    pub completion: Completion<'a>,
    pub record: &'a Record,
    /// Of the groups, and not whitened.
    pub greens: Mat<f64>,
    /// Their transpose times the noise's precision across the series.
    pub weighted: Mat<f64>,
    pub runtime: &'a Runtime,
}

pub struct Chain {
    pub step: f64,
    position: Vec<f64>,
    moves: usize,
    slip: Slip,
    /// From the complete readings, and their noise.
    evidence: Mat<f64>,
    noise: Mat<f64>,
    rng: Xoshiro256PlusPlus,
}

pub struct Draw {
    pub field: Field,
    pub settings: [f64; SETTINGS],
    /// The slip summed over the groups: in the whole record, and in each half of it.
    pub totals: [f64; 3],
    /// That of the last move's being accepted.
    pub chance: f64,
}

impl Course<'_> {
    fn evidence(&self, readings: &Mat<f64>) -> Result<Mat<f64>> {
        self.target.evidence(self.weighted.as_ref(), readings.as_ref(), self.runtime)
    }

    /// The displacements that `slip` causes.
    fn signal(&self, slip: &Slip) -> Mat<f64> {
        let mut signal = Mat::<f64>::zeros(self.greens.nrows(), self.target.steps.len() + 1);
        for cell in &slip.active {
            let (amount, responses) = (self.target.amount(cell), self.greens.col_as_slice(cell.group));
            let motions = signal.col_as_slice_mut(cell.step + 1).iter_mut().zip(responses);
            motions.for_each(|(motion, response)| *motion += amount * response);
        }
        accumulate(&mut signal);
        signal
    }

    /// The data pull only on cells that slip, so a chain starts with a low threshold, and a field that is mostly positive.
    pub fn start(&self, seeds: &mut Xoshiro256PlusPlus) -> Result<Chain> {
        let (mut rng, prior) = (Xoshiro256PlusPlus::from_rng(seeds), self.target.prior);
        let mut position = normals(prior.dimension(), 1, &mut rng).column(0).to_vec();
        position[SIZE] = 0.0;
        position[THRESHOLD] = (FIRST_THRESHOLD - prior.threshold) / prior.spreads[THRESHOLD];
        // The first weight is that of the two patterns that keep one sign.
        position[SETTINGS] = 1f64.copysign(prior.space.row(0).sum() * prior.time.row(0).sum());
        let (evidence, noise) = (self.evidence(&self.record.completed)?, self.record.completed.clone());
        Ok(Chain { step: 0.05, position, moves: 0, slip: self.target.workspace(), evidence, noise, rng })
    }

    /// Gradients for data drawn at the chain's position.
    pub fn scores(&self, chain: &mut Chain, count: usize) -> Vec<Vec<f64>> {
        self.target.move_to(&mut chain.slip, &chain.position);
        let score = |_| {
            let normals = normals(self.greens.nrows(), self.target.steps.len(), &mut chain.rng);
            self.target.score(&chain.slip, &chain.position, &normals)
        };
        (0..count).map(score).collect()
    }

    /// Makes `moves` while it adapts the step, and gives about `count` scores from the later ones.
    pub fn tune(&self, chain: &mut Chain, metric: &Metric, moves: usize, count: usize) -> Result<Vec<Vec<f64>>> {
        let (mut scores, skipped) = (Vec::new(), moves / 3);
        for at in 0..moves {
            let chance = self.advance(chain, metric)?;
            chain.step = (chain.step * (1.5 * (chance - ACCEPTANCE) / (1.0 + at as f64).sqrt()).exp()).min(1.0);
            if at >= skipped {
                scores.extend(self.scores(chain, count / (moves - skipped)));
            }
        }
        Ok(scores)
    }

    /// Moves the slip given the complete readings, and then draws those given the slip.
    fn advance(&self, chain: &mut Chain, metric: &Metric) -> Result<f64> {
        let Chain { step, position, moves, slip, evidence, noise, rng } = chain;
        let misfit = |position: &[f64]| self.target.misfit(slip, position, evidence);
        // The first moves are brief, or the fall from the start could throw a chain to where nothing slips.
        let duration = DURATION.min(0.2 + (*moves as f64 / 20.0).powi(2));
        let chance = transition(position, (metric, *step, duration), misfit, rng, self.runtime)?;
        self.target.move_to(slip, position);
        *moves += 1;
        if *moves % MOVES_PER_COMPLETION == 0 && !self.completion.is_needless() {
            let signal = self.signal(slip);
            self.completion.draw(noise.as_mut(), (&self.record.values - &signal).as_ref(), rng, self.runtime)?;
            *evidence = self.evidence(&(signal + &*noise))?;
        }
        Ok(chance)
    }

    /// Where the chain is after `moves` more.
    pub fn draw(&self, chain: &mut Chain, metric: &Metric, moves: usize) -> Result<Draw> {
        let chance = (0..moves).try_fold(0.0, |_, _| self.advance(chain, metric))?;
        let (prior, steps, mut halves) = (self.target.prior, self.target.steps, [0.0; 2]);
        chain.slip.active.iter().for_each(|cell| halves[2 * cell.step / steps.len()] += self.target.amount(cell));
        let position = &chain.position;
        let totals = [halves[0] + halves[1], halves[0], halves[1]];
        Ok(Draw { field: prior.field(position), settings: prior.settings(position), totals, chance })
    }
}
