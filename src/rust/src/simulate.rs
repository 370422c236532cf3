//! Random draws. R supplies the seed, so they obey `set.seed()`.

use crate::arguments::Arguments;
use crate::call::compute;
use crate::model::variances;
use crate::results::{Output, ToR};
use extendr_api::prelude::*;
use fmou_core::fmou::Simulator;
use fmou_core::kalman::Timeline;
use fmou_core::linalg::multiply;
use fmou_core::Result;

pub fn draw_loadings(arguments: &Arguments) -> Result<List> {
    let mut simulator = Simulator::new(arguments.number("seed")? as u64);
    let (series, count) = (arguments.count("k")?, arguments.count("d")?);
    let loadings = compute(arguments, |runtime| simulator.loadings(series, count, runtime))?;
    Ok(list!(U = loadings.to_r()))
}

pub fn draw_series(arguments: &Arguments) -> Result<List> {
    let mut simulator = Simulator::new(arguments.number("seed")? as u64);
    let (loadings, factors) = (arguments.matrix("U")?, arguments.factors()?);
    let (times, noise_variance) = (arguments.count("n")?, arguments.number("sigma0_2")?);
    let [mut paths, mut mean, mut data] =
        [factors.len(), loadings.nrows(), loadings.nrows()].map(|rows| Output::new(rows, times));
    let (timeline, relative) =
        (Timeline::new(times, arguments.optional("steps", Arguments::numbers)?), variances(arguments)?);
    let views = (paths.view(), mean.view(), data.view());
    compute(arguments, |runtime| {
        let (mut paths, mut mean, mut data) = views;
        simulator.factors(&factors, &timeline, paths.as_mut(), runtime)?;
        multiply(mean.as_mut(), loadings, paths.as_ref(), runtime)?;
        data.copy_from(mean);
        simulator.add_noise(data, noise_variance, relative, runtime)
    })?;
    Ok(list!(output = data.into_r(), mean_obs = mean.into_r(), z = paths.into_r()))
}
