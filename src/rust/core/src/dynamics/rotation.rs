//! The best mixture of independent processes, within the span of their loadings.

use crate::kalman::independent::Filter;
use crate::linalg::{gram, product, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatMut};

/// Turns each pair of `loadings`, and of their `series`, in its plane to the best angle. The polar step alone crawls
/// along these directions. Gives the fall in the squared standardised errors after so many `sweeps` over the pairs.
pub fn rotate<const N: usize>(
    loadings: &mut Mat<f64>,
    series: &mut [Vec<f64>],
    filters: &[Filter<N>],
    sweeps: usize,
    runtime: &Runtime,
) -> Result<f64> {
    let (count, times) = (series.len(), series[0].len());
    let rows = Panel::copy_of(Mat::from_fn(count, times, |l, t| series[l][t]).as_ref());
    // Each process sees the series only through these products of their standardised errors.
    let products = |filter: &Filter<N>| {
        let mut errors = rows.clone();
        filter.whiten(&mut errors);
        gram(errors.view(), runtime)
    };
    let mut squares = runtime.map(filters.iter().collect(), products)?;
    let (mut rotation, mut fall) = (Mat::<f64>::identity(count, count), 0.0);
    for j in (0..sweeps).flat_map(|_| 1..count) {
        runtime.check()?;
        for i in 0..j {
            let contrasts = |own: &Mat<f64>| [own[(i, i)] - own[(j, j)], 2.0 * own[(i, j)]];
            let (own, other) = (contrasts(&squares[i]), contrasts(&squares[j]));
            let (along, across) = (other[0] - own[0], other[1] - own[1]);
            let (sin, cos) = (0.5 * across.atan2(along)).sin_cos();
            fall += 0.5 * (along.hypot(across) - along);
            let turn = |matrix: MatMut<'_, f64>| {
                let (first, second) = matrix.two_cols_mut(i, j);
                for (a, b) in first.iter_mut().zip(second.iter_mut()) {
                    (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
                }
            };
            turn(rotation.as_mut());
            for square in &mut squares {
                turn(square.as_mut());
                turn(square.as_mut().transpose_mut());
            }
        }
    }
    *loadings = product(loadings.as_ref(), rotation.as_ref(), runtime)?;
    let turned = product(rows.view().transpose(), rotation.as_ref(), runtime)?;
    series.iter_mut().enumerate().for_each(|(l, own)| own.copy_from_slice(turned.col_as_slice(l)));
    Ok(fall)
}
