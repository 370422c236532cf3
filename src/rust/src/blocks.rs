//! Blocks of series: asking R for a pass over them, and what a worker does with one.

use crate::arguments::Arguments;
use crate::call::{compute, respond};
use crate::model::model;
use crate::results::to_r;
use extendr_api::prelude::*;
use faer::{Mat, MatRef};
use fmou_core::fmou::{answer, nearest_orthonormal, Answer, Blocks, Request};
use fmou_core::linalg::{product, quick_factor};
use fmou_core::{Error, Result};

/// An R function that takes a request and returns the blocks' joint answer, or `NULL` after a failure that it keeps.
pub struct Callback<'a>(pub &'a Robj);

fn to_list<'a>(matrices: impl IntoIterator<Item = MatRef<'a, f64>>) -> List {
    List::from_values(matrices.into_iter().map(to_r).collect::<Vec<_>>())
}

impl Blocks for Callback<'_> {
    fn ask(&self, Request { task, hide, loadings, shared }: Request<'_>) -> Result<Answer> {
        let request =
            list!(task = task, hide = hide, loadings = loadings.map_or(r!(NULL), to_r), shared = to_list(shared));
        let reply = self.0.call(pairlist!(request)).ok().and_then(|reply| reply.as_list());
        let reply = Arguments::new(reply.ok_or(Error::Invalid("a pass over the blocks was cut short"))?);
        Ok(Answer { sums: reply.matrices("sums")?, by_series: reply.matrices("by_series")? })
    }
}

#[extendr]
fn core_answer(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (block, shared) = (model(arguments)?, arguments.matrices("shared")?);
        let request = Request {
            task: arguments.text("task")?,
            hide: arguments.flag("hide")?,
            loadings: arguments.optional("loadings", Arguments::matrix)?,
            shared: shared.iter().map(Mat::as_ref).collect(),
        };
        let Answer { sums, by_series } = compute(arguments, |runtime| answer(&block, &request, runtime))?;
        Ok(list!(sums = to_list(sums.iter().map(Mat::as_ref)), by_series = to_list(by_series.iter().map(Mat::as_ref))))
    })
}

/// A triangular `R` with `R'R = x'x`.
#[extendr]
fn core_triangular_factor(arguments: List) -> List {
    respond(arguments, |arguments| {
        let matrix = arguments.matrix("x")?;
        Ok(list!(value = to_r(compute(arguments, |runtime| quick_factor(matrix, runtime))?.as_ref())))
    })
}

/// `x` times the transpose of `y`.
#[extendr]
fn core_cross(arguments: List) -> List {
    respond(arguments, |arguments| {
        let (left, right) = (arguments.matrix("x")?, arguments.matrix("y")?);
        Ok(list!(value = to_r(compute(arguments, |runtime| product(left, right.transpose(), runtime))?.as_ref())))
    })
}

#[extendr]
fn core_nearest_orthonormal(arguments: List) -> List {
    respond(arguments, |arguments| {
        let columns = arguments.matrix("x")?;
        Ok(list!(value = to_r(compute(arguments, |runtime| nearest_orthonormal(columns, runtime))?.as_ref())))
    })
}

extendr_module! {
    mod blocks;
    fn core_answer;
    fn core_triangular_factor;
    fn core_cross;
    fn core_nearest_orthonormal;
}
