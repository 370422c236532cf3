//! What the readings say of the factors, at given loadings.

use crate::data::Readings;
use crate::kalman::vector::Seen;
use crate::kalman::{Information, Timeline};
use crate::linalg::{dot, multiply, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;
use std::f64::consts::TAU;

/// It is for a noise variance of one. The readings' relative variances `W` are in it.
#[derive(Clone)]
pub struct Evidence<'a> {
    /// `U'WU` at each time: packed, or its diagonal where the factors decouple.
    pub matrices: Panel,
    /// `U'Wy` at each time.
    pub vectors: Panel,
    pub timeline: &'a Timeline,
    /// The sum of `y'Wy`.
    pub squares: f64,
    /// The number of readings.
    pub count: f64,
}

impl Evidence<'_> {
    /// Of orthonormal `loadings`. The factors are `decoupled` if the readings are complete and equally precise.
    pub fn project(
        readings: Readings<'_>,
        decoupled: bool,
        loadings: MatRef<'_, f64>,
        runtime: &Runtime,
    ) -> Result<Information> {
        if !decoupled {
            return readings.information(&Panel::copy_of(loadings.transpose()), 1.0, runtime);
        }
        let [mut matrices, mut vectors] = [(); 2].map(|()| Panel::zeros(loadings.ncols(), readings.times()));
        matrices.view_mut().fill(1.0);
        multiply(vectors.view_mut(), loadings.transpose(), readings.values, runtime)?;
        Ok(Information { matrices, vectors })
    }

    pub fn squares(readings: Readings<'_>, runtime: &Runtime) -> Result<f64> {
        readings.misfit(&Panel::zeros(1, readings.values.nrows()), &Panel::zeros(1, readings.times()), 1.0, runtime)
    }

    pub fn seen(&self, noise_variance: f64) -> Seen<'_> {
        let (matrices, vectors, timeline) = (&self.matrices, &self.vectors, self.timeline);
        Seen { matrices, vectors, precision: noise_variance.recip(), timeline }
    }

    /// `y' inv(C) y` times the noise variance, where `C` is the readings' covariance and the factors have these `means`.
    pub fn misfit(&self, means: &Panel) -> f64 {
        let at = |t: usize| dot(self.vectors.column(t), means.column(t));
        self.squares - (0..means.ncols()).map(at).sum::<f64>()
    }

    /// But for the logarithms of the relative variances. A misfit below rounding counts as that.
    pub fn log_likelihood(&self, log_determinant: f64, misfit: f64, noise_variance: f64) -> f64 {
        let misfit = if misfit < self.rounding() { self.rounding() } else { misfit };
        -0.5 * (self.count * (TAU * noise_variance).ln() + log_determinant + misfit / noise_variance)
    }

    /// The error in a misfit, which is a difference.
    pub fn rounding(&self) -> f64 {
        1e-14 * self.squares
    }

    /// Without noise the likelihood has no maximum, and below this the misfit has too few digits.
    pub fn least_noise(&self) -> f64 {
        (1e3 * self.rounding() / self.count).max(1e-130)
    }
}
