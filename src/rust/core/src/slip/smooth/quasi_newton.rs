//! BFGS for a posterior density, in coordinates that make its prior standard normal.

use crate::Result;
use faer::{Col, Scale};
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

const MAX_STEPS: usize = 200;
/// In the prior's standard deviations.
const LONGEST_STEP: f64 = 3.0;
/// A rise in the log-density that is not worth another step, once it has come this many times running.
const SLIGHT: f64 = 0.01;
const PATIENCE: usize = 3;

/// A point, and what the way there showed of the posterior's covariance. In other directions it is the prior's.
pub struct Search {
    pub point: Col<f64>,
    /// Each step, and the fall in the slope along it. They are scaled to have a product of one.
    history: Vec<[Col<f64>; 2]>,
}

impl Search {
    pub fn new(point: Col<f64>) -> Self {
        Self { point, history: Vec::new() }
    }

    /// Climbs `density`, which gives the log-density and its slope, and says whether it reached the top.
    pub fn climb(&mut self, density: impl Fn(&Col<f64>) -> Result<(f64, Col<f64>)>) -> Result<bool> {
        let ((mut height, mut slope), mut slight) = (density(&self.point)?, 0);
        for _ in 0..MAX_STEPS {
            let mut step = self.covariance_times(slope.clone());
            step *= Scale((LONGEST_STEP / step.norm_l2()).min(1.0));
            let (higher, next_slope) = loop {
                let promise = step.transpose() * &slope;
                if promise.is_nan() || promise < 1e-4 * SLIGHT {
                    return Ok(!promise.is_nan());
                }
                let tried = density(&(&self.point + &step))?;
                if tried.0 > height + 1e-4 * promise {
                    break tried;
                }
                step *= Scale(0.3);
            };
            self.point += &step;
            let fall = std::mem::replace(&mut slope, next_slope) - &slope;
            let bend = step.transpose() * &fall;
            // Where the density is flatter than its prior, a step would claim a wider posterior than that.
            if bend > 0.1 * step.squared_norm_l2() {
                self.history.push([step, fall].map(|part| part * Scale(bend.sqrt().recip())));
            }
            slight = if higher - std::mem::replace(&mut height, higher) < SLIGHT { slight + 1 } else { 0 };
            if slight == PATIENCE {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn covariance_times(&self, mut vector: Col<f64>) -> Col<f64> {
        let mut parts = Vec::with_capacity(self.history.len());
        for [step, fall] in self.history.iter().rev() {
            let part = step.transpose() * &vector;
            vector -= fall * Scale(part);
            parts.push(part);
        }
        self.unwind(vector, parts.into_iter().rev())
    }

    /// A draw of the point's error.
    pub fn error(&self, rng: &mut impl Rng) -> Col<f64> {
        let mut normal = || -> f64 { StandardNormal.sample(rng) };
        self.unwind(Col::from_fn(self.point.nrows(), |_| normal()), std::iter::repeat_with(normal))
    }

    fn unwind(&self, mut vector: Col<f64>, parts: impl Iterator<Item = f64>) -> Col<f64> {
        for ([step, fall], part) in self.history.iter().zip(parts) {
            vector += step * Scale(part - fall.transpose() * &vector);
        }
        vector
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::gaussian;
    use faer::linalg::solvers::DenseSolveCore;
    use faer::{Mat, Side};
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::SeedableRng;

    #[test]
    fn the_search_finds_a_gaussian_posterior_and_draws_its_errors() {
        let (design, values) = (gaussian(3, 12, 1) * Scale(3.0), gaussian(3, 1, 2).col(0) * Scale(30.0));
        let precision = design.transpose() * &design + Mat::<f64>::identity(12, 12);
        let covariance = precision.llt(Side::Lower).unwrap().inverse();
        let mut search = Search::new(Col::zeros(12));
        let density = |point: &Col<f64>| {
            let misfit = &values - &design * point;
            Ok((-0.5 * (misfit.squared_norm_l2() + point.squared_norm_l2()), design.transpose() * misfit - point))
        };
        assert!(search.climb(density).unwrap());
        assert!((&search.point - &covariance * design.transpose() * &values).norm_max() < 0.01);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let errors: Vec<_> = (0..4000).map(|_| search.error(&mut rng)).collect();
        let errors = Mat::from_fn(12, 4000, |i, j| errors[j][i] / 4000f64.sqrt());
        assert!((&errors * errors.transpose() - &covariance).norm_max() < 0.1);
        // The data pin three directions to about one, from a hundred under the prior.
        assert!((&design * &errors).squared_norm_l2() < 6.0);
    }
}
