//! The filter's covariances, which do not depend on the data.
//!
//! With `P` the predicted covariance, `R` the noise and `F = P + R`, the filtered covariance is `R - R inv(F) R`. As
//! `R` is diagonal, a step is one inverse and one and a half products.

use super::symmetric::{add_product, invert};
use super::Parameters;
use crate::linalg::{multiply, product};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// What one time contributes.
pub struct Gain {
    /// `inv(F)`.
    pub precision: Mat<f64>,
    /// `L = transition * R * inv(F)`, which carries the error of one prediction to the next.
    pub carry: Mat<f64>,
    pub log_determinant: f64,
}

impl Gain {
    pub fn zeros(size: usize) -> Self {
        Self { precision: Mat::zeros(size, size), carry: Mat::zeros(size, size), log_determinant: 0.0 }
    }
}

pub struct Riccati<'a> {
    parameters: &'a Parameters,
    /// `transition * R`.
    weighted: Mat<f64>,
    /// `Q + R + transition * R * transition'`: the next `F`, were nothing learnt.
    ceiling: Mat<f64>,
    /// `F` at the coming time.
    pub covariance: Mat<f64>,
}

impl<'a> Riccati<'a> {
    pub fn new(parameters: &'a Parameters, runtime: &Runtime) -> Result<Self> {
        let Parameters { transition, noise_variances, initial_covariance, .. } = parameters;
        let weighted = transition * noise_variances.as_diagonal();
        let mut covariance = parameters.innovation_covariance.clone();
        let mut diagonal = covariance.as_mut().diagonal_mut().column_vector_mut();
        diagonal += noise_variances;
        let mut ceiling = covariance.clone();
        add_product(ceiling.as_mut(), 1.0, weighted.as_ref(), transition.transpose(), runtime)?;
        let spread = product(transition.as_ref(), initial_covariance.as_ref(), runtime)?;
        add_product(covariance.as_mut(), 1.0, spread.as_ref(), transition.transpose(), runtime)?;
        Ok(Self { parameters, weighted, ceiling, covariance })
    }

    /// Fills `gain` for the coming time, and moves on to the next.
    pub fn step(&mut self, gain: &mut Gain, runtime: &Runtime) -> Result<()> {
        runtime.check()?;
        std::mem::swap(&mut gain.precision, &mut self.covariance);
        gain.log_determinant = invert(gain.precision.as_mut(), runtime)?;
        multiply(gain.carry.as_mut(), self.weighted.as_ref(), gain.precision.as_ref(), runtime)?;
        self.covariance.copy_from(&self.ceiling);
        add_product(self.covariance.as_mut(), -1.0, gain.carry.as_ref(), self.weighted.transpose(), runtime)
    }

    /// The state's covariance once the reading of `gain`'s time is known.
    pub fn filtered(&self, gain: &Gain) -> Mat<f64> {
        let noise = &self.parameters.noise_variances;
        let entry = |i, j| noise[i] * (f64::from(i == j) - gain.precision[(i, j)] * noise[j]);
        Mat::from_fn(noise.nrows(), noise.nrows(), entry)
    }
}
