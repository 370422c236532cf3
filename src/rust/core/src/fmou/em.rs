//! The EM loop (Algorithm 1).

use super::loadings::{Drift, Loadings, Projection};
use super::rotation::Rotations;
use super::start::start;
use super::{dynamics, Method, Model, Settings};
use crate::kalman::{smooth, Autoregression, Moments};
use crate::linalg::{gram, product, Panel};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::MatRef;
use std::f64::consts::TAU;

/// The state after each iteration.
#[derive(Default)]
pub struct History {
    pub log_likelihood: Vec<f64>,
    /// The negative log-likelihood with the noise profiled out and constants dropped, as FastGaSP records it.
    pub profile: Vec<f64>,
    pub noise_variance: Vec<f64>,
    /// Empty unless [`Settings::track_dynamics`].
    pub factors: Vec<Vec<Autoregression>>,
}

/// Where EM stopped.
pub struct Estimate {
    pub noise_variance: f64,
    pub factors: Vec<Autoregression>,
    pub means: Panel,
    /// The means that the final loadings were fitted to.
    pub earlier_means: Panel,
    pub converged: bool,
    pub history: History,
}

/// Iterates from `projection`, the data on the starting loadings. No variance goes below `floor`.
pub fn run(
    model: &Model<'_>,
    settings: &Settings<'_>,
    loadings: &mut dyn Loadings,
    mut projection: Projection,
    floor: f64,
    runtime: &Runtime,
) -> Result<Estimate> {
    let (count, times) = (projection.inside.nrows(), projection.inside.ncols());
    let cells = model.data.nrows() as f64 * times as f64;
    let (mut noise, mut factors) = start(model, settings, &projection, floor);
    let (mut means, mut earlier_means) = (Panel::zeros(count, times), Panel::zeros(count, times));
    let mut moments = smooth(&projection.inside, &factors, noise, &mut means, runtime)?;
    let mut likelihood = Likelihood::new(&projection, &moments, noise, cells);

    let rotates = settings.method == Method::Refined && model.loadings.is_none() && count > 1;
    let mut rotations = rotates.then(|| Rotations::new(count, times));
    let watches_mean = settings.method == Method::Paper && settings.threshold > 0.0;
    let (mut history, mut converged) = (History::default(), false);
    let fit_dynamics = |factors: &mut [Autoregression], moments: &[Moments]| {
        for (factor, moments) in factors.iter_mut().zip(moments) {
            *factor = dynamics::maximise(factor, moments, times, model.stationary, floor);
        }
    };

    while !converged && history.log_likelihood.len() < settings.max_iterations {
        if let Some(rotations) = &mut rotations {
            // The last smoothing would otherwise go unused.
            fit_dynamics(&mut factors, &moments);
            rotations.sweep(&mut projection.inside, &factors, noise, runtime)?;
            moments = smooth(&projection.inside, &factors, noise, &mut means, runtime)?;
        }

        let drift = loadings.update(&means, &mut projection, watches_mean, runtime)?;
        if model.noise_variance.is_none() {
            let misfit = projection.outside + projection.inside.squared_distance(&means);
            noise = ((misfit + moments.iter().map(|moments| moments.variance).sum::<f64>()) / cells).max(floor);
        }
        fit_dynamics(&mut factors, &moments);

        std::mem::swap(&mut means, &mut earlier_means);
        moments = smooth(&projection.inside, &factors, noise, &mut means, runtime)?;
        let before = std::mem::replace(&mut likelihood, Likelihood::new(&projection, &moments, noise, cells));
        if !likelihood.exact.is_finite() {
            return Err(Error::NotFinite);
        }

        history.log_likelihood.push(likelihood.exact);
        history.profile.push(likelihood.profile);
        history.noise_variance.push(noise);
        if settings.track_dynamics {
            history.factors.push(factors.clone());
        }
        converged = settings.threshold > 0.0
            && settings.threshold
                >= match settings.method {
                    Method::Paper => (squared_change(&earlier_means, &means, drift, runtime)? / cells).sqrt(),
                    Method::Refined => (likelihood.exact - before.exact) / count as f64,
                };
    }
    Ok(Estimate { noise_variance: noise, factors, means, earlier_means, converged, history })
}

struct Likelihood {
    exact: f64,
    profile: f64,
}

impl Likelihood {
    fn new(projection: &Projection, moments: &[Moments], noise_variance: f64, cells: f64) -> Self {
        let log_determinant: f64 = moments.iter().map(|moments| moments.log_determinant).sum();
        let squares = projection.outside + moments.iter().map(|moments| moments.errors).sum::<f64>();
        Self {
            exact: -0.5 * (cells * (TAU * noise_variance).ln() + log_determinant + squares / noise_variance),
            profile: 0.5 * (log_determinant + cells * squares.max(f64::MIN_POSITIVE).ln()),
        }
    }
}

/// The squared change in `U Z`, as `|U dZ + dU Z|^2`: no k by n product, and no difference of large sums.
fn squared_change(old: &Panel, new: &Panel, drift: Option<Drift>, runtime: &Runtime) -> Result<f64> {
    let mut change = new.squared_distance(old);
    if let Some(Drift { along, squared }) = drift {
        let moved = product((new.view() - old.view()).as_ref(), old.view().transpose(), runtime)?;
        change += 2.0 * inner_product(along.as_ref(), moved.as_ref());
        change += inner_product(squared.as_ref(), gram(old.view(), runtime)?.as_ref());
    }
    Ok(change.max(0.0))
}

fn inner_product(first: MatRef<'_, f64>, second: MatRef<'_, f64>) -> f64 {
    first.col_iter().zip(second.col_iter()).map(|(first, second)| first.transpose() * second).sum()
}
