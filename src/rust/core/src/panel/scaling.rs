//! From a series' readings to the numbers that the model sees: a Box-Cox power, a centre and a scale.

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
            // A series without readings has no centre, and `max` would turn that into zero.
            _ if value.is_nan() => value,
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
            // This holds for any distribution, so also for a count that is mostly zero.
            0.5 => self.restore(standard) + 0.25 * self.scale * self.scale * variance,
            // Gauss and Hermite's rule, which is exact for a fourth root.
            _ => {
                let reach = (3.0 * variance).sqrt();
                (self.restore(standard - reach) + 4.0 * self.restore(standard) + self.restore(standard + reach)) / 6.0
            }
        }
    }
}

/// A zero, where a power's density is infinite, stands for anything up to half the least other reading.
pub fn without_zeros(readings: &mut [f64]) {
    let least = readings.iter().copied().filter(|&reading| reading > 0.0).fold(f64::INFINITY, f64::min);
    readings.iter_mut().filter(|reading| **reading == 0.0).for_each(|reading| *reading = 0.25 * least);
}
