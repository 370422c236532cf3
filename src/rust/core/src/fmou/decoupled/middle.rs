//! The middle of a long record, as a cross-spectrum at a few frequencies.
//!
//! Away from the ends the smoother is a convolution that fades within some `reach`. A sum over the record is then the
//! same sum over its two ends, joined, plus a smooth function of frequency times the spectrum of what they lack. That
//! needs as many frequencies as the reach, however long the record is.

use crate::kalman::{Moments, PairForms};
use crate::linalg::{lagged_products, multiply_here, packed, product, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef};
use std::f64::consts::PI;

pub struct Middle {
    /// A k by k matrix for each frequency, side by side.
    spectra: Mat<f64>,
    /// `spectra` on the loadings from the left.
    projected: Panel,
    /// The share of each factor's projected data that the smoother keeps at each frequency.
    kept: Panel,
    /// `1 - cos` of each frequency. They are symmetric about a quarter turn, so in reverse they are `1 + cos`.
    versines: Vec<f64>,
    times: f64,
}

impl Middle {
    /// What `data` hold beyond `ends`, their first and last `reach` times.
    pub fn new(data: MatRef<'_, f64>, ends: MatRef<'_, f64>, count: usize, runtime: &Runtime) -> Result<Self> {
        let (series, reach) = (data.nrows(), ends.ncols() / 2);
        let cosines: Vec<f64> = (0..4 * reach).map(|step| (0.5 * PI * step as f64 / reach as f64).cos()).collect();
        let wave = |lag: usize, f: usize| {
            cosines[lag * (2 * f + 1) % (4 * reach)] * if lag == 0 { 1.0 } else { 2.0 } / reach as f64
        };
        let lagged = lagged_products(data, ends, reach, runtime)?;
        let triangles = product(lagged.as_ref(), Mat::from_fn(reach, reach, wave).as_ref(), runtime)?;
        let mut spectra = Mat::zeros(series, series * reach);
        for (f, triangle) in triangles.col_iter().enumerate() {
            for ((i, j), &entry) in packed::pairs(series).zip(triangle.iter()) {
                (spectra[(i, f * series + j)], spectra[(j, f * series + i)]) = (entry, entry);
            }
        }
        Ok(Self {
            spectra,
            projected: Panel::zeros(count, series * reach),
            kept: Panel::zeros(count, reach),
            versines: (0..reach).map(|f| 1.0 - cosines[2 * f + 1]).collect(),
            times: (data.ncols() - ends.ncols()) as f64,
        })
    }

    pub fn reach(&self) -> usize {
        self.versines.len()
    }

    /// Here and below, `loadings` are transposed.
    pub fn project(&mut self, loadings: &Panel, runtime: &Runtime) -> Result<()> {
        self.projected.set_product(loadings, self.spectra.as_ref(), runtime)
    }

    /// At each frequency: the squared gain of `z(t + 1) - sign * z(t)`, and that of the factor's innovations.
    fn differences<'a>(&'a self, factor: &'a Ou) -> impl Iterator<Item = (f64, f64)> + 'a {
        let (size, reach) = (factor.correlation.abs(), self.reach());
        (0..reach).map(move |f| {
            let step = 2.0 * self.versines[if factor.sign() > 0.0 { f } else { reach - 1 - f }];
            (step, (1.0 - size).powi(2) + size * step)
        })
    }

    /// Smooths, and adds the middle's part to `moments`. From their errors it only takes what the factors explain.
    pub fn smooth(&mut self, loadings: &Panel, factors: &[Ou], noise_variance: f64, moments: &mut [Moments]) {
        let (series, reach) = (loadings.ncols(), self.reach());
        let mut powers = Panel::zeros(factors.len(), reach);
        for (f, power) in powers.columns_mut().enumerate() {
            for i in 0..series {
                add_products(power, self.projected.column(f * series + i), loadings.column(i));
            }
        }
        let mut kept = Panel::zeros(factors.len(), reach);
        let each = self.times / reach as f64;
        for (l, (factor, moments)) in factors.iter().zip(moments).enumerate() {
            let ratio = factor.innovation_variance / noise_variance;
            for (f, (step, whitening)) in self.differences(factor).enumerate() {
                let (share, power) = (ratio / (ratio + whitening), powers.column(f)[l]);
                let variance = each * noise_variance * share;
                let square = share * share * power + variance;
                moments.inner += square;
                moments.steps += step * square;
                moments.variance += variance;
                moments.errors -= share * power;
                kept.column_mut(f)[l] = share;
            }
            moments.log_determinant += self.times * factor.settled_reading_variance(noise_variance).ln();
        }
        self.kept = kept;
    }

    /// Adds the middle's part of `Z Y'`.
    pub fn add_cross(&self, cross: &mut Panel) {
        let series = cross.ncols();
        for f in 0..self.reach() {
            for (i, sum) in cross.columns_mut().enumerate() {
                add_products(sum, self.projected.column(f * series + i), self.kept.column(f));
            }
        }
    }

    /// The map from the data to their fitted mean at each frequency, and that map times the spectrum. The changes in
    /// the two, multiplied entry by entry, sum to the squared change in the fitted mean.
    pub fn fitted(&self, loadings: &Panel, runtime: &Runtime) -> Result<[Mat<f64>; 2]> {
        let (series, mut rows) = (loadings.ncols(), Panel::zeros(loadings.nrows(), self.projected.ncols()));
        let mut through = |source: &Panel| {
            for (j, column) in rows.columns_mut().enumerate() {
                column.fill(0.0);
                add_products(column, source.column(j % source.ncols()), self.kept.column(j / series));
            }
            product(loadings.view().to_owned().transpose(), rows.view(), runtime)
        };
        Ok([through(loadings)?, through(&self.projected)?])
    }

    /// Readies the middle for rotations, which turn `loadings` too. They must then be projected again.
    pub fn pairs<'a>(&self, loadings: &'a mut Panel, factors: &[Ou], noise_variance: f64) -> Pairs<'a> {
        let ((count, series), reach) = (loadings.view().shape(), self.reach());
        let (mut spectra, mut square) = (Mat::zeros(reach, count * count), Panel::zeros(count, count));
        for f in 0..reach {
            let projected = self.projected.padded().subcols(f * series, series);
            multiply_here(square.padded_mut(), Accum::Replace, projected, loadings.view().transpose());
            (0..count * count).for_each(|entry| spectra[(f, entry)] = square.column(entry / count)[entry % count]);
        }
        let lost = |factor: &Ou| {
            let ratio = factor.innovation_variance / noise_variance;
            self.differences(factor).map(|(_, whitening)| whitening / (ratio + whitening)).collect()
        };
        Pairs { spectra, lost: factors.iter().map(lost).collect(), loadings }
    }
}

fn add_products(sums: &mut [f64], first: &[f64], second: &[f64]) {
    sums.iter_mut().zip(first.iter().zip(second)).for_each(|(sum, (first, second))| *sum += first * second);
}

/// The middle's projected data, while pairs of factors are rotated.
pub struct Pairs<'a> {
    /// A column for each pair of factors.
    spectra: Mat<f64>,
    /// The share that each factor's smoother leaves as error at each frequency.
    lost: Vec<Vec<f64>>,
    loadings: &'a mut Panel,
}

impl Pairs<'_> {
    pub fn forms(&self, a: usize, b: usize) -> PairForms {
        let errors = |filter: usize, i: usize, j: usize| -> f64 {
            let spectrum = self.spectra.col_as_slice(i * self.lost.len() + j);
            self.lost[filter].iter().zip(spectrum).map(|(share, power)| share * power).sum()
        };
        PairForms {
            own: errors(a, a, a) + errors(b, b, b),
            swapped: errors(a, b, b) + errors(b, a, a),
            cross: errors(a, a, b) - errors(b, a, b),
        }
    }

    /// Factor `a` becomes `cos a + sin b`, and `b` becomes `cos b - sin a`.
    pub fn rotate(&mut self, a: usize, b: usize, (sin, cos): (f64, f64)) {
        let (count, turn) = (self.lost.len(), |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a));
        for (own, across) in [(1, count), (count, 1)] {
            for other in 0..count {
                let (first, second) = self.spectra.two_cols_mut(a * own + other * across, b * own + other * across);
                faer::zip!(first, second).for_each(|faer::unzip!(a, b)| (*a, *b) = turn(*a, *b));
            }
        }
        self.loadings.columns_mut().for_each(|column| (column[a], column[b]) = turn(column[a], column[b]));
    }
}
