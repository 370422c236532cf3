//! The joint filter run forward, for what was known at each time. The joint smoother starts from the end, and never
//! learns that.
//!
//! The state is its mean plus a root times standard normal draws, and everything else is written in those draws.

use super::Timeline;
use crate::linalg::{multiply_here, product};
use crate::process::{Move, Ou};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Accum, Col, Mat, MatMut, MatRef, Scale, Side};

/// Series that are `loadings` times the `processes`, plus any own parts, plus white noise.
pub struct Forward<'a> {
    pub timeline: &'a Timeline,
    pub processes: &'a [Ou],
    /// Pairs of a process and its momentum: minus its partial correlation over two whole steps.
    pub momenta: &'a [(usize, f64)],
    pub loadings: MatRef<'a, f64>,
    /// None, or one for each series. They stay out of the state, at the price of taking them to be independent given it.
    pub own: &'a [Ou],
}

/// The series less their white noise, given the readings before each time or, `with_present`, up to it.
pub struct Running<'a> {
    pub with_present: bool,
    pub means: MatMut<'a, f64>,
    pub variances: MatMut<'a, f64>,
}

/// Numbers that are `means + slopes * draws`, each give or take an independent error.
struct Belief {
    means: Col<f64>,
    slopes: Mat<f64>,
    variances: Col<f64>,
}

impl Belief {
    fn zeros(count: usize, draws: usize) -> Self {
        Self { means: Col::zeros(count), slopes: Mat::zeros(count, draws), variances: Col::zeros(count) }
    }

    /// The draws turn out to be `shift + root * fresh draws`.
    fn learn(&mut self, shift: &Col<f64>, root: &Mat<f64>) {
        self.means += &self.slopes * shift;
        self.slopes = times(self.slopes.as_ref(), root.as_ref());
    }

    fn write(&self, running: &mut Running<'_>, t: usize) {
        running.means.as_mut().col_mut(t).copy_from(&self.means);
        running.variances.as_mut().col_mut(t).copy_from(&self.variances + row_squares(&self.slopes));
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
        let ((series, count), size) = (self.loadings.shape(), self.processes.len() + self.momenta.len());
        let (mut state, mut own) = (Belief::zeros(size, size), Belief::zeros(self.own.len(), size));
        let mut own_moves: Vec<_> = self.own.iter().map(|process| self.timeline.moves(process)).collect();
        for t in 0..self.timeline.times() {
            runtime.check()?;
            let carried = self.advance(&mut state, t)?;
            if !self.own.is_empty() {
                advance_own(&mut own, &carried, |i| own_moves[i](t));
            }
            let mut signal = Belief {
                means: self.loadings * state.means.subrows(0, count),
                slopes: product(self.loadings, state.slopes.subrows(0, count), runtime)?,
                variances: Col::zeros(series),
            };
            if !self.own.is_empty() {
                signal.means += &own.means;
                signal.slopes += &own.slopes;
                signal.variances += &own.variances;
            }
            if !running.with_present {
                signal.write(&mut running, t);
            }
            let readings: Vec<_> = (0..series).map(|i| reading(i, t)).collect();
            let (shift, root) = learnt(&signal, &readings)?;
            state.learn(&shift, &root);
            if running.with_present || !self.own.is_empty() {
                signal.learn(&shift, &root);
                own.learn(&shift, &root);
                learn_own(&mut own, &mut signal, &readings);
            }
            if running.with_present {
                signal.write(&mut running, t);
            }
        }
        Ok(())
    }

    /// Moves `state` into time `t`, and gives the covariance of its new draws with the old.
    fn advance(&self, state: &mut Belief, t: usize) -> Result<Mat<f64>> {
        let size = state.means.nrows();
        let [mut transition, mut covariance] = [(); 2].map(|()| Mat::<f64>::zeros(size, size));
        for (l, process) in self.processes.iter().enumerate() {
            let arrival = Move::into_time(process, self.timeline.step_to(t));
            (transition[(l, l)], covariance[(l, l)]) = (arrival.transition[0][0], arrival.innovation[0][0]);
        }
        let even = t >= 2 && [t - 1, t].map(|t| self.timeline.step_to(t)) == [Some(1.0); 2];
        for (earlier, &(l, momentum)) in (self.processes.len()..).zip(self.momenta) {
            // Nothing reads the value before the first, so any variance will do for it.
            (transition[(earlier, l)], covariance[(earlier, earlier)]) = (1.0, f64::from(t == 0));
            if even {
                transition[(l, l)] *= 1.0 + momentum;
                transition[(l, earlier)] = -momentum;
                covariance[(l, l)] *= 1.0 - momentum * momentum;
            }
        }
        let mut moved = times(transition.as_ref(), state.slopes.as_ref());
        multiply_here(covariance.as_mut(), Accum::Add, moved.as_ref(), moved.transpose());
        (state.means, state.slopes) = (&transition * &state.means, lower_root(covariance)?);
        state.slopes.solve_lower_triangular_in_place(moved.as_mut());
        Ok(moved)
    }
}

/// What the new draws do not carry of the old ones joins each part's independent error.
fn advance_own(own: &mut Belief, carried: &Mat<f64>, mut arrival: impl FnMut(usize) -> Move<f64, 1>) {
    let before = row_squares(&own.slopes);
    own.slopes = times(own.slopes.as_ref(), carried.transpose());
    for (i, lost) in (before - row_squares(&own.slopes)).iter().enumerate() {
        let Move { transition: [[decay]], innovation: [[added]] } = arrival(i);
        own.means[i] *= decay;
        own.variances[i] = decay * decay * (own.variances[i] + lost.max(0.0)) + added;
        own.slopes.row_mut(i).iter_mut().for_each(|slope| *slope *= decay);
    }
}

/// The mean and a root of the variance of the draws, given the `readings` of `signal`.
fn learnt(signal: &Belief, readings: &[(f64, f64)]) -> Result<(Col<f64>, Mat<f64>)> {
    let (series, size) = signal.slopes.shape();
    let if_read = |i: usize, number: f64| if readings[i].0.is_nan() { 0.0 } else { number };
    let roots = Col::from_fn(series, |i| if_read(i, (readings[i].1 + signal.variances[i]).sqrt().recip()));
    let errors = Col::from_fn(series, |i| if_read(i, roots[i] * (readings[i].0 - signal.means[i])));
    let weighted = roots.as_diagonal() * &signal.slopes;
    let [mut precision, mut inverse] = [(); 2].map(|()| Mat::identity(size, size));
    multiply_here(precision.as_mut(), Accum::Add, weighted.transpose(), weighted.as_ref());
    lower_root(precision)?.transpose().solve_upper_triangular_in_place(inverse.as_mut());
    Ok((&inverse * (inverse.transpose() * (weighted.transpose() * errors)), inverse))
}

/// Given the draws, a reading tells only of its own series' independent error.
fn learn_own(own: &mut Belief, signal: &mut Belief, readings: &[(f64, f64)]) {
    for (i, &(value, white)) in readings.iter().enumerate().take(own.means.nrows()) {
        if !value.is_nan() {
            let gain = own.variances[i] / (own.variances[i] + white);
            let (step, explained) = (gain * (value - signal.means[i]), Scale(gain) * signal.slopes.row(i));
            for belief in [&mut *own, &mut *signal] {
                belief.means[i] += step;
                belief.variances[i] = gain * white;
                let mut slopes = belief.slopes.row_mut(i);
                slopes -= &explained;
            }
        }
    }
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
