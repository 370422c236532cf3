//! The methods that the paper compares FMOU with.

use crate::arguments::Arguments;
use crate::call::compute;
use crate::fit::choice;
use crate::model::factor_count;
use crate::results::{shaped, vector, vector_of, Output, ToR};
use extendr_api::prelude::*;
use faer::c64;
use fmou_core::linalg::product;
use fmou_core::process::Matern;
use fmou_core::rivals::{dmd, em_var1, gppca, lam_yao, spectral_radius, LinearSystem, VectorAutoregression};
use fmou_core::Result;

fn complex(value: c64) -> Rcplx {
    Rcplx::new(value.re, value.im)
}

pub fn dmd(arguments: &Arguments) -> Result<List> {
    let (data, rank) = (arguments.matrix("output")?, arguments.optional("rank", Arguments::count)?);
    let (mut mean, names) = (Output::new(data.nrows(), data.ncols()), arguments.get("dimnames"));
    let (view, all_values) = (mean.view(), arguments.flag("all_values")?);
    let fit = compute(arguments, |runtime| dmd::fit(data, rank, all_values, view, runtime))?;
    let (rank, components) = (fit.components.len(), || fit.components.iter());
    let modes = vector_of(data.nrows() * rank, components().flat_map(|component| fit.mode(component)).map(complex));
    Ok(list!(
        mean_obs = mean.finish(names)?,
        eigenvalues = vector(components().map(|component| complex(component.eigenvalue))),
        modes = shaped(modes, &[data.nrows(), rank]),
        amplitudes = vector(components().map(|component| complex(component.amplitude))),
        singular_values = fit.singular_values.to_r(),
        basis = fit.basis.to_r(),
        transition = fit.transition.to_r(),
        state = fit.state.to_r()
    ))
}

pub fn lam_yao(arguments: &Arguments) -> Result<List> {
    let (data, count, lags) = (arguments.matrix("output")?, factor_count(arguments)?, arguments.count("lags")?);
    let (mut mean, names) = (Output::new(data.nrows(), data.ncols()), arguments.get("dimnames"));
    let view = mean.view();
    let fit = compute(arguments, |runtime| lam_yao::fit(data, count, lags, view, runtime))?;
    Ok(list!(
        mean_obs = mean.finish(names)?,
        U = fit.loadings.to_r(),
        factors = fit.factors.to_r(),
        eigenvalues = fit.eigenvalues.to_r()
    ))
}

pub fn autoregression(arguments: &Arguments) -> Result<List> {
    let factors = arguments.matrix("factors")?;
    let fit = compute(arguments, |runtime| VectorAutoregression::fit(factors, runtime))?;
    let growth = compute(arguments, |runtime| spectral_radius(fit.transition.as_ref(), runtime))?;
    Ok(list!(transition = fit.transition.to_r(), state = fit.state.to_r(), growth = growth))
}

pub fn em_var1(arguments: &Arguments) -> Result<List> {
    let (data, iterations) = (arguments.matrix("output")?, arguments.count("iterations")?);
    let start_variance = arguments.number("start_variance")?;
    let (fit, growth) = compute(arguments, |runtime| {
        let fit = em_var1::fit(data, iterations, start_variance, runtime)?;
        let growth = spectral_radius(fit.parameters.transition.as_ref(), runtime)?;
        Ok((fit, growth))
    })?;
    let parameters = fit.parameters;
    Ok(list!(
        mean_obs = fit.mean.to_r(),
        transition = parameters.transition.to_r(),
        innovation_cov = parameters.innovation_covariance.to_r(),
        noise_var = vector(parameters.noise_variances.iter().copied()),
        initial_mean = vector(parameters.initial_mean.iter().copied()),
        initial_cov = parameters.initial_covariance.to_r(),
        last_cov = fit.last_covariance.to_r(),
        growth = growth,
        log_lik_path = fit.log_likelihoods.to_r()
    ))
}

/// Forecasts `state`, with variances if `state_cov` is given, and in the series if `basis` is.
pub fn forecast_linear(arguments: &Arguments) -> Result<List> {
    let [basis, state, innovation] =
        ["basis", "state_cov", "innovation_cov"].map(|name| arguments.optional(name, Arguments::matrix));
    let (basis, covariances) = (basis?, state?.zip(innovation?).map(Into::into));
    let system =
        LinearSystem { transition: arguments.matrix("transition")?, state: arguments.matrix("state")?, covariances };
    let steps: Vec<u64> = arguments.numbers("steps")?.iter().map(|&step| step as u64).collect();
    let forecast = compute(arguments, |runtime| {
        let mut forecast = system.forecast(&steps, runtime)?;
        if let Some(basis) = basis {
            forecast.mean = product(basis, forecast.mean.as_ref(), runtime)?;
        }
        Ok(forecast)
    })?;
    Ok(list!(mean = forecast.mean.to_r(), variance = forecast.variance.to_r()))
}

fn gppca_model(arguments: &Arguments) -> Result<gppca::Model<'_>> {
    let kernel = if arguments.flag("matern")? { gppca::Kernel::Matern52 } else { gppca::Kernel::Exponential };
    Ok(gppca::Model { data: arguments.matrix("output")?, inputs: arguments.numbers("input")?, kernel })
}

pub fn gppca(arguments: &Arguments) -> Result<List> {
    let (model, count, shared) = (gppca_model(arguments)?, factor_count(arguments)?, arguments.flag("shared")?);
    let noise_variance = arguments.optional("sigma0_2", Arguments::number)?;
    let fit = compute(arguments, |runtime| model.fit(count, shared, noise_variance, runtime))?;
    let gppca::Parameters { loadings, processes, noise_variance } = fit.parameters;
    Ok(list!(
        A = loadings.to_r(),
        beta = vector(processes.iter().map(|process| process.inverse_range)),
        signal_to_noise = vector(processes.iter().map(|process| process.variance)),
        sigma0_2 = noise_variance,
        log_lik = fit.log_likelihood,
        converged = fit.converged,
        choice = fit.choice.as_ref().map_or(Robj::from(()), choice)
    ))
}

pub fn gppca_factors(arguments: &Arguments) -> Result<List> {
    let (model, ahead) = (gppca_model(arguments)?, arguments.optional("ahead", Arguments::numbers)?);
    let pairs = arguments.numbers("beta")?.iter().zip(arguments.numbers("signal_to_noise")?);
    let parameters = gppca::Parameters {
        loadings: arguments.matrix("A")?.to_owned(),
        processes: pairs.map(|(&inverse_range, &variance)| Matern { inverse_range, variance }).collect(),
        noise_variance: arguments.number("sigma0_2")?,
    };
    let factors = compute(arguments, |runtime| model.factors(&parameters, ahead, runtime))?;
    Ok(list!(z_mean = factors.mean.to_r(), z_var = factors.variance.to_r()))
}
