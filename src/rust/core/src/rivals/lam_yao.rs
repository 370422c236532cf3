//! Lam and Yao's (2012) factors: the leading eigenvectors of the sum of `C C'` over lagged covariances `C`.
//!
//! Those are the left singular vectors of the covariances set side by side, which keeps the small eigenvalues accurate.

use super::basis::{fix_signs, Basis};
use super::linear::centred;
use super::singular::Singular;
use crate::error::require;
use crate::fmou::FactorCount;
use crate::linalg::{multiply, product};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatMut, MatRef, Scale};

/// How many covariances stand side by side before they are folded into one triangle.
const MAX_BLOCKS: usize = 8;

pub struct LamYao {
    pub loadings: Mat<f64>,
    pub factors: Mat<f64>,
    /// The first `min(k, n)`, largest first.
    pub eigenvalues: Vec<f64>,
}

/// Finds the loadings `U`, and fills `mean` with `U U' data`.
pub fn fit(
    data: MatRef<'_, f64>,
    count: FactorCount,
    lags: usize,
    mean: MatMut<'_, f64>,
    runtime: &Runtime,
) -> Result<LamYao> {
    let most = count.most();
    require((1..=data.nrows().min(data.ncols())).contains(&most), "the number of factors is out of range")?;
    require((1..data.ncols()).contains(&lags), "the number of lags is out of range")?;
    let space = Basis::new(data, runtime)?;
    let covariances = lagged_covariances(space.coordinates(), lags, runtime)?;
    let is_given = matches!(count, FactorCount::Given(_));
    let singular = Singular::new(covariances.as_ref(), |_| most + usize::from(!is_given), runtime)?;
    let left = singular.left(if is_given { most } else { sharpest_drop(&singular.values, most) }, runtime)?;
    let mut loadings = space.lift(left.as_ref(), runtime)?;
    fix_signs(&mut loadings);
    let factors = product(loadings.transpose(), data, runtime)?;
    multiply(mean, loadings.as_ref(), factors.as_ref(), runtime)?;
    Ok(LamYao { loadings, factors, eigenvalues: singular.values.iter().map(|value| value * value).collect() })
}

fn lagged_covariances(data: MatRef<'_, f64>, lags: usize, runtime: &Runtime) -> Result<Mat<f64>> {
    let (size, times) = data.shape();
    let centred = centred(data) * Scale((times as f64).sqrt().recip());
    let (mut blocks, mut filled) = (Mat::zeros(size, size * lags.min(MAX_BLOCKS)), 0);
    for lag in 1..=lags {
        runtime.check()?;
        if filled == blocks.ncols() {
            let tall = blocks.transpose().to_owned();
            let factor = runtime.unstoppable(2 * filled * size * size, move || Ok(tall.qr().thin_R().to_owned()))?;
            blocks.subcols_mut(0, size).copy_from(factor.transpose());
            filled = size;
        }
        let (later, earlier) = (centred.subcols(lag, times - lag), centred.subcols(0, times - lag));
        multiply(blocks.subcols_mut(filled, size), later, earlier.transpose(), runtime)?;
        filled += size;
    }
    blocks.truncate(size, filled);
    Ok(blocks)
}

/// How many of `values`, at most `most`, come before the smallest ratio of neighbours.
fn sharpest_drop(values: &[f64], most: usize) -> usize {
    let ratios = values.windows(2).take(most).take_while(|pair| pair[0] > 0.0).map(|pair| pair[1] / pair[0]);
    ratios.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(1, |(index, _)| index + 1)
}
