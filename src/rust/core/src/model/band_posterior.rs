//! The factors' posterior band by band, where complete readings are independent and it is one small inverse.

use super::Bands;
use crate::lanes::{vectorised, MAX_LANES};
use crate::linalg::{each_column, invert_packed, packed, product, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};
use std::array::from_fn;

pub struct BandPosterior {
    /// Packed, with a column for each band.
    pub covariances: Mat<f64>,
    /// Their diagonals, with a row for each band.
    pub variances: Mat<f64>,
    /// Of each band's precision.
    pub log_determinants: Vec<f64>,
}

impl BandPosterior {
    /// The factors' `spectra` have a row for each band, and the readings' packed `information` a column.
    pub fn new(spectra: &Mat<f64>, mut information: Mat<f64>, runtime: &Runtime) -> Result<Self> {
        let (bands, factors) = spectra.shape();
        let diagonal = Vec::from_iter((0..factors).map(|l| packed::index(factors, l, l)));
        for (&at, spectrum) in diagonal.iter().zip(spectra.col_iter()) {
            information.row_mut(at).iter_mut().zip(spectrum.iter()).for_each(|(entry, prior)| *entry += prior.recip());
        }
        let log_determinants = invert_packed(&mut information, factors, runtime)?;
        let variances = Mat::from_fn(bands, factors, |b, l| information[(diagonal[l], b)]);
        Ok(Self { covariances: information, variances, log_determinants })
    }

    pub fn covariance(&self, band: usize) -> Panel {
        packed::unpacked(self.covariances.col_as_slice(band), self.variances.ncols())
    }

    /// Turns information vectors into posterior means. There is one in each column.
    pub fn solve(&self, bands: &Bands, information: &Panel) -> Panel {
        let size = information.nrows();
        let (mut means, mut covariance) = (Panel::zeros(size, information.ncols()), Panel::zeros(size, size));
        let (entries, stride) = means.entries_mut();
        vectorised(
            #[inline(always)]
            || {
                for (b, rows) in bands.rows.iter().enumerate().filter(|_| size > 0) {
                    packed::unpack(&mut covariance, self.covariances.col_as_slice(b));
                    for top in (0..stride).step_by(MAX_LANES) {
                        for row in rows.clone() {
                            let columns = covariance.entries().0.chunks_exact(stride);
                            let sum =
                                combination(columns.map(|x| &x[top..]).zip(information.column(row).iter().copied()));
                            entries[row * stride + top..][..MAX_LANES].copy_from_slice(&sum);
                        }
                    }
                }
            },
        );
        means
    }

    /// The same with one in each row.
    pub fn solve_rows(&self, bands: &Bands, information: &Mat<f64>) -> Mat<f64> {
        self.solve(bands, &Panel::copy_of(information.transpose())).view().transpose().to_owned()
    }

    /// The posterior variance of each series' shared part, with a row for each band. `products` are the
    /// [`packed_products`] of the loadings.
    pub fn shared_variances(&self, mut products: Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        packed::double_across(products.as_mut(), self.variances.ncols());
        product(self.covariances.transpose(), products.as_ref(), runtime)
    }
}

/// The sum of the first vector's worth of some columns, each times its scale.
#[inline(always)]
fn combination<'a>(terms: impl Iterator<Item = (&'a [f64], f64)>) -> [f64; MAX_LANES] {
    let mut sum = [0.0; MAX_LANES];
    for (column, scale) in terms {
        let column = &column[..MAX_LANES];
        sum = from_fn(|lane| sum[lane] + scale * column[lane]);
    }
    sum
}

/// The sum of the outer products of the `vectors` in each band, packed into a column.
pub fn band_products(bands: &Bands, vectors: &Panel) -> Mat<f64> {
    let (size, (entries, stride)) = (vectors.nrows(), vectors.entries());
    let (mut products, mut sums) = (Mat::zeros(packed::length(size), bands.count()), vec![0.0; size * stride]);
    each_column(
        &mut products,
        #[inline(always)]
        |b, mut products| {
            let vectors = entries[bands.rows[b].start * stride..bands.rows[b].end * stride].chunks_exact(stride);
            for (j, sums) in sums.chunks_exact_mut(stride).enumerate() {
                for top in (j / MAX_LANES * MAX_LANES..stride).step_by(MAX_LANES) {
                    sums[top..][..MAX_LANES].copy_from_slice(&combination(vectors.clone().map(|x| (&x[top..], x[j]))));
                }
            }
            for (j, sums) in sums.chunks_exact(stride).enumerate() {
                let column;
                (column, products) = products.split_at_mut(size - j);
                column.copy_from_slice(&sums[j..size]);
            }
        },
    );
    products
}

/// Each row of `loadings` times itself, packed into a column.
pub fn packed_products(loadings: MatRef<'_, f64>) -> Mat<f64> {
    let (by_series, mut products) =
        (loadings.transpose().to_owned(), Mat::zeros(packed::length(loadings.ncols()), loadings.nrows()));
    (0..loadings.nrows()).for_each(|i| packed::set_outer(products.col_as_slice_mut(i), by_series.col_as_slice(i)));
    products
}
