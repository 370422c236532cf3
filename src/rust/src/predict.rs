//! Means, intervals and forecasts from a fit.

use crate::arguments::Arguments;
use crate::call::{compute, compute_sized};
use crate::model::{loadings, marginals, model, posterior_to_r};
use crate::results::{Output, ToR};
use extendr_api::prelude::*;
use faer::MatRef;
use fmou_core::fmou::{self, variance_inflation, Band, LoadingError, Series, Trajectory};
use fmou_core::kalman::Running;
use fmou_core::Result;

/// The series' means at the factors `z_mean`, with an interval if there is a `multiplier`.
pub fn bands(arguments: &Arguments) -> Result<List> {
    let loadings = loadings(arguments)?;
    let series = Series { loadings, center: arguments.numbers("center")?, scale: arguments.numbers("scale")? };
    let factors = marginals(arguments, "z_mean", "z_var")?;
    let (added_variances, loading_error) = (arguments.numbers("added"), loading_error(arguments));
    let inflation = inflation(arguments, loadings.shape().1);
    let ((rows, count), fitted) = (loadings.shape(), arguments.numbers("post_z_mean").map_or(0, <[f64]>::len));
    let work = rows.saturating_mul(factors.variances.nrows() * factors.means.ncols()).max(count.saturating_mul(fitted));
    let blank = || Output::new(loadings.shape().0, factors.means.ncols());
    let (mut mean, names) = (blank(), arguments.get("dimnames"));
    let Some(mut multiplier) = arguments.optional("multiplier", Arguments::number)? else {
        let view = mean.view();
        compute_sized(arguments, work, |runtime| fmou::bands(series, factors, view, None, runtime))?;
        return Ok(list!(mean = mean.finish(names)?));
    };

    let (added_variances, loading_error) = (added_variances?, loading_error?);
    if loading_error.is_some() {
        multiplier *= inflation?.sqrt();
    }
    let (mut lower, mut upper) = (blank(), blank());
    let (view, band) =
        (mean.view(), Band { lower: lower.view(), upper: upper.view(), multiplier, added_variances, loading_error });
    compute_sized(arguments, work, |runtime| fmou::bands(series, factors, view, Some(band), runtime))?;
    Ok(list!(mean = mean.finish(names)?, lower = lower.finish(names)?, upper = upper.finish(names)?))
}

fn inflation(arguments: &Arguments, factors: usize) -> Result<f64> {
    let (readings, series, centred) = (arguments.count("readings"), arguments.count("k"), arguments.flag("centred"));
    Ok(variance_inflation(readings?, series?, factors, centred?))
}

fn loading_error(arguments: &Arguments) -> Result<Option<LoadingError<'_>>> {
    let (fitted, noise_variance) = (marginals(arguments, "post_z_mean", "post_z_var"), arguments.number("sigma0_2"));
    let covariances = arguments.optional("U_cov", Arguments::matrix);
    if !arguments.flag("widened")? {
        return Ok(None);
    }
    Ok(Some(match covariances? {
        Some(covariances) => LoadingError::BySeries(covariances),
        None => LoadingError::Shared { fitted: fitted?, noise_variance: noise_variance? },
    }))
}

pub fn level_variances(arguments: &Arguments) -> Result<List> {
    let (noise, counts) = (arguments.numbers("noise")?, arguments.numbers("counts")?);
    Ok(list!(value = fmou::level_variances(loadings(arguments)?, noise, counts).to_r()))
}

/// The factors at `targets`, from their posterior at `positions`.
pub fn factors_at(arguments: &Arguments) -> Result<List> {
    let (factors, known) = (arguments.factors()?, marginals(arguments, "z_mean", "z_var")?);
    let covariances = arguments.columns("z_cov", known.means.ncols().saturating_sub(1));
    let covariances = match known.means.ncols() {
        1 => MatRef::from_column_major_slice(&[], known.variances.nrows(), 0),
        _ => covariances?,
    };
    let trajectory =
        Trajectory { factors: &factors, positions: arguments.numbers("positions")?, marginals: known, covariances };
    let targets = arguments.numbers("targets")?;
    let [mut means, mut variances] =
        [known.means, known.variances].map(|known| Output::new(known.nrows(), targets.len()));
    let views = (means.view(), variances.view());
    compute(arguments, |runtime| trajectory.at(targets, views.0, views.1, runtime))?;
    Ok(list!(z_mean = means.into_r(), z_var = variances.into_r()))
}

/// The factors' posterior for other data, at known parameters.
pub fn smooth(arguments: &Arguments) -> Result<List> {
    let (model, factors) = (model(arguments)?, arguments.factors()?);
    Ok(posterior_to_r(&compute(arguments, |runtime| fmou::smooth(&model, &factors, runtime))?))
}

/// The standardised series less their noise, given the readings before each time or, `with_present`, up to it.
pub fn filter(arguments: &Arguments) -> Result<List> {
    let (model, factors, with_present) = (model(arguments)?, arguments.factors()?, arguments.flag("with_present")?);
    let [mut means, mut variances] = [(); 2].map(|()| Output::new(model.series, model.readings.times()));
    let running = Running { with_present, means: means.view(), variances: variances.view() };
    compute(arguments, |runtime| fmou::filter(&model, &factors, running, runtime))?;
    Ok(list!(mean = means.into_r(), var = variances.into_r()))
}
