//! Choosing the Box-Cox power, before the fit.

use super::priors;
use crate::linalg::{entries_of, invert_positive, Panel};
use crate::model::Reading;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// One power for all the series without a negative reading, and 1 for the rest. `series` has one in each column.
///
/// Each reading is predicted from the one before it, and from the other series' mean at both times. The power is the
/// one that then gives the readings the highest density, among those whose predicted means agree with the readings'.
pub fn choose_powers(series: MatRef<'_, f64>, runtime: &Runtime) -> Result<Vec<f64>> {
    let seen = |i: usize| series.col(i).iter().copied().filter(|reading| !reading.is_nan());
    let eligible: Vec<bool> =
        (0..series.ncols()).map(|i| seen(i).all(|reading| reading >= 0.0) && seen(i).count() > 1).collect();
    let telling = |&i: &usize| {
        eligible[i] && seen(i).count() >= priors::LEAST_READINGS && seen(i).any(|y| Some(y) != seen(i).next())
    };
    let judges: Vec<usize> = (0..series.ncols()).filter(telling).collect();
    // A low power sets the least reading far apart from the rest, which will do only if it is seldom met.
    let ties = |i: usize| {
        let least = seen(i).fold(f64::INFINITY, f64::min);
        seen(i).filter(|&y| y == least).count() - usize::from(least > 0.0)
    };
    let (tied, count) = judges.iter().fold((0, 0), |sums, &i| (sums.0 + ties(i), sums.1 + seen(i).count()));
    let has_zeros =
        |i: usize| seen(i).filter(|&y| y == 0.0).count() as f64 > 1.0 + 0.1 * priors::RARE * seen(i).count() as f64;
    let has_floor = tied as f64 > priors::FLOOR_SHARE * count as f64 || judges.iter().any(|&i| has_zeros(i));
    let judges: Vec<usize> = judges.iter().copied().step_by(judges.len().div_ceil(priors::JUDGES).max(1)).collect();
    // A zero, where a power's density is infinite, stands for anything up to half the least other reading.
    let least: Vec<f64> = judges.iter().map(|&i| seen(i).filter(|&y| y > 0.0).fold(f64::INFINITY, f64::min)).collect();
    let readings = Mat::from_fn(series.nrows(), judges.len(), |t, j| match series[(t, judges[j])] {
        0.0 => 0.25 * least[j],
        reading => reading,
    });
    let count = judges.iter().map(|&i| seen(i).count()).sum::<usize>() as f64;
    let mut best = (f64::NEG_INFINITY, 1.0);
    for &power in priors::POWERS.iter().filter(|&&power| !judges.is_empty() && (power >= 0.5 || !has_floor)) {
        let [density, bias] = trial(readings.as_ref(), power, runtime)?;
        let [once, each] = if power == 1.0 { [0.0; 2] } else { priors::TRANSFORM_PENALTY };
        if density - once - each * count > best.0 && (power == 1.0 || bias.abs() < priors::MEAN_BIAS) {
            best = (density - once - each * count, power);
        }
    }
    let takes = |i: usize| eligible[i] && (best.1 >= 0.5 || seen(i).all(|y| y > 0.0) || telling(&i));
    Ok((0..series.ncols()).map(|i| if takes(i) { best.1 } else { 1.0 }).collect())
}

/// The log density of the `readings`, and the typical logarithm of a series' predicted mean over its own.
fn trial(readings: MatRef<'_, f64>, power: f64, runtime: &Runtime) -> Result<[f64; 2]> {
    let (mut values, times) = (readings.to_owned(), readings.nrows());
    let kinds = runtime.map(values.col_iter_mut().collect(), |column| {
        let column = entries_of(column);
        let kind = Reading::plain(power).standardising(column);
        let later = || column.iter().filter(|reading| !reading.is_nan()).skip(1);
        let logs = if power == 1.0 { 0.0 } else { later().map(|y| y.ln()).sum() };
        let (jacobian, total) = ((power - 1.0) * logs - later().count() as f64 * kind.scale.ln(), later().sum::<f64>());
        column.iter_mut().for_each(|value| *value = kind.standardise(*value));
        Ok((kind, jacobian, total))
    })?;
    let (mut sums, mut counts) = (vec![0.0; times], vec![0.0; times]);
    for column in values.col_iter() {
        for (t, value) in column.iter().enumerate().filter(|seen| !seen.1.is_nan()) {
            (sums[t], counts[t]) = (sums[t] + value, counts[t] + 1.0);
        }
    }
    let scores = runtime.map(values.col_iter().zip(kinds).collect(), |(column, (kind, jacobian, total))| {
        let seen = column.iter().enumerate().filter(|seen| !seen.1.is_nan());
        let pairs: Vec<_> =
            seen.map(|(t, &value)| [value, (sums[t] - value) / f64::max(counts[t] - 1.0, 1.0)]).collect();
        let rows: Vec<_> = pairs.windows(2).map(|both| [1.0, both[0][0], both[0][1], both[1][1], both[1][0]]).collect();
        let Some(last) = regression(&rows) else { return Ok([f64::NAN; 2]) };
        let variance = (last[4] * rows.len() as f64).recip();
        let predicted = |row: &[f64; 5]| -(0..4).map(|j| last[j] * row[j]).sum::<f64>() / last[4];
        let mean: f64 =
            if power == 1.0 { total } else { rows.iter().map(|row| kind.mean(predicted(row), variance)).sum() };
        Ok([jacobian + 0.5 * rows.len() as f64 * last[4].ln(), (mean / total).ln()])
    })?;
    Ok([
        scores.iter().map(|score| score[0]).sum(),
        scores.iter().map(|score| score[1]).sum::<f64>() / scores.len() as f64,
    ])
}

/// The last column of the inverse of the `rows`' sums of products, which holds the regression of the last on the rest.
fn regression(rows: &[[f64; 5]]) -> Option<Vec<f64>> {
    let mut sums = [[0.0; 5]; 5];
    for row in rows {
        sums.iter_mut().zip(row).for_each(|(sums, a)| sums.iter_mut().zip(row).for_each(|(sum, b)| *sum += a * b));
    }
    // The ridge gives a perfect fit, as of twins, the same density under every power.
    let ridge = 1e-9 * sums[0][0];
    let mut inverse = Panel::copy_of(Mat::from_fn(5, 5, |a, b| sums[a][b] + f64::from(a == b) * ridge).as_ref());
    invert_positive(&mut inverse).map(|_| inverse.column(4).to_vec())
}
