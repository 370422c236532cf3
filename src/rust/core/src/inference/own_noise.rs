//! The coefficients of factors of variance one, read by series that each have an own part and a white noise.

use super::coefficient::{Coefficient, Link};
use super::processes::{standard_error, Estimated, Factors, INITIAL_VARIANCE};
use crate::error::require;
use crate::kalman::fisher;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;

/// Each slice has an entry for each series.
pub struct OwnNoise<'a> {
    /// Only their gaps matter, which are NaN.
    pub readings: MatRef<'a, f64>,
    /// The own parts' correlations over a typical step.
    pub correlations: &'a [f64],
    /// The own parts' stationary variances, which are zero for those that are absent.
    pub own_variances: &'a [f64],
    /// NaN for a series that took no part in the fit.
    pub white_variances: &'a [f64],
}

/// The factors' correlations and innovation variances, the own parts' correlations and variances, and the white
/// variances. The noise is judged as if the factors were known, and they as if it were.
pub fn own_noise_coefficients(
    factors: &Factors<'_>,
    noise: &OwnNoise<'_>,
    runtime: &Runtime,
) -> Result<Vec<Coefficient>> {
    let (series, times) = noise.readings.shape();
    let lengths = [noise.correlations.len(), noise.own_variances.len(), noise.white_variances.len()];
    require(lengths == [series; 3] && times == factors.timeline.times(), "the fit's shapes differ")?;
    let (errors, mut coefficients) = (factors.errors(runtime)?, Vec::new());
    for link in [Link::Correlation(factors.unit), Link::Complement(factors.unit)] {
        coefficients.extend(errors.iter().zip(&factors.processes).enumerate().map(|(l, (errors, process))| {
            Estimated { process: l, errors, noise: None, noise_error: 0.0 }.correlation(link, process.correlation)
        }));
    }
    let by_series = runtime.map((0..series).collect(), |i| Ok(series_coefficients(factors, noise, i)))?;
    for term in 0..3 {
        coefficients.extend(by_series.iter().map(|terms| terms[term]));
    }
    Ok(coefficients)
}

fn series_coefficients(factors: &Factors<'_>, noise: &OwnNoise<'_>, i: usize) -> [Coefficient; 3] {
    let (rho, variance, white) = (noise.correlations[i], noise.own_variances[i], noise.white_variances[i]);
    let (readings, absent) = (noise.readings.row(i), Coefficient::unestimated());
    if white.is_nan() {
        return [absent; 3];
    }
    let gaps = readings.iter().filter(|reading| reading.is_nan()).count();
    if variance == 0.0 {
        return [absent, absent, Coefficient::noise(i, white, standard_error((readings.ncols() - gaps) as f64 / 2.0))];
    }
    let weights: Vec<_> = readings.iter().map(|reading| if reading.is_nan() { 0.0 } else { white.recip() }).collect();
    let process = Ou::stationary(rho, variance * (1.0 - rho) * (1.0 + rho));
    let errors = fisher::errors(&process, true, &factors.timeline, &weights, factors.unit.steps);
    let noise_error = standard_error(errors.noise_information - gaps as f64 / 2.0);
    let own = Estimated { process: factors.processes.len() + i, errors: &errors, noise: Some(i), noise_error };
    [
        own.correlation(Link::Correlation(factors.unit), rho),
        own.variance(INITIAL_VARIANCE, variance),
        Coefficient::noise(i, white, noise_error),
    ]
}
