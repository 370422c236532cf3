//! The Fourier transforms of the rows of a matrix. Each has a SIMD lane, so unlike a library's they need no transposition.

use super::{entries_of, row_blocks, Panel};
use crate::lanes::{dispatch, Lanes};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

/// The rows that are transformed together.
const HEIGHT: usize = 16;

/// The sine and cosine of each share of a turn, for transforms of this `length`, which is a power of two.
pub fn turns(length: usize) -> Vec<(f64, f64)> {
    crate::memory::collect((0..length).map(|share| (TAU * share as f64 / length as f64).sin_cos()))
}

/// For each row and each of the first `count` waves `j`, the sum of `row[i] * cos(2 pi i j / length)`.
pub fn cosine_sums(rows: MatRef<'_, f64>, turns: &[(f64, f64)], count: usize, runtime: &Runtime) -> Result<Mat<f64>> {
    let length = turns.len();
    let mut sums = Mat::zeros(rows.nrows(), count);
    runtime.map(row_blocks(sums.as_mut(), (65_536 / length).max(1).next_multiple_of(2 * HEIGHT)), |(top, block)| {
        let mut points = Panel::zeros(HEIGHT, 2 * length);
        for (first, mut sums) in row_blocks(block, 2 * HEIGHT) {
            // Half the rows are the real part and half the imaginary. Their sines cancel against the mirror frequency.
            let (height, starts) = (sums.nrows().div_ceil(2), [0, sums.nrows() / 2]);
            if height < HEIGHT {
                points = Panel::zeros(height, 2 * length);
            }
            let windows = &starts.map(|start| rows.subrows(top + first + start, height));
            dispatch(Transform { windows, points: &mut points, turns });
            for (j, column) in sums.as_mut().col_iter_mut().map(entries_of).enumerate() {
                for (part, start) in starts.into_iter().enumerate() {
                    let [own, mirror] =
                        [j, (length - j) % length].map(|j| points.column(2 * reversed(j, length) + part));
                    column[start..]
                        .iter_mut()
                        .zip(own.iter().zip(mirror))
                        .for_each(|(sum, (a, b))| *sum = 0.5 * (a + b));
                }
            }
        }
        Ok(())
    })?;
    Ok(sums)
}

/// Where [`Transform`] leaves a frequency.
pub fn reversed(frequency: usize, length: usize) -> usize {
    frequency.reverse_bits() >> (usize::BITS - length.ilog2())
}

/// A radix-2 transform of one or two windows. Each point is two columns: its real part, and its imaginary part.
pub struct Transform<'a> {
    pub windows: &'a [MatRef<'a, f64>],
    pub points: &'a mut Panel,
    /// From [`turns`].
    pub turns: &'a [(f64, f64)],
}

impl WithSimd for Transform<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let length = self.turns.len();
        for (index, column) in self.points.columns_mut().take(2 * length).enumerate() {
            match self.windows.get(index % 2).filter(|window| index / 2 < window.ncols()) {
                Some(window) => {
                    column.copy_from_slice(window.col(index / 2).try_as_col_major().expect("column-major").as_slice())
                }
                None => column.fill(0.0),
            }
        }
        let (height, (entries, stride)) = (self.points.padded().nrows(), self.points.entries_mut());
        // Depth first, so that the later rounds stay in cache.
        let mut pending = vec![&mut entries[..2 * length * stride]];
        while let Some(part) = pending.pop() {
            let (early, late) = part.split_at_mut(part.len() / 2);
            let half = early.len() / (2 * stride);
            let butterflies = early.chunks_exact_mut(2 * stride).zip(late.chunks_exact_mut(2 * stride));
            for ((early, late), &(sin, cos)) in butterflies.zip(self.turns.iter().step_by(length / (2 * half))) {
                let (sin, cos) = (Lanes::splat(simd, sin), Lanes::splat(simd, cos));
                let (early, late) = (early.as_mut_ptr(), late.as_mut_ptr());
                for i in (0..height).step_by(S::F64_LANES) {
                    // SAFETY: each point is two columns of `stride` entries, and `height` is whole vectors of them.
                    unsafe {
                        let (a, b) = (Lanes::read(simd, early.add(i)), Lanes::read(simd, early.add(stride + i)));
                        let (c, d) = (Lanes::read(simd, late.add(i)), Lanes::read(simd, late.add(stride + i)));
                        (a + c).write(early.add(i));
                        (b + d).write(early.add(stride + i));
                        (a - c).mul_add(cos, (b - d) * sin).write(late.add(i));
                        (b - d).mul_add(cos, (c - a) * sin).write(late.add(stride + i));
                    }
                }
            }
            if half > 1 {
                pending.extend([late, early]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian};

    #[test]
    fn the_cosine_sums_are_the_direct_ones() {
        for (height, width, length) in [(1, 2, 2), (19, 33, 64), (19, 129, 256), (41, 700, 4096)] {
            let (rows, count) = (gaussian(height, width, 1), length.min(200));
            let waves = Mat::from_fn(width, count, |i, j| (TAU * (i * j % length) as f64 / length as f64).cos());
            at_every_width(|| {
                let actual = cosine_sums(rows.as_ref(), &turns(length), count, &Runtime::default()).unwrap();
                assert_matrices_close(actual.as_ref(), (&rows * &waves).as_ref(), 1e-14);
            });
        }
    }
}
