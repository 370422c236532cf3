//! Blocks of series: asking R for a pass over them, and what a worker does with one.

use crate::arguments::Arguments;
use crate::call::compute;
use crate::model::model;
use crate::results::ToR;
use extendr_api::prelude::*;
use faer::{Mat, MatRef};
use fmou_core::fmou::{self, Answer, Blocks, Request};
use fmou_core::linalg::{product, quick_factor};
use fmou_core::{Error, Result};

/// An R function that takes a request and returns the blocks' joint answer, or `NULL` after a failure that it keeps.
pub struct Callback<'a>(pub &'a Robj);

fn to_list<'a>(matrices: impl IntoIterator<Item = MatRef<'a, f64>>) -> List {
    List::from_values(matrices.into_iter().map(|matrix| matrix.to_r()).collect::<Vec<_>>())
}

impl Blocks for Callback<'_> {
    fn ask(&self, Request { task, hide, loadings, shared }: Request<'_>) -> Result<Answer> {
        let request = list!(task = task, hide = hide, loadings = loadings.to_r(), shared = to_list(shared));
        let reply = self.0.call(pairlist!(request)).ok().and_then(|reply| reply.as_list());
        let reply = Arguments::new(reply.ok_or(Error::Invalid("a pass over the blocks was cut short"))?);
        let answer = Answer { sums: reply.matrices("sums")?, by_series: reply.matrices("by_series")? };
        reply.refuse_unknown().map(|()| answer)
    }
}

pub fn answer(arguments: &Arguments) -> Result<List> {
    let (block, shared) = (model(arguments)?, arguments.matrices("shared")?);
    let request = Request {
        task: arguments.text("task")?,
        hide: arguments.flag("hide")?,
        loadings: arguments.optional("loadings", Arguments::matrix)?,
        shared: shared.iter().map(Mat::as_ref).collect(),
    };
    let Answer { sums, by_series } = compute(arguments, |runtime| fmou::answer(&block, &request, runtime))?;
    Ok(list!(sums = to_list(sums.iter().map(Mat::as_ref)), by_series = to_list(by_series.iter().map(Mat::as_ref))))
}

/// A triangular `R` with `R'R = x'x`.
pub fn triangular_factor(arguments: &Arguments) -> Result<List> {
    let matrix = arguments.matrix("x")?;
    Ok(list!(value = compute(arguments, |runtime| quick_factor(matrix, runtime))?.to_r()))
}

/// `x` times the transpose of `y`.
pub fn cross(arguments: &Arguments) -> Result<List> {
    let (left, right) = (arguments.matrix("x")?, arguments.matrix("y")?);
    Ok(list!(value = compute(arguments, |runtime| product(left, right.transpose(), runtime))?.to_r()))
}

pub fn nearest_orthonormal(arguments: &Arguments) -> Result<List> {
    let columns = arguments.matrix("x")?;
    Ok(list!(value = compute(arguments, |runtime| fmou::nearest_orthonormal(columns, runtime))?.to_r()))
}
