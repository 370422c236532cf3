//! Drawing data from the model.

use crate::data::Variances;
use crate::kalman::Timeline;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatMut};
use rand::{rngs::Xoshiro256PlusPlus, SeedableRng};
use rand_distr::{Distribution, StandardNormal};

/// A stream of draws. The generator is named, not rand's default, so that a seed keeps its meaning.
pub struct Simulator(Xoshiro256PlusPlus);

impl Simulator {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.0)
    }

    /// Loadings that are uniform on the Stiefel manifold: the polar factor of a Gaussian matrix.
    pub fn loadings(&mut self, series: usize, factors: usize, runtime: &Runtime) -> Result<Mat<f64>> {
        super::loadings::nearest_orthonormal(Mat::from_fn(series, factors, |_, _| self.normal()).as_ref(), runtime)
    }

    /// Fills each row of `paths` with one factor.
    pub fn factors(
        &mut self,
        factors: &[Ou],
        timeline: &Timeline,
        mut paths: MatMut<'_, f64>,
        runtime: &Runtime,
    ) -> Result<()> {
        let [decays, added] = timeline.transitions(factors);
        for (l, factor) in factors.iter().enumerate() {
            paths[(l, 0)] = factor.initial_variance.sqrt() * self.normal();
        }
        for (t, &group) in timeline.groups.iter().enumerate() {
            runtime.check()?;
            for l in 0..factors.len() {
                paths[(l, t + 1)] = decays[(l, group)] * paths[(l, t)] + added[(l, group)].sqrt() * self.normal();
            }
        }
        Ok(())
    }

    /// Adds white noise of `variance` times `relative` to `signal`.
    pub fn add_noise(
        &mut self,
        signal: MatMut<'_, f64>,
        variance: f64,
        relative: Variances<'_>,
        runtime: &Runtime,
    ) -> Result<()> {
        for (t, column) in signal.col_iter_mut().enumerate() {
            runtime.check()?;
            for (i, value) in column.iter_mut().enumerate() {
                *value += (variance * relative.at(i, t)).sqrt() * self.normal();
            }
        }
        Ok(())
    }
}
