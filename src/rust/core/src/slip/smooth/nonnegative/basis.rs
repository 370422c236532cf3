//! A Matern 3/2 field in space or in time, as a few hundred fixed patterns with independent weights.

use super::cover::{unit_columns, Cover};
use crate::linalg::{product, symmetric_eigen};
use crate::runtime::Runtime;
use crate::slip::smooth::kernel::correlations;
use crate::Result;
use faer::{Mat, MatRef};

/// The share of the variance that the patterns need not hold.
const LEFT_OUT: f64 = 0.002;

pub struct Basis {
    /// Patterns by points. With weights of variance one, the field has variance one at every point.
    pub patterns: Mat<f64>,
    /// Each pattern's share of the variance.
    shares: Vec<f64>,
    /// Each pattern's squared wavenumber, in units in which the spectrum is `(1 + square)^-decay`.
    squares: Vec<f64>,
    decay: f64,
}

impl Basis {
    /// The leading eigenvectors on evenly spread `points`, carried to the others (Nystrom's method). So they do not
    /// depend on where a mesh is fine. The points span a space of this `dimension`.
    pub fn new(
        points: MatRef<'_, f64>,
        (length, dimension): (f64, f64),
        most: usize,
        runtime: &Runtime,
    ) -> Result<Self> {
        let chosen = Cover::new(points, 2 * most, 0.0).chosen;
        let knots = Mat::from_fn(points.nrows(), chosen.len(), |axis, j| points[(axis, chosen[j])]);
        let (mut values, vectors) = symmetric_eigen(correlations(knots.as_ref(), knots.as_ref(), length).as_ref(), runtime)?;
        let least = LEFT_OUT * values.iter().sum::<f64>();
        let count = (0..values.len()).take_while(|&j| values[j..].iter().sum::<f64>() > least).count();
        values.truncate(count.min(most));
        let scaled = Mat::from_fn(chosen.len(), values.len(), |i, j| vectors[(i, j)] / values[j].sqrt());
        let patterns =
            unit_columns(product(scaled.transpose(), correlations(knots.as_ref(), points, length).as_ref(), runtime)?);
        let (total, decay) = (values.iter().sum::<f64>(), 1.5 + 0.5 * dimension);
        let squares = values.iter().map(|value| (values[0] / value).powf(decay.recip()) - 1.0).collect();
        Ok(Self { patterns, shares: values.iter().map(|value| value / total).collect(), squares, decay })
    }

    /// The weights' standard deviations when the range is `exp(stretch)` times as long, and their logarithms' slopes.
    pub fn deviations(&self, stretch: f64) -> (Vec<f64>, Vec<f64>) {
        let growth = (2.0 * stretch).exp();
        let ratio = |square: &f64| ((1.0 + square) / (1.0 + growth * square)).powf(self.decay);
        let ratios: Vec<f64> = self.squares.iter().map(ratio).collect();
        let slopes = self.squares.iter().map(|square| -self.decay * growth * square / (1.0 + growth * square));
        let variances = || ratios.iter().zip(&self.shares).map(|(ratio, share)| ratio * share);
        let total: f64 = variances().sum();
        let common = variances().zip(slopes.clone()).map(|(variance, slope)| variance * slope).sum::<f64>() / total;
        (ratios.iter().map(|ratio| (ratio / total).sqrt()).collect(), slopes.map(|slope| slope - common).collect())
    }
}
