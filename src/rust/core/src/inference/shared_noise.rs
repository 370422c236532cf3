//! The coefficients of the paper's model, whose series share one white noise.

use super::coefficient::{Coefficient, Link};
use super::processes::{standard_error, Estimated, Factors, CORRELATION, INITIAL_VARIANCE, INNOVATION_VARIANCE};
use crate::error::require;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;

pub struct SharedNoise<'a> {
    pub variance: f64,
    pub estimated: bool,
    pub readings: f64,
    /// The series that have readings.
    pub series: usize,
    /// Whether each series' level was estimated.
    pub centred: bool,
    /// If the loadings were estimated, the variance of each in its series' regression on the factors.
    pub regression_variances: Option<MatRef<'a, f64>>,
}

/// Each factor's correlation, then each one's innovation variance, any initial variances, and the noise's variance.
pub fn shared_noise_coefficients(
    factors: &Factors<'_>,
    noise: &SharedNoise<'_>,
    runtime: &Runtime,
) -> Result<Vec<Coefficient>> {
    let (count, errors, regression) = (factors.processes.len(), factors.errors(runtime)?, noise.regression_variances);
    require(regression.is_none_or(|variances| variances.ncols() == count), "the fit's shapes differ")?;
    // Loadings and levels take up some of the noise, whose estimate is then too small.
    let used = (regression.map_or(0, |_| count) + usize::from(noise.centred)) * noise.series.saturating_sub(count);
    let freedom = (noise.readings - used as f64).max(1.0);
    let information = (freedom - (count * factors.timeline.times()) as f64) / 2.0
        + errors.iter().map(|errors| errors.noise_information).sum::<f64>();
    let (noise_error, noise_bias) =
        if noise.estimated { (standard_error(information), (freedom / noise.readings).ln()) } else { (0.0, 0.0) };

    let coefficient = |parameter: usize, l: usize| {
        let (process, errors) = (&factors.processes[l], &errors[l]);
        let estimated = Estimated { process: l, errors, noise: Some(0), noise_error };
        // Loadings lean toward the noise, by their own squared error. That enlarges each factor and the noise read
        // with it.
        let gain = regression.map_or(0.0, |variances| -(-variances.col(l).iter().sum::<f64>().min(0.5)).ln_1p());
        let (unbiased, own_bias) = match parameter {
            CORRELATION => (estimated.correlation(Link::Correlation(factors.unit), process.correlation), 0.0),
            INNOVATION_VARIANCE => (estimated.variance(parameter, process.over(factors.unit.steps).1), gain),
            _ => (estimated.variance(parameter, process.initial_variance), gain),
        };
        Coefficient { bias: own_bias + errors.slopes[parameter] * (noise_bias - gain), ..unbiased }
    };
    let last = if factors.stationary { INNOVATION_VARIANCE } else { INITIAL_VARIANCE };
    let places = (0..=last).flat_map(|parameter| (0..count).map(move |l| (parameter, l)));
    let noise = Coefficient { bias: noise_bias, ..Coefficient::noise(0, noise.variance, noise_error) };
    Ok(places.map(|(parameter, l)| coefficient(parameter, l)).chain([noise]).collect())
}
