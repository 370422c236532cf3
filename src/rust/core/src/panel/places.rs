//! The prior of a factor's loadings about their centre: a nugget, plus a field at each of a ladder of ranges.
//!
//! The fields are smooth in the units of the readings, and the nugget is in standard ones. Without places there is only
//! the nugget, and it is one. The posterior keeps the series independent. That favours a nugget somewhat larger than the
//! true one, which stands in for the error that neighbours share.

use super::priors;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::space::Harmonics;
use crate::Result;
use faer::{Col, ColRef, Mat, MatRef};

/// Steps of the variances' fixed point for each M step. None passes over the series.
const PASSES: usize = 10;

/// Those of the `modelled` series, whose readings were divided by their `scale`.
pub fn harmonics(
    places: MatRef<'_, f64>,
    modelled: &[usize],
    scale: impl Fn(usize) -> f64,
    runtime: &Runtime,
) -> Result<Harmonics> {
    let least = modelled.iter().map(|&i| scale(i)).fold(f64::INFINITY, f64::min);
    let mut gains = Col::from_fn(modelled.len(), |row| least / scale(modelled[row]));
    gains /= gains.norm_l2() / (modelled.len() as f64).sqrt();
    let places = Mat::from_fn(modelled.len(), places.ncols(), |row, axis| places[(modelled[row], axis)]);
    Harmonics::new(places.as_ref(), &Vec::from_iter(gains.iter().copied()), &priors::FIELD_RANGES, runtime)
}

/// Its precision matrix is `(I - H diag(shares) H') / nugget`, where `H` holds the harmonics.
#[derive(Clone)]
pub struct Prior {
    pub nugget: f64,
    /// The fields' share of each harmonic's variance.
    pub shares: Col<f64>,
    /// The diagonal of that matrix.
    pub precisions: Col<f64>,
    /// That of the covariance.
    pub log_determinant: f64,
    /// Laplace's, for the fields' variances.
    pub penalty: f64,
    variances: Col<f64>,
}

impl Prior {
    pub fn white(harmonics: &Harmonics) -> Self {
        let ((series, count), ranges) = (harmonics.vectors.shape(), harmonics.spectra.ncols());
        let variances = Col::full(ranges, (ranges as f64).recip());
        Self {
            nugget: 1.0,
            shares: Col::zeros(count),
            precisions: Col::ones(series),
            log_determinant: 0.0,
            penalty: 0.0,
            variances,
        }
    }

    /// Raises the objective, given the posterior under this prior: its `centred` means and their `errors`' variances.
    ///
    /// It treats the series as equally well read, so that the harmonics decouple, and takes MacKay's fixed point.
    pub fn learn(&mut self, harmonics: &Harmonics, centred: ColRef<'_, f64>, errors: ColRef<'_, f64>) {
        let (Harmonics { vectors, spectra }, series) = (harmonics, centred.nrows() as f64);
        let noise = errors.sum() / (series - errors.transpose() * &self.precisions).max(1e-9);
        // The squares of the coordinates before the prior shrank them, and of all that lies beyond the harmonics.
        let (coordinates, beyond) = (vectors.transpose() * centred, series - vectors.ncols() as f64);
        let unshrunk = |share: f64| (1.0 + noise * (1.0 - share) / self.nugget).powi(2);
        let squares = Col::from_fn(vectors.ncols(), |j| coordinates[j].powi(2) * unshrunk(self.shares[j]));
        let rest = (centred.squared_norm_l2() - coordinates.squared_norm_l2()).max(0.0) * unshrunk(0.0);
        let size = |prior: &Self| prior.totals(harmonics).sum() + beyond * prior.nugget;
        let least_size = size(self).min(centred.squared_norm_l2() + errors.sum());
        for _ in 0..PASSES {
            let (nugget, totals) = (self.nugget, self.totals(harmonics));
            let precision = (totals.iter().map(|total| total.recip()).sum::<f64>() + beyond / nugget) / series;
            let error = noise / (1.0 + noise * precision);
            // The objective's slope in a variance, as what raises it and what lowers it. The centre takes one direction.
            let slopes = |square: f64, total: f64, [free, all]: [f64; 2]| {
                let freedom = (free - all * error / total) / total;
                [square / (total + noise).powi(2) + (-freedom).max(0.0), freedom.max(0.0)]
            };
            let each = Mat::from_fn(totals.nrows(), 2, |j, side| slopes(squares[j], totals[j], [1.0; 2])[side]);
            let (sums, white) = (spectra.transpose() * &each, slopes(rest, nugget, [beyond - 1.0, beyond]));
            let ratio = |above: f64, below: f64| super::variances::ratio(above, below).clamp(0.5, 2.0);
            let information = self.information(harmonics, noise);
            for (c, variance) in self.variances.iter_mut().enumerate() {
                let penalty = 2.0 * information[c] / (1.0 + information[c]) / *variance;
                let least = ratio(priors::LEAST_FREEDOM, *variance * sums[(c, 1)]).min(1.0);
                *variance *= ratio(sums[(c, 0)], sums[(c, 1)] + penalty).max(least);
            }
            self.nugget *= ratio(each.col(0).sum() + white[0], each.col(1).sum() + white[1]);
            self.nugget = self.nugget.max(priors::LEAST_NOISE * (1.0 + self.variances.sum()));
        }
        // The whole shrinks no faster than by EM, or a faint new factor would die before it had found its path.
        let growth = (least_size / size(self)).max(1.0);
        self.nugget *= growth;
        self.variances *= growth;
        self.settle(harmonics, noise);
    }

    /// The variance of each harmonic.
    fn totals(&self, harmonics: &Harmonics) -> Col<f64> {
        &harmonics.spectra * &self.variances + Col::full(harmonics.count(), self.nugget)
    }

    /// Twice Fisher's information about the logarithm of each field's variance, if a loading is read with this `noise`.
    fn information(&self, harmonics: &Harmonics, noise: f64) -> Col<f64> {
        let totals = self.totals(harmonics);
        Col::from_fn(self.variances.nrows(), |c| {
            let each = harmonics.spectra.col(c).iter().zip(totals.iter());
            each.map(|(spectrum, total)| (self.variances[c] * spectrum / (total + noise)).powi(2)).sum()
        })
    }

    /// Brings the rest up to date with the variances. A loading is read with this `noise`.
    fn settle(&mut self, harmonics: &Harmonics, noise: f64) {
        let (vectors, totals) = (&harmonics.vectors, self.totals(harmonics));
        self.shares = Col::from_fn(totals.nrows(), |j| 1.0 - self.nugget / totals[j]);
        self.precisions.fill(self.nugget.recip());
        for (vector, share) in vectors.col_iter().zip(self.shares.iter().map(|share| share / self.nugget)) {
            faer::zip!(&mut self.precisions, vector).for_each(|faer::unzip!(sum, x)| *sum -= share * x * x);
        }
        self.log_determinant = (vectors.nrows() - vectors.ncols()) as f64 * self.nugget.ln()
            + totals.iter().map(|total| total.ln()).sum::<f64>();
        self.penalty = self.information(harmonics, noise).iter().map(|information| 0.5 * information.ln_1p()).sum();
    }
}

/// What the fields take of each column of `loadings`, under its own one of the `priors`.
pub fn smooth_part(
    harmonics: &Harmonics,
    priors: &[Prior],
    loadings: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let coordinates = product(harmonics.vectors.transpose(), loadings, runtime)?;
    let taken = Mat::from_fn(coordinates.nrows(), priors.len(), |j, l| priors[l].shares[j] * coordinates[(j, l)]);
    product(harmonics.vectors.as_ref(), taken.as_ref(), runtime)
}
