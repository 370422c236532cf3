//! Choosing the number of factors by how well they predict readings that they never saw.

use super::{Choice, Method, Model, Rule, Settings};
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
/// `error` fits a number of factors to the visible readings, and scores it on the hidden ones.
pub fn choose(
    most: usize,
    settings: &Settings<'_>,
    error: impl Fn(usize, &Settings<'_>) -> Result<f64>,
) -> Result<Choice> {
    let max_iterations = settings.max_iterations.min(MAX_ITERATIONS);
    let settings =
        Settings { method: Method::Refined, max_iterations, threshold: 1e-3, track_dynamics: false, ..*settings };
    let error = |count: usize| error(count, &settings);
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

/// The data with a random tenth of each series made gaps, and those cells.
pub struct Split {
    visible: Mat<f64>,
    hidden: Vec<(usize, usize)>,
}

impl Split {
    pub fn visible<'a>(&'a self, model: &Model<'a>) -> Model<'a> {
        Model { data: self.visible.as_ref(), ..*model }
    }

    /// The sum of the weighted squared errors on the hidden readings of `model`, and their number.
    pub fn error(&self, model: &Model<'_>, loadings: MatRef<'_, f64>, means: MatRef<'_, f64>) -> (f64, f64) {
        let squared = |&(i, t): &(usize, usize)| {
            let mean: f64 = loadings.row(i).iter().zip(means.col(t).iter()).map(|(u, z)| u * z).sum();
            (model.data[(i, t)] - mean).powi(2) / model.noise_shape.variance(i, t)
        };
        (self.hidden.iter().map(squared).sum(), self.hidden.len() as f64)
    }

    /// Each series seeds its own draw from its shape, so neither the units nor the order of the series change it.
    pub fn new(data: MatRef<'_, f64>, runtime: &Runtime) -> Result<Self> {
        let (mut visible, mut hidden) = (data.to_owned(), Vec::new());
        for (i, series) in data.row_iter().enumerate() {
            runtime.check()?;
            let mut seen: Vec<usize> = (0..series.ncols()).filter(|&t| !series[t].is_nan()).collect();
            let largest = seen.iter().map(|&t| series[t].abs()).fold(f64::MIN_POSITIVE, f64::max);
            let level = |t: usize| (series[t] / largest * 100.0 * std::f64::consts::E) as i64 as u64;
            let seed =
                seen.iter().fold(0u64, |hash, &t| hash.wrapping_mul(1_000_003).wrapping_add(level(t) ^ t as u64));
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            for _ in 0..if seen.len() < 3 { 0 } else { seen.len().div_ceil(STRIDE) } {
                let t = seen.swap_remove(rng.random_range(0..seen.len()));
                visible[(i, t)] = f64::NAN;
                hidden.push((i, t));
            }
        }
        Ok(Self { visible, hidden })
    }
}
