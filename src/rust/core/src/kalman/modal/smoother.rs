//! The exact posterior means of the factors.
//!
//! The factors' precision is that of their own filters, plus the loadings times that of each series' filter. Conjugate
//! gradients invert it, guided by the posterior that complete readings would have band by band.

use super::{Filter, Schedule, StateSpace};
use crate::linalg::product;
use crate::model::{Evidence, Grid, Model, Spectra, Term};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef, Scale};

const MOST_STEPS: usize = 1000;
/// What a sum keeps for each time beside its gains.
const OTHER_NUMBERS: usize = 16;

/// An error in the factors' means, in posterior standard deviations, that no interval or plot can show.
pub const PRECISE: f64 = 1e-4;

/// It can smooth any values that have the gaps and the noise of the evidence that it was made for.
pub struct Smoother<'a> {
    pub model: &'a Model,
    pub schedule: &'a Schedule<'a>,
    pub spectra: Spectra,
    pub own: Vec<Filter<'a>>,
    /// Each reads its factor without noise, at the times when any series is read.
    pub factors: Vec<Filter<'a>>,
}

impl<'a> Smoother<'a> {
    pub fn new(model: &'a Model, schedule: &'a Schedule<'a>, evidence: &Evidence, runtime: &Runtime) -> Result<Self> {
        let values = evidence.values.as_ref();
        let spectra = Spectra::new(model, Grid::new(schedule.times, values), values, runtime)?;
        let read: Vec<bool> = values.row_iter().map(|row| row.iter().any(|y| !y.is_nan())).collect();
        let own = runtime.map(model.own.iter().enumerate().collect(), |(i, terms)| {
            Filter::new(schedule, terms, |t| evidence.noise(model, t, i), runtime)
        })?;
        let factors = runtime.map(model.factors.iter().collect(), |terms| {
            // Rounding leaves an error of about this size in a smooth factor's one-step variance.
            let least = 16.0 * f64::EPSILON * terms.iter().map(|term| term.variance).sum::<f64>() + 1e-100;
            Filter::new(schedule, terms, |t| if read[t] { least } else { f64::INFINITY }, runtime)
        })?;
        Ok(Self { model, schedule, spectra, own, factors })
    }

    /// The memory that the filters of one would take.
    pub fn bytes(model: &Model, schedule: &Schedule<'_>) -> f64 {
        let numbers = |terms: &Vec<Term>| StateSpace::new(schedule, &[terms]).size() + OTHER_NUMBERS;
        8.0 * schedule.count() as f64 * model.factors.iter().chain(&model.own).map(numbers).sum::<usize>() as f64
    }

    /// Takes in new noise of these `series`.
    pub fn renew(&mut self, evidence: &Evidence, series: &[usize], runtime: &Runtime) -> Result<()> {
        let (model, schedule) = (self.model, self.schedule);
        let changed = self.own.iter_mut().enumerate().filter(|(i, _)| series.binary_search(i).is_ok());
        runtime.map(changed.collect(), |(i, filter)| {
            Filter::new(schedule, &model.own[i], |t| evidence.noise(model, t, i), runtime).map(|new| *filter = new)
        })?;
        Ok(())
    }

    /// The series' shared parts, for `factors` that are known at the times that have a reading.
    pub fn shared(&self, factors: &Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        self.model.shared(factors, self.schedule.times, Some(&self.spectra.grid.read), runtime)
    }

    /// The factors' means at the times that have a reading, to within `tolerance` standard deviations. The search
    /// begins at `start`, or else at zero.
    pub fn factor_means(
        &self,
        values: MatRef<'_, f64>,
        start: Option<Mat<f64>>,
        tolerance: f64,
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let (times, count, Spectra { grid, basis, bands, posterior, .. }) =
            (values.nrows(), self.factors.len(), &self.spectra);
        if count == 0 {
            return Ok(Mat::zeros(times, 0));
        }
        let guide = |gradient: &Mat<f64>| -> Result<Mat<f64>> {
            let coordinates = basis.analyse(grid.scatter(gradient.as_ref(), 0.0).as_ref(), runtime)?;
            Ok(grid.gather(basis.synthesise(posterior.solve(bands, &coordinates).as_ref(), runtime)?.as_ref(), times))
        };
        let information = |values: Mat<f64>| {
            let mut weighted = solve_each(&self.own, values, runtime)?;
            for slow in &self.model.aggregates {
                slow.apply(self.schedule.times, &grid.read, weighted.col_as_slice_mut(slow.series), true);
            }
            product(weighted.as_ref(), self.model.loadings.as_ref(), runtime)
        };
        let (mut gradient, mut means) = match start {
            Some(start) => {
                let from_series = information(values - self.shared(&start, runtime)?)?;
                (from_series - solve_each(&self.factors, start.clone(), runtime)?, start)
            }
            None => (information(values.to_owned())?, Mat::zeros(times, count)),
        };
        let mut direction = guide(&gradient)?;
        let mut energy = inner(&gradient, &direction);
        for _ in 0..MOST_STEPS {
            if !energy.is_finite() {
                return Err(Error::NotFinite);
            } else if energy <= tolerance.powi(2) * (grid.read.len() * count) as f64 {
                break;
            }
            let mut change = information(self.shared(&direction, runtime)?)?;
            change += solve_each(&self.factors, direction.clone(), runtime)?;
            let length = energy / inner(&direction, &change);
            faer::zip!(&mut means, &direction).for_each(|faer::unzip!(mean, step)| *mean += length * step);
            faer::zip!(&mut gradient, &change).for_each(|faer::unzip!(gradient, change)| *gradient -= length * change);
            let guided = guide(&gradient)?;
            let before = std::mem::replace(&mut energy, inner(&gradient, &guided));
            direction *= Scale(energy / before);
            direction += guided;
        }
        Ok(means)
    }
}

/// Each column of `values` times the precision of its filter.
fn solve_each(filters: &[Filter<'_>], mut values: Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    for (p, solution) in Filter::solve_each::<false>(filters, &values, runtime)?.into_iter().enumerate() {
        values.col_as_slice_mut(p).copy_from_slice(&solution.weighted);
    }
    Ok(values)
}

fn inner(left: &Mat<f64>, right: &Mat<f64>) -> f64 {
    (0..left.ncols()).map(|j| left.col(j).transpose() * right.col(j)).sum()
}
