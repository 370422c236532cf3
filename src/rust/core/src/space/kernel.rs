//! The covariance of a field between two places.

use faer::{Mat, MatRef};

/// A Matern field, plus a constant and a nugget.
#[derive(Clone, Copy)]
pub struct Kernel<'a> {
    /// 1/2, 3/2 or 5/2. Any more stands for the Gaussian kernel, which is their limit.
    pub smoothness: f64,
    /// One for each axis.
    pub ranges: &'a [f64],
    pub variance: f64,
    /// The variance of the field's mean.
    pub constant: f64,
    /// The variance of what each site has to itself. It is no part of the covariances here.
    pub nugget: f64,
}

impl Kernel<'_> {
    /// These `rows` of `places`, counted in ranges, with a column for each.
    pub fn scaled(&self, places: MatRef<'_, f64>, rows: &[usize]) -> Mat<f64> {
        Mat::from_fn(places.ncols(), rows.len(), |axis, at| places[(rows[at], axis)] / self.ranges[axis])
    }

    /// The Matern part, between two sets of scaled places.
    pub fn between(&self, first: &Mat<f64>, second: &Mat<f64>) -> Mat<f64> {
        Mat::from_fn(first.ncols(), second.ncols(), |i, j| self.of(first.col_as_slice(i), second.col_as_slice(j)))
    }

    /// The same within one set, for half the work.
    pub fn within(&self, places: &Mat<f64>) -> Mat<f64> {
        let lower = |i, j| if i >= j { self.of(places.col_as_slice(i), places.col_as_slice(j)) } else { 0.0 };
        let mut matrix = Mat::from_fn(places.ncols(), places.ncols(), lower);
        crate::linalg::mirror(matrix.as_mut());
        matrix
    }

    fn of(&self, first: &[f64], second: &[f64]) -> f64 {
        let square: f64 = first.iter().zip(second).map(|(a, b)| (a - b) * (a - b)).sum();
        let a = (2.0 * self.smoothness.min(3.0) * square).sqrt();
        let (polynomial, exponent) = match self.smoothness as usize {
            0 => (1.0, a),
            1 => (1.0 + a, a),
            2 => (1.0 + a + a * a / 3.0, a),
            _ => (1.0, 0.5 * square),
        };
        // Subnormal numbers would slow every product that they enter.
        if exponent > 100.0 {
            0.0
        } else {
            self.variance * polynomial * (-exponent).exp()
        }
    }
}
