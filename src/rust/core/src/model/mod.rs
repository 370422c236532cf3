//! A model as a value: `y_i(t) = L_i z(t) + u_i(t) + noise`, where each factor `z_l` and each series' own part `u_i` is
//! a sum of [`Component`]s. Levels, trends, seasons and the effects of regressors are components too.
//!
//! Matrices here have a row for each time, and a column for each series or factor.

mod aggregate;
mod band_posterior;
mod bands;
mod basis;
mod evidence;
mod grid;
mod leakage;
pub mod normal;
mod reading;
mod sizes;
mod spectra;
mod times;

pub use aggregate::Aggregate;
pub use band_posterior::{band_products, packed_products, BandPosterior};
pub use bands::Bands;
pub use basis::Basis;
pub use evidence::{Cell, Evidence, Interval};
pub use grid::Grid;
pub use leakage::Leakage;
pub use reading::{box_cox, Reading};
pub use sizes::{Nearby, Nearness, Sizes, Spell, STUDENT};
pub use spectra::{mixtures, Spectra};
pub use times::Times;

use crate::error::require;
use crate::linalg::product;
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// One of a model's components, with the variance that it has in some sum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Term {
    pub component: usize,
    pub variance: f64,
}

#[derive(Clone)]
pub struct Model {
    pub components: Vec<Component>,
    pub factors: Vec<Vec<Term>>,
    pub own: Vec<Vec<Term>>,
    /// The variance of each series' white noise.
    pub noise: Vec<f64>,
    /// A row for each series.
    pub loadings: Mat<f64>,
    /// The variance of each loading's error given the series' other loadings. It widens intervals, and moves no mean.
    pub loading_variances: Mat<f64>,
    pub aggregates: Vec<Aggregate>,
    /// The filters take a size to be steady over the times that a reading informs, so it moves variances and no mean.
    pub sizes: Sizes,
    /// For each series, the standardised error beyond which a lone reading is an outlier.
    pub tolerances: Vec<f64>,
}

impl Model {
    /// Series that are white noise of variance one.
    pub fn noise(series: usize) -> Self {
        let (own, none) = (vec![Vec::new(); series], Mat::zeros(series, 0));
        Self {
            components: Vec::new(),
            factors: Vec::new(),
            own,
            noise: vec![1.0; series],
            loadings: none.clone(),
            loading_variances: none,
            aggregates: Vec::new(),
            sizes: Sizes::steady(series),
            tolerances: vec![f64::INFINITY; series],
        }
    }

    /// The same series at these `places` among `series`. The others are white noise.
    pub fn among(self, series: usize, places: &[usize]) -> Self {
        let zeros = Mat::zeros(series, self.factors.len());
        let mut whole = Self { loadings: zeros.clone(), loading_variances: zeros, ..Self::noise(series) };
        for (row, (&i, own)) in places.iter().zip(self.own).enumerate() {
            (whole.own[i], whole.noise[i], whole.tolerances[i]) = (own, self.noise[row], self.tolerances[row]);
            whole.loadings.row_mut(i).copy_from(self.loadings.row(row));
            whole.loading_variances.row_mut(i).copy_from(self.loading_variances.row(row));
        }
        Self { components: self.components, factors: self.factors, ..whole }
    }

    /// The series' shared parts, for `factors` that are known at these `rows` of the `times`, or at all.
    pub fn shared(
        &self,
        factors: &Mat<f64>,
        times: &Times,
        rows: Option<&[usize]>,
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let (mut shared, all) =
            (product(factors.as_ref(), self.loadings.transpose(), runtime)?, Vec::from_iter(0..times.count()));
        for slow in &self.aggregates {
            slow.apply(times, rows.unwrap_or(&all), shared.col_as_slice_mut(slow.series), false);
        }
        Ok(shared)
    }

    /// The same series, with each factor divided by one of `sizes`.
    pub fn rescaled(mut self, sizes: &[f64]) -> Self {
        for (l, size) in sizes.iter().enumerate() {
            self.factors[l].iter_mut().for_each(|term| term.variance /= size * size);
            self.loadings.col_as_slice_mut(l).iter_mut().for_each(|loading| *loading *= size);
            self.loading_variances.col_as_slice_mut(l).iter_mut().for_each(|variance| *variance *= size * size);
        }
        self
    }

    /// Fails unless the filters can take it, with this many `regressors`.
    pub fn check(&self, regressors: usize) -> Result<()> {
        let shape = (self.own.len(), self.factors.len());
        let known = |c: &Component| !matches!(c.carrier, Carrier::Regressor(j) if j >= regressors);
        let usable = |term: &Term| term.component < self.components.len() && (0.0..1e100).contains(&term.variance);
        let shaped = self.loadings.shape() == shape && self.loading_variances.shape() == shape;
        let each = [&self.noise, &self.tolerances, &self.sizes.usual].iter().all(|list| list.len() == shape.0);
        let spans = self.aggregates.iter().all(|slow| slow.series < shape.0 && !slow.weights.is_empty());
        require(shaped && each && spans, "the model's parts differ in size")?;
        require(self.components.iter().all(|c| c.is_valid() && known(c)), "a component of the model is impossible")?;
        let positive = self.sizes.is_valid() && self.noise.iter().all(|&noise| noise > 0.0);
        require(positive && self.factors.iter().chain(&self.own).flatten().all(usable), "a variance is impossible")
    }

    pub fn drop_unused_components(&mut self) {
        let mut used = vec![false; self.components.len()];
        self.factors.iter().chain(&self.own).flatten().for_each(|term| used[term.component] = true);
        let places: Vec<usize> =
            used.iter().scan(0, |count, &used| Some(std::mem::replace(count, *count + usize::from(used)))).collect();
        self.factors.iter_mut().chain(&mut self.own).flatten().for_each(|term| term.component = places[term.component]);
        let mut used = used.into_iter();
        self.components.retain(|_| used.next() == Some(true));
    }

    /// The sum of the factors, each with its variance times its weight, and of `more`.
    pub fn mixture(&self, weight: impl Fn(usize) -> f64, more: &[Term]) -> Vec<Term> {
        let mut variances = vec![0.0; self.components.len()];
        for (l, terms) in self.factors.iter().enumerate() {
            terms.iter().for_each(|term| variances[term.component] += weight(l) * term.variance);
        }
        more.iter().for_each(|term| variances[term.component] += term.variance);
        terms_of(variances)
    }

    /// The autocovariance at `lags` of each of `sums`, about its fixed components, with a row for each sum.
    pub fn autocovariances(&self, sums: &[Vec<Term>], lags: &[f64]) -> Mat<f64> {
        let variograms: Vec<_> = self.components.iter().map(|c| c.variogram(lags.iter().copied())).collect();
        Mat::from_fn(sums.len(), lags.len(), |p, at| {
            let moving = sums[p].iter().filter(|term| !self.components[term.component].is_fixed());
            moving.map(|term| term.variance * (1.0 - variograms[term.component][at])).sum()
        })
    }
}

/// Whether a shock that `count` of these `series` have at one time is more than chance: it takes two, and a fiftieth.
pub fn is_shared(count: usize, series: usize) -> bool {
    count > (series / 50).max(1)
}

/// The terms of a sum that gives each component one of `variances`.
pub fn terms_of(variances: impl IntoIterator<Item = f64>) -> Vec<Term> {
    let present = variances.into_iter().enumerate().filter(|&(_, variance)| variance > 0.0);
    present.map(|(component, variance)| Term { component, variance }).collect()
}
