//! Means and intervals in the units of the readings.

use crate::linalg::column_blocks;
use crate::model::Reading;
use crate::runtime::Runtime;
use crate::Result;
use faer::{MatMut, MatRef};

/// What turns each series' standardised signal into an interval.
pub struct Bands<'a> {
    pub kinds: &'a [Reading],
    pub white_variances: &'a [f64],
    /// What multiplies those at each time.
    pub sizes: Option<MatRef<'a, f64>>,
    pub multipliers: &'a [f64],
    /// Whether the interval is for a new reading, or else for its mean.
    pub with_noise: bool,
    /// Whether the point is the median, or else the mean.
    pub median: bool,
}

/// Writes the mean, the lower and the upper bound, from the signal's `means` and `variances`.
pub fn bands(
    spec: &Bands<'_>,
    [means, variances]: [MatRef<'_, f64>; 2],
    results: [MatMut<'_, f64>; 3],
    runtime: &Runtime,
) -> Result<()> {
    let [centres, lowers, uppers] = results.map(|result| column_blocks(result, (4000 / means.nrows()).max(1)));
    let tasks: Vec<_> = centres.into_iter().zip(lowers).zip(uppers).collect();
    runtime.map(tasks, |(((start, mut centre), (_, mut lower)), (_, mut upper))| {
        for (column, t) in (start..).take(centre.ncols()).enumerate() {
            for (i, kind) in spec.kinds.iter().enumerate() {
                let size = spec.sizes.map_or(1.0, |sizes| sizes[(i, t)]);
                let (mean, variance, white) = (means[(i, t)], variances[(i, t)], spec.white_variances[i] * size);
                // Errors are far from normal in a wild spell, so it widens an interval but does not raise a mean.
                let usual = size.max(1.0).recip();
                let (inside, outside) =
                    if spec.with_noise { (variance + white, 0.0) } else { (variance, usual * white) };
                let reach = spec.multipliers[i] * inside.sqrt();
                centre[(i, column)] = kind.mean(mean, if spec.median { 0.0 } else { usual * (variance + white) });
                lower[(i, column)] = kind.mean(mean - reach, outside);
                upper[(i, column)] = kind.mean(mean + reach, outside);
            }
        }
        Ok(())
    })?;
    Ok(())
}
