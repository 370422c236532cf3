//! The joint filter run forward, for what was known at each time. The joint smoother starts from the end, and never
//! learns that.
//!
//! The state is its mean plus a root times standard normal draws, and everything else is written in those draws.

use super::Timeline;
use crate::linalg::{multiply_here, product};
use crate::process::{Move, Ou};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Accum, Col, Mat, MatMut, MatRef, Side};

/// Series that are `loadings` times the `processes`, plus white noise.
pub struct Forward<'a> {
    pub timeline: &'a Timeline,
    pub processes: &'a [Ou],
    pub loadings: MatRef<'a, f64>,
}

/// The series less their white noise, given the readings before each time or, `with_present`, up to it.
pub struct Running<'a> {
    pub with_present: bool,
    pub means: MatMut<'a, f64>,
    pub variances: MatMut<'a, f64>,
}

/// Numbers that are `means + slopes * draws`.
struct Belief {
    means: Col<f64>,
    slopes: Mat<f64>,
}

impl Belief {
    fn zeros(count: usize, draws: usize) -> Self {
        Self { means: Col::zeros(count), slopes: Mat::zeros(count, draws) }
    }

    /// The draws turn out to be `shift + root * fresh draws`.
    fn learn(&mut self, shift: &Col<f64>, root: &Mat<f64>) {
        self.means += &self.slopes * shift;
        self.slopes = times(self.slopes.as_ref(), root.as_ref());
    }

    fn write(&self, running: &mut Running<'_>, t: usize) {
        running.means.as_mut().col_mut(t).copy_from(&self.means);
        running.variances.as_mut().col_mut(t).copy_from(row_squares(&self.slopes));
    }
}

impl Forward<'_> {
    /// `reading` gives a series' value at a time with its white noise's variance, and NaN for the value of a gap.
    pub fn run(
        &self,
        reading: impl Fn(usize, usize) -> (f64, f64),
        mut running: Running<'_>,
        runtime: &Runtime,
    ) -> Result<()> {
        let (series, count) = self.loadings.shape();
        let mut state = Belief::zeros(count, count);
        for t in 0..self.timeline.times() {
            runtime.check()?;
            self.advance(&mut state, t)?;
            let slopes = product(self.loadings, state.slopes.as_ref(), runtime)?;
            let mut signal = Belief { means: self.loadings * &state.means, slopes };
            if !running.with_present {
                signal.write(&mut running, t);
            }
            let readings: Vec<_> = (0..series).map(|i| reading(i, t)).collect();
            let (shift, root) = learnt(&signal, &readings)?;
            state.learn(&shift, &root);
            if running.with_present {
                signal.learn(&shift, &root);
                signal.write(&mut running, t);
            }
        }
        Ok(())
    }

    /// Moves `state` into time `t`.
    fn advance(&self, state: &mut Belief, t: usize) -> Result<()> {
        let size = state.means.nrows();
        let [mut transition, mut covariance] = [(); 2].map(|()| Mat::<f64>::zeros(size, size));
        for (l, process) in self.processes.iter().enumerate() {
            let arrival = Move::into_time(process, self.timeline.step_to(t));
            (transition[(l, l)], covariance[(l, l)]) = (arrival.transition[0][0], arrival.innovation[0][0]);
        }
        let moved = times(transition.as_ref(), state.slopes.as_ref());
        multiply_here(covariance.as_mut(), Accum::Add, moved.as_ref(), moved.transpose());
        (state.means, state.slopes) = (&transition * &state.means, lower_root(covariance)?);
        Ok(())
    }
}

/// The mean and a root of the variance of the draws, given the `readings` of `signal`.
fn learnt(signal: &Belief, readings: &[(f64, f64)]) -> Result<(Col<f64>, Mat<f64>)> {
    let (series, size) = signal.slopes.shape();
    let if_read = |i: usize, number: f64| if readings[i].0.is_nan() { 0.0 } else { number };
    let roots = Col::from_fn(series, |i| if_read(i, readings[i].1.sqrt().recip()));
    let errors = Col::from_fn(series, |i| if_read(i, roots[i] * (readings[i].0 - signal.means[i])));
    let weighted = roots.as_diagonal() * &signal.slopes;
    let [mut precision, mut inverse] = [(); 2].map(|()| Mat::identity(size, size));
    multiply_here(precision.as_mut(), Accum::Add, weighted.transpose(), weighted.as_ref());
    lower_root(precision)?.transpose().solve_upper_triangular_in_place(inverse.as_mut());
    Ok((&inverse * (inverse.transpose() * (weighted.transpose() * errors)), inverse))
}

fn times(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    multiply_here(result.as_mut(), Accum::Add, left, right);
    result
}

fn row_squares(matrix: &Mat<f64>) -> Col<f64> {
    let mut sums = Col::<f64>::zeros(matrix.nrows());
    for column in matrix.col_iter() {
        faer::zip!(&mut sums, column).for_each(|faer::unzip!(sum, entry)| *sum += entry * entry);
    }
    sums
}

/// Cholesky's factor, with the diagonal raised if rounding has made `matrix` look indefinite.
fn lower_root(mut matrix: Mat<f64>) -> Result<Mat<f64>> {
    for lift in [0.0, 1e-15, 1e-13, 1e-10, 1e-7] {
        (0..matrix.nrows()).for_each(|i| matrix[(i, i)] *= 1.0 + lift);
        if let Ok(cholesky) = matrix.llt(Side::Lower) {
            return Ok(cholesky.L().to_owned());
        }
    }
    Err(Error::Decomposition("forward filter's root"))
}
