//! The nearest non-negative vector, in the metric of a precision matrix.

use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, MatRef, Side};

/// Minimises `x' S x / 2 - c' x` over `x >= 0`, where `system` is the lower triangle of `[S, c; c', .]`.
///
/// Returns `x` and the multipliers `S x - c`. Gauss-Seidel sweeps guess which bounds hold, and Newton steps finish
/// exactly on the rest. Both only descend, so unlike pivoting this cannot cycle.
pub fn project(system: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Col<f64>, Col<f64>)> {
    let size = system.nrows() - 1;
    let precision = Mat::from_fn(size, size, |i, j| system[(i.max(j), i.min(j))]);
    let pull = Col::from_fn(size, |i| system[(size, i)]);
    let gradient = |x: &Col<f64>| &precision * x - &pull;
    let cost = |x: &Col<f64>| 0.5 * (x.transpose() * (gradient(x) - &pull));
    let in_deviations = |slope: f64, i: usize| slope / precision[(i, i)].sqrt();
    let tolerance = 1e-10 * (0..size).map(|i| in_deviations(pull[i], i).abs()).fold(0.0, f64::max);

    let (mut x, mut slopes) = (Col::<f64>::zeros(size), -&pull);
    for _ in 0..100 + 10 * size {
        for i in (0..4).flat_map(|_| 0..size) {
            let change = (-slopes[i] / precision[(i, i)]).max(-x[i]);
            if change != 0.0 {
                x[i] += change;
                faer::zip!(&mut slopes, precision.col(i)).for_each(|faer::unzip!(slope, s)| *slope += change * *s);
            }
        }
        loop {
            runtime.check()?;
            let target = solve_where_positive(precision.as_ref(), &pull, &x)?;
            let blocked = (0..size).filter(|&i| target[i] < 0.0).map(|i| (i, x[i] / (x[i] - target[i])));
            let Some((first, reach)) = blocked.min_by(|a, b| a.1.total_cmp(&b.1)) else {
                x = target;
                break;
            };
            // Either way the step ends with at least one more variable at its bound.
            let along = |share: f64| Col::from_fn(size, |i| (x[i] + share * (target[i] - x[i])).max(0.0));
            let (shares, now) = ((0..12).map(|halvings| 0.5f64.powi(halvings)), cost(&x));
            let bent = shares.take_while(|&share| share > reach).map(along).find(|tried| cost(tried) < now);
            x = bent.unwrap_or_else(|| along(reach));
            x[first] = 0.0;
        }
        slopes = gradient(&x);
        if (0..size).all(|i| x[i] > 0.0 || in_deviations(slopes[i], i) >= -tolerance) {
            let multipliers = Col::from_fn(size, |i| if x[i] > 0.0 { 0.0 } else { slopes[i] });
            return Ok((x, multipliers));
        }
    }
    Err(Error::Decomposition("projection on non-negative rates"))
}

/// The minimum with the zeros of `x` held at zero.
fn solve_where_positive(precision: MatRef<'_, f64>, pull: &Col<f64>, x: &Col<f64>) -> Result<Col<f64>> {
    let free: Vec<usize> = (0..x.nrows()).filter(|&i| x[i] > 0.0).collect();
    let part = Mat::from_fn(free.len(), free.len(), |i, j| precision[(free[i], free[j])]);
    let factor = part.llt(Side::Lower).map_err(|_| Error::Decomposition("Cholesky factorisation"))?;
    let solved = factor.solve(Col::from_fn(free.len(), |i| pull[free[i]]));
    let mut target = Col::zeros(x.nrows());
    free.iter().zip(solved.iter()).for_each(|(&i, &value)| target[i] = value);
    Ok(target)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{gaussian, seeded};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn the_answer_meets_the_conditions_for_a_minimum(size in 1..60usize, decay in 0.0..8.0f64, seed: u64) {
            let draws = gaussian(size + 1, size + 2, seed);
            let rows = Mat::from_fn(size + 1, size + 2, |i, j| draws[(i, j)] * (-decay * j as f64 / size as f64).exp());
            let system = &rows * rows.transpose();
            let (x, multipliers) = project(system.as_ref(), &Runtime::default()).unwrap();
            let slopes = system.submatrix(0, 0, size, size) * &x - system.col(size).subrows(0, size);
            prop_assert!((&slopes - &multipliers).norm_max() < 1e-8);
            prop_assert!((0..size).all(|i| x[i] >= 0.0 && slopes[i] > -1e-8 && x[i] * multipliers[i] == 0.0));
        }
    }
}
