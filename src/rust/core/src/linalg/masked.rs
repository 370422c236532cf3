//! A product whose right factor holds only zeros and one other number, as the weights of readings with gaps do.
//!
//! Each column of it is a sum of some columns of the left factor. Where most are in the sum, it is the total less the
//! few that are not.

use super::entries_of;
use crate::lanes::{dispatch, Lanes};
use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};

/// Adds `left * right` to `result`, whose rows are whole vectors. `right` is `value` but for its `zeros`, which are the
/// set bits of a few words for each column.
pub fn add_masked_product(result: MatMut<'_, f64>, left: MatRef<'_, f64>, zeros: &[u64], value: f64) {
    assert!(result.row_stride() == 1 && left.row_stride() == 1 && left.nrows() % crate::lanes::width() == 0);
    assert!(result.nrows() == left.nrows() && zeros.len() == result.ncols() * left.ncols().div_ceil(64));
    dispatch(Masked { result, left, zeros, value });
}

struct Masked<'a> {
    result: MatMut<'a, f64>,
    left: MatRef<'a, f64>,
    zeros: &'a [u64],
    value: f64,
}

impl WithSimd for Masked<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (rows, mut top) = (self.left.nrows(), 0);
        while top + 7 * S::F64_LANES <= rows {
            self.band::<S, 7>(simd, top);
            top += 7 * S::F64_LANES;
        }
        while top + 2 * S::F64_LANES <= rows {
            self.band::<S, 2>(simd, top);
            top += 2 * S::F64_LANES;
        }
        if top < rows {
            self.band::<S, 1>(simd, top);
        }
    }
}

impl Masked<'_> {
    #[inline(always)]
    fn band<S: Simd, const VECTORS: usize>(&mut self, simd: S, top: usize) {
        let left = self.left.subrows(top, VECTORS * S::F64_LANES);
        let (words, zero) = (left.ncols().div_ceil(64), [Lanes::splat(simd, 0.0); VECTORS]);
        let mut total = zero;
        for word in 0..words {
            add_picked(simd, &mut total, left, word, u64::MAX);
        }
        for (j, zeros) in self.zeros.chunks_exact(words).enumerate() {
            let from_total = 2 * zeros.iter().map(|bits| bits.count_ones() as usize).sum::<usize>() < left.ncols();
            let mut picked = zero;
            for (word, &bits) in zeros.iter().enumerate() {
                add_picked(simd, &mut picked, left, word, if from_total { bits } else { !bits });
            }
            let result = entries_of(self.result.as_mut().col_mut(j));
            for (vector, result) in result[top..][..left.nrows()].chunks_exact_mut(S::F64_LANES).enumerate() {
                let part = if from_total { total[vector] - picked[vector] } else { picked[vector] };
                part.mul_add(Lanes::splat(simd, self.value), Lanes::load(simd, result)).store(result);
            }
        }
    }
}

/// Adds to `sums` the columns of `band` that the `bits` of this `word` pick.
#[inline(always)]
fn add_picked<S: Simd, const VECTORS: usize>(
    simd: S,
    sums: &mut [Lanes<S>; VECTORS],
    band: MatRef<'_, f64>,
    word: usize,
    bits: u64,
) {
    let mut bits = bits & (u64::MAX >> (64 - (band.ncols() - 64 * word).min(64)));
    while bits != 0 {
        let column = band.ptr_at(0, 64 * word + bits.trailing_zeros() as usize);
        for (vector, sum) in sums.iter_mut().enumerate() {
            // SAFETY: the bits that are left pick columns of `band`, which are `VECTORS` vectors of adjacent doubles.
            *sum = *sum + unsafe { Lanes::read(simd, column.add(vector * S::F64_LANES)) };
        }
        bits &= bits - 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian};
    use faer::Mat;

    #[test]
    fn it_is_the_product_from_no_zeros_to_all() {
        let (left, draws, before) = (gaussian(72, 85, 1), gaussian(13, 85, 2), gaussian(72, 13, 3));
        let mask = Mat::from_fn(13, 85, |j, i| if draws[(j, i)] < 0.9 * (j as f64 - 6.0) { 0.0 } else { 2.5 });
        let mut zeros = [0; 26];
        for (j, i) in (0..13).flat_map(|j| (0..85).map(move |i| (j, i))) {
            zeros[2 * j + i / 64] |= u64::from(mask[(j, i)] == 0.0) << (i % 64);
        }
        at_every_width(|| {
            let mut actual = before.clone();
            add_masked_product(actual.as_mut(), left.as_ref(), &zeros, 2.5);
            assert_matrices_close(actual.as_ref(), (&before + &left * mask.transpose()).as_ref(), 1e-14);
            assert_eq!(actual.col(12), before.col(12));
        });
    }
}
