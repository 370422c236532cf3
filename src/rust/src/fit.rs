//! Fitting.

use crate::arguments::Arguments;
use crate::blocks::Callback;
use crate::call::compute;
use crate::model::{model, posterior_to_r};
use crate::results::{vector, ToR};
use extendr_api::prelude::*;
use faer::Mat;
use fmou_core::fmou::{self, fit_blocks, Choice, FactorCount, History, Method, Rule, Settings, Start};
use fmou_core::process::Ou;
use fmou_core::runtime::Runtime;
use fmou_core::{Error, Result};

pub fn fit(arguments: &Arguments) -> Result<List> {
    let (model, settings) = (model(arguments)?, settings(arguments)?);
    let (rule, most) = (rule(arguments), arguments.count("d_ub"));
    let count = match arguments.optional("d", Arguments::count)? {
        Some(count) => FactorCount::Given(count),
        None => FactorCount::Chosen(rule?, most?),
    };
    let fit = match arguments.get("ask_blocks") {
        // R may only be called from its own thread. The blocks' workers do the heavy work.
        Some(ask) => {
            arguments.refuse_unknown()?;
            fit_blocks(&model, Some(&Callback(ask)), count, &settings, &Runtime::default())?
        }
        None => compute(arguments, |runtime| fmou::fit(&model, count, &settings, runtime))?,
    };
    let each = |field: fn(&Ou) -> f64| vector(fit.factors.iter().map(field));
    Ok(list!(
        U = fit.loadings.to_r(),
        lifting_means = fit.lifting_means.to_r(),
        levels = fit.levels.to_r(),
        U_cov = fit.loading_covariances.to_r(),
        posterior = posterior_to_r(&fit.posterior),
        sigma0_2 = fit.noise_variance,
        rho = each(|factor| factor.correlation),
        sigma2 = each(|factor| factor.innovation_variance),
        tau2 = each(|factor| factor.initial_variance),
        converged = fit.history.trace.converged,
        fell_at = fit.history.trace.fell_at.map_or(r!(NULL), |iteration| r!(iteration as i32)),
        history = history(&fit.history, fit.factors.len()),
        choice = fit.choice.as_ref().map_or(r!(NULL), choice)
    ))
}

fn rule(arguments: &Arguments) -> Result<Rule> {
    match arguments.text("d_rule")? {
        "criterion" => Ok(Rule::InformationCriterion),
        "variance" => Ok(Rule::VarianceMatching),
        "holdout" => Ok(Rule::HeldOut),
        _ => Err(Error::Malformed("d_rule".into())),
    }
}

fn settings(arguments: &Arguments) -> Result<Settings<'_>> {
    Ok(Settings {
        method: if arguments.flag("refined")? { Method::Refined } else { Method::Paper },
        max_iterations: arguments.count("M")?,
        threshold: arguments.number("threshold")?,
        track_dynamics: arguments.flag("track_iterations")?,
        start: Start {
            loadings: arguments.optional("U_init", Arguments::matrix)?,
            correlations: arguments.optional("rho_init", Arguments::numbers)?,
            innovation_variances: arguments.optional("sigma2_init", Arguments::numbers)?,
        },
    })
}

fn history(history: &History, count: usize) -> List {
    let each = |field: fn(&Ou) -> f64| {
        Mat::from_fn(count, history.factors.len(), |l, step| field(&history.factors[step][l])).to_r()
    };
    list!(
        log_lik = history.trace.objectives.to_r(),
        profile = history.profile.to_r(),
        sigma0_2 = history.noise_variance.to_r(),
        rho = each(|factor| factor.correlation),
        sigma2 = each(|factor| factor.innovation_variance)
    )
}

pub fn choice(choice: &Choice) -> Robj {
    let curve = || choice.curve.iter();
    list!(d = vector(curve().map(|&(count, _)| count as i32)), value = vector(curve().map(|&(_, value)| value))).into()
}
