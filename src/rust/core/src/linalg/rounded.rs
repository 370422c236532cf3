//! A tall matrix held in single precision and multiplied in double.
//!
//! A product with one vector waits on memory, so half the bytes take half the time. faer does not mix precisions.

use crate::lanes::{dispatch, Lanes, MAX_LANES};
use faer::{Col, ColRef, Mat, MatRef};
use pulp::{Simd, WithSimd};

/// The columns that share a pass over the vector.
const BAND: usize = 4;

pub struct Rounded {
    /// Band by band, and in each a stretch of [`MAX_LANES`] rows at a time. Zeros fill the last of both.
    blocks: Vec<[[f32; MAX_LANES]; BAND]>,
    rows: usize,
    columns: usize,
}

impl Rounded {
    pub fn of(matrix: MatRef<'_, f64>) -> Self {
        let (rows, columns) = matrix.shape();
        let entry = |i: usize, j: usize| if i < rows && j < columns { matrix[(i, j)] as f32 } else { 0.0 };
        let corners = (0..columns).step_by(BAND).flat_map(|j| (0..rows).step_by(MAX_LANES).map(move |i| (i, j)));
        let block = |(i, j)| std::array::from_fn(|b| std::array::from_fn(|a| entry(i + a, j + b)));
        Self { blocks: corners.map(block).collect(), rows, columns }
    }

    pub fn to_mat(&self) -> Mat<f64> {
        let block = |i: usize, j: usize| &self.blocks[j / BAND * self.rows.div_ceil(MAX_LANES) + i / MAX_LANES];
        Mat::from_fn(self.rows, self.columns, |i, j| f64::from(block(i, j)[j % BAND][i % MAX_LANES]))
    }

    /// `(I + A * middle * A') * vector`, where `A` is this matrix.
    pub fn update(&self, middle: MatRef<'_, f64>, vector: &[f64]) -> Vec<f64> {
        let mut result = Vec::with_capacity(self.rows + MAX_LANES);
        result.extend_from_slice(vector);
        result.resize(self.rows.next_multiple_of(MAX_LANES), 0.0);
        let parts = dispatch(Project(self, &result));
        let mut parts: Col<f64> = middle * ColRef::from_slice(&parts[..self.columns]);
        parts.resize_with(self.columns.next_multiple_of(BAND), |_| 0.0);
        dispatch(Add(self, parts.as_ref(), &mut result));
        result.truncate(self.rows);
        result
    }
}

#[inline(always)]
fn widened<S: Simd>(simd: S, values: &[f32; MAX_LANES], first: usize) -> Lanes<S> {
    Lanes::from_fn(simd, |lane| f64::from(values[first + lane]))
}

struct Project<'a>(&'a Rounded, &'a [f64]);

impl WithSimd for Project<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let (Self(matrix, vector), mut parts) = (self, Vec::new());
        for band in matrix.blocks.chunks(vector.len() / MAX_LANES) {
            let mut sums = [[Lanes::splat(simd, 0.0); 2]; BAND];
            for (block, values) in band.iter().zip(vector.chunks_exact(MAX_LANES)) {
                for at in 0..MAX_LANES / S::F64_LANES {
                    let values = Lanes::load(simd, &values[at * S::F64_LANES..]);
                    for (sums, column) in sums.iter_mut().zip(block) {
                        sums[at % 2] = widened(simd, column, at * S::F64_LANES).mul_add(values, sums[at % 2]);
                    }
                }
            }
            for [first, second] in sums {
                parts.push((first + second).sum());
            }
        }
        parts
    }
}

struct Add<'a>(&'a Rounded, ColRef<'a, f64>, &'a mut [f64]);

impl WithSimd for Add<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(matrix, parts, vector) = self;
        // The last bands are still in cache.
        for (index, band) in matrix.blocks.chunks(vector.len() / MAX_LANES).enumerate().rev() {
            let mut multiples = [Lanes::splat(simd, 0.0); BAND];
            for (at, multiple) in multiples.iter_mut().enumerate() {
                *multiple = Lanes::splat(simd, parts[index * BAND + at]);
            }
            for (block, values) in band.iter().zip(vector.chunks_exact_mut(MAX_LANES)) {
                for at in 0..MAX_LANES / S::F64_LANES {
                    let mut sum = Lanes::load(simd, &values[at * S::F64_LANES..]);
                    for (column, multiple) in block.iter().zip(multiples) {
                        sum = widened(simd, column, at * S::F64_LANES).mul_add(multiple, sum);
                    }
                    sum.store(&mut values[at * S::F64_LANES..]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{at_every_width, gaussian};

    #[test]
    fn an_update_is_exact_for_the_rounded_matrix() {
        for (rows, columns) in [(1, 0), (3, 1), (16, 4), (37, 10)] {
            let (matrix, middle, vector) =
                (gaussian(rows, columns, 1), gaussian(columns, columns, 2), gaussian(rows, 1, 3));
            let rounded = Rounded::of(matrix.as_ref());
            let held = rounded.to_mat();
            assert!((&held - &matrix).norm_max() < 1e-6);
            let expected = &vector + &held * &middle * held.transpose() * &vector;
            at_every_width(|| {
                let actual = rounded.update(middle.as_ref(), vector.col_as_slice(0));
                assert!((ColRef::from_slice(&actual) - expected.col(0)).norm_max() < 1e-12);
            });
        }
    }
}
