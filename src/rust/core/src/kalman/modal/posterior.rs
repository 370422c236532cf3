//! The posterior means of a whole model, and of its parts.

use super::filter::Solution;
use super::{Filter, Smoother, StateSpace};
use crate::linalg::{by_columns, product};
use crate::model::{Evidence, Term};
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

pub struct Posterior<'a> {
    pub smoother: &'a Smoother<'a>,
    factors: Vec<Solution>,
    own: Vec<Solution>,
}

impl<'a> Posterior<'a> {
    /// The factors' means are found to within `tolerance` standard deviations.
    pub fn new(smoother: &'a Smoother<'a>, values: MatRef<'_, f64>, tolerance: f64, runtime: &Runtime) -> Result<Self> {
        Self::given(smoother, values, &smoother.factor_means(values, None, tolerance, runtime)?, runtime)
    }

    /// `means` are the factors' at the times that have a reading.
    pub fn given(
        smoother: &'a Smoother<'a>,
        values: MatRef<'_, f64>,
        means: &Mat<f64>,
        runtime: &Runtime,
    ) -> Result<Self> {
        let residuals = values - smoother.shared(means, runtime)?;
        let smooth = |filters, values| Filter::solve_each::<true>(filters, values, runtime);
        let (factors, own) = runtime.join(|| smooth(&smoother.factors, means), || smooth(&smoother.own, &residuals))?;
        Ok(Self { factors, own, smoother })
    }

    fn table(&self, solutions: &[Solution], part: impl Fn(&Solution) -> &[f64]) -> Mat<f64> {
        by_columns(self.smoother.schedule.count(), solutions.len(), |p, column| {
            column.copy_from_slice(part(&solutions[p]))
        })
    }

    /// The means of the factors, and of the series less their noise, at every time.
    pub fn means(&self, runtime: &Runtime) -> Result<[Mat<f64>; 2]> {
        let (Smoother { model, schedule, .. }, paths) = (self.smoother, self.table(&self.factors, |x| &x.smoothed));
        let signal = model.shared(&paths, schedule.times, None, runtime)? + self.table(&self.own, |x| &x.smoothed);
        Ok([paths, signal])
    }

    /// The readings times the inverse of their covariance, and zero in gaps.
    pub fn weighted(&self) -> Mat<f64> {
        self.table(&self.own, |x| &x.weighted)
    }

    /// The size of each reading's standardised error, were the factors' earlier values known to be their means.
    pub fn shocks(&self, evidence: &Evidence, runtime: &Runtime) -> Result<Mat<f64>> {
        let (Smoother { model, schedule, own, factors, .. }, values) = (self.smoother, &evidence.values);
        let predicted = model.shared(&self.table(&self.factors, |x| &x.predicted), schedule.times, None, runtime)?;
        let squares = Mat::from_fn(factors.len(), own.len(), |l, i| model.loadings[(i, l)].powi(2));
        let shared = product(
            Mat::from_fn(values.nrows(), factors.len(), |t, l| factors[l].variances[t]).as_ref(),
            squares.as_ref(),
            runtime,
        )?;
        let variances =
            Mat::from_fn(values.nrows(), own.len(), |t, i| shared[(t, i)] + own[i].variances[t] + model.noise[i]);
        Ok(evidence.error_sizes([(predicted + self.table(&self.own, |x| &x.predicted)).as_ref(), variances.as_ref()]))
    }

    /// The effects of the regressors, with a column for each series.
    pub fn effects(&self) -> Mat<f64> {
        let Smoother { model, schedule, own, .. } = self.smoother;
        let place = |j: usize| model.components.iter().position(|c| *c == Component::fixed(Carrier::Regressor(j)));
        let places: Vec<_> = (0..schedule.times.regressors.ncols()).map(place).collect();
        Mat::from_fn(places.len(), own.len(), |j, i| places[j].map_or(0.0, |c| own[i].coefficient(&self.own[i], c)))
    }

    /// What the `chosen` components add to the means of the shared part and of the own part of every series.
    pub fn parts(&self, chosen: impl Fn(usize) -> bool + Sync, runtime: &Runtime) -> Result<[Mat<f64>; 2]> {
        let Smoother { model, schedule, .. } = self.smoother;
        let paths = |sums: &[Vec<Term>], solutions: &[Solution]| -> Result<Mat<f64>> {
            let paths = runtime.map(sums.iter().zip(solutions).collect(), |(terms, solution)| {
                let terms: Vec<Term> = terms.iter().copied().filter(|term| chosen(term.component)).collect();
                Ok(StateSpace::new(schedule, &[&terms]).covariance_times(schedule, &solution.weighted))
            })?;
            Ok(Mat::from_fn(schedule.count(), paths.len(), |t, p| paths[p][t]))
        };
        let shared = model.shared(&paths(&model.factors, &self.factors)?, schedule.times, None, runtime)?;
        Ok([shared, paths(&model.own, &self.own)?])
    }
}
