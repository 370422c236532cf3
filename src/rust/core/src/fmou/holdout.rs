//! Choosing the number of factors by how well they predict readings that they never saw.

use super::{coupled, Choice, Method, Model, Rule, Settings};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};
use rand::{rngs::Xoshiro256PlusPlus, RngExt, SeedableRng};
use std::collections::BTreeMap;

/// One reading in this many is hidden.
const STRIDE: usize = 10;
/// More factors must lower the error by this share to be worth having.
const MARGIN: f64 = 0.003;
/// The fitted mean settles long before the single factors do.
const MAX_ITERATIONS: usize = 20;

/// Tries ever more factors, up to `most`, until they stop helping, and then looks closely around the best.
pub fn choose(model: &Model<'_>, most: usize, settings: &Settings<'_>, runtime: &Runtime) -> Result<Choice> {
    let (visible, hidden) = hide(model.data, runtime)?;
    let trial = Model { data: visible.as_ref(), ..*model };
    let max_iterations = settings.max_iterations.min(MAX_ITERATIONS);
    let settings =
        Settings { method: Method::Refined, max_iterations, threshold: 1e-3, track_dynamics: false, ..*settings };
    let error = |count: usize| -> Result<f64> {
        let fit = coupled::fit(&trial, count, &settings, runtime)?;
        let loadings = fit.loadings.as_ref().map(Mat::as_ref).or(model.loadings).expect("fitted or given");
        let squared = |&(i, t): &(usize, usize)| {
            let mean: f64 = fit.posterior.means.column(t).iter().enumerate().map(|(l, z)| loadings[(i, l)] * z).sum();
            (model.data[(i, t)] - mean).powi(2) / model.noise_shape.variance(i, t)
        };
        Ok(hidden.iter().map(squared).sum::<f64>() / hidden.len().max(1) as f64)
    };

    let (mut errors, mut count) = (BTreeMap::new(), 1);
    loop {
        errors.insert(count, error(count)?);
        if count == most || errors.range(best(&errors)..).count() > 3 {
            break;
        }
        count = (count + (count / 3).max(1)).min(most);
    }
    loop {
        let chosen = best(&errors);
        let neighbours = [errors.range(..chosen).next_back(), errors.range(chosen + 1..).next()];
        let untried = neighbours.iter().flatten().map(|point| *point.0).find(|other| other.abs_diff(chosen) > 1);
        let Some(other) = untried else {
            return Ok(Choice { rule: Rule::HeldOut, chosen, curve: errors.into_iter().collect() });
        };
        errors.insert((chosen + other) / 2, error((chosen + other) / 2)?);
    }
}

/// The fewest factors whose error is within the margin of the least.
fn best(errors: &BTreeMap<usize, f64>) -> usize {
    let least = errors.values().copied().fold(f64::INFINITY, f64::min);
    errors.iter().find(|point| *point.1 <= least * (1.0 + MARGIN)).map_or(1, |point| *point.0)
}

type Hidden = (Mat<f64>, Vec<(usize, usize)>);

/// The data with a random tenth of each series made gaps, and those cells.
///
/// Each series seeds its own draw from its shape, so neither the units nor the order of the series change the choice.
fn hide(data: MatRef<'_, f64>, runtime: &Runtime) -> Result<Hidden> {
    let (mut visible, mut hidden) = (data.to_owned(), Vec::new());
    for (i, series) in data.row_iter().enumerate() {
        runtime.check()?;
        let mut seen: Vec<usize> = (0..series.ncols()).filter(|&t| !series[t].is_nan()).collect();
        let largest = seen.iter().map(|&t| series[t].abs()).fold(f64::MIN_POSITIVE, f64::max);
        let level = |t: usize| (series[t] / largest * 100.0 * std::f64::consts::E) as i64 as u64;
        let seed = seen.iter().fold(0u64, |hash, &t| hash.wrapping_mul(1_000_003).wrapping_add(level(t) ^ t as u64));
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        for _ in 0..if seen.len() < 3 { 0 } else { seen.len().div_ceil(STRIDE) } {
            let t = seen.swap_remove(rng.random_range(0..seen.len()));
            visible[(i, t)] = f64::NAN;
            hidden.push((i, t));
        }
    }
    Ok((visible, hidden))
}
