//! Matern processes.

use super::{Move, Process};
use crate::linalg::small::Square;
use std::array::from_fn;

/// As a `Process<1>` it has the exponential kernel, as a `Process<2>` the Matern 3/2, and as a `Process<3>` the 5/2.
#[derive(Clone, Copy, PartialEq)]
pub struct Matern {
    pub inverse_range: f64,
    pub variance: f64,
}

/// Beyond this many ranges nothing is remembered.
const FORGOTTEN: f64 = 300.0;

impl<const N: usize> Process<N> for Matern {
    fn start(&self) -> Square<f64, N> {
        self.advance(f64::INFINITY).innovation
    }

    fn advance(&self, step: f64) -> Move<f64, N> {
        const { assert!(N >= 1 && N <= 3) };
        let ranges = (self.inverse_range * step).min(FORGOTTEN);
        if N == 1 {
            let added = -(-2.0 * ranges).exp_m1() * self.variance;
            return Move { transition: [[(-ranges).exp(); N]; N], innovation: [[added; N]; N] };
        }
        if N == 2 {
            // The response to an impulse is `exp(-s)` times `s`, and its derivative.
            let (a, decay) = (3f64.sqrt() * ranges, (-(3f64.sqrt()) * ranges).exp());
            let [flat, linear, square, ..] = power_integrals(a, decay * decay).map(|own| 4.0 * self.variance * own);
            let transition = [[1.0 + a, a], [-a, 1.0 - a]];
            let innovation = [[square, linear - square], [linear - square, flat - 2.0 * linear + square]];
            return Move {
                transition: from_fn(|i| from_fn(|j| decay * transition[i][j])),
                innovation: from_fn(|i| from_fn(|j| innovation[i][j])),
            };
        }
        // The state holds two derivatives, and its drift is `NILPOTENT - I`.
        const NILPOTENT: Square<f64, 3> = [[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [-1.0, -3.0, -2.0]];
        const HALF_SQUARE: Square<f64, 3> = [[0.5, 1.0, 0.5], [-0.5, -1.0, -0.5], [0.5, 1.0, 0.5]];
        // The response to an impulse is `exp(-s)` times these polynomials in `s`.
        const RESPONSE: Square<f64, 3> = [[0.0, 0.0, 0.5], [0.0, 1.0, -0.5], [1.0, -2.0, 0.5]];
        let a = 5f64.sqrt() * ranges;
        let decay = (-a).exp();
        let integrals = power_integrals(a, decay * decay);
        let transition =
            |i: usize, j: usize| decay * (f64::from(i == j) + a * (NILPOTENT[i][j] + a * HALF_SQUARE[i][j]));
        let innovation = |i: usize, j: usize| {
            let terms = (0..9).map(|at| RESPONSE[i][at / 3] * RESPONSE[j][at % 3] * integrals[at / 3 + at % 3]);
            terms.sum::<f64>() * 16.0 / 3.0 * self.variance
        };
        Move {
            transition: from_fn(|i| from_fn(|j| transition(i, j))),
            innovation: from_fn(|i| from_fn(|j| innovation(i, j))),
        }
    }
}

/// The integrals of `s^m exp(-2 s)` from 0 to `a`, given `exp(-2 a)`. The closed forms cancel for small `a`.
fn power_integrals(a: f64, decay: f64) -> [f64; 5] {
    let mut terms = [decay; 5];
    for m in 1..5 {
        terms[m] = terms[m - 1] * 2.0 * a / m as f64;
    }
    let mut tail = 1.0 - terms.iter().sum::<f64>();
    if a < 1.0 {
        let (mut term, mut m) = (terms[4], 4.0);
        tail = 0.0;
        while term > 1e-17 * tail {
            m += 1.0;
            term *= 2.0 * a / m;
            tail += term;
        }
    }
    let mut integrals = [0.5, 0.25, 0.25, 0.375, 0.75];
    for m in (0..5).rev() {
        integrals[m] *= tail;
        tail += terms[m];
    }
    integrals
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_short_move_does_not_cancel() {
        let short: Move<f64, 3> = Matern { inverse_range: 1.0, variance: 1.0 }.advance(1e-8);
        assert_close(short.innovation[0][0], 4.0 / 15.0 * (5f64.sqrt() * 1e-8).powi(5), 1e-7);
    }
}
