//! The smoother's variances for one series, when all the other series are replaced by one reading of its shared part.

use super::covariance::{dot, padded, Covariance};
use super::filter::PATIENCE;
use super::{Schedule, StateSpace};
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use pulp::{Simd, WithSimd};

/// The three sums of the state, of which the shared part is the first.
pub const OWN: usize = 1;
/// What hides the shared part in the other series.
pub const OTHERS: usize = 2;

/// The first reading sees the shared part and the own part, and the second the shared part and what hides it.
pub struct Surrogate<'a> {
    pub space: &'a StateSpace,
    pub schedule: &'a Schedule<'a>,
    /// The white noise of the two readings at each time, which is infinite in a gap.
    pub noise: &'a [[f64; 2]],
    /// The first time whose variance is wanted.
    pub from: usize,
    pub runtime: &'a Runtime,
}

pub struct Spread {
    /// The variance of the shared part plus the own part, at each time from the first one wanted.
    pub signal: Vec<f64>,
    /// That of the first reading given all the others, where it has one.
    pub deleted: Vec<f64>,
    /// That of each mode after the last time, which for a fixed mode is its posterior variance.
    pub modes: Vec<f64>,
}

/// The readings are taken in turn. These belong to one time.
#[derive(Clone, Copy)]
struct Turns {
    /// One over the variance of each reading's error.
    weights: [f64; 2],
    /// The variance of the signal, given all that came before the first reading.
    variance: f64,
    /// The covariance of the two readings' errors.
    across: f64,
}

impl Surrogate<'_> {
    /// Sets the two readings of these `modes` at time `t`.
    #[inline(always)]
    fn read(&self, modes: &[usize], t: usize, [series, others]: &mut [Vec<f64>; 2]) {
        let carriers = self.schedule.carriers(t);
        for (a, mode) in modes.iter().map(|&a| (a, self.space.modes[a])) {
            series[a] = if mode.sum == OTHERS { 0.0 } else { carriers[mode.row] };
            others[a] = if mode.sum == OWN { 0.0 } else { carriers[mode.row] };
        }
    }
}

/// Adds `scale * direction` to `sum`.
#[inline(always)]
fn add(sum: &mut [f64], scale: f64, direction: &[f64]) {
    for (sum, entry) in sum.iter_mut().zip(direction) {
        *sum += scale * entry;
    }
}

impl WithSimd for Surrogate<'_> {
    type Output = Result<Spread>;

    /// The other series are read first, so that the series' own reading meets the state that is left.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<Spread> {
        let (Self { space, schedule, noise, from, runtime }, size) = (&self, self.space.size());
        let (times, patience) = (schedule.count(), PATIENCE / (size * size + 1) + 1);
        let mut stored = Panel::zeros(size, 2 * (times - from) + 2);
        let (stored, stride) = stored.entries_mut();
        let vectors = || [vec![0.0; stride], vec![0.0; stride]];
        let (mut readings, mut learnt, mut turns) = (vectors(), vectors(), Vec::with_capacity(times - from));
        let mut covariance = Covariance::zeros(simd, size);
        let varying = Vec::from_iter((0..size).filter(|&a| space.modes[a].row != 0));
        self.read(&Vec::from_iter(0..size), 0, &mut readings);
        for t in 0..times {
            if t % patience == 0 {
                runtime.check()?;
            }
            self.read(&varying, t, &mut readings);
            let (series, others) = stored[2 * stride * t.saturating_sub(*from)..][..2 * stride].split_at_mut(stride);
            let (updates, decays) =
                ([[&learnt[0][..]; 2], [&learnt[1][..]; 2]], padded(&space.decays, schedule.arrival(t)));
            covariance.add_innovation(space, schedule.arrival(t));
            covariance.sweep(updates, decays, [&readings[0], &readings[1]], [&mut *series, &mut *others]);
            let (second, across) =
                ((dot(simd, others, &readings[1]).max(0.0) + noise[t][1]).recip(), dot(simd, others, &readings[0]));
            add(series, -second * across, others);
            let variance = dot(simd, series, &readings[0]).max(0.0);
            let weights = [(variance + noise[t][0]).recip(), second];
            for (r, gain) in [series, others].into_iter().enumerate() {
                learnt[r].fill(0.0);
                add(&mut learnt[r], weights[r].sqrt(), gain);
            }
            if t >= *from {
                turns.push(Turns { weights, variance, across });
            }
        }
        let modes = (0..size).map(|a| covariance.variance(a) - learnt[0][a].powi(2) - learnt[1][a].powi(2)).collect();

        // Backward, the matrix is the precision that later readings give the state. A sweep makes the updates of the
        // time after, which are `(reading, change)` and its transpose for each reading.
        let (mut precision, mut changes, mut products) = (Covariance::zeros(simd, size), vectors(), vectors());
        let mut signal: Vec<f64> = turns.iter().map(|turns| turns.variance).collect();
        let mut deleted = vec![f64::INFINITY; signal.len()];
        let last = turns.iter().rposition(|turns| turns.weights != [0.0; 2]).map_or(0, |last| last + 1);
        for (at, &Turns { weights, variance, across }) in turns[..last].iter().enumerate().rev() {
            if at % patience == 0 {
                runtime.check()?;
            }
            let (series, others) = stored[2 * stride * at..][..2 * stride].split_at(stride);
            let ([a, b], [c, d], [first, second]) = (&readings, &changes, &mut products);
            let decays = padded(&space.decays, schedule.arrival(from + at + 1));
            precision.sweep([[a, c], [c, a], [b, d], [d, b]], decays, [series, others], [&mut *first, &mut *second]);
            self.read(&varying, from + at, &mut readings);
            let (later, kept) = (dot(simd, first, series), 1.0 - weights[0] * variance);
            signal[at] = (kept * (variance - kept * later)).max(0.0);
            deleted[at] = (weights[0] * (1.0 + weights[0] * later.max(0.0))).recip();
            for change in &mut changes {
                change.fill(0.0);
            }
            add(&mut changes[0], weights[0], first);
            add(&mut changes[0], -0.5 * weights[0] * (1.0 + weights[0] * later), &readings[0]);
            // The other reading meets the precision that this one leaves.
            add(second, -across, &changes[0]);
            add(second, -dot(simd, &changes[0], others), &readings[0]);
            add(&mut changes[1], weights[1], second);
            add(&mut changes[1], -0.5 * weights[1] * (1.0 + weights[1] * dot(simd, second, others)), &readings[1]);
        }
        Ok(Spread { signal, deleted, modes })
    }
}
