//! What the two shortcuts share: EM that sees the data only through `Z Y'` and their sum of squares.

use crate::dynamics::Limits;
use crate::fmou::estimate::State;
use crate::fmou::loadings::ILL_CONDITIONED;
use crate::kalman::Moments;
use crate::linalg::{Panel, Polar};
use crate::runtime::Runtime;
use crate::Result;

/// The errors are found by subtraction, so they must be this share of the data's sum of squares.
const LEAST_SHARE: f64 = 1e-4;

/// The parameters, with the sums that the E step leaves for their M step.
#[derive(Clone)]
pub struct Parameters {
    pub state: State,
    /// `U'`.
    pub loadings: Panel,
    /// `Z Y'`.
    pub cross: Panel,
    pub moments: Vec<Moments>,
    pub times: usize,
    limits: Limits,
    estimates_noise: bool,
    polar: Polar,
}

impl Parameters {
    pub fn new((state, limits): (State, Limits), loadings: Panel, times: usize, estimates_noise: bool) -> Self {
        let (cross, count) = (loadings.clone(), loadings.nrows());
        let (moments, polar) = (vec![Moments::default(); count], Polar::new(count));
        Self { state, loadings, cross, moments, times, limits, estimates_noise, polar }
    }

    /// The data's sum of squares.
    pub fn total(&self) -> f64 {
        self.state.mean_square * self.state.readings
    }

    /// From the moments, and the squares `outside` their errors. It fails where too few digits are left.
    pub fn set_likelihood(&mut self, outside: f64) -> Result<()> {
        self.state.set_likelihood(outside, &self.moments);
        if self.state.squares < LEAST_SHARE * self.total() {
            return Err(ILL_CONDITIONED);
        }
        Ok(())
    }

    pub fn fit_dynamics(&mut self) {
        self.state.fit_dynamics(&self.moments, self.times, &self.limits);
    }

    /// The whole M step.
    pub fn maximise(&mut self, runtime: &Runtime) -> Result<()> {
        self.polar.factor(&mut self.loadings, &self.cross, runtime)?;
        if self.estimates_noise {
            let squares: f64 = self.moments.iter().map(|moments| moments.first + moments.inner + moments.last).sum();
            let misfit = self.total() - 2.0 * self.explained() + squares;
            self.state.noise_variance = (misfit / self.state.readings).max(self.limits.floor);
        }
        self.fit_dynamics();
        Ok(())
    }

    /// The inner product of the data with `U Z`.
    pub fn explained(&self) -> f64 {
        self.loadings.inner_product(&self.cross)
    }
}
