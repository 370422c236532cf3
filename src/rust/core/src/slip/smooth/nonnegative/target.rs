//! The likelihood of a position, and its gradient.
//!
//! Patches that lie much closer together than the field's range slip as one group here. Few groups slip at any time,
//! so only the field itself takes a dense product.

use super::cover::{unit_columns, Cover};
use super::prior::{Field, Prior};
use crate::kalman::independent::Filter;
use crate::lanes::{dispatch, Lanes};
use crate::linalg::{multiply_here, Panel};
use faer::linalg::matmul::matmul;
use faer::{Accum, Col, Mat, MatRef, Par};
use pulp::{Simd, WithSimd};

/// The series here are whitened, so that each has the same `noise` and shares none of it.
pub struct Target<'a> {
    pub prior: &'a Prior,
    pub noise: Filter<2>,
    pub steps: &'a [f64],
    /// With a column for each group.
    greens: Panel,
    /// The prior's patterns, with a column for each group or step.
    by_group: Panel,
    by_step: Panel,
    /// Their transposes in single precision. Rounding makes the density a slightly different one, and leaves the
    /// sampler exact for that.
    space: Mat<f32>,
    time: Mat<f32>,
}

/// A group and a step at which the field is over the threshold.
#[derive(Clone, Copy)]
pub struct Cell {
    group: usize,
    pub step: usize,
    excess: f64,
}

/// A chain's working memory, which describes the last position that it was given.
pub struct Slip {
    field: Field,
    by_time_pattern: Mat<f32>,
    values: Mat<f32>,
    pub active: Vec<Cell>,
    signal: Panel,
    pulls: Panel,
}

fn single(matrix: MatRef<'_, f64>) -> Mat<f32> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)] as f32)
}

impl<'a> Target<'a> {
    pub fn new(prior: &'a Prior, cover: &Cover, greens: MatRef<'_, f64>, noise: Filter<2>, steps: &'a [f64]) -> Self {
        let (by_group, by_step) = (unit_columns(cover.sums(prior.space.as_ref())), &prior.time);
        let (space, time) = (single(by_group.transpose()), single(by_step.transpose()));
        let [greens, by_group, by_step] =
            [&cover.sums(greens), &by_group, by_step].map(|all| Panel::copy_of(all.as_ref()));
        Self { prior, noise, steps, greens, by_group, by_step, space, time }
    }

    pub fn workspace(&self) -> Slip {
        let [signal, pulls] = [(); 2].map(|()| Panel::zeros(self.greens.nrows(), self.steps.len() + 1));
        Slip {
            field: Field { weights: Mat::new(), threshold: 0.0 },
            by_time_pattern: Mat::zeros(self.space.nrows(), self.time.ncols()),
            values: Mat::zeros(self.steps.len(), self.space.nrows()),
            active: Vec::new(),
            signal,
            pulls,
        }
    }

    /// The slip in a cell.
    #[inline(always)]
    pub fn amount(&self, cell: &Cell) -> f64 {
        self.prior.rate * cell.excess * cell.excess * self.steps[cell.step]
    }

    pub fn move_to(&self, slip: &mut Slip, position: &[f64]) {
        slip.field = self.prior.field(position);
        let (weights, floor) = (single(slip.field.weights.as_ref()), slip.field.threshold as f32);
        matmul(&mut slip.by_time_pattern, Accum::Replace, &self.space, &weights, 1.0, Par::Seq);
        matmul(&mut slip.values, Accum::Replace, &self.time, slip.by_time_pattern.transpose(), 1.0, Par::Seq);
        slip.active.clear();
        for group in 0..self.space.nrows() {
            let values = slip.values.col_as_slice(group);
            if values.iter().fold(false, |any, value| any | (*value > floor)) {
                let above = values.iter().enumerate().filter(|cell| *cell.1 > floor);
                slip.active.extend(above.map(|(step, value)| Cell { group, step, excess: f64::from(value - floor) }));
            }
        }
    }

    /// Sets `signal` to the displacements that the `active` cells cause through `greens`.
    pub fn displace(&self, signal: &mut Panel, greens: &Panel, active: &[Cell]) {
        signal.entries_mut().0.fill(0.0);
        dispatch(Displace { target: self, greens, active, signal });
        let (entries, stride) = signal.entries_mut();
        for t in 1..self.steps.len() {
            let (earlier, later) = entries[t * stride..].split_at_mut(stride);
            later.iter_mut().zip(earlier).for_each(|(later, earlier)| *later += *earlier);
        }
    }

    /// Minus the log-likelihood of whitened, complete `readings`, and its gradient.
    pub fn misfit(&self, slip: &mut Slip, position: &[f64], readings: &Panel) -> (f64, Col<f64>) {
        self.move_to(slip, position);
        self.displace(&mut slip.signal, &self.greens, &slip.active);
        let mut residuals = slip.signal.view_mut();
        residuals -= readings.view();
        slip.pulls.entries_mut().0.copy_from_slice(slip.signal.entries().0);
        self.noise.solve_rows(&mut slip.pulls);
        let [pulls, residuals] = [&slip.pulls, &slip.signal].map(|all| faer::ColRef::from_slice(all.entries().0));
        (0.5 * (pulls.transpose() * residuals), self.gradient(slip, position))
    }

    /// The gradient at `slip`, for readings that the model draws there from standard `normals`, a column for each series.
    pub fn score(&self, slip: &mut Slip, position: &[f64], mut normals: Mat<f64>) -> Col<f64> {
        (0..normals.ncols()).for_each(|i| self.noise.colour_inversely(normals.col_as_slice_mut(i)));
        slip.pulls.view_mut().copy_from(normals.transpose());
        self.gradient(slip, position)
    }

    /// Carries the pulls on the displacements back to the position.
    fn gradient(&self, slip: &mut Slip, position: &[f64]) -> Col<f64> {
        let (entries, stride) = slip.pulls.entries_mut();
        for t in (1..self.steps.len()).rev() {
            let (earlier, later) = entries[t * stride..].split_at_mut(stride);
            earlier.iter_mut().zip(later).for_each(|(earlier, later)| *earlier += *later);
        }
        let groups: Vec<_> = slip.active.chunk_by(|a, b| a.group == b.group).collect();
        let [mut rows, mut columns] =
            [&self.by_group, &self.by_step].map(|patterns| Panel::zeros(patterns.nrows(), groups.len()));
        let total = dispatch(Gather { target: self, groups: &groups, pulls: &slip.pulls, columns: &mut columns });
        for (at, cells) in groups.iter().enumerate() {
            rows.column_mut(at).copy_from_slice(self.by_group.column(cells[0].group));
        }
        let mut by_weight = Panel::zeros(rows.nrows(), columns.nrows());
        if !groups.is_empty() {
            multiply_here(by_weight.padded_mut(), Accum::Replace, rows.padded(), columns.view().transpose());
        }
        self.prior.pull_back(position, &slip.field, (by_weight.view(), -total))
    }
}

#[inline(always)]
fn padded_column(panel: &Panel, column: usize) -> &[f64] {
    let (entries, stride) = panel.entries();
    &entries[column * stride..][..stride]
}

#[inline(always)]
fn add_multiple<S: Simd>(simd: S, (panel, column): (&mut Panel, usize), multiple: f64, values: &[f64]) {
    let ((entries, stride), multiple) = (panel.entries_mut(), Lanes::splat(simd, multiple));
    let sums = entries[column * stride..][..stride].chunks_exact_mut(S::F64_LANES);
    for (sums, values) in sums.zip(values.chunks_exact(S::F64_LANES)) {
        Lanes::load(simd, values).mul_add(multiple, Lanes::load(simd, sums)).store(sums);
    }
}

/// Adds each step's motion to the time after it.
struct Displace<'a> {
    target: &'a Target<'a>,
    greens: &'a Panel,
    active: &'a [Cell],
    signal: &'a mut Panel,
}

impl WithSimd for Displace<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for cell in self.active {
            let response = padded_column(self.greens, cell.group);
            add_multiple(simd, (&mut *self.signal, cell.step + 1), self.target.amount(cell), response);
        }
    }
}

/// The transpose of [`Displace`], and then of the time's patterns. It gives the sum of the slopes in the field.
struct Gather<'a> {
    target: &'a Target<'a>,
    groups: &'a [&'a [Cell]],
    pulls: &'a Panel,
    columns: &'a mut Panel,
}

impl WithSimd for Gather<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (mut total, lanes) = (0.0, S::F64_LANES);
        for (at, cells) in self.groups.iter().enumerate() {
            for &Cell { group, step, excess } in *cells {
                let (response, pull) = (padded_column(&self.target.greens, group), padded_column(self.pulls, step + 1));
                let mut sums = [Lanes::splat(simd, 0.0); 2];
                for (response, pull) in response.chunks_exact(lanes).zip(pull.chunks_exact(lanes)) {
                    sums = [sums[1], Lanes::load(simd, response).mul_add(Lanes::load(simd, pull), sums[0])];
                }
                let slope = 2.0 * excess * self.target.prior.rate * self.target.steps[step] * (sums[0] + sums[1]).sum();
                add_multiple(simd, (&mut *self.columns, at), slope, padded_column(&self.target.by_step, step));
                total += slope;
            }
        }
        total
    }
}
