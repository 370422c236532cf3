//! What EM holds at each iteration, and what it leaves.

use super::{Choice, Method, Settings};
use crate::dynamics::{maximise, Limits};
use crate::em::{self, Objective, Step, Stop, Trace};
use crate::kalman::{JointPosterior, Moments};
use crate::linalg::Panel;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

pub struct Fit {
    /// k by d, or `None` where they were given.
    pub loadings: Option<Mat<f64>>,
    /// A packed covariance for each series' loadings, where gaps or weights make them differ.
    pub loading_covariances: Option<Panel>,
    /// Each series' level, where the model has them. Its covariances then cover it too, as a last loading.
    pub levels: Option<Vec<f64>>,
    pub noise_variance: f64,
    pub factors: Vec<Ou>,
    /// Its variances and covariances are only the diagonals, unless the plan keeps them whole.
    pub posterior: JointPosterior,
    pub history: History,
    pub choice: Option<Choice>,
    /// Each factor's share of the readings' sum of squares, where there are gaps.
    pub shares: Option<Vec<f64>>,
}

impl Fit {
    pub(super) fn new(
        State { noise_variance, factors, .. }: State,
        posterior: JointPosterior,
        history: History,
    ) -> Self {
        let (loadings, loading_covariances, levels, choice) = (None, None, None, None);
        Self {
            loadings,
            loading_covariances,
            levels,
            noise_variance,
            factors,
            posterior,
            history,
            choice,
            shares: None,
        }
    }
}

/// The state after each iteration.
#[derive(Default)]
pub struct History {
    /// Its objective is the log-likelihood.
    pub trace: Trace,
    /// The negative log-likelihood with the noise profiled out and constants dropped, as FastGaSP records it.
    pub profile: Vec<f64>,
    pub noise_variance: Vec<f64>,
    /// Empty unless [`Settings::track_dynamics`].
    pub factors: Vec<Vec<Ou>>,
}

/// The parameters other than the loadings, with the parts of their likelihood.
#[derive(Clone, Default)]
pub struct State {
    pub noise_variance: f64,
    pub factors: Vec<Ou>,
    /// The log determinant of the readings' covariance, once that is divided by `noise_variance`.
    pub log_determinant: f64,
    /// The readings' squared length under the inverse of that same covariance.
    pub squares: f64,
    /// How many readings there are.
    pub readings: f64,
    /// Their mean square times their mean weight.
    pub mean_square: f64,
    /// The least noise variance that may be estimated.
    pub noise_floor: f64,
}

impl State {
    /// From the scalar smoothers' `moments`, and the sum of squares `outside` the span of the loadings.
    pub fn set_likelihood(&mut self, outside: f64, moments: &[Moments]) {
        self.log_determinant = moments.iter().map(|moments| moments.log_determinant).sum();
        self.squares = outside + moments.iter().map(|moments| moments.errors).sum::<f64>();
    }

    /// The M step for the dynamics, from the scalar smoothers' `moments` over `times`.
    pub fn fit_dynamics(&mut self, moments: &[Moments], times: usize, limits: &Limits) {
        for (factor, moments) in self.factors.iter_mut().zip(moments) {
            *factor = maximise(factor, moments, times, limits);
        }
    }

    pub fn log_likelihood(&self) -> Objective {
        let noise = self.noise_variance;
        let terms = [self.readings * (std::f64::consts::TAU * noise).ln(), self.log_determinant, self.squares / noise];
        // Faint noise costs each reading's term its digits, and at the floor none are left.
        let lost = if noise == self.noise_floor { 1.0 } else { (1e-14 * self.mean_square / noise).min(1.0) };
        let rounding = 1e-9 * terms.iter().map(|term| term.abs()).sum::<f64>() + lost * self.readings;
        Objective { value: -0.5 * terms.iter().sum::<f64>(), rounding }
    }
}

/// Runs EM until the method's rule says to stop. `state` finds the stepper's own.
pub fn iterate<S: Step>(
    stepper: &mut S,
    state: fn(&S) -> &State,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<History> {
    let mut history = History::default();
    resume(stepper, state, &mut history, settings, runtime).map(|()| history)
}

/// As [`iterate`], after the steps in `history`.
pub fn resume<S: Step>(
    stepper: &mut S,
    state: fn(&S) -> &State,
    history: &mut History,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<()> {
    let stop = match settings.method {
        _ if settings.threshold == 0.0 => Stop::Never,
        Method::Paper => Stop::Change(settings.threshold),
        Method::Refined => Stop::Rise(settings.least_rise(state(stepper).factors.len())),
    };
    let observe = |stepper: &S| {
        let State { noise_variance, factors, log_determinant, squares, readings, .. } = state(stepper);
        history.profile.push(0.5 * (log_determinant + readings * squares.max(f64::MIN_POSITIVE).ln()));
        history.noise_variance.push(*noise_variance);
        history.factors.extend(settings.track_dynamics.then(|| factors.clone()));
    };
    em::resume(stepper, &mut history.trace, (settings.max_iterations, stop), observe, runtime)
}
