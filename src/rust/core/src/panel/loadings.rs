//! The loadings' posterior, and its M step: a ridge regression for each series, which places tie together.

use super::estimate::Estimate;
use super::learner::Learner;
use super::moments::Moments;
use super::places::{smooth_part, Prior};
use crate::linalg::{by_columns, entrywise, invert_packed, packed, product, ConjugateGradients};
use crate::runtime::Runtime;
use crate::space::Harmonics;
use crate::Result;
use faer::{Col, Mat};
use std::sync::Arc;

/// Conjugate gradients end after so many steps, or once a loading's error is this share of its posterior variance.
const SOLVER: (usize, f64) = (100, 1e-6);

/// A Gaussian posterior for each series' loadings. Each factor's have a [`Prior`] about one mean.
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
    pub priors: Vec<Prior>,
    pub harmonics: Arc<Harmonics>,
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
            priors: Vec::new(),
            harmonics: Harmonics::none(series).into(),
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
            priors: kept.iter().map(|&l| self.priors[l].clone()).collect(),
            harmonics: self.harmonics.clone(),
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
        self.priors.resize(after, Prior::white(&self.harmonics));
    }

    /// How many of them the data decide, and not the prior.
    pub fn freedom(&self) -> f64 {
        let (series, count) = self.means.shape();
        let left = |i: usize, l: usize| self.variance(i, l) * self.priors[l].precisions[i];
        (0..series * count).map(|at| (1.0 - left(at / count, at % count)).max(0.0)).sum()
    }

    pub fn log_conditional(&self, factor: usize) -> f64 {
        self.conditional.col(factor).iter().map(|variance| variance.ln()).sum()
    }

    /// The posterior variance of a loading.
    pub fn variance(&self, series: usize, factor: usize) -> f64 {
        self.covariances[(packed::index(self.means.ncols(), factor, factor), series)]
    }

    /// A factor's means less their centre, and their variances.
    fn centred(&self, factor: usize) -> [Col<f64>; 2] {
        let series = self.means.nrows();
        let means = Col::from_fn(series, |i| self.means[(i, factor)] - self.centers[factor]);
        [means, Col::from_fn(series, |i| self.variance(i, factor))]
    }

    /// What all the series together say of a factor's centre, as a precision.
    fn center_information(&self, factor: usize) -> f64 {
        self.means.nrows() as f64 / self.priors[factor].nugget
    }

    /// Gives a factor this centre, and that its best prior variance.
    pub fn set_center(&mut self, factor: usize, center: f64) {
        let precision = self.center_information(factor) + self.center_variances[factor].recip();
        (self.centers[factor], self.center_variances[factor]) = (center, center.powi(2) + precision.recip());
    }

    /// The expected products of all the factors' centred loadings, under the precision of each one's prior. Without
    /// places one matrix serves for all.
    pub fn products(&self) -> Vec<Mat<f64>> {
        let (series, count) = self.means.shape();
        let centred = Mat::from_fn(series, count, |i, l| self.means[(i, l)] - self.centers[l]);
        let (whole, coordinates) = (centred.transpose() * &centred, self.harmonics.vectors.transpose() * &centred);
        let under = |prior: &Prior| {
            let smooth = coordinates.transpose() * (prior.shares.as_diagonal() * &coordinates);
            let errors = &self.covariances * &prior.precisions;
            Mat::from_fn(count, count, |a, b| {
                (whole[(a, b)] - smooth[(a, b)]) / prior.nugget + errors[packed::index(count, a, b)]
            })
        };
        self.priors.iter().take(if self.harmonics.count() == 0 { 1 } else { count }).map(under).collect()
    }

    /// A factor's share of the posterior's divergence from the prior, but for the log determinant.
    pub fn divergence(&self, factor: usize) -> f64 {
        let ([means, errors], prior) = (self.centred(factor), &self.priors[factor]);
        let coordinates = self.harmonics.vectors.transpose() * &means;
        let smooth: f64 = coordinates.iter().zip(prior.shares.iter()).map(|(x, share)| share * x * x).sum();
        let squares = (means.squared_norm_l2() - smooth) / prior.nugget + errors.transpose() * &prior.precisions;
        let variance = self.center_variances[factor];
        let center = self.centers[factor].powi(2) / variance + (self.center_information(factor) * variance).ln_1p();
        0.5 * (squares - means.nrows() as f64 + prior.log_determinant + center) + prior.penalty
    }

    /// The M step. Each series has a column of packed `precisions`, and one of `information`.
    fn improve(&mut self, precisions: &Mat<f64>, information: &Mat<f64>, runtime: &Runtime) -> Result<()> {
        self.solve(precisions, information, runtime)?;
        if self.harmonics.count() == 0 {
            return Ok(());
        }
        for l in 0..self.priors.len() {
            let [means, errors] = self.centred(l);
            self.priors[l].learn(&self.harmonics, means.as_ref(), errors.as_ref());
        }
        self.solve(precisions, information, runtime)
    }

    /// The posterior under the present priors.
    fn solve(&mut self, precisions: &Mat<f64>, information: &Mat<f64>, runtime: &Runtime) -> Result<()> {
        let ((series, count), mut whole) = (self.means.shape(), precisions.clone());
        for (l, prior) in self.priors.iter().enumerate() {
            let mut diagonal = whole.row_mut(packed::index(count, l, l));
            diagonal += prior.precisions.transpose();
        }
        self.conditional = Mat::from_fn(series, count, |i, l| whole[(packed::index(count, l, l), i)].recip());
        let pulls = Mat::from_fn(count, series, |l, i| information[(l, i)] + self.centers[l]);
        let found = regress(whole, &pulls, 0.0, runtime)?;
        (self.covariances, self.log_determinant) = (found.covariances, found.log_determinant);
        self.means = match self.harmonics.count() {
            0 => found.means.transpose().to_owned(),
            _ => self.tied_means(precisions, information, runtime)?,
        };
        (0..count).for_each(|l| self.set_center(l, self.best_center(l, self.means.col(l).sum())));
        Ok(())
    }

    /// A factor's most probable centre, if its loadings have this `sum`.
    fn best_center(&self, factor: usize, sum: f64) -> f64 {
        sum / (self.means.nrows() as f64 + self.priors[factor].nugget / self.center_variances[factor])
    }

    /// The means where the fields tie the series together, by conjugate gradients from the present ones.
    fn tied_means(&self, precisions: &Mat<f64>, information: &Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let (series, count) = self.means.shape();
        let system = |x: &Mat<f64>| -> Result<Mat<f64>> {
            let smooth = smooth_part(&self.harmonics, &self.priors, x.transpose(), runtime)?;
            let centers = Vec::from_iter((0..count).map(|l| self.best_center(l, x.row(l).sum())));
            let pull = |l: usize, i: usize| (x[(l, i)] - centers[l] - smooth[(i, l)]) / self.priors[l].nugget;
            Ok(times(precisions, x) + Mat::from_fn(count, series, pull))
        };
        let (start, guide) = (self.means.transpose().to_owned(), |x: &Mat<f64>| Ok(times(&self.covariances, x)));
        let (residual, energy) = (information - system(&start)?, SOLVER.1 * (series * count) as f64);
        let means = ConjugateGradients { system, guide, energy, most_steps: SOLVER.0 }.improve(start, residual)?;
        Ok(means.transpose().to_owned())
    }
}

/// The coefficients of some series, with a column for each.
pub struct Regressions {
    pub means: Mat<f64>,
    /// Packed.
    pub covariances: Mat<f64>,
    log_determinant: f64,
}

/// Each series has a column of packed `precisions`, and one of `information`. Its prior has the precision `ridge`.
pub fn regress(mut precisions: Mat<f64>, information: &Mat<f64>, ridge: f64, runtime: &Runtime) -> Result<Regressions> {
    let size = information.nrows();
    (0..size).for_each(|l| precisions.row_mut(packed::index(size, l, l)).iter_mut().for_each(|entry| *entry += ridge));
    let log_determinant = -invert_packed(&mut precisions, size, runtime)?.iter().sum::<f64>();
    Ok(Regressions { means: times(&precisions, information), covariances: precisions, log_determinant })
}

/// Each of the packed `matrices` times one of the `columns`.
fn times(matrices: &Mat<f64>, columns: &Mat<f64>) -> Mat<f64> {
    let negated =
        |i: usize, to: &mut [f64]| packed::subtract_product(to, matrices.col_as_slice(i), columns.col_as_slice(i));
    -by_columns(columns.nrows(), columns.ncols(), negated)
}

/// The own parts have had their step. Under their old spectra a series that has become far more precise would keep its old
/// errors, and the objective would fall.
pub fn fit_loadings(
    learner: &Learner<'_>,
    estimate: &mut Estimate,
    moments: &Moments,
    runtime: &Runtime,
) -> Result<()> {
    let weights = entrywise([learner.own_spectra(estimate, runtime)?.as_ref()], |[variance]| variance.recip());
    let weighted = || learner.bands.weighted(&learner.without_effects(&learner.estimate), weights.as_ref());
    let (precisions, information) = runtime.join(
        || product(moments.products.as_ref(), weights.as_ref(), runtime),
        || product(moments.means.view(), weighted().as_ref(), runtime),
    )?;
    estimate.loadings.improve(&precisions, &information, runtime)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_matrices_close, gaussian};
    use faer::linalg::solvers::{DenseSolveCore, Solve};
    use faer::{Scale, Side};

    #[test]
    fn with_places_the_means_and_the_divergence_are_those_of_dense_algebra() {
        let (series, runtime, places) = (50, Runtime::default(), gaussian(50, 2, 1) * Scale(0.7));
        let harmonics = Harmonics::new(places.as_ref(), &[1.0; 50], &[3.0, 1.0, 0.3], &runtime).unwrap();
        let truth = Mat::from_fn(series, 2, |i, l| 1.0 + (2.0 * places[(i, l)]).sin());
        let read = &truth + gaussian(series, 2, 2) * Scale(0.3);
        let precisions = Mat::from_fn(3, series, |at, i| [10.0, 3.0, 12.0][at] * (0.7 + 0.3 * (i % 3) as f64));
        let entry = |i: usize, a: usize, b: usize| precisions[(a + b, i)];
        let information = Mat::from_fn(2, series, |l, i| (0..2).map(|m| entry(i, l, m) * read[(i, m)]).sum());
        let mut loadings = Loadings { harmonics: harmonics.into(), ..Loadings::none(series) };
        loadings.add(&read);
        (0..30).for_each(|_| loadings.improve(&precisions, &information, &runtime).unwrap());
        assert!((&loadings.means - &truth).norm_l2() < 0.7 * (&read - &truth).norm_l2());

        let (vectors, mut whole) = (&loadings.harmonics.vectors, Mat::<f64>::zeros(2 * series, 2 * series));
        for (l, prior) in loadings.priors.iter().enumerate() {
            let fields = Col::from_fn(vectors.ncols(), |j| prior.shares[j] / (1.0 - prior.shares[j]));
            let covariance = (Mat::<f64>::identity(series, series)
                + vectors * fields.as_diagonal() * vectors.transpose())
                * Scale(prior.nugget);
            let ([means, errors], inverse) = (loadings.centred(l), covariance.llt(Side::Lower).unwrap().inverse());
            let root = (covariance + Mat::full(series, series, loadings.center_variances[l])).llt(Side::Lower).unwrap();
            let squares =
                means.transpose() * &inverse * &means + errors.transpose() * inverse.diagonal().column_vector();
            assert_close(loadings.products()[l][(l, l)], squares, 1e-8);
            let log_determinant: f64 = root.L().diagonal().column_vector().iter().map(|x| 2.0 * x.ln()).sum();
            let center = loadings.centers[l].powi(2) / loadings.center_variances[l];
            let divergence = 0.5 * (squares + center + log_determinant - series as f64);
            assert_close(loadings.divergence(l), divergence + prior.penalty, 1e-8);
            whole.submatrix_mut(l * series, l * series, series, series).copy_from(root.inverse());
        }
        for (i, a, b) in (0..4 * series).map(|at| (at / 4, at % 2, at / 2 % 2)) {
            whole[(a * series + i, b * series + i)] += entry(i, a, b);
        }
        let dense = whole
            .llt(Side::Lower)
            .unwrap()
            .solve(Col::from_fn(2 * series, |at| information[(at / series, at % series)]));
        let dense = Mat::from_fn(series, 2, |i, l| dense[l * series + i]);
        assert_matrices_close(loadings.means.as_ref(), dense.as_ref(), 2e-3);
    }
}
