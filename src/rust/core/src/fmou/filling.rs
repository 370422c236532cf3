//! The complete data of [`super::filled`]: a fitted mean, plus the residuals over their share where there are readings.
//!
//! Only the residuals are held, and in single precision. That halves the time of their products, and loses nothing
//! beside the noise, however faint it is.

use crate::lanes::dispatch;
use crate::linalg::{gram, multiply_here, product, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatRef, Par, Scale};
use pulp::{Simd, WithSimd};

/// The readings that are fitted and filled while they are in cache.
const TILE: usize = 16_384;
/// The most series in a tile. Columns a power of two apart would compete for the same lines of the cache.
const TILE_SERIES: usize = 1008;
/// The most times in a task, where the series are many or over four times the times.
pub const TASK_TIMES: usize = 400;

pub struct Filling<'a> {
    values: MatRef<'a, f64>,
    share: f64,
    /// The data's size, which keeps single precision within its range.
    unit: f64,
    /// Those of the fitted mean.
    factors: Panel,
    patches: Vec<Patch>,
}

/// The residuals from the series `top` and the time `first` on, over the share and the unit.
struct Patch {
    top: usize,
    first: usize,
    shape: (usize, usize),
    /// Empty until the first filling, by when the data that came before have been freed.
    residuals: Mat<f32>,
}

impl<'a> Filling<'a> {
    /// It means nothing until it has been filled.
    pub fn new(values: MatRef<'a, f64>, share: f64, unit: f64) -> Self {
        let (series, times) = values.shape();
        let height = series.div_ceil(series.div_ceil(TILE_SERIES)).next_multiple_of(8);
        // Each patch has its own copy of its loadings and of their sums, so few series get only a few patches.
        let shorter = (times / 8).min(TASK_TIMES).max(TILE / height);
        let span = if series > TILE_SERIES.min(4 * times) { TASK_TIMES } else { shorter };
        let corners = (0..times).step_by(span).flat_map(|t| (0..series).step_by(height).map(move |i| (i, t)));
        let shape = |top: usize, first: usize| (height.min(series - top), span.min(times - first));
        let patches = corners.map(|(top, first)| Patch { top, first, shape: shape(top, first), residuals: Mat::new() });
        Self { values, share, unit, factors: Panel::zeros(0, 0), patches: patches.collect() }
    }

    /// Fills from the orthonormal `transposed` loadings and these `factors`, and moves any `levels`. Gives the
    /// projection of the residuals over the share, and the sum of squares of the residuals themselves.
    pub fn fill(
        &mut self,
        (transposed, mut levels): (&Panel, Option<&mut [f64]>),
        factors: &Panel,
        runtime: &Runtime,
    ) -> Result<(Panel, f64)> {
        let (values, stretch, old_levels) = (self.values, (self.share * self.unit).recip(), levels.as_deref());
        let fill = |patch: &mut Patch| Ok(patch.fill(values, stretch, (transposed, old_levels), factors));
        let parts = runtime.map(self.patches.iter_mut().collect(), fill)?;
        let (mut projected, mut squares) = (Panel::zeros(factors.nrows(), factors.ncols()), 0.0);
        for (&Patch { top, first, .. }, (part, sums)) in self.patches.iter().zip(parts) {
            add_scaled(&mut projected, first, part.as_ref(), self.unit);
            squares += sums.squares.iter().sum::<f64>();
            for (level, sum) in levels.iter_mut().flat_map(|levels| &mut levels[top..]).zip(sums.residuals) {
                *level += sum / factors.ncols() as f64;
            }
        }
        self.factors = factors.clone();
        Ok((projected, squares))
    }

    /// Sets `cross` to `factors` times the transposed data, which were filled from the `transposed` loadings.
    pub fn set_cross(&self, cross: &mut Panel, factors: &Panel, transposed: &Panel, runtime: &Runtime) -> Result<()> {
        let mut overlap = Panel::zeros(factors.nrows(), factors.nrows());
        overlap.set_product(factors, self.factors.view().transpose(), runtime)?;
        cross.set_product(&overlap, transposed.view(), runtime)?;
        let parts = runtime.map(self.patches.iter().collect(), |Patch { first, residuals, .. }| {
            let own = single(factors.view().subcols(*first, residuals.ncols()), self.unit.recip());
            let mut part = Mat::zeros(residuals.nrows(), own.nrows());
            // A tile at a time, since memory serves only a few columns at once at full speed.
            let width = TILE / residuals.nrows();
            for start in (0..own.ncols()).step_by(width) {
                let width = width.min(own.ncols() - start);
                let (tile, own) = (residuals.subcols(start, width), own.subcols(start, width));
                matmul(&mut part, Accum::Add, tile, own.transpose(), 1.0, Par::Seq);
            }
            Ok(part)
        })?;
        for (patch, part) in self.patches.iter().zip(parts) {
            add_scaled(cross, patch.top, part.transpose(), self.unit * self.unit);
        }
        Ok(())
    }

    /// The data's Gram matrix, from what [`Self::fill`] `projected`. Every patch must have all the times.
    pub fn gram(&self, projected: &Panel, runtime: &Runtime) -> Result<Mat<f64>> {
        use BlockStructure::{Rectangular, TriangularLower};
        let times = projected.ncols();
        let tasks = self.patches.chunks(self.patches.len().div_ceil(16)).collect();
        let parts = runtime.map(tasks, |patches: &[Patch]| {
            let (mut sum, mut part) = (Panel::zeros(times, times), Mat::zeros(times, times));
            for Patch { residuals: own, .. } in patches {
                runtime.check()?;
                let (into, mode) = (part.as_mut(), Accum::Replace);
                triangular::matmul(
                    into,
                    TriangularLower,
                    mode,
                    own.transpose(),
                    Rectangular,
                    own,
                    Rectangular,
                    1.0,
                    Par::Seq,
                );
                add_scaled(&mut sum, 0, part.as_ref(), 1.0);
            }
            Ok(sum)
        })?;
        let mut square = parts.iter().fold(Mat::zeros(times, times), |sum, part| sum + part.view());
        crate::linalg::mirror(square.as_mut());
        let across = product(self.factors.view().transpose(), projected.view(), runtime)?;
        Ok(square * Scale(self.unit * self.unit)
            + &across
            + across.transpose()
            + gram(self.factors.view().transpose(), runtime)?)
    }
}

fn single(matrix: MatRef<'_, f64>, scale: f64) -> Mat<f32> {
    faer::zip!(matrix).map(|faer::unzip!(entry)| (entry * scale) as f32)
}

/// Adds `part` times `scale` to the columns of `sum` from the `first` on.
fn add_scaled(sum: &mut Panel, first: usize, part: MatRef<'_, f32>, scale: f64) {
    faer::zip!(sum.view_mut().subcols_mut(first, part.ncols()), part)
        .for_each(|faer::unzip!(sum, part)| *sum += scale * f64::from(*part));
}

impl Patch {
    /// Gives the projection of the new residuals, and their sums.
    fn fill(
        &mut self,
        values: MatRef<'_, f64>,
        stretch: f64,
        (transposed, levels): (&Panel, Option<&[f64]>),
        factors: &Panel,
    ) -> (Mat<f32>, Sums) {
        let (height, span) = self.shape;
        self.residuals.resize_with(height, span, |_, _| 0.0);
        let (values, zeros) = (values.submatrix(self.top, self.first, height, span), vec![0.0; height]);
        let (transposed, width) = (transposed.view().subcols(self.top, height), (TILE / height).min(span));
        let (loadings, rounded) = (transposed.transpose().to_owned(), single(transposed, 1.0));
        let levels = levels.map_or(&zeros[..], |levels| &levels[self.top..]);
        let (mut fitted, mut projected) = (Mat::zeros(height, width), Mat::zeros(factors.nrows(), span));
        let mut sums = Sums { residuals: zeros.clone(), squares: zeros.clone() };
        for start in (0..span).step_by(width) {
            let width = width.min(span - start);
            let means = factors.view().subcols(self.first + start, width);
            multiply_here(fitted.subcols_mut(0, width), Accum::Replace, loadings.as_ref(), means);
            for t in start..start + width {
                let values = values.col(t).try_as_col_major().expect("column-major").as_slice();
                let (fitted, stretched) = (fitted.col_as_slice(t - start), self.residuals.col_as_slice_mut(t));
                dispatch(Residuals { values, levels, fitted, stretch, stretched, sums: &mut sums });
            }
            let (into, own) = (projected.subcols_mut(start, width), self.residuals.subcols(start, width));
            matmul(into, Accum::Replace, &rounded, own, 1.0, Par::Seq);
        }
        (projected, sums)
    }
}

/// For each series.
struct Sums {
    residuals: Vec<f64>,
    squares: Vec<f64>,
}

/// The residuals of one time.
struct Residuals<'a> {
    values: &'a [f64],
    levels: &'a [f64],
    fitted: &'a [f64],
    stretch: f64,
    stretched: &'a mut [f32],
    sums: &'a mut Sums,
}

impl WithSimd for Residuals<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let cells = self.values.iter().zip(self.levels).zip(self.fitted.iter().zip(self.stretched));
        let sums = self.sums.residuals.iter_mut().zip(&mut self.sums.squares);
        for (((value, level), (fitted, stretched)), (sum, squares)) in cells.zip(sums) {
            let residual = value - level - fitted;
            // Without a branch, which scattered gaps would defeat.
            let residual = f64::from_bits(residual.to_bits() & u64::from(!value.is_nan()).wrapping_neg());
            (*stretched, *sum, *squares) =
                ((self.stretch * residual) as f32, *sum + residual, *squares + residual * residual);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian, orthonormal};

    #[test]
    fn its_products_are_those_of_the_filled_matrix_at_any_scale() {
        for (series, times, unit) in [(2100, 30, 1e-60), (21, 900, 1e60)] {
            let (runtime, loadings) = (&Runtime::default(), orthonormal(series, 3, 1));
            let [factors, others] = [2, 3].map(|seed| gaussian(3, times, seed) * Scale(unit));
            let (mean, noise) = (&loadings * &factors, gaussian(series, times, 4) * Scale(1e-6 * unit));
            let read = |i: usize, t: usize| (i + 3 * t) % 5 > 0;
            let values =
                Mat::from_fn(series, times, |i, t| if read(i, t) { mean[(i, t)] + noise[(i, t)] } else { f64::NAN });
            let residuals = Mat::from_fn(series, times, |i, t| f64::from(read(i, t)) * noise[(i, t)] / 0.8);
            let filled = &mean + &residuals;
            at_every_width(|| {
                let [transposed, factors, others] =
                    [loadings.transpose(), factors.as_ref(), others.as_ref()].map(Panel::copy_of);
                let mut filling = Filling::new(values.as_ref(), 0.8, unit);
                let (projected, squares) = filling.fill((&transposed, None), &factors, runtime).unwrap();
                assert_matrices_close(projected.view(), (loadings.transpose() * &residuals).as_ref(), 1e-5);
                assert!((squares / (0.64 * residuals.squared_norm_l2()) - 1.0).abs() < 1e-8);
                let mut cross = Panel::zeros(3, series);
                filling.set_cross(&mut cross, &others, &transposed, runtime).unwrap();
                assert_matrices_close(cross.view(), (others.view() * filled.transpose()).as_ref(), 1e-10);
                if series > times {
                    let square = filling.gram(&projected, runtime).unwrap();
                    assert_matrices_close(square.as_ref(), (filled.transpose() * &filled).as_ref(), 1e-11);
                }
            });
        }
    }
}
