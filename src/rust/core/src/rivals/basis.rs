//! Coordinates for data with more series than times, so that no method works in more than `min(k, n)` dimensions.

use crate::linalg::{gram, largest_sign, product};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::triangular_inverse::invert_upper_triangular;
use faer::{Mat, MatRef, Par, Side};

/// A Cholesky factor with a larger condition number, in the Frobenius norm, keeps fewer than about eight digits.
const MAX_CONDITION: f64 = 1e5;

/// The data as `Q * coordinates`, where `Q` has orthonormal columns.
pub struct Basis<'a> {
    data: MatRef<'a, f64>,
    form: Form,
}

enum Form {
    /// `Q = I`.
    Identity,
    /// `Q = data * inverse`, which is never formed.
    Cholesky {
        factor: Mat<f64>,
        inverse: Mat<f64>,
    },
    Householder {
        factor: Mat<f64>,
        columns: Mat<f64>,
    },
}

impl<'a> Basis<'a> {
    pub fn new(data: MatRef<'a, f64>, runtime: &Runtime) -> Result<Self> {
        let (series, times) = data.shape();
        if series <= times {
            return Ok(Self::identity(data));
        }
        let square = gram(data.transpose(), runtime)?;
        if let Some(form) = runtime.unstoppable(times.pow(3), move || Ok(by_cholesky(square)))? {
            return Ok(Self { data, form });
        }
        let copy = data.to_owned();
        let form = runtime.unstoppable(4 * series * times * times, move || {
            let qr = copy.qr();
            Ok(Form::Householder { factor: qr.thin_R().to_owned(), columns: qr.compute_thin_Q() })
        })?;
        Ok(Self { data, form })
    }

    /// The data as they are.
    pub fn identity(data: MatRef<'a, f64>) -> Self {
        Self { data, form: Form::Identity }
    }

    pub fn coordinates(&self) -> MatRef<'_, f64> {
        match &self.form {
            Form::Identity => self.data,
            Form::Cholesky { factor, .. } | Form::Householder { factor, .. } => factor.as_ref(),
        }
    }

    /// `Q * vectors`.
    pub fn lift(&self, vectors: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        match &self.form {
            Form::Identity => Ok(vectors.to_owned()),
            Form::Cholesky { inverse, .. } => {
                product(self.data, product(inverse.as_ref(), vectors, runtime)?.as_ref(), runtime)
            }
            Form::Householder { columns, .. } => product(columns.as_ref(), vectors, runtime),
        }
    }
}

fn by_cholesky(square: Mat<f64>) -> Option<Form> {
    let factor = square.llt(Side::Lower).ok()?.L().transpose().to_owned();
    let mut inverse = Mat::zeros(factor.nrows(), factor.ncols());
    invert_upper_triangular(inverse.as_mut(), factor.as_ref(), Par::Seq);
    (factor.norm_l2() * inverse.norm_l2() < MAX_CONDITION).then_some(Form::Cholesky { factor, inverse })
}

/// Flips each column so that its largest entry is positive.
pub fn fix_signs(columns: &mut Mat<f64>) {
    for l in 0..columns.ncols() {
        let column = columns.col_as_slice_mut(l);
        let sign = largest_sign(column);
        column.iter_mut().for_each(|entry| *entry *= sign);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, gaussian};

    #[test]
    fn every_form_is_orthonormal_and_gives_the_data_back() {
        let runtime = Runtime::default();
        for data in [gaussian(4, 9, 1), gaussian(40, 9, 2), gaussian(40, 2, 3) * gaussian(2, 9, 4)] {
            let basis = Basis::new(data.as_ref(), &runtime).unwrap();
            assert_matrices_close(basis.lift(basis.coordinates(), &runtime).unwrap().as_ref(), data.as_ref(), 1e-13);
            let identity = Mat::identity(data.nrows().min(9), data.nrows().min(9));
            let columns = basis.lift(identity.as_ref(), &runtime).unwrap();
            assert_matrices_close((columns.transpose() * &columns).as_ref(), identity.as_ref(), 1e-13);
        }
    }
}
