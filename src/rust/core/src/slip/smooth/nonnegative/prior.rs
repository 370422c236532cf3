//! The prior, in coordinates that it makes standard normal.

use super::basis::Basis;
use faer::{Col, Mat, MatRef};

/// The coordinates start with these four, and go on with the field's weights.
pub const SETTINGS: usize = 4;
pub const THRESHOLD: usize = 0;
const SIZE: usize = 1;
const LENGTH: usize = 2;
const TIME: usize = 3;

pub struct Prior {
    pub space: Basis,
    /// Over the steps between the readings.
    pub time: Basis,
    /// The usual threshold, and the usual root mean square of the rate.
    pub threshold: f64,
    pub rate: f64,
    /// The standard deviations of the threshold, and of the logarithms of that rate and of the two ranges.
    pub spreads: [f64; SETTINGS],
}

/// One draw. Its rate is the prior's, times the square of `max(space' * weights * time - threshold, 0)`.
pub struct Field {
    pub weights: Mat<f64>,
    pub threshold: f64,
}

impl Prior {
    pub fn dimension(&self) -> usize {
        SETTINGS + self.space.patterns.nrows() * self.time.patterns.nrows()
    }

    /// The unit field's threshold, and the three ratios to their usual values as logarithms.
    pub fn settings(&self, position: &[f64]) -> [f64; SETTINGS] {
        std::array::from_fn(|at| self.spreads[at] * position[at] + if at == THRESHOLD { self.threshold } else { 0.0 })
    }

    /// The field's size that gives the rate its root mean square, and its logarithm's slope in the threshold.
    fn size(&self, settings: &[f64; SETTINGS]) -> (f64, f64) {
        const STEP: f64 = 0.25;
        let (threshold, mut moments) = (settings[THRESHOLD], [0.0; 2]);
        for excess in (1..=48).map(|at| f64::from(at) * STEP) {
            let term = excess.powi(4) * (-0.5 * (excess + threshold).powi(2)).exp();
            moments = [moments[0] + term, moments[1] + term * (excess + threshold)];
        }
        let mean_square = moments[0] * STEP / std::f64::consts::TAU.sqrt();
        ((0.5 * settings[SIZE]).exp() / mean_square.sqrt().sqrt(), 0.25 * moments[1] / moments[0])
    }

    pub fn field(&self, position: &[f64]) -> Field {
        let settings = self.settings(position);
        let (space, time) = (self.space.deviations(settings[LENGTH]).0, self.time.deviations(settings[TIME]).0);
        let size = self.size(&settings).0;
        let weight = |a: usize, b: usize| size * space[a] * time[b] * position[SETTINGS + b * space.len() + a];
        Field { weights: Mat::from_fn(space.len(), time.len(), weight), threshold: size * settings[THRESHOLD] }
    }

    /// Carries the slopes in a `field`'s weights and threshold back to its `position`.
    pub fn pull_back(&self, position: &[f64], field: &Field, (by_weight, by_threshold): (MatRef<'_, f64>, f64)) -> Col<f64> {
        let settings = self.settings(position);
        let (space, time) = (self.space.deviations(settings[LENGTH]), self.time.deviations(settings[TIME]));
        let ((size, lean), mut slopes) = (self.size(&settings), Col::zeros(position.len()));
        slopes[SIZE] = by_threshold * field.threshold;
        for (b, a) in (0..time.0.len()).flat_map(|b| (0..space.0.len()).map(move |a| (b, a))) {
            slopes[SETTINGS + b * space.0.len() + a] = size * space.0[a] * time.0[b] * by_weight[(a, b)];
            let by_logarithm = by_weight[(a, b)] * field.weights[(a, b)];
            slopes[SIZE] += by_logarithm;
            slopes[LENGTH] += by_logarithm * space.1[a];
            slopes[TIME] += by_logarithm * time.1[b];
        }
        slopes[THRESHOLD] = by_threshold * size + lean * slopes[SIZE];
        slopes[SIZE] *= 0.5;
        (0..SETTINGS).for_each(|at| slopes[at] *= self.spreads[at]);
        slopes
    }
}

