//! The M step for the loadings: a ridge regression for each series.

use super::estimate::Estimate;
use super::moments::Moments;
use crate::linalg::{packed, product, Panel};
use crate::model::invert_packed;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// One series' coefficients.
pub struct Regression {
    pub mean: Vec<f64>,
    covariance: Vec<f64>,
    log_determinant: f64,
}

/// Each series has a column of packed `precisions`, and one of `information`. Its prior has the precision `ridge`.
pub fn regress(
    precisions: &Mat<f64>,
    information: &Mat<f64>,
    ridge: f64,
    runtime: &Runtime,
) -> Result<Vec<Regression>> {
    let (size, series) = information.shape();
    let tasks: Vec<usize> = (0..series).collect();
    let found = runtime.map(tasks.chunks((500_000 / (size.pow(3) + 100)).max(1)).collect(), |tasks| {
        let mut inverse = Panel::zeros(size, size);
        let one = |&i: &usize| {
            let log_determinant = -invert_packed(&mut inverse, precisions.col_as_slice(i), |_| ridge)?;
            let mean =
                (0..size).map(|l| inverse.column(l).iter().zip(information.col_as_slice(i)).map(|(a, b)| a * b).sum());
            let covariance = (0..size).flat_map(|l| inverse.column(l)[l..].iter().copied());
            Ok(Regression { mean: mean.collect(), covariance: covariance.collect(), log_determinant })
        };
        tasks.iter().map(one).collect::<Result<Vec<_>>>()
    })?;
    Ok(found.into_iter().flatten().collect())
}

pub fn fit_loadings(estimate: &mut Estimate, moments: &Moments, runtime: &Runtime) -> Result<()> {
    let (loadings, precisions) =
        (&mut estimate.loadings, product(moments.products.as_ref(), moments.weights.as_ref(), runtime)?);
    let ((series, count), mut information) =
        (loadings.means.shape(), product(moments.means.transpose(), moments.weighted.as_ref(), runtime)?);
    for column in information.col_iter_mut() {
        column.iter_mut().zip(&loadings.centers).for_each(|(entry, center)| *entry += center);
    }
    let found = regress(&precisions, &information, 1.0, runtime)?;
    loadings.means = Mat::from_fn(series, count, |i, l| found[i].mean[l]);
    loadings.covariances = Mat::from_fn(packed::length(count), series, |at, i| found[i].covariance[at]);
    loadings.conditional =
        Mat::from_fn(series, count, |i, l| (1.0 + precisions[(packed::index(count, l, l), i)]).recip());
    loadings.log_determinant = found.iter().map(|regression| regression.log_determinant).sum();
    for l in 0..count {
        let precision = series as f64 + loadings.center_variances[l].recip();
        loadings.centers[l] = loadings.means.col(l).sum() / precision;
        loadings.center_variances[l] = loadings.centers[l].powi(2) + precision.recip();
    }
    Ok(())
}
