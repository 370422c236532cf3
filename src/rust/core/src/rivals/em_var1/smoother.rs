//! The E step, by de Jong's disturbance smoother: `r(t - 1) = inv(F) e + L' r(t)`, `N(t - 1) = inv(F) + L' N(t) L`.
//!
//! EM needs only sums over time, and each is linear in the sums of `N` and `N L`. So a backward step is one
//! and a half products, with no inverse. Both recursions stop computing once they have settled.

use super::filter::{Gain, Parameters, Riccati};
use super::symmetric::{add_product, has_settled, symmetrised};
use crate::linalg::{gram, multiply, product};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Col, Mat, MatRef, Scale};
use std::f64::consts::TAU;

pub struct Smoothed {
    pub mean: Mat<f64>,
    pub last_covariance: Mat<f64>,
    pub log_likelihood: f64,
    pub expectations: Option<Expectations>,
}

/// Posterior expectations, summed over `t` in `1..=n`.
pub struct Expectations {
    /// Of `x(t - 1) x(t - 1)'`.
    pub states: Mat<f64>,
    /// Of `w(t) x(t - 1)'`.
    pub cross: Mat<f64>,
    /// Of `w(t) w(t)'`.
    pub innovations: Mat<f64>,
    /// Of the squares of `v(t)`.
    pub noise: Col<f64>,
    pub initial_mean: Col<f64>,
    pub initial_covariance: Mat<f64>,
}

/// The recursion for `N`, and its sums.
struct Information {
    /// `N`, which ends as `N(0)`.
    current: Mat<f64>,
    previous: Mat<f64>,
    carried: Mat<f64>,
    /// The sum of `N(t)` over `t` in `1..=n`.
    sum: Mat<f64>,
    /// The sum of `N(t) L(t)`.
    carried_sum: Mat<f64>,
}

impl Information {
    fn new(size: usize) -> Self {
        let [current, previous, carried, sum, carried_sum] = [(); 5].map(|()| Mat::zeros(size, size));
        Self { current, previous, carried, sum, carried_sum }
    }

    /// Steps back over `times` times that share `gain`.
    fn step(&mut self, gain: &Gain, times: usize, runtime: &Runtime) -> Result<()> {
        for remaining in (0..times).rev() {
            runtime.check()?;
            std::mem::swap(&mut self.current, &mut self.previous);
            multiply(self.carried.as_mut(), self.previous.as_ref(), gain.carry.as_ref(), runtime)?;
            self.current.copy_from(&gain.precision);
            add_product(self.current.as_mut(), 1.0, gain.carry.transpose(), self.carried.as_ref(), runtime)?;
            self.sum += &self.previous;
            self.carried_sum += &self.carried;
            if remaining > 0 && has_settled(&self.current, &self.previous, gain.tolerance) {
                self.sum += &self.current * Scale(remaining as f64);
                self.carried_sum += &self.carried * Scale(remaining as f64);
                break;
            }
        }
        Ok(())
    }
}

/// Smooths `data`. `gains` is scratch that holds at most `segment` times; earlier ones are recomputed from checkpoints.
pub fn smooth(
    data: MatRef<'_, f64>,
    parameters: &Parameters,
    segment: usize,
    with_expectations: bool,
    gains: &mut Vec<Gain>,
    runtime: &Runtime,
) -> Result<Smoothed> {
    let (size, times) = data.shape();
    let Parameters { transition, noise_variances, .. } = parameters;
    let mut riccati = Riccati::new(parameters, runtime)?;
    let (mut checkpoints, mut computed, mut settled) = (Vec::new(), 0, false);
    // Column `t - 1` holds `inv(F) e` at time `t`.
    let mut scores = Mat::zeros(size, times);
    let mut state = parameters.initial_mean.clone();
    let mut deviance = (size * times) as f64 * TAU.ln();
    for t in 0..times {
        runtime.check()?;
        if !settled {
            let slot = t % segment;
            if slot == 0 {
                checkpoints.push(riccati.covariance.clone());
            }
            if slot == gains.len() {
                gains.push(Gain::zeros(size));
            }
            riccati.step(&mut gains[slot], runtime)?;
            settled =
                slot > 0 && has_settled(&gains[slot].precision, &gains[slot - 1].precision, gains[slot].tolerance);
            computed += 1;
        }
        let gain = &gains[(computed - 1) % segment];
        let error = data.col(t) - transition * &state;
        let score = &gain.precision * &error;
        deviance += gain.log_determinant + error.transpose() * &score;
        state = data.col(t) - noise_variances.as_diagonal() * &score;
        scores.col_mut(t).copy_from(score);
    }
    if !deviance.is_finite() {
        return Err(Error::NotFinite);
    }
    let last_covariance = riccati.filtered(&gains[(computed - 1) % segment]);

    // Column `t` holds `r(t)`.
    let mut adjoints = Mat::<f64>::zeros(size, times + 1);
    let mut information = with_expectations.then(|| Information::new(size));
    for (index, checkpoint) in checkpoints.into_iter().enumerate().rev() {
        let start = index * segment;
        if start + segment < computed {
            riccati.covariance = checkpoint;
            gains.iter_mut().try_for_each(|gain| riccati.step(gain, runtime))?;
        }
        for first in (start..computed.min(start + segment)).rev() {
            let (gain, end) = (&gains[first - start], if first + 1 == computed { times } else { first + 1 });
            for t in (first..end).rev() {
                runtime.check()?;
                let adjoint = scores.col(t) + gain.carry.transpose() * adjoints.col(t + 1);
                adjoints.col_mut(t).copy_from(adjoint);
            }
            if let Some(information) = &mut information {
                information.step(gain, end - first, runtime)?;
            }
        }
    }
    let pulled = product(transition.transpose(), adjoints.subcols(1, times), runtime)?;
    let noise = noise_variances.as_diagonal() * (adjoints.subcols(0, times) - pulled);
    let mean = data - &noise;
    let paths = Paths { mean: mean.as_ref(), noise: noise.as_ref(), adjoints: adjoints.subcols(0, times) };
    let expectations = information
        .map(|information| expectations(parameters, paths, &information, &last_covariance, runtime))
        .transpose()?;
    Ok(Smoothed { mean, last_covariance, log_likelihood: -deviance / 2.0, expectations })
}

/// The posterior means of `x(t)` and `v(t)`, and `r(t - 1)`, for `t` in `1..=n`.
struct Paths<'a> {
    mean: MatRef<'a, f64>,
    noise: MatRef<'a, f64>,
    adjoints: MatRef<'a, f64>,
}

fn expectations(
    parameters: &Parameters,
    paths: Paths<'_>,
    information: &Information,
    last_covariance: &Mat<f64>,
    runtime: &Runtime,
) -> Result<Expectations> {
    let Parameters { transition, innovation_covariance: innovation, noise_variances, .. } = parameters;
    let (size, times) = paths.mean.shape();
    let times_matrix = |left: &Mat<f64>, right: &Mat<f64>| product(left.as_ref(), right.as_ref(), runtime);
    let across = |left: &Mat<f64>, right: &Mat<f64>| product(left.transpose(), right.as_ref(), runtime);

    let spread = times_matrix(transition, &parameters.initial_covariance)?;
    let initial_pull = times_matrix(&information.current, &spread)?;
    let initial_mean = &parameters.initial_mean + spread.transpose() * paths.adjoints.col(0);
    let initial_covariance = symmetrised(&parameters.initial_covariance - across(&spread, &initial_pull)?);

    // With `K = transition - L`, the noise has posterior covariance `R - R (inv(F) + K'N K) R`, and so has the state.
    let pull = times_matrix(&information.sum, transition)? - &information.carried_sum;
    let all_information = &information.sum + &information.current;
    let learnt = across(transition, &pull)? - across(&information.carried_sum, transition)? + &all_information;
    let entry = |i, j| noise_variances[i] * (f64::from(i == j) * times as f64 - learnt[(i, j)] * noise_variances[j]);
    let covariance_sum = symmetrised(Mat::from_fn(size, size, entry));

    let earlier = faer::concat![[initial_mean.as_mat(), paths.mean.subcols(0, times - 1)]];
    let shocks = product(innovation.as_ref(), paths.adjoints, runtime)?;
    let cross_covariance = times_matrix(innovation, &(pull * noise_variances.as_diagonal() + initial_pull))?;
    let resolved = times_matrix(innovation, &times_matrix(&all_information, innovation)?)?;
    Ok(Expectations {
        states: gram(earlier.as_ref(), runtime)? + &covariance_sum - last_covariance + &initial_covariance,
        cross: product(shocks.as_ref(), earlier.transpose(), runtime)? - cross_covariance,
        innovations: gram(shocks.as_ref(), runtime)? + innovation * Scale(times as f64) - resolved,
        noise: Col::from_fn(size, |i| paths.noise.row(i).squared_norm_l2() + covariance_sum[(i, i)]),
        initial_mean,
        initial_covariance,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, gaussian};

    #[test]
    fn checkpoints_change_nothing() {
        let (data, runtime) = (gaussian(3, 60, 1), Runtime::default());
        let parameters = super::super::fit(data.as_ref(), 2, 0.5, &runtime).unwrap().parameters;
        let with = |segment| smooth(data.as_ref(), &parameters, segment, true, &mut Vec::new(), &runtime).unwrap();
        let whole = with(60);
        for segment in [1, 2, 7] {
            let parts = with(segment);
            assert_matrices_close(parts.mean.as_ref(), whole.mean.as_ref(), 1e-9);
            let [actual, expected] = [&parts, &whole].map(|result| result.expectations.as_ref().unwrap());
            assert_matrices_close(actual.cross.as_ref(), expected.cross.as_ref(), 1e-8);
            assert_matrices_close(actual.states.as_ref(), expected.states.as_ref(), 1e-9);
        }
    }
}
