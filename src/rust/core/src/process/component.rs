//! A component: a stationary envelope of variance one, times a known carrier.
//!
//! The envelope is white noise that has passed through a cascade of Ornstein-Uhlenbeck filters. That is a sum of
//! *modes*, one for each filter, which decay at their own rates and are driven by the same noise. So its state moves by
//! a diagonal matrix, and components that use the same ranges share their state.

/// What multiplies an envelope.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Carrier {
    Flat,
    /// A cosine and a sine, each with an envelope of its own. `frequency` counts turns in a unit of time, on the
    /// `local` clock or else on an even one.
    Wave {
        frequency: f64,
        local: bool,
    },
    /// `(time - center) / reach`.
    Line {
        center: f64,
        reach: f64,
    },
    Regressor(usize),
    /// One from the first time to the second, and zero elsewhere: a shock, or a jump if it has no end.
    Span(f64, f64),
}

impl Carrier {
    /// Zero for all but a wave.
    pub fn frequency(self) -> f64 {
        match self {
            Self::Wave { frequency, .. } => frequency,
            _ => 0.0,
        }
    }

    /// All that a [`Component::spectrum`] needs of these `frequencies`: how far each lies from the carrier's, and from
    /// minus that, as the square of a chord.
    pub fn chords(self, step: f64, frequencies: impl Iterator<Item = f64>) -> Vec<[f64; 2]> {
        let chord = |frequency: f64| 4.0 * (std::f64::consts::PI * step * frequency).sin().powi(2);
        let both_sides = |at: f64| match self.frequency() {
            0.0 => [chord(at); 2],
            center => [chord(at - center), chord(at + center)],
        };
        frequencies.map(both_sides).collect()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Component {
    /// The distinct time constants of the cascade. One gives an Ornstein-Uhlenbeck process, which is white noise at
    /// zero and a constant at infinity. Each further one makes the path differentiable once more.
    pub ranges: Vec<f64>,
    pub carrier: Carrier,
}

impl Component {
    pub fn new(ranges: &[f64], carrier: Carrier) -> Self {
        Self { ranges: ranges.to_vec(), carrier }
    }

    pub fn white() -> Self {
        Self::new(&[0.0], Carrier::Flat)
    }

    /// The carrier times an unknown coefficient.
    pub fn fixed(carrier: Carrier) -> Self {
        Self::new(&[f64::INFINITY], carrier)
    }

    /// Its number among the `known`, which gain it if it is new.
    pub fn place_in(&self, known: &mut Vec<Self>) -> usize {
        known.iter().position(|other| other == self).unwrap_or_else(|| {
            known.push(self.clone());
            known.len() - 1
        })
    }

    pub fn is_fixed(&self) -> bool {
        self.ranges == [f64::INFINITY]
    }

    pub fn longest_range(&self) -> f64 {
        self.ranges[self.ranges.len() - 1]
    }

    /// Whether the filters can take it.
    pub fn is_valid(&self) -> bool {
        let cascade = self.ranges.windows(2).all(|pair| 0.0 < pair[0] && pair[0] < pair[1] && pair[1].is_finite());
        cascade && self.ranges.first().is_some_and(|&range| range >= 0.0)
    }

    /// The stationary covariance of the modes, row by row. Its entries add up to one.
    pub fn modal_covariance(&self) -> Vec<f64> {
        if self.ranges.len() == 1 {
            return vec![1.0];
        }
        let rates: Vec<f64> = self.ranges.iter().map(|range| self.ranges[0] / range).collect();
        // The partial fractions of the cascade's response to an impulse.
        let share = |a: f64| rates.iter().filter(|&&b| b != a).map(|b| (b - a).recip()).product::<f64>();
        let pairs = rates.iter().flat_map(|&a| rates.iter().map(move |&b| (a, b)));
        let entries: Vec<f64> = pairs.map(|(a, b)| share(a) * share(b) / (a + b)).collect();
        let total: f64 = entries.iter().sum();
        entries.iter().map(|entry| entry / total).collect()
    }

    /// Each mode's share of the correlation, and its range.
    pub fn modes(&self) -> Vec<(f64, f64)> {
        let covariance = self.modal_covariance();
        covariance.chunks(self.ranges.len()).zip(&self.ranges).map(|(row, &range)| (row.iter().sum(), range)).collect()
    }

    /// One less the correlation at each of `lags`, which keeps its digits where the correlation is near one. A fixed
    /// line or regressor has no correlation to speak of, and counts as flat.
    pub fn variogram(&self, lags: impl Iterator<Item = f64>) -> Vec<f64> {
        let modes = self.modes();
        let at = |lag: f64| {
            let lost: f64 = modes.iter().map(|&(share, range)| share * forgotten(range, lag)).sum();
            match self.carrier {
                Carrier::Wave { frequency, .. } => 1.0 - (1.0 - lost) * (std::f64::consts::TAU * frequency * lag).cos(),
                _ => lost,
            }
        };
        lags.map(at).collect()
    }

    /// The spectrum of readings one `step` apart, at the frequencies of these `chords`. White noise has one.
    pub fn spectrum(&self, step: f64, chords: &[[f64; 2]]) -> Vec<f64> {
        let mut sums = vec![0.0; chords.len()];
        for (share, lost) in self.modes().into_iter().map(|(share, range)| (share, forgotten(range, step))) {
            for (sum, chords) in sums.iter_mut().zip(chords) {
                let [below, above] = chords.map(|chord| lost * lost + (1.0 - lost) * chord);
                *sum += 0.5 * share * lost * (2.0 - lost) * (below.recip() + above.recip());
            }
        }
        sums.into_iter().map(|sum| sum.max(0.0)).collect()
    }
}

/// The share of a mode that has decayed after `lag`.
pub fn forgotten(range: f64, lag: f64) -> f64 {
    if lag == 0.0 {
        0.0
    } else {
        -(-lag / range).exp_m1()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn two_ranges_give_the_damped_slope() {
        let (q, r) = (30.0f64, 2.0f64);
        let variogram = Component::new(&[r, q], Carrier::Flat).variogram([0.5, 3.0, 40.0].into_iter());
        for (lost, h) in variogram.into_iter().zip([0.5f64, 3.0, 40.0]) {
            assert_close(1.0 - lost, (q * (-h / q).exp() - r * (-h / r).exp()) / (q - r), 1e-13);
        }
    }

    #[test]
    fn close_ranges_approach_the_matern() {
        let lost = Component::new(&[0.99, 1.0, 1.01], Carrier::Flat).variogram([2.0].into_iter())[0];
        assert_close(1.0 - lost, (1.0 + 2.0 + 4.0 / 3.0) * (-2.0f64).exp(), 1e-3);
    }
}
