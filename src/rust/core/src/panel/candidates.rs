//! New factors, from what the fit has left.
//!
//! If the model were right, the residuals from a draw of the factors would have independent innovations. A candidate is
//! a pattern in them that chance does not explain.

use super::model::{normals, Estimate};
use super::step::Stepper;
use crate::data::{Readings, Summary, Variances};
use crate::linalg::{gram, orthonormal, product, Krylov, Spectrum};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// Beyond this many series, a search of all pairs would cost more than the fit.
const MOST_PAIRED: usize = 1000;

/// Margins for a component. Normal noise passes the first about once in twenty times. The others are for real data,
/// whose heavy tails bring in factors that only die again: for their innovations, and for sums of those over time.
const KEEN: Margin = Margin { scales: 0.5, waves: 0.0 };
const WARY: Margin = Margin { scales: 4.0, waves: 1.0 };
const WARY_OF_SUMS: Margin = Margin { scales: 2.0, waves: 6.0 };

/// A wave earns a little from each series, and among fewer than this it seldom pays for its path.
pub const FEW_FOR_WAVES: usize = 200;

/// How far a component must pass the largest that white noise gives.
#[derive(Clone, Copy)]
struct Margin {
    /// In units of that one's spread (Johnstone 2001).
    scales: f64,
    /// In units of the noise's mean power. A noise that is no first-order autoregression has more at some frequencies,
    /// and among many series one wave of those, with chance loadings, would pass for a factor.
    waves: f64,
}

/// A pattern of unit length over the series, and its variance among innovations that are summed over a `window`.
struct Candidate {
    pattern: Vec<f64>,
    variance: f64,
    window: usize,
}

/// Adds up to `most` factors, and says how many.
pub fn add_factors(stepper: &mut Stepper<'_>, most: usize, runtime: &Runtime) -> Result<usize> {
    let (count, mut predictors) = (stepper.estimate.factors.len(), stepper.moments.means.clone());
    let ([error], mut factors) =
        (stepper.draw([normals(count, predictors.ncols(), count)], runtime)?, predictors.subrows_mut(0, count));
    factors += error;
    let quick = standardised(stepper.innovations(predictors.as_ref(), runtime)?);
    let white = stepper.limits.white;
    let mut found = components(quick.as_ref(), most, if white { KEEN } else { WARY }, runtime)?;
    // Beside a strong pattern, one below the series' mean variance may only show that their noises differ.
    found.retain(|candidate| candidate.variance > 1.0);
    // Strong shared patterns would show up in the other searches too, so those wait for the next round.
    if found.len() < most && count > 0 || found.is_empty() {
        let window = (quick.nrows().isqrt() / if white { 2 } else { 1 }).max(2);
        let slow = Mat::from_fn(quick.nrows() / window, quick.ncols(), |run, i| {
            quick.col_as_slice(i)[run * window..][..window].iter().sum::<f64>() / (window as f64).sqrt()
        });
        // Where a series' slow drift can be its own part, only what the drifts share counts.
        let (slow, margin) = if white { (slow, KEEN) } else { (standardised(slow), WARY_OF_SUMS) };
        let drifts = components(slow.as_ref(), (most - found.len()).div_ceil(2), margin, runtime)?;
        found.extend(drifts.into_iter().map(|candidate| Candidate { window, ..candidate }));
        if (3..=MOST_PAIRED).contains(&quick.ncols()) {
            found.extend(pairs(quick.as_ref(), runtime)?.into_iter().take(most - found.len()));
        }
    }
    if !found.is_empty() {
        let estimate = &mut stepper.estimate;
        estimate.select(found.len(), &(0..estimate.predictors()).collect::<Vec<_>>());
        found.iter().enumerate().for_each(|(l, candidate)| start(estimate, l, candidate));
        stepper.restart(runtime)?;
    }
    Ok(found.len())
}

fn standardised(mut columns: Mat<f64>) -> Mat<f64> {
    for mut column in columns.col_iter_mut() {
        column *= faer::Scale((column.nrows() as f64 / column.squared_norm_l2().max(1e-300)).sqrt());
    }
    columns
}

/// Starts from the principal components of the series themselves, with white noise, if that is about what they
/// leave. Says whether it did.
///
/// From the usual start, the series' own parts would keep slow signals that are faint but shared.
pub fn try_white_start(stepper: &mut Stepper<'_>, most: usize, runtime: &Runtime) -> Result<bool> {
    let residuals = stepper.residuals(stepper.moments.means.as_ref(), runtime)?;
    let ((times, series), by_time) = (residuals.shape(), residuals.transpose().to_owned());
    let readings = Readings { values: by_time.as_ref(), variances: Variances::Equal, steps: None };
    let levels = readings.interpolated(&Summary::of(readings, runtime)?, 0..series, runtime)?;
    drop(by_time);
    let mut found = components(levels.view().transpose(), most.min(2 * series / 3), KEEN, runtime)?;
    let patterns = Mat::from_fn(series, found.len(), |i, l| found[l].pattern[i]);
    let mut paths = product(levels.view().transpose(), patterns.as_ref(), runtime)?;
    let correlations: Vec<f64> = (0..found.len()).map(|l| lag_one(paths.col_as_slice(l))).collect();
    found.truncate(correlations.iter().take_while(|&&correlation| correlation > 0.3).count());
    paths.truncate(times, found.len());
    let left = &residuals - product(paths.as_ref(), patterns.subcols(0, found.len()).transpose(), runtime)?;
    let persistence = (0..series).map(|i| lag_one(left.col_as_slice(i)).abs()).sum::<f64>() / series as f64;
    if found.is_empty() || persistence > 0.1 + (times as f64).sqrt().recip() {
        return Ok(false);
    }
    stepper.limits.white = true;
    let estimate = &mut stepper.estimate;
    for (noise, column) in estimate.noise.iter_mut().zip(left.col_iter()) {
        let seen: Vec<f64> = column.iter().copied().filter(|residual| !residual.is_nan()).collect();
        let squares = seen.iter().map(|residual| residual * residual).sum::<f64>() * series as f64
            / (series - found.len()) as f64;
        *noise = Ou::stationary(0.0, (squares / seen.len() as f64).max(1e-9));
    }
    estimate.select(found.len(), &(0..estimate.predictors()).collect::<Vec<_>>());
    for (l, Candidate { pattern, variance, .. }) in found.iter().enumerate() {
        let correlation = correlations[l].min(1.0 - 1e-9);
        set_factor(estimate, l, Ou::stationary(correlation, variance * (1.0 - correlation * correlation)), pattern);
    }
    stepper.restart(runtime).map(|()| true)
}

/// The correlation between neighbours about zero, where neither is a gap.
fn lag_one(values: &[f64]) -> f64 {
    let pairs = || values.windows(2).filter(|pair| !(pair[0] + pair[1]).is_nan());
    let squares: f64 = pairs().map(|pair| pair[0] * pair[0] + pair[1] * pair[1]).sum();
    2.0 * pairs().map(|pair| pair[0] * pair[1]).sum::<f64>() / squares.max(1e-300)
}

/// Gives factor `l` the dynamics and loadings that would explain `candidate`.
fn start(estimate: &mut Estimate, l: usize, Candidate { pattern, variance, window }: &Candidate) {
    let (noise, window) = (|| estimate.noise.iter().zip(pattern), *window as f64);
    let excess = (variance - 1.0).max(0.25 * variance).max(0.01);
    let (factor, loadings): (_, Vec<f64>) = if window == 1.0 {
        let correlation = noise().map(|(own, weight)| weight * weight * own.correlation).sum::<f64>();
        let loadings = noise().map(|(own, weight)| weight * own.innovation_variance.sqrt()).collect();
        // Noise that alternates shows that the steps allow it.
        let least = if correlation < -0.05 { 1e-9 - 1.0 } else { 0.05 };
        (Ou::stationary(correlation.clamp(least, 1.0 - 1e-9), excess), loadings)
    } else {
        let (correlation, passed) = ((-window.recip()).exp(), |own: &Ou| (1.0 - own.correlation).max(window.recip()));
        let loadings = noise().map(|(own, weight)| weight * own.innovation_variance.sqrt() / passed(own)).collect();
        (Ou::stationary(correlation, excess / window * (1.0 - correlation * correlation)), loadings)
    };
    set_factor(estimate, l, factor, &loadings);
}

/// Sets factor `l`, scaled so that its loadings have a mean square of one.
fn set_factor(estimate: &mut Estimate, l: usize, factor: Ou, loadings: &[f64]) {
    let square = (loadings.iter().map(|loading| loading * loading).sum::<f64>() / loadings.len() as f64).max(1e-20);
    // The sign of a component is arbitrary, and must not depend on rounding.
    let lean: f64 = loadings.iter().zip(1..).map(|(weight, i)| weight * f64::from(i).powf(0.01)).sum();
    let scale = square.sqrt().recip().copysign(lean);
    estimate.factors[l] = Ou::stationary(factor.correlation, factor.innovation_variance * square);
    estimate.means.row_mut(l).iter_mut().zip(loadings).for_each(|(entry, loading)| *entry = scale * loading);
}

/// Up to `most` principal components of `rows` that stand out from the rest by `margin`.
fn components(rows: MatRef<'_, f64>, most: usize, margin: Margin, runtime: &Runtime) -> Result<Vec<Candidate>> {
    let ((times, series), rank) = (rows.shape(), rows.nrows().min(rows.ncols()));
    let (count, wide) = (most.min(rank), times < series);
    if count == 0 {
        return Ok(Vec::new());
    }
    let (search, tall) = (Krylov { count, steps: 4 }, if wide { rows.transpose() } else { rows });
    let (squares, mut patterns) = if search.pays(rank) {
        search.of_data(tall, runtime)?
    } else {
        let spectrum = Spectrum::quick(tall, runtime)?;
        let leading = spectrum.leading(count, runtime)?;
        (leading.squares.clone(), spectrum.right_vectors(&leading, runtime)?)
    };
    if wide {
        patterns = orthonormal(product(tall, patterns.as_ref(), runtime)?, runtime)?;
    }
    let (mut found, mut rest) = (Vec::new(), rows.squared_norm_l2());
    for (l, square) in squares.into_iter().enumerate() {
        let [a, b] = [times - l, series - l].map(|side| (side as f64).sqrt());
        let (noise, edge) =
            (rest / (a * b).powi(2), (a + b) * (a + b + margin.scales * (a.recip() + b.recip()).cbrt()));
        if square <= (noise * (edge + margin.waves * series.saturating_sub(FEW_FOR_WAVES) as f64)).max(1e-6) {
            break;
        }
        found.push(Candidate {
            pattern: patterns.col_as_slice(l).to_vec(),
            variance: square / times as f64,
            window: 1,
        });
        rest -= square;
    }
    Ok(found)
}

/// Pairs of series that are tied closely enough to pay for a factor, the closest first. Among many series such a tie is
/// lost in the principal components.
fn pairs(rows: MatRef<'_, f64>, runtime: &Runtime) -> Result<Vec<Candidate>> {
    let ((times, series), products) = (rows.shape(), gram(rows.transpose(), runtime)?);
    let gain = |correlation: f64| -0.5 * times as f64 * (1.0 - correlation * correlation).max(1e-12).ln();
    let cost = 0.5 * series as f64 + 2.0 * ((series * times) as f64).ln();
    let all = (0..series).flat_map(|j| (0..j).map(move |i| (i, j)));
    let mut tied: Vec<_> =
        all.map(|(i, j)| (i, j, products[(i, j)] / times as f64)).filter(|pair| gain(pair.2) > cost).collect();
    tied.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
    let (mut found, mut taken) = (Vec::new(), vec![false; series]);
    for (i, j, correlation) in tied {
        if !taken[i] && !taken[j] {
            let mut pattern = vec![0.0; series];
            (pattern[i], pattern[j]) = (0.5f64.sqrt(), 0.5f64.sqrt().copysign(correlation));
            found.push(Candidate { pattern, variance: 1.0 + 2.0 * correlation.abs(), window: 1 });
            (0..series).for_each(|other| {
                taken[other] |= [i, j].iter().any(|&one| gain(products[(one, other)] / times as f64) > cost)
            });
        }
    }
    Ok(found)
}
