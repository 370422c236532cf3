//! The posterior of each series less its white noise, at fixed parameters.
//!
//! Given the fit `s = w'x`, the own part's mean is `H (y - s)` for a scalar smoother `H`. So the signal's error is the
//! smoother's own, plus `s - Hs` for the error in `s`, which comes from the factors and from the coefficients.

use super::model::{run_length, Design, Estimate, Own};
use super::momentum::{self, Momenta};
use super::path::Solver;
use crate::kalman::independent::posterior;
use crate::kalman::Chain;
use crate::linalg::{multiply_here, row_blocks, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatMut, MatRef};

/// The factors' marginal posteriors.
pub struct Smoothed {
    pub means: Mat<f64>,
    pub variances: Mat<f64>,
}

/// One series' smoother in two-filter form: `(Hs)(t) = variance * (f(t) + b(t))`, where
/// `f(t) = forward * f(t - 1) + weight * s(t)` and `b(t) = backward * (b + weight * s)(t + 1)`.
#[derive(Clone, Copy)]
struct Tap {
    weight: f64,
    variance: f64,
    forward: f64,
    backward: f64,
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
    runtime.map(tasks, |((start, mut values), (_, mut variances))| {
        let (means, mut taps) = (estimate.means.subcols(start, values.nrows()), Vec::new());
        let fits = predictors.transpose() * means;
        for (row, i) in (start..).take(values.nrows()).enumerate() {
            runtime.check()?;
            let (fit, weight) = (fits.col_as_slice(row), own[i].white_variance.recip());
            let reading =
                |t: usize| Some(values[(row, t)] - fit[t]).filter(|r| !r.is_nan()).map_or((0.0, 0.0), |r| (r, weight));
            let marginals = posterior(&own[i].process, design.timeline, reading);
            let tap = |t: usize| {
                let (variance, lagged) = (marginals[t].variance[0][0], |t: usize| marginals[t].covariance[0][0]);
                let forward = t.checked_sub(1).map_or(0.0, lagged) / variance;
                Tap { weight: reading(t).1, variance, forward, backward: lagged(t) / variance }
            };
            taps.push((0..times).map(tap).collect::<Vec<_>>());
            let unsmoothed = less_smooth(predictors.as_ref(), &taps[row]);
            let spread = estimate.covariance(i) * &unsmoothed;
            for (t, marginal) in marginals.iter().enumerate() {
                let products = spread.col_as_slice(t).iter().zip(unsmoothed.col_as_slice(t));
                variances[(row, t)] = marginal.variance[0][0] + products.map(|(a, b)| a * b).sum::<f64>().max(0.0);
                values[(row, t)] = fit[t] + marginal.mean[0];
            }
        }
        match &factors {
            Some((chain, joint)) => {
                add_factor_error(variances, (chain, joint), means.subrows(0, count), &taps, runtime)
            }
            None => Ok(()),
        }
    })?;
    let variance = |l: usize, t: usize| factors.as_ref().map_or(0.0, |(_, joint)| joint.column(t)[l * (count + 1)]);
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

/// `x - Hx` for each row `x`.
fn less_smooth(rows: MatRef<'_, f64>, taps: &[Tap]) -> Mat<f64> {
    let (mut result, mut state) = (rows.to_owned(), vec![0.0; rows.nrows()]);
    for (t, tap) in taps.iter().enumerate() {
        for (entry, state) in result.col_as_slice_mut(t).iter_mut().zip(&mut state) {
            *state = tap.forward * *state + tap.weight * *entry;
            *entry -= tap.variance * *state;
        }
    }
    state.fill(0.0);
    for (t, pair) in taps.windows(2).enumerate().rev() {
        let later = rows.col(t + 1).try_as_col_major().unwrap().as_slice();
        for ((entry, state), later) in result.col_as_slice_mut(t).iter_mut().zip(&mut state).zip(later) {
            *state = pair[0].backward * (*state + pair[1].weight * later);
            *entry -= pair[0].variance * *state;
        }
    }
    result
}

/// Adds the variance of `s - Hs` for `s = loadings' z`, where `z` follows `chain` and has the `joint` variances.
///
/// The chain is Markov, so `b(t)` meets the past only through its regression on `z(t)`.
fn add_factor_error(
    mut variances: MatMut<'_, f64>,
    (chain, joint): (&Chain, &Panel),
    loadings: MatRef<'_, f64>,
    taps: &[Vec<Tap>],
    runtime: &Runtime,
) -> Result<()> {
    let ((count, series), times) = (loadings.shape(), variances.ncols());
    // Every working matrix has a row for each series.
    let loadings = Panel::copy_of(loadings.transpose());
    let [mut spread, mut carried, mut moved] = std::array::from_fn(|_| Panel::zeros(series, count));
    let set_spread = |spread: &mut Panel, t: usize| {
        let variance = MatRef::from_column_major_slice(joint.column(t), count, count);
        multiply_here(spread.padded_mut(), Accum::Replace, loadings.padded(), variance);
    };
    let dots = |a: MatRef<'_, f64>, b: MatRef<'_, f64>| {
        let mut sums = faer::Col::<f64>::zeros(series);
        (0..count)
            .for_each(|l| faer::zip!(&mut sums, a.col(l), b.col(l)).for_each(|faer::unzip!(sum, a, b)| *sum += a * b));
        sums
    };
    let mix = |target: &mut Panel, [a, b]: [&Panel; 2], scales: &[(f64, f64)]| {
        for l in 0..count {
            let parts = a.column(l).iter().zip(b.column(l)).zip(scales);
            target
                .column_mut(l)
                .iter_mut()
                .zip(parts)
                .for_each(|(sum, ((a, b), scale))| *sum = scale.0 * a + scale.1 * b);
        }
    };

    // `carried` holds the regressions of `b + weight * s` on `z`, and `squares` its variance.
    let (mut slopes, mut squares) = (Panel::zeros(series, count * times), vec![0.0; series]);
    let mut scales = vec![(0.0, 0.0); series];
    for t in (0..times).rev() {
        runtime.check()?;
        if t + 1 < times {
            multiply_here(moved.padded_mut(), Accum::Replace, carried.padded(), chain.gain(t + 1));
        }
        set_spread(&mut spread, t);
        slopes.view_mut().subcols_mut(t * count, count).copy_from(moved.view());
        let (own, ahead) = (dots(spread.view(), loadings.view()), dots(spread.view(), moved.view()));
        for (row, (square, scale)) in squares.iter_mut().zip(&mut scales).enumerate() {
            let Tap { weight, variance, backward, .. } = taps[row][t];
            let (later, ahead, kept) = (backward * backward * *square, backward * ahead[row], 1.0 - variance * weight);
            variances[(row, t)] += kept * kept * own[row] + variance * (variance * later - 2.0 * kept * ahead);
            (*square, *scale) = (later + weight * (2.0 * ahead + weight * own[row]), (backward, weight));
        }
        mix(&mut carried, [&moved, &loadings], &scales);
    }

    // Now `carried` holds the covariance of `f` with `z`, and `squares` its variance.
    moved.view_mut().fill(0.0);
    squares.fill(0.0);
    for t in 0..times {
        runtime.check()?;
        if t > 0 {
            multiply_here(moved.padded_mut(), Accum::Replace, carried.padded(), chain.gain(t).transpose());
        }
        set_spread(&mut spread, t);
        let (own, behind) = (dots(spread.view(), loadings.view()), dots(moved.view(), loadings.view()));
        let across = dots(moved.view(), slopes.view().subcols(t * count, count));
        for (row, (square, scale)) in squares.iter_mut().zip(&mut scales).enumerate() {
            let Tap { weight, variance, forward, backward } = taps[row][t];
            let (earlier, behind, kept) = (forward * forward * *square, forward * behind[row], 1.0 - variance * weight);
            let added = variance * (earlier + 2.0 * forward * backward * across[row]) - 2.0 * kept * behind;
            variances[(row, t)] = (variances[(row, t)] + variance * added).max(0.0);
            (*square, *scale) = (earlier + weight * (2.0 * behind + weight * own[row]), (forward, weight));
        }
        mix(&mut carried, [&moved, &spread], &scales);
    }
    Ok(())
}
