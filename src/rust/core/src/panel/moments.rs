//! The E step: the factors' posterior band by band, the sums that the M steps need, and the objective.

use super::estimate::Estimate;
use super::learner::Learner;
use crate::linalg::{gram, packed, product};
use crate::model::{packed_products, BandPosterior, Bands};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use std::f64::consts::TAU;

/// Spectra, weights and squares have a row for each band, and means and residuals one for each coordinate.
pub struct Moments {
    pub factor_spectra: Mat<f64>,
    pub own_spectra: Mat<f64>,
    /// One over the own spectra.
    pub weights: Mat<f64>,
    /// The coordinates less the effects, times those weights.
    pub weighted: Mat<f64>,
    pub posterior: BandPosterior,
    pub means: Mat<f64>,
    /// The squares of those means.
    pub factor_squares: Mat<f64>,
    /// The factors' expected products, packed, with a column for each band.
    pub products: Mat<f64>,
    pub residuals: Mat<f64>,
    /// Their squares, with what the error in the loadings adds.
    pub own_squares: Mat<f64>,
    /// The posterior variance of each series' shared part.
    pub shared_variances: Mat<f64>,
    pub objective: f64,
}

impl Moments {
    pub fn new(learner: &Learner<'_>, estimate: &Estimate, runtime: &Runtime) -> Result<Self> {
        let (Learner { bands, shapes, .. }, loadings) = (learner, &estimate.loadings);
        let (series, count) = loadings.means.shape();
        let factor_spectra = product(shapes.as_ref(), estimate.factors.as_ref(), runtime)?;
        let own_spectra = learner.own_spectra(estimate, runtime)?;
        let weights = faer::zip!(&own_spectra).map(|faer::unzip!(variance)| variance.recip());
        let mut residuals = learner.without_effects(estimate);
        let (weighted, mut outer) =
            (bands.weighted(&residuals, weights.as_ref()), packed_products(loadings.means.as_ref()));
        let posterior = BandPosterior::new(&factor_spectra, &weights, &(&outer + &loadings.covariances), runtime)?;
        let means = posterior.solve(bands, &product(weighted.as_ref(), loadings.means.as_ref(), runtime)?);
        residuals -= product(means.as_ref(), loadings.means.transpose(), runtime)?;
        let (covariances, mut products) = (posterior.packed(), band_products(bands, &means, runtime)?);
        let factor_squares = Mat::from_fn(bands.count(), count, |b, l| products[(packed::index(count, l, l), b)]);
        for (b, &size) in bands.counts.iter().enumerate() {
            let pairs = products.col_as_slice_mut(b).iter_mut().zip(covariances.col_as_slice(b));
            pairs.for_each(|(product, covariance)| *product += size * covariance);
        }
        let mut errors = loadings.covariances.clone();
        [&mut outer, &mut errors].into_iter().for_each(|columns| packed::double_across(columns.as_mut(), count));
        let shared_variances = product(covariances.transpose(), outer.as_ref(), runtime)?;
        let own_squares = bands.squares(&residuals) + product(products.transpose(), errors.as_ref(), runtime)?;

        let mut deviance = 0.0;
        for (b, &size) in bands.counts.iter().enumerate() {
            let (covariance, mut logs) = (posterior.covariance(b), LogProduct::default());
            for l in 0..count {
                deviance += (factor_squares[(b, l)] + size * covariance[(l, l)]) / factor_spectra[(b, l)] - size;
                logs.add(factor_spectra[(b, l)]);
            }
            for i in 0..series {
                deviance += (own_squares[(b, i)] + size * shared_variances[(b, i)]) * weights[(b, i)];
                logs.add(TAU * own_spectra[(b, i)]);
            }
            deviance += size * (logs.total() + posterior.log_determinants[b]);
        }
        let divergence = (0..count).map(|l| loadings.divergence(l)).sum::<f64>() - 0.5 * loadings.log_determinant;
        let objective =
            -0.5 * deviance - divergence - estimate.pool.penalties.iter().sum::<f64>() - learner.penalties(count);
        Ok(Self {
            factor_spectra,
            own_spectra,
            weights,
            weighted,
            posterior,
            means,
            factor_squares,
            products,
            residuals,
            own_squares,
            shared_variances,
            objective,
        })
    }

    /// One over the spectrum of a series' error given all the other series.
    pub fn precision(&self, band: usize, series: usize) -> f64 {
        let weight = self.weights[(band, series)];
        weight * (1.0 - weight * self.shared_variances[(band, series)]).max(0.0)
    }

    /// The coordinates of what the `chosen` entries add to the mean of each series.
    pub fn mean_of(
        &self,
        learner: &Learner<'_>,
        chosen: impl Fn(usize) -> bool,
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let (Learner { bands, shapes, estimate, .. }, loadings) = (learner, &learner.estimate.loadings.means);
        let shapes = Mat::from_fn(shapes.nrows(), shapes.ncols(), |b, c| if chosen(c) { shapes[(b, c)] } else { 0.0 });
        let part = |variances: &Mat<f64>, spectra: &Mat<f64>, whole: &Mat<f64>| -> Result<Mat<f64>> {
            let chosen = product(shapes.as_ref(), variances.as_ref(), runtime)?;
            Ok(bands.weighted(whole, faer::zip!(&chosen, spectra).map(|faer::unzip!(part, all)| part / all).as_ref()))
        };
        let factors = part(&estimate.factors, &self.factor_spectra, &self.means)?;
        Ok(product(factors.as_ref(), loadings.transpose(), runtime)?
            + part(&estimate.own, &self.own_spectra, &self.residuals)?)
    }
}

/// The products of the `columns` within each band, packed, with a column for each band.
pub fn band_products(bands: &Bands, columns: &Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    let (size, by_row) = (columns.ncols(), columns.transpose().to_owned());
    let mut products = Mat::zeros(packed::length(size), bands.count());
    for (b, rows) in bands.rows.iter().enumerate().filter(|_| size > 0) {
        let (mut sums, block) = (products.col_as_slice_mut(b), by_row.get(.., rows.clone()));
        if rows.len() == 1 {
            packed::set_outer(sums, by_row.col_as_slice(rows.start));
            continue;
        }
        let square = gram(block, runtime)?;
        for l in 0..size {
            let column;
            (column, sums) = sums.split_at_mut(size - l);
            column.copy_from_slice(&square.col_as_slice(l)[l..]);
        }
    }
    Ok(products)
}

/// The logarithm of a long product, with few logarithms taken.
#[derive(Default)]
struct LogProduct {
    taken: f64,
    pending: Option<f64>,
}

impl LogProduct {
    fn add(&mut self, factor: f64) {
        let product = self.pending.unwrap_or(1.0) * factor;
        self.pending = Some(product).filter(|product| (1e-150..1e150).contains(product));
        if self.pending.is_none() {
            self.taken += product.ln();
        }
    }

    fn total(&self) -> f64 {
        self.taken + self.pending.map_or(0.0, f64::ln)
    }
}
