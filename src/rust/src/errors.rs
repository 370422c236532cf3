//! What standard errors are made of.

use crate::arguments::Arguments;
use crate::call::compute;
use crate::results::{vector, ToR};
use extendr_api::prelude::*;
use faer::{Mat, MatRef};
use fmou_core::kalman::{fisher, Timeline};
use fmou_core::process::Ou;
use fmou_core::{Error, Result};

/// For each process, a column of the `covariance` and of the `slopes` of its errors, and its `noise_information`.
///
/// `by_time` holds the weights of its readings or, if `from_variances`, its posterior variances.
pub fn dynamics(arguments: &Arguments) -> Result<List> {
    let (processes, timeline, by_time) = record(arguments)?;
    let (stationary, unit) = (arguments.flag("stationary")?, arguments.number("unit")?);
    let from_variances = arguments.flag("from_variances")?;
    let errors = compute(arguments, |runtime| {
        runtime.map(processes.iter().zip(by_time.row_iter()).collect(), |(process, row)| {
            let weights = match from_variances {
                true => fisher::equivalent_weights(process, &timeline, row),
                false => row.iter().copied().collect(),
            };
            Ok(fisher::errors(process, stationary, &timeline, &weights, unit))
        })
    })?;
    Ok(list!(
        covariance = Mat::from_fn(9, errors.len(), |at, l| errors[l].covariance[at / 3][at % 3]).to_r(),
        slopes = Mat::from_fn(3, errors.len(), |at, l| errors[l].slopes[at]).to_r(),
        noise_information = vector(errors.iter().map(|errors| errors.noise_information))
    ))
}

/// The mismatch of each pair of factors, with the assumed one in the rows. `by_time` holds their posterior variances.
pub fn mismatches(arguments: &Arguments) -> Result<List> {
    let (factors, timeline, variances) = record(arguments)?;
    let table = compute(arguments, |runtime| fisher::mismatches(&factors, &timeline, variances, runtime))?;
    Ok(list!(value = table.to_r()))
}

fn record(arguments: &Arguments) -> Result<(Vec<Ou>, Timeline, MatRef<'_, f64>)> {
    let (processes, by_time) = (arguments.factors()?, arguments.matrix("by_time")?);
    let steps = arguments.optional("steps", Arguments::numbers)?;
    if by_time.nrows() != processes.len() || steps.is_some_and(|steps| steps.len() + 1 != by_time.ncols()) {
        return Err(Error::Malformed("by_time".into()));
    }
    Ok((processes, Timeline::new(by_time.ncols(), steps), by_time))
}
