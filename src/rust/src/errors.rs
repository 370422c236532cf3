//! Standard errors and intervals.

use crate::arguments::Arguments;
use crate::call::compute;
use crate::model::{loadings, marginals};
use crate::results::{vector, Output, ToR};
use extendr_api::prelude::*;
use fmou_core::fmou::LoadingError;
use fmou_core::inference::{self, Bounds, Coefficient, Factors, Mixing, OwnNoise, SharedNoise, TimeUnit};
use fmou_core::kalman::Timeline;
use fmou_core::runtime::Runtime;
use fmou_core::{Error, Result};

/// The errors of the coefficients of the paper's model.
pub fn shared_noise(arguments: &Arguments) -> Result<List> {
    let noise = SharedNoise {
        variance: arguments.number("sigma0_2")?,
        estimated: arguments.flag("est_sigma0_2")?,
        readings: arguments.number("readings")?,
        series: arguments.count("k")?,
        centred: arguments.flag("centred")?,
        regression_variances: arguments.optional("regression", Arguments::matrix)?,
    };
    let factors = factors(arguments)?;
    report(arguments, |runtime| inference::shared_noise_coefficients(&factors, &noise, runtime))
}

/// Those of an automatic fit, which end with any `effects`.
pub fn own_noise(arguments: &Arguments) -> Result<List> {
    let noise = OwnNoise {
        readings: arguments.matrix("output")?,
        correlations: arguments.numbers("own_rho")?,
        own_variances: arguments.numbers("own_var")?,
        white_variances: arguments.numbers("white_var")?,
    };
    let (factors, effects) = (factors(arguments)?, arguments.numbers("effects")?);
    let effects = effects.iter().zip(arguments.numbers("effect_errors")?);
    report(arguments, |runtime| {
        let mut coefficients = inference::own_noise_coefficients(&factors, &noise, runtime)?;
        coefficients.extend(effects.map(|(&estimate, &error)| Coefficient::effect(estimate, error)));
        Ok(coefficients)
    })
}

/// The coefficients' `std_error`, with a `multiplier` their `lower` and `upper`, and if `joint` their `covariance`.
fn report(arguments: &Arguments, find: impl FnOnce(&Runtime) -> Result<Vec<Coefficient>> + Send) -> Result<List> {
    let (multiplier, joint) = (arguments.optional("multiplier", Arguments::number)?, arguments.flag("joint")?);
    let coefficients = compute(arguments, find)?;
    let intervals: Vec<_> = multiplier.iter().flat_map(|&z| coefficients.iter().map(move |c| c.interval(z))).collect();
    let size = if joint { coefficients.len() } else { 0 };
    let mut covariance = Output::new(size, size);
    inference::covariance(&coefficients[..size], covariance.view());
    Ok(list!(
        std_error = vector(coefficients.iter().map(Coefficient::standard_error)),
        lower = vector(intervals.iter().map(|interval| interval.lower)),
        upper = vector(intervals.iter().map(|interval| interval.upper)),
        covariance = covariance.into_r()
    ))
}

/// The variance of each loading of the paper's model, in its series' regression on the factors.
pub fn regression_variances(arguments: &Arguments) -> Result<List> {
    let (loadings, fitted) = (loadings(arguments)?, marginals(arguments, "post_z_mean", "post_z_var")?);
    let shared = LoadingError::Shared { fitted, noise_variance: arguments.number("sigma0_2")? };
    let error = arguments.optional("U_cov", Arguments::matrix)?.map_or(shared, LoadingError::BySeries);
    Ok(list!(value = compute(arguments, |runtime| error.variances(loadings, runtime))?.to_r()))
}

pub fn loading_variances(arguments: &Arguments) -> Result<List> {
    let (factors, loadings, regression) =
        (factors(arguments)?, arguments.matrix("U")?, arguments.matrix("regression")?);
    let mixing = if arguments.flag("orthonormal")? { Mixing::Rotation } else { Mixing::Free };
    let find = |runtime: &Runtime| inference::loading_variances(&factors, loadings, regression, mixing, runtime);
    Ok(list!(value = compute(arguments, find)?.to_r()))
}

/// The signal in `mean`, `lower` and `upper`, at the level of each series of `output`.
pub fn add_offsets(arguments: &Arguments) -> Result<List> {
    let (readings, noise_reach) = (arguments.matrix("output")?, arguments.numbers("noise_reach")?);
    let given = [arguments.matrix("mean")?, arguments.matrix("lower")?, arguments.matrix("upper")?];
    let [mut mean, mut lower, mut upper] = given.map(|given| {
        let mut copy = Output::new(given.nrows(), given.ncols());
        copy.view().copy_from(given);
        copy
    });
    let signal = Bounds { mean: mean.view(), lower: lower.view(), upper: upper.view() };
    compute(arguments, |_| inference::add_offsets(signal, readings, noise_reach))?;
    Ok(list!(mean = mean.into_r(), lower = lower.into_r(), upper = upper.into_r()))
}

fn factors(arguments: &Arguments) -> Result<Factors<'_>> {
    let (processes, times) = (arguments.factors()?, arguments.count("n")?);
    let (variances, steps) =
        (arguments.columns("post_z_var", times)?, arguments.optional("steps", Arguments::numbers)?);
    if variances.nrows() != processes.len() || steps.is_some_and(|steps| steps.len() + 1 != times) {
        return Err(Error::Malformed("post_z_var".into()));
    }
    let unit = TimeUnit { steps: arguments.number("unit")?, alternates: arguments.flag("alternates")? };
    let (stationary, timeline) = (arguments.flag("stationary")?, Timeline::new(times, steps));
    Ok(Factors { processes, stationary, timeline, unit, variances })
}
