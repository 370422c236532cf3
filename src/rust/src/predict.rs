//! Means, intervals and forecasts from a fit.

use crate::arguments::Arguments;
use crate::call::{compute, respond};
use crate::results::{to_r, Output};
use extendr_api::prelude::*;
use fmou_core::fmou::{bands, forecast_factors, Band, LoadingError, Posterior};

/// The series' means at the factors `z_mean`, with an interval if there is a `multiplier`. The fit's own posterior,
/// if passed, adds the error of its loadings.
#[extendr]
fn core_bands(arguments: List) -> List {
    respond(arguments, |arguments| {
        let loadings = arguments.matrix("U")?;
        let factors = Posterior { means: arguments.matrix("z_mean")?, variances: arguments.matrix("z_var")? };
        let blank = || Output::new(loadings.nrows(), factors.means.ncols());
        let (mut mean, names) = (blank(), arguments.get("dimnames"));
        let Some(multiplier) = arguments.optional("multiplier", Arguments::number)? else {
            let view = mean.view();
            compute(arguments, |runtime| bands(loadings, factors, view, None, runtime))?;
            return Ok(list!(mean = mean.finish(names)?));
        };

        let noise_variance = arguments.number("sigma0_2")?;
        let added_variance = if arguments.flag("with_noise")? { noise_variance } else { 0.0 };
        let fitted = match arguments.optional("post_z_mean", Arguments::matrix)? {
            Some(means) => Some(Posterior { means, variances: arguments.matrix("post_z_var")? }),
            None => None,
        };
        let (mut lower, mut upper) = (blank(), blank());
        let views = (mean.view(), lower.view(), upper.view());
        compute(arguments, |runtime| {
            let (mean, lower, upper) = views;
            let error = |fitted| LoadingError::new(loadings.nrows(), fitted, noise_variance, runtime);
            let band = Band { lower, upper, multiplier, added_variance, loading_error: fitted.map(error).transpose()? };
            bands(loadings, factors, mean, Some(band), runtime)
        })?;
        Ok(list!(mean = mean.finish(names)?, lower = lower.finish(names)?, upper = upper.finish(names)?))
    })
}

/// The factors' means and variances `steps` steps after they were `z_mean` and `z_var`.
#[extendr]
fn core_forecast_factors(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (means, variances) = (arguments.numbers("z_mean")?, arguments.numbers("z_var")?);
        let [means, variances] = forecast_factors(&arguments.factors()?, means, variances, arguments.numbers("steps")?);
        Ok(list!(z_mean = to_r(means.as_ref()), z_var = to_r(variances.as_ref())))
    })
}

extendr_module! {
    mod predict;
    fn core_bands;
    fn core_forecast_factors;
}
