//! The series as they were known at each time, at fixed parameters.

use super::plan::{plan, Path};
use super::{LoadingMatrix, Model};
use crate::data::Readings;
use crate::kalman::{Forward, Running};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::{Error, Result};

/// Fills `running` from the data of a model whose loadings and noise are known.
pub fn filter(model: &Model<'_>, factors: &[Ou], running: Running<'_>, runtime: &Runtime) -> Result<()> {
    model.validate(&Default::default())?;
    let known = model.loadings.filter(|given| given.shape().1 == factors.len()).zip(model.noise_variance);
    let ((loadings, noise), readings) = (known.ok_or(Error::Invalid("the fit's shapes differ"))?, model.readings);
    if plan(model, false).path != Path::Coupled {
        return one_by_one(readings, (loadings, noise), factors, running, runtime);
    }
    let (timeline, loadings) = (&readings.timeline(), loadings.to_dense());
    let forward = Forward { timeline, processes: factors, loadings: loadings.as_ref() };
    forward.run(|i, t| (readings.values[(i, t)], noise * readings.variances.at(i, t)), running, runtime)
}

/// Where `U'WU` is diagonal, each factor has a scalar filter.
fn one_by_one(
    readings: Readings<'_>,
    (loadings, noise): (LoadingMatrix<'_>, f64),
    factors: &[Ou],
    mut running: Running<'_>,
    runtime: &Runtime,
) -> Result<()> {
    let (timeline, mut columns) = (readings.timeline(), vec![Vec::new(); factors.len()]);
    loadings.each(|i, l, u| columns[l].extend((u != 0.0).then_some((i, u))));
    let mut states: Vec<_> = factors.iter().map(|factor| (timeline.moves(factor), 0.0, 0.0)).collect();
    running.means.fill(0.0);
    running.variances.fill(0.0);
    for t in 0..readings.times() {
        runtime.check()?;
        let present: Vec<_> = (0..readings.values.nrows()).map(|i| readings.get(i, t)).collect();
        for ((move_into, mean, variance), column) in states.iter_mut().zip(&columns) {
            let arrival = move_into(t);
            let before = (arrival.transition[0][0] * *mean, arrival.spread(&[[*variance]])[0][0]);
            let (weight, information_vector) =
                column.iter().fold((0.0, 0.0), |(weight, information_vector), &(i, u)| {
                    (weight + u * u * present[i].1, information_vector + u * present[i].1 * present[i].0)
                });
            let total = noise + weight * before.1;
            (*mean, *variance) = ((noise * before.0 + information_vector * before.1) / total, noise / total * before.1);
            let shown = if running.with_present { (*mean, *variance) } else { before };
            for &(i, u) in column {
                running.means[(i, t)] += u * shown.0;
                running.variances[(i, t)] += u * u * shown.1;
            }
        }
    }
    Ok(())
}
