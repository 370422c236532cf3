//! What is to be fitted, and how.

use super::matrix::LoadingMatrix;
use crate::data::Readings;
use crate::dynamics::Limits;
use crate::error::require;
use crate::Result;
use faer::MatRef;

/// The data, and whatever is known in advance.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    pub readings: Readings<'a>,
    /// Whether they have no gaps.
    pub complete: bool,
    /// Their sum of squares, if they have no gaps and it is known already.
    pub squares: Option<f64>,
    /// Whether the series lie in blocks. The readings then only stand for them and, if complete, have the same `Y'Y`.
    pub in_blocks: bool,
    /// k.
    pub series: usize,
    pub count: FactorCount,
    /// How the count is chosen, unless it is given.
    pub rule: Rule,
    /// `U0`: orthonormal columns, of which the first d are used.
    pub loadings: Option<LoadingMatrix<'a>>,
    /// `sigma0^2`, by which the readings' variances are multiplied.
    pub noise_variance: Option<f64>,
    /// Whether each series has a level of its own to estimate. The data should be near it.
    pub free_levels: bool,
    /// The least correlation: -1 over whole steps, and otherwise positive.
    pub least_correlation: f64,
    /// Whether each factor starts from its stationary law, or has an initial variance of its own.
    pub stationary: bool,
}

/// The number of factors, d.
#[derive(Clone, Copy, Debug)]
pub enum FactorCount {
    Given(usize),
    ChosenUpTo(usize),
}

impl FactorCount {
    pub fn most(self) -> usize {
        let (Self::Given(most) | Self::ChosenUpTo(most)) = self;
        most
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    InformationCriterion,
    VarianceMatching,
    HeldOut,
    Risk,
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
    /// Whether to run fewer where they are dear.
    pub sparing: bool,
    /// Zero runs every iteration.
    pub threshold: f64,
    /// Whether the history keeps each iteration's dynamics.
    pub track_dynamics: bool,
    pub start: Start<'a>,
}

impl Model<'_> {
    /// What the dynamics may be, where `floor` is the least variance.
    pub(super) fn limits(&self, floor: f64) -> Limits {
        Limits { stationary: self.stationary, least_correlation: self.least_correlation, floor }
    }

    /// Fails unless the model can be fitted from this start.
    pub(super) fn validate(&self, start: &Start<'_>) -> Result<()> {
        let (series, factors) = (self.series, self.count.most());
        if !self.in_blocks {
            self.readings.check(series)?;
        }
        let (rows, columns) = self.loadings.map_or((series, self.readings.times()), LoadingMatrix::shape);
        require(rows == series, "the loadings do not match the data")?;
        require((1..=columns.min(series)).contains(&factors), "the number of factors is impossible")?;
        require(self.noise_variance.is_none_or(|noise| noise > 0.0), "the noise variance is not positive")?;
        let Start { loadings, correlations, innovation_variances } = *start;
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

impl Settings<'_> {
    /// Whether only the end of EM matters, so that it may leave the path of plain steps.
    pub(super) fn hastens(&self) -> bool {
        self.method == Method::Refined && self.threshold > 0.0
    }

    /// About how many E steps remain after so many `steps`. A fit that has been slow to converge will go on being slow.
    pub fn expected_iterations(&self, steps: usize) -> usize {
        let expected = match self.method {
            _ if self.threshold == 0.0 => usize::MAX,
            Method::Paper => (2 * steps).max(200),
            Method::Refined => (2 * steps).max(20),
        };
        expected.min(self.max_iterations.saturating_sub(steps) + 1)
    }

    /// The rise in the log-likelihood at which the refined method stops, with `count` factors.
    pub(super) fn least_rise(&self, count: usize) -> f64 {
        self.threshold * count as f64
    }
}
