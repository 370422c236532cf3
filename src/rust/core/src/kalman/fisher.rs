//! Fisher's expected information in weighted readings of Ornstein-Uhlenbeck processes, for standard errors.

use super::Timeline;
use crate::linalg::small::{self, Square};
use crate::process::{Move, Ou};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, RowRef};
use std::array::from_fn;

/// Information that keeps a parameter's variance finite where the readings say nothing of it.
const RIDGE: f64 = 1e-8;

/// The weights of the readings that would leave `process` with these posterior `variances`, were it read alone.
///
/// A posterior's precision has the prior's entries between neighbours. With the variances that fixes each covariance of
/// neighbours, and then the diagonal.
pub fn equivalent_weights(process: &Ou, timeline: &Timeline, variances: RowRef<'_, f64>) -> Vec<f64> {
    let (mut weights, mut move_into) = (vec![0.0; timeline.times()], timeline.moves(process));
    for t in 0..weights.len() {
        let Move { transition: [[decay]], innovation: [[added]] } = move_into(t);
        weights[t] += variances[t].recip() - added.recip();
        if t > 0 {
            let link = decay.abs() / added * variances[t - 1].sqrt() * variances[t].sqrt();
            let shared = link * link / (0.5 + 0.5f64.hypot(link));
            weights[t] += shared / variances[t];
            weights[t - 1] += shared / variances[t - 1] - decay * decay / added;
        }
    }
    weights.iter().map(|&weight| if weight.is_finite() { weight.max(0.0) } else { 0.0 }).collect()
}

/// The errors in `atanh(rho)` and in the logarithms of the innovation and initial variances.
pub struct Errors {
    /// Their covariance, were the noise known.
    pub covariance: Square<f64, 3>,
    /// Their regression on the error in the logarithm of the noise's variance.
    pub slopes: [f64; 3],
    /// The information about that logarithm. A time without a reading counts a half, as one of pure noise would.
    pub noise_information: f64,
}

/// The errors of a fitted `process`, whose innovation variance is wanted over a step of length `unit`.
pub fn errors(process: &Ou, stationary: bool, timeline: &Timeline, weights: &[f64], unit: f64) -> Errors {
    let information = information(process, stationary, timeline, weights);
    let own: Square<f64, 3> = from_fn(|a| from_fn(|b| information[a][b] + RIDGE * f64::from(a == b)));
    let whitener = small::inverse(small::root(&own));
    let shared = small::apply(&whitener, &from_fn(|a| information[a][3]));
    let [unit_slope, start] = [slopes_over(process, unit).1, start_slopes(process, stationary)];
    let map = [[1.0, 0.0, 0.0], [unit_slope[0], 1.0, 0.0], [start[0], start[1], start[2]]];
    let root = small::product(&map, &small::transposed(&whitener));
    Errors {
        covariance: small::product(&root, &small::transposed(&root)),
        slopes: small::apply(&root, &shared).map(|slope| -slope),
        noise_information: information[3][3] - small::dot(&shared, &shared),
    }
}

/// Derivatives by `atanh(rho)` and by the logarithms of the innovation, initial and noise variances.
type Slopes = [f64; 4];

/// Those of the correlation over a `step`, and of the logarithm of the variance that it adds.
fn slopes_over(process: &Ou, step: f64) -> (Slopes, Slopes) {
    let (rho, (decay, added)) = (process.correlation, process.over(step));
    let turn = step * rho.powf(step - 1.0) * (1.0 - rho) * (1.0 + rho);
    let growth = 2.0 * (rho - decay * turn * process.stationary_variance() / added);
    ([turn, 0.0, 0.0, 0.0], [growth, 1.0, 0.0, 0.0])
}

/// Those of the logarithm of the first variance.
fn start_slopes(process: &Ou, stationary: bool) -> Slopes {
    if stationary {
        [2.0 * process.correlation, 1.0, 0.0, 0.0]
    } else {
        [0.0, 0.0, 1.0, 0.0]
    }
}

/// Each prediction error tells of the parameters through its variance and through its mean.
fn information(process: &Ou, stationary: bool, timeline: &Timeline, weights: &[f64]) -> Square<f64, 4> {
    let moves: Vec<_> = timeline.lengths.iter().map(|&h| (process.over(h), slopes_over(process, h))).collect();
    let mut variance = process.initial_variance;
    let mut slopes = start_slopes(process, stationary).map(|slope| slope * variance);
    // The second moments of the predicted mean, and of its derivatives with it and with each other.
    let (mut square, mut across, mut products) = (0.0, [0.0; 4], [[0.0; 4]; 4]);
    let mut sum = [[0.0; 4]; 4];
    for (t, &weight) in weights.iter().enumerate() {
        let (kept, noise) = ((1.0 + weight * variance).recip(), [0.0, 0.0, 0.0, 1.0]);
        let precision = weight * kept;
        let spread: Slopes = from_fn(|a| precision * slopes[a] + kept * noise[a]);
        sum = from_fn(|a| from_fn(|b| sum[a][b] + 0.5 * spread[a] * spread[b] + precision * products[a][b]));
        let Some(&group) = timeline.groups.get(t) else { break };

        // The gain and its derivatives, for a prediction error of variance one.
        let gain = variance * precision.sqrt();
        let gains: Slopes = from_fn(|a| (slopes[a] - variance * noise[a]) * precision.sqrt() * kept);
        square += gain * gain;
        across = from_fn(|a| kept * across[a] + gain * gains[a]);
        slopes = from_fn(|a| kept * (kept * slopes[a] + noise[a] * gain * gain));
        variance *= kept;

        let ((decay, added), (turn, growth)) = moves[group];
        let moved = |a: usize, b: usize| {
            decay * decay * (kept * kept * products[a][b] + gains[a] * gains[b])
                + decay * (turn[a] * across[b] + turn[b] * across[a])
                + turn[a] * turn[b] * square
        };
        products = from_fn(|a| from_fn(|b| moved(a, b)));
        across = from_fn(|a| decay * (decay * across[a] + turn[a] * square));
        slopes = from_fn(|a| decay * (decay * slopes[a] + 2.0 * turn[a] * variance) + added * growth[a]);
        (square, variance) = (decay * decay * square, decay * decay * variance + added);
    }
    sum
}

/// The mismatch of each pair of `processes`, with the assumed one in the rows, given their posterior `variances`.
pub fn mismatches(
    processes: &[Ou],
    timeline: &Timeline,
    variances: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let count = processes.len();
    let weights: Vec<_> = (0..count).map(|l| equivalent_weights(&processes[l], timeline, variances.row(l))).collect();
    let rows = runtime.map((0..count).collect(), |l| {
        let one = |m: usize| {
            runtime.check()?;
            Ok(mismatch(&processes[l], &processes[m], timeline, |t| 0.5 * (weights[l][t] + weights[m][t])))
        };
        (0..count).map(one).collect::<Result<Vec<_>>>()
    })?;
    Ok(Mat::from_fn(count, count, |l, m| rows[l][m]))
}

/// How much larger the squared standardised errors of the filter for `assumed` are expected to be, in sum, when it
/// reads `actual` instead. It says how well the readings tell the two apart.
fn mismatch(assumed: &Ou, actual: &Ou, timeline: &Timeline, weight: impl Fn(usize) -> f64) -> f64 {
    let (mut assumed, mut actual) = (timeline.moves(assumed), timeline.moves(actual));
    // The filter's own variance, and the true second moments of its error and of the process.
    let (mut claimed, mut error, mut across, mut square, mut sum) = (0.0, 0.0, 0.0, 0.0, 0.0);
    for t in 0..timeline.times() {
        let Move { transition: [[decay]], innovation: [[added]] } = assumed(t);
        let Move { transition: [[true_decay]], innovation: [[true_added]] } = actual(t);
        let slip = true_decay - decay;
        claimed = decay * decay * claimed + added;
        error = decay * (decay * error + 2.0 * slip * across) + slip * slip * square + true_added;
        across = true_decay * (decay * across + slip * square) + true_added;
        square = true_decay * true_decay * square + true_added;
        let kept = (1.0 + weight(t) * claimed).recip();
        sum += weight(t) * kept * (error - claimed);
        claimed *= kept;
        (error, across) = (kept * kept * error + weight(t) * claimed * claimed, kept * across);
    }
    sum
}
