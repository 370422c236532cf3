//! The sampler's mass matrix: the prior's identity, plus the few directions in which the data say much.

use crate::linalg::{gram, product, symmetric_eigen};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Col, ColRef, Mat, MatRef};

/// Over the prior's. A direction with less is mostly the scatter of the scores.
const LEAST_INFORMATION: f64 = 2.0;

pub struct Metric {
    /// Orthonormal, in columns.
    directions: Mat<f64>,
    masses: Vec<f64>,
}

impl Metric {
    /// From `scores` in columns, whose mean square is the Fisher information.
    pub fn new(scores: MatRef<'_, f64>, runtime: &Runtime) -> Result<Self> {
        let (squares, mixes) = symmetric_eigen(gram(scores.transpose(), runtime)?.as_ref(), runtime)?;
        let count = scores.ncols() as f64;
        let kept = squares.partition_point(|square| *square > (LEAST_INFORMATION * count).max(1e-12 * squares[0]));
        let mixes = Mat::from_fn(scores.ncols(), kept, |i, j| mixes[(i, j)] / squares[j].sqrt());
        let directions =
            if kept == 0 { Mat::zeros(scores.nrows(), 0) } else { product(scores, mixes.as_ref(), runtime)? };
        Ok(Self { directions, masses: squares[..kept].iter().map(|square| 1.0 + square / count).collect() })
    }

    /// The matrix to this `power`, times `vector`.
    pub fn apply(&self, power: f64, vector: ColRef<'_, f64>) -> Col<f64> {
        let mut parts = self.directions.transpose() * vector;
        parts.iter_mut().zip(&self.masses).for_each(|(part, mass)| *part *= mass.powf(power) - 1.0);
        vector + &self.directions * parts
    }
}
