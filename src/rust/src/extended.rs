//! Matern and autoregressive factors.

use crate::arguments::Arguments;
use crate::call::{compute, compute_sized};
use crate::model::{posterior_to_r, readings};
use crate::results::{vector, ToR};
use extendr_api::prelude::*;
use fmou_core::extended::{self, Estimate, Evidence, Factors, Settings};
use fmou_core::kalman::{self, Timeline};
use fmou_core::linalg::{packed, Panel};
use fmou_core::process::{AnyMatern, Autoregression, Matern};
use fmou_core::{Error, Result};

/// The factors, and their number.
fn factors(arguments: &Arguments) -> Result<(Factors, usize)> {
    if arguments.get("coefficients").is_some() {
        let [coefficients, root, start] = ["coefficients", "root", "start"].map(|name| arguments.matrix(name));
        let process =
            Autoregression { coefficients: coefficients?.to_owned(), root: root?.to_owned(), start: start?.to_owned() };
        let (count, size) = process.coefficients.shape();
        let shaped = size >= count && process.root.shape() == (count, count) && process.start.shape() == (size, size);
        return shaped.then_some((Factors::Autoregression(process), count)).ok_or(Error::Malformed("root".into()));
    }
    let [ranges, variances, smoothness] = ["range", "variance", "smoothness"].map(|name| arguments.numbers(name));
    let each = ranges?.iter().zip(variances?).zip(smoothness?).map(|((range, &variance), &smoothness)| AnyMatern {
        derivatives: (smoothness as usize).min(2),
        process: Matern { inverse_range: range.recip(), variance },
    });
    let processes: Vec<_> = each.collect();
    Ok((Factors::Matern(processes.clone()), processes.len()))
}

fn factors_to_r(factors: &Factors) -> List {
    match factors {
        Factors::Autoregression(own) => {
            list!(coefficients = own.coefficients.to_r(), root = own.root.to_r(), start = own.start.to_r())
        }
        Factors::Matern(all) => list!(
            range = vector(all.iter().map(|own| own.process.inverse_range.recip())),
            variance = vector(all.iter().map(|own| own.process.variance)),
            smoothness = vector(all.iter().map(|own| own.derivatives as f64 + 0.5))
        ),
    }
}

fn timeline(arguments: &Arguments, times: usize) -> Result<Timeline> {
    let steps = arguments.optional("steps", Arguments::numbers)?;
    let valid = steps.is_none_or(|steps| steps.len() + 1 == times && steps.iter().all(|step| step.is_finite()));
    (valid && times > 0).then(|| Timeline::new(times, steps)).ok_or(Error::Malformed("steps".into()))
}

/// Runs `job` on the factors, the evidence and the noise variance.
fn with_evidence<R: Send>(
    arguments: &Arguments,
    job: impl FnOnce(&Factors, &Evidence<'_>, f64, &fmou_core::runtime::Runtime) -> Result<R> + Send,
) -> Result<R> {
    let ((factors, size), matrices, vectors) =
        (factors(arguments)?, arguments.matrix("matrices")?, arguments.matrix("vectors")?);
    let times = matrices.ncols();
    if vectors.shape() != (size, times) || ![size, packed::length(size)].contains(&matrices.nrows()) {
        return Err(Error::Malformed("vectors".into()));
    }
    let (timeline, noise) = (&timeline(arguments, times)?, arguments.number("sigma0_2")?);
    let (squares, count) = (arguments.number("squares")?, arguments.number("count")?);
    let [matrices, vectors] = [matrices, vectors].map(Panel::copy_of);
    let states = arguments.optional("start", Arguments::matrix)?.map_or(3 * size, |start| start.nrows());
    compute_sized(arguments, times.saturating_mul(4 * states.pow(3)), |runtime| {
        job(&factors, &Evidence { matrices, vectors, timeline, squares, count }, noise, runtime)
    })
}

pub fn fit(arguments: &Arguments) -> Result<List> {
    let (readings, (factors, count), loadings) = (readings(arguments)?, factors(arguments)?, arguments.matrix("U")?);
    if loadings.ncols() != count {
        return Err(Error::Malformed("U".into()));
    }
    let start = Estimate { loadings: loadings.to_owned(), factors, noise_variance: arguments.number("sigma0_2")? };
    let settings = Settings {
        free_loadings: arguments.flag("est_U0")?,
        free_noise: arguments.flag("est_sigma0_2")?,
        max_iterations: arguments.count("M")?,
        threshold: arguments.number("threshold")?,
    };
    let (estimate, trace, moments) = compute(arguments, |runtime| extended::fit(readings, start, settings, runtime))?;
    Ok(list!(
        U = estimate.loadings.to_r(),
        process = factors_to_r(&estimate.factors),
        sigma0_2 = estimate.noise_variance,
        log_lik = trace.objectives.to_r(),
        converged = trace.converged,
        moments = moments.to_r()
    ))
}

pub fn evidence(arguments: &Arguments) -> Result<List> {
    let (readings, loadings, decoupled) = (readings(arguments)?, arguments.matrix("U")?, arguments.flag("decoupled")?);
    readings.check(loadings.nrows())?;
    let (information, squares) = compute(arguments, |runtime| {
        Ok((Evidence::project(readings, decoupled, loadings, runtime)?, Evidence::squares(readings, runtime)?))
    })?;
    Ok(list!(matrices = information.matrices.to_r(), vectors = information.vectors.to_r(), squares = squares))
}

pub fn smooth(arguments: &Arguments) -> Result<List> {
    let smoothed =
        with_evidence(arguments, |factors, evidence, noise, runtime| factors.smooth(evidence, noise, true, runtime))?;
    Ok(posterior_to_r(&smoothed.posterior))
}

pub fn filter(arguments: &Arguments) -> Result<List> {
    let with_present = arguments.flag("with_present")?;
    let [means, variances] = with_evidence(arguments, |factors, evidence, noise, runtime| {
        factors.filter(evidence.seen(noise), with_present, runtime)
    })?;
    Ok(list!(z_mean = means.to_r(), z_var = variances.to_r()))
}

/// The log-likelihood but for a constant and, for an autoregression, its slopes.
pub fn likelihood(arguments: &Arguments) -> Result<List> {
    let (value, slopes) = with_evidence(arguments, |factors, evidence, noise, runtime| match factors {
        Factors::Autoregression(process) => {
            extended::slopes(process, evidence, noise, runtime).map(|slopes| (slopes.log_likelihood, Some(slopes)))
        }
        Factors::Matern(_) => Ok((factors.smooth(evidence, noise, false, runtime)?.log_likelihood, None)),
    })?;
    Ok(slopes.map_or(list!(value = value), |slopes| {
        list!(
            value = value,
            coefficients = slopes.coefficients.to_r(),
            root = slopes.root.to_r(),
            log_noise = slopes.log_noise
        )
    }))
}

pub fn lagged(arguments: &Arguments) -> Result<List> {
    let ((factors, count), after, lags) = (factors(arguments)?, arguments.number("after")?, arguments.numbers("lags")?);
    if !lags.iter().chain([&after]).all(|lag| lag.is_finite()) {
        return Err(Error::Malformed("lags".into()));
    }
    Ok(list!(value = factors.lagged(count, after, lags).to_r()))
}

pub fn draw(arguments: &Arguments) -> Result<List> {
    let ((factors, count), normals) = (factors(arguments)?, arguments.matrix("normals")?);
    let timeline = timeline(arguments, normals.ncols())?;
    let path = compute(arguments, |runtime| kalman::vector::draw(factors.process(), &timeline, normals, runtime))?;
    Ok(list!(value = path.subrows(0, count).to_r()))
}
