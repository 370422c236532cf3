//! The filter and smoother for many small states that nothing couples.
//!
//! Each reading has a weight, the inverse of its noise variance. A weight of zero is a gap, whose value must be finite.

mod filter;
mod likelihood;
mod posterior;

pub use filter::Filter;
pub use likelihood::{likelihoods, Terms};
pub use posterior::{posterior, varying_posterior, Marginal};

use crate::linalg::small::{apply, Real, Square};

/// Once a gain changes by less than this share of itself, it stays as it is while the steps and the weights do.
const SETTLED: f64 = 1e-15;

/// What a reading does to a state.
#[derive(Clone, Copy)]
struct Update<T, const N: usize> {
    gain: [T; N],
    /// The first row of the covariance afterwards.
    variances: [T; N],
    /// The inverse of the prediction error's variance.
    precision: T,
    /// That variance over the noise's.
    inflation: T,
}

impl<T: Real, const N: usize> Update<T, N> {
    /// Conditions `covariance` on a reading.
    #[inline(always)]
    fn condition(covariance: &mut Square<T, N>, weight: T, one: T) -> Self {
        let (first, inflation) = (covariance[0], covariance[0][0] * weight + one);
        let kept = one / inflation;
        let mut update = Self { gain: first, variances: first, precision: weight * kept, inflation };
        for i in 0..N {
            (update.gain[i], update.variances[i]) = (first[i] * update.precision, first[i] * kept);
            (covariance[0][i], covariance[i][0]) = (update.variances[i], update.variances[i]);
            for j in 1..=i {
                covariance[i][j] = covariance[i][j] - update.gain[i] * first[j];
                covariance[j][i] = covariance[i][j];
            }
        }
        update
    }
}

/// Moves `state` on, corrects it by `reading`, and returns the error of its prediction.
#[inline(always)]
fn track<T: Real, const N: usize>(state: &mut [T; N], transition: &Square<T, N>, gain: &[T; N], reading: T) -> T {
    *state = apply(transition, state);
    let error = reading - state[0];
    for i in 0..N {
        state[i] = state[i] + gain[i] * error;
    }
    error
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kalman::Timeline;
    use crate::process::{IntegratedOu, IntegratedWalk, Matern, Ou, Process, Sum, Walk};
    use crate::testing::{assert_close, at_every_width, gaussian};
    use faer::linalg::solvers::DenseSolveCore;
    use faer::{Mat, Side};

    /// Holds every routine to the dense algebra of `kernel`, at uneven times with uneven weights and gaps.
    fn check<const N: usize>(process: impl Process<N> + Copy + PartialEq, kernel: impl Fn(f64, f64) -> f64) {
        let times: Vec<f64> = (0..40).map(|t| f64::from(t) + 0.4 * f64::from(t / 3).sin()).collect();
        let steps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let (timeline, values) = (Timeline::new(40, Some(&steps)), gaussian(1, 40, 1));
        let weights = Mat::from_fn(9, 40, |lane, t| ((t + lane) % 5) as f64 * 0.5);
        let prior = Mat::from_fn(40, 40, |s, t| kernel(times[s.min(t)], times[s.max(t)]));
        for (lane, weight) in weights.row_iter().enumerate() {
            let roots = Mat::from_fn(40, 40, |s, t| f64::from(s == t) * weight[t].sqrt());
            let cholesky = (&roots * &prior * &roots + Mat::<f64>::identity(40, 40)).llt(Side::Lower).unwrap();
            let (precision, y) = (&roots * cholesky.inverse() * &roots, values.row(0).transpose());
            let (mean, covariance) = (&prior * &precision * y, &prior - &prior * &precision * &prior);
            at_every_width(|| {
                let terms = likelihoods(&[process; 9], &timeline, weights.as_ref(), &[values.as_ref()])[lane];
                assert_close(terms.log_determinant, (0..40).map(|t| 2.0 * cholesky.L()[(t, t)].ln()).sum(), 1e-9);
                assert_close(terms.squares, y.transpose() * &precision * y, 1e-9);
            });
            let series: Vec<f64> = y.iter().copied().collect();
            let filter = Filter::new(&process, &timeline, |t| weight[t]);
            let quick = filter.smooth(&series);
            at_every_width(|| {
                let mut rows = crate::linalg::Panel::copy_of(Mat::<f64>::identity(40, 40).as_ref());
                filter.whiten(&mut rows);
                assert!((rows.view() * rows.view().transpose() - &precision).norm_max() < 1e-8);
            });
            for (t, marginal) in posterior(&process, &timeline, |t| (y[t], weight[t])).iter().enumerate() {
                let next = if t < 39 { covariance[(t, t + 1)] } else { 0.0 };
                assert!((marginal.mean[0] - mean[t]).abs() < 1e-8 && (quick[t] - mean[t]).abs() < 1e-8);
                assert!((marginal.variance[0][0] - covariance[(t, t)]).abs() < 1e-8);
                assert!((marginal.covariance[0][0] - next).abs() < 1e-8);
            }
        }
    }

    #[test]
    fn every_process_gives_the_dense_posterior_of_its_kernel() {
        let (ou, ou_kernel) = (Ou::stationary(0.8, 0.72), |s: f64, t: f64| 2.0 * 0.8f64.powf(t - s));
        let walk = IntegratedWalk { initial_rate_variance: 0.3, diffusion: 0.01 };
        let walk_kernel = |s: f64, t: f64| 0.3 * s * t + 0.01 * s * s * (3.0 * t - s) / 6.0;
        let matern = |a: f64| (1.0 + a + a * a / 3.0) * (-a).exp();
        check(ou, ou_kernel);
        check(walk, walk_kernel);
        check::<1>(Matern { inverse_range: 0.2, variance: 2.0 }, |s, t| 2.0 * (0.2 * (s - t)).exp());
        for inverse_range in [0.01, 0.3, 3.0] {
            check::<3>(Matern { inverse_range, variance: 2.0 }, |s, t| {
                2.0 * matern(5f64.sqrt() * inverse_range * (t - s))
            });
            let process = Matern { inverse_range, variance: 2.0 };
            check(crate::process::AnyMatern { derivatives: 1, process }, |s, t| {
                let a = 3f64.sqrt() * inverse_range * (t - s);
                2.0 * (1.0 + a) * (-a).exp()
            });
        }
        check(Walk { initial_variance: 2.0, diffusion: 0.1 }, |s, _| 2.0 + 0.1 * s);
        for tau in [0.2, 5.0, 300.0] {
            let change = |span: f64| 0.1 * tau * tau * (span / tau + (-span / tau).exp_m1());
            check(IntegratedOu { rate_variance: 0.1, time_constant: tau }, |s, t| {
                change(s) + change(t) - change(t - s)
            });
        }
        check::<3>(Sum(walk, ou), |s, t| walk_kernel(s, t) + ou_kernel(s, t));
        check::<3>(Sum(ou, walk), |s, t| walk_kernel(s, t) + ou_kernel(s, t));
    }
}
