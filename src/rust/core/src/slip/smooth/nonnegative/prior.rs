//! The prior, in coordinates that it makes standard normal.

use faer::{ColRef, Mat, MatRef, Scale};

/// The coordinates start with these two, and go on with the field's weights.
pub const SETTINGS: usize = 2;
pub const THRESHOLD: usize = 0;
pub const SIZE: usize = 1;

pub struct Prior {
    /// The patterns, with a column for each patch, or for each step between the readings.
    pub space: Mat<f64>,
    pub time: Mat<f64>,
    /// The usual threshold, and the usual root mean square of the rate.
    pub threshold: f64,
    pub rate: f64,
    /// The standard deviations of the threshold, and of that rate's logarithm.
    pub spreads: [f64; SETTINGS],
}

/// One draw. Its rate is the prior's, times the square of `max(space' * weights * time - threshold, 0)`.
pub struct Field {
    pub weights: Mat<f64>,
    pub threshold: f64,
}

impl Prior {
    pub fn dimension(&self) -> usize {
        SETTINGS + self.space.nrows() * self.time.nrows()
    }

    /// The unit field's threshold, and the logarithm of the rate's root mean square over its usual value.
    pub fn settings(&self, position: &[f64]) -> [f64; SETTINGS] {
        [self.threshold + self.spreads[THRESHOLD] * position[THRESHOLD], self.spreads[SIZE] * position[SIZE]]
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

    /// The field's size, and its threshold at that size.
    pub fn size_and_threshold(&self, position: &[f64]) -> (f64, f64) {
        let settings = self.settings(position);
        let size = self.size(&settings).0;
        (size, size * settings[THRESHOLD])
    }

    /// The weights of the field of size one.
    pub fn unit_weights<'a>(&self, position: &'a [f64]) -> MatRef<'a, f64> {
        MatRef::from_column_major_slice(&position[SETTINGS..], self.space.nrows(), self.time.nrows())
    }

    pub fn field(&self, position: &[f64]) -> Field {
        let (size, threshold) = self.size_and_threshold(position);
        Field { weights: Scale(size) * self.unit_weights(position), threshold }
    }

    /// Carries the slopes in a field's weights and threshold back to its `position`.
    pub fn pull_back(&self, position: &[f64], by_weight: &Mat<f32>, by_threshold: f64) -> Vec<f64> {
        let (settings, mut slopes) = (self.settings(position), Vec::with_capacity(position.len()));
        let (size, lean) = self.size(&settings);
        slopes.extend([0.0; SETTINGS]);
        for b in 0..by_weight.ncols() {
            slopes.extend(by_weight.col_as_slice(b).iter().map(|slope| size * f64::from(*slope)));
        }
        let by_log_size = by_threshold * size * settings[THRESHOLD] + dot(&slopes, position);
        slopes[THRESHOLD] = self.spreads[THRESHOLD] * (by_threshold * size + lean * by_log_size);
        slopes[SIZE] = self.spreads[SIZE] * 0.5 * by_log_size;
        slopes
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    ColRef::from_slice(a).transpose() * ColRef::from_slice(b)
}
