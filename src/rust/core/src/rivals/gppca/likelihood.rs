//! The likelihood of a few series under several candidate processes at once, one in each SIMD lane.

use super::kernel::{observe, track, Move};
use super::Process;
use crate::lanes::{dispatch, Lanes, MAX_LANES};
use pulp::{Simd, WithSimd};

/// Sums over the series, where `C` is their covariance in units of the noise.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    /// Of `log det C`.
    pub log_determinant: f64,
    /// Of `y' inv(C) y`.
    pub squares: f64,
}

pub fn evaluate<const D: usize>(
    gaps: &[f64],
    series: &[Vec<f64>],
    candidates: [Process; MAX_LANES],
) -> [Terms; MAX_LANES] {
    dispatch(Evaluate::<D> { gaps, series, candidates })
}

struct Evaluate<'a, const D: usize> {
    gaps: &'a [f64],
    series: &'a [Vec<f64>],
    candidates: [Process; MAX_LANES],
}

/// Each candidate's move over `gap`. Neighbours often share their range, and then the exponentials too.
fn moves<const D: usize>(candidates: &[Process], gap: f64) -> [Move<f64, D>; MAX_LANES] {
    let mut unit = Move::over(candidates[0].inverse_range * gap);
    let mut moves = [unit; MAX_LANES];
    for (lane, candidate) in candidates.iter().enumerate() {
        if lane > 0 && candidate.inverse_range != candidates[lane - 1].inverse_range {
            unit = Move::over(candidate.inverse_range * gap);
        }
        moves[lane] = unit.with_variance(candidate.signal_to_noise);
    }
    moves
}

impl<const D: usize> WithSimd for Evaluate<'_, D> {
    type Output = [Terms; MAX_LANES];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (zero, one, large) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), Lanes::splat(simd, 1e200));
        let mut terms = [Terms::default(); MAX_LANES];
        for (candidates, terms) in self.candidates.chunks(S::F64_LANES).zip(terms.chunks_mut(S::F64_LANES)) {
            let mut step = Move { transition: [[zero; D]; D], innovation: [[zero; D]; D] };
            let (mut covariance, mut states) = ([[zero; D]; D], vec![[zero; D]; self.series.len()]);
            let (mut known_gap, mut determinant, mut squares) = (f64::NAN, one, zero);
            for (t, &gap) in self.gaps.iter().enumerate() {
                if gap != known_gap {
                    let moves = moves::<D>(candidates, gap);
                    for (i, j) in (0..D * D).map(|at| (at / D, at % D)) {
                        step.transition[i][j] = Lanes::from_fn(simd, |lane| moves[lane].transition[i][j]);
                        step.innovation[i][j] = Lanes::from_fn(simd, |lane| moves[lane].innovation[i][j]);
                    }
                    known_gap = gap;
                }
                covariance = step.spread(&covariance);
                let (variance, precision) = observe(&mut covariance, one);
                let mut sum = zero;
                for (state, series) in states.iter_mut().zip(self.series) {
                    let error = track(state, &step.transition, &covariance[0], Lanes::splat(simd, series[t]));
                    sum = error.mul_add(error, sum);
                }
                squares = sum.mul_add(precision, squares);
                // Logarithms are slow, so they wait until the product nears the end of its range.
                determinant = determinant * variance;
                if determinant.any_above(large) || t + 1 == self.gaps.len() {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, at_every_width, gaussian};
    use faer::linalg::solvers::Solve;
    use faer::{Mat, Side};

    fn check<const D: usize>(kernel: fn(f64) -> f64) {
        let inputs: Vec<f64> = (0..150).map(|t| f64::from(t) + 0.4 * f64::from(t / 3).sin()).collect();
        let (gaps, series) = (super::super::gaps(&inputs).unwrap(), gaussian(150, 2, 1));
        let candidates = std::array::from_fn(|lane| Process {
            inverse_range: 0.01 * 3f64.powi(lane as i32 / 2),
            signal_to_noise: 4f64.powi(lane as i32),
        });
        let columns = [0, 1].map(|column| series.col_as_slice(column).to_vec());
        let expected = candidates.map(|Process { inverse_range, signal_to_noise }| {
            let entry = |s: usize, t: usize| signal_to_noise * kernel(inverse_range * (inputs[s] - inputs[t]).abs());
            let cholesky = Mat::from_fn(150, 150, |s, t| entry(s, t) + f64::from(s == t)).llt(Side::Lower).unwrap();
            let forms = series.transpose() * cholesky.solve(&series);
            ((0..150).map(|t| 4.0 * cholesky.L()[(t, t)].ln()).sum::<f64>(), forms[(0, 0)] + forms[(1, 1)])
        });
        at_every_width(|| {
            for (actual, expected) in evaluate::<D>(&gaps, &columns, candidates).iter().zip(expected) {
                assert_close(actual.log_determinant, expected.0, 1e-9);
                assert_close(actual.squares, expected.1, 1e-9);
            }
        });
    }

    #[test]
    fn both_kernels_give_the_dense_likelihood() {
        check::<1>(|h| (-h).exp());
        check::<3>(|h| (1.0 + 5f64.sqrt() * h + 5.0 * h * h / 3.0) * (-(5f64.sqrt()) * h).exp());
    }
}
