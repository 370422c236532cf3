//! The M step for the loadings when each series has weights of its own.
//!
//! It maximises the sum over series of `b'u - u'Au / 2` among orthonormal loadings. Every `A` is at most a multiple `c`
//! of the factors' total second moment `S`. With the largest `c` for all, the bound's maximum is a polar factor, and
//! always an ascent. That crawls where the `c` differ widely, so then a Newton step in the metric `c S` is tried first.

use crate::data::{Regressions, SeriesWeight, Summary};
use crate::linalg::{column_blocks, entries_of, invert_positive, packed, product, Panel, Polar};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Scale, Side};

/// Each costs O(k d^2), far less than a pass over the data.
const INNER_STEPS: usize = 3;

pub struct Ascent<'a> {
    regressions: &'a Regressions,
    /// `S`.
    total: &'a Panel,
    /// `c`, for each series.
    pub bounds: Vec<f64>,
    pub runtime: &'a Runtime,
}

/// Transposed loadings, with the gradient there.
pub struct Point {
    pub loadings: Panel,
    pub gradient: Panel,
}

impl<'a> Ascent<'a> {
    pub fn new(
        summary: &Summary,
        regressions: &'a Regressions,
        total: &'a Panel,
        noise_variance: f64,
        runtime: &'a Runtime,
    ) -> Self {
        let count = regressions.products.nrows();
        let mut inverse = total.clone();
        let invertible = invert_positive(&mut inverse).is_some();
        let (entries, stride) = inverse.entries();
        let bound = |(i, series): (usize, &SeriesWeight)| {
            let trace = packed::inner_product(count, regressions.squares.column(i), entries, stride);
            let greatest = series.greatest / noise_variance;
            // The trace is a bound too, and the tighter one for a series with few precise readings.
            if invertible && trace > 0.0 {
                greatest.min(1.01 * trace)
            } else {
                greatest
            }
        };
        Self { regressions, total, bounds: summary.by_series.iter().enumerate().map(bound).collect(), runtime }
    }

    /// Climbs from `point`, and gives the rise in the expected log-likelihood.
    pub fn climb(&self, mut point: Point, polar: &mut Polar) -> Result<(Point, f64)> {
        let greatest = self.bounds.iter().copied().fold(0.0, f64::max);
        let uneven = self.bounds.iter().any(|&bound| bound > 0.0 && bound < greatest / 3.0);
        let mut rise = 0.0;
        for _ in 0..INNER_STEPS {
            let next = match if uneven { self.newton_step(&point, greatest)? } else { None } {
                Some(next) => next,
                None => self.bound_step(&point, greatest, polar)?,
            };
            let gain = rise_between(&point, &next);
            // Only rounding can make it fall.
            if gain <= 0.0 {
                break;
            }
            (point, rise) = (next, rise + gain);
        }
        Ok((point, rise))
    }

    /// Where `proposed` loadings end up once they are orthonormal.
    pub fn land(&self, mut proposed: Panel, polar: &mut Polar) -> Result<Point> {
        let mut target = Panel::zeros(proposed.nrows(), proposed.ncols());
        target.set_product(self.total, proposed.view(), self.runtime)?;
        polar.factor(&mut proposed, &target, self.runtime)?;
        self.point(proposed)
    }

    pub fn point(&self, loadings: Panel) -> Result<Point> {
        let mut gradient = self.regressions.products.clone();
        self.runtime.map(column_blocks(gradient.view_mut(), 1024), |(start, block)| {
            for (i, column) in (start..).zip(block.col_iter_mut()) {
                let column = entries_of(column);
                packed::subtract_product(column, self.regressions.squares.column(i), loadings.column(i));
            }
            Ok(())
        })?;
        Ok(Point { loadings, gradient })
    }

    fn bound_step(&self, from: &Point, greatest: f64, polar: &mut Polar) -> Result<Point> {
        let [mut target, mut loadings] = [(); 2].map(|()| Panel::zeros(from.loadings.nrows(), from.loadings.ncols()));
        target.set_product(self.total, from.loadings.view(), self.runtime)?;
        for (target, gradient) in target.entries_mut().0.iter_mut().zip(from.gradient.entries().0) {
            *target += gradient / greatest;
        }
        polar.factor(&mut loadings, &target, self.runtime)?;
        self.point(loadings)
    }

    /// A step along the manifold in the metric `c S`, shortened until it climbs.
    fn newton_step(&self, from: &Point, greatest: f64) -> Result<Option<Point>> {
        let freedom: Vec<f64> = self.bounds.iter().map(|&bound| greatest / bound.max(1e-30 * greatest)).collect();
        let (start, identity) = (from.loadings.view(), Mat::<f64>::identity(self.total.nrows(), self.total.nrows()));
        let Some(metric) = Metric::new(self.total.view(), start, &freedom, self.runtime)? else { return Ok(None) };
        let free = metric.push(from.gradient.view(), self.runtime)? * Scale(greatest.recip());
        let outward = product(free.as_ref(), start.transpose(), self.runtime)?;
        let direction = free - metric.normal_move(&outward + outward.transpose(), self.runtime)?;
        for length in [1.0, 0.4, 0.1, 0.02] {
            let mut moved = start + &direction * Scale(length);
            // Coming back in the same metric leaves the precise series nearly where they were.
            let mut excess = product(moved.as_ref(), moved.transpose(), self.runtime)? - &identity;
            for _ in 0..6 {
                let nearer = &moved - metric.normal_move(excess.clone(), self.runtime)?;
                let left = product(nearer.as_ref(), nearer.transpose(), self.runtime)? - &identity;
                if left.norm_max() < excess.norm_max() {
                    (moved, excess) = (nearer, left);
                } else {
                    break;
                }
            }
            if !moved.is_all_finite() || excess.norm_max() > 0.5 {
                continue;
            }
            let mut loadings = from.loadings.clone();
            Polar::new(moved.nrows()).factor(&mut loadings, &Panel::copy_of(moved.as_ref()), self.runtime)?;
            let next = self.point(loadings)?;
            if rise_between(from, &next) > 0.0 {
                return Ok(Some(next));
            }
        }
        Ok(None)
    }
}

/// Exact, since the objective is quadratic, and free of the cancellation in a difference of its values.
pub fn rise_between(from: &Point, to: &Point) -> f64 {
    let moves = to.loadings.entries().0.iter().zip(from.loadings.entries().0).map(|(to, from)| to - from);
    moves
        .zip(to.gradient.entries().0.iter().zip(from.gradient.entries().0))
        .map(|(by, (a, b))| 0.5 * by * (a + b))
        .sum()
}

/// The metric `c S` at loadings `V = U'`. With `F` the diagonal of `1 / c`, a force `G` moves them by `S^-1 G F`.
struct Metric<'a> {
    freedom: &'a [f64],
    inverse: Mat<f64>,
    /// `V F`.
    yielding: Mat<f64>,
    /// `T`, with `TT' = S` and `T'(V F V')T` the diagonal matrix of `values`.
    basis: Mat<f64>,
    /// `S^-1 T`.
    dual: Mat<f64>,
    values: Vec<f64>,
}

impl<'a> Metric<'a> {
    fn new(
        total: MatRef<'_, f64>,
        loadings: MatRef<'_, f64>,
        freedom: &'a [f64],
        runtime: &Runtime,
    ) -> Result<Option<Self>> {
        let Ok(cholesky) = total.llt(Side::Lower) else { return Ok(None) };
        let (root, inverse) = (cholesky.L().to_owned(), cholesky.inverse());
        let yielding = Mat::from_fn(loadings.nrows(), loadings.ncols(), |l, i| loadings[(l, i)] * freedom[i]);
        let coupling = root.transpose() * product(yielding.as_ref(), loadings.transpose(), runtime)? * &root;
        let scale = coupling.norm_max();
        let Ok(eigen) = (coupling * Scale(scale.recip())).self_adjoint_eigen(Side::Lower) else { return Ok(None) };
        let values = eigen.S().column_vector().iter().map(|value| value.max(1e-16) * scale).collect();
        let basis = &root * eigen.U();
        Ok(Some(Self { freedom, dual: &inverse * &basis, basis, inverse, yielding, values }))
    }

    fn push(&self, force: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut moved = product(self.inverse.as_ref(), force, runtime)?;
        moved.col_iter_mut().zip(self.freedom).for_each(|(mut column, freedom)| column *= Scale(*freedom));
        Ok(moved)
    }

    /// The shortest move `S^-1 L V F`, with `L` symmetric, that changes `V V'` by `change` to first order.
    fn normal_move(&self, change: Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let turned = self.basis.transpose() * change * &self.basis;
        let solved =
            Mat::from_fn(turned.nrows(), turned.ncols(), |i, j| turned[(i, j)] / (self.values[i] + self.values[j]));
        product((&self.dual * solved * self.basis.transpose()).as_ref(), self.yielding.as_ref(), runtime)
    }
}
