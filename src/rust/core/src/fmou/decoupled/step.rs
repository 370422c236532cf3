//! One iteration on projected data.

use super::nesterov::NesterovMeans;
use super::rotation::Rotations;
use crate::dynamics::{standardised_squares, Limits};
use crate::em::{Objective, Step};
use crate::fmou::estimate::State;
use crate::fmou::loadings::{squared_change, Drift, Loadings, Projection};
use crate::fmou::start::first_state;
use crate::fmou::{Method, Model, Settings};
use crate::kalman::{smooth, Moments};
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;

pub struct Stepper<'a> {
    pub state: State,
    pub means: Panel,
    /// The means that the current loadings were fitted to.
    pub earlier_means: Panel,
    loadings: &'a mut dyn Loadings,
    projection: Projection,
    moments: Vec<Moments>,
    rotations: Option<Rotations>,
    /// With the rise in the likelihood at which EM stops.
    pub nesterov: Option<(NesterovMeans, f64)>,
    /// Further steps for the dynamics alone in each iteration.
    pub dynamics_steps: usize,
    limits: Limits,
    estimates_noise: bool,
    fixed_loadings: bool,
}

impl<'a> Stepper<'a> {
    /// Starts from `projection`, the data on the starting loadings. `total` is their sum of squares.
    pub fn new(
        model: &Model<'_>,
        settings: &Settings<'_>,
        loadings: &'a mut dyn Loadings,
        projection: Projection,
        total: f64,
        runtime: &Runtime,
    ) -> Result<Self> {
        let start = first_state(model, settings, &projection, total);
        Self::at(model, settings, loadings, projection, start, runtime)
    }

    /// As [`Self::new`], from a given state.
    pub fn at(
        model: &Model<'_>,
        settings: &Settings<'_>,
        loadings: &'a mut dyn Loadings,
        projection: Projection,
        (state, limits): (State, Limits),
        runtime: &Runtime,
    ) -> Result<Self> {
        let (count, times) = (projection.inside.nrows(), projection.inside.ncols());
        let rotates = settings.method == Method::Refined && model.loadings.is_none() && count > 1;
        let mut stepper = Self {
            state,
            means: Panel::zeros(count, times),
            earlier_means: Panel::zeros(count, times),
            loadings,
            projection,
            moments: Vec::new(),
            rotations: rotates.then(|| Rotations::new(count, times)),
            nesterov: (settings.hastens() && model.loadings.is_none())
                .then(|| (NesterovMeans::default(), settings.least_rise(count))),
            dynamics_steps: 0,
            limits,
            estimates_noise: model.noise_variance.is_none(),
            fixed_loadings: model.loadings.is_some(),
        };
        stepper.smooth(runtime)?;
        Ok(stepper)
    }

    fn smooth(&mut self, runtime: &Runtime) -> Result<()> {
        let state = &mut self.state;
        self.moments = smooth(&self.projection.inside, &state.factors, state.noise_variance, &mut self.means, runtime)?;
        state.set_likelihood(self.projection.outside, &self.moments);
        Ok(())
    }

    fn fit_dynamics(&mut self) {
        self.state.fit_dynamics(&self.moments, self.means.ncols(), &self.limits);
    }

    /// The expected sum of squares of `Y - U Z`.
    fn expected_misfit(&self, runtime: &Runtime) -> Result<f64> {
        let State { factors, noise_variance, squares, readings, mean_square, .. } = &self.state;
        let prior = noise_variance * (factors.len() * self.means.ncols()) as f64;
        // On fixed loadings it is what the prior leaves of the smoother's own objective, where that keeps its digits.
        if self.fixed_loadings && *squares > 1e-3 * prior.max(readings * mean_square) {
            let used = factors.iter().zip(&self.moments).map(|(factor, moments)| standardised_squares(factor, moments));
            let misfit = squares + prior - noise_variance * used.sum::<f64>();
            if misfit > 1e-3 * (squares + prior) {
                return Ok(misfit);
            }
        }
        let uncertainty: f64 = self.moments.iter().map(|moments| moments.variance).sum();
        Ok(self.projection.outside + self.projection.inside.squared_distance(&self.means, runtime)? + uncertainty)
    }

    /// The M step and the E step. The loadings are fitted to the `carried` means, if there are any.
    fn advance(&mut self, carried: Option<&Panel>, measure: bool, runtime: &Runtime) -> Result<Option<Drift>> {
        let drift = self.loadings.update(carried.unwrap_or(&self.means), &mut self.projection, measure, runtime)?;
        if self.estimates_noise {
            self.state.noise_variance = (self.expected_misfit(runtime)? / self.state.readings).max(self.limits.floor);
        }
        self.fit_dynamics();
        std::mem::swap(&mut self.means, &mut self.earlier_means);
        self.smooth(runtime)?;
        Ok(drift)
    }

    /// Takes a Nesterov step, and says whether that raised the likelihood above `before` by enough to go on. If not it
    /// is undone, so that only a plain step can end the fit.
    fn advance_further(&mut self, before: f64, runtime: &Runtime) -> Result<bool> {
        let Some((nesterov, least)) = &mut self.nesterov else { return Ok(false) };
        let Some(carried) = nesterov.carry(&self.means) else { return Ok(false) };
        let (wanted, state, moments) = (before + *least, self.state.clone(), self.moments.clone());
        self.advance(Some(&carried), false, runtime)?;
        if self.objective().value > wanted {
            self.earlier_means = carried;
            return Ok(true);
        }
        std::mem::swap(&mut self.means, &mut self.earlier_means);
        (self.state, self.moments) = (state, moments);
        self.nesterov.iter_mut().for_each(|(nesterov, _)| nesterov.rest());
        Ok(false)
    }
}

impl Step for Stepper<'_> {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        let before = self.objective().value;
        if let Some(mut rotations) = self.rotations.take() {
            // The last smoothing would otherwise go unused.
            self.fit_dynamics();
            let State { factors, noise_variance, .. } = &self.state;
            rotations.sweep(&mut self.projection.inside, factors, *noise_variance, runtime)?;
            self.smooth(runtime)?;
            self.rotations = Some(rotations);
        }
        for _ in 0..self.dynamics_steps {
            self.fit_dynamics();
            self.smooth(runtime)?;
        }
        if self.advance_further(before, runtime)? {
            return Ok(None);
        }
        let drift = self.advance(None, measure, runtime)?;
        let change = measure.then(|| squared_change(&self.earlier_means, &self.means, drift, runtime)).transpose()?;
        Ok(change.map(|change| (change / self.state.readings).sqrt()))
    }

    fn objective(&self) -> Objective {
        self.state.log_likelihood()
    }
}
