//! One chain: its start, its tuning and its moves.

use super::hamiltonian::transition;
use super::metric::Metric;
use super::prior::{Field, SETTINGS, SIZE, THRESHOLD};
use super::target::{Slip, Target};
use crate::linalg::{product, Panel};
use crate::runtime::Runtime;
use crate::slip::smooth::completion::{normals, Completion};
use crate::slip::smooth::fit::Record;
use crate::Result;
use faer::{Col, Mat};
use rand::rngs::Xoshiro256PlusPlus;
use rand::SeedableRng;

/// The scores that each chain adds to an estimate of the mass matrix.
pub const SCORES: usize = 144;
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
    pub greens: Panel,
    pub runtime: &'a Runtime,
}

pub struct Chain {
    pub step: f64,
    position: Col<f64>,
    moves: usize,
    slip: Slip,
    /// The complete readings, whitened, and their noise.
    readings: Panel,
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

fn entries(column: &Col<f64>) -> &[f64] {
    column.try_as_col_major().expect("a whole column").as_slice()
}

impl Course<'_> {
    fn whitened(&self, readings: &Mat<f64>) -> Result<Panel> {
        let projection = &self.completion.covariance.space.projection;
        Ok(Panel::copy_of(product(projection.transpose(), readings.transpose(), self.runtime)?.as_ref()))
    }

    /// The data pull only on cells that slip, so a chain starts with a low threshold, and a field that is mostly positive.
    pub fn start(&self, seeds: &mut Xoshiro256PlusPlus) -> Result<Chain> {
        let (mut rng, prior) = (Xoshiro256PlusPlus::from_rng(seeds), self.target.prior);
        let mut position = normals(prior.dimension(), 1, &mut rng).col(0).to_owned();
        position[SIZE] = 0.0;
        position[THRESHOLD] = (FIRST_THRESHOLD - prior.threshold) / prior.spreads[THRESHOLD];
        // The first weight is that of the two patterns that keep one sign.
        position[SETTINGS] = 1f64.copysign(prior.space.row(0).sum() * prior.time.row(0).sum());
        let (readings, noise) = (self.whitened(&self.record.completed)?, self.record.completed.clone());
        Ok(Chain { step: 0.05, position, moves: 0, slip: self.target.workspace(), readings, noise, rng })
    }

    /// Gradients for data drawn at the chain's position.
    pub fn scores(&self, chain: &mut Chain, count: usize) -> Vec<Col<f64>> {
        self.target.move_to(&mut chain.slip, entries(&chain.position));
        let score = |_| {
            let normals = normals(chain.readings.ncols(), chain.readings.nrows(), &mut chain.rng);
            self.target.score(&mut chain.slip, entries(&chain.position), normals)
        };
        (0..count).map(score).collect()
    }

    /// Makes `moves` while it adapts the step, and gives scores from the later ones.
    pub fn tune(&self, chain: &mut Chain, metric: &Metric, moves: usize) -> Result<Vec<Col<f64>>> {
        let (mut scores, skipped) = (Vec::new(), moves / 3);
        for at in 0..moves {
            let chance = self.advance(chain, metric)?;
            chain.step = (chain.step * (1.5 * (chance - ACCEPTANCE) / (1.0 + at as f64).sqrt()).exp()).min(1.0);
            if at >= skipped {
                scores.extend(self.scores(chain, SCORES / (moves - skipped)));
            }
        }
        Ok(scores)
    }

    /// Moves the slip given the complete readings, and then draws those given the slip.
    fn advance(&self, chain: &mut Chain, metric: &Metric) -> Result<f64> {
        let Chain { step, position, moves, slip, readings, noise, rng } = chain;
        let misfit = |position: &[f64]| self.target.misfit(slip, position, readings);
        // The first moves are brief, or the fall from the start could throw a chain to where nothing slips.
        let duration = DURATION.min(0.2 + (*moves as f64 / 20.0).powi(2));
        let chance = transition(position, (metric, *step, duration), misfit, rng, self.runtime)?;
        self.target.move_to(slip, entries(position));
        *moves += 1;
        if *moves % MOVES_PER_COMPLETION == 0 && !self.completion.is_needless() {
            let mut signal = Panel::zeros(readings.nrows(), readings.ncols());
            self.target.displace(&mut signal, &self.greens, &slip.active);
            let signal = signal.view().transpose();
            self.completion.draw(noise, (&self.record.values - signal).as_ref(), rng, self.runtime)?;
            *readings = self.whitened(&(signal + &*noise))?;
        }
        Ok(chance)
    }

    /// Where the chain is after `moves` more.
    pub fn draw(&self, chain: &mut Chain, metric: &Metric, moves: usize) -> Result<Draw> {
        let chance = (0..moves).try_fold(0.0, |_, _| self.advance(chain, metric))?;
        let (prior, steps, mut halves) = (self.target.prior, self.target.steps, [0.0; 2]);
        chain.slip.active.iter().for_each(|cell| halves[2 * cell.step / steps.len()] += self.target.amount(cell));
        let position = entries(&chain.position);
        let totals = [halves[0] + halves[1], halves[0], halves[1]];
        Ok(Draw { field: prior.field(position), settings: prior.settings(position), totals, chance })
    }
}
