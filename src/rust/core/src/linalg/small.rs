//! Matrices of two or three rows, held in registers. A call into faer takes twenty times as long.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

/// A double, or a vector of them.
pub trait Real: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {}
impl<T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>> Real for T {}

/// Row by row.
pub type Square<T, const N: usize> = [[T; N]; N];

// Loops, not iterators or closures, which might not inline into a SIMD kernel.

#[inline(always)]
pub fn dot<T: Real, const N: usize>(left: &[T; N], right: &[T; N]) -> T {
    let mut sum = left[0] * right[0];
    for i in 1..N {
        sum = sum + left[i] * right[i];
    }
    sum
}

#[inline(always)]
pub fn apply<T: Real, const N: usize>(matrix: &Square<T, N>, vector: &[T; N]) -> [T; N] {
    let mut result = *vector;
    for i in 0..N {
        result[i] = dot(&matrix[i], vector);
    }
    result
}

pub fn transposed<const N: usize>(matrix: &Square<f64, N>) -> Square<f64, N> {
    from_fn(|i| from_fn(|j| matrix[j][i]))
}

pub fn product<const N: usize>(left: &Square<f64, N>, right: &Square<f64, N>) -> Square<f64, N> {
    from_fn(|i| apply(&transposed(right), &left[i]))
}

/// By elimination with row swaps.
pub fn inverse<const N: usize>(mut matrix: Square<f64, N>) -> Square<f64, N> {
    let mut result: Square<f64, N> = from_fn(|i| from_fn(|j| f64::from(i == j)));
    for p in 0..N {
        let largest = (p..N).fold(p, |best, i| if matrix[i][p].abs() > matrix[best][p].abs() { i } else { best });
        matrix.swap(p, largest);
        result.swap(p, largest);
        let (scale, column) = (matrix[p][p].recip(), matrix.map(|row| row[p]));
        for half in [&mut matrix, &mut result] {
            let pivot_row = half[p].map(|entry| entry * scale);
            *half = from_fn(|i| if i == p { pivot_row } else { from_fn(|j| half[i][j] - column[i] * pivot_row[j]) });
        }
    }
    result
}

/// The lower Cholesky factor of a covariance, which may be singular.
pub fn root<const N: usize>(covariance: &Square<f64, N>) -> Square<f64, N> {
    let mut root = [[0.0; N]; N];
    for j in 0..N {
        let rest: [f64; N] = from_fn(|i| covariance[i][j] - dot(&root[i], &root[j]));
        if rest[j] > 0.0 {
            (j..N).for_each(|i| root[i][j] = rest[i] / rest[j].sqrt());
        }
    }
    root
}
