//! The expected squares of a component's coordinates. They are exact expectations and not values of its spectrum, so
//! that leakage between cosines biases nothing.

use super::times::turns;
use super::{Basis, Grid};
use crate::process::{forgotten, Carrier, Component};
use faer::Mat;
use rustdct::rustfft::{num_complex::Complex64, Fft, FftPlanner};
use std::sync::Arc;

/// A wave that turns fewer times than this in the record overlaps the slow cosines, where spectra are steep.
const FEW_TURNS: f64 = 8.0;
/// The most such waves that are allowed for exactly, which bounds the work.
const MOST_SLOW_WAVES: usize = 12;

/// For the components of one carrier. What the basis takes out of them is allowed for exactly where that is much: in the
/// level, the line and the slow waves if the carrier is slow too, and otherwise in the carrier itself. Each of those
/// costs a transform, so the rest go in proportion.
pub struct Leakage<'a> {
    basis: &'a Basis,
    step: f64,
    fourier: Arc<dyn Fft<f64>>,
    /// The cosine of the carrier at each lag, unless it is flat.
    cosines: Option<Vec<f64>>,
    /// Which columns of the basis are exact, and their cosine transforms.
    exact: Vec<usize>,
    overlaps: Mat<f64>,
    /// Their Fourier transforms, padded to twice their length, with two in each.
    transforms: Vec<Vec<Complex64>>,
}

impl<'a> Leakage<'a> {
    pub fn new(basis: &'a Basis, grid: &Grid, carrier: Carrier, planner: &mut FftPlanner<f64>) -> Self {
        let (cells, fourier) = (basis.cells(), planner.plan_fft_forward(2 * basis.cells()));
        let carrier_of = |q: usize| basis.fixed[basis.sources[q]];
        let is_slow = |carrier: Carrier| carrier.frequency() * (cells as f64) * grid.step < FEW_TURNS;
        let is_near = |&q: &usize| if is_slow(carrier) { is_slow(carrier_of(q)) } else { carrier_of(q) == carrier };
        let exact = Vec::from_iter((0..basis.sources.len()).filter(is_near).take(2 + 2 * MOST_SLOW_WAVES));
        let mut overlaps = Mat::from_fn(cells, exact.len(), |t, j| basis.carriers[(t, exact[j])]);
        let pair = |first: usize| {
            let second = |t: usize| if first + 1 < exact.len() { overlaps[(t, first + 1)] } else { 0.0 };
            let mut points = Vec::from_iter((0..cells).map(|t| Complex64::new(overlaps[(t, first)], second(t))));
            points.resize(2 * cells, Complex64::default());
            fourier.process(&mut points);
            points
        };
        let transforms = (0..exact.len()).step_by(2).map(pair).collect();
        basis.transform(overlaps.as_mut(), false);
        let (lags, frequency) = (Vec::from_iter((0..cells).map(|lag| lag as f64)), carrier.frequency() * grid.step);
        let cosines = (frequency > 0.0).then(|| turns(frequency, &lags).map(|turn| turn.1).collect());
        Self { basis, step: grid.step, fourier, cosines, exact, overlaps, transforms }
    }

    /// For a `component` of this carrier that is not fixed.
    pub fn expected_squares(&self, component: &Component) -> Vec<f64> {
        // A covariance is one less the variogram, which keeps its digits. Only the level sees that one.
        let mut covariances = vec![0.0; self.basis.cells()];
        for (share, range) in component.modes() {
            let (each, mut lost) = (forgotten(range, self.step), 0.0);
            for covariance in &mut covariances {
                *covariance -= share * lost;
                lost += each * (1.0 - lost);
            }
        }
        if let Some(cosines) = &self.cosines {
            covariances
                .iter_mut()
                .zip(cosines)
                .for_each(|(covariance, cosine)| *covariance = (1.0 + *covariance) * cosine);
        }
        let mut squares = self.stationary_squares(&covariances);
        squares[0] += if self.cosines.is_none() { covariances.len() as f64 } else { 0.0 };
        squares.iter_mut().for_each(|square| *square = square.max(0.0));
        squares
    }

    fn stationary_squares(&self, covariances: &[f64]) -> Vec<f64> {
        let (cells, n) = (covariances.len(), covariances.len() as f64);
        let mut scratch = vec![Complex64::default(); self.fourier.get_inplace_scratch_len()];
        // One transform gives the sums of the tapered covariances, and those of the plain ones.
        let lagged =
            |(h, c): (usize, &f64)| Complex64::new(1.0 - h as f64 / n, 1.0) * c * if h == 0 { 0.5 } else { 1.0 };
        let mut sums = Vec::from_iter(covariances.iter().enumerate().map(lagged));
        sums.resize(2 * cells, Complex64::default());
        self.fourier.process_with_scratch(&mut sums, &mut scratch);
        let mirrored = |j: usize| sums[if j == 0 { 0 } else { 2 * cells - j }];
        let lags = Vec::from_iter((0..cells).map(|j| j as f64));
        let cosine = |(j, (sine, _)): (usize, (f64, f64))| {
            sums[j].re + mirrored(j).re + if j == 0 { 0.0 } else { (mirrored(j).re - sums[j].re) / (n * sine) }
        };
        let mut cosines = Vec::from_iter(turns(0.5 / n, &lags).enumerate().map(cosine));

        // The covariance matrix times each carrier. Conjugating twice makes the forward transform a backward one.
        let mut spread = Mat::zeros(cells, 2 * self.transforms.len());
        for (pair, points) in self.transforms.iter().enumerate() {
            let filtered = |(j, x): (usize, &Complex64)| x.conj() * (0.5 * (sums[j].im + mirrored(j).im) / n);
            let mut points = Vec::from_iter(points.iter().enumerate().map(filtered));
            self.fourier.process_with_scratch(&mut points, &mut scratch);
            (0..cells).for_each(|t| (spread[(t, 2 * pair)], spread[(t, 2 * pair + 1)]) = (points[t].re, -points[t].im));
        }
        spread.truncate(cells, self.exact.len());
        self.basis.transform(spread.as_mut(), false);
        let among = self.overlaps.transpose() * &spread;
        let (back, mut left) = (&self.overlaps * &among, vec![1.0; cells]);
        for q in 0..self.exact.len() {
            let [overlaps, spread, back] = [&self.overlaps, &spread, &back].map(|x| &x.col_as_slice(q)[..cells]);
            for j in 0..cells {
                cosines[j] -= overlaps[j] * (2.0 * spread[j] - back[j]);
                left[j] -= overlaps[j].powi(2);
            }
        }
        cosines.iter_mut().zip(left).for_each(|(sum, left)| *sum = if left > 1e-9 { *sum / left } else { 0.0 });
        let mut squares = self.basis.plain_squares(&cosines);
        self.exact.iter().enumerate().for_each(|(j, &q)| squares[q] = among[(j, j)]);
        squares
    }
}
