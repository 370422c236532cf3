//! What is to be fitted, and how.

use crate::error::require;
use crate::Result;
use faer::MatRef;

/// The data, and whatever is known in advance.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    /// `Y`: k series by n times.
    pub data: MatRef<'a, f64>,
    /// `U0`: orthonormal columns, of which the first d are used.
    pub loadings: Option<MatRef<'a, f64>>,
    /// `sigma0^2`.
    pub noise_variance: Option<f64>,
    /// Whether each factor starts from its stationary law, or has an initial variance of its own.
    pub stationary: bool,
}

/// The number of factors, d.
#[derive(Clone, Copy, Debug)]
pub enum FactorCount {
    Given(usize),
    ChosenUpTo(usize),
}

/// Two sets of choices for one EM loop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    /// A fixed start, and a stop on the change in the fitted mean.
    Paper,
    /// A start from moments, plane rotations of the loadings, and a stop on the rise in log-likelihood.
    Refined,
}

/// Starting values that replace the method's own.
#[derive(Clone, Copy, Default)]
pub struct Start<'a> {
    pub loadings: Option<MatRef<'a, f64>>,
    pub correlations: Option<&'a [f64]>,
    pub innovation_variances: Option<&'a [f64]>,
}

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub method: Method,
    pub max_iterations: usize,
    /// Zero runs every iteration.
    pub threshold: f64,
    /// Whether the history keeps each iteration's dynamics.
    pub track_dynamics: bool,
    pub start: Start<'a>,
}

impl Model<'_> {
    /// Fails unless the model can be fitted with up to `factors` factors from this start.
    pub(super) fn validate(&self, factors: usize, settings: &Settings<'_>) -> Result<()> {
        let (series, times) = self.data.shape();
        require(series >= 1 && times >= 2, "the data need one series and two times")?;
        require(self.loadings.is_none_or(|given| given.nrows() == series), "the loadings do not match the data")?;
        let most = self.loadings.map_or(series.min(times), |given| given.ncols().min(series));
        require((1..=most).contains(&factors), "the number of factors is impossible")?;
        require(self.noise_variance.is_none_or(|noise| noise > 0.0), "the noise variance is not positive")?;
        require(settings.max_iterations >= 1, "at least one iteration is needed")?;
        let Start { loadings, correlations, innovation_variances } = settings.start;
        let matches = loadings.is_none_or(|start| start.shape() == (series, factors))
            && [correlations, innovation_variances].iter().flatten().all(|start| start.len() == factors);
        require(matches, "the starting values do not match the number of factors")
    }
}

/// The least variance that data of this mean square can support: twelve digits below their size.
///
/// Without noise the likelihood has no maximum, and rounding would drive the fit.
pub(super) fn variance_floor(mean_square: f64) -> f64 {
    1e-24 * if mean_square > 0.0 { mean_square } else { 1.0 }
}
