//! A parameter whose error is taken to be normal on the scale of a link function.

use faer::MatMut;

/// How a correlation over a typical step becomes one over a unit of time.
#[derive(Clone, Copy)]
pub struct TimeUnit {
    /// The unit's length in typical steps.
    pub steps: f64,
    /// Whether a correlation may be negative, which needs the unit to be the step.
    pub alternates: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Link {
    /// An effect is its own link.
    Identity,
    /// The logarithm of a variance.
    Log,
    /// `atanh(rho)`, for `rho` over a unit of time.
    Correlation(TimeUnit),
    /// `atanh(rho)`, for `1 - rho^2` over a unit of time.
    Complement(TimeUnit),
}

impl Link {
    fn inverse(self, x: f64) -> f64 {
        match self {
            Self::Identity => x,
            Self::Log => x.exp(),
            Self::Correlation(unit) if unit.alternates => x.tanh(),
            Self::Correlation(unit) => x.tanh().clamp(0.0, 1.0).powf(unit.steps),
            Self::Complement(unit) => 1.0 - Self::Correlation(unit).inverse(x).powi(2),
        }
    }

    /// The derivative of the inverse.
    fn derivative(self, x: f64) -> f64 {
        match self {
            Self::Identity => 1.0,
            Self::Log => x.exp(),
            Self::Correlation(unit) => unit.steps * x.tanh().powf(unit.steps - 1.0) / x.cosh().powi(2),
            Self::Complement(unit) => -2.0 * x.tanh().powf(unit.steps) * Self::Correlation(unit).derivative(x),
        }
    }
}

/// The part of an error that it shares with the other parameters of its process, were the noise known.
#[derive(Clone, Copy)]
pub(super) struct ProcessError {
    pub process: usize,
    /// Which of the process's three parameters this is.
    pub parameter: usize,
    pub covariances: [f64; 3],
}

/// A parameter's estimate and error, on the scale of its link. One that was not estimated has the error NaN.
#[derive(Clone, Copy)]
pub struct Coefficient {
    pub(super) link: Link,
    pub(super) estimate: f64,
    /// By how much the estimate is expected to be too large.
    pub(super) bias: f64,
    pub(super) process: Option<ProcessError>,
    /// Which noise variance it depends on.
    pub(super) noise: Option<usize>,
    /// The rest of its error, which is its covariance with the standardised error of any `noise`.
    pub(super) noise_error: f64,
}

pub struct Interval {
    pub lower: f64,
    pub upper: f64,
}

impl Coefficient {
    /// The effect of a regressor. Its covariance with other effects is not known.
    pub fn effect(estimate: f64, standard_error: f64) -> Self {
        Self { link: Link::Identity, estimate, bias: 0.0, process: None, noise: None, noise_error: standard_error }
    }

    /// The `variance` of this `noise`, whose logarithm has the standard error `noise_error`.
    pub(super) fn noise(noise: usize, variance: f64, noise_error: f64) -> Self {
        Self { link: Link::Log, estimate: variance.ln(), bias: 0.0, process: None, noise: Some(noise), noise_error }
    }

    pub(super) fn unestimated() -> Self {
        Self::effect(f64::NAN, f64::NAN)
    }

    fn link_error(&self) -> f64 {
        (self.process.map_or(0.0, |own| own.covariances[own.parameter]) + self.noise_error.powi(2)).sqrt()
    }

    fn derivative(&self) -> f64 {
        if self.link_error().is_nan() {
            return f64::NAN;
        }
        self.link.derivative(self.estimate)
    }

    /// By the delta method.
    pub fn standard_error(&self) -> f64 {
        self.derivative().abs() * self.link_error()
    }

    /// So many standard errors each way on the link's scale, less the bias, and stretched to hold the estimate.
    pub fn interval(&self, multiplier: f64) -> Interval {
        let reach = multiplier * self.link_error();
        if (reach + self.bias).is_nan() {
            return Interval { lower: f64::NAN, upper: f64::NAN };
        }
        let shifts = [(-self.bias - reach).min(0.0), (-self.bias + reach).max(0.0)];
        let [first, second] = shifts.map(|shift| self.link.inverse(self.estimate + shift));
        let spans_peak = matches!(self.link, Link::Complement(_)) && self.estimate.abs() < reach;
        Interval { lower: first.min(second), upper: if spans_peak { 1.0 } else { first.max(second) } }
    }
}

/// Sets `result` to the covariance matrix of the `coefficients`, on their own scales.
pub fn covariance(coefficients: &[Coefficient], mut result: MatMut<'_, f64>) {
    let derivatives: Vec<_> = coefficients.iter().map(Coefficient::derivative).collect();
    for (j, b) in coefficients.iter().enumerate() {
        for (i, a) in coefficients.iter().enumerate() {
            let through_process = match (a.process, b.process) {
                (Some(a), Some(b)) if a.process == b.process => a.covariances[b.parameter],
                _ => 0.0,
            };
            let through_noise = match (a.link, b.link) {
                _ if i == j || (a.noise.is_some() && a.noise == b.noise) => a.noise_error * b.noise_error,
                (Link::Identity, Link::Identity) => f64::NAN,
                _ => 0.0,
            };
            result[(i, j)] = (through_process + through_noise) * (derivatives[i] * derivatives[j]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn each_derivative_is_that_of_its_inverse() {
        let unit = TimeUnit { steps: 0.3, alternates: false };
        for link in [Link::Identity, Link::Log, Link::Correlation(unit), Link::Complement(unit)] {
            assert_close(link.derivative(0.7), (link.inverse(0.700001) - link.inverse(0.699999)) / 2e-6, 1e-8);
        }
    }

    #[test]
    fn an_interval_holds_its_estimate_and_the_peak_of_a_complement() {
        let biased = Coefficient { bias: -1.0, ..Coefficient::noise(0, 1.0, 0.1) }.interval(2.0);
        assert_eq!(biased.lower, 1.0);
        assert_close(biased.upper, 1.2f64.exp(), 1e-14);
        let link = Link::Complement(TimeUnit { steps: 1.0, alternates: true });
        let peaked = Coefficient { link, ..Coefficient::effect(0.1, 0.1) }.interval(2.0);
        assert_close(peaked.lower, 0.3f64.cosh().powi(-2), 1e-14);
        assert_eq!(peaked.upper, 1.0);
    }
}
