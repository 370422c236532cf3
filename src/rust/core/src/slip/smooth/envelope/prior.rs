//! The prior of the two envelopes, in coordinates that it makes standard normal: first the fault's, then time's.
//!
//! Over the fault the envelope is `hypot(floor, size * u)` for a Matern 3/2 field `u`. So the fault is quiet unless the
//! data say otherwise, and large slip is dear where they say little. In time its logarithm is an Ornstein-Uhlenbeck
//! process, which is rough enough for an earthquake, and its mean is one.

use crate::slip::smooth::Timing;
use faer::{Col, ColRef, MatRef};

/// The standard deviation of the logarithm of the envelope in time.
const TIME_SPREAD: f64 = 1.5;

pub struct Prior {
    floor: f64,
    size: f64,
    /// For each time, the share of the record in the step into it.
    shares: Vec<f64>,
    /// For each time, how much of the last logarithm stays, and the size of its innovation.
    moves: Vec<[f64; 2]>,
}

impl Prior {
    pub fn new(floor: f64, size: f64, timing: &Timing, time_range: f64) -> Self {
        let (steps, span) = (timing.steps(), timing.timeline.span());
        let move_into = |t: usize| {
            let kept = if t < 2 { 0.0 } else { (-0.5 * (steps[t - 1] + steps[t]) / time_range).exp() };
            [kept, TIME_SPREAD * (1.0 - kept * kept).sqrt()]
        };
        let shares = steps.iter().map(|step| step / span).collect();
        Self { floor, size, shares, moves: (0..steps.len()).map(move_into).collect() }
    }

    /// The envelope at each place, which is a column of `basis`, and the slope of its logarithm in the field.
    pub fn over_fault(&self, basis: MatRef<'_, f64>, point: &Col<f64>) -> (Vec<f64>, Vec<f64>) {
        let at = |field: &f64| {
            let envelope = self.floor.hypot(self.size * field);
            (envelope, field * (self.size / envelope).powi(2))
        };
        (basis.transpose() * point.subrows(0, basis.nrows())).iter().map(at).unzip()
    }

    pub fn in_time(&self, point: &Col<f64>) -> Vec<f64> {
        let (innovations, mut level) = (point.get(point.nrows() - self.moves.len()..), 0.0);
        let advance = |([kept, size], innovation): (&[f64; 2], &f64)| {
            level = kept * level + size * innovation;
            level.exp()
        };
        let activity: Vec<f64> = self.moves.iter().zip(innovations.iter()).map(advance).collect();
        let mean = ColRef::from_slice(&activity).transpose() * ColRef::from_slice(&self.shares);
        activity.iter().map(|activity| activity / mean).collect()
    }

    /// Carries `slopes` in the logarithm of the `activity` back to time's coordinates.
    pub fn carry_back(&self, activity: &[f64], mut slopes: Vec<f64>) -> Vec<f64> {
        let (total, mut carried) = (slopes.iter().sum::<f64>(), 0.0);
        for (t, [kept, size]) in self.moves.iter().enumerate().rev() {
            let by_level = slopes[t] - total * activity[t] * self.shares[t] + carried;
            (slopes[t], carried) = (size * by_level, kept * by_level);
        }
        slopes
    }
}
