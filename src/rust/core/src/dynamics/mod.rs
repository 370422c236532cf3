//! The M step for an Ornstein-Uhlenbeck process, which every model shares, and the search for a Matern one.

mod cubic;
mod limits;
mod rotation;
mod search;
pub mod uneven;

pub use limits::Limits;
pub use rotation::rotate;
pub use search::{Bounds, Search};

use crate::kalman::{Moments, PairForms};
use crate::process::Ou;
use cubic::{best_reversion, squared_innovations, MIN_REVERSION};

/// The dynamics that maximise the expected log-likelihood, over equal steps.
pub fn maximise(old: &Ou, moments: &Moments, times: usize, limits: &Limits) -> Ou {
    let (Limits { stationary, floor, .. }, widest) =
        (*limits, (1.0 - limits.least_correlation).min(2.0 - MIN_REVERSION));
    // The variances must go with the correlation as it is stored, so the reversion is rounded the same way.
    let rounded = |reversion: f64| 1.0 - (1.0 - reversion.clamp(MIN_REVERSION, widest));
    if stationary {
        let reversion = rounded(best_reversion(moments, times, 1.0 - moments.sign * old.correlation));
        let variance = squared_innovations(moments, reversion) / times as f64;
        return Ou::stationary(moments.sign * (1.0 - reversion), variance.max(floor));
    }
    let (earlier, growth) = (moments.first + moments.inner, moments.last - moments.first);
    let reversion = rounded((moments.steps - growth) / (2.0 * earlier));
    let squares = later_innovations(moments, reversion);
    Ou {
        correlation: moments.sign * (1.0 - reversion),
        innovation_variance: (squares / (times - 1) as f64).max(floor),
        initial_variance: moments.first.max(floor),
    }
}

/// The expected sum of the squared innovations of `factor`, each over its variance, the first value included.
pub fn standardised_squares(factor: &Ou, moments: &Moments) -> f64 {
    let reversion = 1.0 - moments.sign * factor.correlation;
    later_innovations(moments, reversion) / factor.innovation_variance + moments.first / factor.initial_variance
}

/// The expected sum of the squared innovations after the first value.
fn later_innovations(moments: &Moments, reversion: f64) -> f64 {
    let (earlier, growth) = (moments.first + moments.inner, moments.last - moments.first);
    (1.0 - reversion) * moments.steps + reversion * (growth + reversion * earlier)
}

/// The sine and cosine that minimise `cos^2 own + sin^2 swapped + 2 sin cos cross`.
pub fn best_angle(forms: &PairForms) -> (f64, f64) {
    let (along, across) = (forms.swapped - forms.own, -2.0 * forms.cross);
    // Between twin factors every angle is as good, and rounding must not pick one.
    if along.abs() + across.abs() <= 1e-10 * forms.own {
        return (0.0, 1.0);
    }
    (0.5 * across.atan2(along)).sin_cos()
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
        let new = maximise(
            &Ou::stationary(-0.1, 1.0),
            &moments,
            4,
            &Limits { stationary: false, least_correlation: -1.0, floor: 0.0 },
        );
        let rho = -6.0 / 14.0;
        assert_close(new.correlation, rho, 1e-14);
        let squares: f64 = z.windows(2).map(|z| (z[1] - rho * z[0]).powi(2)).sum();
        assert_close(new.innovation_variance, squares / 3.0, 1e-14);
        assert_close(new.initial_variance, 9.0, 1e-14);
    }
}
