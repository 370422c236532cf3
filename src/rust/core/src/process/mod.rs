//! What moves in time. The independent and the joint filter take any [`Process`], and the modal one any [`Component`].

mod any_matern;
mod component;
mod integrated_ou;
mod matern;
mod ou;
mod sum;
mod vector;
mod walk;

pub use any_matern::AnyMatern;
pub use component::{forgotten, Carrier, Component};
pub use integrated_ou::IntegratedOu;
pub use matern::Matern;
pub use ou::Ou;
pub use sum::Sum;
pub use vector::{Autoregression, VectorMove, VectorProcess};
pub use walk::{IntegratedWalk, Walk};

use crate::linalg::small::{apply, dot, Real, Square};

/// A Gauss-Markov process of mean zero. Its state holds `N` numbers, and a reading sees the first.
pub trait Process<const N: usize> {
    /// The state's covariance at the first time.
    fn start(&self) -> Square<f64, N>;
    /// How the state moves over a positive `step`.
    fn advance(&self, step: f64) -> Move<f64, N>;
    /// Whether the state moves back in time just as it moves forward.
    fn is_reversible(&self) -> bool {
        false
    }
}

/// The next state is `transition` times this one, plus a draw of covariance `innovation`.
#[derive(Clone, Copy)]
pub struct Move<T, const N: usize> {
    pub transition: Square<T, N>,
    pub innovation: Square<T, N>,
}

impl<const N: usize> Move<f64, N> {
    /// The move of `process` into a time, after a `step`. Without one it is the first time, which nothing came before.
    pub fn into_time(process: &impl Process<N>, step: Option<f64>) -> Self {
        match step {
            Some(step) => process.advance(step),
            None => Self { transition: [[0.0; N]; N], innovation: process.start() },
        }
    }
}

impl<T: Real, const N: usize> Move<T, N> {
    /// The covariance after the move.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    pub fn spread(&self, covariance: &Square<T, N>) -> Square<T, N> {
        let mut result = self.innovation;
        for i in 0..N {
            let row = apply(covariance, &self.transition[i]);
            for j in 0..=i {
                result[i][j] = result[i][j] + dot(&row, &self.transition[j]);
                result[j][i] = result[i][j];
            }
        }
        result
    }
}
