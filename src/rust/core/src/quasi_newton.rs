//! Maximising a smooth function by the limited-memory BFGS method (Nocedal and Wright 2006, chapter 7).

use crate::Result;
use faer::{Col, Scale};
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

/// The earlier steps whose curvature is kept, unless it is a posterior's.
const MEMORY: usize = 30;
/// In a prior's standard deviations.
const LONGEST_STEP: f64 = 3.0;

/// Climbs from zero as [`Search::climb`] does, in coordinates where the curvature is about one.
pub fn maximise(
    size: usize,
    limits: (usize, f64),
    function: impl FnMut(&Col<f64>) -> Result<(f64, Col<f64>)>,
) -> Result<Col<f64>> {
    let mut search = Search { point: Col::zeros(size), history: Vec::new(), has_prior: false };
    search.climb(limits, function).map(|_| search.point)
}

/// A point, and what the way there showed of the curvature.
pub struct Search {
    pub point: Col<f64>,
    /// Each step, and the fall in the slope along it. They are scaled to have a product of one.
    history: Vec<[Col<f64>; 2]>,
    /// Whether a standard normal prior gives the curvature in other directions. If not, the last step does.
    has_prior: bool,
}

impl Search {
    /// For a posterior's log-density, in coordinates that make its prior standard normal.
    pub fn of_posterior(point: Col<f64>) -> Self {
        Self { point, history: Vec::new(), has_prior: true }
    }

    /// Climbs `function`, which gives its value and its slope, for at most `steps` steps. Says whether it came to
    /// where the next one promises a rise of at most `least`.
    pub fn climb(
        &mut self,
        (steps, least): (usize, f64),
        mut function: impl FnMut(&Col<f64>) -> Result<(f64, Col<f64>)>,
    ) -> Result<bool> {
        let (mut value, mut slope) = function(&self.point)?;
        for _ in 0..steps {
            let mut step = self.newton_step(slope.clone());
            let found = loop {
                let promise: f64 = slope.transpose() * &step;
                if !promise.is_finite() || promise <= least {
                    return Ok(promise.is_finite());
                }
                let found = function(&(&self.point + &step))?;
                if found.0 - value >= 1e-4 * promise && found.1.is_all_finite() {
                    break found;
                }
                // To the top of the parabola through what is known. A value that is not finite takes the shortest cut.
                let top = 0.5 * promise / (promise - (found.0 - value));
                step *= Scale(if top > 0.1 { top.min(0.5) } else { 0.1 });
            };
            self.point += &step;
            self.remember(step, &slope - &found.1);
            (value, slope) = found;
        }
        Ok(false)
    }

    /// A draw of the point's error, under the posterior's covariance as far as the search has seen it.
    pub fn error(&self, rng: &mut impl Rng) -> Col<f64> {
        let mut normal = || -> f64 { StandardNormal.sample(rng) };
        self.unwind(Col::from_fn(self.point.nrows(), |_| normal()), std::iter::repeat_with(normal))
    }

    fn remember(&mut self, step: Col<f64>, fall: Col<f64>) {
        let bend = step.transpose() * &fall;
        // Where a density is flatter than its prior, a step would claim a wider posterior than that.
        if bend > if self.has_prior { 0.1 * step.squared_norm_l2() } else { 0.0 } {
            self.history.push([step, fall].map(|part| part * Scale(bend.sqrt().recip())));
        }
        if !self.has_prior && self.history.len() > MEMORY {
            self.history.remove(0);
        }
    }

    fn newton_step(&self, mut slope: Col<f64>) -> Col<f64> {
        let mut parts = Vec::with_capacity(self.history.len());
        for [step, fall] in self.history.iter().rev() {
            let part = step.transpose() * &slope;
            slope -= fall * Scale(part);
            parts.push(part);
        }
        if let Some([_, fall]) = self.history.last().filter(|_| !self.has_prior) {
            slope *= Scale(fall.squared_norm_l2().recip());
        }
        let step = self.unwind(slope, parts.into_iter().rev());
        let shortening = if self.has_prior { (LONGEST_STEP / step.norm_l2()).min(1.0) } else { 1.0 };
        step * Scale(shortening)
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
    fn it_follows_a_curved_ridge_to_its_top() {
        let top = maximise(2, (200, 1e-18), |at| {
            let (x, off) = (at[0] - 1.2, at[1] + 1.0 - (at[0] - 1.2).powi(2));
            Ok((-(1.0 - x).powi(2) - 100.0 * off * off, faer::col![2.0 * (1.0 - x) + 400.0 * x * off, -200.0 * off]))
        });
        assert!((top.unwrap() - faer::col![2.2, 0.0]).norm_max() < 1e-6);
    }

    #[test]
    fn the_search_finds_a_gaussian_posterior_and_draws_its_errors() {
        let (design, values) = (gaussian(3, 12, 1) * Scale(3.0), gaussian(3, 1, 2).col(0) * Scale(30.0));
        let precision = design.transpose() * &design + Mat::<f64>::identity(12, 12);
        let covariance = precision.llt(Side::Lower).unwrap().inverse();
        let mut search = Search::of_posterior(Col::zeros(12));
        let density = |point: &Col<f64>| {
            let misfit = &values - &design * point;
            Ok((-0.5 * (misfit.squared_norm_l2() + point.squared_norm_l2()), design.transpose() * misfit - point))
        };
        assert!(search.climb((200, 1e-6), density).unwrap());
        assert!((&search.point - &covariance * design.transpose() * &values).norm_max() < 0.01);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let errors: Vec<_> = (0..4000).map(|_| search.error(&mut rng)).collect();
        let errors = Mat::from_fn(12, 4000, |i, j| errors[j][i] / 4000f64.sqrt());
        assert!((&errors * errors.transpose() - &covariance).norm_max() < 0.1);
        // The data pin three directions to about one, from a hundred under the prior.
        assert!((&design * &errors).squared_norm_l2() < 6.0);
    }
}
