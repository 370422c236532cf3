//! A factor that has just risen often goes on rising, which an Ornstein-Uhlenbeck process cannot say.
//!
//! Among the readings that hardly matters, so only forecasts allow for it. They treat the factor as the second-order
//! autoregression that has its variance and correlation, and a partial correlation at lag two of minus its *momentum*.

use crate::kalman::Timeline;
use crate::linalg::small::{product, Square};
use crate::process::Ou;
use faer::{Mat, MatMut, MatRef};

/// Each factor's momentum, or zero where it is not clear. A smoothed `path` has momentum of its own, which adding the
/// `errors` that were drawn about it takes away.
pub fn estimate(factors: &[Ou], path: MatRef<'_, f64>, errors: &[Mat<f64>], timeline: &Timeline) -> Vec<f64> {
    let even: Vec<usize> =
        (2..path.ncols()).filter(|&t| [t - 1, t].map(|t| timeline.step_to(t)) == [Some(1.0); 2]).collect();
    let one = |(l, factor): (usize, &Ou)| {
        let (mut across, mut squares) = (0.0, 0.0);
        for (rows, weight) in
            errors.iter().map(|error| (error.as_ref(), (errors.len() as f64).recip())).chain([(path, 1.0)])
        {
            for &t in &even {
                let [forward, backward] =
                    [t, t - 2].map(|time| rows[(l, time)] - factor.correlation * rows[(l, t - 1)]);
                across -= weight * forward * backward;
                squares += weight * 0.5 * (forward * forward + backward * backward);
            }
        }
        // Nothing within two standard errors of zero, and nearly all of what is far beyond.
        let momentum = (across / squares).clamp(-0.95, 0.95);
        let trust = 1.0 - super::knob("MOM", 4.0) / (momentum * momentum * even.len() as f64);
        if trust > 0.0 {
            momentum * trust
        } else {
            0.0
        }
    };
    factors.iter().enumerate().map(one).collect()
}

/// What momentum adds to the factors' means and variances at each time after `last`, given their `path` without it.
pub fn corrections(
    factors: &[Ou],
    momenta: &[f64],
    (path, last): (MatRef<'_, f64>, usize),
    timeline: &Timeline,
) -> [Mat<f64>; 2] {
    let [mut means, mut variances] = [(); 2].map(|()| Mat::zeros(path.nrows(), path.ncols() - last - 1));
    let mut ahead = 0.0;
    for (column, t) in (last + 1..path.ncols()).enumerate().filter(|_| timeline.step_to(last) == Some(1.0)) {
        ahead += timeline.step_to(t).unwrap_or(0.0);
        for (l, (factor, &momentum)) in factors.iter().zip(momenta).enumerate().filter(|pair| *pair.1 .1 != 0.0) {
            let rho = factor.correlation;
            // Between whole steps the correction is interpolated.
            for (steps, share) in [(ahead.floor(), 1.0 - ahead.fract()), (ahead.floor() + 1.0, ahead.fract())] {
                let [now, before] = power([[rho * (1.0 + momentum), -momentum], [1.0, 0.0]], steps as u64)[0];
                let (plain, explained) = (rho.powf(steps), (now + rho * before).powi(2));
                means[(l, column)] += share * ((now - plain) * path[(l, last)] + before * path[(l, last - 1)]);
                let added = factor.initial_variance * (plain * plain - explained)
                    - before * before * factor.innovation_variance;
                variances[(l, column)] += share * added;
            }
        }
    }
    [means, variances]
}

fn power(mut matrix: Square<f64, 2>, mut exponent: u64) -> Square<f64, 2> {
    let mut result = [[1.0, 0.0], [0.0, 1.0]];
    while exponent > 0 {
        if exponent % 2 == 1 {
            result = product(&result, &matrix);
        }
        (matrix, exponent) = (product(&matrix, &matrix), exponent / 2);
    }
    result
}

/// Adds `weights' * corrections` to the last columns of `target`.
pub fn apply(target: MatMut<'_, f64>, weights: MatRef<'_, f64>, corrections: &Mat<f64>) {
    let first = target.ncols() - corrections.ncols();
    let mut future = target.subcols_mut(first, corrections.ncols());
    future += weights.transpose() * corrections;
}
