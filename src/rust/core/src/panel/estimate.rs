//! What is learnt.

use super::effects::Effect;
use super::loadings::Loadings;
use faer::Mat;

/// A variance may grow ten thousand times in one iteration, so only from this share can it not come back within a trial.
const SILENCED: f64 = 1e-96;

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
    /// Whether it was learnt from other series, so that only the scales move.
    pub fixed: bool,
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
        let entries = variances.len();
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
                fixed: false,
            },
            loadings: Loadings::none(series),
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
        self.loadings.freedom() + self.pool.decided + if count > 0 { self.decided } else { 0.0 } + 2.0 * series as f64
    }

    /// Keeps these factors, in this order.
    pub fn keep_factors(&mut self, kept: &[usize]) {
        self.loadings = self.loadings.of_factors(kept);
        self.factors = Mat::from_fn(self.factors.nrows(), kept.len(), |c, l| self.factors[(c, kept[l])]);
    }

    /// Adds factors with these `variances`, whose `loadings` count as certain until the next step.
    pub fn add_factors(&mut self, variances: &Mat<f64>, loadings: &Mat<f64>) {
        self.loadings.add(loadings);
        self.factors = faer::concat![[self.factors, variances]];
    }

    /// Makes these `entries` too small in the own parts to matter, or to grow back. White noise takes their place, by
    /// what each would give a one-step error: `innovations` times its variance.
    pub fn silence_own(&mut self, entries: &[usize], innovations: &[f64]) {
        for (c, innovation) in entries.iter().map(|&c| (c, innovations[c])) {
            let factor = (SILENCED * self.pool.typical[0] / self.pool.typical[c]).min(1.0);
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
