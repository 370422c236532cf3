//! The two passes over the data: sums across series for each time, and across times for each series.
//!
//! Weights are made a tile at a time, so that both passes are matrix products and no second k by n array exists.

use super::{Readings, Variances};
use crate::kalman::Information;
use crate::lanes::dispatch;
use crate::linalg::{add_masked_product, column_blocks, multiply_here, packed, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{unzip, zip, Accum, Mat, MatMut, MatRef};
use pulp::{Simd, WithSimd};
use std::ops::Range;

const TILE_SERIES: usize = 96;
const TILE_TIMES: usize = 48;
/// The tasks that a pass over time should make, where the record is long enough.
const TASKS: usize = 8;

/// The weighted regression of each series on the factors, a column for each series.
pub struct Regressions {
    /// The sum of `w E zz'`, packed.
    pub squares: Panel,
    /// The sum of `w y z`.
    pub products: Panel,
}

impl<'a> Readings<'a> {
    /// What the readings say of factors whose loadings are `transposed`, with a column for each series.
    pub fn information(&self, transposed: &Panel, noise_variance: f64, runtime: &Runtime) -> Result<Information> {
        let (count, (series, times)) = (transposed.nrows(), self.values.shape());
        let (mut matrices, mut vectors) = (Panel::zeros(packed::length(count), times), Panel::zeros(count, times));
        // A task's outer products serve several tiles, where there are tiles enough.
        let span = TILE_TIMES * (times / (TASKS * TILE_TIMES)).clamp(1, 8);
        let blocks = column_blocks(matrices.padded_mut(), span).into_iter();
        let tasks = blocks.zip(column_blocks(vectors.padded_mut(), span)).collect();
        runtime.map(tasks, |((t, mut matrices), (_, mut vectors))| {
            let (mut tile, mut outer) = (Tile::new(), Panel::zeros(packed::length(count), TILE_SERIES));
            for i in (0..series).step_by(TILE_SERIES) {
                runtime.check()?;
                let height = TILE_SERIES.min(series - i);
                (0..height).for_each(|row| packed::set_outer(outer.column_mut(row), transposed.column(i + row)));
                let tiles = column_blocks(matrices.as_mut(), TILE_TIMES).into_iter();
                for ((offset, matrices), (_, vectors)) in tiles.zip(column_blocks(vectors.as_mut(), TILE_TIMES)) {
                    let (weights, weighted) =
                        tile.load(self, (i, t + offset), (height, matrices.ncols()), noise_variance);
                    self.add_weighted(matrices, outer.padded().subcols(0, height), weights, noise_variance);
                    multiply_here(vectors, Accum::Add, transposed.padded().subcols(i, height), weighted);
                }
            }
            Ok(())
        })?;
        Ok(Information { matrices, vectors })
    }

    /// The sum of `w (y - U z)^2` at the factors' `means`.
    pub fn misfit(&self, transposed: &Panel, means: &Panel, noise_variance: f64, runtime: &Runtime) -> Result<f64> {
        let series = self.values.nrows();
        let tasks = self.spans().flat_map(|span| (0..series).step_by(TILE_SERIES).map(move |i| (i, span.clone())));
        let sums = runtime.map(tasks.collect(), |(i, span)| {
            let height = TILE_SERIES.min(series - i);
            let loadings = transposed.view().subcols(i, height).transpose().to_owned();
            let (mut fitted, mut variances, mut sum) = (Mat::zeros(height, TILE_TIMES), [0.0; TILE_SERIES], 0.0);
            for t in span.clone().step_by(TILE_TIMES) {
                runtime.check()?;
                let width = TILE_TIMES.min(span.end - t);
                multiply_here(
                    fitted.subcols_mut(0, width),
                    Accum::Replace,
                    loadings.as_ref(),
                    means.view().subcols(t, width),
                );
                for column in 0..width {
                    let (values, variances) = self.column(i, t + column, &mut variances[..height]);
                    sum += dispatch(Misfit { values, variances, fitted: fitted.col_as_slice_mut(column) });
                }
            }
            Ok(sum)
        })?;
        Ok(sums.iter().sum::<f64>() / noise_variance)
    }

    /// From the factors' means and packed second moments.
    pub fn regressions(
        &self,
        means: &Panel,
        second_moments: &Panel,
        noise_variance: f64,
        runtime: &Runtime,
    ) -> Result<Regressions> {
        let over = |span| self.regressions_over(span, (means, second_moments), noise_variance, runtime);
        let mut parts = runtime.map(self.spans().collect(), over)?.into_iter();
        let mut sums = parts.next().expect("there is a time");
        for Regressions { squares, products } in parts {
            zip!(sums.squares.view_mut(), squares.view()).for_each(|unzip!(sum, part)| *sum += *part);
            zip!(sums.products.view_mut(), products.view()).for_each(|unzip!(sum, part)| *sum += *part);
        }
        Ok(sums)
    }

    /// The record in stretches, so that few series still give work to several threads.
    fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        let (series, times) = self.values.shape();
        let count = TASKS.div_ceil(series.div_ceil(TILE_SERIES).max(1));
        let length = times.div_ceil(count).next_multiple_of(TILE_TIMES).max(8 * TILE_TIMES);
        (0..times).step_by(length).map(move |start| start..times.min(start + length))
    }

    fn regressions_over(
        &self,
        span: Range<usize>,
        (means, second_moments): (&Panel, &Panel),
        noise_variance: f64,
        runtime: &Runtime,
    ) -> Result<Regressions> {
        let series = self.values.nrows();
        let (mut squares, mut products) =
            (Panel::zeros(second_moments.nrows(), series), Panel::zeros(means.nrows(), series));
        let blocks = column_blocks(squares.padded_mut(), TILE_SERIES).into_iter();
        let tasks = blocks.zip(column_blocks(products.padded_mut(), TILE_SERIES)).collect();
        runtime.map(tasks, |((i, mut squares), (_, mut products))| {
            let mut tile = Tile::new();
            for t in span.clone().step_by(TILE_TIMES) {
                runtime.check()?;
                let width = TILE_TIMES.min(span.end - t);
                let (weights, weighted) = tile.load(self, (i, t), (squares.ncols(), width), noise_variance);
                let seconds = second_moments.padded().subcols(t, width);
                self.add_weighted(squares.as_mut(), seconds, weights.transpose(), noise_variance);
                multiply_here(products.as_mut(), Accum::Add, means.padded().subcols(t, width), weighted.transpose());
            }
            Ok(())
        })?;
        Ok(Regressions { squares, products })
    }

    /// Adds `terms * weights` to `sums`.
    fn add_weighted(
        &self,
        sums: MatMut<'_, f64>,
        terms: MatRef<'_, f64>,
        weights: MatRef<'_, f64>,
        noise_variance: f64,
    ) {
        // With fewer rows, finding the gaps takes as long as the product.
        if matches!(self.variances, Variances::Equal) && terms.nrows() >= 32 {
            add_masked_product(sums, terms, weights, noise_variance.recip());
        } else {
            multiply_here(sums, Accum::Add, terms, weights);
        }
    }

    /// As many readings from series `i` on, at time `t`, as `spare` is long, with their relative variances.
    fn column<'s>(&'s self, i: usize, t: usize, spare: &'s mut [f64]) -> (&'s [f64], &'s [f64]) {
        let rows = i..i + spare.len();
        let slice = |matrix: MatRef<'a, f64>| matrix.col(t).try_as_col_major().expect("column-major").as_slice();
        let variances = match self.variances {
            Variances::Equal => {
                spare.fill(1.0);
                spare
            }
            Variances::BySeries(variances) => &variances[rows.clone()],
            Variances::ByReading(variances) => &slice(variances)[rows.clone()],
        };
        (&slice(self.values)[rows], variances)
    }
}

/// Room for one tile of weights, and of weights times readings.
struct Tile([Panel; 2]);

impl Tile {
    fn new() -> Self {
        Self(std::array::from_fn(|_| Panel::zeros(TILE_SERIES, TILE_TIMES)))
    }

    fn load(
        &mut self,
        readings: &Readings<'_>,
        (i, t): (usize, usize),
        (height, width): (usize, usize),
        noise_variance: f64,
    ) -> (MatRef<'_, f64>, MatRef<'_, f64>) {
        let ([weights, weighted], mut spare) = (&mut self.0, [0.0; TILE_SERIES]);
        for column in 0..width {
            let (values, variances) = readings.column(i, t + column, &mut spare[..height]);
            let (weights, weighted) = (weights.column_mut(column), weighted.column_mut(column));
            dispatch(Weigh { values, variances, precision: noise_variance.recip(), weights, weighted });
        }
        (weights.view().submatrix(0, 0, height, width), weighted.view().submatrix(0, 0, height, width))
    }
}

struct Weigh<'a> {
    values: &'a [f64],
    variances: &'a [f64],
    precision: f64,
    weights: &'a mut [f64],
    weighted: &'a mut [f64],
}

impl WithSimd for Weigh<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let cells = self.values.iter().zip(self.variances).zip(self.weights.iter_mut().zip(self.weighted));
        for ((value, variance), (weight, weighted)) in cells {
            let full = self.precision / variance;
            (*weight, *weighted) = if value.is_nan() { (0.0, 0.0) } else { (full, full * value) };
        }
    }
}

/// The weighted squared residuals of one column. It overwrites `fitted`.
struct Misfit<'a> {
    values: &'a [f64],
    variances: &'a [f64],
    fitted: &'a mut [f64],
}

impl WithSimd for Misfit<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        for ((value, variance), fitted) in self.values.iter().zip(self.variances).zip(self.fitted.iter_mut()) {
            let square = (value - *fitted).powi(2) / variance;
            *fitted = if value.is_nan() { 0.0 } else { square };
        }
        let (vectors, rest) = S::as_simd_f64s(self.fitted);
        let mut sum = simd.splat_f64s(0.0);
        for vector in vectors {
            sum = simd.add_f64s(sum, *vector);
        }
        simd.reduce_sum_f64s(sum) + rest.iter().sum::<f64>()
    }
}
