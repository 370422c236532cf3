//! The filter when all readings of a time weigh the same: two states for each mode, and O(nd) in all.

use super::{Evidence, Filter, Posterior, Prior};
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::slip::Readings;
use crate::Result;
use faer::{Mat, MatRef};

pub struct Decoupled {
    /// Times by modes.
    projected: Mat<f64>,
    weights: Vec<f64>,
    steps: Vec<f64>,
    /// The weighted sum of squares that no mode can explain.
    leftover: f64,
}

/// A mode's value and rate. The determinant is carried apart, because forming it would cancel.
#[derive(Clone, Copy)]
struct State {
    mean: [f64; 2],
    /// Of the value, between the two, and of the rate.
    spread: [f64; 3],
    determinant: f64,
}

impl State {
    fn advance(self, prior: Prior, step: f64) -> Self {
        let ([value, rate], [a, b, c], added) = (self.mean, self.spread, prior.growth(step));
        Self {
            mean: [value + step * rate, rate],
            spread: [a + step * (2.0 * b + step * c) + added[0], b + step * c + added[1], c + added[2]],
            determinant: self.determinant + added[2] * (a + step * b + step * step * c / 3.0 + added[0] / 4.0),
        }
    }
}

impl Decoupled {
    pub fn new(
        readings: Readings<'_>,
        loadings: MatRef<'_, f64>,
        unit: f64,
        steps: Vec<f64>,
        runtime: &Runtime,
    ) -> Result<Self> {
        let mut values = Mat::from_fn(loadings.nrows(), steps.len(), |series, time| readings.get(series, time).0);
        let projected = product(values.transpose(), loadings, runtime)?;
        values -= product(loadings, projected.transpose(), runtime)?;
        let weights: Vec<f64> = (0..steps.len()).map(|time| readings.get(0, time).1 / unit).collect();
        let leftover = values.col_iter().zip(&weights).map(|(rest, weight)| weight * rest.squared_norm_l2()).sum();
        Ok(Self { projected, weights, steps, leftover })
    }

    fn filter(&self, mode: usize, prior: Prior, evidence: &mut Evidence, mut keep: impl FnMut(State)) {
        let mut state = State { mean: [0.0; 2], spread: [0.0, 0.0, prior.rate], determinant: 0.0 };
        for ((&reading, &weight), &step) in self.projected.col_as_slice(mode).iter().zip(&self.weights).zip(&self.steps)
        {
            let State { mean: [value, rate], spread: [a, b, c], determinant } = state.advance(prior, step);
            let kept = (1.0 + weight * a).recip();
            let pull = weight * kept * (reading - value);
            evidence.log_determinant -= kept.ln();
            evidence.squares += pull * (reading - value);
            let spread = [a * kept, b * kept, (c + weight * determinant) * kept];
            state = State { mean: [value + a * pull, rate + b * pull], spread, determinant: determinant * kept };
            keep(state);
        }
    }
}

impl Filter for Decoupled {
    fn evidence(&self, priors: &[Prior], runtime: &Runtime) -> Result<Evidence> {
        let mut evidence = Evidence { log_determinant: 0.0, squares: self.leftover };
        for (mode, &prior) in priors.iter().enumerate() {
            runtime.check()?;
            self.filter(mode, prior, &mut evidence, drop);
        }
        Ok(evidence)
    }

    fn smooth(&self, priors: &[Prior], runtime: &Runtime) -> Result<Posterior> {
        let (modes, times) = (priors.len(), self.steps.len());
        let mut means = Mat::zeros(modes, times);
        let (mut variances, mut covariances) = (vec![0.0; 4 * modes * times], vec![0.0; 4 * modes * (times - 1)]);
        for (mode, &prior) in priors.iter().enumerate() {
            runtime.check()?;
            let mut states = Vec::with_capacity(times);
            self.filter(mode, prior, &mut Evidence::default(), |state| states.push(state));
            let State { mut mean, mut spread, .. } = states[times - 1];
            for time in (0..times).rev() {
                let at = 4 * (time * modes + mode);
                if time + 1 < times {
                    let lagged = step_back(states[time], prior, self.steps[time + 1], &mut mean, &mut spread);
                    covariances[at..at + 4].copy_from_slice(&lagged);
                }
                means[(mode, time)] = mean[0];
                variances[at..at + 4].copy_from_slice(&[spread[0], spread[1], spread[1], spread[2]]);
            }
        }
        Ok(Posterior { means, groups: modes, variances, covariances })
    }
}

/// Takes the smoothed `mean` and `spread` back to the time of `filtered`, and returns the covariance across the step.
///
/// The Rauch-Tung-Striebel step, in terms of adjugates so that nothing cancels when the walk is slight.
fn step_back(filtered: State, prior: Prior, step: f64, mean: &mut [f64; 2], spread: &mut [f64; 3]) -> [f64; 4] {
    let (predicted, [a, b, c], [p, q, r]) = (filtered.advance(prior, step), filtered.spread, prior.growth(step));
    let (own, scale) = (filtered.determinant, predicted.determinant.recip());
    let row = |[x, y]: [f64; 2], undo: [f64; 2]| {
        [(own * undo[0] + x * r - y * q) * scale, (own * undo[1] + y * p - x * q) * scale]
    };
    let gain = [row([a + step * b, b], [1.0, -step]), row([b + step * c, c], [0.0, 1.0])];
    let dot = |u: [f64; 2], v: [f64; 2]| u[0] * v[0] + u[1] * v[1];
    let surprise = [mean[0] - predicted.mean[0], mean[1] - predicted.mean[1]];
    let lagged = gain.map(|row| [dot(row, [spread[0], spread[1]]), dot(row, [spread[1], spread[2]])]);
    let left = |filtered: f64, added: f64| (filtered * p * r / 4.0 + added * own) * scale;
    *mean = [filtered.mean[0] + dot(gain[0], surprise), filtered.mean[1] + dot(gain[1], surprise)];
    *spread = [
        left(a, p) + dot(lagged[0], gain[0]),
        left(b, -q) + dot(lagged[0], gain[1]),
        left(c, r) + dot(lagged[1], gain[1]),
    ];
    [lagged[0][0], lagged[1][0], lagged[0][1], lagged[1][1]]
}
