//! Drawing data from the model.

use crate::kalman::Autoregression;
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
    pub fn factors(&mut self, factors: &[Autoregression], mut paths: MatMut<'_, f64>, runtime: &Runtime) -> Result<()> {
        let deviations: Vec<f64> = factors.iter().map(|factor| factor.innovation_variance.sqrt()).collect();
        for t in 0..paths.ncols() {
            runtime.check()?;
            for (l, factor) in factors.iter().enumerate() {
                paths[(l, t)] = match t {
                    0 => factor.initial_variance.sqrt() * self.normal(),
                    _ => factor.correlation * paths[(l, t - 1)] + deviations[l] * self.normal(),
                };
            }
        }
        Ok(())
    }

    /// Adds white noise to `signal`.
    pub fn add_noise(&mut self, signal: MatMut<'_, f64>, variance: f64, runtime: &Runtime) -> Result<()> {
        let deviation = variance.sqrt();
        for column in signal.col_iter_mut() {
            runtime.check()?;
            column.iter_mut().for_each(|value| *value += deviation * self.normal());
        }
        Ok(())
    }
}
