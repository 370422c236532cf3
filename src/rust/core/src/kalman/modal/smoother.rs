//! The exact posterior means of the factors.
//!
//! The factors' precision is that of their own filters, plus the loadings times that of each series' filter. Conjugate
//! gradients invert it, guided by the posterior that complete readings would have band by band.

use super::{Filter, Schedule};
use crate::linalg::{product, ConjugateGradients};
use crate::model::{Evidence, Grid, Model, Spectra, Term};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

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
        let (grid, mut least) = (Grid::new(schedule.times, values), vec![f64::INFINITY; values.nrows()]);
        // Rounding leaves an error of about this share in a smooth factor's one-step variance.
        grid.read.iter().for_each(|&t| least[t] = 16.0 * f64::EPSILON);
        let filter = |(p, terms): (usize, &Vec<Term>)| match p.checked_sub(model.factors.len()) {
            Some(i) => Filter::new(schedule, terms, |t| evidence.noise(model, t, i), runtime),
            None => {
                let size = terms.iter().map(|term| term.variance).sum::<f64>() + 1e-85;
                Filter::new(schedule, terms, |t| least[t] * size, runtime)
            }
        };
        let (spectra, mut factors) = runtime.join(
            || Spectra::new(model, grid, values, runtime),
            || runtime.map(model.factors.iter().chain(&model.own).enumerate().collect(), filter),
        )?;
        let own = factors.split_off(model.factors.len());
        Ok(Self { model, schedule, spectra, own, factors })
    }

    /// The memory that the filters of one would take.
    pub fn bytes(model: &Model, schedule: &Schedule<'_>) -> f64 {
        let numbers = |terms: &Vec<Term>| schedule.modes(&[terms]).len() + OTHER_NUMBERS;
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
            Ok(grid
                .gather(basis.synthesise(posterior.solve_rows(bands, &coordinates).as_ref(), runtime)?.as_ref(), times))
        };
        let information = |values: Mat<f64>| {
            let mut weighted = solve_each(&self.own, values, runtime)?;
            for slow in &self.model.aggregates {
                slow.apply(self.schedule.times, &grid.read, weighted.col_as_slice_mut(slow.series), true);
            }
            product(weighted.as_ref(), self.model.loadings.as_ref(), runtime)
        };
        // What is `left` of the series pulls the factors one way, and their prior pulls the `means` back.
        let pulls = |means: &Mat<f64>, left: Mat<f64>| {
            runtime.join(|| information(left), || solve_each(&self.factors, means.clone(), runtime))
        };
        let system =
            |means: &Mat<f64>| pulls(means, self.shared(means, runtime)?).map(|(series, prior)| series + prior);
        let energy = tolerance.powi(2) * (grid.read.len() * count) as f64;
        let search = ConjugateGradients { system, guide, energy, most_steps: MOST_STEPS };
        let Some(start) = start else {
            return search.improve(Mat::zeros(times, count), information(values.to_owned())?);
        };
        let (series, prior) = pulls(&start, values - self.shared(&start, runtime)?)?;
        search.improve(start, series - prior)
    }
}

/// Each column of `values` times the precision of its filter.
fn solve_each(filters: &[Filter<'_>], mut values: Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    for (p, solution) in Filter::solve_each::<false>(filters, &values, runtime)?.into_iter().enumerate() {
        values.col_as_slice_mut(p).copy_from_slice(&solution.weighted);
    }
    Ok(values)
}
