//! Fitting.

use crate::arguments::Arguments;
use crate::blocks::Callback;
use crate::call::{compute, respond};
use crate::model::{model, posterior_to_r};
use crate::results::to_r;
use extendr_api::prelude::*;
use faer::Mat;
use fmou_core::fmou::{fit, fit_blocks, Choice, FactorCount, History, Method, Rule, Settings, Start};
use fmou_core::process::Ou;
use fmou_core::runtime::Runtime;

#[extendr]
fn core_fit(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (model, settings) = (model(arguments)?, settings(arguments)?);
        let count = match arguments.optional("d", Arguments::count)? {
            Some(count) => FactorCount::Given(count),
            None => FactorCount::Chosen(rule(arguments)?, arguments.count("d_ub")?),
        };
        let fit = match arguments.get("ask_blocks") {
            // R may only be called from its own thread. The blocks' workers do the heavy work.
            Some(ask) => fit_blocks(&model, Some(&Callback(ask)), count, &settings, &Runtime::default())?,
            None => compute(arguments, |runtime| fit(&model, count, &settings, runtime))?,
        };
        let each = |field: fn(&Ou) -> f64| fit.factors.iter().map(field).collect::<Vec<f64>>();
        Ok(list!(
            U = fit.loadings.as_ref().map_or(r!(NULL), |loadings| to_r(loadings.as_ref())),
            lifting_means = fit.lifting_means.as_ref().map_or(r!(NULL), |means| to_r(means.view())),
            levels = fit.levels.as_ref().map_or(r!(NULL), Robj::from),
            U_cov = fit.loading_covariances.as_ref().map_or(r!(NULL), |covariances| to_r(covariances.view())),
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
    })
}

fn rule(arguments: &Arguments) -> fmou_core::Result<Rule> {
    match arguments.text("d_rule")? {
        "criterion" => Ok(Rule::InformationCriterion),
        "variance" => Ok(Rule::VarianceMatching),
        "holdout" => Ok(Rule::HeldOut),
        _ => Err(fmou_core::Error::Malformed("d_rule".into())),
    }
}

fn settings(arguments: &Arguments) -> fmou_core::Result<Settings<'_>> {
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
        to_r(Mat::from_fn(count, history.factors.len(), |l, step| field(&history.factors[step][l])).as_ref())
    };
    list!(
        log_lik = &history.trace.objectives,
        profile = &history.profile,
        sigma0_2 = &history.noise_variance,
        rho = each(|factor| factor.correlation),
        sigma2 = each(|factor| factor.innovation_variance)
    )
}

pub fn choice(choice: &Choice) -> Robj {
    let (counts, values): (Vec<i32>, Vec<f64>) =
        choice.curve.iter().map(|&(count, value)| (count as i32, value)).unzip();
    list!(d = counts, value = values).into()
}

extendr_module! {
    mod fit;
    fn core_fit;
}
