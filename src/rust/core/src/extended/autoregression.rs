//! A better vector autoregression, by quasi-Newton steps on the exact likelihood.
//!
//! EM's regression on the smoothed moments would crawl where the innovations are slight, as they are for a steady wave.

use super::Evidence;
use crate::error::require;
use crate::kalman::vector::VectorPosterior;
use crate::linalg::{gram, symmetric_eigen};
use crate::process::Autoregression;
use crate::quasi_newton::maximise;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Col, Mat, MatRef, Scale};

/// The quasi-Newton steps between two updates of the loadings.
const STEPS: usize = 60;

/// The log-likelihood, and its slopes in the fields of an [`Autoregression`] and in the log of the noise variance.
pub struct AutoregressionSlopes {
    pub log_likelihood: f64,
    pub coefficients: Mat<f64>,
    pub root: Mat<f64>,
    pub log_noise: f64,
    /// The coefficients' information is about the Kronecker product of these two.
    curvatures: [Mat<f64>; 2],
}

pub fn slopes(
    process: &Autoregression,
    evidence: &Evidence<'_>,
    noise: f64,
    runtime: &Runtime,
) -> Result<AutoregressionSlopes> {
    require(evidence.timeline.lengths == [1.0] && evidence.timeline.times() > 1, "the steps are not all one")?;
    let (count, posterior) = (process.root.nrows(), VectorPosterior::new(process, evidence.seen(noise), runtime)?);
    let (all, misfit) = (posterior.slopes(runtime)?, evidence.misfit(&posterior.means));
    let root = all.innovation.submatrix(0, 0, count, count) * &process.root * Scale(2.0);
    let inner = |a: &Mat<f64>, b: &Mat<f64>| (0..a.ncols()).map(|j| a.col(j).transpose() * b.col(j)).sum::<f64>();
    // The slope in a factor common to every variance is known, and the others' share of it has been found.
    let common = 0.5 * (misfit / noise - evidence.count);
    let moments = gram(posterior.means.view(), runtime)? + &process.start;
    Ok(AutoregressionSlopes {
        log_likelihood: evidence.log_likelihood(posterior.log_determinant, misfit, noise),
        coefficients: all.transition.subrows(0, count).to_owned(),
        log_noise: common - 0.5 * inner(&root, &process.root) - inner(&all.start, &process.start),
        root,
        curvatures: [all.information.submatrix(0, 0, count, count).to_owned(), moments],
    })
}

/// Improves `process`, and the `noise` variance if it is free.
pub(super) fn improve(
    process: &Autoregression,
    evidence: &Evidence<'_>,
    (noise, free): (f64, bool),
    least: f64,
    runtime: &Runtime,
) -> Result<(Autoregression, f64)> {
    let (count, size) = process.coefficients.shape();
    let [left, right] = slopes(process, evidence, noise, runtime)?.curvatures.map(|own| inverse_root(&own, runtime));
    let (left, right, per_time) = (left?, right?, (2.0 * evidence.timeline.times() as f64).sqrt().recip());
    let per_reading = f64::from(free) * (2.0 / evidence.count).sqrt();
    // A point holds the whitened changes in the coefficients, in the root, and in the noise.
    let last = count * (size + count);
    let at = |point: &Col<f64>| {
        let changes = &left * Mat::from_fn(count, size + count, |i, j| point[j * count + i]);
        let coefficients = &process.coefficients + changes.subcols(0, size) * right.transpose();
        let root = &process.root + changes.subcols(size, count) * Scale(per_time);
        let noise = (noise * (per_reading * point[last]).exp()).max(evidence.least_noise().min(noise));
        (Autoregression { coefficients, root, start: process.start.clone() }, noise)
    };
    let top = maximise(last + 1, (STEPS, least), |point| {
        let (process, noise) = at(point);
        let found = slopes(&process, evidence, noise, runtime)?;
        let parts = [left.transpose() * found.coefficients * &right, left.transpose() * found.root * Scale(per_time)];
        let mut slope: Vec<f64> =
            parts.iter().flat_map(Mat::col_iter).flat_map(|column| column.iter()).copied().collect();
        slope.push(
            per_reading * if noise > evidence.least_noise() { found.log_noise } else { found.log_noise.max(0.0) },
        );
        Ok((found.log_likelihood, MatRef::from_column_major_slice(&slope, last + 1, 1).col(0).to_owned()))
    })?;
    Ok(at(&top))
}

/// A matrix `R` for which `R R'` is the inverse of `matrix`, but for directions that it lacks.
fn inverse_root(matrix: &Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    let (values, vectors) = symmetric_eigen(matrix.as_ref(), runtime)?;
    let least = (1e-14 * values[0]).max(f64::MIN_POSITIVE);
    Ok(Mat::from_fn(values.len(), values.len(), |i, j| vectors[(i, j)] / values[j].max(least).sqrt()))
}
