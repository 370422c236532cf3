//! The largest eigenvalues of a symmetric tridiagonal matrix, one in each SIMD lane.
//!
//! The number of negative pivots of `T - x I` is the number of eigenvalues below `x`. Unlike QR iteration, bisection on
//! that count pays only for the eigenvalues that are wanted, and can be shared out and interrupted. With
//! the reduction, it is about 1.5 times as fast as faer's eigenvalues.

use crate::lanes::{dispatch, Lanes};
use crate::runtime::Runtime;
use crate::Result;
use pulp::{Simd, WithSimd};

/// Independent vectors in flight, to hide the latency of division.
const CHAINS: usize = 4;

/// The `count` largest eigenvalues, largest first. The matrix is of about unit size, and `subdiagonal` ends in a zero.
pub fn largest_eigenvalues(diagonal: &[f64], subdiagonal: &[f64], count: usize, runtime: &Runtime) -> Result<Vec<f64>> {
    let above = std::iter::once(&0.0).chain(subdiagonal);
    let radii = diagonal.iter().zip(subdiagonal).zip(above.clone()).map(|((a, b), c)| a.abs() + b.abs() + c.abs());
    let bound = radii.fold(f64::MIN_POSITIVE, f64::max);
    // A coupling is never quite zero, so a zero pivot gives an infinity, which counts rightly, and never a NaN.
    let rows: Vec<(f64, f64)> = diagonal.iter().zip(above).map(|(&a, b)| (a, (b * b).max(1e-200))).collect();
    let step = CHAINS * crate::lanes::width();
    let batches =
        runtime.map((0..count).step_by(step).collect(), |first| Ok(dispatch(Bisect { rows: &rows, bound, first })))?;
    Ok(batches.into_iter().flatten().take(count).collect())
}

struct Bisect<'a> {
    /// Each diagonal entry, with the square of the entry before it.
    rows: &'a [(f64, f64)],
    bound: f64,
    /// How many eigenvalues lie above this batch.
    first: usize,
}

impl WithSimd for Bisect<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let (zero, one) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
        let mut wanted_below = [zero; CHAINS];
        for (chain, below) in wanted_below.iter_mut().enumerate() {
            let rank = self.first + chain * S::F64_LANES;
            *below = Lanes::from_fn(simd, |lane| self.rows.len() as f64 - (rank + lane) as f64 - 0.5);
        }
        let mut guesses = [zero; CHAINS];
        let mut reach = self.bound;
        for _ in 0..f64::MANTISSA_DIGITS + 3 {
            let (mut pivots, mut below) = ([one; CHAINS], [zero; CHAINS]);
            for &(entry, coupling) in self.rows {
                let (entry, coupling) = (Lanes::splat(simd, entry), Lanes::splat(simd, coupling));
                for chain in 0..CHAINS {
                    pivots[chain] = (entry - guesses[chain]) - coupling / pivots[chain];
                    below[chain] = below[chain] + zero.if_above(pivots[chain], one, zero);
                }
            }
            reach *= 0.5;
            let (down, up) = (Lanes::splat(simd, -reach), Lanes::splat(simd, reach));
            for chain in 0..CHAINS {
                guesses[chain] = guesses[chain] + below[chain].if_above(wanted_below[chain], down, up);
            }
        }
        let mut values = vec![0.0; CHAINS * S::F64_LANES];
        for (guess, values) in guesses.iter().zip(values.chunks_exact_mut(S::F64_LANES)) {
            guess.store(values);
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::at_every_width;

    #[test]
    fn it_gives_the_closed_form_for_second_differences() {
        let subdiagonal: Vec<f64> = (0..51).map(|i| if i < 50 { -1.0 } else { 0.0 }).collect();
        at_every_width(|| {
            let values = largest_eigenvalues(&[2.0; 51], &subdiagonal, 51, &Runtime::default()).unwrap();
            assert_eq!(values.len(), 51);
            for (rank, value) in values.iter().enumerate() {
                let expected = 2.0 + 2.0 * (std::f64::consts::PI * (rank + 1) as f64 / 52.0).cos();
                assert!((value - expected).abs() < 1e-14);
            }
        });
    }
}
