//! How a reading sees its series: through a Box-Cox power, a centre and a scale, and perhaps a floor and a rounding.
//!
//! On the model's scale every series is normal. A reading gives its value there or, if it is a small count, lies at the
//! floor or is below a detection limit, an interval that holds the value.

use super::normal::{density, mass};

/// From here on a count is taken as exact, since rounding adds under 2% to the variance of a Poisson count.
const LARGE_COUNT: f64 = 5.0;
/// A normal has no mass beyond this many standard deviations that a mean could show.
const REACH: f64 = 7.0;

#[derive(Clone, Copy)]
pub struct Reading {
    pub power: f64,
    pub center: f64,
    pub scale: f64,
    /// The least reading, which stands for every lower value too. It may be minus infinity.
    pub floor: f64,
    /// Above this the transform goes on as a straight line, so that no forecast grows exponentially.
    pub top: f64,
    /// Whether readings are rounded to whole numbers.
    pub whole: bool,
}

/// Box and Cox's transform without its constant, which would cost small readings their digits. It is NaN for a reading
/// that the power cannot take.
#[inline]
pub fn box_cox(reading: f64, power: f64) -> f64 {
    match power {
        1.0 => reading,
        _ if reading < 0.0 || (reading == 0.0 && power == 0.0) => f64::NAN,
        0.0 => reading.ln(),
        0.5 => 2.0 * reading.sqrt(),
        0.25 => 4.0 * reading.sqrt().sqrt(),
        _ => reading.powf(power) / power,
    }
}

impl Reading {
    /// A power, and nothing else.
    pub fn plain(power: f64) -> Self {
        Self { power, center: 0.0, scale: 1.0, floor: f64::NEG_INFINITY, top: f64::INFINITY, whole: false }
    }

    /// The same, with the centre and the scale of these `readings`. The scale is zero if they are constant but for
    /// rounding.
    pub fn standardising(self, readings: &[f64]) -> Self {
        let values: Vec<f64> = readings.iter().map(|&y| self.transform(y)).filter(|value| !value.is_nan()).collect();
        let (count, first) = (values.len() as f64, values.first().copied().unwrap_or(f64::NAN));
        let center = first + values.iter().map(|value| value - first).sum::<f64>() / count;
        let scale = (values.iter().map(|value| (value - center).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        Self { center, scale: if scale > 4.0 * f64::EPSILON * center.abs() { scale } else { 0.0 }, ..self }
    }

    /// The transform's slope.
    fn slope(&self, reading: f64) -> f64 {
        reading.min(self.top).powf(self.power - 1.0)
    }

    #[inline]
    fn transform(&self, reading: f64) -> f64 {
        if reading > self.top {
            box_cox(self.top, self.power) + (reading - self.top) * self.slope(reading)
        } else {
            box_cox(reading, self.power)
        }
    }

    /// It is NaN for a constant series, and for a reading that the power cannot take.
    #[inline]
    pub fn standardise(&self, reading: f64) -> f64 {
        Some((self.transform(reading) - self.center) / self.scale).filter(|value| value.is_finite()).unwrap_or(f64::NAN)
    }

    /// What turns a log density on the model's scale into one of the `reading`.
    pub fn log_jacobian(&self, reading: f64) -> f64 {
        let least = if self.power == 1.0 { 1.0 } else { f64::MIN_POSITIVE };
        (self.slope(reading.abs().max(least)) / self.scale).ln()
    }

    /// The interval on the model's scale that a `reading` stands for, unless it is exact. If the value is only known to
    /// be `below` it, it is a detection limit.
    pub fn interval(&self, reading: f64, below: bool) -> Option<[f64; 2]> {
        let half = if self.whole { 0.5 } else { 0.0 };
        let bounds = if below {
            [f64::NEG_INFINITY, self.standardise((reading - half).max(half + self.floor))]
        } else if reading == self.floor {
            [f64::NEG_INFINITY, self.standardise(reading + half)]
        } else if self.whole && (self.floor..LARGE_COUNT).contains(&reading) {
            [self.standardise((reading - half).max(0.0)), self.standardise(reading + half)]
        } else {
            return None;
        };
        (bounds[0] < bounds[1]).then_some(bounds)
    }

    /// The value that is `standard` on the model's scale, before any floor or rounding.
    #[inline]
    fn unbounded(&self, standard: f64) -> f64 {
        let value = self.center + self.scale * standard;
        let reading = match self.power {
            // A series without readings has no centre, and `max` would turn that into zero.
            _ if value.is_nan() => value,
            1.0 => return value,
            0.0 => value.exp(),
            0.5 => (0.5 * value).max(0.0).powi(2),
            0.25 => (0.25 * value).max(0.0).powi(4),
            power => (power * value).max(0.0).powf(power.recip()),
        };
        if reading > self.top {
            self.top + (value - box_cox(self.top, self.power)) / self.slope(reading)
        } else {
            reading
        }
    }

    /// The reading that is `standard` on the model's scale.
    #[inline]
    pub fn restore(&self, standard: f64) -> f64 {
        let reading = self.unbounded(standard);
        let reading = if reading < self.floor { self.floor } else { reading };
        if self.whole {
            reading.round()
        } else {
            reading
        }
    }

    /// The mean reading, if on the model's scale it is normal.
    pub fn mean(&self, standard: f64, variance: f64) -> f64 {
        let (value, sd) = (self.center + self.scale * standard, self.scale * variance.sqrt());
        if sd == 0.0 || (value + sd).is_nan() {
            return if sd == 0.0 { self.restore(standard) } else { f64::NAN };
        }
        let score = |reading: f64| match box_cox(reading, self.power) {
            edge if edge.is_nan() => f64::NEG_INFINITY,
            edge => (edge - value) / sd,
        };
        let above = |z: f64| if z < -REACH { 1.0 } else { mass([z, f64::INFINITY]) };
        let floor = if self.power == 1.0 { self.floor } else { self.floor.max(0.0) };
        // Small counts are added up one by one, and the rest is smooth.
        let least = if self.whole { LARGE_COUNT } else { floor };
        let (from, to) = (score(least), score(self.top.max(least)));
        let mut mean = self.partial_mean(value, sd, [from, to]);
        if from > -REACH {
            mean += if self.whole { -least * above(from) } else { least * (1.0 - above(from)) };
            mean +=
                (0..if self.whole { least as u32 } else { 0 }).map(|j| above(score(f64::from(j) + 0.5))).sum::<f64>();
        }
        if to < REACH + if self.power == 0.0 { sd } else { 0.0 } {
            mean += self.top.max(least) * above(to) + sd * (density(to) - to * above(to)) / self.slope(self.top);
        }
        mean.max(floor)
    }

    /// The integral of the plain inverse transform, against a normal, between two of its standard scores.
    fn partial_mean(&self, value: f64, sd: f64, [from, to]: [f64; 2]) -> f64 {
        let degree = self.power.recip();
        let inside = |[from, to]: [f64; 2]| if from < -REACH && to > REACH { 1.0 } else { mass([from, to]) };
        if self.power == 0.0 && sd < 20.0 {
            return (value + 0.5 * sd * sd + inside([from - sd, to - sd]).ln()).exp();
        } else if [1.0, 2.0, 4.0].contains(&degree) {
            // Stein's identity gives each moment from the two before it.
            let (center, spread, mut moments) = (self.power * value, self.power * sd, [0.0, inside([from, to])]);
            let edges = [from, to].map(|z| if z.abs() > REACH { [0.0; 2] } else { [center + spread * z, density(z)] });
            for order in 0..degree as i32 {
                let ends = edges[0][0].powi(order) * edges[0][1] - edges[1][0].powi(order) * edges[1][1];
                moments = [moments[1], center * moments[1] + spread * (f64::from(order) * spread * moments[0] + ends)];
            }
            return moments[1];
        }
        let (from, to, panels) = (from.clamp(-REACH, REACH), to.clamp(-REACH, REACH), 64);
        let at = |node: u32| {
            let z = from + (to - from) * f64::from(node) / f64::from(panels);
            let simpson = if node % panels == 0 { 1.0 } else { f64::from(2 + 2 * (node % 2)) };
            simpson * density(z) * self.unbounded((value + sd * z - self.center) / self.scale)
        };
        (0..=panels).map(at).sum::<f64>() * (to - from) / f64::from(3 * panels)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_of_every_kind_of_reading_is_that_of_quadrature() {
        for power in [0.0, 0.25, 0.5, 0.7, 1.0] {
            for (floor, whole) in [(f64::NEG_INFINITY, false), (0.0, false), (0.3, false), (0.0, true)] {
                let reading = Reading { power, center: box_cox(2.0, power), scale: 0.8, floor, top: 9.0, whole };
                for (standard, sd) in [(0.0, 0.3), (-2.0, 1.0), (1.0, 2.5), (3.0, 1.0)] {
                    let nodes = (0..200_000).map(|at| (f64::from(at) + 0.5) / 1e4 - 10.0);
                    let expected = nodes.map(|z| 1e-4 * density(z) * reading.restore(standard + sd * z)).sum::<f64>();
                    let error = (reading.mean(standard, sd * sd) - expected).abs();
                    assert!(error < if whole { 0.03 } else { 1e-3 }, "{power} {floor} {whole} {standard}: {error}");
                }
                assert!([1.0, 7.0, 40.0].iter().all(|&y| (reading.restore(reading.standardise(y)) - y).abs() < 1e-12));
            }
        }
    }
}
