//! The posterior density, in coordinates that are standard normal under the prior.

use super::basis::Basis;
use super::knob;
use crate::kalman::independent::Filter;
use crate::lanes::{dispatch, Lanes};
use crate::linalg::{multiply_here, Panel};
use faer::{Accum, Col, Mat, MatRef};
use pulp::{Simd, WithSimd};

/// The coordinates start with these four, and go on with the field's weights.
pub const SETTINGS: usize = 4;
const THRESHOLD: usize = 0;
const SIZE: usize = 1;
const LENGTH: usize = 2;
const TIME: usize = 3;

/// The threshold's prior, under which a twentieth of the fault or all of it may be slipping.
pub const USUAL_THRESHOLD: f64 = 1.5;

pub struct Prior {
    pub space: Basis,
    /// Over the steps between the readings.
    pub time: Basis,
    /// The usual root mean square of the rate.
    pub rate: f64,
    /// The standard deviations of the threshold, and of the logarithms of that rate and of the two ranges.
    pub spreads: [f64; SETTINGS],
}

/// One draw: `rate = max(space * weights * time' - threshold, 0)`, with the size in the weights and the threshold.
pub struct Field {
    pub weights: Mat<f64>,
    pub threshold: f64,
}

impl Prior {
    pub fn dimension(&self) -> usize {
        SETTINGS + self.space.patterns.ncols() * self.time.patterns.ncols()
    }

    /// The unit field's threshold, and the three ratios to their usual values as logarithms.
    pub fn settings(&self, position: &[f64]) -> [f64; SETTINGS] {
        std::array::from_fn(|at| self.spreads[at] * position[at] + if at == THRESHOLD { USUAL_THRESHOLD } else { 0.0 })
    }

    /// The size that gives the rate its root mean square, and its logarithm's slope in the threshold. The quadratic is
    /// within 3% from a threshold of 0 to 4.
    fn size(&self, settings: &[f64; SETTINGS]) -> (f64, f64) {
        let threshold = settings[THRESHOLD];
        (self.rate * (settings[SIZE] + 0.35 + threshold * (0.77 + 0.176 * threshold)).exp(), 0.77 + 0.352 * threshold)
    }

    pub fn field(&self, position: &[f64]) -> Field {
        let settings = self.settings(position);
        let (space, time) = (self.space.deviations(settings[LENGTH]).0, self.time.deviations(settings[TIME]).0);
        let size = self.size(&settings).0;
        let weight = |a: usize, b: usize| size * space[a] * time[b] * position[SETTINGS + b * space.len() + a];
        Field { weights: Mat::from_fn(space.len(), time.len(), weight), threshold: size * settings[THRESHOLD] }
    }

    /// Carries the slopes in a `field`'s weights and threshold back to its `position`.
    fn pull_back(&self, position: &[f64], field: &Field, (by_weight, by_threshold): (MatRef<'_, f64>, f64)) -> Col<f64> {
        let settings = self.settings(position);
        let (space, time) = (self.space.deviations(settings[LENGTH]), self.time.deviations(settings[TIME]));
        let ((size, lean), mut slopes) = (self.size(&settings), Col::zeros(position.len()));
        slopes[SIZE] = by_threshold * field.threshold;
        for (b, a) in (0..time.0.len()).flat_map(|b| (0..space.0.len()).map(move |a| (b, a))) {
            slopes[SETTINGS + b * space.0.len() + a] = size * space.0[a] * time.0[b] * by_weight[(a, b)];
            let by_logarithm = by_weight[(a, b)] * field.weights[(a, b)];
            slopes[SIZE] += by_logarithm;
            slopes[LENGTH] += by_logarithm * space.1[a];
            slopes[TIME] += by_logarithm * time.1[b];
        }
        slopes[THRESHOLD] = by_threshold * size + lean * slopes[SIZE];
        (0..SETTINGS).for_each(|at| slopes[at] *= self.spreads[at]);
        slopes
    }
}

/// The series here are whitened, so that each has the same `noise` and shares none of it.
pub struct Target<'a> {
    pub prior: &'a Prior,
    pub greens: Panel,
    pub noise: Filter<1>,
    pub steps: &'a [f64],
    /// The prior's patterns in single precision, whose products take most of the time. Rounding them makes the density
    /// a slightly different one, and leaves the sampler exact for it.
    space: Mat<f32>,
    time: Mat<f32>,
    /// The patterns again, with a column for each patch or step.
    by_patch: Panel,
    by_step: Panel,
}

/// A chain's working memory, which describes the last position that it was given.
pub struct Slip {
    field: Field,
    by_time_pattern: Mat<f32>,
    values: Mat<f32>,
    /// The patch, step and rate of each cell that slips.
    pub active: Vec<(usize, usize, f64)>,
    /// The displacements.
    pub signal: Panel,
}

impl<'a> Target<'a> {
    pub fn new(prior: &'a Prior, greens: Panel, noise: Filter<1>, steps: &'a [f64]) -> Self {
        let single = |patterns: &Mat<f64>| Mat::from_fn(patterns.nrows(), patterns.ncols(), |i, j| patterns[(i, j)] as f32);
        let [by_patch, by_step] = [&prior.space, &prior.time].map(|basis| Panel::copy_of(basis.patterns.transpose()));
        let (space, time) = (single(&prior.space.patterns), single(&prior.time.patterns));
        Self { prior, greens, noise, steps, space, time, by_patch, by_step }
    }

    pub fn workspace(&self) -> Slip {
        Slip {
            field: Field { weights: Mat::new(), threshold: 0.0 },
            by_time_pattern: Mat::zeros(self.space.nrows(), self.time.ncols()),
            values: Mat::zeros(self.steps.len(), self.space.nrows()),
            active: Vec::new(),
            signal: Panel::zeros(self.greens.nrows(), self.steps.len() + 1),
        }
    }

    pub fn move_to(&self, slip: &mut Slip, position: &[f64]) {
        use faer::linalg::matmul::matmul;
        slip.field = self.prior.field(position);
        let (Field { weights, threshold }, unit) = (&slip.field, self.prior.rate);
        let single = Mat::from_fn(weights.nrows(), weights.ncols(), |a, b| (weights[(a, b)] / unit) as f32);
        matmul(&mut slip.by_time_pattern, Accum::Replace, &self.space, &single, 1.0, faer::Par::Seq);
        matmul(&mut slip.values, Accum::Replace, &self.time, slip.by_time_pattern.transpose(), 1.0, faer::Par::Seq);
        let floor = (threshold / unit) as f32;
        slip.active.clear();
        for patch in 0..self.space.nrows() {
            let values = slip.values.col_as_slice(patch);
            if values.iter().fold(false, |any, value| any | (*value > floor)) {
                let above = values.iter().enumerate().filter(|cell| *cell.1 > floor);
                slip.active.extend(above.map(|(step, value)| (patch, step, unit * f64::from(value - floor))));
            }
        }
        slip.signal.entries_mut().0.fill(0.0);
        dispatch(Displace { target: self, slip });
        let (entries, stride) = slip.signal.entries_mut();
        for t in 1..self.steps.len() {
            let (earlier, later) = entries[t * stride..].split_at_mut(stride);
            later.iter_mut().zip(earlier).for_each(|(later, earlier)| *later += *earlier);
        }
    }

    /// Minus the log-likelihood of whitened, complete `readings`, and its gradient.
    pub fn misfit(&self, slip: &Slip, position: &[f64], readings: &Panel) -> (f64, Col<f64>) {
        let mut pulls = Panel::zeros(readings.nrows(), readings.ncols());
        let residuals = || slip.signal.entries().0.iter().zip(readings.entries().0).map(|(fit, reading)| fit - reading);
        pulls.entries_mut().0.iter_mut().zip(residuals()).for_each(|(pull, residual)| *pull = residual);
        self.noise.solve_rows(&mut pulls);
        let squares: f64 = pulls.entries().0.iter().zip(residuals()).map(|(pull, residual)| pull * residual).sum();
        (0.5 * squares, self.gradient(slip, position, pulls))
    }

    /// Carries `pulls` on the displacements back to the position.
    pub fn gradient(&self, slip: &Slip, position: &[f64], mut pulls: Panel) -> Col<f64> {
        let (entries, stride) = pulls.entries_mut();
        for t in (1..self.steps.len()).rev() {
            let (earlier, later) = entries[t * stride..].split_at_mut(stride);
            earlier.iter_mut().zip(later).for_each(|(earlier, later)| *earlier += *later);
        }
        let patches: Vec<_> = slip.active.chunk_by(|a, b| a.0 == b.0).collect();
        let [mut rows, mut columns] =
            [&self.by_patch, &self.by_step].map(|patterns| Panel::zeros(patterns.nrows(), patches.len()));
        let total = dispatch(Gather { target: self, patches: &patches, pulls: &pulls, columns: &mut columns });
        for (at, cells) in patches.iter().enumerate() {
            rows.column_mut(at).copy_from_slice(self.by_patch.column(cells[0].0));
        }
        let mut by_weight = Panel::zeros(rows.nrows(), columns.nrows());
        if !patches.is_empty() {
            multiply_here(by_weight.padded_mut(), Accum::Replace, rows.padded(), columns.view().transpose());
        }
        let _ = knob;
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

/// Adds each step's motion to the time after it. Few cells slip, so this is far less work than a product.
struct Displace<'a> {
    target: &'a Target<'a>,
    slip: &'a mut Slip,
}

impl WithSimd for Displace<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for &(patch, step, rate) in &self.slip.active {
            let response = padded_column(&self.target.greens, patch);
            add_multiple(simd, (&mut self.slip.signal, step + 1), rate * self.target.steps[step], response);
        }
    }
}

/// The transpose of [`Displace`], and then of the time's patterns. It gives the sum of the slopes in the rates.
struct Gather<'a> {
    target: &'a Target<'a>,
    patches: &'a [&'a [(usize, usize, f64)]],
    pulls: &'a Panel,
    columns: &'a mut Panel,
}

impl WithSimd for Gather<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (mut total, lanes) = (0.0, S::F64_LANES);
        for (at, cells) in self.patches.iter().enumerate() {
            for &(patch, step, _) in *cells {
                let (response, pull) = (padded_column(&self.target.greens, patch), padded_column(self.pulls, step + 1));
                let mut sums = [Lanes::splat(simd, 0.0); 2];
                for (response, pull) in response.chunks_exact(lanes).zip(pull.chunks_exact(lanes)) {
                    sums = [sums[1], Lanes::load(simd, response).mul_add(Lanes::load(simd, pull), sums[0])];
                }
                let slope = self.target.steps[step] * (sums[0] + sums[1]).sum();
                add_multiple(simd, (&mut *self.columns, at), slope, padded_column(&self.target.by_step, step));
                total += slope;
            }
        }
        total
    }
}
