//! The best mixture of independent processes, within the span of their loadings.

use crate::kalman::independent::Filter;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// Turns each pair of loadings in its plane to the best angle. The polar step alone crawls along these directions.
/// Gives the fall in the squared standardised errors.
pub fn rotate<const N: usize>(
    loadings: &mut Mat<f64>,
    series: &mut [Vec<f64>],
    filters: &[Filter<N>],
    runtime: &Runtime,
) -> Result<f64> {
    let mut fall = 0.0;
    for j in 1..series.len() {
        let (earlier, later) = series.split_at_mut(j);
        let b = &mut later[0];
        for (i, a) in earlier.iter_mut().enumerate() {
            runtime.check()?;
            let (own, other) = (filters[i].contrasts(a, b), filters[j].contrasts(a, b));
            let (along, across) = (other[0] - own[0], 2.0 * (other[1] - own[1]));
            let (sin, cos) = (0.5 * across.atan2(along)).sin_cos();
            fall += 0.5 * (along.hypot(across) - along);
            let turned = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for (a, b) in a.iter_mut().zip(b.iter_mut()) {
                (*a, *b) = turned(*a, *b);
            }
            for row in 0..loadings.nrows() {
                (loadings[(row, i)], loadings[(row, j)]) = turned(loadings[(row, i)], loadings[(row, j)]);
            }
        }
    }
    Ok(fall)
}
