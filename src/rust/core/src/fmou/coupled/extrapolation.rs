//! The parameters as one vector, so that an M step can be extrapolated.

use super::start::Parameters;
use crate::anderson::Anderson;
use crate::dynamics::Limits;

use crate::linalg::{Panel, Polar};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::{memory, Result};

/// The sizes from which each parameter's information is judged.
pub struct Precision<'a> {
    /// The factors' total second moment.
    pub total: &'a Panel,
    /// The mean weight of a cell, over the noise variance.
    pub weight: f64,
    pub times: usize,
    pub readings: f64,
}

pub struct Extrapolator {
    anderson: Anderson,
    /// The rise in the likelihood at which EM stops.
    pub least_rise: f64,
    moves_loadings: bool,
    /// The last M step's squared length, and the rise that plain steps have given for each unit of it.
    length: f64,
    yields: f64,
    /// The plain steps to take after the next failure, and those still to take.
    pause: usize,
    waiting: usize,
}

impl Extrapolator {
    pub fn new(least_rise: f64, moves_loadings: bool) -> Self {
        let (anderson, length, yields) = (Anderson::default(), 0.0, f64::INFINITY);
        Self { anderson, least_rise, moves_loadings, length, yields, pause: 0, waiting: 0 }
    }

    /// Parameters beyond the `end` of the M step from `start`, unless that step is likely to be the last.
    pub fn beyond(
        &mut self,
        [start, end]: [&Parameters; 2],
        precision: &Precision<'_>,
        limits: &Limits,
        runtime: &Runtime,
    ) -> Result<Option<Parameters>> {
        let weights = self.weights(end, precision);
        self.length = self.anderson.record(&self.vector(start), self.vector(end), &weights);
        if self.waiting > 0 || self.yields * self.length <= self.least_rise {
            self.waiting = self.waiting.saturating_sub(1);
            return Ok(None);
        }
        let shift = self.anderson.shift(&weights).filter(|shift| shift.iter().all(|by| by.is_finite()));
        shift.map(|shift| self.shifted(end, &shift, limits, runtime)).transpose()
    }

    pub fn note_plain_step(&mut self, rise: f64) {
        self.yields = rise / self.length;
    }

    /// A failed extrapolation wastes an E step, so each one in a row doubles the wait for the next.
    pub fn note_extrapolation(&mut self, rose: bool) {
        if rose {
            self.pause = 0;
        } else {
            self.anderson.restart();
            (self.waiting, self.pause) = (self.pause, 2 * self.pause + 1);
        }
    }

    /// The noise, each factor's correlation and variance, and then any levels and loadings.
    fn vector(&self, parameters: &Parameters) -> Vec<f64> {
        let Parameters { transposed, levels, factors, noise_variance } = parameters;
        let mut vector = memory::with_capacity(1 + 2 * factors.len() + (factors.len() + 1) * transposed.ncols());
        vector.push(noise_variance.ln());
        vector.extend(factors.iter().flat_map(|factor| [factor.correlation, factor.innovation_variance.ln()]));
        vector.extend(levels.iter().flatten());
        if self.moves_loadings {
            (0..transposed.ncols()).for_each(|i| vector.extend(transposed.column(i)));
        }
        vector
    }

    /// Roughly each entry's information if the factors were known.
    fn weights(&self, parameters: &Parameters, precision: &Precision<'_>) -> Vec<f64> {
        let (Parameters { transposed, levels, factors, .. }, times) = (parameters, precision.times as f64);
        let dynamics = |factor: &Ou| [times / (1.0 - factor.correlation.powi(2)).max(times.recip()), 0.5 * times];
        let mut weights = memory::with_capacity(1 + 2 * factors.len() + (factors.len() + 1) * transposed.ncols());
        weights.push(0.5 * precision.readings);
        weights.extend(factors.iter().flat_map(dynamics));
        weights.extend(levels.iter().flatten().map(|_| times * precision.weight));
        if self.moves_loadings {
            let squares = (0..factors.len()).map(|l| precision.total.column(l)[l] * precision.weight);
            weights.extend(squares.cycle().take(factors.len() * transposed.ncols()));
        }
        weights
    }

    /// No variance more than doubles or halves, and no correlation goes more than halfway to a limit.
    fn shifted(&self, from: &Parameters, shift: &[f64], limits: &Limits, runtime: &Runtime) -> Result<Parameters> {
        let scaled = |variance: f64, by: f64| variance * by.exp().clamp(0.5, 2.0);
        let (dynamics, rest) = shift[1..].split_at(2 * from.factors.len());
        let (levels, loadings) = rest.split_at(from.levels.as_ref().map_or(0, Vec::len));
        let moved = |(factor, by): (&Ou, &[f64])| {
            let (rho, widest) = (factor.correlation, factor.correlation.abs().max(1.0 - 1e-9));
            let halfway = (rho + by[0]).max(0.5 * (rho + limits.least_correlation)).min(0.5 * (rho + 1.0));
            let variance = scaled(factor.innovation_variance, by[1]).max(limits.floor);
            let moved = Ou::stationary(halfway.clamp(-widest, widest), variance);
            Ou { initial_variance: if limits.stationary { moved } else { *factor }.initial_variance, ..moved }
        };
        let mut transposed = from.transposed.clone();
        if self.moves_loadings {
            let mut further = from.transposed.clone();
            further.columns_mut().flatten().zip(loadings).for_each(|(loading, by)| *loading += by);
            Polar::new(further.nrows()).factor(&mut transposed, &further, runtime)?;
        }
        Ok(Parameters {
            transposed,
            levels: from.levels.as_ref().map(|from| from.iter().zip(levels).map(|(level, by)| level + by).collect()),
            factors: from.factors.iter().zip(dynamics.chunks(2)).map(moved).collect(),
            noise_variance: scaled(from.noise_variance, shift[0]),
        })
    }
}
