//! Drawing what was not read exactly, so that the cosine transform has a whole table: gaps, and values in intervals.
//! Each draw is the same on every run.

use super::dictionary::Family;
use super::learner::Learner;
use super::moments::Moments;
use crate::kalman::modal::{draw_given, Schedule, Smoother};
use crate::linalg::{by_columns, entrywise};
use crate::model::{normal, Evidence, Interval};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use rand_distr::{Distribution, StandardNormal};

impl Learner<'_> {
    /// Draws the gaps from the present model.
    ///
    /// The seasons keep their present means, which the gaps hardly move. That spares the filters most of their states.
    pub fn draw_gaps(&mut self, moments: &Moments, seed: u64, runtime: &Runtime) -> Result<()> {
        let is_season =
            |entry: usize| matches!(self.dictionary.entries[entry].family, Family::Season(_) | Family::Drift(_));
        let model = super::model::model(self, moments, |entry| !is_season(entry));
        let seasons = match (0..self.shapes.ncols()).any(is_season) {
            true => self.dictionary.basis.synthesise(moments.mean_of(self, is_season, runtime)?.as_ref(), runtime)?,
            false => Mat::zeros(self.values.nrows(), self.values.ncols()),
        };
        let (schedule, rest) =
            (Schedule::new(&model.components, &self.grid.times), Evidence::exact(&self.values - &seasons));
        let smoother = Smoother::new(&model, &schedule, &rest, runtime)?;
        self.completed = draw_given(&smoother, &rest.values, seed, runtime)? + seasons;
        self.transform(runtime)
    }

    /// A sweep of Gibbs's sampler: each series' white noise given all the values, and then new noise that keeps each
    /// value in its interval.
    pub fn draw_intervals(&mut self, moments: &Moments, runtime: &Runtime) -> Result<()> {
        if self.intervals.is_empty() {
            return Ok(());
        }
        let (Self { bands, estimate, rngs, .. }, (rows, series)) = (&mut *self, moments.residuals.shape());
        let (white, streams) = (estimate.own.row(0), rngs.len());
        let whites = Mat::from_fn(bands.count(), series, |_, i| white[i]);
        let shares = entrywise([whites.as_ref(), moments.weights.as_ref()], |[white, weight]| white * weight);
        let spreads = entrywise([whites.as_ref(), moments.precisions().as_ref()], |[white, precision]| {
            (white * (1.0 - white * precision)).max(0.0).sqrt()
        });
        let normals = by_columns(rows, series, |i, column| {
            let rng = &mut rngs[i % streams];
            column.fill_with(|| StandardNormal.sample(rng));
        });
        let noise = bands.weighted(&moments.residuals, shares.as_ref()) + bands.weighted(&normals, spreads.as_ref());
        let noise = self.dictionary.basis.synthesise(noise.as_ref(), runtime)?;
        for &Interval { cell: (i, t), bounds } in &self.intervals {
            let (signal, sd) = (self.completed[(t, i)] - noise[(t, i)], self.estimate.own[(0, i)].sqrt());
            let rng = &mut self.rngs[i % streams];
            let value = signal + sd * normal::draw_between(bounds.map(|bound| (bound - signal) / sd), rng);
            (self.completed[(t, i)], self.values[(t, i)]) = (value, value);
        }
        self.transform(runtime)
    }
}

/// Straight lines across the gaps. Beyond its ends a series is mirrored, which keeps its spectrum.
pub fn interpolated(values: &Mat<f64>) -> Mat<f64> {
    let mut filled = values.clone();
    for i in 0..filled.ncols() {
        let column = filled.col_as_slice_mut(i);
        let seen: Vec<usize> = (0..column.len()).filter(|&t| !column[t].is_nan()).collect();
        for pair in seen.windows(2) {
            let (from, slope) = (column[pair[0]], (column[pair[1]] - column[pair[0]]) / (pair[1] - pair[0]) as f64);
            (pair[0] + 1..pair[1]).for_each(|t| column[t] = from + slope * (t - pair[0]) as f64);
        }
        let (first, last) = (seen[0], seen[seen.len() - 1]);
        for t in (0..first).chain(last + 1..column.len()) {
            let folded = t.abs_diff(first) % (2 * (last - first).max(1));
            column[t] = column[first + folded.min((2 * (last - first)).saturating_sub(folded))];
        }
    }
    filled
}
