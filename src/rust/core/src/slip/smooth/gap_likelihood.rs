//! What gaps and error bars add to the likelihood of the completed readings.
//!
//! The hard part is the determinant of the open readings' posterior precision. It is exact for lone series without slip.
//! The ratio to that comes from the steps of conjugate gradients on random gradients (stochastic Lanczos quadrature), which
//! hardly depend on the fault, so that most of their error cancels between two faults.

use super::completion::{normals, Completion, ROUGH};
use super::covariance::Covariance;
use super::filters::Filters;
use super::recursion::{steps, StateCovariance};
use super::space::weighted;
use crate::linalg::{symmetric_eigen, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{unzip, zip, Mat, MatRef};
use rand::rngs::Xoshiro256PlusPlus;
use rand::SeedableRng;
use std::f64::consts::TAU;

const PROBES: u64 = 8;
/// Later steps change the quadrature by far less than its scatter.
const MOST_STEPS: usize = 200;

/// The term to add, and its standard error. `extras` are the variances of the `values` about the `completed` readings.
pub fn gap_term(
    covariance: &Covariance<'_>,
    [values, completed, extras]: [MatRef<'_, f64>; 3],
    runtime: &Runtime,
) -> Result<[f64; 2]> {
    let completion = Completion::new(covariance, extras);
    if completion.is_needless() {
        return Ok([0.0; 2]);
    }
    let (Covariance { space, scales, timing, .. }, mut misfit) = (covariance, 0.0);
    zip!(values, completed, completion.holds.view())
        .for_each(|unzip!(value, completed, hold)| misfit += hold * (value - completed).powi(2));
    let (steps, variances) = (steps(scales, timing), space.lone_variances());
    for (variance, extras) in variances.iter().zip(extras.row_iter()) {
        let [mut real, mut complete] = [StateCovariance::none(0.0); 2];
        for (step, extra) in steps.iter().zip(extras.iter()) {
            let precision = real.advance(step, 0.0, (scales.white.powi(2) + extra / variance).recip(), 1.0).precision;
            let rival = if extra.is_finite() { precision } else { TAU * variance };
            misfit += (complete.advance(step, 0.0, scales.weight(), 1.0).precision / rival).ln();
        }
    }

    let lone = Filters::complete(scales, timing, &vec![0.0; variances.len()]);
    let roots: Vec<f64> = variances.iter().map(|variance| variance.sqrt().recip()).collect();
    let open = completion.open.view().sum();
    let probes = runtime.map((0..PROBES).collect(), |seed| {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut shocks = normals(values.nrows(), values.ncols(), rng);
        lone.colour_inversely(&mut shocks);
        let shocks = Panel::copy_of(weighted(shocks.view().transpose(), &roots).transpose());
        let descent = completion.descend(completion.with_extra_shocks(shocks, rng), 0.1 * ROUGH, runtime)?;
        Ok(open * mean_logarithm(&descent.steps[..descent.steps.len().min(MOST_STEPS)], runtime)?)
    })?;
    let count = PROBES as f64;
    let mean = probes.iter().sum::<f64>() / count;
    let scatter = probes.iter().map(|probe| (probe - mean).powi(2)).sum::<f64>() / (count - 1.0);
    Ok([-0.5 * (misfit + mean), 0.5 * (scatter / count).sqrt()])
}

/// Of the preconditioned matrix's eigenvalues, weighted by the gradient's part in each.
fn mean_logarithm(steps: &[[f64; 2]], runtime: &Runtime) -> Result<f64> {
    if steps.is_empty() {
        return Ok(0.0);
    }
    let lanczos = Mat::from_fn(steps.len(), steps.len(), |i, j| match i.abs_diff(j) {
        0 => steps[i][0].recip() + steps[i][1] / steps[i.saturating_sub(1)][0],
        1 => steps[i.max(j)][1].sqrt() / steps[i.min(j)][0],
        _ => 0.0,
    });
    let (values, vectors) = symmetric_eigen(lanczos.as_ref(), runtime)?;
    Ok(values.iter().zip(vectors.row(0).iter()).map(|(value, part)| part * part * value.max(1e-300).ln()).sum())
}
