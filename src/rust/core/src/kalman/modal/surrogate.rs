//! The smoother's variances for one series, when all the other series are replaced by one reading of its shared part.

use super::covariance::{combine, dot, padded, Covariance, Sweep};
use super::filter::PATIENCE;
use super::{Schedule, StateSpace};
use crate::lanes::Lanes;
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

/// The two readings of the modes.
struct Readings<'a> {
    surrogate: &'a Surrogate<'a>,
    carriers: Vec<f64>,
    /// One where a reading sees a mode, and otherwise zero.
    seen: [Vec<f64>; 2],
    now: [Vec<f64>; 2],
}

impl<'a> Readings<'a> {
    fn new(surrogate: &'a Surrogate<'a>, stride: usize) -> Self {
        let (modes, carriers) = (&surrogate.space.modes, surrogate.space.reading());
        let sees = |a: usize, unseen: usize| f64::from(modes.get(a).is_some_and(|mode| mode.sum != unseen));
        let seen = [OTHERS, OWN].map(|unseen| Vec::from_iter((0..stride).map(|a| sees(a, unseen))));
        Self { surrogate, carriers, now: seen.clone(), seen }
    }

    #[inline(always)]
    fn set_time<S: Simd>(&mut self, simd: S, t: usize) {
        let Surrogate { space, schedule, .. } = self.surrogate;
        space.read(schedule.carriers(t), &mut self.carriers);
        for (now, seen) in self.now.iter_mut().zip(&self.seen).take_while(|_| !space.is_flat()) {
            for at in (0..now.len()).step_by(S::F64_LANES) {
                (Lanes::load(simd, &seen[at..]) * Lanes::load(simd, &self.carriers[at..])).store(&mut now[at..]);
            }
        }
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
        let (mut readings, mut learnt, mut products) = (Readings::new(&self, stride), vectors(), vectors());
        let (mut covariance, mut turns) = (Covariance::zeros(simd, size), Vec::with_capacity(times - from));
        for t in 0..times {
            if t % patience == 0 {
                runtime.check()?;
            }
            readings.set_time(simd, t);
            let (series, others) = stored[2 * stride * t.saturating_sub(*from)..][..2 * stride].split_at_mut(stride);
            let ([a, b], decays) = (&readings.now, padded(&space.decays, schedule.arrival(t)));
            let updates = [[&learnt[0][..]; 2], [&learnt[1][..]; 2]];
            covariance.add_innovation(space, schedule.arrival(t));
            covariance.sweep(Sweep { updates, decays, probes: [a, b] }, [&mut products[0], &mut *others]);
            let (second, across) = ((dot(simd, others, b).max(0.0) + noise[t][1]).recip(), dot(simd, others, a));
            let variance = (dot(simd, &products[0], a) - second * across * across).max(0.0);
            let weights = [(variance + noise[t][0]).recip(), second];
            combine(simd, series, [(1.0, &products[0]), (-second * across, others)]);
            combine(simd, &mut learnt[0], [(weights[0].sqrt(), series)]);
            combine(simd, &mut learnt[1], [(weights[1].sqrt(), others)]);
            if t >= *from {
                turns.push(Turns { weights, variance, across });
            }
        }
        let modes = (0..size).map(|a| covariance.variance(a) - learnt[0][a].powi(2) - learnt[1][a].powi(2)).collect();

        // Backward, the matrix is the precision that later readings give the state. A sweep makes the updates of the
        // time after, which are `(reading, change)` and its transpose for each reading.
        let (mut precision, mut changes) = (Covariance::zeros(simd, size), vectors());
        let mut signal: Vec<f64> = turns.iter().map(|turns| turns.variance).collect();
        let mut deleted = vec![f64::INFINITY; signal.len()];
        let last = turns.iter().rposition(|turns| turns.weights != [0.0; 2]).map_or(0, |last| last + 1);
        for (at, &Turns { weights, variance, across }) in turns[..last].iter().enumerate().rev() {
            if at % patience == 0 {
                runtime.check()?;
            }
            let (series, others) = stored[2 * stride * at..][..2 * stride].split_at(stride);
            let ([a, b], [c, d], [first, second]) = (&readings.now, &mut changes, &mut products);
            let (updates, decays) =
                ([[&a[..], c], [c, a], [b, d], [d, b]], padded(&space.decays, schedule.arrival(from + at + 1)));
            precision.sweep(Sweep { updates, decays, probes: [series, others] }, [&mut *first, &mut *second]);
            readings.set_time(simd, from + at);
            let (later, kept) = (dot(simd, first, series), 1.0 - weights[0] * variance);
            signal[at] = (kept * (variance - kept * later)).max(0.0);
            deleted[at] = (weights[0] * (1.0 + weights[0] * later.max(0.0))).recip();
            let ([a, b], own) = (&readings.now, -0.5 * weights[0] * (1.0 + weights[0] * later));
            combine(simd, c, [(weights[0], first), (own, a)]);
            // The other reading meets the precision that this one leaves.
            let tie = weights[0] * dot(simd, first, others) + own * across;
            let (left, weight) = (dot(simd, second, others) - 2.0 * across * tie, weights[1]);
            let own = -0.5 * weight * (1.0 + weight * left);
            combine(simd, d, [(weight, second), (-weight * across, c), (-weight * tie, a), (own, b)]);
        }
        Ok(Spread { signal, deleted, modes })
    }
}
