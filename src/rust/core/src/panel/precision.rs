//! The tridiagonal precision `Q` of each series' autoregressive noise.
//!
//! A reading that follows a gap counts as a fresh draw from the stationary law, so `Q` links only neighbouring times.

use super::gaps::{Correction, Gaps};
use super::model::arrival;
use crate::kalman::Timeline;
use crate::lanes::{dispatch, if_read, Lanes, PaddedStrip};
use crate::linalg::Panel;
use crate::process::Ou;
use faer::{Mat, MatRef};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// The readings with their noise's precision.
pub struct Precision<'a> {
    values: MatRef<'a, f64>,
    pub timeline: &'a Timeline,
    /// For each series and [`arrival`], the correlation and the innovation's precision.
    decays: Mat<f64>,
    linked: Mat<f64>,
}

impl<'a> Precision<'a> {
    pub fn new(values: MatRef<'a, f64>, timeline: &'a Timeline, noise: &[Ou]) -> Self {
        let [decays, mut linked] = super::model::arrivals(timeline, noise);
        faer::zip!(&mut linked).for_each(|faer::unzip!(added)| *added = added.recip());
        Self { values, timeline, decays, linked }
    }

    /// The correlation of a reading's noise with the one before, and its innovation's precision. Both are 0 in a gap.
    #[inline]
    pub fn arrival(&self, i: usize, t: usize) -> (f64, f64) {
        if self.values[(i, t)].is_nan() {
            return (0.0, 0.0);
        }
        let column = if t == 0 || self.values[(i, t - 1)].is_nan() { 0 } else { arrival(self.timeline, t) };
        (self.decays[(i, column)], self.linked[(i, column)])
    }

    /// The weights of the totals in `Q`, with a row for each of `series`. Each arrival has three columns: for the later
    /// time's diagonal, for the earlier time's, and for their link.
    pub fn total_weights(&self, gaps: &Gaps, series: Range<usize>) -> Mat<f64> {
        Mat::from_fn(series.len(), 3 * self.decays.ncols(), |row, column| {
            let (i, arrival) = (series.start + row, column / 3);
            let decay = self.decays[(i, arrival)];
            f64::from(gaps.from_total[i]) * self.linked[(i, arrival)] * [1.0, decay * decay, -decay][column % 3]
        })
    }

    /// What `correction` adds to series `i`'s `Q(t, t)` and `Q(t - 1, t)`.
    #[inline]
    pub fn weights(&self, i: usize, t: usize, correction: &Correction) -> [f64; 2] {
        let (into, out) = ((i, arrival(self.timeline, t)), (i, arrival(self.timeline, t + 1)));
        let later = f64::from(correction.later) * self.linked[into];
        let earlier = f64::from(correction.earlier) * self.linked[out] * self.decays[out] * self.decays[out];
        [f64::from(correction.fresh) * self.linked[(i, 0)] + later + earlier, -later * self.decays[into]]
    }

    /// `Q` times the values, for some `series` and `times`.
    pub fn weighted(&self, series: Range<usize>, times: Range<usize>) -> Panel {
        self.times_rows(self.values.get(series.clone(), ..), series.start, times)
    }

    /// `Q` times `rows` at `times`. They belong to the series from the `first` on, and are NaN in the same gaps.
    pub fn times_rows(&self, rows: MatRef<'_, f64>, first: usize, times: Range<usize>) -> Panel {
        dispatch(Weigh { precision: self, rows, first, times })
    }

    /// Replaces series `i`'s `residuals`, which are NaN in gaps, by their standardised innovations, which are 0 there.
    pub fn whiten(&self, i: usize, residuals: &mut [f64]) {
        let (scales, mut before) =
            (self.linked.row(i).iter().map(|linked| linked.sqrt()).collect::<Vec<_>>(), f64::NAN);
        for (t, residual) in residuals.iter_mut().enumerate() {
            let (column, expected) = match arrival(self.timeline, t) {
                _ if before.is_nan() => (0, 0.0),
                column => (column, self.decays[(i, column)] * before),
            };
            before = *residual;
            *residual = if before.is_nan() { 0.0 } else { scales[column] * (before - expected) };
        }
    }
}

struct Weigh<'a> {
    precision: &'a Precision<'a>,
    rows: MatRef<'a, f64>,
    first: usize,
    times: Range<usize>,
}

impl WithSimd for Weigh<'_> {
    type Output = Panel;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Panel {
        let (Self { precision, rows, first, times }, zero) = (self, Lanes::splat(simd, 0.0));
        let mut result = Panel::zeros(rows.nrows(), times.len());
        let (entries, stride) = result.entries_mut();
        for top in (0..rows.nrows()).step_by(S::F64_LANES) {
            let values = PaddedStrip::new(simd, rows, top);
            let [decays, linked] = [&precision.decays, &precision.linked]
                .map(|table| PaddedStrip::new(simd, table.subrows(first, rows.nrows()), top));
            let mut before = if times.start > 0 { values.get(times.start - 1) } else { Lanes::splat(simd, f64::NAN) };
            let (fresh, mut last_score) = (linked.get(0), zero);
            for t in times.start..=times.end {
                let now = if t < rows.ncols() { values.get(t) } else { Lanes::splat(simd, f64::NAN) };
                let column = arrival(precision.timeline, t);
                let (decay, alone) = (decays.get(column), if_read(simd, now, fresh * now, zero));
                let score = linked.get(column) * (now - decay * before);
                if t > times.start {
                    let at = (t - 1 - times.start) * stride + top;
                    (last_score - if_read(simd, score, decay * score, zero)).store(&mut entries[at..]);
                }
                (before, last_score) = (now, if_read(simd, score, score, alone));
            }
        }
        result
    }
}
