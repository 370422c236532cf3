//! From the raw readings to those that the fit takes.

use super::power::choose_powers;
use super::scaling::{transformed, without_zeros, Scaling};
use super::wild::{events, spikes, Cell};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatMut, MatRef};

pub struct Prepared {
    pub scalings: Vec<Scaling>,
    /// The series that vary. The others have nothing to fit.
    pub modelled: Vec<usize>,
    /// Those series, standardised and without their wild readings.
    pub values: Mat<f64>,
    pub wild: Vec<Cell>,
}

pub fn prepare(
    readings: MatRef<'_, f64>,
    regressors: MatRef<'_, f64>,
    powers: Option<&[f64]>,
    runtime: &Runtime,
) -> Result<Prepared> {
    let events = events(regressors);
    let mut series = readings.transpose().to_owned();
    let powers = match powers {
        Some(powers) => powers.to_vec(),
        None => {
            // A stray code such as -999 must neither forbid a power nor call for one.
            spikes(series.as_ref(), &events, runtime)?.into_iter().for_each(|(i, t)| series[(t, i)] = f64::NAN);
            choose_powers(series.as_ref(), runtime)?
        }
    };
    let refused = runtime.map(series.col_iter_mut().enumerate().collect(), |(i, mut column)| {
        column
            .as_mut()
            .iter_mut()
            .zip(readings.row(i).iter())
            .for_each(|(value, &y)| *value = transformed(y, powers[i]));
        let untaken = |&t: &usize| column[t].is_nan() && !readings[(i, t)].is_nan();
        Ok((0..column.nrows()).filter(untaken).map(|t| (i, t)).collect::<Vec<_>>())
    })?;
    let mut wild = refused.concat();
    // The search starts again, since on a skewed series' own scale most of its peaks are ordinary.
    wild.extend(spikes(series.as_ref(), &events, runtime)?);
    wild.iter().for_each(|&(i, t)| series[(t, i)] = f64::NAN);
    let mut scalings: Vec<_> = (0..powers.len()).map(|i| Scaling::of(series.col_as_slice(i), powers[i])).collect();
    let modelled: Vec<usize> = (0..powers.len()).filter(|&i| scalings[i].scale > 0.0).collect();
    let values = Mat::from_fn(modelled.len(), series.nrows(), |row, t| {
        (series[(t, modelled[row])] - scalings[modelled[row]].center) / scalings[modelled[row]].scale
    });
    for (scaling, column) in scalings.iter_mut().zip(series.col_iter()) {
        if column.iter().filter(|value| !value.is_nan()).count() == 1 {
            // One reading says nothing of the spread, so its size stands in.
            scaling.scale = if scaling.power == 0.0 || scaling.center == 0.0 { 1.0 } else { scaling.center.abs() };
        }
    }
    Ok(Prepared { scalings, modelled, values, wild })
}

/// Sets `values` to the standardised `readings`. A constant series, and a reading that its power cannot take, give NaN.
pub fn standardise(mut values: MatMut<'_, f64>, readings: MatRef<'_, f64>, scalings: &[Scaling]) {
    for (values, readings) in values.as_mut().col_iter_mut().zip(readings.col_iter()) {
        for ((value, &reading), scaling) in values.iter_mut().zip(readings.iter()).zip(scalings) {
            *value = Some(scaling.standardise(reading)).filter(|value| value.is_finite()).unwrap_or(f64::NAN);
        }
    }
}

/// What turns a log density of the `modelled` series' `values` into one of their `readings`.
pub fn log_jacobian(
    readings: MatRef<'_, f64>,
    scalings: &[Scaling],
    modelled: &[usize],
    values: MatRef<'_, f64>,
) -> f64 {
    let one = |(row, &i): (usize, &usize)| {
        let trusted = readings.row(i).iter().zip(values.row(row).iter()).filter(|pair| !pair.1.is_nan());
        let (mut seen, Scaling { power, scale, .. }) = (trusted.map(|pair| *pair.0).collect::<Vec<_>>(), scalings[i]);
        without_zeros(&mut seen);
        let logs = if power == 1.0 { 0.0 } else { seen.iter().map(|reading| reading.ln()).sum() };
        (power - 1.0) * logs - seen.len() as f64 * scale.ln()
    };
    modelled.iter().enumerate().map(one).sum()
}
