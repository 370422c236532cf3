//! A rough copy of the data without gaps, for starting values.

use super::{Readings, Summary};
use crate::linalg::{entries_of, row_blocks, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::MatMut;
use std::ops::Range;

impl Readings<'_> {
    /// The series in `rows`, with straight lines across gaps and across readings far less precise than the rest.
    /// Beyond its ends a series fades to its mean.
    pub fn interpolated(&self, summary: &Summary, rows: Range<usize>, runtime: &Runtime) -> Result<Panel> {
        let mut rough = Panel::zeros(rows.len(), self.times());
        let height = rows.len().div_ceil(4).clamp(1, 1024).next_multiple_of(16);
        runtime.map(row_blocks(rough.view_mut(), height), |(start, block)| {
            self.interpolate(summary, rows.start + start, block, runtime)
        })?;
        Ok(rough)
    }

    /// Fills `rough` with the series from `top` on.
    fn interpolate(&self, summary: &Summary, top: usize, mut rough: MatMut<'_, f64>, runtime: &Runtime) -> Result<()> {
        let (series, times) = rough.shape();
        // The mean weight, as it would be without one outstandingly precise reading.
        let weights = summary.by_series[top..top + series].iter();
        let usual: Vec<f64> =
            weights.map(|weights| (weights.total - weights.greatest) / weights.count.max(1) as f64).collect();
        // The time after each series' last reading, and the series whose gap has just ended.
        let (mut next, mut ended) = (vec![0; series], vec![(0, 0); series + 1]);
        let (mut first, mut sums) = (vec![0; series], vec![(0.0, 0.0); series]);
        for t in 0..times {
            runtime.check()?;
            let values = self.values.col(t).subrows(top, series).try_as_col_major().expect("column-major").as_slice();
            entries_of(rough.as_mut().col_mut(t)).copy_from_slice(values);
            let mut count = 0;
            // Without a branch, which scattered gaps would defeat.
            for (i, ((&value, next), sums)) in values.iter().zip(&mut next).zip(&mut sums).enumerate() {
                let read = !(value.is_nan() | (self.variances.at(top + i, t) * usual[i] > 1e3));
                let mask = u64::from(read).wrapping_neg();
                ended[count] = (i, *next);
                count += usize::from(read & (*next < t));
                *next = (*next).max((t + 1) & mask as usize);
                *sums = (sums.0 + f64::from_bits(value.to_bits() & mask), sums.1 + f64::from(u8::from(read)));
            }
            for &(i, start) in &ended[..count] {
                let Some(earlier) = start.checked_sub(1) else {
                    first[i] = t;
                    continue;
                };
                let from = rough[(i, earlier)];
                for between in start..t {
                    rough[(i, between)] = from + (values[i] - from) * (between - earlier) as f64 / (t - earlier) as f64;
                }
            }
        }
        for i in 0..series {
            let Some(last) = next[i].checked_sub(1) else {
                rough.as_mut().row_mut(i).fill(0.0);
                continue;
            };
            let mean = sums[i].0 / sums[i].1;
            for (t, end) in (0..first[i]).map(|t| (t, first[i])).chain((last + 1..times).map(|t| (t, last))) {
                rough[(i, t)] = mean + (rough[(i, end)] - mean) / (1.0 + 0.2 * t.abs_diff(end) as f64);
            }
        }
        Ok(())
    }
}
