//! Blocks of series: asking R for a pass over them, and what a worker does with one.

use crate::arguments::Arguments;
use crate::call::compute;
use crate::model::readings;
use crate::results::ToR;
use extendr_api::prelude::*;
use fmou_core::data::{Answer, Blocks, Fields, Request};
use fmou_core::fmou;
use fmou_core::linalg::quick_factor;
use fmou_core::{Error, Result};

/// An R function that takes a request and returns the blocks' joint answer, or `NULL` after a failure that it keeps.
pub struct Callback<'a>(pub &'a Robj);

fn to_list(fields: &Fields) -> List {
    List::from_pairs(fields.0.iter().map(|(name, matrix)| (name.as_str(), matrix.to_r())).collect::<Vec<_>>())
}

impl Blocks for Callback<'_> {
    fn ask(&self, Request { task, hide, shared, by_series }: Request<'_>) -> Result<Answer> {
        let request = list!(task = task, hide = hide, shared = to_list(&shared), by_series = to_list(&by_series));
        drop((shared, by_series));
        let reply = self.0.call(pairlist!(request)).ok().and_then(|reply| reply.as_list());
        let reply = Arguments::new(reply.ok_or(Error::Invalid("a pass over the blocks was cut short"))?);
        let answer = Answer { sums: reply.fields("sums")?, by_series: reply.fields("by_series")? };
        reply.refuse_unknown().map(|()| answer)
    }
}

pub fn answer(arguments: &Arguments) -> Result<List> {
    let (block, shared, by_series) =
        (readings(arguments)?, arguments.fields("shared")?, arguments.fields("by_series")?);
    let request = Request { task: arguments.text("task")?, hide: arguments.flag("hide")?, shared, by_series };
    let Answer { sums, by_series } = compute(arguments, |runtime| fmou::answer(block, &request, runtime))?;
    Ok(list!(sums = to_list(&sums), by_series = to_list(&by_series)))
}

/// A triangular `R` with `R'R = x'x`.
pub fn triangular_factor(arguments: &Arguments) -> Result<List> {
    let matrix = arguments.matrix("x")?;
    Ok(list!(value = compute(arguments, |runtime| quick_factor(matrix, runtime))?.to_r()))
}
