//! A model band by band.

use super::{packed_products, BandPosterior, Bands, Basis, Grid, Model, Term};
use crate::linalg::{by_columns, entrywise, product};
use crate::process::Carrier;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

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
        let units = bands.units(&model.components, &basis, &grid);
        let noise = |i: usize| if values.col(i).iter().all(|y| y.is_nan()) { f64::INFINITY } else { model.noise[i] };
        let (factors, own) =
            (mixtures(&model.factors, &units, &bands, |_| 1e-100), mixtures(&model.own, &units, &bands, noise));
        let (weights, products) =
            (entrywise([own.as_ref()], |[x]| x.recip()), packed_products(model.loadings.as_ref()));
        let posterior =
            BandPosterior::new(&factors, product(products.as_ref(), weights.transpose(), runtime)?, runtime)?;
        Ok(Self { grid, basis, bands, units, factors, own, posterior })
    }
}

/// The spectrum of each of the `sums` with its white `noise`, from the components' `units`.
pub fn mixtures(sums: &[Vec<Term>], units: &[Vec<f64>], bands: &Bands, noise: impl Fn(usize) -> f64) -> Mat<f64> {
    by_columns(bands.count(), sums.len(), |p, spectrum| {
        spectrum.fill(noise(p));
        for term in &sums[p] {
            spectrum.iter_mut().zip(&units[term.component]).for_each(|(sum, unit)| *sum += term.variance * unit);
        }
    })
}
