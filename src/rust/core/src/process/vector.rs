//! Processes that move together in one state, whose size is known only at run time.

use super::{AnyMatern, Move};
use faer::Mat;

/// A Gauss-Markov process of mean zero. Readings see the first numbers of its state.
pub trait VectorProcess {
    /// The move into a time after a `step`. Without one it is the first time, which nothing came before.
    fn move_into(&self, step: Option<f64>) -> VectorMove;
}

/// The next state is `transition` times this one, plus a draw of covariance `innovation`.
pub struct VectorMove {
    pub transition: Mat<f64>,
    pub innovation: Mat<f64>,
}

impl VectorMove {
    /// The covariance after the move.
    pub fn spread(&self, covariance: &Mat<f64>) -> Mat<f64> {
        &self.transition * covariance * self.transition.transpose() + &self.innovation
    }

    fn then(&self, next: &Self) -> Self {
        Self { transition: &next.transition * &self.transition, innovation: next.spread(&self.innovation) }
    }
}

/// A vector autoregression, which moves in whole steps. Its state holds the present values and then the earlier ones.
#[derive(Clone)]
pub struct Autoregression {
    /// The matrices of lags 1, 2 and so on, side by side.
    pub coefficients: Mat<f64>,
    /// Any square root of the innovations' covariance.
    pub root: Mat<f64>,
    /// The covariance of the first state.
    pub start: Mat<f64>,
}

impl VectorProcess for Autoregression {
    fn move_into(&self, step: Option<f64>) -> VectorMove {
        let (count, size) = self.coefficients.shape();
        let zeros = || Mat::zeros(size, size);
        let Some(step) = step else { return VectorMove { transition: zeros(), innovation: self.start.clone() } };
        let entry = |i: usize, j: usize| if i < count { self.coefficients[(i, j)] } else { f64::from(i == j + count) };
        let mut power = VectorMove { transition: Mat::from_fn(size, size, entry), innovation: zeros() };
        power.innovation.submatrix_mut(0, 0, count, count).copy_from(&self.root * self.root.transpose());
        let (mut whole, mut left) = (VectorMove { transition: Mat::identity(size, size), innovation: zeros() }, step);
        while left >= 1.0 {
            if left % 2.0 >= 1.0 {
                whole = whole.then(&power);
            }
            (power, left) = (power.then(&power), (left / 2.0).floor());
        }
        whole
    }
}

/// The state holds the first number of every process, then the second of every process, and so on.
impl VectorProcess for Vec<AnyMatern> {
    fn move_into(&self, step: Option<f64>) -> VectorMove {
        let (count, moves): (_, Vec<_>) = (self.len(), self.iter().map(|own| Move::into_time(own, step)).collect());
        let stacked = |part: fn(&Move<f64, 3>) -> &[[f64; 3]; 3]| {
            Mat::from_fn(3 * count, 3 * count, |i, j| {
                f64::from(i % count == j % count) * part(&moves[i % count])[i / count][j / count]
            })
        };
        VectorMove { transition: stacked(|own| &own.transition), innovation: stacked(|own| &own.innovation) }
    }
}
