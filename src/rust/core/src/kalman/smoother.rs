//! The Kalman filter and the Rauch-Tung-Striebel smoother.
//!
//! Each is a chain of dependent steps along time, so the lanes hold different factors. Once the variances settle, a
//! step needs no division and one multiply-add on the chain.

use super::gain::Gain;
use super::Autoregression;
use crate::lanes::{apart, dispatch, Lanes, Strip, StripMut, MAX_LANES};
use crate::linalg::{row_blocks, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// What EM and the likelihood need from one factor (Lemma 4). Expectations are given the data.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    /// `E z(1)^2`.
    pub first: f64,
    /// `E z(n)^2`.
    pub last: f64,
    /// The sum of `E z(t)^2` over the times between.
    pub inner: f64,
    /// The sum of `E (z(t + 1) - sign * z(t))^2`. Unlike the lag-one moment, it keeps its digits near a unit root.
    pub steps: f64,
    /// The [`Autoregression::sign`] in `steps`.
    pub sign: f64,
    /// The sum of `Var z(t)`.
    pub variance: f64,
    /// The sum of the squared one-step errors, each divided by `Q(t) / noise variance`.
    pub errors: f64,
    /// The sum of `log(Q(t) / noise variance)`.
    pub log_determinant: f64,
}

/// Smooths each row of `readings`, which has at least two columns, into the same row of `means`.
pub fn smooth(
    readings: &Panel,
    factors: &[Autoregression],
    noise_variance: f64,
    means: &mut Panel,
    runtime: &Runtime,
) -> Result<Vec<Moments>> {
    let blocks = row_blocks(means.padded_mut(), task_height(readings.ncols()));
    let mut moments = runtime.map(blocks, |(start, means)| {
        let readings = readings.padded().subrows(start, means.nrows());
        let factors = &factors[start..factors.len().min(start + means.nrows())];
        Ok(dispatch(Smoother { readings, factors, noise_variance, means }))
    })?;
    Ok(if moments.len() == 1 { moments.remove(0) } else { moments.concat() })
}

/// `Var z(t)` at each of `times` times, and `Cov(z(t), z(t + 1))` at all but the last.
pub fn posterior_variances(
    factors: &[Autoregression],
    noise_variance: f64,
    times: usize,
    runtime: &Runtime,
) -> Result<(Panel, Panel)> {
    let (mut variances, mut covariances) = (Panel::zeros(factors.len(), times), Panel::zeros(factors.len(), times - 1));
    let height = task_height(times);
    let blocks =
        row_blocks(variances.padded_mut(), height).into_iter().zip(row_blocks(covariances.padded_mut(), height));
    runtime.map(blocks.collect(), |((start, variances), (_, covariances))| {
        let factors = &factors[start..factors.len().min(start + variances.nrows())];
        dispatch(Variances { factors, noise_variance, variances, covariances });
        Ok(())
    })?;
    Ok((variances, covariances))
}

/// Enough factors to be worth a task.
fn task_height(times: usize) -> usize {
    (16_384 / times).max(1).next_multiple_of(MAX_LANES)
}

/// The smoother's step back from `t + 1`: `z(t) = own * filtered(t) + next * z(t + 1)`, give or take `spread`.
#[derive(Clone, Copy)]
struct BackStep<S: Simd> {
    own: Lanes<S>,
    next: Lanes<S>,
    spread: Lanes<S>,
}

impl<S: Simd> BackStep<S> {
    #[inline(always)]
    fn new(simd: S, filter: &Gain<S>, gain: Lanes<S>) -> Self {
        let inverse = Lanes::splat(simd, 1.0) / filter.predicted_after(gain);
        let own = filter.innovation * inverse;
        Self { own, next: filter.correlation * gain * inverse, spread: gain * own }
    }

    #[inline(always)]
    fn variance(&self, later: Lanes<S>) -> Lanes<S> {
        (self.next * self.next).mul_add(later, self.spread)
    }

    /// The variance `count` steps back, and the sum of those it came through. The steps double in length each round.
    #[inline(always)]
    fn variance_after(&self, simd: S, mut variance: Lanes<S>, mut count: usize) -> (Lanes<S>, Lanes<S>) {
        // A stride takes `v` to `decay * v + gain`, and adds `share * v + rest` to the sum.
        let (mut decay, mut gain) = (self.next * self.next, self.spread);
        let (mut share, mut rest, mut sum) =
            (Lanes::splat(simd, 1.0), Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0));
        while count > 0 {
            if count % 2 == 1 {
                (sum, variance) = (sum + share.mul_add(variance, rest), decay.mul_add(variance, gain));
            }
            (rest, share) = (share.mul_add(gain, rest + rest), decay.mul_add(share, share));
            (gain, decay, count) = (decay.mul_add(gain, gain), decay * decay, count / 2);
        }
        (variance, sum)
    }
}

struct Smoother<'a> {
    readings: MatRef<'a, f64>,
    factors: &'a [Autoregression],
    noise_variance: f64,
    means: MatMut<'a, f64>,
}

impl WithSimd for Smoother<'_> {
    type Output = Vec<Moments>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Vec<Moments> {
        let times = self.readings.ncols();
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

    let (settled, filter, means) = (gains.len()..times, &*filter, means.reborrow());
    let settled_errors = apart(
        simd,
        #[inline(always)]
        move || filter_settled(simd, *filter, readings, means, settled, predicted),
    );
    add_logarithms(moments, determinant.to_array(), 1.0);
    add_logarithms(moments, filter.reading_variance.to_array(), (times - gains.len()) as f64);
    for (moments, errors) in moments.iter_mut().zip(settled_errors.mul_add(filter.precision, errors).to_array()) {
        moments.errors = errors;
    }
}

/// Filters `times` with a constant gain, and gives the sum of squared errors.
#[inline(always)]
fn filter_settled<S: Simd>(
    simd: S,
    filter: Gain<S>,
    readings: Strip<'_, S>,
    mut means: StripMut<'_, S>,
    times: Range<usize>,
    mut predicted: Lanes<S>,
) -> Lanes<S> {
    let (memory, uptake) = (filter.correlation * filter.precision, filter.correlation * filter.gain);
    let (mut errors, mut odd_errors, mut t) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 0.0), times.start);
    // Two times for each link of the chain.
    let long_memory = memory * memory;
    while t + 1 < times.end {
        let (reading, next_reading) = (readings.get(t), readings.get(t + 1));
        let taken = uptake * reading;
        let next_predicted = memory.mul_add(predicted, taken);
        let (error, next_error) = (reading - predicted, next_reading - next_predicted);
        means.set(t, filter.gain.mul_add(error, predicted));
        means.set(t + 1, filter.gain.mul_add(next_error, next_predicted));
        predicted = long_memory.mul_add(predicted, memory.mul_add(taken, uptake * next_reading));
        (errors, odd_errors, t) = (error.mul_add(error, errors), next_error.mul_add(next_error, odd_errors), t + 2);
    }
    if t < times.end {
        let error = readings.get(t) - predicted;
        means.set(t, filter.gain.mul_add(error, predicted));
        errors = error.mul_add(error, errors);
    }
    errors + odd_errors
}

/// Smooths back over `times` with a constant step, from the `mean` after them. Gives the mean at their start, and the
/// sums of the squares of the later means and of the steps to them.
#[inline(always)]
fn smooth_settled<S: Simd>(
    simd: S,
    back: BackStep<S>,
    minus_sign: Lanes<S>,
    mut means: StripMut<'_, S>,
    times: Range<usize>,
    mut mean: Lanes<S>,
) -> [Lanes<S>; 3] {
    let [mut squares, mut odd_squares, mut steps, mut odd_steps] = [Lanes::splat(simd, 0.0); 4];
    let (long_next, mut end) = (back.next * back.next, times.end);
    while end >= times.start + 2 {
        let own = back.own * means.get(end - 1);
        let between = back.next.mul_add(mean, own);
        let earlier = long_next.mul_add(mean, back.next.mul_add(own, back.own * means.get(end - 2)));
        means.set(end - 1, between);
        means.set(end - 2, earlier);
        let (step, odd_step) = (minus_sign.mul_add(between, mean), minus_sign.mul_add(earlier, between));
        (squares, odd_squares) = (mean.mul_add(mean, squares), between.mul_add(between, odd_squares));
        (steps, odd_steps) = (step.mul_add(step, steps), odd_step.mul_add(odd_step, odd_steps));
        (mean, end) = (earlier, end - 2);
    }
    if end > times.start {
        let earlier = back.next.mul_add(mean, back.own * means.get(times.start));
        means.set(times.start, earlier);
        let step = minus_sign.mul_add(earlier, mean);
        (squares, steps, mean) = (mean.mul_add(mean, squares), step.mul_add(step, steps), earlier);
    }
    [mean, squares + odd_squares, steps + odd_steps]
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
    let (back, settled_means) = (BackStep::new(simd, filter, gains[settled]), means.reborrow());
    let [mut mean, mut squares, mut steps] = apart(
        simd,
        #[inline(always)]
        move || smooth_settled(simd, back, minus_sign, settled_means, settled..times - 1, last_mean),
    );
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

struct Variances<'a> {
    factors: &'a [Autoregression],
    noise_variance: f64,
    variances: MatMut<'a, f64>,
    covariances: MatMut<'a, f64>,
}

impl WithSimd for Variances<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let times = self.variances.ncols();
        for (group, factors) in self.factors.chunks(S::F64_LANES).enumerate() {
            let mut variances = StripMut::new(simd, self.variances.as_mut(), group * S::F64_LANES);
            let mut covariances = StripMut::new(simd, self.covariances.as_mut(), group * S::F64_LANES);
            let mut filter = Gain::new(simd, factors, self.noise_variance);
            let noise = Lanes::from_fn(simd, |lane| if lane < factors.len() { self.noise_variance } else { 0.0 });
            let mut changing = true;
            for t in 0..times {
                variances.set(t, filter.gain);
                changing = changing && filter.advance();
            }
            let mut variance = variances.get(times - 1);
            variances.set(times - 1, noise * variance);
            for t in (0..times - 1).rev() {
                let back = BackStep::new(simd, &filter, variances.get(t));
                covariances.set(t, noise * back.next * variance);
                variance = back.variance(variance);
                variances.set(t, noise * variance);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::dense::{any_factor, prior_covariance};
    use super::*;
    use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian, seeded};
    use faer::linalg::solvers::DenseSolveCore;
    use faer::{Mat, Scale, Side};
    use proptest::prelude::*;

    fn check_against_dense(factors: &[Autoregression], noise: f64, times: usize, seed: u64) {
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
        let factors = [Autoregression::stationary(0.5, 1e20), Autoregression::stationary(0.999, 1e-8)];
        let mut means = Panel::zeros(2, 400);
        let moments = smooth(&Panel::zeros(2, 400), &factors, 1.0, &mut means, &Runtime::default()).unwrap();
        assert_close(moments[0].log_determinant, 400.0 * 1e20f64.ln() - 0.75f64.ln(), 1e-13);
    }
}
