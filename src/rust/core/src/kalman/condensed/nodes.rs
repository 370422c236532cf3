//! The few frequencies that stand for all.
//!
//! A settled smoother keeps a share of each frequency, and that share has one pole, set by the filter's memory. An
//! all-pass map of the frequencies moves the poles of like filters far away, where Chebyshev's points need few nodes.

use crate::lanes::width;
use crate::linalg::{cosine_sums, product, turns};
use crate::runtime::Runtime;
use crate::Result;
use faer::{c64, Mat, Scale};
use std::f64::consts::PI;
use std::ops::RangeInclusive;

/// The error of interpolation falls by this many powers of e.
const FADING: f64 = 31.0;
/// The degree of a squared share, which no map removes.
const DEGREE: usize = 2;

pub struct Nodes {
    /// The inverse hyperbolic tangent of the memory that the map takes to zero. The map shifts all others alike.
    centre: f64,
    /// Whole vectors of them.
    pub count: usize,
    /// The memories that they serve.
    pub memories: RangeInclusive<f64>,
}

impl Nodes {
    /// For these `memories`, which lie between -1 and 1, with room for their inverse hyperbolic tangents to move by `slack`.
    pub fn covering(memories: &[f64], slack: f64) -> Self {
        let [low, high] = [f64::min, f64::max].map(|most| memories.iter().copied().reduce(most).unwrap_or(0.0).atanh());
        let (centre, wanted) = (0.5 * (low + high), 0.5 * (high - low) + slack);
        let count = ((FADING / -wanted.tanh().ln()).abs().min(1e9) as usize + 1 + DEGREE).next_multiple_of(width());
        let radius = (-FADING / (count - DEGREE) as f64).exp().atanh();
        Self { centre, count, memories: (centre - radius).tanh()..=(centre + radius).tanh() }
    }

    /// At each node, the squared gain of `z(t + 1) - z(t)`, and that of `z(t + 1) + z(t)`.
    pub fn steps(&self) -> [Vec<f64>; 2] {
        let squared_tangent = |node| (half_angle(node, self.count).tan() * (-2.0 * self.centre).exp()).powi(2);
        (0..self.count)
            .map(squared_tangent)
            .map(|square| (4.0 * square / (1.0 + square), 4.0 / (1.0 + square)))
            .unzip()
            .into()
    }

    /// The map from a record's products at the first `lags` to its spectrum at the nodes. Each node's row holds the
    /// cosine series of its interpolant.
    pub fn weights(&self, lags: usize, runtime: &Runtime) -> Result<Mat<f64>> {
        let (stretch, mut waves) = ((2.0 * self.centre).exp(), Mat::zeros(self.count, lags));
        for point in 0..lags {
            let tangent = half_angle(point, lags).tan() * stretch;
            let (turn, mut wave) = (c64::new(1.0, tangent) / c64::new(1.0, -tangent), c64::ONE);
            for entry in waves.col_as_slice_mut(point) {
                (*entry, wave) = (wave.re, wave * turn);
            }
        }
        let interpolants = product(chebyshev_weights(self.count).transpose(), waves.as_ref(), runtime)?;
        // Chebyshev's points are the odd shares of a turn cut into four times as many.
        let mut spread = Mat::zeros(self.count, 2 * lags);
        (0..lags).for_each(|point| spread.col_mut(2 * point + 1).copy_from(interpolants.col(point)));
        let mut weights = cosine_sums(spread.as_ref(), &turns(4 * lags), lags, runtime)?;
        weights.col_iter_mut().enumerate().for_each(|(lag, mut column)| column *= Scale(cosine_scale(lag, lags)));
        Ok(weights)
    }
}

/// Half the angle of one of `count` Chebyshev points.
fn half_angle(point: usize, count: usize) -> f64 {
    0.25 * PI * (2 * point + 1) as f64 / count as f64
}

/// The map from values at Chebyshev's points to the coefficients of the cosines through them.
fn chebyshev_weights(count: usize) -> Mat<f64> {
    let cosines: Vec<f64> = (0..4 * count).map(|step| (0.5 * PI * step as f64 / count as f64).cos()).collect();
    Mat::from_fn(count, count, |degree, point| {
        cosines[degree * (2 * point + 1) % (4 * count)] * cosine_scale(degree, count)
    })
}

fn cosine_scale(degree: usize, count: usize) -> f64 {
    (if degree == 0 { 1.0 } else { 2.0 }) / count as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_give_the_cosine_series_of_a_squared_share_up_to_the_ends_of_their_range() {
        for memories in [[0.0, 0.0], [0.37, 0.54], [-0.8, -0.7], [-0.6, 0.8]] {
            let nodes = Nodes::covering(&memories, 0.02);
            assert!(memories.iter().all(|memory| nodes.memories.contains(memory)));
            let (weights, [steps, _]) =
                (nodes.weights(512, &Runtime::default()).unwrap().transpose().to_owned(), nodes.steps());
            for &m in [nodes.memories.start(), nodes.memories.end()] {
                let (peak, variance) = ((1.0 - m.abs()).powi(2), (1.0 - m * m).recip());
                let shares = faer::Col::from_fn(nodes.count, |q| (peak / ((1.0 - m).powi(2) + m * steps[q])).powi(2));
                for (lag, actual) in (&weights * shares).iter().enumerate() {
                    let decay = m.powi(lag as i32) * (lag as f64 + (1.0 + m * m) * variance);
                    let expected = (peak * variance).powi(2) * decay * if lag == 0 { 1.0 } else { 2.0 };
                    assert!((actual - expected).abs() < 1e-12, "{memories:?} at lag {lag}: {actual} is not {expected}");
                }
            }
        }
    }
}
