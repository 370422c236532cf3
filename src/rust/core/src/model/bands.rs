//! Runs of neighbouring coordinates over which no spectrum changes much. Each shares one d x d inverse.

use super::{Basis, Grid};
use crate::linalg::{by_columns, column_of, entrywise, ln};
use crate::process::{Carrier, Component};
use faer::{Mat, MatRef, RowRef};
use std::f64::consts::PI;
use std::ops::Range;

/// A band spans this share of its distance from frequency zero, where spectra fall as steeply as the sixth power.
const WIDTH_FROM_ZERO: f64 = 0.1;
/// And this share of its distance from a wave's peak, whose sides are mostly as gentle as the second.
const WIDTH_FROM_PEAK: f64 = 0.5;

/// So many partial sums keep a wide band's additions from waiting on each other.
const RUN: usize = 4;

pub struct Bands {
    pub rows: Vec<Range<usize>>,
    /// How many independent coordinates each holds.
    pub counts: Vec<f64>,
    /// The first this many belong to fixed carriers.
    pub fixed: usize,
}

impl Bands {
    /// Bands that resolve the peaks of `components`. A coordinate that counts for nothing may be in none.
    pub fn new<'a>(basis: &Basis, grid: &Grid, components: impl Iterator<Item = &'a Component>) -> Self {
        let (cells, first) = (basis.cells(), basis.sources.len());
        let span = cells as f64 * grid.step;
        let mut widths: Vec<f64> = (0..cells).map(|j| WIDTH_FROM_ZERO * j as f64).collect();
        for component in components.filter(|component| !component.is_fixed()) {
            if let Carrier::Wave { frequency, .. } = component.carrier {
                let (peak, breadth) = (2.0 * frequency * span, span / (PI * component.longest_range()));
                for (j, width) in widths.iter_mut().enumerate() {
                    *width = width.min(WIDTH_FROM_PEAK * ((j as f64 - peak).abs() + breadth));
                }
            }
        }
        let mut rows: Vec<Range<usize>> = Vec::new();
        for together in basis.sources.chunk_by(|a, b| a == b) {
            let start = rows.last().map_or(0, |last| last.end);
            rows.push(start..start + together.len());
        }
        let (fixed, mut start) = (rows.len(), 1);
        while start < cells {
            let end = (start + 1..cells).find(|&end| (end + 1 - start) as f64 > widths[end]).unwrap_or(cells);
            rows.push(first + start..first + end);
            start = end;
        }
        let count = |rows: &Range<usize>| basis.counts[rows.clone()].iter().sum::<f64>();
        rows.retain(|rows| count(rows) > 1e-6);
        Self { counts: rows.iter().map(count).collect(), rows, fixed }
    }

    /// The band of the cosine that lies nearest a `frequency`.
    pub fn nearest(&self, frequency: f64, basis: &Basis, grid: &Grid) -> usize {
        let row = basis.sources.len() + (2.0 * frequency * basis.cells() as f64 * grid.step).round() as usize;
        self.rows.partition_point(|rows| rows.end <= row).min(self.count() - 1)
    }

    /// The number of the cosine in the middle of a band that is not fixed.
    pub fn middle(&self, band: usize, basis: &Basis) -> f64 {
        0.5 * (self.rows[band].start + self.rows[band].end - 1) as f64 - basis.sources.len() as f64
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    /// The variance in each band, for each list of the coordinates' expected `squares`.
    pub fn spectra<'a>(&self, squares: impl Iterator<Item = &'a [f64]>) -> Mat<f64> {
        let squares: Vec<_> = squares.collect();
        let mean = |b: usize, c: usize| squares[c][self.rows[b].clone()].iter().sum::<f64>() / self.counts[b];
        Mat::from_fn(self.count(), squares.len(), mean)
    }

    /// The spectrum of each of the `components` in each band, without leakage. No coordinate holds more than all of one.
    pub fn units(&self, components: &[Component], basis: &Basis, grid: &Grid) -> Vec<Vec<f64>> {
        let first_cosine = 0.5 / (basis.cells() as f64 * grid.step);
        let frequency = |b: usize| match basis.sources.get(self.rows[b].start).map(|&source| basis.fixed[source]) {
            Some(Carrier::Line { .. }) => first_cosine,
            Some(carrier) => carrier.frequency(),
            None => self.middle(b, basis) * first_cosine,
        };
        let mut known = (None, Vec::new());
        let unit = |component: &Component| {
            if component.is_fixed() {
                let squares = basis.fixed_squares(component.carrier);
                let mean = |b: usize| {
                    squares.get(self.rows[b].clone()).map_or(0.0, |x| x.iter().sum::<f64>() / self.counts[b])
                };
                return (0..self.count()).map(mean).collect();
            } else if known.0.replace(component.carrier) != Some(component.carrier) {
                known.1 = component.carrier.chords(grid.step, (0..self.count()).map(frequency));
            }
            let most = basis.cells() as f64 * if component.carrier == Carrier::Flat { 1.0 } else { 0.5 };
            component.spectrum(grid.step, &known.1).into_iter().map(|x| x.min(most)).collect()
        };
        components.iter().map(unit).collect()
    }

    /// The sum of squares in each band, for each column.
    pub fn squares(&self, coordinates: &Mat<f64>) -> Mat<f64> {
        by_columns(
            self.count(),
            coordinates.ncols(),
            #[inline(always)]
            |i, sums| {
                let column = coordinates.col_as_slice(i);
                for (sum, rows) in sums.iter_mut().zip(&self.rows) {
                    let (mut parts, runs) = ([0.0; RUN], column[rows.clone()].chunks_exact(RUN));
                    runs.remainder().iter().for_each(|x| *sum += x * x);
                    for run in runs {
                        parts = std::array::from_fn(|at| parts[at] + run[at] * run[at]);
                    }
                    *sum += (parts[0] + parts[2]) + (parts[1] + parts[3]);
                }
            },
        )
    }

    /// The `coordinates`, each times the weight of its band and column.
    pub fn weighted(&self, coordinates: &Mat<f64>, weights: MatRef<'_, f64>) -> Mat<f64> {
        by_columns(
            coordinates.nrows(),
            coordinates.ncols(),
            #[inline(always)]
            |i, to| {
                let from = &coordinates.col_as_slice(i)[..to.len()];
                for (rows, weight) in self.rows.iter().zip(column_of(weights, i)) {
                    to[rows.clone()].iter_mut().zip(&from[rows.clone()]).for_each(|(to, from)| *to = weight * from);
                }
            },
        )
    }

    /// The geometric mean over the cosines of each of the `spectra`, which is the variance of a one-step error.
    pub fn innovation_variances(&self, spectra: MatRef<'_, f64>) -> Vec<f64> {
        let from = if self.fixed < self.count() { self.fixed } else { 0 };
        let (counts, logs) =
            (RowRef::from_slice(&self.counts[from..]), entrywise([spectra.get(from.., ..)], |[x]| ln(x)));
        (counts * logs).iter().map(|sum| (sum / counts.sum()).exp()).collect()
    }
}
