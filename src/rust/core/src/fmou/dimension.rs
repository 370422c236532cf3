//! Choosing the number of factors.

use super::strength::Strengths;
use super::{Method, Rule};
use crate::linalg::Leading;
use crate::Result;

/// The number chosen, and the curve it was read from.
#[derive(Debug)]
pub struct Choice {
    pub rule: Rule,
    pub chosen: usize,
    /// Each number tried, in increasing order, with its criterion, estimated noise, error or strength.
    pub curve: Vec<(usize, f64)>,
}

/// Minimises Bai and Ng's criterion over the ranks in `leading`. No mean squared residual counts as under `floor`.
pub fn by_criterion(leading: &Leading, (series, times): (usize, usize), floor: f64) -> Choice {
    let (cells, sides) = (series as f64 * times as f64, (series + times) as f64);
    let penalty = sides / cells * (cells / sides).ln();
    let (mut curve, mut discarded) = (Vec::new(), leading.rest);
    for (index, square) in leading.squares.iter().enumerate().rev() {
        curve.push((index + 1, (discarded / cells).max(floor).ln() + (index + 1) as f64 * penalty));
        discarded += square;
    }
    curve.reverse();
    Choice { rule: Rule::InformationCriterion, chosen: least(&curve, |value| value), curve }
}

/// Bisects `1..=most` for the number of factors at which `estimate_noise` comes to `target`.
pub fn by_variance(
    target: f64,
    most: usize,
    method: Method,
    mut estimate_noise: impl FnMut(usize) -> Result<f64>,
) -> Result<Choice> {
    let (mut low, mut high, mut middle) = (1, most, 1);
    let mut curve = Vec::new();
    while low <= high {
        middle = (low + high) / 2;
        let estimate = estimate_noise(middle)?;
        curve.push((middle, estimate));
        if estimate < target {
            high = middle - 1;
        } else {
            low = middle + 1;
        }
    }
    curve.sort_by_key(|point| point.0);
    let chosen = match method {
        Method::Paper => middle,
        Method::Refined => {
            let ends: Vec<_> = curve.iter().copied().filter(|point| point.0 == low || point.0 == high).collect();
            least(&ends, |estimate| (estimate - target).abs())
        }
    };
    Ok(Choice { rule: Rule::VarianceMatching, chosen, curve })
}

/// Keeps the factors that should remove more error than they add. `trial` fits a number of them roughly.
///
/// Trials grow from `guess` until one has a factor to spare. They near the shorter `side` of the data in small steps,
/// because factors to spare leave less and less from which to judge the noise. More than the `trusted` number are
/// chosen only if they end clearly: below `most`, and at double the threshold. Otherwise there is no choice.
/// No trial is spent on a number that is known to be `clear`.
pub(super) fn by_risk(
    (guess, clear): (usize, usize),
    most: usize,
    side: usize,
    trusted: usize,
    mut trial: impl FnMut(usize) -> Result<Strengths>,
) -> Result<Option<Choice>> {
    let grown = |count: usize, by: usize| (count + by.max(2).min(side.saturating_sub(count) / 2).max(1)).min(most);
    let mut count = grown(guess, guess / 8);
    while count <= clear && count < most {
        count = grown(count, count / 2);
    }
    loop {
        let ratios = trial(count)?.over_thresholds();
        let chosen = worth_fitting(&ratios);
        if chosen > trusted && (ratios[chosen - 1] < 2.0 || chosen == most) {
            return Ok(None);
        }
        if chosen < count || count == most {
            return Ok(Some(Choice { rule: Rule::Risk, chosen: chosen.max(1), curve: (1..).zip(ratios).collect() }));
        }
        count = grown(count, count / 2);
    }
}

/// The last that passes, because an earlier one is judged with the later ones counted as noise.
pub(super) fn worth_fitting(ratios: &[f64]) -> usize {
    ratios.iter().rposition(|&ratio| ratio > 1.0).map_or(0, |index| index + 1)
}

/// The first number of factors at which `loss` is least.
fn least(curve: &[(usize, f64)], loss: impl Fn(f64) -> f64) -> usize {
    curve.iter().min_by(|a, b| loss(a.1).total_cmp(&loss(b.1))).map_or(1, |point| point.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_refined_rule_finds_the_nearest_estimate_for_every_target() {
        let estimate = |count: usize| 10.0 / count as f64;
        for tenths in 1..120 {
            let target = f64::from(tenths) / 10.0 + 0.013;
            let chosen = by_variance(target, 20, Method::Refined, |count| Ok(estimate(count))).unwrap().chosen;
            assert!((1..=20).all(|other| (estimate(chosen) - target).abs() <= (estimate(other) - target).abs()));
        }
    }

    #[test]
    fn the_paper_keeps_the_last_number_tried() {
        let choice = by_variance(1.0, 20, Method::Paper, |count| Ok(if count < 5 { 9.0 } else { 0.99 })).unwrap();
        assert_eq!((choice.chosen, choice.curve.iter().map(|point| point.0).collect()), (4, vec![2, 3, 4, 5, 10]));
    }
}
