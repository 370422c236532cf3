//! New factors, from the principal components of what the fit has left.

use super::step::Stepper;
use crate::linalg::{column_blocks, product, Krylov, Spectrum};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The standardised innovations of each series' residuals, with a column for each series.
pub fn innovations(stepper: &Stepper<'_>, runtime: &Runtime) -> Result<Mat<f64>> {
    let mut residuals = product(stepper.moments.means.transpose(), stepper.estimate.means.as_ref(), runtime)?;
    let precision = stepper.precision();
    runtime.map(column_blocks(residuals.as_mut(), 64), |(start, block)| {
        for (i, column) in (start..).zip(block.col_iter_mut()) {
            let column = column.try_as_col_major_mut().unwrap().as_slice_mut();
            column.iter_mut().zip(stepper.values.row(i).iter()).for_each(|(fit, value)| *fit = value - *fit);
            precision.whiten(i, column);
        }
        Ok(())
    })?;
    Ok(residuals)
}

/// Adds up to `count` factors: most for the innovations, and some for their slow drift.
pub fn add_factors(stepper: &mut Stepper<'_>, count: usize, runtime: &Runtime) -> Result<()> {
    let mut quick = innovations(stepper, runtime)?;
    for mut column in quick.col_iter_mut() {
        column *= faer::Scale((column.nrows() as f64 / column.squared_norm_l2().max(1e-300)).sqrt());
    }
    let ((times, series), window) = (quick.shape(), quick.nrows().isqrt());
    let slow = Mat::from_fn(times / window, series, |run, i| {
        quick.col_as_slice(i)[run * window..][..window].iter().sum::<f64>() / (window as f64).sqrt()
    });
    let slow_count = ((count as f64 * super::knob("SLOW", 0.25)).round() as usize).min(slow.nrows()).min(series);
    let mut found = Vec::new();
    for (rows, count, window) in [(&quick, (count - slow_count).min(series).min(times), 1), (&slow, slow_count, window)] {
        let (variances, patterns) = components(rows.as_ref(), count, runtime)?;
        found.extend((0..count).map(|l| candidate(stepper, patterns.col_as_slice(l), variances[l], window as f64)));
    }
    let estimate = &mut stepper.estimate;
    estimate.select(found.len(), &(0..estimate.predictors()).collect::<Vec<_>>());
    for (l, (factor, loadings)) in found.into_iter().enumerate() {
        estimate.factors[l] = factor;
        estimate.means.row_mut(l).copy_from(faer::RowRef::from_slice(&loadings));
    }
    stepper.restart(runtime)
}

/// The dynamics and loadings that would give `pattern` this `variance` among innovations summed over `window` times.
fn candidate(stepper: &Stepper<'_>, pattern: &[f64], variance: f64, window: f64) -> (Ou, Vec<f64>) {
    let noise = || stepper.estimate.noise.iter().zip(pattern);
    let excess = (variance - 1.0).max(0.25 * variance).max(0.01);
    let (factor, loadings): (_, Vec<f64>) = if window == 1.0 {
        let correlation = noise().map(|(own, weight)| weight * weight * own.correlation).sum::<f64>();
        let loadings = noise().map(|(own, weight)| weight * own.innovation_variance.sqrt()).collect();
        (Ou::stationary(correlation.clamp(0.05, 1.0 - 1e-9), excess), loadings)
    } else {
        let (correlation, passed) = ((-window.recip()).exp(), |own: &Ou| (1.0 - own.correlation).max(window.recip()));
        let loadings = noise().map(|(own, weight)| weight * own.innovation_variance.sqrt() / passed(own)).collect();
        (Ou::stationary(correlation, excess / window * (1.0 - correlation * correlation)), loadings)
    };
    let square = (loadings.iter().map(|loading| loading * loading).sum::<f64>() / loadings.len() as f64).max(1e-20);
    // The sign of a component is arbitrary, and must not depend on rounding.
    let scale = square.sqrt().recip().copysign(pattern.iter().zip(1..).map(|(w, i)| w * f64::from(i).powf(0.01)).sum());
    let scaled = Ou::stationary(factor.correlation, factor.innovation_variance * square);
    (scaled, loadings.iter().map(|loading| loading * scale).collect())
}

/// The variances and patterns of the first principal components of `rows`.
fn components(rows: MatRef<'_, f64>, count: usize, runtime: &Runtime) -> Result<(Vec<f64>, Mat<f64>)> {
    let search = Krylov { count, steps: 4 };
    let (squares, patterns) = if count == 0 {
        (Vec::new(), Mat::new())
    } else if search.pays(rows.nrows().min(rows.ncols())) && rows.nrows() > rows.ncols() {
        search.of_data(rows, runtime)?
    } else if search.pays(rows.nrows().min(rows.ncols())) {
        let (squares, paths) = search.of_data(rows.transpose(), runtime)?;
        (squares, crate::linalg::orthonormal(product(rows.transpose(), paths.as_ref(), runtime)?, runtime)?)
    } else {
        let wide = rows.nrows() < rows.ncols();
        let tall = if wide { rows.transpose() } else { rows };
        let spectrum = Spectrum::quick(tall, runtime)?;
        let leading = spectrum.leading(count, runtime)?;
        let patterns =
            if wide { spectrum.left_vectors(tall, &leading, runtime)? } else { spectrum.right_vectors(&leading, runtime)? };
        (leading.squares, patterns)
    };
    Ok((squares.iter().map(|square| square / rows.nrows() as f64).collect(), patterns))
}
