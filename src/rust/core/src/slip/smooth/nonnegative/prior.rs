//! The prior, in coordinates that it makes standard normal.

use faer::{Col, Mat, MatRef};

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

    pub fn field(&self, position: &[f64]) -> Field {
        let (settings, rows) = (self.settings(position), self.space.nrows());
        let size = self.size(&settings).0;
        let weights = Mat::from_fn(rows, self.time.nrows(), |a, b| size * position[SETTINGS + b * rows + a]);
        Field { weights, threshold: size * settings[THRESHOLD] }
    }

    /// Carries the slopes in a `field`'s weights and threshold back to its `position`.
    pub fn pull_back(
        &self,
        position: &[f64],
        field: &Field,
        (by_weight, by_threshold): (MatRef<'_, f64>, f64),
    ) -> Col<f64> {
        let ((size, lean), mut slopes) = (self.size(&self.settings(position)), Col::zeros(position.len()));
        let mut by_log_size = by_threshold * field.threshold;
        for (b, (column, weights)) in by_weight.col_iter().zip(field.weights.col_iter()).enumerate() {
            slopes.subrows_mut(SETTINGS + b * column.nrows(), column.nrows()).copy_from(faer::Scale(size) * column);
            by_log_size += column.transpose() * weights;
        }
        slopes[THRESHOLD] = self.spreads[THRESHOLD] * (by_threshold * size + lean * by_log_size);
        slopes[SIZE] = self.spreads[SIZE] * 0.5 * by_log_size;
        slopes
    }
}
