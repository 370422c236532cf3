//! Fitting.

use crate::arguments::Arguments;
use crate::blocks::Callback;
use crate::call::compute;
use crate::model::{marginals, model, posterior_to_r, readings};
use crate::results::{vector, ToR};
use extendr_api::prelude::*;
use faer::Mat;
use fmou_core::fmou::{self, Choice, History, Method, Rule, Settings, Start, Suspect};
use fmou_core::process::Ou;
use fmou_core::runtime::Runtime;
use fmou_core::Result;

pub fn fit(arguments: &Arguments) -> Result<List> {
    let (model, settings) = (model(arguments)?, settings(arguments)?);
    let blocks = arguments.get("ask_blocks");
    let fit = if fmou::plan(&model, false).threaded {
        compute(arguments, |runtime| fmou::fit(&model, None, &settings, runtime))?
    } else {
        arguments.refuse_unknown()?;
        fmou::fit(&model, blocks.map(Callback).as_ref().map(|blocks| blocks as _), &settings, &Runtime::default())?
    };
    let each = |field: fn(&Ou) -> f64| vector(fit.factors.iter().map(field));
    Ok(list!(
        U = fit.loadings.to_r(),
        levels = fit.levels.to_r(),
        shares = fit.shares.to_r(),
        U_cov = fit.loading_covariances.to_r(),
        posterior = posterior_to_r(&fit.posterior),
        sigma0_2 = fit.noise_variance,
        rho = each(|factor| factor.correlation),
        sigma2 = each(|factor| factor.innovation_variance),
        tau2 = each(|factor| factor.initial_variance),
        converged = fit.history.trace.converged,
        fell_at = fit.history.trace.fell_at.map_or(r!(NULL), |iteration| r!(iteration as i32)),
        history = history(&fit.history, fit.factors.len()),
        held_out = fit.choice.as_ref().is_some_and(|choice| choice.rule == Rule::HeldOut),
        choice = fit.choice.as_ref().map_or(r!(NULL), choice)
    ))
}

/// Signs that the data are not from the model. It is too little work to share among threads.
pub fn diagnostics(arguments: &Arguments) -> Result<List> {
    let factors = arguments.factors()?;
    let posterior = marginals(arguments, "z_mean", "z_var")?;
    let fit = Suspect {
        loadings: arguments.matrix("U")?,
        levels: arguments.optional("levels", Arguments::numbers)?,
        factors: &factors,
        noise_variance: arguments.number("sigma0_2")?,
        posterior,
        covariances: arguments.columns("z_cov", posterior.means.ncols().saturating_sub(1))?,
        estimated: arguments.flag("estimated")?,
        centred: arguments.flag("centred")?,
    };
    let readings = arguments.get("output").map(|_| readings(arguments)).transpose()?;
    let found = fmou::diagnostics(fit, readings, &Runtime::default())?;
    let [ratio, persistence] = [found.variance_ratio, found.persistence].map(|size| size.map_or(r!(NULL), Robj::from));
    Ok(list!(levels = found.levels, variance_ratio = ratio, persistence = persistence))
}

/// The memory that [`fit`] or a smoothing would need, and the number of factors that this assumes.
pub fn plan(arguments: &Arguments) -> Result<List> {
    let plan = fmou::plan(&model(arguments)?, arguments.flag("keep")?);
    Ok(list!(bytes = plan.bytes, d = plan.count as f64))
}

/// `rho` and `sigma2` over a step of another `length`.
pub fn rescale_dynamics(arguments: &Arguments) -> Result<List> {
    let (factors, length) = (arguments.factors()?, arguments.number("length")?);
    let moves = || factors.iter().map(|factor| factor.over(length));
    Ok(list!(rho = vector(moves().map(|(decay, _)| decay)), sigma2 = vector(moves().map(|(_, added)| added))))
}

fn settings(arguments: &Arguments) -> Result<Settings<'_>> {
    Ok(Settings {
        method: if arguments.flag("refined")? { Method::Refined } else { Method::Paper },
        max_iterations: arguments.count("M")?,
        sparing: arguments.optional("sparing", Arguments::flag)?.unwrap_or(false),
        threshold: arguments.number("threshold")?,
        track_dynamics: arguments.flag("track")?,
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
