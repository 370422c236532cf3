//! Intervals for a signal that is known but for a constant in each series.

use crate::error::require;
use crate::Result;
use faer::{MatMut, MatRef};

/// A signal and its interval, with a row for each series.
pub struct Bounds<'a> {
    pub mean: MatMut<'a, f64>,
    pub lower: MatMut<'a, f64>,
    pub upper: MatMut<'a, f64>,
}

/// Moves `signal` to the level of each series' `readings`, and widens its interval by that offset's error.
///
/// `noise_reach` is the half-width of a like interval for one reading's white noise. A series without readings stays.
pub fn add_offsets(signal: Bounds<'_>, readings: MatRef<'_, f64>, noise_reach: &[f64]) -> Result<()> {
    let (Bounds { mut mean, mut lower, mut upper }, (series, times)) = (signal, readings.shape());
    let shapes = [mean.shape(), lower.shape(), upper.shape(), (noise_reach.len(), times)];
    require(shapes == [(series, times); 4], "the signal's shapes differ")?;
    for (i, noise_reach) in noise_reach.iter().enumerate() {
        let residuals = (0..times).map(|t| readings[(i, t)] - mean[(i, t)]).filter(|residual| !residual.is_nan());
        let (count, sum) = residuals.fold((0.0, 0.0), |(count, sum), residual| (count + 1.0, sum + residual));
        if count == 0.0 {
            continue;
        }
        // Even where the signal is certain, the offset takes on its error over the whole record.
        let least = (0..times).map(|t| upper[(i, t)] - lower[(i, t)]).sum::<f64>() / (2 * times) as f64;
        let widen = |reach: f64| (reach.max(least).powi(2) + noise_reach.powi(2) / count).sqrt();
        for t in 0..times {
            let (below, above) = (widen(mean[(i, t)] - lower[(i, t)]), widen(upper[(i, t)] - mean[(i, t)]));
            mean[(i, t)] += sum / count;
            (lower[(i, t)], upper[(i, t)]) = (mean[(i, t)] - below, mean[(i, t)] + above);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use faer::mat;

    #[test]
    fn an_offset_moves_and_widens_only_a_series_with_readings() {
        let (mut mean, mut lower, mut upper) =
            (mat![[0.0, 1.0], [0.0, 1.0]], mat![[0.0, -5.0], [0.0, -5.0]], mat![[0.0, 7.0], [0.0, 7.0]]);
        let readings = mat![[f64::NAN, 11.0], [f64::NAN, f64::NAN]];
        let signal = Bounds { mean: mean.as_mut(), lower: lower.as_mut(), upper: upper.as_mut() };
        add_offsets(signal, readings.as_ref(), &[4.0, 4.0]).unwrap();
        assert_eq!(mean, mat![[10.0, 11.0], [0.0, 1.0]]);
        assert_eq!(lower, mat![[5.0, 11.0 - 52f64.sqrt()], [0.0, -5.0]]);
        assert_eq!(upper, mat![[15.0, 11.0 + 52f64.sqrt()], [0.0, 7.0]]);
    }
}
