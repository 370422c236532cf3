//! Hiding some readings, to test a fit on them.

use super::Readings;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use rand::{rngs::Xoshiro256PlusPlus, RngExt, SeedableRng};

/// One reading in this many is hidden.
const STRIDE: usize = 10;

/// The data with a random tenth of each series made gaps, and those cells.
pub struct Split<'a> {
    whole: Readings<'a>,
    visible: Mat<f64>,
    hidden: Vec<(usize, usize)>,
}

impl<'a> Split<'a> {
    pub fn visible(&self) -> Readings<'_> {
        Readings { values: self.visible.as_ref(), ..self.whole }
    }

    /// The sum of the weighted squared errors of `mean(series, time)` on the hidden readings, and their number.
    pub fn error(&self, mean: impl Fn(usize, usize) -> f64) -> (f64, f64) {
        let Readings { values, variances, .. } = self.whole;
        let squared = |&(i, t): &(usize, usize)| (values[(i, t)] - mean(i, t)).powi(2) / variances.at(i, t);
        (self.hidden.iter().map(squared).sum(), self.hidden.len() as f64)
    }

    /// Each series seeds its own draw from its shape, so neither the units nor the order of the series change it.
    pub fn new(whole: Readings<'a>, runtime: &Runtime) -> Result<Self> {
        let (mut visible, mut hidden) = (whole.values.to_owned(), Vec::new());
        for (i, series) in whole.values.row_iter().enumerate() {
            runtime.check()?;
            let mut seen: Vec<usize> = (0..series.ncols()).filter(|&t| !series[t].is_nan()).collect();
            let largest = seen.iter().map(|&t| series[t].abs()).fold(f64::MIN_POSITIVE, f64::max);
            let digits = |t: usize| (series[t] / largest * 100.0 * std::f64::consts::E) as i64 as u64;
            let seed =
                seen.iter().fold(0u64, |hash, &t| hash.wrapping_mul(1_000_003).wrapping_add(digits(t) ^ t as u64));
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            for _ in 0..if seen.len() < 3 { 0 } else { seen.len().div_ceil(STRIDE) } {
                let t = seen.swap_remove(rng.random_range(0..seen.len()));
                visible[(i, t)] = f64::NAN;
                hidden.push((i, t));
            }
        }
        Ok(Self { whole, visible, hidden })
    }
}
