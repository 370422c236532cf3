//! The M step for the loadings, `U = polar factor of Y Z'`, and the projection `U'Y` that follows it.

use crate::linalg::{gram, multiply, product, residual_sum_of_squares, sum_of_squares, InverseRoot, Panel, Polar};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef};

/// Below this share of the data's sum of squares, a residual found by subtraction has lost too many digits.
pub const CANCELLING_SHARE: f64 = 1e-5;

/// The Gram route's way of saying that the fit must start again on the data themselves.
pub const ILL_CONDITIONED: Error = Error::Decomposition("inverse square root");

/// The data as the factors see them.
pub struct Projection {
    /// `U'Y`.
    pub inside: Panel,
    /// The sum of squares of `Y - UU'Y`.
    pub outside: f64,
}

impl Projection {
    /// Projects on `loadings`, and subtracts to find the residual unless it is under `cancelling_share` of `total`.
    pub fn of(
        data: MatRef<'_, f64>,
        total: f64,
        loadings: MatRef<'_, f64>,
        cancelling_share: f64,
        runtime: &Runtime,
    ) -> Result<Self> {
        let mut projection = Self { inside: Panel::zeros(loadings.ncols(), data.ncols()), outside: 0.0 };
        projection.renew(data, total, loadings, cancelling_share, runtime)?;
        Ok(projection)
    }

    fn renew(
        &mut self,
        data: MatRef<'_, f64>,
        total: f64,
        loadings: MatRef<'_, f64>,
        cancelling_share: f64,
        runtime: &Runtime,
    ) -> Result<()> {
        multiply(self.inside.view_mut(), loadings.transpose(), data, runtime)?;
        self.outside = total - sum_of_squares(self.inside.padded());
        if loadings.nrows() == loadings.ncols() {
            self.outside = 0.0;
        } else if self.outside < cancelling_share * total {
            self.outside = residual_sum_of_squares(data, loadings, self.inside.view(), runtime)?;
        }
        Ok(())
    }
}

/// How a step moved the loadings, by `D = new - old`.
pub struct Drift {
    /// `new' D`.
    pub along: Mat<f64>,
    /// `D'D`.
    pub squared: Mat<f64>,
}

/// The loadings, held in the cheapest form that the problem allows.
pub trait Loadings {
    /// Fits the loadings to `factors` and projects again. The drift is measured only on request.
    fn update(
        &mut self,
        factors: &Panel,
        projection: &mut Projection,
        measure: bool,
        runtime: &Runtime,
    ) -> Result<Option<Drift>>;
}

/// Loadings that the user gave: the data are projected once.
pub struct Given;

impl Loadings for Given {
    fn update(&mut self, _: &Panel, _: &mut Projection, _: bool, _: &Runtime) -> Result<Option<Drift>> {
        Ok(None)
    }
}

/// Loadings of the data, or of a triangular factor that stands for them: two products with the data in each step.
pub struct Explicit<'a> {
    data: MatRef<'a, f64>,
    total: f64,
    /// `U'`.
    transposed: Panel,
    cross: Panel,
    polar: Polar,
}

impl<'a> Explicit<'a> {
    pub fn new(data: MatRef<'a, f64>, total: f64, start: MatRef<'_, f64>) -> Self {
        let (series, factors) = start.shape();
        let (transposed, cross) = (Panel::copy_of(start.transpose()), Panel::zeros(factors, series));
        Self { data, total, transposed, cross, polar: Polar::new(factors) }
    }

    pub fn loadings(&self) -> MatRef<'_, f64> {
        self.transposed.view().transpose()
    }
}

impl Loadings for Explicit<'_> {
    fn update(
        &mut self,
        factors: &Panel,
        projection: &mut Projection,
        measure: bool,
        runtime: &Runtime,
    ) -> Result<Option<Drift>> {
        let old = measure.then(|| self.transposed.view().to_owned());
        multiply(self.cross.view_mut(), factors.view(), self.data.transpose(), runtime)?;
        self.polar.factor(self.transposed.view_mut(), self.cross.view(), runtime)?;
        projection.renew(self.data, self.total, self.loadings(), CANCELLING_SHARE, runtime)?;
        let Some(old) = old else { return Ok(None) };
        let change = self.transposed.view() - old;
        let along = product(self.transposed.view(), change.transpose(), runtime)?;
        Ok(Some(Drift { along, squared: gram(change.as_ref(), runtime)? }))
    }
}

/// Loadings `U = Y W'` that are never formed. EM then sees the data only through `G = Y'Y`, in one product a step.
pub struct Implicit<'a> {
    gram: MatRef<'a, f64>,
    total: f64,
    /// `W`, kept current only while the drift is measured.
    weights: Mat<f64>,
    /// `Z G`.
    weighted: Panel,
    root: InverseRoot,
}

impl<'a> Implicit<'a> {
    /// Starts at the singular vectors whose right halves are `vectors`, with squared singular values `squares`.
    pub fn new(gram: MatRef<'a, f64>, total: f64, vectors: MatRef<'_, f64>, squares: &[f64]) -> (Self, Projection) {
        let (times, factors) = vectors.shape();
        let values: Vec<f64> = squares[..factors].iter().map(|square| square.sqrt()).collect();
        let weights = Mat::from_fn(factors, times, |l, t| vectors[(t, l)] / values[l]);
        let inside = Panel::copy_of(Mat::from_fn(factors, times, |l, t| vectors[(t, l)] * values[l]).as_ref());
        let outside = total - sum_of_squares(inside.padded());
        let loadings = Self { gram, total, weights, weighted: inside.clone(), root: InverseRoot::new(factors) };
        (loadings, Projection { inside, outside })
    }
}

impl Loadings for Implicit<'_> {
    fn update(
        &mut self,
        factors: &Panel,
        projection: &mut Projection,
        measure: bool,
        runtime: &Runtime,
    ) -> Result<Option<Drift>> {
        let old = measure.then(|| projection.inside.view().to_owned());
        multiply(self.weighted.view_mut(), factors.view(), self.gram, runtime)?;
        let square = product(self.weighted.view(), factors.view().transpose(), runtime)?;
        let root = self.root.of(square.as_ref(), runtime)?.ok_or(ILL_CONDITIONED)?;
        multiply(projection.inside.view_mut(), root.as_ref(), self.weighted.view(), runtime)?;
        projection.outside = self.total - sum_of_squares(projection.inside.padded());
        let Some(old) = old else { return Ok(None) };
        let weights = product(root.as_ref(), factors.view(), runtime)?;
        let change = &weights - &self.weights;
        self.weights = weights;
        let along = product(projection.inside.view(), change.transpose(), runtime)?;
        let squared = product((projection.inside.view() - old).as_ref(), change.transpose(), runtime)?;
        Ok(Some(Drift { along, squared }))
    }
}

/// The loadings that fit `factors`, k by d.
pub fn lift(data: MatRef<'_, f64>, factors: &Panel, runtime: &Runtime) -> Result<Mat<f64>> {
    nearest_orthonormal(product(data, factors.view().transpose(), runtime)?.as_ref(), runtime)
}

/// The matrix with orthonormal columns that is nearest to `columns`.
pub fn nearest_orthonormal(columns: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    let mut result = Mat::zeros(columns.nrows(), columns.ncols());
    Polar::new(columns.ncols()).factor(result.transpose_mut(), columns.transpose(), runtime)?;
    Ok(result)
}
