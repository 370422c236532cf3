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

const MOST_TILE_SERIES: usize = 384;
/// A series' gaps in a tile are the bits of one word.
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
            let (mut tile, mut outer) =
                (Tile::new(self.tile_height()), Panel::zeros(packed::length(count), self.tile_height()));
            for i in (0..series).step_by(self.tile_height()) {
                runtime.check()?;
                let height = self.tile_height().min(series - i);
                (0..height).for_each(|row| packed::set_outer(outer.column_mut(row), transposed.column(i + row)));
                let tiles = column_blocks(matrices.as_mut(), TILE_TIMES).into_iter();
                for ((offset, matrices), (_, vectors)) in tiles.zip(column_blocks(vectors.as_mut(), TILE_TIMES)) {
                    let (corner, terms) = ((i, t + offset), outer.padded().subcols(0, height));
                    let weighted = tile.add_weighted(self, corner, (matrices, terms, Sum::OverSeries), noise_variance);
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
        let tasks =
            self.spans().flat_map(|span| (0..series).step_by(self.tile_height()).map(move |i| (i, span.clone())));
        let sums = runtime.map(tasks.collect(), |(i, span)| {
            let height = self.tile_height().min(series - i);
            let loadings = transposed.view().subcols(i, height).transpose().to_owned();
            let (mut fitted, mut variances, mut sum) = (Mat::zeros(height, TILE_TIMES), [0.0; MOST_TILE_SERIES], 0.0);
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
        let count = TASKS.div_ceil(series.div_ceil(self.tile_height()).max(1));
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
        let blocks = column_blocks(squares.padded_mut(), self.tile_height()).into_iter();
        let tasks = blocks.zip(column_blocks(products.padded_mut(), self.tile_height())).collect();
        runtime.map(tasks, |((i, mut squares), (_, mut products))| {
            let mut tile = Tile::new(self.tile_height());
            for t in span.clone().step_by(TILE_TIMES) {
                runtime.check()?;
                let width = TILE_TIMES.min(span.end - t);
                let sums = (squares.as_mut(), second_moments.padded().subcols(t, width), Sum::OverTimes);
                let weighted = tile.add_weighted(self, (i, t), sums, noise_variance);
                multiply_here(products.as_mut(), Accum::Add, means.padded().subcols(t, width), weighted.transpose());
            }
            Ok(())
        })?;
        Ok(Regressions { squares, products })
    }

    /// Data that outgrow the cache are read faster in long runs. Fewer series need short ones, to make enough tasks.
    fn tile_height(&self) -> usize {
        if self.values.nrows() >= TASKS * MOST_TILE_SERIES {
            MOST_TILE_SERIES
        } else {
            MOST_TILE_SERIES / 4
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

#[derive(Clone, Copy, PartialEq)]
enum Sum {
    OverSeries,
    OverTimes,
}

/// Room for one tile of weights or of gaps, and of weights times readings.
struct Tile {
    weights: Panel,
    gaps: Vec<u64>,
    weighted: Panel,
}

impl Tile {
    fn new(height: usize) -> Self {
        Self { weights: Panel::zeros(0, 0), gaps: Vec::new(), weighted: Panel::zeros(height, TILE_TIMES) }
    }

    /// Adds to `sums` the weighted sums of `terms` over the tile from series `i` and time `t` on. Gives its readings
    /// times their weights.
    fn add_weighted(
        &mut self,
        readings: &Readings<'_>,
        (i, t): (usize, usize),
        (sums, terms, sum): (MatMut<'_, f64>, MatRef<'_, f64>, Sum),
        noise_variance: f64,
    ) -> MatRef<'_, f64> {
        let (height, width) =
            if sum == Sum::OverSeries { (terms.ncols(), sums.ncols()) } else { (sums.ncols(), terms.ncols()) };
        let (Self { weights, gaps, weighted }, precision) = (self, noise_variance.recip());
        // With fewer rows the plain product is as quick.
        if matches!(readings.variances, Variances::Equal) && terms.nrows() >= 32 {
            gaps.clear();
            dispatch(FindGaps {
                values: readings.values.submatrix(i, t, height, width),
                precision,
                sum,
                gaps,
                weighted,
            });
            add_masked_product(sums, terms, gaps, precision);
        } else {
            if weights.ncols() == 0 {
                *weights = Panel::zeros(weighted.nrows(), TILE_TIMES);
            }
            let mut spare = [0.0; MOST_TILE_SERIES];
            for column in 0..width {
                let (values, variances) = readings.column(i, t + column, &mut spare[..height]);
                let (weights, weighted) = (weights.column_mut(column), weighted.column_mut(column));
                dispatch(Weigh { values, variances, precision, weights, weighted });
            }
            let weights = weights.view().submatrix(0, 0, height, width);
            multiply_here(sums, Accum::Add, terms, if sum == Sum::OverSeries { weights } else { weights.transpose() });
        }
        weighted.view().submatrix(0, 0, height, width)
    }
}

/// Weighs readings of equal precision, and sets a bit for each gap, as [`add_masked_product`] takes them.
struct FindGaps<'a> {
    values: MatRef<'a, f64>,
    precision: f64,
    sum: Sum,
    gaps: &'a mut Vec<u64>,
    weighted: &'a mut Panel,
}

impl WithSimd for FindGaps<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { values, precision, sum, gaps, weighted } = self;
        gaps.resize(if sum == Sum::OverTimes { values.nrows() } else { 0 }, 0);
        for (t, values) in values.col_iter().enumerate() {
            let values = values.try_as_col_major().expect("column-major").as_slice();
            for (weighted, value) in weighted.column_mut(t).iter_mut().zip(values) {
                // Without a branch, which scattered gaps would defeat.
                *weighted = f64::from_bits((precision * value).to_bits() & u64::from(!value.is_nan()).wrapping_neg());
            }
            if sum == Sum::OverTimes {
                for (bits, value) in gaps.iter_mut().zip(values) {
                    *bits |= u64::from(value.is_nan()) << t;
                }
                continue;
            }
            for run in values.chunks(64) {
                let mut bits = 0;
                for (i, value) in run.iter().enumerate() {
                    bits |= u64::from(value.is_nan()) << i;
                }
                gaps.push(bits);
            }
        }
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
