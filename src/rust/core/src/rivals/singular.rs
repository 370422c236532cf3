//! Singular values and least squares, by a quick route where that keeps enough digits.

use crate::linalg::{product, thin_svd, Krylov, Leading, Spectrum};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::solvers::{SolveLstsq, Svd};
use faer::{Mat, MatRef, Scale};

/// Through a Gram matrix, a singular value this far below the largest keeps eight digits.
const GRAM_REACH: f64 = 1e-4;

/// The singular values of a matrix, and its leading vectors on request.
pub struct Singular<'a> {
    /// Largest first. Those that rounding cannot tell from zero are zero.
    pub values: Vec<f64>,
    matrix: MatRef<'a, f64>,
    route: Route,
}

enum Route {
    Gram(Spectrum),
    /// The left vectors that a search found.
    Search(Mat<f64>),
    Direct(Svd<f64>),
}

impl<'a> Singular<'a> {
    /// `matrix` has at most one row more than it has columns. Given rough values, `needed` says how many of them must
    /// be accurate.
    pub fn new(matrix: MatRef<'a, f64>, needed: impl Fn(&[f64]) -> usize, runtime: &Runtime) -> Result<Self> {
        let size = matrix.nrows().min(matrix.ncols());
        let spectrum = Spectrum::quick(matrix.transpose(), runtime)?;
        let values: Vec<_> = spectrum.leading(size, runtime)?.squares.iter().map(|x| x.max(0.0).sqrt()).collect();
        if values[needed(&values).clamp(1, size) - 1] > GRAM_REACH * values[0] {
            return Ok(Self { values, matrix, route: Route::Gram(spectrum) });
        }
        let (values, svd) = direct(matrix, runtime)?;
        Ok(Self { values, matrix, route: Route::Direct(svd) })
    }

    /// Only the first `count` values, at a cost that is linear in both sides. `None` if the matrix is small, or they are
    /// too faint or too close to the rest to be found that way.
    pub fn leading(matrix: MatRef<'a, f64>, count: usize, runtime: &Runtime) -> Result<Option<Self>> {
        let search = Krylov::to_rounding(count);
        if !search.pays(matrix.nrows().min(matrix.ncols())) {
            return Ok(None);
        }
        let (squares, left) = search.of_data(matrix.transpose(), runtime)?;
        let images = product(matrix, product(matrix.transpose(), left.as_ref(), runtime)?.as_ref(), runtime)?;
        let is_found = |l: usize| (images.col(l) - left.col(l) * Scale(squares[l])).norm_l2() < 1e-8 * squares[l];
        let found = (0..count).all(is_found);
        let values = squares.iter().map(|square| square.sqrt()).collect();
        Ok(found.then_some(Self { values, matrix, route: Route::Search(left) }))
    }

    pub fn left(&self, count: usize, runtime: &Runtime) -> Result<Mat<f64>> {
        match &self.route {
            Route::Gram(spectrum) => {
                let squares = self.values[..count].iter().map(|value| value * value).collect();
                spectrum.right_vectors(&Leading { squares, rest: 0.0 }, runtime)
            }
            Route::Search(left) => Ok(left.subcols(0, count).to_owned()),
            Route::Direct(svd) => Ok(svd.U().subcols(0, count).to_owned()),
        }
    }

    /// The right vectors that go with `left`, each divided by its singular value, which must not be zero.
    pub fn shrunk_right(&self, left: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let (mut right, power) = match &self.route {
            Route::Gram(_) | Route::Search(_) => (product(self.matrix.transpose(), left, runtime)?, -2),
            Route::Direct(svd) => (svd.V().subcols(0, left.ncols()).to_owned(), -1),
        };
        for (mut column, value) in right.col_iter_mut().zip(&self.values) {
            column *= Scale(value.powi(power));
        }
        Ok(right)
    }
}

fn direct(matrix: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Vec<f64>, Svd<f64>)> {
    let (values, svd) = thin_svd(matrix, runtime)?;
    let rounding = values[0] * f64::EPSILON * matrix.nrows().max(matrix.ncols()).max(16) as f64;
    Ok((values.iter().map(|&value| if value > rounding { value } else { 0.0 }).collect(), svd))
}

/// `pinv(matrix) * targets`.
pub fn least_squares(matrix: MatRef<'_, f64>, targets: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    let (copy, wanted) = (matrix.to_owned(), targets.to_owned());
    let flops = 4 * matrix.nrows() * matrix.ncols() * (matrix.ncols() + targets.ncols());
    let by_qr = runtime.unstoppable(flops, move || {
        let (qr, least) = (copy.qr(), 1e-9 * copy.norm_max());
        let has_full_rank = copy.nrows() >= copy.ncols()
            && qr.thin_R().diagonal().column_vector().iter().all(|pivot| pivot.abs() > least);
        Ok(has_full_rank.then(|| qr.solve_lstsq(wanted)))
    })?;
    if let Some(solution) = by_qr {
        return Ok(solution);
    }
    let (values, svd) = direct(matrix, runtime)?;
    let mut rotated = product(svd.U().transpose(), targets, runtime)?;
    for (mut row, value) in rotated.row_iter_mut().zip(values) {
        row *= Scale(if value > 0.0 { value.recip() } else { 0.0 });
    }
    product(svd.V(), rotated.as_ref(), runtime)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_matrices_close, gaussian, orthonormal};

    #[test]
    fn faint_values_are_found_when_they_are_needed() {
        let values = [1.0, 0.1, 1e-9, 0.0];
        let left = orthonormal(4, 4, 1);
        let matrix = Mat::from_fn(4, 4, |i, j| left[(i, j)] * values[j]) * orthonormal(30, 4, 2).transpose();
        let singular = Singular::new(matrix.as_ref(), |_| 3, &Runtime::default()).unwrap();
        assert_close(singular.values[2], 1e-9, 1e-6);
        assert_eq!(singular.values[3], 0.0);
    }

    #[test]
    fn least_squares_takes_the_shortest_solution() {
        let (column, targets) = (gaussian(6, 1, 1), gaussian(6, 3, 2));
        let twice = faer::concat![[column, column]];
        let half = column.transpose() * &targets * Scale(0.5 / column.squared_norm_l2());
        let actual = least_squares(twice.as_ref(), targets.as_ref(), &Runtime::default()).unwrap();
        assert_matrices_close(actual.as_ref(), faer::concat![[half], [half]].as_ref(), 1e-12);
    }
}
