//! Drawing readings from a fitted model.

use super::{Design, Own, Scaling};
use crate::kalman::Timeline;
use crate::linalg::multiply;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatMut, MatRef};
use rand::{rngs::Xoshiro256PlusPlus, SeedableRng};
use rand_distr::{Distribution, StandardNormal};

/// A model with fixed coefficients, which has a column of them for each series.
pub struct Generator<'a> {
    pub factors: &'a [Ou],
    pub coefficients: MatRef<'a, f64>,
    pub own: &'a [Own],
    pub scalings: &'a [Scaling],
}

impl Generator<'_> {
    /// Fills `readings`, and leaves a gap wherever `template` has one.
    pub fn draw(
        &self,
        (mut readings, template): (MatMut<'_, f64>, MatRef<'_, f64>),
        design: &Design<'_>,
        seed: u64,
        runtime: &Runtime,
    ) -> Result<()> {
        let (mut rng, count) = (Xoshiro256PlusPlus::seed_from_u64(seed), self.factors.len());
        let paths: Vec<Vec<f64>> = self.factors.iter().map(|factor| path(factor, design.timeline, &mut rng)).collect();
        let predictor = |j: usize, t: usize| if j < count { paths[j][t] } else { design.known[(j - count, t)] };
        let predictors = Mat::from_fn(self.coefficients.nrows(), readings.ncols(), predictor);
        multiply(readings.as_mut(), self.coefficients.transpose(), predictors.as_ref(), runtime)?;
        for (i, (own, scaling)) in self.own.iter().zip(self.scalings).enumerate() {
            runtime.check()?;
            for (t, persistent) in path(&own.process, design.timeline, &mut rng).into_iter().enumerate() {
                let white: f64 = StandardNormal.sample(&mut rng);
                let reading = scaling.restore(readings[(i, t)] + persistent + own.white_variance.sqrt() * white);
                readings[(i, t)] = if template[(i, t)].is_nan() { template[(i, t)] } else { reading };
            }
        }
        Ok(())
    }
}

fn path(process: &Ou, timeline: &Timeline, rng: &mut Xoshiro256PlusPlus) -> Vec<f64> {
    let (mut move_into, mut state) = (timeline.moves(process), 0.0);
    let advance = |t: usize| {
        let (arrival, shock): (_, f64) = (move_into(t), StandardNormal.sample(rng));
        state = arrival.transition[0][0] * state + arrival.innovation[0][0].sqrt() * shock;
        state
    };
    (0..timeline.times()).map(advance).collect()
}
