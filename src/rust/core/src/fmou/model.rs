//! What is to be fitted, and how.

use crate::error::require;
use crate::Result;
use faer::MatRef;

/// The data, and whatever is known in advance.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    /// `Y`: k series by n times, column-major, with NaN for gaps.
    pub data: MatRef<'a, f64>,
    /// k. With more series than rows, `data` stand for them, and have the same `Y'Y`.
    pub series: usize,
    /// In place of `loadings`, for complete data that the caller has projected.
    pub projected: Option<Projected<'a>>,
    /// `U0`: orthonormal columns, of which the first d are used.
    pub loadings: Option<MatRef<'a, f64>>,
    /// `sigma0^2`, by which `noise_shape` is multiplied.
    pub noise_variance: Option<f64>,
    pub noise_shape: NoiseShape<'a>,
    /// The n - 1 steps between the times, unless they are all one.
    pub steps: Option<&'a [f64]>,
    /// Whether each series has a level of its own to estimate, on the coupled path. The data should be near it.
    pub free_levels: bool,
    /// The least correlation: -1 over whole steps, and otherwise positive.
    pub least_correlation: f64,
    /// Whether each factor starts from its stationary law, or has an initial variance of its own.
    pub stationary: bool,
}

/// The data on given loadings.
#[derive(Clone, Copy)]
pub struct Projected<'a> {
    /// `U0'Y`.
    pub inside: MatRef<'a, f64>,
    /// The sum of squares that it leaves.
    pub outside: f64,
}

/// The relative noise variances. Those at gaps are ignored.
#[derive(Clone, Copy)]
pub enum NoiseShape<'a> {
    Equal,
    BySeries(&'a [f64]),
    ByReading(MatRef<'a, f64>),
}

impl NoiseShape<'_> {
    #[inline]
    pub fn variance(&self, series: usize, time: usize) -> f64 {
        match self {
            Self::Equal => 1.0,
            Self::BySeries(variances) => variances[series],
            Self::ByReading(variances) => variances[(series, time)],
        }
    }
}

/// The number of factors, d.
#[derive(Clone, Copy, Debug)]
pub enum FactorCount {
    Given(usize),
    /// By this rule, up to this number.
    Chosen(super::Rule, usize),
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

impl<'a> Model<'a> {
    /// Evenly spaced, stationary, and with nothing known.
    pub fn new(data: MatRef<'a, f64>) -> Self {
        let noise_shape = NoiseShape::Equal;
        Self {
            data,
            series: data.nrows(),
            projected: None,
            free_levels: false,
            loadings: None,
            noise_variance: None,
            noise_shape,
            steps: None,
            least_correlation: -1.0,
            stationary: true,
        }
    }

    pub(super) fn estimates_loadings(&self) -> bool {
        self.loadings.is_none() && self.projected.is_none()
    }

    /// Whether scalar smoothers are exact, for data whose sum of squares is `total`.
    pub(super) fn decouples(&self, total: f64) -> bool {
        total.is_finite()
            && self.data.ncols() > 1
            && self.steps.is_none()
            && matches!(self.noise_shape, NoiseShape::Equal)
    }

    pub(super) fn validate_data(&self) -> Result<()> {
        let (series, times) = (self.series, self.data.ncols());
        require(series >= 1 && times >= 1 && self.data.row_stride() == 1, "the data are empty")?;
        let valid = |step: &f64| step.is_normal() && *step > 0.0;
        let steps_match =
            self.steps.is_none_or(|steps| steps.len() + 1 == times && times > 1 && steps.iter().all(valid));
        require(steps_match, "the steps do not match the data")?;
        let shape_matches = match self.noise_shape {
            NoiseShape::Equal => true,
            NoiseShape::BySeries(variances) => variances.len() == series,
            NoiseShape::ByReading(variances) => variances.shape() == (series, times) && variances.row_stride() == 1,
        };
        require(shape_matches, "the noise variances do not match the data")
    }

    /// Fails unless the model can be fitted with up to `factors` factors from this start.
    pub(super) fn validate(&self, factors: usize, start: &Start<'_>) -> Result<()> {
        self.validate_data()?;
        let (series, times) = (self.series, self.data.ncols());
        let whole = |projected: Projected<'_>| projected.inside.ncols() == times && self.steps.is_none();
        require(self.projected.is_none_or(whole), "the projection does not match the data")?;
        require(self.loadings.is_none_or(|given| given.nrows() == series), "the loadings do not match the data")?;
        let given =
            self.loadings.map(|given| given.ncols()).or(self.projected.map(|projected| projected.inside.nrows()));
        let most = given.unwrap_or(times).min(series);
        require((1..=most).contains(&factors), "the number of factors is impossible")?;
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
