//! The methods that the paper compares FMOU with.

use crate::arguments::Arguments;
use crate::call::{compute, respond};
use crate::fit::choice;
use crate::results::{to_r, Output};
use extendr_api::prelude::*;
use faer::c64;
use fmou_core::linalg::product;
use fmou_core::rivals::{dmd, em_var1, gppca, lam_yao, spectral_radius, Autoregression, FactorCount, LinearSystem};

fn complex_vector(length: usize, values: impl Iterator<Item = c64>) -> Robj {
    let mut vector = Complexes::new(length);
    for (slot, value) in vector.iter_mut().zip(values) {
        *slot = Rcplx::new(value.re, value.im);
    }
    vector.into()
}

fn factor_count(arguments: &Arguments) -> fmou_core::Result<FactorCount> {
    match arguments.optional("d", Arguments::count)? {
        Some(count) => Ok(FactorCount::Given(count)),
        None => arguments.count("d_ub").map(FactorCount::ChosenUpTo),
    }
}

#[extendr]
fn core_dmd(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (data, rank) = (arguments.matrix("output")?, arguments.optional("rank", Arguments::count)?);
        let mut mean = Output::new(data.nrows(), data.ncols());
        let view = mean.view();
        let fit = compute(arguments, |runtime| dmd::fit(data, rank, view, runtime))?;
        let (rank, components) = (fit.components.len(), || fit.components.iter());
        let mut modes = complex_vector(data.nrows() * rank, components().flat_map(|component| fit.mode(component)));
        let shape = [data.nrows() as i32, rank as i32];
        modes.set_attrib(dim_symbol(), shape).map_err(|_| fmou_core::Error::Malformed("modes".into()))?;
        Ok(list!(
            mean_obs = mean.finish(arguments.get("dimnames"))?,
            eigenvalues = complex_vector(rank, components().map(|component| component.eigenvalue)),
            modes = modes,
            amplitudes = complex_vector(rank, components().map(|component| component.amplitude)),
            singular_values = &fit.singular_values,
            basis = to_r(fit.basis.as_ref()),
            transition = to_r(fit.transition.as_ref()),
            state = to_r(fit.state.as_ref())
        ))
    })
}

#[extendr]
fn core_lam_yao(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (data, count, lags) = (arguments.matrix("output")?, factor_count(arguments)?, arguments.count("lags")?);
        let mut mean = Output::new(data.nrows(), data.ncols());
        let view = mean.view();
        let fit = compute(arguments, |runtime| lam_yao::fit(data, count, lags, view, runtime))?;
        Ok(list!(
            mean_obs = mean.finish(arguments.get("dimnames"))?,
            U = to_r(fit.loadings.as_ref()),
            factors = to_r(fit.factors.as_ref()),
            eigenvalues = fit.eigenvalues
        ))
    })
}

#[extendr]
fn core_autoregression(arguments: List) -> List {
    respond(arguments, |arguments| {
        let factors = arguments.matrix("factors")?;
        let fit = compute(arguments, |runtime| Autoregression::fit(factors, runtime))?;
        let growth = compute(arguments, |runtime| spectral_radius(fit.transition.as_ref(), runtime))?;
        Ok(list!(transition = to_r(fit.transition.as_ref()), state = to_r(fit.state.as_ref()), growth = growth))
    })
}

#[extendr]
fn core_em_var1(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (data, iterations) = (arguments.matrix("output")?, arguments.count("iterations")?);
        let start_variance = arguments.number("start_variance")?;
        let (fit, growth) = compute(arguments, |runtime| {
            let fit = em_var1::fit(data, iterations, start_variance, runtime)?;
            let growth = spectral_radius(fit.parameters.transition.as_ref(), runtime)?;
            Ok((fit, growth))
        })?;
        let parameters = fit.parameters;
        Ok(list!(
            mean_obs = to_r(fit.mean.as_ref()),
            transition = to_r(parameters.transition.as_ref()),
            innovation_cov = to_r(parameters.innovation_covariance.as_ref()),
            noise_var = parameters.noise_variances.iter().copied().collect::<Vec<_>>(),
            initial_mean = parameters.initial_mean.iter().copied().collect::<Vec<_>>(),
            initial_cov = to_r(parameters.initial_covariance.as_ref()),
            last_cov = to_r(fit.last_covariance.as_ref()),
            growth = growth,
            log_lik_path = fit.log_likelihoods
        ))
    })
}

/// Forecasts `state`, with variances if `state_cov` is given, and in the series if `basis` is.
#[extendr]
fn core_forecast_linear(arguments: List) -> List {
    respond(arguments, |arguments| {
        let [basis, state, innovation] =
            ["basis", "state_cov", "innovation_cov"].map(|name| arguments.optional(name, Arguments::matrix));
        let (basis, covariances) = (basis?, state?.zip(innovation?).map(Into::into));
        let system = LinearSystem {
            transition: arguments.matrix("transition")?,
            state: arguments.matrix("state")?,
            covariances,
        };
        let steps: Vec<u64> = arguments.numbers("steps")?.iter().map(|&step| step as u64).collect();
        let forecast = compute(arguments, |runtime| {
            let mut forecast = system.forecast(&steps, runtime)?;
            if let Some(basis) = basis {
                forecast.mean = product(basis, forecast.mean.as_ref(), runtime)?;
            }
            Ok(forecast)
        })?;
        let variance = forecast.variance.map_or(Robj::from(()), |variance| to_r(variance.as_ref()));
        Ok(list!(mean = to_r(forecast.mean.as_ref()), variance = variance))
    })
}

fn gppca_model(arguments: &Arguments) -> fmou_core::Result<gppca::Model<'_>> {
    let kernel = if arguments.flag("matern")? { gppca::Kernel::Matern52 } else { gppca::Kernel::Exponential };
    Ok(gppca::Model { data: arguments.matrix("output")?, inputs: arguments.numbers("input")?, kernel })
}

#[extendr]
fn core_gppca(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (model, count, shared) = (gppca_model(arguments)?, factor_count(arguments)?, arguments.flag("shared")?);
        let noise_variance = arguments.optional("sigma0_2", Arguments::number)?;
        let fit = compute(arguments, |runtime| model.fit(count, shared, noise_variance, runtime))?;
        let gppca::Parameters { loadings, processes, noise_variance } = fit.parameters;
        Ok(list!(
            A = to_r(loadings.as_ref()),
            beta = processes.iter().map(|process| process.inverse_range).collect::<Vec<_>>(),
            signal_to_noise = processes.iter().map(|process| process.signal_to_noise).collect::<Vec<_>>(),
            sigma0_2 = noise_variance,
            log_lik = fit.log_likelihood,
            converged = fit.converged,
            choice = fit.choice.as_ref().map_or(Robj::from(()), choice)
        ))
    })
}

#[extendr]
fn core_gppca_factors(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (model, ahead) = (gppca_model(arguments)?, arguments.optional("ahead", Arguments::numbers)?);
        let pairs = arguments.numbers("beta")?.iter().zip(arguments.numbers("signal_to_noise")?);
        let parameters = gppca::Parameters {
            loadings: arguments.matrix("A")?.to_owned(),
            processes: pairs
                .map(|(&inverse_range, &signal_to_noise)| gppca::Process { inverse_range, signal_to_noise })
                .collect(),
            noise_variance: arguments.number("sigma0_2")?,
        };
        let factors = compute(arguments, |runtime| model.factors(&parameters, ahead, runtime))?;
        Ok(list!(z_mean = to_r(factors.mean.as_ref()), z_var = to_r(factors.variance.as_ref())))
    })
}

extendr_module! {
    mod rivals;
    fn core_dmd;
    fn core_lam_yao;
    fn core_autoregression;
    fn core_em_var1;
    fn core_forecast_linear;
    fn core_gppca;
    fn core_gppca_factors;
}
