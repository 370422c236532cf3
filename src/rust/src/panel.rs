//! The model for real panels: its fit, and all that reads it. Results have a column for each time.

use crate::arguments::Arguments;
use crate::call::{compute, compute_with_progress};
use crate::panel_model::{self, cells_to_r, kinds, one_each, panel, record, shaped, Panel};
use crate::results::{Output, ToR};
use extendr_api::prelude::*;
use faer::Mat;
use fmou_core::kalman::modal::{self, Posterior, Schedule, Signal, Variances};
use fmou_core::model::{Evidence, Model};
use fmou_core::panel::{self, Bands, Family, Record, Season, Settings};
use fmou_core::Result;
use std::ops::Range;

pub fn seasons(arguments: &Arguments) -> Result<Vec<Season>> {
    let periods = arguments.numbers("periods")?;
    let seasons = periods.iter().zip(one_each(arguments, "on_local_clock", periods.len())?);
    Ok(seasons.map(|(&period, &local)| Season { period, local: local != 0.0 }).collect())
}

/// Calls `work` with the record and the settings of a fit.
pub fn with_settings<T>(
    arguments: &Arguments,
    work: impl FnOnce(&Record<'_>, &Settings<'_>) -> Result<T>,
) -> Result<T> {
    let (output, limits, times) = record(arguments)?;
    let family = |&number: &f64| {
        [Family::Gaussian, Family::Nonnegative, Family::Count].get((number as usize).wrapping_sub(1)).copied()
    };
    let owners = one_each(arguments, "owners", times.regressors.ncols())?.iter();
    let settings = Settings {
        powers: arguments.get("lambda").map(|_| one_each(arguments, "lambda", output.nrows())).transpose()?,
        families: &Vec::from_iter(one_each(arguments, "families", output.nrows())?.iter().map(family)),
        aggregates: &panel_model::aggregates(arguments, output.nrows())?,
        owners: &Vec::from_iter(owners.map(|&series| (series as usize).checked_sub(1))),
        seasons: &seasons(arguments)?,
        factors: arguments.count("d_lb")?..=arguments.count("d_ub")?,
        robust: arguments.flag("robust")?,
        places: arguments.get("places").map(|_| crate::space::places(arguments, output.nrows())).transpose()?,
        memory: arguments.number("memory")?,
    };
    work(&Record { output, limits: &limits, times: &times }, &settings)
}

pub fn fit(arguments: &Arguments) -> Result<List> {
    let fit = with_settings(arguments, |record, settings| {
        compute_with_progress(arguments, |done, runtime| panel::fit(record, settings, done, runtime))
    })?;
    let stand_ins = fit.evidence.added.as_ref().map(|added| {
        list!(stand_in = fit.evidence.values.transpose().to_r(), stand_in_noise = added.transpose().to_r())
    });
    Ok(list!(
        model = panel_model::to_r(&fit.model),
        kinds = panel_model::kinds_to_r(&fit.kinds),
        loading_variances = fit.loading_variances.to_r(),
        outliers = cells_to_r(&fit.outliers),
        stand_ins = stand_ins.map_or(Robj::from(()), Robj::from),
        signal = signal_to_r(&fit.model, &fit.evidence, (&fit.signal, &fit.variances, &fit.sizes)),
        objectives = fit.objectives.to_r(),
        converged = fit.converged,
        freedom = fit.freedom
    ))
}

/// The `entry` of each of these `times` and so many `series`, with a column for each time.
fn by_times(series: usize, times: Range<usize>, entry: impl Fn(usize, usize) -> f64) -> Robj {
    let mut output = Output::new(series, times.len());
    for (column, t) in output.view().col_iter_mut().zip(times) {
        column.iter_mut().enumerate().for_each(|(i, value)| *value = entry(t, i));
    }
    output.into_r()
}

/// The standardised signal and the factors at the last times, which have variances, and the regressors' effects.
fn signal_to_r(
    model: &Model,
    evidence: &Evidence,
    (signal, variances, sizes): (&Signal, &Variances, &Mat<f64>),
) -> List {
    let ((end, series), from) = (sizes.shape(), sizes.nrows() - variances.signal.nrows());
    // The other readings' mean of a value, and its variance.
    let deleted = |t: usize, i: usize| variances.deleted[(t - from, i)];
    let is_read = |t: usize, i: usize| !evidence.values[(t, i)].is_nan();
    let others = |t, i| {
        if is_read(t, i) {
            evidence.values[(t, i)] - deleted(t, i) * signal.weighted[(t, i)]
        } else {
            signal.means[(t, i)]
        }
    };
    let spread = |t, i| {
        sizes[(t, i)] * (deleted(t, i) - if is_read(t, i) { evidence.added(t, i) } else { 0.0 }).max(model.noise[i])
    };
    list!(
        mean = signal.means.get(from.., ..).transpose().to_r(),
        var = by_times(series, from..end, |t, i| sizes[(t, i)] * variances.signal[(t - from, i)]),
        size = sizes.get(from.., ..).transpose().to_r(),
        deleted_mean = by_times(series, from..end, others),
        deleted_var = by_times(series, from..end, spread),
        z_mean = signal.factors.get(from.., ..).transpose().to_r(),
        z_var = variances.factors.transpose().to_r(),
        effects = signal.effects.to_r(),
        effect_var = variances.effects.to_r()
    )
}

pub fn smooth(arguments: &Arguments) -> Result<List> {
    let panel = panel(arguments)?;
    let from = arguments.count("skipped")?.min(panel.times.count());
    let ((signal, variances), evidence) = compute(arguments, |runtime| {
        panel.smoothed(runtime, |smoother, evidence, means| {
            let signal = || Signal::new(smoother, &evidence, &means, runtime);
            Ok((runtime.join(signal, || modal::variances(smoother, &evidence, from, runtime))?, evidence))
        })
    })?;
    let sizes = panel.model.sizes.at(&panel.times, &signal.shocks, false);
    Ok(signal_to_r(&panel.model, &evidence, (&signal, &variances, &sizes)))
}

/// Calls `work` with the posterior of a `panel`.
fn with_posterior<T: Send>(
    arguments: &Arguments,
    panel: &Panel<'_>,
    work: impl FnOnce(&Posterior<'_>, &Evidence, &fmou_core::runtime::Runtime) -> Result<T> + Send,
) -> Result<T> {
    compute(arguments, |runtime| {
        panel.smoothed(runtime, |smoother, evidence, means| {
            work(&Posterior::given(smoother, evidence.values.as_ref(), &means, runtime)?, &evidence, runtime)
        })
    })
}

/// The `shared` and the `own` means of each of the `groups` of components, as matrices side by side.
pub fn parts(arguments: &Arguments) -> Result<List> {
    let panel = panel(arguments)?;
    let groups = one_each(arguments, "groups", panel.model.components.len())?;
    let ((series, times), count) = (panel.output.shape(), arguments.count("count")?);
    let [mut shared, mut own] = [(); 2].map(|()| Output::new(series, times * count));
    let mut results = [shared.view(), own.view()];
    with_posterior(arguments, &panel, |posterior, _, runtime| {
        for group in 0..count {
            for (result, part) in results.iter_mut().zip(posterior.parts(|c| groups[c] == (group + 1) as f64, runtime)?)
            {
                result.as_mut().subcols_mut(group * times, times).copy_from(part.transpose());
            }
        }
        Ok(())
    })?;
    Ok(list!(shared = shared.into_r(), own = own.into_r()))
}

/// The standardised signal, given the readings before each time or, `with_present`, up to it.
pub fn filter(arguments: &Arguments) -> Result<List> {
    let (panel, with_present, budget) =
        (panel(arguments)?, arguments.flag("with_present")?, arguments.number("budget")?);
    let (running, sizes, log_lik) = compute(arguments, |runtime| {
        let schedule = Schedule::new(&panel.model.components, &panel.times);
        let evidence = panel.evidence(&schedule, runtime)?.0;
        let running = modal::running(&panel.model, &schedule, &evidence, (with_present, budget), runtime)?;
        let sizes = running.sizes(&panel.model, &panel.times, &evidence);
        let log_lik = running.log_likelihood(&evidence, &sizes) + evidence.log_jacobian(panel.output, &panel.kinds);
        Ok((running, sizes, log_lik))
    })?;
    Ok(list!(
        mean = running.means.transpose().to_r(),
        var = faer::zip!(&running.variances, &sizes)
            .map(|faer::unzip!(variance, size)| variance * size)
            .transpose()
            .to_r(),
        size = sizes.transpose().to_r(),
        log_lik = log_lik,
        exact = running.exact
    ))
}

/// The standardised error of each reading in `output`, if on the model's scale its value has this `mean` and `var`.
pub fn scores(arguments: &Arguments) -> Result<List> {
    let (output, limits) = (arguments.matrix("output")?, panel_model::limits(arguments)?);
    let [means, variances] = ["mean", "var"].map(|name| shaped(arguments, name, output.shape()));
    let evidence = Evidence::new(output, &kinds(arguments, output.nrows())?, &limits);
    Ok(list!(scores = evidence.scores([means?.transpose(), variances?.transpose()]).transpose().to_r()))
}

pub fn bands(arguments: &Arguments) -> Result<List> {
    let (means, names) = (arguments.matrix("mean")?, arguments.get("dimnames"));
    let (series, variances) = (means.nrows(), shaped(arguments, "var", means.shape())?);
    let spec = Bands {
        kinds: &kinds(arguments, series)?,
        white_variances: one_each(arguments, "noise", series)?,
        sizes: arguments.get("size").map(|_| shaped(arguments, "size", means.shape())).transpose()?,
        multipliers: one_each(arguments, "multiplier", series)?,
        with_noise: arguments.flag("with_noise")?,
        median: arguments.flag("median")?,
    };
    let [mut mean, mut lower, mut upper] = [(); 3].map(|()| Output::new(series, means.ncols()));
    let results = [mean.view(), lower.view(), upper.view()];
    compute(arguments, |runtime| panel::bands(&spec, [means, variances], results, runtime))?;
    Ok(list!(mean = mean.finish(names)?, lower = lower.finish(names)?, upper = upper.finish(names)?))
}

/// `count` tables of readings side by side, at every time. They are drawn given the data if that is `conditional`, and
/// otherwise about the means of the fixed components.
pub fn draw(arguments: &Arguments) -> Result<List> {
    let (panel, seed, conditional) =
        (panel(arguments)?, arguments.number("seed")? as u64, arguments.flag("conditional")?);
    let (Panel { model, kinds, .. }, (series, times), count) =
        (&panel, panel.output.shape(), arguments.count("count")?);
    let mut output = Output::new(series, times * count);
    let mut tables = output.view();
    with_posterior(arguments, &panel, |posterior, evidence, runtime| {
        let (sizes, [factors, mut means]) =
            (model.sizes.at(&panel.times, &posterior.shocks(evidence, runtime)?, false), posterior.means(runtime)?);
        if !conditional {
            let [shared, own] = posterior.parts(|c| model.components[c].is_fixed(), runtime)?;
            means = shared + own;
        } else {
            // A reading says something of its own noise, which shows where it is only a limit.
            means += posterior.weighted() * faer::ColRef::from_slice(&model.noise).as_diagonal();
        }
        for (table, seed) in (0..count).zip(seed..) {
            let drawn = if conditional {
                let errors = modal::draw_error(posterior.smoother, evidence, &factors, seed, runtime)?;
                faer::zip!(&errors, &sizes).map(|faer::unzip!(error, size)| error * size.sqrt())
            } else {
                modal::draw_prior(model, posterior.smoother.schedule, (false, Some(&sizes)), seed, runtime)?
            };
            for (t, i) in (0..times).flat_map(|t| (0..series).map(move |i| (t, i))) {
                tables[(i, table * times + t)] = kinds[i].restore(means[(t, i)] + drawn[(t, i)]);
            }
        }
        Ok(())
    })?;
    Ok(list!(output = output.into_r()))
}

/// Those of the `factors` and of the `own` parts, with a column for each of `lags`.
pub fn autocovariances(arguments: &Arguments) -> Result<List> {
    let (model, lags) = (panel_model::model(arguments, usize::MAX)?, arguments.numbers("lags")?);
    Ok(list!(
        factors = model.autocovariances(&model.factors, lags).to_r(),
        own = model.autocovariances(&model.own, lags).to_r()
    ))
}
