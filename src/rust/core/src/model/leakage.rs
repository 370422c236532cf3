//! The expected squares of a component's coordinates. They are exact expectations and not values of its spectrum, so
//! that leakage between cosines biases nothing.

use super::times::turns;
use super::{Basis, Grid};
use crate::process::{forgotten, Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use rustfft::{num_complex::Complex64, Fft};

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
    fourier: &'a dyn Fft<f64>,
    /// The cosine of the carrier at each lag, unless it is flat.
    cosines: Option<Vec<f64>>,
    /// Which columns of the basis are exact, and their cosine transforms.
    exact: Vec<usize>,
    overlaps: Mat<f64>,
    /// Their Fourier transforms, padded to twice their length, with two in each.
    transforms: Vec<Vec<Complex64>>,
}

impl<'a> Leakage<'a> {
    /// The `fourier` transform is twice as long as the grid.
    pub fn new(basis: &'a Basis, grid: &Grid, carrier: Carrier, fourier: &'a dyn Fft<f64>) -> Self {
        let cells = basis.cells();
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
        basis.cosine.transform(overlaps.as_mut(), false);
        let (lags, frequency) = (Vec::from_iter((0..cells).map(|lag| lag as f64)), carrier.frequency() * grid.step);
        let cosines = (frequency > 0.0).then(|| turns(frequency, &lags).map(|turn| turn.1).collect());
        Self { basis, step: grid.step, fourier, cosines, exact, overlaps, transforms }
    }

    /// For `components` of this carrier that are not fixed. They share their modes, and the squares of modes add.
    pub fn expected_squares(&self, components: &[&Component], runtime: &Runtime) -> Result<Vec<Vec<f64>>> {
        let mut ranges = Vec::from_iter(components.iter().flat_map(|component| component.ranges.iter().copied()));
        ranges.sort_by(f64::total_cmp);
        ranges.dedup();
        let modes = runtime.map(ranges.clone(), |range| Ok(self.of_mode(range)))?;
        let sum = |component: &&Component| {
            let mut squares = vec![0.0; self.basis.counts.len()];
            for (share, range) in component.modes() {
                let mode = &modes[ranges.partition_point(|&other| other < range)];
                squares.iter_mut().zip(mode).for_each(|(sum, square)| *sum += share * square);
            }
            squares.into_iter().map(|square| square.max(0.0)).collect()
        };
        Ok(components.iter().map(sum).collect())
    }

    fn of_mode(&self, range: f64) -> Vec<f64> {
        // A covariance is one less the variogram, which keeps its digits. Only the level sees that one.
        let each = forgotten(range, self.step);
        let falls = std::iter::successors(Some(0.0), |fall| Some(fall - each * (1.0 + fall)));
        let mut covariances = Vec::from_iter(falls.take(self.basis.cells()));
        if let Some(cosines) = &self.cosines {
            covariances
                .iter_mut()
                .zip(cosines)
                .for_each(|(covariance, cosine)| *covariance = (1.0 + *covariance) * cosine);
        }
        let mut squares = self.stationary_squares(&covariances);
        squares[0] += if self.cosines.is_none() { covariances.len() as f64 } else { 0.0 };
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
        self.basis.cosine.transform(spread.as_mut(), false);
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
