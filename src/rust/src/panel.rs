//! The model for real panels.

use crate::arguments::Arguments;
use crate::call::{compute, compute_with_progress};
use crate::results::{vector, Output, ToR};
use extendr_api::prelude::*;
use faer::MatRef;
use fmou_core::kalman::{Running, Timeline};
use fmou_core::linalg::packed;
use fmou_core::panel::{self, Bands, Design, Earlier, Estimate, Filter, Generator, Own, Scaling, Settings};
use fmou_core::process::Ou;
use fmou_core::{Error, Result};

pub fn fit(arguments: &Arguments) -> Result<List> {
    let (readings, known, timeline) = record(arguments)?;
    let design = Design { timeline: &timeline, known, harmonics: arguments.count("harmonics")?, trend: true };
    let series = readings.nrows();
    let (factors, noise) = (processes(arguments, "factors", None), processes(arguments, "noise", Some(series)));
    let earlier = arguments.get("U").map(|_| -> Result<_> {
        let factors = factors?;
        let loadings = shaped(arguments, "U", (series, factors.len()))?;
        Ok((factors, loadings, noise?))
    });
    let earlier = earlier.transpose()?;
    let settings = Settings {
        earlier: earlier.as_ref().map(|(factors, loadings, noise)| Earlier { factors, loadings: *loadings, noise }),
        powers: arguments.optional("lambda", Arguments::numbers)?,
        max_factors: arguments.count("d_ub")?,
        least_correlation: arguments.number("least_rho")?,
    };
    let fit = compute_with_progress(arguments, |done, runtime| panel::fit(readings, design, &settings, done, runtime))?;
    let (estimate, scalings) = (&fit.estimate, || fit.scalings.iter());
    let own: Vec<Ou> = fit.own.iter().map(|own| own.process).collect();
    Ok(list!(
        scaling = list!(
            lambda = vector(scalings().map(|scaling| scaling.power)),
            center = vector(scalings().map(|scaling| scaling.center)),
            scale = vector(scalings().map(|scaling| scaling.scale))
        ),
        parameters = list!(
            factors = processes_to_r(&estimate.factors),
            momenta = fit.momenta.to_r(),
            noise = processes_to_r(&estimate.noise),
            own = processes_to_r(&own),
            white = vector(fit.own.iter().map(|own| own.white_variance)),
            coefficients = estimate.means.to_r(),
            covariances = estimate.covariances.to_r()
        ),
        used = vector(estimate.known.iter().map(|&row| row as i32 + 1)),
        effect_var = fit.effect_variances.to_r(),
        wild_series = vector(fit.wild.iter().map(|cell| cell.0 as i32 + 1)),
        wild_times = vector(fit.wild.iter().map(|cell| cell.1 as i32 + 1)),
        bounds = fit.trace.objectives.to_r(),
        converged = fit.trace.converged,
        fell = fit.trace.fell_at.is_some()
    ))
}

/// The standardised signal and the factors, for any readings. `known` holds only the columns in use.
pub fn smooth(arguments: &Arguments) -> Result<List> {
    let (readings, known, timeline) = record(arguments)?;
    let (series, factors) = (readings.nrows(), processes(arguments, "factors", None)?);
    let size = factors.len() + known.nrows();
    let estimate = Estimate {
        cycles: faer::Mat::zeros(factors.len(), known.nrows()),
        factors,
        known: (0..known.nrows()).collect(),
        precisions: Vec::new(),
        means: shaped(arguments, "coefficients", (size, series))?.to_owned(),
        covariances: shaped(arguments, "covariances", (packed::length(size), series))?.to_owned(),
        noise: processes(arguments, "noise", Some(series))?,
    };
    let own = own_parts(arguments, series)?;
    let (scalings, design) =
        (scalings(arguments, series)?, Design { timeline: &timeline, known, harmonics: 0, trend: false });
    let (momenta, last) = (one_each(arguments, "momenta", estimate.factors.len())?, arguments.count("last")?);
    let [mut means, mut variances] = [(); 2].map(|()| Output::new(series, readings.ncols()));
    let (mut values, spreads) = (means.view(), variances.view());
    let factors = compute(arguments, |runtime| {
        panel::standardise(values.as_mut(), readings, &scalings);
        panel::smooth((&estimate, &own), (momenta, last.saturating_sub(1)), &design, values, spreads, runtime)
    })?;
    Ok(list!(
        mean = means.into_r(),
        var = variances.into_r(),
        z_mean = factors.means.to_r(),
        z_var = factors.variances.to_r()
    ))
}

/// The standardised signal, given the readings before each time or, `with_present`, up to it. `standard` is `judged`
/// on the same scale: the readings with any that were distrusted put back.
pub fn filter(arguments: &Arguments) -> Result<List> {
    let (readings, known, timeline) = record(arguments)?;
    let (series, factors) = (readings.nrows(), processes(arguments, "factors", None)?);
    let filter = Filter {
        factors: &factors,
        momenta: one_each(arguments, "momenta", factors.len())?,
        coefficients: shaped(arguments, "coefficients", (factors.len() + known.nrows(), series))?,
        own: &own_parts(arguments, series)?,
        most_joined: arguments.count("most_joined")?,
    };
    let (scalings, judged) = (scalings(arguments, series)?, shaped(arguments, "judged", readings.shape())?);
    let design = Design { timeline: &timeline, known, harmonics: 0, trend: false };
    let [mut means, mut variances, mut standard] = [(); 3].map(|()| Output::new(series, readings.ncols()));
    let (with_present, mut values) = (arguments.flag("with_present")?, standard.view());
    let running = Running { with_present, means: means.view(), variances: variances.view() };
    compute(arguments, |runtime| {
        panel::standardise(values.as_mut(), readings, &scalings);
        filter.run(values.as_ref(), &design, running, runtime)?;
        panel::standardise(values, judged, &scalings);
        Ok(())
    })?;
    Ok(list!(mean = means.into_r(), var = variances.into_r(), standard = standard.into_r()))
}

pub fn bands(arguments: &Arguments) -> Result<List> {
    let (means, names) = (arguments.matrix("mean")?, arguments.get("dimnames"));
    let (series, variances) = (means.nrows(), arguments.columns("var", means.ncols())?);
    let spec = Bands {
        scalings: &scalings(arguments, series)?,
        white_variances: one_each(arguments, "white", series)?,
        multipliers: one_each(arguments, "multiplier", series)?,
        with_noise: arguments.flag("with_noise")?,
    };
    let [mut mean, mut lower, mut upper] = [(); 3].map(|()| Output::new(series, means.ncols()));
    let results = [mean.view(), lower.view(), upper.view()];
    compute(arguments, |runtime| panel::bands(&spec, [means, variances], results, runtime))?;
    Ok(list!(mean = mean.finish(names)?, lower = lower.finish(names)?, upper = upper.finish(names)?))
}

/// New readings, with the gaps of `output`.
pub fn draw(arguments: &Arguments) -> Result<List> {
    let (template, known, timeline) = record(arguments)?;
    let (series, factors) = (template.nrows(), processes(arguments, "factors", None)?);
    let generator = Generator {
        coefficients: shaped(arguments, "coefficients", (factors.len() + known.nrows(), series))?,
        factors: &factors,
        own: &own_parts(arguments, series)?,
        scalings: &scalings(arguments, series)?,
    };
    let (design, seed) =
        (Design { timeline: &timeline, known, harmonics: 0, trend: false }, arguments.number("seed")? as u64);
    let mut output = Output::new(series, template.ncols());
    let readings = output.view();
    compute(arguments, |runtime| generator.draw((readings, template), &design, seed, runtime))?;
    Ok(list!(output = output.into_r()))
}

/// The readings, the known columns and their times.
fn record(arguments: &Arguments) -> Result<(MatRef<'_, f64>, MatRef<'_, f64>, Timeline)> {
    let (readings, steps) = (arguments.matrix("output")?, arguments.optional("steps", Arguments::numbers)?);
    if steps.is_some_and(|steps| steps.len() + 1 != readings.ncols()) {
        return Err(Error::Malformed("steps".into()));
    }
    Ok((readings, arguments.columns("known", readings.ncols())?, Timeline::new(readings.ncols(), steps)))
}

fn one_each<'a>(arguments: &'a Arguments, name: &str, count: usize) -> Result<&'a [f64]> {
    Some(arguments.numbers(name)?).filter(|values| values.len() == count).ok_or_else(|| Error::Malformed(name.into()))
}

fn shaped<'a>(arguments: &'a Arguments, name: &str, shape: (usize, usize)) -> Result<MatRef<'a, f64>> {
    Some(arguments.matrix(name)?).filter(|matrix| matrix.shape() == shape).ok_or_else(|| Error::Malformed(name.into()))
}

fn own_parts(arguments: &Arguments, series: usize) -> Result<Vec<Own>> {
    let parts = processes(arguments, "own", Some(series))?.into_iter().zip(one_each(arguments, "white", series)?);
    Ok(parts.map(|(process, &white_variance)| Own { process, white_variance }).collect())
}

fn scalings(arguments: &Arguments, series: usize) -> Result<Vec<Scaling>> {
    let [powers, centers, scales] = ["lambda", "center", "scale"].map(|name| one_each(arguments, name, series));
    let (powers, centers, scales) = (powers?, centers?, scales?);
    Ok((0..series).map(|i| Scaling { power: powers[i], center: centers[i], scale: scales[i] }).collect())
}

/// Stationary processes travel as a matrix with a row of correlations over a row of innovation variances.
fn processes(arguments: &Arguments, name: &str, count: Option<usize>) -> Result<Vec<Ou>> {
    let matrix = shaped(arguments, name, (2, count.unwrap_or(arguments.numbers(name)?.len() / 2)))?;
    Ok(matrix.col_iter().map(|column| Ou::stationary(column[0], column[1])).collect())
}

fn processes_to_r(processes: &[Ou]) -> Robj {
    faer::Mat::from_fn(2, processes.len(), |row, l| [processes[l].correlation, processes[l].innovation_variance][row])
        .to_r()
}
