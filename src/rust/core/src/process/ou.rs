//! The Ornstein-Uhlenbeck process, which is a first-order autoregression at whole steps.

use super::{Move, Process};
use crate::linalg::small::Square;

/// `z(t + 1) = correlation * z(t) + innovation`, from a zero-mean start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ou {
    /// The paper's rho, strictly between -1 and 1.
    pub correlation: f64,
    /// The paper's sigma^2.
    pub innovation_variance: f64,
    /// The variance of the first value, the paper's tau^2.
    pub initial_variance: f64,
}

impl Ou {
    pub fn stationary(correlation: f64, innovation_variance: f64) -> Self {
        let initial_variance = innovation_variance / ((1.0 - correlation) * (1.0 + correlation));
        Self { correlation, innovation_variance, initial_variance }
    }

    /// The variance that the process settles to.
    pub fn stationary_variance(&self) -> f64 {
        Self::stationary(self.correlation, self.innovation_variance).initial_variance
    }

    /// The correlation over `steps` steps, and the variance that they add (Lemma 2).
    pub fn over(&self, steps: f64) -> (f64, f64) {
        if steps == 0.0 {
            return (1.0, 0.0);
        }
        let forgotten = -(2.0 * steps * self.correlation.abs().ln()).exp_m1();
        (self.correlation.powf(steps), forgotten * self.stationary_variance())
    }

    /// The variance before any data, averaged over the first `times` values.
    pub fn mean_variance(&self, times: usize) -> f64 {
        let mut variance = self.initial_variance;
        if variance == self.stationary_variance() {
            return variance;
        }
        let mut sum = 0.0;
        for _ in 0..times {
            sum += variance;
            variance = self.correlation.powi(2) * variance + self.innovation_variance;
        }
        sum / times as f64
    }

    /// The variance of the next reading given all the earlier ones, once the filter has settled, over the noise's.
    pub fn settled_reading_variance(&self, noise_variance: f64) -> f64 {
        let (rho, ratio) = (self.correlation.abs(), self.innovation_variance / noise_variance);
        0.5 * (1.0 + rho * rho + ratio + (((1.0 - rho).powi(2) + ratio) * ((1.0 + rho).powi(2) + ratio)).sqrt())
    }

    /// The share of its last prediction that the settled filter carries into the next. It has the correlation's sign.
    pub fn memory(&self, noise_variance: f64) -> f64 {
        self.correlation / self.settled_reading_variance(noise_variance)
    }

    /// The sign of the correlation. Steps are measured as `z(t + 1) - sign * z(t)`, which is small near either limit.
    pub fn sign(&self) -> f64 {
        1f64.copysign(self.correlation)
    }
}

impl Process<1> for Ou {
    fn is_reversible(&self) -> bool {
        self.initial_variance == self.stationary_variance()
    }

    fn start(&self) -> Square<f64, 1> {
        [[self.initial_variance]]
    }

    fn advance(&self, step: f64) -> Move<f64, 1> {
        let (decay, added) = self.over(step);
        Move { transition: [[decay]], innovation: [[added]] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn many_steps_are_one_step_repeated() {
        for correlation in [-0.9, 0.0, 0.5, 1.0 - 1e-12] {
            let (decay, added) = Ou::stationary(correlation, 2.0).over(3.0);
            assert_close(decay, correlation.powi(3), 1e-14);
            assert_close(added, 2.0 * (1.0 + correlation.powi(2) + correlation.powi(4)), 1e-12);
        }
    }
}
