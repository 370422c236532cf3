//! Each series' autoregressive noise: its tridiagonal precision `Q`, and its M step.
//!
//! A reading that follows a gap counts as a fresh draw from the stationary law, so `Q` links only neighbouring times.

use super::model::{runs, Estimate};
use super::moments::Moments;
use crate::dynamics::uneven::{self, StepMoments};
use crate::dynamics::Limits;
use crate::kalman::Timeline;
use crate::linalg::{multiply_here, packed};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef};
use std::ops::Range;

/// Times and series that a tile holds at most, so that it stays in cache.
pub const TILE_TIMES: usize = 128;
pub const TILE_SERIES: usize = 64;

/// What the noise may be.
pub struct NoiseLimits {
    /// Each series' least innovation variance. Without one, twin series would have no maximum.
    pub floors: Vec<f64>,
    pub least_correlation: f64,
    /// Whether none of it persists.
    pub white: bool,
}

/// The readings with their noise's precision.
pub struct Precision<'a> {
    values: MatRef<'a, f64>,
    timeline: &'a Timeline,
    /// For each series and length of step, the correlation and the innovation's precision.
    decays: Mat<f64>,
    linked: Mat<f64>,
    fresh: Vec<f64>,
}

/// `Q` for some series and times.
pub struct Tile {
    /// Two columns for each time `t`: `Q(t, t)` and `Q(t - 1, t)`.
    pub weights: Mat<f64>,
    /// `Q` times the values.
    pub weighted: Mat<f64>,
}

impl<'a> Precision<'a> {
    pub fn new(values: MatRef<'a, f64>, timeline: &'a Timeline, noise: &[Ou]) -> Self {
        let [decays, mut linked] = timeline.transitions(noise);
        faer::zip!(&mut linked).for_each(|faer::unzip!(added)| *added = added.recip());
        Self { values, timeline, decays, linked, fresh: noise.iter().map(|own| own.initial_variance.recip()).collect() }
    }

    /// The correlation of a reading's noise with the one before, and its innovation's precision. Both are 0 in a gap.
    #[inline]
    pub fn arrival(&self, i: usize, t: usize) -> (f64, f64) {
        if self.values[(i, t)].is_nan() {
            (0.0, 0.0)
        } else if t == 0 || self.values[(i, t - 1)].is_nan() {
            (0.0, self.fresh[i])
        } else {
            (self.decays[(i, self.timeline.groups[t - 1])], self.linked[(i, self.timeline.groups[t - 1])])
        }
    }

    pub fn tile(&self, series: Range<usize>, times: Range<usize>) -> Tile {
        let (mut weights, mut weighted) =
            (Mat::zeros(series.len(), 2 * times.len()), Mat::zeros(series.len(), times.len()));
        let column_of = |matrix: MatRef<'a, f64>, t: usize| {
            &matrix.col(t).try_as_col_major().expect("columns are whole").as_slice()[series.clone()]
        };
        let (fresh, absent) = (&self.fresh[series.clone()], vec![f64::NAN; series.len()]);
        // Each series' precision, link back, share of the time before, and the score of its innovation, at one time.
        let [mut own, mut links, mut back, mut scores, mut decayed] = [(); 5].map(|()| vec![0.0; series.len()]);
        for t in times.start..self.values.ncols().min(times.end + 1) {
            let (column, group) =
                (t - times.start, self.timeline.groups.get(t.saturating_sub(1)).map_or(0, |&group| group));
            let (now, before) =
                (column_of(self.values, t), if t == 0 { &absent[..] } else { column_of(self.values, t - 1) });
            let [decays, linked] = [&self.decays, &self.linked].map(|table| &table.col_as_slice(group)[series.clone()]);
            for row in 0..series.len() {
                let (seen, follows) = (!now[row].is_nan(), !(now[row] + before[row]).is_nan());
                let decay = if follows { decays[row] } else { 0.0 };
                let precision = if follows {
                    linked[row]
                } else if seen {
                    fresh[row]
                } else {
                    0.0
                };
                let innovation = if follows {
                    now[row] - decay * before[row]
                } else if seen {
                    now[row]
                } else {
                    0.0
                };
                (own[row], links[row], back[row]) = (precision, -decay * precision, decay * decay * precision);
                (scores[row], decayed[row]) = (precision * innovation, decay * precision * innovation);
            }
            if t < times.end {
                weights.col_as_slice_mut(2 * column).copy_from_slice(&own);
                weights.col_as_slice_mut(2 * column + 1).copy_from_slice(&links);
                weighted.col_as_slice_mut(column).copy_from_slice(&scores);
            }
            if column > 0 {
                weights.col_as_slice_mut(2 * column - 2).iter_mut().zip(&back).for_each(|(sum, back)| *sum += back);
                weighted.col_as_slice_mut(column - 1).iter_mut().zip(&decayed).for_each(|(sum, part)| *sum -= part);
            }
        }
        Tile { weights, weighted }
    }

    /// Replaces series `i`'s `residuals` by their standardised innovations, which are 0 in gaps.
    pub fn whiten(&self, i: usize, residuals: &mut [f64]) {
        for t in (0..residuals.len()).rev() {
            let (decay, precision) = self.arrival(i, t);
            let expected = if decay == 0.0 { 0.0 } else { decay * residuals[t - 1] };
            residuals[t] = if precision == 0.0 { 0.0 } else { precision.sqrt() * (residuals[t] - expected) };
        }
    }

    /// Subtracts `Q * residuals` of series `i` from `result`.
    pub fn subtract_product(&self, i: usize, result: &mut [f64], residuals: &[f64]) {
        for t in 0..residuals.len() {
            match self.arrival(i, t) {
                (_, 0.0) => {}
                (0.0, precision) => result[t] -= precision * residuals[t],
                (decay, precision) => {
                    let score = precision * (residuals[t] - decay * residuals[t - 1]);
                    (result[t - 1], result[t]) = (result[t - 1] + decay * score, result[t] - score);
                }
            }
        }
    }
}

/// One series' expected squares, in the form of [`StepMoments`]. The last group holds the fresh draws.
struct Squares {
    sums: Vec<f64>,
    counts: Vec<f64>,
}

impl Squares {
    fn add(&mut self, group: usize, earlier: f64, later: f64, twice_product: f64, count: f64) {
        let sums = &mut self.sums[3 * group..][..3];
        (sums[0], sums[1]) = (sums[0] + count * earlier, sums[1] + count * (later - earlier));
        sums[2] += count * (later + earlier - twice_product);
        self.counts[group] += count;
    }
}

/// A prior on the noise is this share of one more reading, with the series' whole variance. It matters only to a series
/// of a few `readings`.
pub fn prior_weight(readings: f64) -> f64 {
    8.0 / readings.powi(3)
}

/// The M step. Gives the readings' expected log density.
pub fn update(
    estimate: &mut Estimate,
    (values, timeline): (MatRef<'_, f64>, &Timeline),
    moments: &Moments,
    &NoiseLimits { ref floors, least_correlation, white }: &NoiseLimits,
    runtime: &Runtime,
) -> Result<f64> {
    // A step so long that everything is forgotten stands for a fresh draw.
    let lengths: Vec<f64> = timeline.lengths.iter().copied().chain([1e30]).collect();
    let fits = runtime.map(runs(values.nrows(), TILE_SERIES), |series| {
        let squares = expected_squares(estimate, (values, timeline), moments, series.clone(), runtime)?;
        let fit = |(i, mut squares): (usize, Squares)| {
            squares.add(lengths.len() - 1, 0.0, 1.0, 0.0, prior_weight(squares.counts.iter().sum()));
            let steps = StepMoments { first: 0.0, sums: &squares.sums, counts: &squares.counts, lengths: &lengths };
            let limits = Limits { stationary: false, least_correlation, floor: floors[i] };
            let noise = if white {
                let total: f64 = squares.sums.chunks_exact(3).map(|sums| sums[0] + sums[1]).sum();
                Ou::stationary(0.0, (total / squares.counts.iter().sum::<f64>()).max(floors[i]))
            } else {
                // At a correlation of zero the search has no slope to follow.
                let old = estimate.noise[i];
                let start = if old.correlation == 0.0 { Ou::stationary(0.1, 1.0) } else { old };
                let Ou { correlation, innovation_variance, .. } = uneven::maximise(&start, &steps, &limits);
                Ou::stationary(correlation, innovation_variance)
            };
            (noise, uneven::log_density(&noise, &steps))
        };
        Ok(series.zip(squares).map(fit).collect::<Vec<_>>())
    })?;
    estimate.noise = fits.iter().flatten().map(|fit| fit.0).collect();
    Ok(fits.iter().flatten().map(|fit| fit.1).sum())
}

fn expected_squares(
    estimate: &Estimate,
    (values, timeline): (MatRef<'_, f64>, &Timeline),
    moments: &Moments,
    series: Range<usize>,
    runtime: &Runtime,
) -> Result<Vec<Squares>> {
    let (size, fresh) = (estimate.predictors(), timeline.lengths.len());
    let seconds = estimate.seconds(series.clone(), packed::length(size));
    let doubled: Vec<f64> = packed::pairs(size).map(|(a, b)| if a == b { 1.0 } else { 2.0 }).collect();
    let seconds = Mat::from_fn(series.len(), doubled.len(), |row, pair| doubled[pair] * seconds[(pair, row)]);
    let means = estimate.means.subcols(series.start, series.len()).transpose().to_owned();
    let blank = |_| Squares { sums: vec![0.0; 3 * fresh + 3], counts: vec![0.0; fresh + 1] };
    let mut squares: Vec<Squares> = series.clone().map(blank).collect();
    // Each series' last value, fit and expected square.
    let mut earlier = vec![(f64::NAN, 0.0, 0.0); series.len()];
    let (mut products, mut fits) = (Mat::zeros(series.len(), 2 * TILE_TIMES), Mat::zeros(series.len(), TILE_TIMES));
    for times in runs(values.ncols(), TILE_TIMES) {
        runtime.check()?;
        let (products, fits) = (&mut products.subcols_mut(0, 2 * times.len()), &mut fits.subcols_mut(0, times.len()));
        let pairs = moments.products.subcols(2 * times.start, 2 * times.len());
        multiply_here(products.as_mut(), Accum::Replace, seconds.as_ref(), pairs);
        multiply_here(fits.as_mut(), Accum::Replace, means.as_ref(), moments.means.subcols(times.start, times.len()));
        for (column, t) in times.enumerate() {
            for (row, (squares, earlier)) in squares.iter_mut().zip(&mut earlier).enumerate() {
                let (value, fit) = (values[(series.start + row, t)], fits[(row, column)]);
                let square = value * (value - 2.0 * fit) + products[(row, 2 * column)];
                let (last, last_fit, last_square) = std::mem::replace(earlier, (value, fit, square));
                if value.is_nan() {
                } else if last.is_nan() {
                    squares.add(fresh, 0.0, square, 0.0, 1.0);
                } else {
                    let twice = 2.0 * (value * (last - last_fit) - last * fit) + products[(row, 2 * column + 1)];
                    squares.add(timeline.groups[t - 1], last_square, square, twice, 1.0);
                }
            }
        }
    }
    Ok(squares)
}
