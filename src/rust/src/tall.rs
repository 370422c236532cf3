//! The fit of a panel of very many series, whose blocks may be in other processes. R/fit-auto-tall.R joins the steps.

use crate::arguments::Arguments;
use crate::call::{compute, compute_with_progress};
use crate::panel::{seasons, with_settings};
use crate::panel_model::{self, cells_to_r, kinds, one_each, record};
use crate::results::{Output, ToR};
use extendr_api::prelude::*;
use faer::Mat;
use fmou_core::model::Evidence;
use fmou_core::panel::tall::{self, Block, Factors, Prior, Sums};
use fmou_core::panel::Record;
use fmou_core::{Error, Result};

pub fn sample(arguments: &Arguments) -> Result<List> {
    let share = arguments.number("share")?;
    let ((fit, prior), (stand_in, added)) = with_settings(arguments, |record, settings| {
        compute_with_progress(arguments, |done, runtime| {
            let sample = tall::fit_sample(record, settings, done, runtime)?;
            tall::stand_in(&sample.0, record.times, share, runtime).map(|stand_in| (sample, stand_in))
        })
    })?;
    let (signal, sizes) = (&fit.signal, &fit.model.sizes);
    let kept = if sizes.spells.iter().any(|spell| spell.shared) { sizes.usual.len() } else { 0 };
    let prior = list!(
        read = prior.read.to_r(),
        cycles = prior.cycles.to_r(),
        typical = prior.typical.to_r(),
        strength = prior.strength,
        decided = prior.decided,
        centers = prior.centers.to_r(),
        spreads = prior.spreads.to_r(),
        power = prior.power,
        tail = prior.tail,
        pulses = prior.pulses.to_r(),
        probes = prior.probes.to_r(),
        steps = prior.steps as f64
    );
    Ok(list!(
        prior = prior,
        model = panel_model::to_r(&stand_in),
        added = added.transpose().to_r(),
        shocks = Mat::from_fn(kept, added.nrows(), |i, t| signal.shocks[(t, i)] / sizes.usual[i].sqrt()).to_r(),
        z_mean = signal.factors.transpose().to_r(),
        pull = (&signal.weighted * &fit.model.loadings).to_r(),
        objectives = fit.objectives.to_r(),
        converged = fit.converged
    ))
}

/// A table of `factors` by `times`, turned. There may be no factors.
fn by_factor(arguments: &Arguments, name: &str, factors: usize, times: usize) -> Result<Mat<f64>> {
    let table = Some(arguments.columns(name, times)?).filter(|table| table.nrows() == factors);
    table.map(|table| table.transpose().to_owned()).ok_or_else(|| Error::Malformed(name.into()))
}

fn prior(arguments: &Arguments, times: usize) -> Result<Prior> {
    let centers = arguments.numbers("centers")?.to_vec();
    Ok(Prior {
        read: one_each(arguments, "read", times)?.to_vec(),
        cycles: arguments.numbers("cycles")?.to_vec(),
        typical: arguments.numbers("typical")?.to_vec(),
        strength: arguments.number("strength")?,
        decided: arguments.number("decided")?,
        spreads: one_each(arguments, "spreads", centers.len())?.to_vec(),
        centers,
        power: arguments.number("power")?,
        tail: arguments.number("tail")?,
        pulses: arguments.numbers("pulses")?.to_vec(),
        probes: arguments.numbers("probes")?.to_vec(),
        steps: arguments.count("steps")?,
    })
}

pub fn learn(arguments: &Arguments) -> Result<List> {
    let learnt = with_settings(arguments, |record, settings| {
        let prior = prior(arguments, record.times.count())?;
        let factors = by_factor(arguments, "z_mean", prior.centers.len(), record.times.count())?;
        let place = (arguments.count("first")?, arguments.count("readings")?);
        compute_with_progress(arguments, |done, runtime| {
            tall::learn(record, settings, (&prior, factors.as_ref()), place, done, runtime)
        })
    })?;
    let Sums { gradient, information, freedom } = &learnt.sums;
    let sums = list!(gradient = gradient.to_r(), information = information.to_r(), freedom = *freedom);
    Ok(list!(
        model = panel_model::to_r(&learnt.model),
        kinds = panel_model::kinds_to_r(&learnt.kinds),
        loading_variances = learnt.loading_variances.to_r(),
        leads = learnt.leads.to_r(),
        outliers = cells_to_r(&learnt.outliers),
        sums = if gradient.nrows() > 0 { sums.into() } else { Robj::from(()) }
    ))
}

pub fn refine(arguments: &Arguments) -> Result<List> {
    let times = record(arguments)?.2;
    let (model, prior) = (panel_model::model(arguments, usize::MAX)?, prior(arguments, times.count())?);
    let [gradient, information, pull] = ["gradient", "information", "pull"].map(|name| arguments.matrix(name));
    let sums = Sums { gradient: gradient?.to_owned(), information: information?.to_owned(), freedom: 0.0 };
    let (seasons, pull) = (seasons(arguments)?, pull?);
    let step = compute(arguments, |runtime| tall::refine((&model, &prior), (&times, &seasons), &sums, pull, runtime))?;
    Ok(list!(value = step.transpose().to_r()))
}

/// The `output` has one row, with gaps at the times when the panel has no reading. So has `z_mean`.
pub fn factors(arguments: &Arguments) -> Result<List> {
    let (read, _, times) = record(arguments)?;
    let model = panel_model::model(arguments, times.regressors.ncols())?;
    let (read, from) = (Vec::from_iter(read.row(0).iter().copied()), arguments.count("skipped")?.min(times.count()));
    let means = by_factor(arguments, "z_mean", model.factors.len(), times.count())?;
    let shocks = arguments.columns("shocks", times.count())?.transpose();
    if model.own.len() != means.ncols() {
        return Err(Error::Malformed("loadings".into()));
    }
    let added = Some(by_factor(arguments, "added", means.ncols(), times.count())?);
    let evidence = Evidence { added, ..Evidence::exact(means) };
    let (factors, variances) =
        compute(arguments, |runtime| tall::factors_at((&model, &times), (&evidence, read), shocks, from, runtime))?;
    Ok(list!(
        z_mean = factors.means.transpose().to_r(),
        z_var = variances.transpose().to_r(),
        errors = factors.errors.transpose().to_r(),
        effect_errors = factors.effect_errors.to_r(),
        shocks = factors.shocks.transpose().to_r(),
        shock_variances = factors.shock_variances.transpose().to_r(),
        size = factors.size.to_r(),
        read = factors.read.to_r()
    ))
}

/// The standardised signal at the times after those `skipped`, given what [`factors`] returns.
pub fn smooth(arguments: &Arguments) -> Result<List> {
    let (output, limits, times) = record(arguments)?;
    let ((series, count), regressors) = (output.shape(), times.regressors.ncols());
    let (model, kinds) = (panel_model::model(arguments, regressors)?, kinds(arguments, series)?);
    if model.own.len() != series {
        return Err(Error::Malformed("loadings".into()));
    }
    let table = |name: &str| by_factor(arguments, name, model.factors.len(), count);
    let effect_errors = one_each(arguments, "effect_errors", regressors * model.factors.len())?;
    let factors = Factors {
        means: table("z_mean")?,
        errors: table("errors")?,
        effect_errors: Mat::from_fn(regressors, model.factors.len(), |j, l| effect_errors[j + regressors * l]),
        shocks: table("shocks")?,
        shock_variances: table("shock_variances")?,
        size: one_each(arguments, "size", count)?.to_vec(),
        read: one_each(arguments, "read", count)?.to_vec(),
    };
    let (record, numbers) =
        (Record { output, limits: &limits, times: &times }, one_each(arguments, "numbers", series)?);
    let wanted = count.saturating_sub(arguments.count("skipped")?);
    let mut outputs = [wanted, wanted, wanted, 1 + 2 * regressors].map(|columns| Output::new(series, columns));
    let (block, results) =
        (Block { model: &model, kinds: &kinds, record, numbers }, outputs.each_mut().map(|x| x.view().transpose_mut()));
    compute(arguments, |runtime| tall::smooth(&block, &factors, results, runtime))?;
    let [mean, var, size, summaries] = outputs.map(Output::into_r);
    Ok(list!(mean = mean, var = var, size = size, summaries = summaries))
}
