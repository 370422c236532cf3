//! The M step for a stationary factor's correlation (Theorem 1).
//!
//! The paper's cubic is solved here in `reversion = 1 - sign * rho`. In `rho` itself its coefficients cancel near a
//! unit root, which is where slow signals live.

use crate::kalman::Moments;

/// The correlation stays this far from -1 and 1, so that the stationary variance is finite.
pub const MIN_REVERSION: f64 = 1e-15;

/// `n` times the innovation variance that goes with `reversion`. Every term is positive for a reversion up to one.
pub fn squared_innovations(moments: &Moments, reversion: f64) -> f64 {
    (1.0 - reversion) * moments.steps + reversion * (moments.first + moments.last + reversion * moments.inner)
}

/// The reversion in (0, 2) that maximises `log(1 - rho^2) - n log(squared_innovations)`, searching from `guess`.
pub fn best_reversion(moments: &Moments, times: usize, guess: f64) -> f64 {
    let n = times as f64;
    let ends = moments.first + moments.last;
    let scale = (ends + moments.inner).recip();
    let (steps, linear, inner) = (moments.steps * scale, (ends - moments.steps) * scale, moments.inner * scale);
    // The derivative, cleared of fractions. It is positive at 0 and negative at 2, with one root between.
    let cubic = [
        2.0 * steps,
        2.0 * (1.0 - n) * linear - 2.0 * steps,
        (2.0 - 4.0 * n) * inner + (n - 2.0) * linear,
        2.0 * (n - 1.0) * inner,
    ];
    let (mut low, mut high) = (MIN_REVERSION, 2.0 - MIN_REVERSION);
    let mut reversion = guess.clamp(low, high);
    for _ in 0..200 {
        let value = cubic[0] + reversion * (cubic[1] + reversion * (cubic[2] + reversion * cubic[3]));
        let slope = cubic[1] + reversion * (2.0 * cubic[2] + 3.0 * reversion * cubic[3]);
        if value > 0.0 {
            low = reversion;
        } else {
            high = reversion;
        }
        let newton = reversion - value / slope;
        // Newton's method squares its error, so a step this small leaves none.
        if slope < 0.0 && (newton - reversion).abs() <= 1e-9 * reversion.min(2.0 - reversion) {
            return newton.clamp(low, high);
        }
        reversion = if low < newton && newton < high { newton } else { (low * high).sqrt() };
        if high - low <= f64::EPSILON * high {
            break;
        }
    }
    reversion
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, seeded};
    use proptest::prelude::*;

    /// The exact moments of a stationary process, for which the true reversion is the maximum.
    fn population(reversion: f64, variance: f64, times: usize) -> Moments {
        let (inner, steps) = ((times - 2) as f64 * variance, (times - 1) as f64 * 2.0 * reversion * variance);
        Moments { first: variance, last: variance, inner, steps, ..Moments::default() }
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn the_root_is_right_near_one_zero_and_minus_one(
            digits in 0.01..14.0f64,
            near in 0..4,
            scale in -30..30i32,
            times in 2..100_000usize,
            guess in 0.0..2.0f64,
        ) {
            let small = 10f64.powf(-digits);
            let reversion = [small, 1.0 - small, 1.0 + small, 2.0 - small][near as usize];
            let found = best_reversion(&population(reversion, 10f64.powi(scale), times), times, guess);
            // A reversion near 2 has the wrong `sign`, and so fewer digits, until the next iteration turns it.
            assert_close(found, reversion, if near == 3 { 1e-9 } else { 1e-12 });
        }

        #[test]
        fn it_solves_the_cubic_as_the_paper_writes_it(z in prop::collection::vec(-3.0..3.0f64, 3..40)) {
            let (times, n) = (z.len(), z.len() as f64);
            let all: f64 = z.iter().map(|z| z * z).sum();
            let (first, last) = (z[0].powi(2), z[times - 1].powi(2));
            let inner = all - first - last;
            let lagged: f64 = z.windows(2).map(|z| z[0] * z[1]).sum();
            let steps = z.windows(2).map(|z| (z[1] - z[0]).powi(2)).sum();
            let moments = Moments { first, last, inner, steps, ..Moments::default() };

            let reversion = best_reversion(&moments, times, 0.5);
            let rho = 1.0 - reversion;
            let cubic = n * lagged - (all + n * inner) * rho + (2.0 - n) * lagged * rho.powi(2)
                + (n - 1.0) * inner * rho.powi(3);
            prop_assert!(rho.abs() < 1.0 && cubic.abs() < 1e-12 * n * all);
            assert_close(squared_innovations(&moments, reversion), all + rho * rho * inner - 2.0 * rho * lagged, 1e-11);
        }
    }

    #[test]
    fn a_constant_factor_stops_short_of_a_unit_root() {
        assert_close(best_reversion(&population(0.0, 1.0, 50), 50, 0.3), MIN_REVERSION, 1e-6);
    }
}
