//! Maximum likelihood, by turns over the processes and the loadings. No turn lowers the likelihood.

use crate::dynamics::{rotate, Bounds, Search};
use crate::kalman::independent::{Filter, Terms};
use crate::kalman::Timeline;
use crate::linalg::{gram, product, residual_sum_of_squares, Krylov, Panel, Polar, Tridiagonal};
use crate::process::Matern;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef, RowRef};
use std::f64::consts::TAU;

const MAX_TURNS: usize = 2000;
/// The rise in log-likelihood, for each process, at which the ascent stops.
const THRESHOLD: f64 = 1e-6;

pub struct Problem<'a> {
    /// Perhaps in coordinates.
    pub data: MatRef<'a, f64>,
    /// `data * data'`, unless that is too large to pay.
    pub square: Option<&'a Mat<f64>>,
    pub timeline: &'a Timeline,
    /// How many readings the data stand for.
    pub readings: f64,
    pub shared: bool,
    pub noise_variance: Option<f64>,
    pub least_noise_variance: f64,
}

pub struct Estimate {
    pub loadings: Mat<f64>,
    /// One for all factors, or one for each.
    pub processes: Vec<Matern>,
    pub noise_variance: f64,
    pub log_likelihood: f64,
    pub converged: bool,
}

impl Problem<'_> {
    fn noise(&self, squares: f64) -> f64 {
        self.noise_variance.unwrap_or((squares / self.readings).max(self.least_noise_variance))
    }

    fn loss(&self, log_determinant: f64, squares: f64) -> f64 {
        let noise = self.noise(squares);
        (log_determinant + self.readings * (TAU * noise).ln() + squares / noise) / 2.0
    }

    pub fn maximise<const N: usize>(&self, mut loadings: Mat<f64>, runtime: &Runtime) -> Result<Estimate> {
        let (count, bounds) = (loadings.ncols(), Bounds::new(self.timeline));
        let group_size = if self.shared { count } else { 1 };
        let (mut groups, mut polar) = (Vec::<(Matern, Terms)>::new(), Polar::new(count));
        let (mut previous, mut turn) = (f64::INFINITY, 0);
        loop {
            turn += 1;
            let projected = product(loadings.transpose(), self.data, runtime)?;
            let outside = residual_sum_of_squares(self.data, loadings.as_ref(), projected.as_ref(), runtime)?;
            let mut series = rows_of(projected.as_ref());
            if turn == 1 {
                groups = self.start::<N>(&series, group_size, outside, &bounds, runtime)?;
            } else if !self.shared {
                rotate(&mut loadings, &mut series, &self.filters::<N>(&groups, runtime)?, 1, runtime)?;
            }
            for (index, series) in series.chunks(group_size).enumerate() {
                let others = groups.iter().enumerate().filter(|(other, _)| *other != index);
                let rest = outside + others.map(|(_, group)| group.1.squares).sum::<f64>();
                let loss = |terms: Terms| self.loss(terms.log_determinant, rest + terms.squares);
                let search = Search::<N, _> { timeline: self.timeline, series, weights: &[1.0], bounds: &bounds, loss };
                groups[index] = search.improve(groups[index].0, if self.shared { 30 } else { 1 }, runtime)?;
            }
            let squares = outside + groups.iter().map(|group| group.1.squares).sum::<f64>();
            let loss = self.loss(groups.iter().map(|group| group.1.log_determinant).sum(), squares);
            if !loss.is_finite() {
                return Err(Error::NotFinite);
            }
            let settled = previous - loss < THRESHOLD * groups.len() as f64;
            if settled || turn == MAX_TURNS {
                // Faint noise costs each reading's term its digits. A greater fall is no convergence.
                let faintness = 1e10 * self.least_noise_variance / self.noise(squares);
                let converged =
                    settled && loss - previous <= 1e-9 * loss.abs() + self.readings * faintness.clamp(1e-9, 1.0);
                let (processes, noise_variance) = (groups.iter().map(|group| group.0).collect(), self.noise(squares));
                return Ok(Estimate { loadings, processes, noise_variance, log_likelihood: -loss, converged });
            }
            previous = loss;
            let filters = self.filters::<N>(&groups, runtime)?;
            loadings = if self.shared {
                self.leading_eigenvectors(&filters[0], loadings, runtime)?
            } else {
                self.polar_step(&filters, &series, &mut polar, runtime)?
            };
        }
    }

    fn filters<const N: usize>(&self, groups: &[(Matern, Terms)], runtime: &Runtime) -> Result<Vec<Filter<N>>> {
        groups.iter().map(|group| runtime.check().map(|()| Filter::new(&group.0, self.timeline, |_| 1.0))).collect()
    }

    fn start<const N: usize>(
        &self,
        series: &[Vec<f64>],
        group_size: usize,
        outside: f64,
        bounds: &Bounds,
        runtime: &Runtime,
    ) -> Result<Vec<(Matern, Terms)>> {
        let times = self.timeline.times() as f64;
        // Half the square of a difference is at least the noise. It counts where the factors leave nothing outside.
        let roughness: f64 = series.iter().flat_map(|x| x.windows(2)).map(|x| (x[1] - x[0]).powi(2) / 2.0).sum();
        let spare = self.readings - series.len() as f64 * times;
        let noise =
            self.noise(self.readings * if spare > 0.0 { outside / spare } else { roughness / 2.0 / self.readings });
        let start = |series: &[Vec<f64>]| {
            let variance = series.iter().flatten().map(|x| x * x).sum::<f64>() / (series.len() as f64 * times);
            let loss = |terms: Terms| (terms.log_determinant + terms.squares / noise) / 2.0;
            Search::<N, _> { timeline: self.timeline, series, weights: &[1.0], bounds, loss }
                .scan((variance / noise).max(1e-6), runtime)
        };
        series.chunks(group_size).map(start).collect()
    }

    /// The best loadings for one shared process: those of `Y S Y'`, where the smoother `S` is `I - inv(C)`. Among
    /// many series they are only approached, from the `last` loadings, which cannot lower the likelihood either.
    fn leading_eigenvectors<const N: usize>(
        &self,
        filter: &Filter<N>,
        last: Mat<f64>,
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let (size, count) = last.shape();
        let Some(square) = self.square.filter(|_| !Krylov::rough(count).pays(size)) else {
            let apply = |result: &mut Panel, rows: &Panel| {
                let mut series = Panel::zeros(rows.nrows(), self.data.ncols());
                series.set_product(rows, self.data, runtime)?;
                for (l, own) in rows_of(series.view()).iter().enumerate() {
                    series.view_mut().row_mut(l).copy_from(RowRef::from_slice(&filter.smooth(own)));
                }
                result.set_product(&series, self.data.transpose(), runtime)
            };
            return Ok(Krylov::warm(count).of_operator(last, runtime, apply)?.1);
        };
        let mut errors = Panel::copy_of(self.data);
        filter.whiten(&mut errors);
        let reduced = Tridiagonal::new((square - gram(errors.view(), runtime)?).as_ref(), runtime)?;
        reduced.leading_vectors(&reduced.leading_values(count, runtime)?, runtime)
    }

    /// The sum of `a' Y S Y' a` over the loadings `a` is convex, so the polar factor of its gradient raises it.
    fn polar_step<const N: usize>(
        &self,
        filters: &[Filter<N>],
        series: &[Vec<f64>],
        polar: &mut Polar,
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let means: Vec<f64> = filters.iter().zip(series).flat_map(|(filter, series)| filter.smooth(series)).collect();
        let means = MatRef::from_row_major_slice(&means, series.len(), self.timeline.times());
        let gradient = product(self.data, means.transpose(), runtime)?;
        let mut rows = Panel::zeros(series.len(), self.data.nrows());
        polar.factor(&mut rows, &Panel::copy_of(gradient.transpose()), runtime)?;
        Ok(rows.view().transpose().to_owned())
    }
}

pub fn rows_of(matrix: MatRef<'_, f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}
