//! What is learnt.

use super::effects::Effect;
use crate::linalg::packed;
use faer::Mat;

/// The prior of the own parts: the variance of an entry in a series is about its typical one times the series' scale.
#[derive(Clone)]
pub struct Pool {
    pub typical: Vec<f64>,
    pub scales: Vec<f64>,
    /// How firmly it holds, in degrees of freedom.
    pub strength: f64,
    /// What each entry's departures from it cost the objective.
    pub penalties: Vec<f64>,
    /// How many of the variances the data decide, and not the prior.
    pub decided: f64,
}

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

#[derive(Clone)]
pub struct Estimate {
    /// The variance of each entry of the dictionary, with a column for each factor or own part.
    pub factors: Mat<f64>,
    pub own: Mat<f64>,
    pub pool: Pool,
    /// The typical variances of a whole series, from before there were factors. A factor's lean on them.
    pub marginal: Vec<f64>,
    pub loadings: Loadings,
    pub effects: Vec<Vec<Effect>>,
    /// How many of the factors' variances the data decide.
    pub decided: f64,
}

impl Estimate {
    /// Own parts with these `variances`, and no factors.
    pub fn new(variances: &[f64], series: usize) -> Self {
        let (none, entries) = (Mat::zeros(series, 0), variances.len());
        Self {
            factors: Mat::zeros(entries, 0),
            marginal: variances.to_vec(),
            own: Mat::from_fn(entries, series, |c, _| variances[c]),
            pool: Pool {
                typical: variances.to_vec(),
                scales: vec![1.0; series],
                strength: 1.0,
                penalties: vec![0.0; entries],
                decided: 0.0,
            },
            loadings: Loadings {
                means: none.clone(),
                covariances: Mat::zeros(0, series),
                conditional: none,
                log_determinant: 0.0,
                centers: Vec::new(),
                center_variances: Vec::new(),
            },
            effects: vec![Vec::new(); series],
            decided: 0.0,
        }
    }

    pub fn factor_count(&self) -> usize {
        self.loadings.means.ncols()
    }

    /// The effective number of parameters. Each variance and loading counts as far as the data decide it, and each
    /// series' centre and scale in full.
    pub fn freedom(&self) -> f64 {
        let (series, count) = self.loadings.means.shape();
        let loadings: f64 =
            (0..series * count).map(|at| (1.0 - self.loadings.variance(at / count, at % count)).max(0.0)).sum();
        loadings + self.pool.decided + if count > 0 { self.decided } else { 0.0 } + 2.0 * series as f64
    }

    /// Keeps these factors, in this order.
    pub fn keep_factors(&mut self, kept: &[usize]) {
        let (before, old) = (self.factor_count(), &self.loadings);
        let rows: Vec<usize> =
            packed::pairs(kept.len()).map(|(a, b)| packed::index(before, kept[a], kept[b])).collect();
        let columns = |from: &Mat<f64>| Mat::from_fn(from.nrows(), kept.len(), |i, l| from[(i, kept[l])]);
        let dropped = (0..before).filter(|l| !kept.contains(l));
        self.loadings = Loadings {
            means: columns(&old.means),
            covariances: Mat::from_fn(rows.len(), old.means.nrows(), |at, i| old.covariances[(rows[at], i)]),
            conditional: columns(&old.conditional),
            log_determinant: old.log_determinant - dropped.map(|l| old.log_conditional(l)).sum::<f64>(),
            centers: kept.iter().map(|&l| old.centers[l]).collect(),
            center_variances: kept.iter().map(|&l| old.center_variances[l]).collect(),
        };
        self.factors = columns(&self.factors);
    }

    /// Adds factors with these `variances`, whose `loadings` count as certain until the next step.
    pub fn add_factors(&mut self, variances: &Mat<f64>, loadings: &Mat<f64>) {
        let (before, after, old) = (self.factor_count(), self.factor_count() + loadings.ncols(), &mut self.loadings);
        let rows: Vec<_> =
            packed::pairs(after).map(|(a, b)| (a < before).then(|| packed::index(before, a, b))).collect();
        old.covariances =
            Mat::from_fn(rows.len(), loadings.nrows(), |at, i| rows[at].map_or(0.0, |row| old.covariances[(row, i)]));
        old.means = faer::concat![[old.means, loadings]];
        old.conditional.resize_with(loadings.nrows(), after, |_, _| f64::MIN_POSITIVE);
        old.centers.resize(after, 0.0);
        old.center_variances.resize(after, 1.0);
        self.factors = faer::concat![[self.factors, variances]];
    }

    /// Makes these `entries` too small in the own parts to matter, or to grow back. White noise takes their place, by
    /// what each would give a one-step error: `innovations` times its variance.
    pub fn silence_own(&mut self, entries: &[usize], innovations: &[f64]) {
        for (&c, innovation) in entries.iter().zip(innovations) {
            let factor = (super::priors::SILENT.powi(2) * self.pool.typical[0] / self.pool.typical[c]).min(1.0);
            self.pool.typical[0] += innovation * self.pool.typical[c];
            self.pool.typical[c] *= factor;
            for i in 0..self.own.ncols() {
                self.own[(0, i)] += innovation * self.own[(c, i)];
                self.own[(c, i)] *= factor;
            }
        }
    }

    pub fn keep_entries(&mut self, kept: &[usize]) {
        for variances in [&mut self.factors, &mut self.own] {
            *variances = Mat::from_fn(kept.len(), variances.ncols(), |c, p| variances[(kept[c], p)]);
        }
        for list in [&mut self.marginal, &mut self.pool.typical, &mut self.pool.penalties] {
            *list = kept.iter().map(|&c| list[c]).collect();
        }
    }
}

impl Loadings {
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
