//! The posterior of each series less its white noise, at fixed parameters.
//!
//! Given the fit `s = w'x`, the own part's mean is `H (y - s)` for a scalar smoother `H`. So the signal's error is the
//! smoother's own, plus `s - Hs` for the error in `s`, which comes from the factors and from the coefficients.

use super::model::{arrival, arrivals, run_length, Design, Estimate, Own};
use super::momentum::{self, Momenta};
use super::path::Solver;
use crate::kalman::{Chain, Timeline};
use crate::lanes::{dispatch, if_read, Lanes, PaddedStrip, Strip, StripMut};
use crate::linalg::squares::{numbers, numbers_mut, Part, Product};
use crate::linalg::{multiply_here, packed, row_blocks, Panel};
use crate::runtime::Runtime;
use crate::{memory, Result};
use faer::{Accum, Mat, MatMut, MatRef};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// The factors' marginal posteriors.
pub struct Smoothed {
    pub means: Mat<f64>,
    pub variances: Mat<f64>,
}

/// The smoothers of a vector of series in two-filter form: `(Hs)(t) = variance * (f(t) + b(t))`, where
/// `f(t) = forward * f(t - 1) + weight * s(t)` and `b(t) = backward * (b + weight * s)(t + 1)`.
#[derive(Clone, Copy)]
struct Tap<S: Simd> {
    weight: Lanes<S>,
    variance: Lanes<S>,
    forward: Lanes<S>,
    backward: Lanes<S>,
}

/// Replaces the standardised `values` by the signal's mean, and writes its `variances`. A gap is NaN.
///
/// The times after `last` are forecasts.
pub fn smooth(
    (estimate, own): (&Estimate, &[Own]),
    (momenta, last): (&[f64], usize),
    design: &Design<'_>,
    mut values: MatMut<'_, f64>,
    mut variances: MatMut<'_, f64>,
    runtime: &Runtime,
) -> Result<Smoothed> {
    let solver = Solver::new(estimate, values.as_ref(), design, runtime)?;
    let momenta = Momenta { factors: &estimate.factors, momenta, timeline: design.timeline, last };
    let (path, chain) = (solver.path(own, &momenta, runtime)?, solver.chain);
    let factors = chain.as_ref().map(|chain| Ok((chain, chain.variances(runtime)?))).transpose()?;
    let ((count, times), predictors) = (path.shape(), estimate.predictors_along(path.as_ref(), design));
    // A task holds a vector for each of its series and times.
    let height = run_length(values.nrows(), (4_000_000 / (times * (count + 4))).clamp(8, 32));
    let tasks: Vec<_> =
        row_blocks(values.as_mut(), height).into_iter().zip(row_blocks(variances.as_mut(), height)).collect();
    let factors = factors.as_ref().map(|(chain, joint)| (*chain, joint));
    let shared = Shared { estimate, own, predictors: &predictors, factors, timeline: design.timeline, runtime };
    runtime.map(tasks, |((start, values), (_, variances))| {
        dispatch(Block { shared: &shared, series: start..start + values.nrows(), values, variances })
    })?;
    let variance = |l: usize, t: usize| factors.map_or(0.0, |(_, joint)| joint.column(t)[l * (count + 1)]);
    let mut smoothed = Smoothed { variances: Mat::from_fn(count, times, variance), means: path };
    if last + 1 < times {
        let [shifts, added] = momenta.corrections(smoothed.means.as_ref());
        let (loadings, identity) = (estimate.means.subrows(0, count), Mat::identity(count, count));
        momentum::apply(values, loadings, &shifts);
        momentum::apply(variances.as_mut(), faer::zip!(loadings).map(|faer::unzip!(x)| x * x).as_ref(), &added);
        momentum::apply(smoothed.means.as_mut(), identity.as_ref(), &shifts);
        momentum::apply(smoothed.variances.as_mut(), identity.as_ref(), &added);
    }
    Ok(smoothed)
}

struct Shared<'a> {
    estimate: &'a Estimate,
    own: &'a [Own],
    predictors: &'a Mat<f64>,
    /// The factors' chain and their joint variances, unless there are none.
    factors: Option<(&'a Chain, &'a Panel)>,
    timeline: &'a Timeline,
    runtime: &'a Runtime,
}

/// Some series, one in each SIMD lane.
struct Block<'a> {
    shared: &'a Shared<'a>,
    series: Range<usize>,
    values: MatMut<'a, f64>,
    variances: MatMut<'a, f64>,
}

impl WithSimd for Block<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<()> {
        let (Shared { estimate, predictors, runtime, .. }, (series, times)) = (self.shared, self.values.shape());
        let coefficients = Panel::copy_of(estimate.means.get(.., self.series.clone()).transpose());
        let [mut means, mut variances] = [(); 2].map(|()| Panel::zeros(series, times));
        multiply_here(means.padded_mut(), Accum::Replace, coefficients.padded(), predictors.as_ref());
        let (mut taps, mut room) = (Vec::new(), Vec::new());
        for top in (0..series).step_by(S::F64_LANES) {
            runtime.check()?;
            let own = self.smooth_own(simd, top, StripMut::new(simd, means.padded_mut(), top));
            self.set_variances(simd, top, &own, StripMut::new(simd, variances.padded_mut(), top), &mut room);
            taps.push(own);
        }
        drop(room);
        if let Some(factors) = self.shared.factors {
            add_factor_error(simd, &mut variances, factors, &coefficients, &taps, runtime)?;
        }
        self.values.copy_from(means.view());
        self.variances.copy_from(variances.view());
        Ok(())
    }
}

impl Block<'_> {
    /// Adds the own parts' means to the `fits` of the series from `top`, and gives their smoothers.
    ///
    /// An information filter runs backward, and leaves a chain that is run forward.
    #[inline(always)]
    fn smooth_own<S: Simd>(&self, simd: S, top: usize, mut fits: StripMut<'_, S>) -> Vec<Tap<S>> {
        let (zero, one, timeline) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), self.shared.timeline);
        let own = |lane: usize| self.shared.own[(self.series.start + top + lane).min(self.series.end - 1)];
        let tables = arrivals(timeline, &(0..S::F64_LANES).map(|lane| own(lane).process).collect::<Vec<_>>());
        let [decays, added] = tables.each_ref().map(|table| Strip::new(simd, table.as_ref(), 0));
        let (values, white) = (
            PaddedStrip::new(simd, self.values.as_ref(), top),
            Lanes::from_fn(simd, |lane| own(lane).white_variance.recip()),
        );
        let blank = Tap { weight: zero, variance: zero, forward: zero, backward: zero };
        let (mut taps, mut precision, mut pull) = (memory::collect((0..timeline.times()).map(|_| blank)), zero, zero);
        for (t, tap) in taps.iter_mut().enumerate().rev() {
            let (value, decay, added) =
                (values.get(t), decays.get(arrival(timeline, t)), added.get(arrival(timeline, t)));
            let weight = if_read(simd, value, white, zero);
            (precision, pull) = (precision + weight, pull + if_read(simd, value, white * (value - fits.get(t)), zero));
            let shrink = one / added.mul_add(precision, one);
            // Until the way forward, it holds the chain's variance, transition and shift.
            *tap = Tap { weight, variance: added * shrink, forward: decay * shrink, backward: added * shrink * pull };
            (precision, pull) = (decay * precision * tap.forward, pull * tap.forward);
        }
        let (mut mean, mut variance) = (zero, zero);
        for t in 0..taps.len() {
            let Tap { weight, variance: spread, forward: transition, backward: shift } = taps[t];
            let lagged = transition * variance;
            (mean, variance) = (transition.mul_add(mean, shift), transition.mul_add(lagged, spread));
            taps[t] = Tap { weight, variance, forward: lagged / variance, backward: zero };
            if t > 0 {
                taps[t - 1].backward = transition;
            }
            fits.set(t, fits.get(t) + mean);
        }
        taps
    }

    /// Sets `variances` to the smoother's own, plus that of `w'(x - Hx)` for the error in the coefficients `w`.
    #[inline(always)]
    fn set_variances<S: Simd>(
        &self,
        simd: S,
        top: usize,
        taps: &[Tap<S>],
        mut variances: StripMut<'_, S>,
        room: &mut Vec<Lanes<S>>,
    ) {
        let (Shared { estimate, predictors, .. }, zero) = (self.shared, Lanes::splat(simd, 0.0));
        let (size, series) =
            (predictors.nrows(), |lane: usize| (self.series.start + top + lane).min(self.series.end - 1));
        let mut covariances = Vec::new();
        for (at, (a, b)) in packed::pairs(size).enumerate() {
            let count = if a == b { 1.0 } else { 2.0 };
            covariances.push(Lanes::from_fn(simd, |lane| count * estimate.covariances[(at, series(lane))]));
        }
        if room.is_empty() {
            *room = memory::collect((0..size * taps.len()).map(|_| zero));
        }
        let mut states = vec![zero; size];
        for (t, (tap, rest)) in taps.iter().zip(room.chunks_exact_mut(size)).enumerate() {
            for ((rest, state), &value) in rest.iter_mut().zip(&mut states).zip(predictors.col_as_slice(t)) {
                *state = tap.forward.mul_add(*state, tap.weight * Lanes::splat(simd, value));
                *rest = Lanes::splat(simd, value) - tap.variance * *state;
            }
        }
        states.fill(zero);
        for (t, (tap, rest)) in taps.iter().zip(room.chunks_exact_mut(size)).enumerate().rev() {
            for ((rest, state), &value) in rest.iter_mut().zip(&mut states).zip(predictors.col_as_slice(t)) {
                *rest = *rest - tap.variance * tap.backward * *state;
                *state = tap.backward.mul_add(*state, tap.weight * Lanes::splat(simd, value));
            }
            let (mut sum, mut entries) = (zero, &covariances[..]);
            for j in 0..size {
                let column;
                (column, entries) = entries.split_at(size - j);
                sum = dot(zero, column, &rest[j..]).mul_add(rest[j], sum);
            }
            variances.set(t, tap.variance + sum.if_above(zero, sum, zero));
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(zero: Lanes<S>, left: &[Lanes<S>], right: &[Lanes<S>]) -> Lanes<S> {
    let mut sums = [zero; 2];
    for (a, b) in left.iter().zip(right) {
        sums = [sums[1], a.mul_add(*b, sums[0])];
    }
    sums[0] + sums[1]
}

/// Adds the variance of `s - Hs` for `s = loadings' z`, where `z` follows `chain` and has the `joint` variances. The
/// loadings lead the `coefficients`, which have a row for each series.
///
/// The chain is Markov, so `b(t)` meets the past only through its regression on `z(t)`.
#[inline(always)]
fn add_factor_error<S: Simd>(
    simd: S,
    variances: &mut Panel,
    (chain, joint): (&Chain, &Panel),
    coefficients: &Panel,
    taps: &[Vec<Tap<S>>],
    runtime: &Runtime,
) -> Result<()> {
    let ((count, times), height) = (chain.means.view().shape(), taps.len());
    let [zero, one, two] = [Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0), Lanes::splat(simd, 2.0)];
    // Every working matrix has a row for each series, and a column for each factor.
    let [mut loadings, mut spread, mut carried, mut moved] = [(); 4].map(|()| vec![zero; height * count]);
    for (at, loadings) in loadings.iter_mut().enumerate() {
        *loadings = Lanes::load(
            simd,
            &coefficients.entries().0[at / height * coefficients.entries().1 + at % height * S::F64_LANES..],
        );
    }
    let joint = |t: usize| MatRef::from_column_major_slice(joint.column(t), count, count);
    let (variances, stride) = variances.entries_mut();

    // `carried` holds the regressions of `b + weight * s` on `z`, and `squares` its variance.
    let (mut slopes, mut squares) = (memory::with_capacity(height * count * times), vec![zero; height]);
    for t in (0..times).rev() {
        runtime.check()?;
        if t + 1 < times {
            set_product(simd, &mut moved, height, &carried, chain.gain(t + 1));
        }
        set_product(simd, &mut spread, height, &loadings, joint(t));
        slopes.extend_from_slice(&moved);
        for (v, square) in squares.iter_mut().enumerate() {
            let (Tap { weight, variance, backward, .. }, [mut own, mut ahead]) = (taps[v][t], [zero; 2]);
            for at in (0..count).map(|l| l * height + v) {
                (own, ahead) = (spread[at].mul_add(loadings[at], own), spread[at].mul_add(moved[at], ahead));
                carried[at] = backward.mul_add(moved[at], weight * loadings[at]);
            }
            let (later, ahead, kept) = (backward * backward * *square, backward * ahead, one - variance * weight);
            let sum = &mut variances[t * stride + v * S::F64_LANES..];
            (Lanes::load(simd, sum) + kept * kept * own + variance * (variance * later - two * kept * ahead))
                .store(sum);
            *square = later + weight * (two * ahead + weight * own);
        }
    }

    // Now `carried` holds the covariance of `f` with `z`, and `squares` its variance.
    moved.fill(zero);
    squares.fill(zero);
    for (t, slopes) in slopes.chunks_exact(height * count).rev().enumerate() {
        runtime.check()?;
        if t > 0 {
            set_product(simd, &mut moved, height, &carried, chain.gain(t).transpose());
        }
        set_product(simd, &mut spread, height, &loadings, joint(t));
        for (v, square) in squares.iter_mut().enumerate() {
            let (Tap { weight, variance, forward, backward }, [mut own, mut behind, mut across]) =
                (taps[v][t], [zero; 3]);
            for at in (0..count).map(|l| l * height + v) {
                (own, behind) = (spread[at].mul_add(loadings[at], own), moved[at].mul_add(loadings[at], behind));
                across = moved[at].mul_add(slopes[at], across);
                carried[at] = forward.mul_add(moved[at], weight * spread[at]);
            }
            let (earlier, behind, kept) = (forward * forward * *square, forward * behind, one - variance * weight);
            let added = variance * (earlier + two * forward * backward * across) - two * kept * behind;
            let sum = &mut variances[t * stride + v * S::F64_LANES..];
            let total = variance.mul_add(added, Lanes::load(simd, sum));
            total.if_above(zero, total, zero).store(sum);
            *square = earlier + weight * (two * behind + weight * own);
        }
    }
    Ok(())
}

#[inline(always)]
fn set_product<S: Simd>(simd: S, result: &mut [Lanes<S>], height: usize, left: &[Lanes<S>], right: MatRef<'_, f64>) {
    let (result, left, stride) = (numbers_mut(result), numbers(left), height * S::F64_LANES);
    Product { result, left, right, height, stride, part: Part::Whole, mode: Accum::Replace }.run(simd);
}
