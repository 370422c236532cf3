//! How noisy each series and each reading is, beside the others.

use crate::data::{Readings, Variances};
use faer::{Mat, MatRef};

/// A series' scatter is drawn toward the typical one, as if by this many readings.
pub const PRIOR_READINGS: f64 = 8.0;
/// A normal variable's standard deviation over its median size.
pub const SD_OVER_MEDIAN: f64 = 1.4826;

/// The upper median, or zero if there are no values.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let middle = values.len() / 2;
    if values.is_empty() {
        return 0.0;
    }
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The standard deviation of the readings' rounding, whose step is the least by which any series changes.
pub fn rounding(readings: MatRef<'_, f64>) -> f64 {
    let changes = readings.get(.., 1..) - readings.get(.., ..readings.ncols() - 1);
    let sizes = changes.col_iter().flat_map(|column| column.iter().map(|change| change.abs()));
    sizes.filter(|size| *size > 0.0).reduce(f64::min).unwrap_or(0.0) / 12f64.sqrt()
}

/// The error bars, as each series' typical one and each reading's variance over its square.
pub struct ErrorBars {
    pub typical: Option<Vec<f64>>,
    /// At least one, and infinite at a gap.
    pub ratios: Mat<f64>,
}

impl ErrorBars {
    pub fn of(readings: &Readings<'_>) -> Self {
        let (series, times) = readings.values.shape();
        let variance = |t: usize, i: usize| readings.get(i, t).1.recip();
        let typical: Vec<f64> =
            (0..series).map(|i| median((0..times).map(|t| variance(t, i)).filter(|v| v.is_finite()))).collect();
        let ratios = Mat::from_fn(times, series, |t, i| (variance(t, i) / typical[i]).max(1.0));
        let given = !matches!(readings.variances, Variances::Equal);
        Self { typical: given.then(|| typical.iter().map(|variance| variance.sqrt()).collect()), ratios }
    }

    /// Each series' white noise, from the bends in its `values`. With error bars it is in proportion to them, unless
    /// it scatters more. It is at least `floor`.
    pub fn scatters(&self, values: MatRef<'_, f64>, floor: f64) -> Vec<f64> {
        let bends = |i: usize| {
            let seen: Vec<(f64, f64)> =
                values.col(i).iter().copied().zip(self.ratios.col(i).iter().copied()).filter(|x| x.1 < 1e6).collect();
            let size =
                |x: &[(f64, f64)]| (x[0].0 - 2.0 * x[1].0 + x[2].0).abs() / (x[0].1 + 4.0 * x[1].1 + x[2].1).sqrt();
            let sizes: Vec<f64> = seen.windows(3).map(size).collect();
            let most = 2.5 * SD_OVER_MEDIAN * median(sizes.iter().copied());
            (sizes.iter().map(|size| size.min(most).powi(2)).sum::<f64>(), sizes.len() as f64)
        };
        let bends: Vec<(f64, f64)> = (0..values.ncols()).map(bends).collect();
        let bar = |i: usize| self.typical.as_ref().map_or(1.0, |typical| typical[i]);
        let counted = bends.iter().enumerate().filter(|(_, bends)| bends.1 > 0.0);
        let unit = median(counted.map(|(i, (squares, count))| (squares / count).sqrt() / bar(i)));
        let unit = unit.max(floor / median((0..bends.len()).map(bar)));
        let scatter = |(i, (squares, count)): (usize, &(f64, f64))| {
            let usual = unit * bar(i);
            let own = ((squares + PRIOR_READINGS * usual * usual) / (count + PRIOR_READINGS)).sqrt();
            own.max(if self.typical.is_some() { usual } else { 0.0 })
        };
        bends.iter().enumerate().map(scatter).collect()
    }
}
