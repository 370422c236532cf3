//! The nearest matrix with orthonormal rows, four to eight times as fast as through faer's SVD.

use super::{multiply, thin_svd, InverseRoot, Panel};
use crate::runtime::Runtime;
use crate::Result;

/// Takes polar factors of a sequence of similar matrices.
pub struct Polar {
    square: Panel,
    root: InverseRoot,
}

impl Polar {
    pub fn new(rows: usize) -> Self {
        Self { square: Panel::zeros(rows, rows), root: InverseRoot::new(rows) }
    }

    /// Sets `result` to the polar factor of `rows`, through its Gram matrix or, failing that, its SVD.
    pub fn factor(&mut self, result: &mut Panel, rows: &Panel, runtime: &Runtime) -> Result<()> {
        self.square.set_product(rows, rows.view().transpose(), runtime)?;
        let Some(root) = self.root.of(&self.square, runtime)? else {
            let (_, svd) = thin_svd(rows.view().transpose(), runtime)?;
            return multiply(result.view_mut(), svd.V(), svd.U().transpose(), runtime);
        };
        result.set_product(root, rows.view(), runtime)?;
        if self.root.cancellation() > 1e3 {
            // The rows are now well conditioned, so a second pass restores the lost digits.
            let rough = result.clone();
            Self::new(rows.nrows()).factor(result, &rough, runtime)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, orthonormal, seeded};
    use faer::Mat;
    use proptest::prelude::*;

    fn polar(rows: &Mat<f64>) -> Mat<f64> {
        let mut result = Panel::zeros(rows.nrows(), rows.ncols());
        Polar::new(rows.nrows()).factor(&mut result, &Panel::copy_of(rows.as_ref()), &Runtime::default()).unwrap();
        let result = result.view().to_owned();
        let identity = Mat::identity(rows.nrows(), rows.nrows());
        assert_matrices_close((&result * result.transpose()).as_ref(), identity.as_ref(), 1e-12);
        result
    }

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn it_recovers_a_known_factor(size in 1..9usize, digits in 0.0..9.0f64, scale in -60..60i32, seed: u64) {
            let (turn, expected) = (orthonormal(size, size, seed), orthonormal(20, size, seed ^ 1));
            let value = |i: usize| 10f64.powi(scale) * 10f64.powf(-digits * i as f64 / size as f64);
            let stretch = Mat::from_fn(size, size, |i, j| turn[(i, j)] * value(j)) * turn.transpose();
            let actual = polar(&(stretch * expected.transpose()));
            assert_matrices_close(actual.as_ref(), expected.transpose(), 1e-12 * 10f64.powf(1.5 * digits));
        }
    }

    #[test]
    fn a_singular_matrix_still_gets_orthonormal_rows() {
        polar(&Mat::zeros(3, 7));
        polar(&Mat::ones(3, 7));
    }
}
