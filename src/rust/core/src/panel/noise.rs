//! The M step for each series' autoregressive noise.

use super::gaps::Gaps;
use super::model::{arrival, runs, Estimate};
use super::moments::Moments;
use crate::dynamics::uneven::{self, StepMoments};
use crate::dynamics::Limits;
use crate::kalman::Timeline;
use crate::lanes::{dispatch, if_read, Lanes, PaddedStrip};
use crate::linalg::{multiply_here, packed, Panel, Sparse};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, MatRef};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// Times and series that a tile holds at most, so that it stays in cache.
pub const TILE_TIMES: usize = 256;
pub const TILE_SERIES: usize = 64;

/// What the noise may be.
pub struct NoiseLimits {
    /// Each series' least innovation variance. Without one, twin series would have no maximum.
    pub floors: Vec<f64>,
    pub least_correlation: f64,
    /// Whether none of it persists.
    pub white: bool,
}

/// One series' expected squares, in the form of [`StepMoments`]. The last group holds the fresh draws.
struct Squares {
    sums: Vec<f64>,
    counts: Vec<f64>,
}

impl Squares {
    fn add(&mut self, group: usize, earlier: f64, later: f64, twice_product: f64, count: f64) {
        let sums = &mut self.sums[3 * group..][..3];
        (sums[0], sums[1]) = (sums[0] + earlier, sums[1] + (later - earlier));
        sums[2] += later + earlier - twice_product;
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
    (values, gaps, timeline): (MatRef<'_, f64>, &Gaps, &Timeline),
    moments: &Moments,
    &NoiseLimits { ref floors, least_correlation, white }: &NoiseLimits,
    runtime: &Runtime,
) -> Result<f64> {
    // A step so long that everything is forgotten stands for a fresh draw.
    let lengths: Vec<f64> = timeline.lengths.iter().copied().chain([1e30]).collect();
    let fits = runtime.map(runs(values.nrows(), TILE_SERIES), |series| {
        let squares = expected_squares(estimate, (values, gaps, timeline), moments, series.clone(), runtime)?;
        let fit = |(i, mut squares): (usize, Squares)| {
            let prior = prior_weight(squares.counts.iter().sum());
            squares.add(lengths.len() - 1, 0.0, prior, 0.0, prior);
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
    (values, gaps, timeline): (MatRef<'_, f64>, &Gaps, &Timeline),
    moments: &Moments,
    series: Range<usize>,
    runtime: &Runtime,
) -> Result<Vec<Squares>> {
    let pairs: Vec<_> = packed::pairs(estimate.predictors()).collect();
    let (seconds, arrivals) = (estimate.seconds(series.clone(), &pairs, 2.0), timeline.lengths.len() + 1);
    // For each arrival: the later squares, the earlier squares, twice the products, and their count. A fresh draw counts
    // as a start.
    let mut sums = Panel::zeros(series.len(), 4 * arrivals);
    let mut totals = faer::Mat::zeros(3 * arrivals, series.len());
    multiply_here(totals.as_mut(), Accum::Replace, moments.totals.view().transpose(), seconds.view());
    for (row, _) in series.clone().enumerate().filter(|&(_, i)| gaps.from_total[i]) {
        (0..3 * arrivals).for_each(|at| sums.column_mut(at / 3 * 4 + at % 3)[row] = totals[(at, row)]);
    }
    let means = Panel::copy_of(estimate.means.subcols(series.start, series.len()).transpose());
    let (mut fits, mut places) = (Panel::zeros(series.len(), TILE_TIMES + 1), Sparse::default());
    for times in runs(values.ncols(), TILE_TIMES) {
        runtime.check()?;
        let wider = times.start.saturating_sub(1)..times.end;
        multiply_here(
            fits.padded_mut().subcols_mut(0, wider.len()),
            Accum::Replace,
            means.padded(),
            moments.means.get(.., wider),
        );
        let values = values.get(series.clone(), ..);
        dispatch(ReadingTerms { sums: &mut sums, values, fits: &fits, times: times.clone(), timeline });

        places.clear();
        for i in series.clone() {
            for correction in gaps.by_series.within(i, &times) {
                places.push(2 * correction.at as usize, 1.0);
                if correction.later != 0 {
                    places.push(2 * correction.at as usize + 1, 1.0);
                }
            }
            places.end_column();
        }
        let (mut products, (sums, stride)) =
            (places.sample(moments.products(), &seconds).into_iter(), sums.entries_mut());
        let mut next = || products.next().expect("one for each place");
        for (row, i) in series.clone().enumerate() {
            for correction in gaps.by_series.within(i, &times) {
                let ([into, out], square) =
                    ([0, 1].map(|ahead| 4 * arrival(timeline, correction.at as usize + ahead)), next());
                sums[row] += f64::from(correction.fresh) * square;
                sums[(out + 1) * stride + row] += f64::from(correction.earlier) * square;
                if correction.later != 0 {
                    sums[into * stride + row] += f64::from(correction.later) * square;
                    sums[(into + 2) * stride + row] += f64::from(correction.later) * next();
                }
            }
        }
    }
    let of_series = |row: usize| {
        let mut squares = Squares { sums: vec![0.0; 3 * arrivals], counts: vec![0.0; arrivals] };
        for arrival in 0..arrivals {
            let [later, earlier, twice, count] = std::array::from_fn(|kind| sums.column(4 * arrival + kind)[row]);
            // Without readings, only rounding is left of the totals.
            match arrival.checked_sub(1) {
                _ if count == 0.0 => {}
                Some(group) => squares.add(group, earlier, later, twice, count),
                None => squares.add(arrivals - 1, 0.0, later, 0.0, count),
            }
        }
        squares
    };
    Ok((0..series.len()).map(of_series).collect())
}

/// Adds to the `sums` their terms that hold a reading, over some `times`. The `fits` start a time earlier, if there is one.
struct ReadingTerms<'a> {
    sums: &'a mut Panel,
    values: MatRef<'a, f64>,
    fits: &'a Panel,
    times: Range<usize>,
    timeline: &'a Timeline,
}

impl WithSimd for ReadingTerms<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { sums, values, fits, times, timeline }, [zero, one]) =
            (self, [Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0)]);
        let ((sums, stride), first) = (sums.entries_mut(), times.start.saturating_sub(1));
        for top in (0..values.nrows()).step_by(S::F64_LANES) {
            let (values, fits) = (PaddedStrip::new(simd, values, top), PaddedStrip::new(simd, fits.padded(), top));
            let mut last = if times.start > 0 { values.get(first) } else { Lanes::splat(simd, f64::NAN) };
            let (mut last_fit, mut linked, mut fresh) = (fits.get(0), [zero; 4], [zero; 4]);
            for t in times.clone() {
                let (value, fit) = (values.get(t), fits.get(t - first));
                let (square, both) = (value * (value - fit - fit), value + last);
                let product = value * (last - last_fit) - last * fit;
                let terms = [square, last * (last - last_fit - last_fit), product + product, one];
                for kind in 0..4 {
                    linked[kind] = linked[kind] + if_read(simd, both, terms[kind], zero);
                }
                for kind in [0, 3] {
                    fresh[kind] = fresh[kind] + if_read(simd, both, zero, if_read(simd, value, terms[kind], zero));
                }
                (last, last_fit) = (value, fit);
                if t + 1 == times.end || arrival(timeline, t + 1) != arrival(timeline, t) {
                    for kind in 0..4 {
                        for (at, part) in [(4 * arrival(timeline, t) + kind, linked[kind]), (kind, fresh[kind])] {
                            let sum = &mut sums[at * stride + top..];
                            (Lanes::load(simd, sum) + part).store(sum);
                        }
                    }
                    (linked, fresh) = ([zero; 4], [zero; 4]);
                }
            }
        }
    }
}
