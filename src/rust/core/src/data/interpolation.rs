//! A rough copy of the data without gaps, for starting values.

use super::{Readings, Summary};
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use std::ops::Range;

impl Readings<'_> {
    /// The series in `rows`, with straight lines across gaps and across readings far less precise than the rest.
    /// Beyond its ends a series fades to its mean.
    pub fn interpolated(&self, summary: &Summary, rows: Range<usize>, runtime: &Runtime) -> Result<Panel> {
        let data = self.values.subrows(rows.start, rows.len());
        let (series, times) = data.shape();
        let mut rough = Panel::zeros(series, times);
        let (mut last, mut sums) = (vec![None::<usize>; series], vec![(0.0, 0.0); series]);
        let (entries, stride) = rough.entries_mut();
        let mut first = last.clone();
        for t in 0..times {
            runtime.check()?;
            for (i, &value) in data.col(t).iter().enumerate() {
                let weights = &summary.by_series[rows.start + i];
                // The mean weight, as it would be without one outstandingly precise reading.
                let usual = (weights.total - weights.greatest) / weights.count.max(1) as f64;
                if value.is_nan() || self.variances.at(rows.start + i, t) * usual > 1e3 {
                    continue;
                }
                if let Some(earlier) = last[i] {
                    let from = entries[earlier * stride + i];
                    for between in earlier + 1..t {
                        entries[between * stride + i] =
                            from + (value - from) * (between - earlier) as f64 / (t - earlier) as f64;
                    }
                }
                entries[t * stride + i] = value;
                (first[i], last[i], sums[i]) = (first[i].or(Some(t)), Some(t), (sums[i].0 + value, sums[i].1 + 1.0));
            }
        }
        for i in 0..series {
            let (Some(first), Some(last)) = (first[i], last[i]) else { continue };
            let mean = sums[i].0 / sums[i].1;
            for (t, end) in (0..first).map(|t| (t, first)).chain((last + 1..times).map(|t| (t, last))) {
                entries[t * stride + i] =
                    mean + (entries[end * stride + i] - mean) / (1.0 + 0.2 * t.abs_diff(end) as f64);
            }
        }
        Ok(rough)
    }
}
