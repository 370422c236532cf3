//! A random walk, and the integral of one.

use super::{Move, Process};
use crate::linalg::small::Square;

#[derive(Clone, Copy, PartialEq)]
pub struct Walk {
    pub initial_variance: f64,
    /// The variance that it gains in a unit of time.
    pub diffusion: f64,
}

impl Process<1> for Walk {
    fn start(&self) -> Square<f64, 1> {
        [[self.initial_variance]]
    }

    fn advance(&self, step: f64) -> Move<f64, 1> {
        Move { transition: [[1.0]], innovation: [[self.diffusion * step]] }
    }
}

/// The state is a value that starts at zero, and its rate.
#[derive(Clone, Copy, PartialEq)]
pub struct IntegratedWalk {
    pub initial_rate_variance: f64,
    /// The variance that the rate gains in a unit of time.
    pub diffusion: f64,
}

impl Process<2> for IntegratedWalk {
    fn start(&self) -> Square<f64, 2> {
        [[0.0, 0.0], [0.0, self.initial_rate_variance]]
    }

    fn advance(&self, step: f64) -> Move<f64, 2> {
        let rate = self.diffusion * step;
        let (value, both) = (rate * step * step / 3.0, rate * step / 2.0);
        Move { transition: [[1.0, step], [0.0, 1.0]], innovation: [[value, both], [both, rate]] }
    }
}
