//! Preconditioned conjugate gradients, for unknowns that form a matrix.

use crate::{Error, Result};
use faer::{Mat, Scale};

/// A positive definite system, and a guide that is near its inverse.
pub struct ConjugateGradients<S, G> {
    pub system: S,
    pub guide: G,
    /// The search ends once the residual times the guided residual is this small, or after so many steps.
    pub energy: f64,
    pub most_steps: usize,
}

impl<S: Fn(&Mat<f64>) -> Result<Mat<f64>>, G: Fn(&Mat<f64>) -> Result<Mat<f64>>> ConjugateGradients<S, G> {
    /// Improves a `solution` that leaves this `residual` of the right side.
    pub fn improve(&self, mut solution: Mat<f64>, mut residual: Mat<f64>) -> Result<Mat<f64>> {
        let inner = |a: &Mat<f64>, b: &Mat<f64>| (0..a.ncols()).map(|j| a.col(j).transpose() * b.col(j)).sum::<f64>();
        let mut direction = (self.guide)(&residual)?;
        let mut energy = inner(&residual, &direction);
        for _ in 0..self.most_steps {
            if !energy.is_finite() {
                return Err(Error::NotFinite);
            } else if energy <= self.energy {
                break;
            }
            let change = (self.system)(&direction)?;
            let length = energy / inner(&direction, &change);
            faer::zip!(&mut solution, &direction).for_each(|faer::unzip!(entry, step)| *entry += length * step);
            faer::zip!(&mut residual, &change).for_each(|faer::unzip!(entry, change)| *entry -= length * change);
            let guided = (self.guide)(&residual)?;
            let before = std::mem::replace(&mut energy, inner(&residual, &guided));
            direction *= Scale(energy / before);
            direction += guided;
        }
        Ok(solution)
    }
}
