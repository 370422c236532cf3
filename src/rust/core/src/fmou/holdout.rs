//! Choosing the number of factors by how well they predict readings that they never saw.

use super::{Choice, Method, Rule, Settings};
use crate::Result;
use std::collections::BTreeMap;

/// More factors must lower the error by this share to be worth having.
const MARGIN: f64 = 0.003;
/// From a rough start, the fitted mean settles long before the single factors do.
pub const MAX_ITERATIONS: usize = 20;
/// From this many factors on, a fit is dear and one factor more matters little, so the search is coarser.
const DEAR: usize = 30;

/// Tries ever more factors, up to `most`, until they stop helping, and then looks closely around the best.
/// `error` fits a number of factors to the visible readings, and scores it on the hidden ones.
pub fn choose(
    most: usize,
    settings: &Settings<'_>,
    error: impl Fn(usize, &Settings<'_>) -> Result<f64>,
) -> Result<Choice> {
    let settings = Settings { method: Method::Refined, threshold: 1e-3, track_dynamics: false, ..*settings };
    let error = |count: usize| error(count, &settings);
    let (mut errors, mut count) = (BTreeMap::new(), 1);
    loop {
        errors.insert(count, error(count)?);
        let patience = if count < DEAR { 3 } else { 1 };
        if count == most || errors.range(best(&errors) + 1..).count() >= patience {
            break;
        }
        count = (count + (count / 3).max(1)).min(most);
    }
    loop {
        let chosen = best(&errors);
        let closest = if chosen < DEAR { 1 } else { chosen / 8 };
        let neighbours = [errors.range(..chosen).next_back(), errors.range(chosen + 1..).next()];
        let untried = neighbours.iter().flatten().map(|point| *point.0).find(|other| other.abs_diff(chosen) > closest);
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
