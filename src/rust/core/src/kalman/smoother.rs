//! The Kalman filter and the Rauch-Tung-Striebel smoother.
//!
//! Each is a chain of dependent steps along time, so the lanes hold different factors.

use super::gain::Gain;
use super::moments::Moments;
use super::settled::{filter_settled, smooth_settled, BackStep};
use crate::lanes::{dispatch, Lanes, Strip, StripMut, MAX_LANES};
use crate::linalg::{row_blocks, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};

/// Smooths each row of `readings`, which has at least two columns, into the same row of `means`.
pub fn smooth(
    readings: &Panel,
    factors: &[Ou],
    noise_variance: f64,
    means: &mut Panel,
    runtime: &Runtime,
) -> Result<Vec<Moments>> {
    let times = readings.ncols();
    let blocks = row_blocks(means.padded_mut(), task_height(times));
    let mut moments = runtime.map(blocks, |(start, means)| {
        let readings = readings.padded().subrows(start, means.nrows());
        let factors = &factors[start..factors.len().min(start + means.nrows())];
        Ok(dispatch(Smoother { readings, factors, noise_variance, means }))
    })?;
    Ok(if moments.len() == 1 { moments.remove(0) } else { moments.concat() })
}

/// Enough factors to be worth a task.
pub fn task_height(times: usize) -> usize {
    (16_384 / times).max(1).next_multiple_of(MAX_LANES)
}

struct Smoother<'a> {
    readings: MatRef<'a, f64>,
    factors: &'a [Ou],
    noise_variance: f64,
    means: MatMut<'a, f64>,
}

impl WithSimd for Smoother<'_> {
    type Output = Vec<Moments>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Vec<Moments> {
        let times = self.means.ncols();
        let mut moments = vec![Moments::default(); self.factors.len()];
        let mut gains = Vec::with_capacity(times.min(256));
        let groups = self.factors.chunks(S::F64_LANES).zip(moments.chunks_mut(S::F64_LANES));
        for (group, (factors, moments)) in groups.enumerate() {
            let readings = Strip::new(simd, self.readings, group * S::F64_LANES);
            let mut means = StripMut::new(simd, self.means.as_mut(), group * S::F64_LANES);
            let mut filter = Gain::new(simd, factors, self.noise_variance);
            for (moments, factor) in moments.iter_mut().zip(factors) {
                moments.sign = factor.sign();
            }
            filter_forward(simd, &mut filter, readings, times, &mut means, &mut gains, moments);
            smooth_backward(simd, &filter, &gains, self.noise_variance, times, &mut means, moments);
        }
        moments
    }
}

/// Writes the filtered means, and the gains up to the time they settle.
#[inline(always)]
fn filter_forward<S: Simd>(
    simd: S,
    filter: &mut Gain<S>,
    readings: Strip<'_, S>,
    times: usize,
    means: &mut StripMut<'_, S>,
    gains: &mut Vec<Lanes<S>>,
    moments: &mut [Moments],
) {
    let (zero, one, large) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), Lanes::splat(simd, 1e100));
    // Logarithms are slow, so the determinant is kept as a product until it nears overflow.
    let (mut predicted, mut errors, mut determinant) = (zero, zero, one);
    gains.clear();
    for t in 0..times {
        let error = readings.get(t) - predicted;
        let filtered = filter.gain.mul_add(error, predicted);
        means.set(t, filtered);
        gains.push(filter.gain);
        predicted = filter.correlation * filtered;
        errors = (error * error).mul_add(filter.precision, errors);
        determinant = determinant * filter.reading_variance;
        if determinant.any_above(large) {
            add_logarithms(moments, determinant.to_array(), 1.0);
            determinant = one;
        }
        if !filter.advance() {
            break;
        }
    }

    let [settled_errors, _] = filter_settled(simd, *filter, readings, means.reborrow(), gains.len()..times, predicted);
    add_logarithms(moments, determinant.to_array(), 1.0);
    add_logarithms(moments, filter.reading_variance.to_array(), (times - gains.len()) as f64);
    for (moments, errors) in moments.iter_mut().zip(settled_errors.mul_add(filter.precision, errors).to_array()) {
        moments.errors = errors;
    }
}

// Cold, so that the filter's loop is not compiled around the call.
#[cold]
#[inline(never)]
fn add_logarithms(moments: &mut [Moments], values: [f64; MAX_LANES], multiple: f64) {
    for (moments, value) in moments.iter_mut().zip(values) {
        moments.log_determinant += multiple * value.ln();
    }
}

/// Turns the filtered means into smoothed ones, and sums the moments.
#[inline(always)]
fn smooth_backward<S: Simd>(
    simd: S,
    filter: &Gain<S>,
    gains: &[Lanes<S>],
    noise_variance: f64,
    times: usize,
    means: &mut StripMut<'_, S>,
    moments: &mut [Moments],
) {
    let minus_sign = Lanes::from_fn(simd, |lane| moments.get(lane).map_or(0.0, |moments| -moments.sign));
    let settled = gains.len() - 1;
    let (last_mean, last_variance) = (means.get(times - 1), gains[settled]);
    // The squares and variances are summed over all times but the first.
    let back = BackStep::new(simd, filter, gains[settled]);
    let [mut mean, mut squares, mut steps] =
        smooth_settled(simd, back, minus_sign, means.reborrow(), settled..times - 1, last_mean);
    let (mut variance, mut variances) = back.variance_after(simd, last_variance, times - 1 - settled);
    let one = Lanes::splat(simd, 1.0);
    let leak = minus_sign.mul_add(back.next, one);
    let mut step_variances = leak * leak * variances + Lanes::splat(simd, (times - 1 - settled) as f64) * back.spread;

    for t in (0..settled).rev() {
        let back = BackStep::new(simd, filter, gains[t]);
        let earlier = back.next.mul_add(mean, back.own * means.get(t));
        means.set(t, earlier);
        let (step, leak) = (minus_sign.mul_add(earlier, mean), minus_sign.mul_add(back.next, one));
        step_variances = step_variances + (leak * leak).mul_add(variance, back.spread);
        (squares, variances, steps) = (mean.mul_add(mean, squares), variances + variance, step.mul_add(step, steps));
        (mean, variance) = (earlier, back.variance(variance));
    }

    let noise = Lanes::splat(simd, noise_variance);
    let first = (mean * mean + noise * variance).to_array();
    let last = (last_mean * last_mean + noise * last_variance).to_array();
    let after_first = (squares + noise * variances).to_array();
    let steps = (steps + noise * step_variances).to_array();
    let variance = (noise * (variances + variance)).to_array();
    for (lane, moments) in moments.iter_mut().enumerate() {
        let inner = (after_first[lane] - last[lane]).max(0.0);
        let (first, last, steps, variance) = (first[lane], last[lane], steps[lane], variance[lane]);
        *moments = Moments { first, last, inner, steps, variance, ..*moments };
    }
}

#[cfg(test)]
mod tests {
    use super::super::dense::{any_factor, prior_covariance};
    use super::super::posterior_variances;
    use super::*;
    use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian, seeded};
    use faer::linalg::solvers::DenseSolveCore;
    use faer::{Mat, Scale, Side};
    use proptest::prelude::*;

    fn check_against_dense(factors: &[Ou], noise: f64, times: usize, seed: u64) {
        let runtime = Runtime::default();
        let readings = Panel::copy_of(gaussian(factors.len(), times, seed).as_ref());
        let mut means = Panel::zeros(factors.len(), times);
        let all_moments = smooth(&readings, factors, noise, &mut means, &runtime).unwrap();
        let (variances, covariances) = posterior_variances(factors, noise, times, &runtime).unwrap();
        for (l, (factor, moments)) in factors.iter().zip(all_moments).enumerate() {
            let prior = prior_covariance(factor, times);
            let cholesky = (&prior * Scale(1.0 / noise) + Mat::<f64>::identity(times, times)).llt(Side::Lower).unwrap();
            let (precision, x) = (cholesky.inverse(), readings.view().row(l).transpose());
            let covariance = &prior * &precision;
            let mean = &covariance * x * Scale(1.0 / noise);
            let second = |s: usize, t: usize| covariance[(s, t)] + mean[s] * mean[t];
            let step = |t: usize| second(t, t) + second(t - 1, t - 1) - 2.0 * factor.sign() * second(t, t - 1);

            assert_matrices_close(means.view().row(l).transpose().as_mat(), mean.as_mat(), 1e-9);
            for t in 0..times {
                assert_close(variances.view()[(l, t)], covariance[(t, t)], 1e-9);
            }
            for t in 1..times {
                assert!((covariances.view()[(l, t - 1)] - covariance[(t - 1, t)]).abs() < 1e-9 * covariance[(t, t)]);
            }
            assert_close(moments.first, second(0, 0), 1e-9);
            assert_close(moments.last, second(times - 1, times - 1), 1e-9);
            assert_close(moments.first + moments.inner, (0..times - 1).map(|t| second(t, t)).sum(), 1e-9);
            assert_close(moments.steps, (1..times).map(step).sum(), 1e-8);
            assert_close(moments.variance, covariance.diagonal().column_vector().sum(), 1e-9);
            assert_close(moments.errors, x.transpose() * &precision * x, 1e-9);
            assert_close(moments.log_determinant, (0..times).map(|t| 2.0 * cholesky.L()[(t, t)].ln()).sum(), 1e-9);
        }
    }

    proptest! {
        #![proptest_config(seeded(48))]

        #[test]
        fn it_is_the_dense_gaussian_posterior(
            factors in prop::collection::vec(any_factor(), 1..12),
            noise in 0.05..5.0f64,
            times in 2..90usize,
            seed: u64,
        ) {
            at_every_width(|| check_against_dense(&factors, noise, times, seed));
        }
    }

    #[test]
    fn the_determinant_does_not_overflow() {
        let factors = [Ou::stationary(0.5, 1e20), Ou::stationary(0.999, 1e-8)];
        let mut means = Panel::zeros(2, 400);
        let moments = smooth(&Panel::zeros(2, 400), &factors, 1.0, &mut means, &Runtime::default()).unwrap();
        assert_close(moments[0].log_determinant, 400.0 * 1e20f64.ln() - 0.75f64.ln(), 1e-13);
    }
}
