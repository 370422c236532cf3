//! The M step for the loadings, `U = polar factor of Y Z'`, and the projection `U'Y` that follows it.

use crate::linalg::{gram, product, residual_sum_of_squares, row_blocks, sum_of_squares, InverseRoot, Panel, Polar};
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
    /// For data whose sum of squares is `total`.
    pub fn by_subtraction(inside: Panel, total: f64) -> Self {
        Self { outside: (total - sum_of_squares(inside.view())).max(0.0), inside }
    }

    /// Projects on the loadings whose transpose is given. The residual is found by subtraction, unless it is under
    /// `cancelling_share` of `total`.
    pub fn of(
        data: MatRef<'_, f64>,
        total: f64,
        transposed: &Panel,
        cancelling_share: f64,
        runtime: &Runtime,
    ) -> Result<Self> {
        let mut projection = Self { inside: Panel::zeros(transposed.nrows(), data.ncols()), outside: 0.0 };
        projection.renew(data, total, transposed, cancelling_share, runtime)?;
        Ok(projection)
    }

    fn renew(
        &mut self,
        data: MatRef<'_, f64>,
        total: f64,
        transposed: &Panel,
        cancelling_share: f64,
        runtime: &Runtime,
    ) -> Result<()> {
        self.inside.set_product(transposed, data, runtime)?;
        let loadings = transposed.view().transpose();
        self.outside = total - self.inside.sum_of_squares(runtime)?;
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

impl Drift {
    /// From the transposes of the loadings.
    pub fn between(old: MatRef<'_, f64>, new: MatRef<'_, f64>, runtime: &Runtime) -> Result<Self> {
        let change = new - old;
        Ok(Self { along: product(new, change.transpose(), runtime)?, squared: gram(change.as_ref(), runtime)? })
    }
}

/// The squared change in `U Z`, as `|U dZ + dU Z|^2`: no k by n product, and no difference of large sums.
pub fn squared_change(old: &Panel, new: &Panel, drift: Option<Drift>, runtime: &Runtime) -> Result<f64> {
    let mut change = new.squared_distance(old, runtime)?;
    if let Some(Drift { along, squared }) = drift {
        let moved = product((new.view() - old.view()).as_ref(), old.view().transpose(), runtime)?;
        change += 2.0 * inner_product(along.as_ref(), moved.as_ref());
        change += inner_product(squared.as_ref(), gram(old.view(), runtime)?.as_ref());
    }
    Ok(change.max(0.0))
}

pub fn inner_product(first: MatRef<'_, f64>, second: MatRef<'_, f64>) -> f64 {
    first.col_iter().zip(second.col_iter()).map(|(first, second)| first.transpose() * second).sum()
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
    pub fn new(
        data: MatRef<'a, f64>,
        total: f64,
        start: MatRef<'_, f64>,
        runtime: &Runtime,
    ) -> Result<(Self, Projection)> {
        let (series, factors) = start.shape();
        let (transposed, cross) = (Panel::copy_of(start.transpose()), Panel::zeros(factors, series));
        let projection = Projection::of(data, total, &transposed, CANCELLING_SHARE, runtime)?;
        Ok((Self { data, total, transposed, cross, polar: Polar::new(factors) }, projection))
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
        self.cross.set_product(factors, self.data.transpose(), runtime)?;
        self.polar.factor(&mut self.transposed, &self.cross, runtime)?;
        projection.renew(self.data, self.total, &self.transposed, CANCELLING_SHARE, runtime)?;
        old.map(|old| Drift::between(old.as_ref(), self.transposed.view(), runtime)).transpose()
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
    /// `Z G Z'`.
    square: Panel,
    root: InverseRoot,
}

impl<'a> Implicit<'a> {
    /// Starts at the singular vectors whose right halves are `vectors`, with squared singular values `squares`.
    pub fn new(gram: MatRef<'a, f64>, total: f64, vectors: MatRef<'_, f64>, squares: &[f64]) -> (Self, Projection) {
        let (times, factors) = vectors.shape();
        let values: Vec<f64> = squares[..factors].iter().map(|square| square.sqrt()).collect();
        let weights = Mat::from_fn(factors, times, |l, t| vectors[(t, l)] / values[l]);
        let inside = Panel::copy_of(Mat::from_fn(factors, times, |l, t| vectors[(t, l)] * values[l]).as_ref());
        let outside = total - sum_of_squares(inside.view());
        (Self { weights, ..Self::unfitted(gram, total, factors).0 }, Projection { inside, outside })
    }

    /// Room for `count` factors. It means nothing until it has been updated, which must not measure the drift.
    pub fn unfitted(gram: MatRef<'a, f64>, total: f64, count: usize) -> (Self, Projection) {
        let (weighted, square) = (Panel::zeros(count, gram.nrows()), Panel::zeros(count, count));
        let projection = Projection { inside: weighted.clone(), outside: total };
        (Self { gram, total, weights: Mat::new(), weighted, square, root: InverseRoot::new(count) }, projection)
    }

    /// The `W` of the loadings that fit `factors`.
    pub fn weights_for(&mut self, factors: &Panel, runtime: &Runtime) -> Result<Mat<f64>> {
        self.set_square(factors, runtime)?;
        product(self.root.of(&self.square, runtime)?.ok_or(ILL_CONDITIONED)?.view(), factors.view(), runtime)
    }

    fn set_square(&mut self, factors: &Panel, runtime: &Runtime) -> Result<()> {
        self.weighted.set_product(factors, self.gram, runtime)?;
        self.square.set_product(&self.weighted, factors.view().transpose(), runtime)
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
        self.set_square(factors, runtime)?;
        let root = self.root.of(&self.square, runtime)?.ok_or(ILL_CONDITIONED)?;
        projection.inside.set_product(root, self.weighted.view(), runtime)?;
        projection.outside = self.total - projection.inside.sum_of_squares(runtime)?;
        let Some(old) = old else { return Ok(None) };
        let weights = product(root.view(), factors.view(), runtime)?;
        let change = &weights - &self.weights;
        self.weights = weights;
        let along = product(projection.inside.view(), change.transpose(), runtime)?;
        let squared = product((projection.inside.view() - old).as_ref(), change.transpose(), runtime)?;
        Ok(Some(Drift { along, squared }))
    }
}

/// The loadings that fit `factors`, k by d.
pub fn lift(data: MatRef<'_, f64>, factors: &Panel, runtime: &Runtime) -> Result<Mat<f64>> {
    let mut cross = Panel::zeros(factors.nrows(), data.nrows());
    cross.set_product(factors, data.transpose(), runtime)?;
    polar_columns(cross, runtime)
}

/// The matrix with orthonormal columns that is nearest to `columns`.
pub fn nearest_orthonormal(columns: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    polar_columns(Panel::copy_of(columns.transpose()), runtime)
}

/// As [`nearest_orthonormal`], from the transpose.
pub fn polar_columns(rows: Panel, runtime: &Runtime) -> Result<Mat<f64>> {
    let mut result = Panel::zeros(rows.nrows(), rows.ncols());
    Polar::new(rows.nrows()).factor(&mut result, &rows, runtime)?;
    drop(rows);
    let mut columns = Mat::zeros(result.ncols(), result.nrows());
    // A block at a time, so that the transposition stays in cache.
    runtime.map(row_blocks(columns.as_mut(), 1024), |(start, mut block)| {
        block.copy_from(result.view().subcols(start, block.nrows()).transpose());
        Ok(())
    })?;
    Ok(columns)
}
