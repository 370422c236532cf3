//! A basis for smooth fields at given sites, in which a field of any range has nearly independent coordinates. It is to
//! scattered places what the cosines are to even times.

use super::{Kernel, Partition};
use crate::linalg::{orthonormal, product, symmetric_eigen};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The most knots, and so the most harmonics. The cost is then linear in the sites, and finer detail counts as white.
const KNOTS: usize = 256;

pub struct Harmonics {
    /// Orthonormal columns that each sum to zero, the smoothest first.
    pub vectors: Mat<f64>,
    /// The variance of each coordinate, with a column for each range.
    pub spectra: Mat<f64>,
}

impl Harmonics {
    pub fn none(sites: usize) -> Self {
        Self { vectors: Mat::zeros(sites, 0), spectra: Mat::zeros(0, 0) }
    }

    /// For Matern fields of variance one and these `ranges`, which each site sees times its gain. The `places` have a
    /// row each, and a spread of about one.
    pub fn new(places: MatRef<'_, f64>, gains: &[f64], ranges: &[f64], runtime: &Runtime) -> Result<Self> {
        let (sites, axes) = places.shape();
        let knots = Partition::new(places, sites.div_ceil(KNOTS)).centres(places);
        let between = |smoothness: f64, range: f64, others: MatRef<'_, f64>| {
            let kernel = Kernel { smoothness, ranges: &vec![range; axes], variance: 1.0, constant: 0.0, nugget: 0.0 };
            let [first, second] =
                [others, knots.as_ref()].map(|own| kernel.scaled(own, &Vec::from_iter(0..own.nrows())));
            kernel.between(&first, &second)
        };
        // One kernel's eigenvectors at the knots, carried to the sites by Nystrom's formula.
        let (values, mut patterns) = symmetric_eigen(between(1.5, 1.0, knots.as_ref()).as_ref(), runtime)?;
        patterns.truncate(values.len(), values.iter().filter(|&&value| value > 1e-11 * values[0]).count());
        let carried = product(between(1.5, 1.0, places).as_ref(), patterns.as_ref(), runtime)?;
        let seen = Mat::from_fn(sites, patterns.ncols(), |i, j| gains[i] * carried[(i, j)] / values[j]);
        let whole = orthonormal(faer::concat![[Mat::<f64>::ones(sites, 1), seen]], runtime)?;
        let (vectors, mut variances) = (whole.get(.., 1..).to_owned(), Mat::zeros(patterns.ncols(), ranges.len()));
        for (c, &range) in ranges.iter().enumerate() {
            let spread = product(between(2.5, range, knots.as_ref()).as_ref(), patterns.as_ref(), runtime)?;
            (0..patterns.ncols())
                .for_each(|j| variances[(j, c)] = (patterns.col(j).transpose() * spread.col(j)).max(0.0));
        }
        let overlaps = product(vectors.transpose(), seen.as_ref(), runtime)?;
        Ok(Self { spectra: faer::zip!(&overlaps).map(|faer::unzip!(x)| x * x) * variances, vectors })
    }

    pub fn count(&self) -> usize {
        self.vectors.ncols()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, gaussian};

    #[test]
    fn the_spectra_are_near_those_of_the_dense_covariance() {
        for sites in [40, 600] {
            let places = gaussian(sites, 2, 1) * faer::Scale(0.7);
            let gains = Vec::from_iter(gaussian(sites, 1, 2).col(0).iter().map(|x| (0.2 * x).exp()));
            let found = Harmonics::new(places.as_ref(), &gains, &[1.0], &Runtime::default()).unwrap();
            let (vectors, count) = (&found.vectors, found.count());
            assert_matrices_close(
                (vectors.transpose() * vectors).as_ref(),
                Mat::identity(count, count).as_ref(),
                1e-12,
            );
            assert!(vectors.col_iter().all(|column| column.sum().abs() < 1e-11));
            let covariance = Mat::from_fn(sites, sites, |i, j| {
                let a = 5f64.sqrt() * (places.row(i) - places.row(j)).norm_l2();
                gains[i] * gains[j] * (1.0 + a + a * a / 3.0) * (-a).exp()
            });
            let exact = vectors.transpose() * covariance * vectors;
            for j in 0..30 {
                assert!((found.spectra[(j, 0)] / exact[(j, j)]).ln().abs() < 0.4, "{sites} sites, harmonic {j}");
            }
        }
    }
}
