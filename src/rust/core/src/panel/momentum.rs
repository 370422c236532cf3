//! A factor that has just risen often goes on rising, which an Ornstein-Uhlenbeck process cannot say.
//!
//! That matters only where no series is read, so EM leaves it out. Predictions treat the factor as the second-order
//! autoregression that has its variance and correlation, and a partial correlation at lag two of minus its *momentum*.

use crate::kalman::Timeline;
use crate::linalg::small::{product, Square};
use crate::process::Ou;
use faer::{Mat, MatMut, MatRef};

/// Each factor's momentum, or zero where it is not clear. A smoothed `path` has momentum of its own, which adding the
/// `errors` that were drawn about it takes away.
pub fn estimate(factors: &[Ou], path: MatRef<'_, f64>, errors: &[Mat<f64>], timeline: &Timeline) -> Vec<f64> {
    let even: Vec<usize> = even_times(timeline).collect();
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
        let trust = 1.0 - 4.0 / (momentum * momentum * even.len() as f64);
        if trust > 0.0 {
            momentum * trust
        } else {
            0.0
        }
    };
    factors.iter().enumerate().map(one).collect()
}

/// The factors with their momenta, on a timeline whose times after `last` are forecasts.
pub struct Momenta<'a> {
    pub factors: &'a [Ou],
    pub momenta: &'a [f64],
    pub timeline: &'a Timeline,
    pub last: usize,
}

impl Momenta<'_> {
    fn with_momentum(&self) -> impl Iterator<Item = (usize, (&Ou, f64))> {
        self.factors.iter().zip(self.momenta.iter().copied()).enumerate().filter(|(_, (_, momentum))| *momentum != 0.0)
    }

    /// The prior's precision with momentum, less that without, times `path`. Forecasts have no part in it.
    pub fn excess_pull(&self, path: &Mat<f64>) -> Mat<f64> {
        let mut pull = Mat::zeros(path.nrows(), path.ncols());
        for t in even_times(self.timeline).take_while(|&t| t <= self.last) {
            for (l, (factor, momentum)) in self.with_momentum() {
                let rho = factor.correlation;
                let [forward, backward] =
                    [t, t - 2].map(|time| (path[(l, time)] - rho * path[(l, t - 1)]) / factor.innovation_variance);
                let score = (forward + momentum * backward) / (1.0 - momentum * momentum);
                pull[(l, t)] += score - forward;
                pull[(l, t - 1)] -= rho * ((1.0 + momentum) * score - forward);
                pull[(l, t - 2)] += momentum * score;
            }
        }
        pull
    }

    /// What momentum adds to the forecasts' means and variances, given the `path` on which they have none.
    pub fn corrections(&self, path: MatRef<'_, f64>) -> [Mat<f64>; 2] {
        let Self { timeline, last, .. } = *self;
        let [mut means, mut variances] = [(); 2].map(|()| Mat::zeros(path.nrows(), path.ncols() - last - 1));
        let mut ahead = 0.0;
        for (column, t) in (last + 1..path.ncols()).enumerate().filter(|_| timeline.step_to(last) == Some(1.0)) {
            ahead += timeline.step_to(t).unwrap_or(0.0);
            for (l, (factor, momentum)) in self.with_momentum() {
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
}

/// The times that two whole steps lead to.
fn even_times(timeline: &Timeline) -> impl Iterator<Item = usize> + '_ {
    (2..timeline.times()).filter(|&t| [t - 1, t].map(|t| timeline.step_to(t)) == [Some(1.0); 2])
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
