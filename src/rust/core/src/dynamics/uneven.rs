//! The M step for one factor's dynamics when steps differ in length, where the cubic no longer holds.
//!
//! Over a step `h` the correlation is `rho^h` (Lemma 1). The variance is profiled out, and what is left is a search in
//! `log(-log |rho|)`.

use super::cubic::MIN_REVERSION;
use super::Limits;
use crate::process::Ou;

/// One factor's moments, as in `PairMoments`: three `sums` for each of the `lengths`.
pub struct StepMoments<'a> {
    pub first: f64,
    pub sums: &'a [f64],
    pub counts: &'a [f64],
    pub lengths: &'a [f64],
}

/// The profile at one correlation.
#[derive(Clone, Copy)]
struct Profile {
    log_rate: f64,
    sign: f64,
    /// Twice the negative expected log-likelihood, and its derivative in `log_rate`.
    loss: f64,
    slope: f64,
    stationary_variance: f64,
}

pub fn maximise(old: &Ou, moments: &StepMoments<'_>, limits: &Limits) -> Ou {
    // Beyond the upper end even the shortest step has forgotten everything.
    let fastest = (30.0 / moments.lengths[0]).min(-limits.least_correlation.max(1e-260).ln());
    let range = (MIN_REVERSION.ln(), fastest.max(1e-9).ln());
    let at = |sign: f64, log_rate: f64| profile(moments, limits, sign, log_rate.clamp(range.0, range.1));
    let current = at(old.sign(), (-old.correlation.abs().ln()).ln());
    let mut candidates = vec![current, descend(current, range, |log_rate| at(current.sign, log_rate))];
    // The sign can only change through a correlation near zero.
    if limits.least_correlation < 0.0 && old.correlation.abs() < 0.5 {
        candidates.push(descend(at(-current.sign, 0.0), range, |log_rate| at(-current.sign, log_rate)));
    }
    // The last of those that tie to rounding, so that a converged search is not second-guessed.
    let better =
        |best: Profile, next: Profile| if next.loss <= best.loss + 1e-13 * best.loss.abs() { next } else { best };
    let best = candidates.into_iter().reduce(better).unwrap_or(current);

    let correlation = best.sign * (-best.log_rate.exp()).exp().min(1.0 - MIN_REVERSION);
    // The variance must go with the correlation as it is stored.
    let best = profile(moments, limits, best.sign, (-correlation.abs().ln()).ln());
    let innovation_variance = best.stationary_variance * (1.0 - correlation) * (1.0 + correlation);
    let stationary = Ou::stationary(correlation, innovation_variance);
    match limits.stationary {
        true => stationary,
        false => Ou { initial_variance: moments.first.max(limits.floor), ..stationary },
    }
}

/// The weights of a step's three sums in its squared innovation, for the correlation `decay` over it.
pub fn innovation_weights(decay: f64) -> [f64; 3] {
    [(1.0 - decay).powi(2), 1.0 - decay, decay]
}

fn profile(moments: &StepMoments<'_>, limits: &Limits, sign: f64, log_rate: f64) -> Profile {
    let rate = log_rate.exp();
    let (mut terms, mut squares) = if limits.stationary { (1.0, moments.first) } else { (0.0, 0.0) };
    let (mut squares_slope, mut logs, mut logs_slope) = (0.0, 0.0, 0.0);
    for ((sums, count), length) in moments.sums.chunks_exact(3).zip(moments.counts).zip(moments.lengths) {
        let (earlier, growth, steps, exponent) = (sums[0], sums[1], sums[2], rate * length);
        let lost = -(-exponent).exp_m1();
        let kept = if lost < 0.5 { 1.0 - lost } else { (-exponent).exp() };
        let (decay, reversion) = if sign < 0.0 && length % 2.0 == 1.0 { (-kept, 2.0 - lost) } else { (kept, lost) };
        let fresh = lost * (2.0 - lost);
        let fresh_slope = 2.0 * exponent * kept * kept / fresh;
        let innovations = (decay * steps + reversion * (growth + reversion * earlier)).max(0.0);
        squares += innovations / fresh;
        squares_slope +=
            ((growth + 2.0 * reversion * earlier - steps) * exponent * decay - innovations * fresh_slope) / fresh;
        (terms, logs, logs_slope) = (terms + count, logs + count * fresh.ln(), logs_slope + count * fresh_slope);
    }
    let variance = (squares / terms).max(limits.floor / -(-2.0 * rate).exp_m1());
    let loss = terms * variance.ln() + squares / variance + logs;
    Profile { log_rate, sign, loss, slope: squares_slope / variance + logs_slope, stationary_variance: variance }
}

/// Walks downhill until the slope turns, and then closes in on its zero by the Illinois method.
fn descend(start: Profile, range: (f64, f64), at: impl Fn(f64) -> Profile) -> Profile {
    let (mut near, mut far, mut stride) = (start, start, -0.1f64.copysign(start.slope));
    while far.slope * start.slope > 0.0 {
        if (stride < 0.0 && far.log_rate <= range.0) || (stride > 0.0 && far.log_rate >= range.1) {
            return far;
        }
        (near, far, stride) = (far, at(far.log_rate + stride), 2.0 * stride);
    }
    let mut near_slope = near.slope;
    for _ in 0..60 {
        let width = near.log_rate - far.log_rate;
        if width.abs() < 1e-11 || far.slope == 0.0 || !far.slope.is_finite() {
            break;
        }
        let next = at(far.log_rate + width * far.slope / (far.slope - near_slope));
        (near, near_slope) = if next.slope * far.slope < 0.0 { (far, far.slope) } else { (near, 0.5 * near_slope) };
        far = next;
    }
    far
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, seeded};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(300))]

        /// The exact moments of a stationary process have their maximum at its own parameters.
        #[test]
        fn it_recovers_the_process_from_its_moments(
            digits in 0.1..8.0f64,
            negative: bool,
            stationary: bool,
            guess in 0.01..0.45f64,
        ) {
            let correlation = if negative { -0.9 * digits / 8.0 } else { 1.0 - 10f64.powf(-digits) };
            let truth = Ou::stationary(correlation, 2.0);
            let (lengths, counts) = (if negative { [1.0, 2.0, 5.0] } else { [0.3, 1.0, 7.5] }, [20.0, 50.0, 4.0]);
            let variance = truth.initial_variance;
            let sums: Vec<f64> = lengths.iter().zip(counts)
                .flat_map(|(&length, count)| {
                    [count * variance, 0.0, 2.0 * count * variance * (1.0 - truth.over(length).0)]
                })
                .collect();
            let moments = StepMoments { first: variance, sums: &sums, counts: &counts, lengths: &lengths };
            let limits = Limits { stationary, least_correlation: if negative { -1.0 } else { 0.0 }, floor: 0.0 };
            let found = maximise(&Ou::stationary(guess, 1.0), &moments, &limits);
            assert_close(1.0 - found.correlation, 1.0 - correlation, 1e-6);
            assert_close(found.innovation_variance, 2.0, 1e-6);
        }
    }
}
