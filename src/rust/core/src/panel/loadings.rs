//! The loadings' posterior, and its M step: a ridge regression for each series.

use super::estimate::Estimate;
use super::moments::Moments;
use crate::linalg::{packed, product, Panel};
use crate::model::invert_packed;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// A Gaussian posterior for each series' loadings. Their prior has variance one about a mean for each factor.
#[derive(Clone)]
pub struct Loadings {
    /// A row for each series.
    pub means: Mat<f64>,
    /// Packed, with a column for each series.
    pub covariances: Mat<f64>,
    /// The variance of each given the series' others.
    pub conditional: Mat<f64>,
    /// The log determinants of the covariances, added up.
    pub log_determinant: f64,
    /// Each factor's prior mean, and the prior variance of that.
    pub centers: Vec<f64>,
    pub center_variances: Vec<f64>,
}

impl Loadings {
    pub fn none(series: usize) -> Self {
        Self {
            means: Mat::zeros(series, 0),
            covariances: Mat::zeros(0, series),
            conditional: Mat::zeros(series, 0),
            log_determinant: 0.0,
            centers: Vec::new(),
            center_variances: Vec::new(),
        }
    }

    /// Those of the `kept` factors, in that order.
    pub fn of_factors(&self, kept: &[usize]) -> Self {
        let (series, before) = self.means.shape();
        let rows: Vec<usize> =
            packed::pairs(kept.len()).map(|(a, b)| packed::index(before, kept[a], kept[b])).collect();
        let columns = |from: &Mat<f64>| Mat::from_fn(series, kept.len(), |i, l| from[(i, kept[l])]);
        let dropped = (0..before).filter(|l| !kept.contains(l));
        Self {
            means: columns(&self.means),
            covariances: Mat::from_fn(rows.len(), series, |at, i| self.covariances[(rows[at], i)]),
            conditional: columns(&self.conditional),
            log_determinant: self.log_determinant - dropped.map(|l| self.log_conditional(l)).sum::<f64>(),
            centers: kept.iter().map(|&l| self.centers[l]).collect(),
            center_variances: kept.iter().map(|&l| self.center_variances[l]).collect(),
        }
    }

    /// Adds columns of `means`, which count as certain until the next step.
    pub fn add(&mut self, means: &Mat<f64>) {
        let ((series, before), after) = (self.means.shape(), self.means.ncols() + means.ncols());
        let rows: Vec<_> =
            packed::pairs(after).map(|(a, b)| (a < before).then(|| packed::index(before, a, b))).collect();
        self.covariances =
            Mat::from_fn(rows.len(), series, |at, i| rows[at].map_or(0.0, |row| self.covariances[(row, i)]));
        self.means = faer::concat![[self.means, means]];
        self.conditional.resize_with(series, after, |_, _| f64::MIN_POSITIVE);
        self.centers.resize(after, 0.0);
        self.center_variances.resize(after, 1.0);
    }

    /// How many of them the data decide, and not the prior.
    pub fn freedom(&self) -> f64 {
        let (series, count) = self.means.shape();
        (0..series * count).map(|at| (1.0 - self.variance(at / count, at % count)).max(0.0)).sum()
    }

    pub fn log_conditional(&self, factor: usize) -> f64 {
        self.conditional.col(factor).iter().map(|variance| variance.ln()).sum()
    }

    /// The posterior variance of a loading.
    pub fn variance(&self, series: usize, factor: usize) -> f64 {
        self.covariances[(packed::index(self.means.ncols(), factor, factor), series)]
    }

    /// The expected sum of squares of a factor's loadings under their prior's precision.
    pub fn spread(&self, factor: usize) -> f64 {
        let (center, series) = (self.centers[factor], self.means.nrows());
        let squares = (0..series).map(|i| (self.means[(i, factor)] - center).powi(2) + self.variance(i, factor));
        squares.sum::<f64>() + center * center / self.center_variances[factor]
    }

    /// A factor's share of the posterior's divergence from the prior, but for the log determinant.
    pub fn divergence(&self, factor: usize) -> f64 {
        let series = self.means.nrows() as f64;
        0.5 * (self.spread(factor) - series + (series * self.center_variances[factor]).ln_1p())
    }
}

/// One series' coefficients.
pub struct Regression {
    pub mean: Vec<f64>,
    pub covariance: Vec<f64>,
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
