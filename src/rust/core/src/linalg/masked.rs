//! A product whose right factor holds only zeros and one other number, as the weights of readings with gaps do.
//!
//! Each column of it is a sum of some columns of the left factor. Where most are in the sum, it is the total less the
//! few that are not.

use crate::lanes::{dispatch, Lanes};
use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};

/// Adds `left * right` to `result`. Every entry of `right` is zero or `value`, and the rows are whole vectors.
pub fn add_masked_product(result: MatMut<'_, f64>, left: MatRef<'_, f64>, right: MatRef<'_, f64>, value: f64) {
    assert!(result.row_stride() == 1 && left.row_stride() == 1 && left.nrows() % crate::lanes::width() == 0);
    assert!(result.shape() == (left.nrows(), right.ncols()) && left.ncols() == right.nrows());
    let (mut picks, mut count, mut columns) = (vec![0; right.nrows() * right.ncols() + 1], 0, Vec::new());
    for column in right.col_iter() {
        let (start, mut from_total) = (count, true);
        loop {
            for (i, &entry) in column.iter().enumerate() {
                picks[count] = i as isize * left.col_stride();
                count += usize::from((entry == 0.0) == from_total);
            }
            if !from_total || 2 * (count - start) < column.nrows() {
                break;
            }
            (count, from_total) = (start, false);
        }
        columns.push((start..count, from_total));
    }
    let columns = columns.into_iter().map(|(range, from_total)| (&picks[range], from_total)).collect();
    dispatch(Masked { result, left, columns, value });
}

struct Masked<'a> {
    result: MatMut<'a, f64>,
    left: MatRef<'a, f64>,
    /// For each column of the result: where its columns of `left` start, and whether they are taken from the total.
    columns: Vec<(&'a [isize], bool)>,
    value: f64,
}

impl WithSimd for Masked<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (rows, mut top) = (self.left.nrows(), 0);
        while top + 6 * S::F64_LANES <= rows {
            self.band::<S, 6>(simd, top);
            top += 6 * S::F64_LANES;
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
        let total = sum::<S, VECTORS>(simd, left, (0..left.ncols() as isize).map(|i| i * left.col_stride()));
        for (j, &(picks, from_total)) in self.columns.iter().enumerate() {
            let picked = sum::<S, VECTORS>(simd, left, picks.iter().copied());
            let result = self.result.as_mut().col_mut(j).try_as_col_major_mut().expect("column-major").as_slice_mut();
            for (vector, result) in result[top..][..left.nrows()].chunks_exact_mut(S::F64_LANES).enumerate() {
                let part = if from_total { total[vector] - picked[vector] } else { picked[vector] };
                part.mul_add(Lanes::splat(simd, self.value), Lanes::load(simd, result)).store(result);
            }
        }
    }
}

#[inline(always)]
fn sum<S: Simd, const VECTORS: usize>(
    simd: S,
    band: MatRef<'_, f64>,
    starts: impl Iterator<Item = isize>,
) -> [Lanes<S>; VECTORS] {
    let mut sums = [Lanes::splat(simd, 0.0); VECTORS];
    for start in starts {
        for (vector, sum) in sums.iter_mut().enumerate() {
            // SAFETY: `start` is that of a column of `band`, which is `VECTORS` vectors of adjacent doubles.
            *sum = *sum + unsafe { Lanes::read(simd, band.as_ptr().offset(start).add(vector * S::F64_LANES)) };
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian};
    use faer::Mat;

    #[test]
    fn it_is_the_product_from_no_zeros_to_all() {
        let (left, draws, before) = (gaussian(72, 21, 1), gaussian(13, 21, 2), gaussian(72, 13, 3));
        let mask = Mat::from_fn(13, 21, |j, i| if draws[(j, i)] < 0.7 * (j as f64 - 6.0) { 0.0 } else { 2.5 });
        at_every_width(|| {
            let mut actual = before.clone();
            add_masked_product(actual.as_mut(), left.as_ref(), mask.transpose(), 2.5);
            assert_matrices_close(actual.as_ref(), (&before + &left * mask.transpose()).as_ref(), 1e-14);
            assert_eq!(actual.col(12), before.col(12));
        });
    }
}
