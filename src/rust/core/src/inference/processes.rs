//! The errors in the parameters of Ornstein-Uhlenbeck processes, each taken to be read alone.

use super::coefficient::{Coefficient, Link, ProcessError, TimeUnit};
use crate::kalman::{fisher, Timeline};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;

/// The order of the parameters in [`fisher::Errors`].
pub(super) const CORRELATION: usize = 0;
pub(super) const INNOVATION_VARIANCE: usize = 1;
pub(super) const INITIAL_VARIANCE: usize = 2;

/// Fitted factors, with their dynamics over a typical step.
pub struct Factors<'a> {
    pub processes: Vec<Ou>,
    pub stationary: bool,
    pub timeline: Timeline,
    pub unit: TimeUnit,
    /// Their posterior variances, with a column for each time.
    pub variances: MatRef<'a, f64>,
}

impl Factors<'_> {
    pub(super) fn errors(&self, runtime: &Runtime) -> Result<Vec<fisher::Errors>> {
        runtime.map(self.processes.iter().zip(self.variances.row_iter()).collect(), |(process, variances)| {
            let weights = fisher::equivalent_weights(process, &self.timeline, variances);
            Ok(fisher::errors(process, self.stationary, &self.timeline, &weights, self.unit.steps))
        })
    }
}

/// A process's errors, with those of the noise that it is read in.
pub(super) struct Estimated<'a> {
    pub process: usize,
    pub errors: &'a fisher::Errors,
    pub noise: Option<usize>,
    /// The standard error of the logarithm of that noise's variance.
    pub noise_error: f64,
}

impl Estimated<'_> {
    /// `link` is one of those for a correlation.
    pub fn correlation(&self, link: Link, rho: f64) -> Coefficient {
        // The standard library's formula loses digits near -1.
        self.coefficient(CORRELATION, link, rho.abs().atanh().copysign(rho))
    }

    pub fn variance(&self, parameter: usize, variance: f64) -> Coefficient {
        self.coefficient(parameter, Link::Log, variance.ln())
    }

    fn coefficient(&self, parameter: usize, link: Link, estimate: f64) -> Coefficient {
        let own = ProcessError { process: self.process, parameter, covariances: self.errors.covariance[parameter] };
        let noise_error = self.errors.slopes[parameter] * self.noise_error;
        Coefficient { link, estimate, bias: 0.0, process: Some(own), noise: self.noise, noise_error }
    }
}

/// The standard error that this `information` gives. It is finite even where the readings say nothing.
pub(super) fn standard_error(information: f64) -> f64 {
    information.clamp(1e-8, f64::INFINITY).sqrt().recip()
}
