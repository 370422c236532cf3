//! The M step for each factor's dynamics.

use super::cubic::{best_gap, squared_innovations, MIN_GAP};
use crate::kalman::{Autoregression, Moments};

/// The dynamics that maximise the expected log-likelihood. No variance goes below `floor`.
pub fn maximise(old: &Autoregression, moments: &Moments, times: usize, stationary: bool, floor: f64) -> Autoregression {
    // The variances must go with the correlation as it is stored, so the gap is rounded the same way.
    let rounded = |gap: f64| 1.0 - (1.0 - gap.clamp(MIN_GAP, 2.0 - MIN_GAP));
    if stationary {
        let gap = rounded(best_gap(moments, times, 1.0 - moments.sign * old.correlation));
        let variance = squared_innovations(moments, gap) / times as f64;
        return Autoregression::stationary(moments.sign * (1.0 - gap), variance.max(floor));
    }
    let (earlier, growth) = (moments.first + moments.inner, moments.last - moments.first);
    let gap = rounded((moments.steps - growth) / (2.0 * earlier));
    let squares = (1.0 - gap) * moments.steps + gap * (growth + gap * earlier);
    Autoregression {
        correlation: moments.sign * (1.0 - gap),
        innovation_variance: (squares / (times - 1) as f64).max(floor),
        initial_variance: moments.first.max(floor),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn with_a_free_start_it_is_least_squares() {
        let z = [3.0, -1.0, 2.0, -0.5];
        let steps = z.windows(2).map(|z: &[f64]| (z[1] + z[0]).powi(2)).sum();
        let moments = Moments { first: 9.0, last: 0.25, inner: 5.0, steps, sign: -1.0, ..Moments::default() };
        let new = maximise(&Autoregression::stationary(-0.1, 1.0), &moments, 4, false, 0.0);
        let rho = -6.0 / 14.0;
        assert_close(new.correlation, rho, 1e-14);
        let squares: f64 = z.windows(2).map(|z| (z[1] - rho * z[0]).powi(2)).sum();
        assert_close(new.innovation_variance, squares / 3.0, 1e-14);
        assert_close(new.initial_variance, 9.0, 1e-14);
    }
}
