//! A model band by band, where complete readings are independent and the factors' posterior is one small inverse.

use super::{Bands, Basis, Grid, Model, Term};
use crate::linalg::{column_blocks, entries_of, invert_positive, multiply_here, packed, product, Panel};
use crate::process::Carrier;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Accum, Mat, MatRef};

/// The factors' posterior covariance in each band.
pub struct BandPosterior {
    /// A column for each band, with the whole matrix in it.
    covariances: Mat<f64>,
    pub factors: usize,
    /// Of each band's precision.
    pub log_determinants: Vec<f64>,
}

impl BandPosterior {
    /// `spectra` are the factors', and `weights` one over those of the rest, with a row for each band. `products` holds
    /// each series' loadings times themselves, packed.
    pub fn new(spectra: &Mat<f64>, weights: &Mat<f64>, products: &Mat<f64>, runtime: &Runtime) -> Result<Self> {
        let ((bands, factors), information) =
            (spectra.shape(), product(products.as_ref(), weights.transpose(), runtime)?);
        let mut covariances = Mat::zeros(factors * factors, bands);
        let blocks = column_blocks(covariances.as_mut(), (500_000 / (factors.pow(3) + 100)).max(1));
        let log_determinants = runtime.map(blocks, |(first, block)| {
            let mut precision = Panel::zeros(factors, factors);
            let invert = |(b, column): (usize, faer::ColMut<'_, f64>)| {
                let diagonal = |l: usize| spectra[(b, l)].recip();
                let log_determinant = invert_packed(&mut precision, information.col_as_slice(b), diagonal)?;
                entries_of(column)
                    .chunks_mut(factors.max(1))
                    .zip(0..)
                    .for_each(|(to, l)| to.copy_from_slice(precision.column(l)));
                Ok(log_determinant)
            };
            (first..).zip(block.col_iter_mut()).map(invert).collect::<Result<Vec<f64>>>()
        })?;
        Ok(Self { covariances, factors, log_determinants: log_determinants.concat() })
    }

    pub fn covariance(&self, band: usize) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(self.covariances.col_as_slice(band), self.factors, self.factors)
    }

    /// The same, packed, with a column for each band.
    pub fn packed(&self) -> Mat<f64> {
        let places: Vec<usize> = packed::pairs(self.factors).map(|(a, b)| a + b * self.factors).collect();
        Mat::from_fn(places.len(), self.covariances.ncols(), |at, band| self.covariances[(places[at], band)])
    }

    /// The posterior means for these information vectors, one in each row.
    pub fn solve(&self, bands: &Bands, information: &Mat<f64>) -> Mat<f64> {
        let (by_row, mut means) = (information.transpose().to_owned(), Mat::zeros(self.factors, information.nrows()));
        for (b, rows) in bands.rows.iter().enumerate() {
            let means = means.get_mut(.., rows.clone());
            multiply_here(means, Accum::Replace, self.covariance(b), by_row.get(.., rows.clone()));
        }
        means.transpose().to_owned()
    }

    /// The posterior variance of each row of `loadings` times the factors, with a row for each band.
    pub fn variances(&self, loadings: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut products = packed_products(loadings);
        packed::double_across(products.as_mut(), self.factors);
        product(self.packed().transpose(), products.as_ref(), runtime)
    }
}

/// Sets `inverse` to that of a packed matrix plus a `diagonal`, and gives the log determinant of that sum. Where
/// rounding has made it look indefinite, its diagonal is raised a little.
pub fn invert_packed(inverse: &mut Panel, entries: &[f64], diagonal: impl Fn(usize) -> f64) -> Result<f64> {
    for lift in [1.0, 1.0 + 1e-13, 1.0 + 1e-10, 1.0 + 1e-7] {
        inverse.entries_mut().0.fill(0.0);
        packed::add_to(inverse, entries);
        (0..inverse.nrows()).for_each(|l| inverse.column_mut(l)[l] = lift * (inverse.column(l)[l] + diagonal(l)));
        if let Some(log_determinant) = if entries.is_empty() { Some(0.0) } else { invert_positive(inverse) } {
            return Ok(log_determinant);
        }
    }
    Err(Error::NotFinite)
}

/// Each row of `loadings` times itself, packed into a column.
pub fn packed_products(loadings: MatRef<'_, f64>) -> Mat<f64> {
    let (by_series, mut products) =
        (loadings.transpose().to_owned(), Mat::zeros(packed::length(loadings.ncols()), loadings.nrows()));
    (0..loadings.nrows()).for_each(|i| packed::set_outer(products.col_as_slice_mut(i), by_series.col_as_slice(i)));
    products
}

/// What a model's spectra would be if every series that has a reading had them all.
pub struct Spectra {
    pub grid: Grid,
    pub basis: Basis,
    pub bands: Bands,
    /// The spectrum of each component.
    pub units: Vec<Vec<f64>>,
    /// A row for each band, and a column for each factor.
    pub factors: Mat<f64>,
    /// The same for each series' own part with its noise. A series without readings has an infinite one.
    pub own: Mat<f64>,
    pub posterior: BandPosterior,
}

impl Spectra {
    pub fn new(model: &Model, grid: Grid, values: MatRef<'_, f64>, runtime: &Runtime) -> Result<Self> {
        // Only the factors' solver needs carriers. Leaving out a regressor or a span costs it one more step at most.
        let (span, mut fixed) = (grid.times.count() as f64 * grid.step, vec![Carrier::Flat]);
        for component in model.components.iter().filter(|c| !model.factors.is_empty() && c.longest_range() > span) {
            let is_needed = matches!(component.carrier, Carrier::Line { .. } | Carrier::Wave { .. });
            fixed.extend((is_needed && !fixed.contains(&component.carrier)).then_some(component.carrier));
        }
        // The cosines mirror a path at the ends of their grid, which a smooth one can follow only if it has room to turn.
        let margin = grid.times.count() / 8;
        let grid = grid.padded(margin);
        let basis = Basis::new(&grid, fixed, runtime)?;
        let bands = Bands::new(&basis, &grid, model.components.iter());
        let units = Vec::from_iter(model.components.iter().map(|component| bands.spectrum(component, &basis, &grid)));
        let sums = |sums: &[Vec<Term>], noise: &dyn Fn(usize) -> f64| {
            let mut spectra = Mat::from_fn(bands.count(), sums.len(), |_, p| noise(p));
            for (p, term) in sums.iter().enumerate().flat_map(|(p, terms)| terms.iter().map(move |term| (p, term))) {
                let pairs = spectra.col_as_slice_mut(p).iter_mut().zip(&units[term.component]);
                pairs.for_each(|(sum, unit)| *sum += term.variance * unit);
            }
            spectra
        };
        let noise = |i: usize| if values.col(i).iter().all(|y| y.is_nan()) { f64::INFINITY } else { model.noise[i] };
        let noise: Vec<f64> = (0..model.own.len()).map(noise).collect();
        let (factors, own) = (sums(&model.factors, &|_| 1e-100), sums(&model.own, &|i| noise[i]));
        let weights = Mat::from_fn(own.nrows(), own.ncols(), |b, i| own[(b, i)].recip());
        let posterior = BandPosterior::new(&factors, &weights, &packed_products(model.loadings.as_ref()), runtime)?;
        Ok(Self { grid, basis, bands, units, factors, own, posterior })
    }
}
