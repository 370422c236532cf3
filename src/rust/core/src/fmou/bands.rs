//! The series' means and intervals, from the factors' posterior.

use crate::error::require;
use crate::lanes::dispatch;
use crate::linalg::{gram, invert_positive, multiply, multiply_here, product, tiles, Panel};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Accum, Mat, MatMut, MatRef};
use pulp::{Simd, WithSimd};

/// The factors' means and variances, a column for each time.
#[derive(Clone, Copy)]
pub struct Posterior<'a> {
    pub means: MatRef<'a, f64>,
    pub variances: MatRef<'a, f64>,
}

/// The first-order error of estimated loadings, which the paper's intervals leave out.
///
/// Row `i` of the loadings has covariance `s0 (1 - |U_i|^2) (ZZ')^-1`, as in a regression on the factors.
pub struct LoadingError {
    /// `s0 (ZZ')^-1`.
    covariance: Mat<f64>,
    /// `kn / (kn - d(k - d))`: the loadings use up degrees of freedom, so the estimated variances are too small.
    inflation: f64,
}

impl LoadingError {
    /// For a fit to `series` series, whose factors have the posterior `fitted`.
    pub fn new(series: usize, fitted: Posterior<'_>, noise_variance: f64, runtime: &Runtime) -> Result<Self> {
        let (count, times) = fitted.means.shape();
        require(count <= series.min(times) && fitted.variances.shape() == (count, times), "the fit's shapes differ")?;
        let mut moments = Panel::copy_of(gram(fitted.means, runtime)?.as_ref());
        for l in 0..count {
            // A trace of the posterior variance keeps the matrix invertible when factors vanish or are collinear.
            let square = &mut moments.column_mut(l)[l];
            *square = *square * (1.0 + 1e-12) + 1e-10 * fitted.variances.row(l).sum();
        }
        invert_positive(&mut moments).ok_or(Error::Decomposition("inverse of the factors' second moments"))?;
        let cells = series as f64 * times as f64;
        let inflation = cells / (cells - (count * (series - count)) as f64);
        Ok(Self { covariance: moments.view() * faer::Scale(noise_variance), inflation })
    }

    /// `z(t)' covariance z(t)` at each time.
    fn leverages(&self, means: MatRef<'_, f64>, runtime: &Runtime) -> Result<Vec<f64>> {
        let weighted = product(self.covariance.as_ref(), means, runtime)?;
        let form = |t: usize| weighted.col_as_slice(t).iter().zip(means.col(t).iter()).map(|(a, b)| a * b).sum::<f64>();
        Ok((0..means.ncols()).map(|t| form(t).max(0.0)).collect())
    }
}

/// An interval to be filled in: the mean, give or take `multiplier` standard deviations.
pub struct Band<'a> {
    pub lower: MatMut<'a, f64>,
    pub upper: MatMut<'a, f64>,
    pub multiplier: f64,
    /// Zero for the signal, and the noise variance for a new reading.
    pub added_variance: f64,
    pub loading_error: Option<LoadingError>,
}

/// Sets `mean` to `loadings` times the factors' means, and fills `band` around it. All are column-major.
pub fn bands(
    loadings: MatRef<'_, f64>,
    factors: Posterior<'_>,
    mean: MatMut<'_, f64>,
    band: Option<Band<'_>>,
    runtime: &Runtime,
) -> Result<()> {
    let (series, count) = loadings.shape();
    let times = factors.means.ncols();
    require(factors.means.nrows() == count && factors.variances.shape() == (count, times), "the fit's shapes differ")?;
    let Some(Band { lower, upper, multiplier, added_variance, loading_error }) = band else {
        return multiply(mean, loadings, factors.means, runtime);
    };
    let leverages = loading_error.as_ref().map(|error| error.leverages(factors.means, runtime)).transpose()?;
    let multiplier = multiplier * loading_error.map_or(1.0, |error| error.inflation.sqrt());
    let squares = Mat::from_fn(series, count, |i, l| loadings[(i, l)].powi(2));
    let mut unexplained = vec![1.0; series];
    for l in 0..count {
        for (share, square) in unexplained.iter_mut().zip(squares.col_as_slice(l)) {
            *share = f64::max(*share - square, 0.0);
        }
    }

    let tasks = tiles(mean).into_iter().zip(tiles(lower)).zip(tiles(upper)).collect();
    runtime.map(tasks, |(((i, t, mut mean), (_, _, lower)), (_, _, mut upper))| {
        let (height, width) = mean.shape();
        let (means, variances) = (factors.means.subcols(t, width), factors.variances.subcols(t, width));
        multiply_here(mean.as_mut(), Accum::Replace, loadings.subrows(i, height), means);
        multiply_here(upper.as_mut(), Accum::Replace, squares.subrows(i, height), variances);
        let (unexplained, leverages) = (&unexplained[i..i + height], leverages.as_ref().map(|all| &all[t..t + width]));
        dispatch(Widen { mean: mean.as_ref(), lower, upper, unexplained, leverages, added_variance, multiplier });
        Ok(())
    })?;
    Ok(())
}

/// Turns the variances in `upper` into both bounds.
struct Widen<'a> {
    mean: MatRef<'a, f64>,
    lower: MatMut<'a, f64>,
    upper: MatMut<'a, f64>,
    unexplained: &'a [f64],
    leverages: Option<&'a [f64]>,
    added_variance: f64,
    multiplier: f64,
}

impl WithSimd for Widen<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) {
        let height = self.unexplained.len();
        for t in 0..self.mean.ncols() {
            let leverage = self.leverages.map_or(0.0, |leverages| leverages[t]);
            let mean = &self.mean.col(t).try_as_col_major().expect("column-major").as_slice()[..height];
            let lower = self.lower.as_mut().col_mut(t).try_as_col_major_mut().expect("column-major").as_slice_mut();
            let upper = self.upper.as_mut().col_mut(t).try_as_col_major_mut().expect("column-major").as_slice_mut();
            for (((lower, upper), mean), unexplained) in lower.iter_mut().zip(upper).zip(mean).zip(self.unexplained) {
                let half_width = self.multiplier * (*upper + unexplained * leverage + self.added_variance).sqrt();
                (*lower, *upper) = (mean - half_width, mean + half_width);
            }
        }
    }
}
