//! Products with a sparse matrix that is built for one use. They sum a band of rows in registers, and keep that band of
//! the dense factor in cache.

use super::Panel;
use crate::lanes::{dispatch, Lanes};
use pulp::{Simd, WithSimd};

/// It is filled a column after another.
#[derive(Default)]
pub struct Sparse {
    /// Rows and values.
    entries: Vec<(usize, f64)>,
    ends: Vec<usize>,
}

/// Columns that start at every so many values, and are filled up to whole vectors with finite ones.
type Dense<'a> = (&'a [f64], usize);

impl Sparse {
    pub fn clear(&mut self) {
        self.entries.clear();
        self.ends.clear();
    }

    #[inline]
    pub fn push(&mut self, row: usize, value: f64) {
        self.entries.push((row, value));
    }

    #[inline]
    pub fn end_column(&mut self) {
        self.ends.push(self.entries.len());
    }

    /// Adds `left * self` to the first columns of `result`, and to their padding.
    pub fn add_product(&self, result: &mut Panel, left: Dense<'_>) {
        dispatch(Bands { rows: result.nrows(), sparse: self, left, job: Job::Product(result) });
    }

    /// The entries of `left' * right` in the places of this matrix's own, in their order.
    pub fn sample(&self, left: Dense<'_>, right: &Panel) -> Vec<f64> {
        let mut sums = vec![0.0; self.entries.len()];
        dispatch(Bands { rows: right.nrows(), sparse: self, left, job: Job::Sample(right, &mut sums) });
        sums
    }
}

enum Job<'a> {
    Product(&'a mut Panel),
    Sample(&'a Panel, &'a mut [f64]),
}

struct Bands<'a> {
    rows: usize,
    sparse: &'a Sparse,
    left: Dense<'a>,
    job: Job<'a>,
}

impl WithSimd for Bands<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (vectors, mut v) = (self.rows.div_ceil(S::F64_LANES), 0);
        while v < vectors {
            v += match vectors - v {
                1 => self.band::<S, 1>(simd, v),
                2 | 3 => self.band::<S, 2>(simd, v),
                4..12 => self.band::<S, 4>(simd, v),
                _ => self.band::<S, 12>(simd, v),
            };
        }
    }
}

impl Bands<'_> {
    /// Does `VECTORS` vectors of rows from the `first`, and says how many.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn band<S: Simd, const VECTORS: usize>(&mut self, simd: S, first: usize) -> usize {
        let (zero, top, length) = (Lanes::splat(simd, 0.0), first * S::F64_LANES, VECTORS * S::F64_LANES);
        let ((left, step), mut start) = (self.left, 0);
        for (column, &end) in self.sparse.ends.iter().enumerate() {
            let (places, mut held) = (std::mem::replace(&mut start, end)..end, [zero; VECTORS]);
            if places.is_empty() {
                continue;
            }
            let (own, stride) = match &self.job {
                Job::Product(result) => result.entries(),
                Job::Sample(right, _) => right.entries(),
            };
            let (at, entries) = (column * stride + top, &self.sparse.entries[places.clone()]);
            let own = &own[at..at + length];
            for v in 0..VECTORS {
                held[v] = Lanes::load(simd, &own[v * S::F64_LANES..]);
            }
            match &mut self.job {
                Job::Product(result) => {
                    for &(row, value) in entries {
                        let (other, value) = (&left[row * step + top..][..length], Lanes::splat(simd, value));
                        for v in 0..VECTORS {
                            held[v] = Lanes::load(simd, &other[v * S::F64_LANES..]).mul_add(value, held[v]);
                        }
                    }
                    let own = &mut result.entries_mut().0[at..at + length];
                    for v in 0..VECTORS {
                        held[v].store(&mut own[v * S::F64_LANES..]);
                    }
                }
                Job::Sample(_, sums) => {
                    for (&(row, _), sum) in entries.iter().zip(&mut sums[places]) {
                        let (other, mut parts) = (&left[row * step + top..][..length], [zero; 2]);
                        for v in 0..VECTORS {
                            parts[v % 2] = Lanes::load(simd, &other[v * S::F64_LANES..]).mul_add(held[v], parts[v % 2]);
                        }
                        *sum += (parts[0] + parts[1]).sum();
                    }
                }
            }
        }
        VECTORS
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian};
    use faer::Mat;

    #[test]
    fn both_products_agree_with_dense_ones() {
        let places = |column: usize| (0..9).filter(move |row| (row * row + column) % 4 == 0);
        let dense =
            Mat::from_fn(9, 6, |row, column| f64::from(places(column).any(|at| at == row)) * (row as f64 - 2.5));
        let mut sparse = Sparse::default();
        for column in 0..6 {
            places(column).for_each(|row| sparse.push(row, dense[(row, column)]));
            sparse.end_column();
        }
        for rows in [1, 7, 30, 157] {
            let (left, right) = (gaussian(rows, 9, 1), gaussian(rows, 6, 2));
            at_every_width(|| {
                let (padded, mut result) = (Panel::copy_of(left.as_ref()), Panel::copy_of(right.as_ref()));
                let expected = (0..6).flat_map(|column| places(column).map(move |row| (row, column)));
                for (sum, (row, column)) in sparse.sample(padded.entries(), &result).into_iter().zip(expected) {
                    assert_close(sum, left.col(row).transpose() * right.col(column), 1e-11);
                }
                sparse.add_product(&mut result, padded.entries());
                assert_matrices_close(result.view(), (&right + &left * &dense).as_ref(), 1e-14);
            });
        }
    }
}
