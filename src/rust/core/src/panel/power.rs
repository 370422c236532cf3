//! Choosing the Box-Cox power, before the fit.

use super::model::entries_of;
use super::scaling::{transformed, without_zeros, Scaling};
use crate::linalg::{column_blocks, invert_positive, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

const POWERS: [f64; 4] = [1.0, 0.5, 0.25, 0.0];

/// Fewer readings say nothing of a series' skew.
const LEAST_READINGS: usize = 12;

/// One power for all the series without a negative reading, and 1 for the rest. `series` has one in each column.
///
/// It is the power that gives the readings the highest density, when each is predicted from the one before it and from
/// the other series' mean at both times.
pub fn choose_powers(series: MatRef<'_, f64>, runtime: &Runtime) -> Result<Vec<f64>> {
    let seen = |i: usize| series.col(i).iter().copied().filter(|reading| !reading.is_nan());
    let eligible: Vec<bool> = (0..series.ncols()).map(|i| seen(i).all(|reading| reading >= 0.0)).collect();
    let telling =
        |&i: &usize| eligible[i] && seen(i).count() >= LEAST_READINGS && seen(i).any(|y| Some(y) != seen(i).next());
    let judges: Vec<usize> = (0..series.ncols()).filter(telling).collect();
    // A low power sets a zero far apart from the small readings, which will do only if zeros are mere accidents.
    let zeros = |i: usize| seen(i).filter(|&reading| reading == 0.0).count();
    let has_zero = judges.iter().any(|&i| zeros(i) > 1 + seen(i).count() / 500)
        || 20 * judges.iter().filter(|&&i| zeros(i) > 0).count() > judges.len() + 19;
    // A few hundred series settle it.
    let judges: Vec<usize> = judges.iter().copied().step_by(judges.len().div_ceil(500).max(1)).collect();
    let mut readings = Mat::from_fn(series.nrows(), judges.len(), |t, j| series[(t, judges[j])]);
    (0..judges.len()).for_each(|j| without_zeros(readings.col_as_slice_mut(j)));
    let count = judges.iter().map(|&i| seen(i).count()).sum::<usize>() as f64;
    let mut best = (f64::NEG_INFINITY, 1.0);
    for &power in POWERS.iter().filter(|&&power| !judges.is_empty() && (power >= 0.5 || !has_zero)) {
        // Chance, or the skew of one slow wander, must not bring in a transform.
        let score =
            log_density(readings.as_ref(), power, runtime)? - if power == 1.0 { 0.0 } else { 8.0 + 0.005 * count };
        best = if score > best.0 { (score, power) } else { best };
    }
    let takes = |i: usize| eligible[i] && (best.1 >= 0.5 || zeros(i) == 0 || telling(&i));
    Ok((0..series.ncols()).map(|i| if takes(i) { best.1 } else { 1.0 }).collect())
}

fn log_density(readings: MatRef<'_, f64>, power: f64, runtime: &Runtime) -> Result<f64> {
    let (mut values, times) = (readings.to_owned(), readings.nrows());
    let jacobians = runtime.map(values.col_iter_mut().collect(), |column| {
        let column = entries_of(column);
        let later = || column.iter().filter(|reading| !reading.is_nan()).skip(1);
        let (logs, count) = (if power == 1.0 { 0.0 } else { later().map(|y| y.ln()).sum() }, later().count() as f64);
        column.iter_mut().for_each(|value| *value = transformed(*value, power));
        let Scaling { center, scale, .. } = Scaling::of(column, power);
        column.iter_mut().for_each(|value| *value = (*value - center) / scale);
        Ok((power - 1.0) * logs - count * scale.ln())
    })?;
    let (mut sums, mut counts) = (vec![0.0; times], vec![0.0; times]);
    for column in values.col_iter() {
        for (t, value) in column.iter().enumerate().filter(|seen| !seen.1.is_nan()) {
            (sums[t], counts[t]) = (sums[t] + value, counts[t] + 1.0);
        }
    }
    let fits = runtime.map(column_blocks(values.as_mut(), 8), |(_, block)| {
        let one = |column: faer::ColRef<'_, f64>| {
            let seen = column.iter().enumerate().filter(|seen| !seen.1.is_nan());
            let pairs = seen.map(|(t, &value)| [value, (sums[t] - value) / f64::max(counts[t] - 1.0, 1.0)]);
            regression_density(&pairs.collect::<Vec<_>>())
        };
        Ok(block.as_ref().col_iter().map(one).sum::<f64>())
    })?;
    Ok(jacobians.iter().chain(&fits).sum())
}

/// The log density of the first of each pair, given the second and the pair before, up to a constant.
fn regression_density(pairs: &[[f64; 2]]) -> f64 {
    let mut sums = [[0.0; 5]; 5];
    for both in pairs.windows(2) {
        let row = [1.0, both[0][0], both[0][1], both[1][1], both[1][0]];
        sums.iter_mut().zip(row).for_each(|(sums, a)| sums.iter_mut().zip(row).for_each(|(sum, b)| *sum += a * b));
    }
    // The ridge gives a perfect fit, as of twins, the same density under every power.
    let ridge = 1e-9 * sums[0][0];
    let mut inverse = Panel::copy_of(Mat::from_fn(5, 5, |a, b| sums[a][b] + f64::from(a == b) * ridge).as_ref());
    invert_positive(&mut inverse).map_or(f64::NAN, |_| 0.5 * sums[0][0] * inverse.column(4)[4].ln())
}
