//! A loading errs as a regression on the factors does, and also because the factors may be mixed with each other.

use super::processes::{Factors, INITIAL_VARIANCE};
use crate::error::require;
use crate::kalman::fisher;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};
use std::f64::consts::PI;

/// The variance of an angle that could be anywhere within an eighth of a turn, beyond which two factors swap names.
const WIDEST_MIXING: f64 = PI * PI / 48.0;

/// The mixtures of the factors that the loadings' constraints allow.
#[derive(Clone, Copy)]
pub enum Mixing {
    /// Each pair of orthonormal loadings may be turned by an angle.
    Rotation,
    /// Free loadings can take any share of each other, and the size of each trades against its factor's.
    Free,
}

/// The variance of each of the `loadings`, given its variance in its series' `regression` on the factors.
pub fn loading_variances(
    factors: &Factors<'_>,
    loadings: MatRef<'_, f64>,
    regression: MatRef<'_, f64>,
    mixing: Mixing,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let (series, count) = loadings.shape();
    require(count == factors.processes.len() && regression.shape() == (series, count), "the fit's shapes differ")?;
    let squares = Mat::from_fn(series, count, |i, l| loadings[(i, l)].powi(2));
    let mixed = product(squares.as_ref(), mixing_variances(factors, mixing, runtime)?.as_ref(), runtime)?;
    Ok(Mat::from_fn(series, count, |i, l| regression[(i, l)] + mixed[(i, l)]))
}

/// The variance of the share that the loadings in each column take of those in each row.
fn mixing_variances(factors: &Factors<'_>, mixing: Mixing, runtime: &Runtime) -> Result<Mat<f64>> {
    let mismatches = fisher::mismatches(&factors.processes, &factors.timeline, factors.variances, runtime)?;
    let (count, times) = (factors.processes.len(), factors.timeline.times() as f64);
    let mut variances = Mat::from_fn(count, count, |l, m| {
        let (there, back) = (mismatches[(l, m)], mismatches[(m, l)]);
        let information = match mixing {
            _ if l == m => return 0.0,
            Mixing::Rotation => there + back,
            Mixing::Free => (times * (there + back) + there * back) / (times + back),
        };
        information.max(WIDEST_MIXING.recip()).recip()
    });
    if let Mixing::Free = mixing {
        for (l, errors) in factors.errors(runtime)?.iter().enumerate() {
            variances[(l, l)] = (errors.covariance[INITIAL_VARIANCE][INITIAL_VARIANCE] / 4.0).min(1.0);
        }
    }
    Ok(variances)
}
