//! The likelihood under many processes at once, one in each SIMD lane.

use super::{track, Update, SETTLED};
use crate::kalman::Timeline;
use crate::lanes::{dispatch, Lanes, MAX_LANES};
use crate::process::{Move, Process};
use faer::MatRef;
use pulp::{Simd, WithSimd};

/// Sums over the series, where `C` is the covariance of their readings and `W` holds the weights.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    /// Of `log det (W C)`.
    pub log_determinant: f64,
    /// Of `y' inv(C) y`.
    pub squares: f64,
}

/// The terms for each of `processes`. `weights` and each of `series` have a row for each process and a column for each
/// time. A single row or column serves for all.
pub fn likelihoods<P: Process<N> + PartialEq, const N: usize>(
    processes: &[P],
    timeline: &Timeline,
    weights: MatRef<'_, f64>,
    series: &[MatRef<'_, f64>],
) -> Vec<Terms> {
    dispatch(Likelihoods::<P, N> { processes, timeline, weights, series })
}

struct Likelihoods<'a, P, const N: usize> {
    processes: &'a [P],
    timeline: &'a Timeline,
    weights: MatRef<'a, f64>,
    series: &'a [MatRef<'a, f64>],
}

/// Each process's move after `step`. Equal neighbours share the exponentials.
fn moves<P: Process<N> + PartialEq, const N: usize>(processes: &[P], step: Option<f64>) -> [Move<f64, N>; MAX_LANES] {
    let mut moves = [Move::into_time(&processes[0], step); MAX_LANES];
    for (lane, pair) in processes.windows(2).enumerate() {
        moves[lane + 1] = if pair[0] == pair[1] { moves[lane] } else { Move::into_time(&pair[1], step) };
    }
    moves
}

/// A vector from row `first` on. The last row and column stand in for those beyond them.
#[inline(always)]
fn lanes_at<S: Simd>(simd: S, matrix: MatRef<'_, f64>, first: usize, t: usize) -> Lanes<S> {
    let column = matrix.col(t.min(matrix.ncols() - 1));
    Lanes::from_fn(simd, |lane| column[(first + lane).min(column.nrows() - 1)])
}

/// The values of a series that all processes share, where they can be read quickly. Otherwise it is empty.
fn shared_row(series: MatRef<'_, f64>) -> &[f64] {
    series.row(0).try_as_row_major().filter(|_| series.nrows() == 1).map_or(&[], |row| row.as_slice())
}

impl<P: Process<N> + PartialEq, const N: usize> WithSimd for Likelihoods<'_, P, N> {
    type Output = Vec<Terms>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Terms> {
        let (zero, one, large) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), Lanes::splat(simd, 1e150));
        let mut terms = vec![Terms::default(); self.processes.len()];
        let shared: Vec<&[f64]> = self.series.iter().copied().map(shared_row).collect();
        let groups = self.processes.chunks(S::F64_LANES).zip(terms.chunks_mut(S::F64_LANES));
        for (first, (processes, terms)) in (0..).step_by(S::F64_LANES).zip(groups) {
            let mut arrival = Move { transition: [[zero; N]; N], innovation: [[zero; N]; N] };
            let (mut covariance, mut states) = ([[zero; N]; N], vec![[zero; N]; self.series.len()]);
            let (mut known_step, mut weight, mut determinant, mut squares) = (Some(f64::NAN), one, one, zero);
            let (mut update, mut settled) = (Update::condition(&mut covariance, weight, one), false);
            for t in 0..self.timeline.times() {
                if self.timeline.step_to(t) != known_step {
                    (known_step, settled) = (self.timeline.step_to(t), false);
                    let moves = moves(processes, known_step);
                    for (i, j) in (0..N * N).map(|at| (at / N, at % N)) {
                        arrival.transition[i][j] = Lanes::from_fn(simd, |lane| moves[lane].transition[i][j]);
                        arrival.innovation[i][j] = Lanes::from_fn(simd, |lane| moves[lane].innovation[i][j]);
                    }
                }
                if t < self.weights.ncols() {
                    weight = lanes_at(simd, self.weights, first, t);
                }
                if !settled {
                    let before = update.gain[0];
                    covariance = arrival.spread(&covariance);
                    update = Update::condition(&mut covariance, weight, one);
                    let change = (update.gain[0] - before) * Lanes::splat(simd, SETTLED.recip());
                    settled = t >= self.weights.ncols() && !(change * change).any_above(before * before);
                }
                let mut sum = zero;
                for ((state, shared), series) in states.iter_mut().zip(&shared).zip(self.series) {
                    let reading = match shared.get(t) {
                        Some(&value) => Lanes::splat(simd, value),
                        None => lanes_at(simd, *series, first, t),
                    };
                    let error = track(state, &arrival.transition, &update.gain, reading);
                    sum = error.mul_add(error, sum);
                }
                squares = sum.mul_add(update.precision, squares);
                // Logarithms are slow, so they wait until the product nears the end of its range.
                determinant = determinant * update.inflation;
                if determinant.any_above(large) || t + 1 == self.timeline.times() {
                    for (terms, value) in terms.iter_mut().zip(determinant.to_array()) {
                        terms.log_determinant += value.ln() * self.series.len() as f64;
                    }
                    determinant = one;
                }
            }
            for (terms, value) in terms.iter_mut().zip(squares.to_array()) {
                terms.squares = value;
            }
        }
        terms
    }
}
