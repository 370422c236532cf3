//! The filter's covariances, which do not depend on the data.
//!
//! With `P` the predicted covariance, `R` the noise and `F = P + R`, the filtered covariance is `R - R inv(F) R`. As
//! `R` is diagonal, a step is a Cholesky factor of `F` and three half products. It must go through that factor: a
//! fitted transition can be far from normal, and would magnify the rounding of `inv(F)` until `F` is not positive.

use super::symmetric::add_product;
use crate::linalg::{mirror, product, row_blocks};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, Col, Mat, MatMut, Par};

pub struct Parameters {
    pub transition: Mat<f64>,
    pub innovation_covariance: Mat<f64>,
    pub noise_variances: Col<f64>,
    pub initial_mean: Col<f64>,
    pub initial_covariance: Mat<f64>,
}

/// A recursion has settled once it moves by less than this, or than its own rounding.
const SETTLED: f64 = 1e-10;
/// A bound on that rounding, for each unit of the condition number.
const ROUNDING: f64 = 1e-12;
/// A recursion that moves by more than this has not settled, however ill-conditioned.
const LOOSEST: f64 = 1e-6;
/// The most rows of a task.
const BLOCK: usize = 160;

/// What one time contributes.
pub struct Gain {
    /// `inv(F)`.
    pub precision: Mat<f64>,
    /// `L = transition * R * inv(F)`, which carries the error of one prediction to the next.
    pub carry: Mat<f64>,
    pub log_determinant: f64,
    /// The relative change under which a recursion with this gain has settled.
    pub tolerance: f64,
}

impl Gain {
    pub fn zeros(size: usize) -> Self {
        Self { precision: Mat::zeros(size, size), carry: Mat::zeros(size, size), log_determinant: 0.0, tolerance: 0.0 }
    }
}

pub struct Riccati<'a> {
    parameters: &'a Parameters,
    /// `transition * R`.
    weighted: Mat<f64>,
    /// `Q + R + transition * R * transition'`: the next `F`, were nothing learnt.
    ceiling: Mat<f64>,
    /// The inverse of the Cholesky factor of `F`.
    root: Mat<f64>,
    /// `weighted * root'`.
    whitened: Mat<f64>,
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
        let [root, whitened] = [(); 2].map(|()| Mat::zeros(weighted.nrows(), weighted.nrows()));
        Ok(Self { parameters, weighted, ceiling, root, whitened, covariance })
    }

    /// Fills `gain` for the coming time, and moves on to the next.
    pub fn step(&mut self, gain: &mut Gain, runtime: &Runtime) -> Result<()> {
        runtime.check()?;
        let size = self.root.nrows();
        let mut buffer = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut buffer);
        cholesky_in_place(self.covariance.as_mut(), Default::default(), Par::Seq, stack, Default::default())
            .map_err(|_| Error::NotFinite)?;
        gain.log_determinant = (0..size).map(|i| 2.0 * self.covariance[(i, i)].ln()).sum();
        invert_lower_triangular(self.root.as_mut(), self.covariance.as_ref(), Par::Seq);
        self.multiply_by_root(gain, runtime)?;
        let condition = (0..size).map(|i| self.ceiling[(i, i)] * gain.precision[(i, i)]).fold(0.0, f64::max);
        gain.tolerance = (ROUNDING * condition).clamp(SETTLED, LOOSEST);
        self.covariance.copy_from(&self.ceiling);
        add_product(self.covariance.as_mut(), -1.0, self.whitened.as_ref(), self.whitened.transpose(), runtime)
    }

    fn multiply_by_root(&mut self, gain: &mut Gain, runtime: &Runtime) -> Result<()> {
        use BlockStructure::{Rectangular as Full, TriangularLower as Lower, TriangularUpper as Upper};
        enum Task<'a> {
            Rows(usize, MatMut<'a, f64>, MatMut<'a, f64>),
            Precision(MatMut<'a, f64>),
        }
        let (root, size) = (self.root.as_ref(), self.root.nrows());
        let work = |task: Task<'_>| {
            match task {
                Task::Rows(start, mut whitened, carry) => {
                    let weighted = self.weighted.subrows(start, carry.nrows());
                    matmul(
                        whitened.as_mut(),
                        Full,
                        Accum::Replace,
                        weighted,
                        Full,
                        root.transpose(),
                        Upper,
                        1.0,
                        Par::Seq,
                    );
                    matmul(carry, Full, Accum::Replace, whitened, Full, root, Lower, 1.0, Par::Seq);
                }
                Task::Precision(mut precision) => {
                    matmul(
                        precision.as_mut(),
                        Lower,
                        Accum::Replace,
                        root.transpose(),
                        Upper,
                        root,
                        Lower,
                        1.0,
                        Par::Seq,
                    );
                    mirror(precision);
                }
            }
            Ok(())
        };
        let height = size.div_ceil(size.div_ceil(BLOCK)).next_multiple_of(12);
        let blocks =
            row_blocks(self.whitened.as_mut(), height).into_iter().zip(row_blocks(gain.carry.as_mut(), height));
        let rows = blocks.map(|((start, whitened), (_, carry))| Task::Rows(start, whitened, carry));
        let mut tasks = rows.chain([Task::Precision(gain.precision.as_mut())]);
        if size <= BLOCK / 2 {
            tasks.try_for_each(work)
        } else {
            runtime.map(tasks.collect(), work).map(drop)
        }
    }

    /// The state's covariance once the reading of `gain`'s time is known.
    pub fn filtered(&self, gain: &Gain) -> Mat<f64> {
        let noise = &self.parameters.noise_variances;
        let entry = |i, j| noise[i] * (f64::from(i == j) - gain.precision[(i, j)] * noise[j]);
        Mat::from_fn(noise.nrows(), noise.nrows(), entry)
    }
}
