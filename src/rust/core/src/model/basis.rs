//! Coordinates in which a sum of components is nearly independent: first the carriers of the fixed components, made
//! orthonormal, and then the cosine transform of what they leave.
//!
//! Taking those carriers out first keeps a strong trend or season from leaking into every cosine. The coordinates keep
//! sums of squares, but outnumber the times, so a cosine counts for less than one where a carrier overlaps it.

use super::{Grid, Term};
use crate::linalg::{column_blocks, multiply_here, product};
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatMut, MatRef};
use rustdct::rustfft::{num_complex::Complex64, Fft, FftPlanner};
use rustdct::{DctPlanner, TransformType2And3};
use std::f64::consts::PI;
use std::sync::Arc;

#[derive(Clone)]
pub struct Basis {
    /// Orthonormal columns.
    carriers: Mat<f64>,
    /// Their cosine transforms.
    overlaps: Mat<f64>,
    /// The Fourier transforms of the first few, padded to twice their length, with two in each.
    transforms: Vec<Vec<Complex64>>,
    /// For each of `carriers`, which of the given ones it came from.
    pub sources: Vec<usize>,
    /// What each coordinate counts for. They add up to the number of cells.
    pub counts: Vec<f64>,
    cosine: Arc<dyn TransformType2And3<f64>>,
    fourier: Arc<dyn Fft<f64>>,
}

impl Basis {
    /// `fixed` starts with the flat carrier. [`Self::expected_squares`] allows exactly for the first `exact` columns
    /// that they give, at the cost of a transform each, and in proportion for the rest.
    pub fn new(grid: &Grid, fixed: &[Carrier], exact: usize, runtime: &Runtime) -> Result<Self> {
        let cells = grid.times.count();
        let (carriers, sources) = orthonormal_carriers(grid, fixed, runtime)?;
        let (cosine, fourier) = (DctPlanner::new().plan_dct2(cells), FftPlanner::new().plan_fft_forward(2 * cells));
        let pair = |first: usize| {
            let part = |t: usize, j: usize| if t < cells && j < sources.len() { carriers[(t, j)] } else { 0.0 };
            let mut points: Vec<_> =
                (0..2 * cells).map(|t| Complex64::new(part(t, first), part(t, first + 1))).collect();
            fourier.process(&mut points);
            points
        };
        let transforms = (0..exact.min(sources.len())).step_by(2).map(pair).collect();
        let mut overlaps = carriers.clone();
        transform(&*cosine, overlaps.as_mut(), false);
        let left = (0..cells).map(|j| (1.0 - overlaps.row(j).squared_norm_l2()).max(0.0));
        let counts = std::iter::repeat_n(1.0, sources.len()).chain(left).collect();
        Ok(Self { carriers, overlaps, transforms, sources, counts, cosine, fourier })
    }

    pub fn cells(&self) -> usize {
        self.carriers.nrows()
    }

    /// The coordinates of each column of `values`.
    pub fn analyse(&self, values: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut result = Mat::zeros(self.counts.len(), values.ncols());
        runtime.map(column_blocks(result.as_mut(), self.task_width()), |(first, block)| {
            let values = values.subcols(first, block.ncols());
            let (mut fixed, mut rest) = block.split_at_row_mut(self.sources.len());
            multiply_here(fixed.as_mut(), Accum::Replace, self.carriers.transpose(), values);
            rest.copy_from(values);
            multiply_here(rest.as_mut(), Accum::Add, self.carriers.as_ref(), (-fixed.as_ref()).as_ref());
            transform(&*self.cosine, rest, false);
            Ok(())
        })?;
        Ok(result)
    }

    /// The transpose of [`Self::analyse`], which also undoes it.
    pub fn synthesise(&self, coordinates: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let (fixed, rest) = coordinates.split_at_row(self.sources.len());
        let mut result = rest.to_owned();
        runtime.map(column_blocks(result.as_mut(), self.task_width()), |(first, mut block)| {
            transform(&*self.cosine, block.as_mut(), true);
            let mut surplus = -fixed.subcols(first, block.ncols());
            multiply_here(surplus.as_mut(), Accum::Add, self.carriers.transpose(), block.as_ref());
            multiply_here(block, Accum::Add, self.carriers.as_ref(), (-surplus).as_ref());
            Ok(())
        })?;
        Ok(result)
    }

    fn task_width(&self) -> usize {
        (16_384 / self.cells()).max(8)
    }

    /// The expected square of each coordinate, for a sum of `terms` of these `components`.
    pub fn expected_squares(&self, grid: &Grid, components: &[Component], terms: &[Term]) -> Vec<f64> {
        let (cells, mut squares) = (self.cells(), vec![0.0; self.counts.len()]);
        let (mut variance, mut variogram) = (0.0, vec![0.0; cells]);
        for term in terms {
            let component = &components[term.component];
            if component.is_fixed() {
                for values in grid.times.carried(component.carrier) {
                    let shares = self.carriers.transpose() * faer::ColRef::from_slice(&values);
                    squares.iter_mut().zip(shares.iter()).for_each(|(sum, x)| *sum += term.variance * x * x);
                }
            } else {
                let lost = component.variogram((0..cells).map(|lag| lag as f64 * grid.step));
                variogram.iter_mut().zip(lost).for_each(|(sum, lost)| *sum += term.variance * lost);
                variance += term.variance;
            }
        }
        if variance > 0.0 {
            // A covariance is the variance less the variogram, and only the flat carrier sees the first.
            let mut moving = self.stationary_squares(&variogram.iter().map(|lost| -lost).collect::<Vec<_>>());
            moving[0] += variance * cells as f64;
            squares.iter_mut().zip(moving).for_each(|(sum, square)| *sum += square.max(0.0));
        }
        squares
    }

    /// The same for a `spectrum` at each cosine, with no leakage.
    pub fn plain_squares(&self, spectrum: &[f64]) -> Vec<f64> {
        let near = |q: usize| self.overlaps.col(q).iter().zip(spectrum).map(|(x, variance)| x * x * variance).sum();
        let cosines = spectrum.iter().zip(&self.counts[self.sources.len()..]).map(|(variance, count)| variance * count);
        (0..self.sources.len()).map(near).chain(cosines).collect()
    }

    /// The coordinates of the path that has these `cosines`, less its share in the carriers.
    pub fn of_cosines(&self, cosines: faer::Col<f64>) -> Vec<f64> {
        let rest = &cosines - &self.overlaps * (self.overlaps.transpose() * &cosines);
        std::iter::repeat_n(0.0, self.sources.len()).chain(rest.iter().copied()).collect()
    }

    /// Exact expectations, not values of the spectrum, so that leakage between cosines biases nothing.
    fn stationary_squares(&self, covariances: &[f64]) -> Vec<f64> {
        let (cells, fixed, n) = (self.cells(), self.sources.len(), self.cells() as f64);
        let sums = |weight: &dyn Fn(usize) -> f64| {
            let lagged = |h: usize| covariances.get(h).map_or(0.0, |c| c * weight(h) * if h == 0 { 1.0 } else { 2.0 });
            let mut points: Vec<_> = (0..2 * cells).map(|h| Complex64::from(lagged(h))).collect();
            self.fourier.process(&mut points);
            points
        };
        let (tapered, plain) = (sums(&|h| n - h as f64), sums(&|_| 1.0));
        let edge = |j: usize| if j == 0 { 0.0 } else { plain[j].im / (PI * j as f64 / n).sin() };
        let mut cosines: Vec<f64> = (0..cells).map(|j| (tapered[j].re + edge(j)) / n).collect();

        // The covariance matrix times each carrier. Conjugating twice makes the forward transform a backward one.
        let exact = fixed.min(2 * self.transforms.len());
        let mut spread = Mat::zeros(cells, 2 * self.transforms.len());
        for (pair, points) in self.transforms.iter().enumerate() {
            let mut points: Vec<_> =
                points.iter().zip(&plain).map(|(x, gain)| x.conj() * (0.5 * gain.re / n)).collect();
            self.fourier.process(&mut points);
            (0..cells).for_each(|t| (spread[(t, 2 * pair)], spread[(t, 2 * pair + 1)]) = (points[t].re, -points[t].im));
        }
        transform(&*self.cosine, spread.as_mut(), false);
        let (overlaps, spread) = (self.overlaps.subcols(0, exact), spread.subcols(0, exact));
        let among = overlaps.transpose() * spread;
        let (back, mut left) = (overlaps * &among, vec![1.0; cells]);
        for (q, j) in (0..exact).flat_map(|q| (0..cells).map(move |j| (q, j))) {
            cosines[j] -= overlaps[(j, q)] * (2.0 * spread[(j, q)] - back[(j, q)]);
            left[j] -= overlaps[(j, q)].powi(2);
        }
        cosines.iter_mut().zip(left).for_each(|(sum, left)| *sum = if left > 1e-9 { *sum / left } else { 0.0 });
        let near = |q: usize| self.overlaps.col(q).iter().zip(&cosines).map(|(x, square)| x * x * square).sum();
        let carried = (0..fixed).map(|q| if q < exact { among[(q, q)] } else { near(q) });
        carried.chain(cosines.iter().zip(&self.counts[fixed..]).map(|(square, count)| square * count)).collect()
    }
}

/// Gram and Schmidt's basis of the carriers, without those that earlier ones span, and where each column came from.
fn orthonormal_carriers(grid: &Grid, fixed: &[Carrier], runtime: &Runtime) -> Result<(Mat<f64>, Vec<usize>)> {
    let cells = grid.times.count();
    let (mut columns, mut sources) = (Mat::zeros(cells, 2 * fixed.len()), Vec::new());
    for (source, &carrier) in fixed.iter().enumerate() {
        for values in grid.times.carried(carrier) {
            let mut column = MatRef::from_column_major_slice(&values, cells, 1).to_owned();
            let mut length = (cells as f64).sqrt();
            // A second pass mends the rounding of a first that took most of the column away.
            for _ in 0..2 {
                let earlier = columns.subcols(0, sources.len());
                column -= earlier * product(earlier.transpose(), column.as_ref(), runtime)?;
                if std::mem::replace(&mut length, column.norm_l2()) < 2.0 * length {
                    break;
                }
            }
            if length > 1e-6 * (cells as f64).sqrt() {
                columns.col_mut(sources.len()).copy_from(column.col(0) / length);
                sources.push(source);
            }
        }
    }
    columns.truncate(cells, sources.len());
    Ok((columns, sources))
}

/// The orthonormal cosine transform of each column, or its `inverse`.
fn transform(plan: &dyn TransformType2And3<f64>, columns: MatMut<'_, f64>, inverse: bool) {
    let (scale, mut scratch) = ((2.0 / columns.nrows() as f64).sqrt(), vec![0.0; plan.get_scratch_len()]);
    for column in columns.col_iter_mut() {
        let column = crate::linalg::entries_of(column);
        if inverse {
            column[0] *= 2f64.sqrt();
            plan.process_dct3_with_scratch(column, &mut scratch);
        } else {
            plan.process_dct2_with_scratch(column, &mut scratch);
            column[0] /= 2f64.sqrt();
        }
        column.iter_mut().for_each(|value| *value *= scale);
    }
}
