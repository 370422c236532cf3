//! The likelihood of a position, and its gradient.
//!
//! Patches that lie much closer together than the field's range slip as one group here. Few groups slip at any time,
//! so only the field itself takes a dense product. No displacement is formed: with `A` the slip of each group in each
//! step, minus the log-likelihood is the sum of `A * (overlaps A Q / 2 - evidence)` over the cells that slip.

use super::cover::{unit_columns, Cover};
use super::noise::Noise;
use super::prior::Prior;
use crate::lanes::{dispatch, Lanes};
use crate::linalg::{gram, multiply_here, Panel};
use crate::runtime::Runtime;
use crate::slip::smooth::space::times;
use crate::Result;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use pulp::{Simd, WithSimd};

/// The steps that are compared with the threshold at once.
const WORD: usize = u32::BITS as usize;

/// The series here are whitened, so that each has the same `noise` and shares none of it.
pub struct Target<'a> {
    pub prior: &'a Prior,
    pub steps: &'a [f64],
    noise: Noise,
    /// With a column for each group, and the products of those columns.
    greens: Mat<f64>,
    overlaps: Mat<f64>,
    /// The prior's patterns, with a column for each group or step, and their transposes. Single precision makes the
    /// density a slightly different one, and leaves the sampler exact for that.
    by_group: Mat<f32>,
    by_step: Panel,
    space: Mat<f32>,
    time: Mat<f32>,
}

/// A group and a step at which the field is over the threshold.
#[derive(Clone, Copy)]
pub struct Cell {
    pub group: usize,
    pub step: usize,
    excess: f64,
}

/// A chain's working memory, which describes the last position that it was given.
pub struct Slip {
    by_time_pattern: Mat<f32>,
    /// Steps by groups. The rows that fill the last word are below any threshold.
    values: Mat<f32>,
    /// Group by group.
    pub active: Vec<Cell>,
    /// The groups that ever slip, and the bounds of their cells.
    starts: Vec<usize>,
    groups: Vec<usize>,
}

fn single(matrix: MatRef<'_, f64>) -> Mat<f32> {
    let mut result = Mat::zeros(matrix.nrows(), matrix.ncols());
    faer::zip!(&mut result, matrix).for_each(|faer::unzip!(result, entry)| *result = *entry as f32);
    result
}

impl Slip {
    fn by_group(&self) -> impl Iterator<Item = &[Cell]> {
        self.starts.windows(2).map(|ends| &self.active[ends[0]..ends[1]])
    }
}

impl<'a> Target<'a> {
    /// `greens` has a column for each of the `cover`'s groups.
    pub fn new(
        prior: &'a Prior,
        (cover, greens): (&Cover, Mat<f64>),
        (noise, steps): (Noise, &'a [f64]),
        runtime: &Runtime,
    ) -> Result<Self> {
        let by_group = single(unit_columns(cover.sums(prior.space.as_ref())).as_ref());
        let (space, time) = (by_group.transpose().to_owned(), single(prior.time.transpose()));
        let (overlaps, by_step) = (gram(greens.transpose(), runtime)?, Panel::copy_of(prior.time.as_ref()));
        Ok(Self { prior, steps, noise, greens, overlaps, by_group, by_step, space, time })
    }

    pub fn workspace(&self) -> Slip {
        Slip {
            by_time_pattern: Mat::zeros(self.space.nrows(), self.time.ncols()),
            values: Mat::full(self.steps.len().next_multiple_of(WORD), self.space.nrows(), f32::NEG_INFINITY),
            starts: vec![0],
            active: Vec::new(),
            groups: Vec::new(),
        }
    }

    /// The slip in a cell.
    #[inline(always)]
    pub fn amount(&self, cell: &Cell) -> f64 {
        self.prior.rate * cell.excess * cell.excess * self.steps[cell.step]
    }

    /// All that the likelihood needs of complete `readings`, by group and step. `weighted` carries them to the groups:
    /// it whitens them, and applies the transpose of the Green's functions.
    pub fn evidence(
        &self,
        weighted: MatRef<'_, f64>,
        readings: MatRef<'_, f64>,
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let changes = readings.subcols(1, self.steps.len()) - readings.subcols(0, self.steps.len());
        let mut evidence = times(weighted, changes.as_ref(), runtime)?;
        self.noise.solve(&mut evidence);
        Ok(evidence.view().transpose().to_owned())
    }

    pub fn move_to(&self, slip: &mut Slip, position: &[f64]) {
        let (size, threshold) = self.prior.size_and_threshold(position);
        let (weights, floor) = (single(self.prior.unit_weights(position)), threshold as f32);
        matmul(&mut slip.by_time_pattern, Accum::Replace, &self.space, &weights, size as f32, Par::Seq);
        let values = slip.values.subrows_mut(0, self.steps.len());
        matmul(values, Accum::Replace, &self.time, slip.by_time_pattern.transpose(), 1.0, Par::Seq);
        dispatch(FindActive { slip, floor });
    }

    /// Minus the log-likelihood less a constant, and its gradient.
    pub fn misfit(&self, slip: &mut Slip, position: &[f64], evidence: &Mat<f64>) -> (f64, Vec<f64>) {
        self.move_to(slip, position);
        let mut solved = Panel::zeros(slip.groups.len(), self.steps.len());
        for (row, cells) in slip.by_group().enumerate() {
            cells.iter().for_each(|cell| solved.column_mut(cell.step)[row] = self.amount(cell));
        }
        self.noise.solve(&mut solved);
        let (mut pulls, mut misfit) = (dispatch(Overlap { target: self, slip, solved: &solved }), 0.0);
        for (pull, cell) in pulls.iter_mut().zip(&slip.active) {
            let evidence = evidence[(cell.step, cell.group)];
            misfit += self.amount(cell) * (0.5 * *pull - evidence);
            *pull -= evidence;
        }
        (misfit, self.gradient(slip, position, &pulls))
    }

    /// The gradient at `slip`, for readings that the model draws there from standard `normals`, series by steps.
    pub fn score(&self, slip: &Slip, position: &[f64], normals: &Panel) -> Vec<f64> {
        let (mut greens, mut pulls) =
            (Mat::zeros(normals.nrows(), slip.groups.len()), Panel::zeros(slip.groups.len(), self.steps.len()));
        greens.col_iter_mut().zip(&slip.groups).for_each(|(mut copy, &group)| copy.copy_from(self.greens.col(group)));
        multiply_here(pulls.view_mut(), Accum::Replace, greens.transpose(), normals.view());
        self.noise.colour(&mut pulls);
        let cells = slip.by_group().enumerate().flat_map(|(row, cells)| cells.iter().map(move |cell| (row, cell.step)));
        self.gradient(slip, position, &cells.map(|(row, step)| pulls.column(step)[row]).collect::<Vec<_>>())
    }

    /// Carries the `pulls` on the active cells' slip back to the position.
    fn gradient(&self, slip: &Slip, position: &[f64], pulls: &[f64]) -> Vec<f64> {
        let mut columns = Panel::zeros(self.by_step.nrows(), slip.groups.len());
        let total = dispatch(Gather { target: self, slip, pulls, columns: &mut columns });
        let mut rows = Mat::<f32>::zeros(self.by_group.nrows(), slip.groups.len());
        for (at, &group) in slip.groups.iter().enumerate() {
            rows.col_as_slice_mut(at).copy_from_slice(self.by_group.col_as_slice(group));
        }
        let by_weight = rows * single(columns.view()).transpose();
        self.prior.pull_back(position, &by_weight, -total)
    }
}

#[inline(always)]
fn padded_column(panel: &Panel, column: usize) -> &[f64] {
    let (entries, stride) = panel.entries();
    &entries[column * stride..][..stride]
}

/// Lists the cells whose values are over the `floor`.
struct FindActive<'a> {
    slip: &'a mut Slip,
    floor: f32,
}

impl WithSimd for FindActive<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { slip: Slip { values, active, starts, groups, .. }, floor } = self;
        active.clear();
        groups.clear();
        starts.truncate(1);
        for group in 0..values.ncols() {
            // A branch for each cell would often be guessed wrong.
            for (word, values) in values.col_as_slice(group).chunks_exact(WORD).enumerate() {
                let mut above = 0u32;
                for (at, value) in values.iter().enumerate() {
                    above |= u32::from(*value > floor) << at;
                }
                while above != 0 {
                    let at = above.trailing_zeros() as usize;
                    active.push(Cell { group, step: WORD * word + at, excess: f64::from(values[at] - floor) });
                    above &= above - 1;
                }
            }
            if active.len() > starts[groups.len()] {
                groups.push(group);
                starts.push(active.len());
            }
        }
    }
}

/// The overlaps times `solved`, which has a row for each group that slips, at the active cells.
struct Overlap<'a> {
    target: &'a Target<'a>,
    slip: &'a Slip,
    solved: &'a Panel,
}

impl WithSimd for Overlap<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let (Self { target, slip, solved }, lanes) = (self, S::F64_LANES);
        let (mut products, mut row) = (Vec::with_capacity(slip.active.len()), Panel::zeros(solved.nrows(), 1));
        let overlaps = row.entries_mut().0;
        for cells in slip.by_group() {
            let all = target.overlaps.col_as_slice(cells[0].group);
            overlaps.iter_mut().zip(&slip.groups).for_each(|(overlap, &other)| *overlap = all[other]);
            // Several cells share each pass, and their sums do not wait for one another.
            for cells in cells.chunks(4) {
                let (mut sums, mut columns) = ([Lanes::splat(simd, 0.0); 4], [&*overlaps; 4]);
                for (column, cell) in columns.iter_mut().zip(cells) {
                    *column = padded_column(solved, cell.step);
                }
                let [a, b, c, d] = columns.map(|column| column.chunks_exact(lanes));
                for (overlaps, ((a, b), (c, d))) in overlaps.chunks_exact(lanes).zip(a.zip(b).zip(c.zip(d))) {
                    for (sum, values) in sums.iter_mut().zip([a, b, c, d]) {
                        *sum = Lanes::load(simd, values).mul_add(Lanes::load(simd, overlaps), *sum);
                    }
                }
                for sum in &sums[..cells.len()] {
                    products.push(sum.sum());
                }
            }
        }
        products
    }
}

/// Carries the pulls to the field, and through the time's patterns to a column for each group that slips. It gives the
/// sum of the slopes in the field.
struct Gather<'a> {
    target: &'a Target<'a>,
    slip: &'a Slip,
    pulls: &'a [f64],
    columns: &'a mut Panel,
}

impl WithSimd for Gather<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let (Self { target, slip, pulls, columns }, lanes) = (self, S::F64_LANES);
        let ((entries, stride), mut pulls, mut total) = (columns.entries_mut(), pulls.iter(), 0.0);
        for (cells, sums) in slip.by_group().zip(entries.chunks_exact_mut(stride)) {
            for (cell, pull) in cells.iter().zip(&mut pulls) {
                let slope = 2.0 * cell.excess * target.prior.rate * target.steps[cell.step] * pull;
                let (multiple, patterns) = (Lanes::splat(simd, slope), padded_column(&target.by_step, cell.step));
                for (sums, values) in sums.chunks_exact_mut(lanes).zip(patterns.chunks_exact(lanes)) {
                    Lanes::load(simd, values).mul_add(multiple, Lanes::load(simd, sums)).store(sums);
                }
                total += slope;
            }
        }
        total
    }
}
