//! The sum of two independent processes.

use super::{Move, Process};
use crate::linalg::small::Square;
use std::array::from_fn;

/// The state is the first process's `A` numbers and then the second's `B`, but its first entry holds the sum.
#[derive(Clone, Copy, PartialEq)]
pub struct Sum<P, Q, const A: usize, const B: usize>(pub P, pub Q);

impl<P: Process<A>, Q: Process<B>, const A: usize, const B: usize, const N: usize> Process<N> for Sum<P, Q, A, B> {
    fn start(&self) -> Square<f64, N> {
        covariance(self.0.start(), self.1.start())
    }

    fn advance(&self, step: f64) -> Move<f64, N> {
        let (first, second) = (self.0.advance(step), self.1.advance(step));
        let mut transition = summed_rows(first.transition, second.transition);
        transition.iter_mut().for_each(|row| row[A] -= row[0]);
        Move { transition, innovation: covariance(first.innovation, second.innovation) }
    }
}

fn covariance<const A: usize, const B: usize, const N: usize>(a: Square<f64, A>, b: Square<f64, B>) -> Square<f64, N> {
    let mut both = summed_rows(a, b);
    both.iter_mut().for_each(|row| row[0] += row[A]);
    both
}

/// The two blocks along a diagonal, with the second's first row added to the first's.
fn summed_rows<const A: usize, const B: usize, const N: usize>(a: Square<f64, A>, b: Square<f64, B>) -> Square<f64, N> {
    const { assert!(A + B == N) };
    let entry = |i: usize, j: usize| match (i.checked_sub(A), j.checked_sub(A)) {
        (None, None) => a[i][j],
        (Some(i), Some(j)) => b[i][j],
        (None, Some(j)) if i == 0 => b[0][j],
        _ => 0.0,
    };
    from_fn(|i| from_fn(|j| entry(i, j)))
}
