//! A Matern process whose smoothness is known only at run time.

use super::{Matern, Move, Process};
use std::array::from_fn;

/// Its state is filled up to three numbers with white noise that nothing reads.
#[derive(Clone, Copy, PartialEq)]
pub struct AnyMatern {
    /// 0, 1 or 2, for the smoothness 1/2, 3/2 or 5/2.
    pub derivatives: usize,
    pub process: Matern,
}

impl Process<3> for AnyMatern {
    fn start(&self) -> [[f64; 3]; 3] {
        self.advance(f64::INFINITY).innovation
    }

    fn advance(&self, step: f64) -> Move<f64, 3> {
        match self.derivatives {
            0 => self.padded::<1>(step),
            1 => self.padded::<2>(step),
            _ => self.process.advance(step),
        }
    }
}

impl AnyMatern {
    fn padded<const N: usize>(&self, step: f64) -> Move<f64, 3> {
        let Move::<f64, N> { transition, innovation } = self.process.advance(step);
        let fill = |own: [[f64; N]; N], spare: f64| {
            from_fn(|i| from_fn(|j| if i.max(j) < N { own[i][j] } else { spare * f64::from(i == j) }))
        };
        Move { transition: fill(transition, 0.0), innovation: fill(innovation, self.process.variance) }
    }
}
