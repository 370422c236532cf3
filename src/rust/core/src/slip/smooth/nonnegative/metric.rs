//! The sampler's mass matrix: the prior's identity, plus the few directions in which the data say much.

use crate::linalg::{gram, product, symmetric_eigen, Rounded};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The share of the information that counts as mass. The posterior is a curved ridge, whose stiff directions at one
/// place are free ones at the next. With their whole mass a chain crawls along it, in steps that are not much longer.
const MASS_SHARE: f64 = 0.125;
/// Over the prior's. A direction that would gain less is not worth its cost in every step.
const LEAST_MASS: f64 = 1.5;

pub struct Metric {
    /// In columns.
    directions: Rounded,
    /// What the matrix's square root and its inverse add to the identity, between those directions.
    root: Mat<f64>,
    inverse: Mat<f64>,
}

/// `vectors * diag(values) * vectors'`.
fn with_values(vectors: &Mat<f64>, values: impl Fn(usize) -> f64) -> Mat<f64> {
    vectors * faer::Col::from_fn(vectors.ncols(), values).as_diagonal() * vectors.transpose()
}

impl Metric {
    /// From `scores` in columns, whose mean square is the Fisher information.
    pub fn new(scores: MatRef<'_, f64>, runtime: &Runtime) -> Result<Self> {
        let (squares, mixes) = symmetric_eigen(gram(scores.transpose(), runtime)?.as_ref(), runtime)?;
        let to_mass = MASS_SHARE / scores.ncols() as f64;
        let kept = squares.partition_point(|square| *square > (LEAST_MASS / to_mass).max(1e-12 * squares[0]));
        if kept == 0 {
            return Ok(Self { directions: Rounded::of(scores.subcols(0, 0)), root: Mat::new(), inverse: Mat::new() });
        }
        let mixes = Mat::from_fn(scores.ncols(), kept, |i, j| mixes[(i, j)] / squares[j].sqrt());
        let directions = Rounded::of(product(scores, mixes.as_ref(), runtime)?.as_ref());
        // This makes the rounded directions orthonormal again, so that the two matrices agree however large a mass is.
        let (lengths, axes) = symmetric_eigen(gram(directions.to_mat().transpose(), runtime)?.as_ref(), runtime)?;
        let mend = with_values(&axes, |j| lengths[j].sqrt().recip());
        let [root, inverse] =
            [0.5, -1.0].map(|power| with_values(&mend, |j| (1.0 + to_mass * squares[j]).powf(power) - 1.0));
        Ok(Self { directions, root, inverse })
    }

    /// A draw of the momentum, from standard `normals`.
    pub fn momentum(&self, normals: &[f64]) -> Vec<f64> {
        self.directions.update(self.root.as_ref(), normals)
    }

    pub fn velocity(&self, momentum: &[f64]) -> Vec<f64> {
        self.directions.update(self.inverse.as_ref(), momentum)
    }
}
