//! The integral of an Ornstein-Uhlenbeck process.

use super::{Move, Process};
use crate::linalg::small::Square;

/// The state is a value that starts at zero, and its stationary rate.
#[derive(Clone, Copy, PartialEq)]
pub struct IntegratedOu {
    pub rate_variance: f64,
    pub time_constant: f64,
}

impl IntegratedOu {
    /// The variance of the value's change over any `span`.
    pub fn change_variance(&self, span: f64) -> f64 {
        let Move { transition, innovation } = self.advance(span);
        innovation[0][0] + transition[0][1].powi(2) * self.rate_variance
    }
}

impl Process<2> for IntegratedOu {
    fn start(&self) -> Square<f64, 2> {
        [[0.0, 0.0], [0.0, self.rate_variance]]
    }

    fn advance(&self, step: f64) -> Move<f64, 2> {
        let (tau, x) = (self.time_constant, step / self.time_constant);
        let lost = -(-x).exp_m1();
        // This is the series of `-ln(1 - lost)` from its third term on, and the difference cancels for a short step.
        let tail = if lost < 0.01 {
            (3..12).map(|power| lost.powi(power) / f64::from(power)).sum()
        } else {
            x - lost - 0.5 * lost * lost
        };
        let [value, both, rate] =
            [2.0 * tau * tau * tail, tau * lost * lost, lost * (2.0 - lost)].map(|part| part * self.rate_variance);
        Move { transition: [[1.0, tau * lost], [0.0, 1.0 - lost]], innovation: [[value, both], [both, rate]] }
    }
}
