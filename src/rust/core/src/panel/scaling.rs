//! From a series' readings to the numbers that the model sees: a Box-Cox power, a centre and a scale.

use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;

/// The model sees `(transformed - center) / scale`.
#[derive(Clone, Copy)]
pub struct Scaling {
    pub power: f64,
    pub center: f64,
    pub scale: f64,
}

/// Box and Cox's transform without its constant, which would cost small readings their digits. It is NaN for a reading
/// that the power cannot take.
#[inline]
pub fn transformed(reading: f64, power: f64) -> f64 {
    match power {
        1.0 => reading,
        _ if reading < 0.0 || (reading == 0.0 && power == 0.0) => f64::NAN,
        0.0 => reading.ln(),
        0.5 => 2.0 * reading.sqrt(),
        0.25 => 4.0 * reading.sqrt().sqrt(),
        _ => reading.powf(power) / power,
    }
}

impl Scaling {
    /// For `values` that are transformed already. The scale is zero if they are constant but for rounding.
    pub fn of(values: &[f64], power: f64) -> Self {
        let seen = || values.iter().filter(|value| !value.is_nan());
        let (count, first) = (seen().count() as f64, seen().next().copied().unwrap_or(f64::NAN));
        let center = first + seen().map(|value| value - first).sum::<f64>() / count;
        let scale = (seen().map(|value| (value - center).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        Self { power, center, scale: if scale > 4.0 * f64::EPSILON * center.abs() { scale } else { 0.0 } }
    }

    #[inline]
    pub fn standardise(&self, reading: f64) -> f64 {
        (transformed(reading, self.power) - self.center) / self.scale
    }

    /// The reading that is `standard` on the model's scale.
    #[inline]
    pub fn restore(&self, standard: f64) -> f64 {
        let value = self.center + self.scale * standard;
        match self.power {
            1.0 => value,
            0.0 => value.exp(),
            0.5 => (0.5 * value).max(0.0).powi(2),
            0.25 => (0.25 * value).max(0.0).powi(4),
            power => (power * value).max(0.0).powf(power.recip()),
        }
    }

    /// The mean reading, if on the model's scale it is normal.
    #[inline]
    pub fn mean(&self, standard: f64, variance: f64) -> f64 {
        match self.power {
            1.0 => self.restore(standard),
            0.0 => self.restore(standard + 0.5 * self.scale * variance),
            // Gauss and Hermite's rule, which is exact for the powers that are chosen.
            _ => {
                let reach = (3.0 * variance).sqrt();
                (self.restore(standard - reach) + 4.0 * self.restore(standard) + self.restore(standard + reach)) / 6.0
            }
        }
    }
}

const POWERS: [f64; 4] = [1.0, 0.5, 0.25, 0.0];

/// One power for all the series without a negative reading, and 1 for the rest. `series` has one in each column.
///
/// It is the power under which a regression of each reading on the one before gives the readings the highest density.
pub fn choose_powers(series: MatRef<'_, f64>, runtime: &Runtime) -> Result<Vec<f64>> {
    let scores = runtime.map(series.col_iter().collect(), |column| {
        let readings: Vec<f64> = column.iter().copied().filter(|reading| !reading.is_nan()).collect();
        let eligible = readings.iter().all(|&reading| reading >= 0.0);
        Ok(eligible.then(|| (gains(&readings), readings.len() as f64, readings.contains(&0.0))))
    })?;
    let count: f64 = scores.iter().flatten().map(|score| score.1).sum();
    let allowed = if scores.iter().flatten().any(|score| score.2) { &POWERS[..3] } else { &POWERS[..] };
    let total = |index: usize| {
        let gain: f64 = scores.iter().flatten().map(|score| score.0[index]).sum();
        // Chance, or the skew of one slow wander, must not bring in a transform.
        gain - if index == 0 { 0.0 } else { 8.0 + 0.01 * count }
    };
    if super::knob("V", 0.0) > 0.0 { eprintln!("powers {:?}", (0..4).map(|i| total(i) / count).collect::<Vec<_>>()); }
    let best = (0..allowed.len()).reduce(|best, next| if total(next) > total(best) { next } else { best }).unwrap_or(0);
    Ok(scores.iter().map(|score| if score.is_some() { super::knob("LAMBDA", POWERS[best]) } else { 1.0 }).collect())
}

/// A zero, where a power's density is infinite, stands for anything up to half the least other reading.
pub fn without_zeros(mut readings: Vec<f64>) -> Vec<f64> {
    let least = readings.iter().copied().filter(|&reading| reading > 0.0).fold(f64::INFINITY, f64::min);
    readings.iter_mut().for_each(|reading| *reading = reading.max(0.25 * least));
    readings
}

/// Each power's log density, less the first's. It is zero where the series cannot tell.
fn gains(readings: &[f64]) -> [f64; POWERS.len()] {
    if readings.len() < 8 {
        return Default::default();
    }
    let readings = without_zeros(readings.to_vec());
    let (count, logs) = (readings.len() as f64 - 1.0, readings[1..].iter().map(|reading| reading.ln()).sum::<f64>());
    let densities = POWERS.map(|power| {
        let values: Vec<f64> = readings.iter().map(|&reading| transformed(reading, power)).collect();
        let (earlier, later) = (&values[..values.len() - 1], &values[1..]);
        let means = [earlier, later].map(|side| side.iter().sum::<f64>() / count);
        let pairs = || earlier.iter().zip(later).map(|(a, b)| (a - means[0], b - means[1]));
        let slope = pairs().map(|(a, b)| a * b).sum::<f64>() / pairs().map(|(a, _)| a * a).sum::<f64>();
        let squares = pairs().map(|(a, b)| (b - slope * a).powi(2) + 1e-12 * b * b).sum::<f64>();
        (power - 1.0) * logs - 0.5 * count * squares.ln()
    });
    let gains = densities.map(|density| density - densities[0]);
    if gains.iter().all(|gain| gain.is_finite()) { gains } else { Default::default() }
}
