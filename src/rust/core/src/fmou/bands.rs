//! The series' means and intervals, from the factors' posterior.

use super::{LoadingMatrix, Marginals};
use crate::error::require;
use crate::lanes::dispatch;
use crate::linalg::{column_blocks, gram, invert_positive, multiply_here, packed, product, tiles, Panel};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{unzip, zip, Accum, Mat, MatMut, MatRef};
use pulp::{Simd, WithSimd};

/// The first-order error of estimated loadings, which the paper's intervals leave out.
#[derive(Clone, Copy)]
pub enum LoadingError<'a> {
    /// Row `i` has covariance `s0 (1 - |U_i|^2) (ZZ')^-1`, as in a regression on the `fitted` factors.
    Shared { fitted: Marginals<'a>, noise_variance: f64 },
    /// Each row has a covariance of its own, packed in a column. It may cover the level, as a last loading.
    BySeries(MatRef<'a, f64>),
}

impl LoadingError<'_> {
    /// The variance of each of the `loadings`.
    pub fn variances(self, loadings: LoadingMatrix<'_>, runtime: &Runtime) -> Result<Mat<f64>> {
        let (rows, count) = loadings.shape();
        match self {
            Self::Shared { fitted, noise_variance } => {
                let (inverse, unexplained) = (inverse_moments(fitted, count, runtime)?, loadings.unexplained());
                Ok(Mat::from_fn(rows, count, |i, l| noise_variance * unexplained[i] * inverse.view()[(l, l)]))
            }
            Self::BySeries(covariances) => {
                let size = covariance_size(covariances, rows, count)?;
                Ok(Mat::from_fn(rows, count, |i, l| covariances[(packed::index(size, l, l), i)]))
            }
        }
    }
}

/// The order of each series' covariance matrix, which is one more than the `count` of factors if it covers the level.
fn covariance_size(covariances: MatRef<'_, f64>, rows: usize, count: usize) -> Result<usize> {
    let size = count + usize::from(covariances.nrows() != packed::length(count));
    require(covariances.shape() == (packed::length(size), rows), "the fit's shapes differ").map(|()| size)
}

/// How much too small the variances come out, because the loadings and levels use up degrees of freedom.
pub fn variance_inflation(readings: usize, series: usize, factors: usize, centred: bool) -> f64 {
    let used = (factors + usize::from(centred)) * series.saturating_sub(factors);
    readings as f64 / readings.saturating_sub(used).max(1) as f64
}

/// The variance of each series' mean over `counts` readings of variance `noise`, outside the span of the loadings.
pub fn level_variances(loadings: LoadingMatrix<'_>, noise: &[f64], counts: &[f64]) -> Vec<f64> {
    let series = loadings.unexplained().into_iter().zip(noise).zip(counts);
    series.map(|((share, noise), count)| noise * share / count.max(1.0)).collect()
}

/// The model's series, and how to turn them back into the user's: `center + scale * series`.
#[derive(Clone, Copy)]
pub struct Series<'a> {
    pub loadings: LoadingMatrix<'a>,
    pub center: &'a [f64],
    pub scale: &'a [f64],
}

/// An interval to be filled in: the mean, give or take `multiplier` standard deviations.
pub struct Band<'a> {
    pub lower: MatMut<'a, f64>,
    pub upper: MatMut<'a, f64>,
    pub multiplier: f64,
    /// For each series: zero for the signal, and the noise variance for a new reading.
    pub added_variances: &'a [f64],
    pub loading_error: Option<LoadingError<'a>>,
}

/// A part of the variance, as a product of a matrix with a row for each series and one with a column for each time.
struct Term<'a>(Mat<f64>, TermRight<'a>);

enum TermRight<'a> {
    Borrowed(MatRef<'a, f64>),
    Owned(Mat<f64>),
}

impl TermRight<'_> {
    fn view(&self) -> MatRef<'_, f64> {
        match self {
            Self::Borrowed(right) => *right,
            Self::Owned(right) => right.as_ref(),
        }
    }
}

/// Sets `mean` to the series' means at the factors' means, and fills `band` around them. All are column-major.
pub fn bands(
    series: Series<'_>,
    factors: Marginals<'_>,
    mean: MatMut<'_, f64>,
    band: Option<Band<'_>>,
    runtime: &Runtime,
) -> Result<()> {
    let (rows, count) = series.loadings.shape();
    let lengths =
        [series.center.len(), series.scale.len(), band.as_ref().map_or(rows, |band| band.added_variances.len())];
    require(factors.means.nrows() == count && lengths == [rows; 3], "the fit's shapes differ")?;
    let joint = band.is_some() && factors.is_joint()?;
    // Covariances between factors matter only to a series that loads on two.
    let needs_dense =
        joint && matches!(series.loadings, LoadingMatrix::Sparse(_)) && series.loadings.disjoint().is_none();
    let dense = needs_dense.then(|| series.loadings.to_dense());
    let loadings = dense.as_ref().map_or(series.loadings, |dense| LoadingMatrix::Dense(dense.as_ref()));
    let standardised = series.center.iter().zip(series.scale).any(|(&center, &scale)| center != 0.0 || scale != 1.0);
    let fill_mean = |i: usize, t: usize, mut mean: MatMut<'_, f64>| {
        let (height, means) = (mean.nrows(), factors.means.subcols(t, mean.ncols()));
        match loadings {
            LoadingMatrix::Dense(dense) => {
                multiply_here(mean.as_mut(), Accum::Replace, dense.subrows(i, height), means)
            }
            LoadingMatrix::Sparse(sparse) => sparse.sum_into(mean.as_mut(), |u, l, t| u * means[(l, t)]),
        }
        if standardised {
            dispatch(Restore { mean, center: &series.center[i..], scale: &series.scale[i..] });
        }
    };
    let Some(Band { lower, upper, multiplier, added_variances, loading_error }) = band else {
        let work = |(i, t, mean)| {
            fill_mean(i, t, mean);
            Ok(())
        };
        return runtime.map(cut(mean, loadings), work).map(drop);
    };

    let mut terms = Vec::new();
    if let LoadingMatrix::Dense(dense) = loadings {
        terms.push(factor_term(dense, factors)?);
        terms.extend(loading_error.map(|error| loading_term(loadings, factors, error, runtime)).transpose()?);
    }
    let bounds = cut(lower, loadings).into_iter().zip(cut(upper, loadings));
    let tasks = cut(mean, loadings).into_iter().zip(bounds).collect();
    runtime.map(tasks, |((i, t, mut mean), ((_, _, lower), (_, _, mut upper)))| {
        let (height, width) = lower.shape();
        fill_mean(i, t, mean.as_mut());
        if let LoadingMatrix::Sparse(sparse) = loadings {
            let (variances, stride) = (factors.variances.subcols(t, width), if joint { count + 1 } else { 1 });
            sparse.sum_into(upper.as_mut(), |u, l, t| u * u * variances[(l * stride, t)]);
        }
        let mut settled = terms.len() == 1;
        for (Term(left, right), mode) in terms.iter().zip([Accum::Replace, Accum::Add]) {
            let right = right.view().subcols(t, width);
            // Away from the record's ends the variances do not change, and one column serves the whole tile.
            settled = settled && right.col_iter().all(|column| column == right.col(0));
            let width = if settled { 1 } else { width };
            multiply_here(upper.as_mut().subcols_mut(0, width), mode, left.subrows(i, height), right.subcols(0, width));
        }
        let (added, scale) = (&added_variances[i..], &series.scale[i..]);
        dispatch(Widen { mean, lower, upper, added, scale, multiplier, settled });
        Ok(())
    })?;
    Ok(())
}

/// Tasks, each with its first series and time. Sparse loadings are read by column, so theirs have every series.
fn cut<'a>(matrix: MatMut<'a, f64>, loadings: LoadingMatrix<'_>) -> Vec<(usize, usize, MatMut<'a, f64>)> {
    let LoadingMatrix::Sparse(sparse) = loadings else { return tiles(matrix) };
    column_blocks(matrix, sparse.task_width()).into_iter().map(|(t, block)| (0, t, block)).collect()
}

/// The variance of each series' signal at each time, if the loadings are known.
pub(super) fn signal_variances(
    loadings: MatRef<'_, f64>,
    factors: Marginals<'_>,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let Term(left, right) = factor_term(loadings, factors)?;
    product(left.as_ref(), right.view(), runtime)
}

/// `U_i Var z(t) U_i'`.
fn factor_term<'a>(loadings: MatRef<'_, f64>, factors: Marginals<'a>) -> Result<Term<'a>> {
    let (rows, count) = loadings.shape();
    if !factors.is_joint()? {
        return Ok(Term(zip!(loadings).map(|unzip!(u)| u * u), TermRight::Borrowed(factors.variances)));
    }
    let pairs: Vec<_> = packed::pairs(count).collect();
    let left = Mat::from_fn(rows, pairs.len(), |i, pair| doubled(pairs[pair], |l| loadings[(i, l)]));
    let variance = |pair: usize, t: usize| factors.variances[(pairs[pair].1 * count + pairs[pair].0, t)];
    Ok(Term(left, TermRight::Owned(Mat::from_fn(pairs.len(), factors.means.ncols(), variance))))
}

/// A vector's entries `a` and `b` multiplied, counted twice off the diagonal.
fn doubled((a, b): (usize, usize), entry: impl Fn(usize) -> f64) -> f64 {
    entry(a) * entry(b) * if a == b { 1.0 } else { 2.0 }
}

/// `z(t)' Var U_i z(t)`.
fn loading_term(
    loadings: LoadingMatrix<'_>,
    factors: Marginals<'_>,
    error: LoadingError<'_>,
    runtime: &Runtime,
) -> Result<Term<'static>> {
    let ((rows, count), means, times) = (loadings.shape(), factors.means, factors.means.ncols());
    let (fitted, noise_variance) = match error {
        LoadingError::Shared { fitted, noise_variance } => (fitted, noise_variance),
        LoadingError::BySeries(covariances) => {
            let size = covariance_size(covariances, rows, count)?;
            let (pairs, joint): (Vec<_>, _) = (packed::pairs(size).collect(), factors.is_joint()?);
            // In a gap the factors are uncertain too, and the two errors multiply.
            let variance = |(a, b): (usize, usize), t: usize| match (a < count, joint) {
                (true, true) => doubled((a, b), |_| 1.0) * factors.variances[(b * count + a, t)],
                (true, false) if a == b => factors.variances[(a, t)],
                _ => 0.0,
            };
            let second = |pair, t| doubled(pair, |l| if l < count { means[(l, t)] } else { 1.0 }) + variance(pair, t);
            let right = Mat::from_fn(pairs.len(), times, |pair, t| second(pairs[pair], t));
            return Ok(Term(covariances.transpose().to_owned(), TermRight::Owned(right)));
        }
    };
    let moments = inverse_moments(fitted, count, runtime)?;
    let weighted = product(moments.view(), means, runtime)?;
    let leverage = |t: usize| weighted.col_as_slice(t).iter().zip(means.col(t).iter()).map(|(a, b)| a * b).sum::<f64>();
    let unexplained = MatRef::from_column_major_slice(&loadings.unexplained(), rows, 1).to_owned();
    Ok(Term(unexplained, TermRight::Owned(Mat::from_fn(1, times, |_, t| noise_variance * leverage(t)))))
}

/// `(ZZ')^-1` for `count` factors.
fn inverse_moments(fitted: Marginals<'_>, count: usize, runtime: &Runtime) -> Result<Panel> {
    require(fitted.means.nrows() == count && !fitted.is_joint()?, "the fit's shapes differ")?;
    let mut moments = Panel::copy_of(gram(fitted.means, runtime)?.as_ref());
    for l in 0..count {
        // A trace of the posterior variance keeps the matrix invertible when factors vanish or are collinear.
        let square = &mut moments.column_mut(l)[l];
        *square = *square * (1.0 + 1e-12) + 1e-10 * fitted.variances[(l, 0)];
    }
    invert_positive(&mut moments).ok_or(Error::Decomposition("inverse of the factors' second moments"))?;
    Ok(moments)
}

fn column_mut(matrix: MatMut<'_, f64>, t: usize) -> &mut [f64] {
    matrix.col_mut(t).try_as_col_major_mut().expect("column-major").as_slice_mut()
}

struct Restore<'a> {
    mean: MatMut<'a, f64>,
    center: &'a [f64],
    scale: &'a [f64],
}

impl WithSimd for Restore<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) {
        for t in 0..self.mean.ncols() {
            for ((mean, center), scale) in column_mut(self.mean.as_mut(), t).iter_mut().zip(self.center).zip(self.scale)
            {
                *mean = center + scale * *mean;
            }
        }
    }
}

/// Sets the bounds about the `mean`, from the variances that `upper` holds.
struct Widen<'a> {
    mean: MatMut<'a, f64>,
    lower: MatMut<'a, f64>,
    upper: MatMut<'a, f64>,
    added: &'a [f64],
    scale: &'a [f64],
    multiplier: f64,
    /// Whether the first column's variances stand for all.
    settled: bool,
}

impl WithSimd for Widen<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) {
        let mut half_widths = vec![0.0; self.lower.nrows()];
        for t in 0..self.lower.ncols() {
            let upper = column_mut(self.upper.as_mut(), t);
            if t == 0 || !self.settled {
                let series = upper.iter().zip(self.added.iter().zip(self.scale));
                for (half_width, (&variance, (added, scale))) in half_widths.iter_mut().zip(series) {
                    let variance = if variance < 0.0 { 0.0 } else { variance };
                    *half_width = self.multiplier * scale * (variance + added).sqrt();
                }
            }
            let bounds = column_mut(self.lower.as_mut(), t).iter_mut().zip(upper);
            for ((lower, upper), (mean, half_width)) in
                bounds.zip(column_mut(self.mean.as_mut(), t).iter().zip(&half_widths))
            {
                (*lower, *upper) = (mean - half_width, mean + half_width);
            }
        }
    }
}
