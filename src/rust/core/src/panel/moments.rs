//! The E step: the factors' posterior band by band, the sums that the M steps need, and the objective.

use super::estimate::Estimate;
use super::learner::Learner;
use crate::linalg::{each_column, entrywise, ln, multiply, packed, product, repeated, Panel};
use crate::model::{band_products, packed_products, BandPosterior};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use std::f64::consts::TAU;

/// Spectra, weights and squares have a row for each band, and residuals one for each coordinate.
pub struct Moments {
    pub factor_spectra: Mat<f64>,
    pub own_spectra: Mat<f64>,
    /// One over the own spectra.
    pub weights: Mat<f64>,
    pub posterior: BandPosterior,
    /// The factors' means, with a column for each coordinate.
    pub means: Panel,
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
        let (rest, own_spectra) = (learner.without_effects(estimate), learner.own_spectra(estimate, runtime)?);
        let (weights, outer) =
            (entrywise([own_spectra.as_ref()], |[x]| x.recip()), packed_products(loadings.means.as_ref()));
        let of_bands = || {
            let spectra = product(shapes.as_ref(), estimate.factors.as_ref(), runtime)?;
            let information = product((&outer + &loadings.covariances).as_ref(), weights.transpose(), runtime)?;
            Ok((BandPosterior::new(&spectra, information, runtime)?, spectra))
        };
        let of_coordinates = || {
            let (weighted, mut information) =
                (bands.weighted(&rest, weights.as_ref()), Panel::zeros(count, rest.nrows()));
            multiply(information.view_mut(), loadings.means.transpose(), weighted.transpose(), runtime)?;
            Ok((weighted, information))
        };
        let ((posterior, factor_spectra), (mut residuals, information)) = runtime.join(of_bands, of_coordinates)?;
        let means = posterior.solve(bands, &information);

        let of_factors = || {
            let (mut products, mut errors) = (band_products(bands, &means), loadings.covariances.clone());
            let squares = Mat::from_fn(bands.count(), count, |b, l| products[(packed::index(count, l, l), b)]);
            each_column(&mut products, |b, products| {
                let size = bands.counts[b];
                products
                    .iter_mut()
                    .zip(posterior.covariances.col_as_slice(b))
                    .for_each(|(x, error)| *x += size * error);
            });
            packed::double_across(errors.as_mut(), count);
            Ok((product(products.transpose(), errors.as_ref(), runtime)?, squares, products))
        };
        let of_series = || {
            multiply(residuals.as_mut(), means.view().transpose(), loadings.means.transpose(), runtime)?;
            each_column(&mut residuals, |i, shared| {
                shared.iter_mut().zip(rest.col_as_slice(i)).for_each(|(shared, whole)| *shared = whole - *shared);
            });
            Ok((bands.squares(&residuals), posterior.shared_variances(outer, runtime)?))
        };
        let ((errors, factor_squares, products), (mut own_squares, shared_variances)) =
            runtime.join(of_factors, of_series)?;
        own_squares += errors;

        let deviance = |[squares, variances, spectra]: [&Mat<f64>; 3]| {
            let tables =
                [squares.as_ref(), variances.as_ref(), spectra.as_ref(), repeated(&bands.counts, spectra.ncols())];
            entrywise(tables, |[square, variance, spectrum, size]| {
                (square + size * variance) / spectrum + size * ln(spectrum)
            })
            .sum()
        };
        let constant = series as f64 * TAU.ln() - count as f64;
        let deviance = deviance([&factor_squares, &posterior.variances, &factor_spectra])
            + deviance([&own_squares, &shared_variances, &own_spectra])
            + bands
                .counts
                .iter()
                .zip(&posterior.log_determinants)
                .map(|(size, log)| size * (log + constant))
                .sum::<f64>();
        let divergence = (0..count).map(|l| loadings.divergence(l)).sum::<f64>() - 0.5 * loadings.log_determinant;
        let objective =
            -0.5 * deviance - divergence - estimate.pool.penalties.iter().sum::<f64>() - learner.penalties(count);
        Ok(Self {
            factor_spectra,
            own_spectra,
            weights,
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

    /// The factors' means, with a row for each coordinate.
    pub fn factors(&self) -> Mat<f64> {
        self.means.view().transpose().to_owned()
    }

    /// One over the spectrum of each series' error given all the other series.
    pub fn precisions(&self) -> Mat<f64> {
        let tables = [self.weights.as_ref(), self.shared_variances.as_ref()];
        entrywise(tables, |[weight, shared]| weight * (1.0 - weight * shared).max(0.0))
    }

    /// The coordinates of what the `chosen` entries add to the mean of each series.
    pub fn mean_of(
        &self,
        learner: &Learner<'_>,
        chosen: impl Fn(usize) -> bool,
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let (Learner { bands, estimate, .. }, shapes) = (learner, learner.shapes_of(chosen));
        let part = |variances: &Mat<f64>, spectra: &Mat<f64>, whole: &Mat<f64>| -> Result<Mat<f64>> {
            let chosen = product(shapes.as_ref(), variances.as_ref(), runtime)?;
            Ok(bands.weighted(whole, entrywise([chosen.as_ref(), spectra.as_ref()], |[part, all]| part / all).as_ref()))
        };
        let factors = part(&estimate.factors, &self.factor_spectra, &self.factors())?;
        Ok(product(factors.as_ref(), estimate.loadings.means.transpose(), runtime)?
            + part(&estimate.own, &self.own_spectra, &self.residuals)?)
    }
}
