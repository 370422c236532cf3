//! Fields over space.

use crate::arguments::Arguments;
use crate::call::{compute, compute_sized};
use crate::model::readings;
use crate::results::{vector, vector_of, ToR};
use extendr_api::prelude::*;
use fmou_core::linalg::{packed, Panel};
use fmou_core::space::{posteriors, Field, Kernel, Partition};
use fmou_core::{Error, Result};

fn kernel(arguments: &Arguments) -> Result<Kernel<'_>> {
    Ok(Kernel {
        smoothness: arguments.number("smoothness")?,
        ranges: arguments.numbers("ranges")?,
        variance: arguments.number("variance")?,
        constant: arguments.number("constant")?,
        nugget: arguments.number("nugget")?,
    })
}

/// The places of so many `series`, with a row for each.
pub fn places(arguments: &Arguments, series: usize) -> Result<faer::MatRef<'_, f64>> {
    let places = arguments.matrix("places")?;
    let usable = places.nrows() == series && places.ncols() > 0 && places.is_all_finite();
    usable.then_some(places).ok_or(Error::Malformed("places".into()))
}

/// It is minus infinity where rounding leaves the covariance without a Cholesky factor, so that a search turns back.
pub fn likelihood(arguments: &Arguments) -> Result<List> {
    let (places, kernel, readings) = (arguments.matrix("places")?, kernel(arguments)?, readings(arguments)?);
    let work = places.nrows().saturating_pow(2).saturating_mul(readings.times());
    match compute_sized(arguments, work, |runtime| Field::new(places, kernel, readings)?.log_likelihood(runtime)) {
        Err(Error::Decomposition(_)) => Ok(list!(value = f64::NEG_INFINITY)),
        other => other.map(|value| list!(value = value)),
    }
}

pub fn krige(arguments: &Arguments) -> Result<List> {
    let (places, kernel, readings) = (arguments.matrix("places")?, kernel(arguments)?, readings(arguments)?);
    let targets = arguments.optional("targets", Arguments::matrix)?;
    let kriged = compute(arguments, |runtime| Field::new(places, kernel, readings)?.krige(targets, runtime))?;
    let patterns = vector(kriged.patterns.iter().map(|&pattern| pattern as i32 + 1));
    Ok(list!(mean = kriged.means.to_r(), var = kriged.variances.to_r(), patterns = patterns))
}

/// The rows of the places, in an order that keeps neighbours together.
pub fn order(arguments: &Arguments) -> Result<List> {
    let places = arguments.matrix("places")?;
    let groups = compute(arguments, |_| Ok(Partition::new(places, 4).groups))?;
    Ok(list!(value = vector_of(places.nrows(), groups.iter().flatten().map(|&row| row as i32 + 1))))
}

/// The normal equations of each series' regression on terms with these `means` and packed `seconds` moments.
pub fn regressions(arguments: &Arguments) -> Result<List> {
    let (readings, noise) = (readings(arguments)?, arguments.number("sigma0_2")?);
    let (means, seconds) = (arguments.matrix("means")?, arguments.matrix("seconds")?);
    readings.check(readings.values.nrows())?;
    if means.ncols() != readings.times() || seconds.shape() != (packed::length(means.nrows()), means.ncols()) {
        return Err(Error::Malformed("seconds".into()));
    }
    let [means, seconds] = [means, seconds].map(Panel::copy_of);
    let found = compute(arguments, |runtime| readings.regressions(&means, &seconds, noise, runtime))?;
    Ok(list!(squares = found.squares.to_r(), products = found.products.to_r()))
}

pub fn site_posteriors(arguments: &Arguments) -> Result<List> {
    let [squares, products, precisions] = ["squares", "products", "precisions"].map(|name| arguments.matrix(name));
    let (squares, products, precisions) = (squares?, products?, precisions?);
    let [means, covariances] = compute(arguments, |runtime| posteriors(squares, products, precisions, runtime))?;
    Ok(list!(mean = means.to_r(), covariance = covariances.to_r()))
}
