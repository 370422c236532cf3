//! The slow series. They are read too seldom to shape the factors, so each is learnt given them: as a series of its own
//! times, whose regressors include the factors' sums over its spans.

use super::fit::{fit, Record, Settings};
use super::priors;
use crate::model::{Aggregate, Cell, Model, Reading, Term, Times};
use crate::process::Carrier;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// Gives `model` this slow series, from the `factors`' means. It returns how the series is read, and its outliers.
pub fn add_slow_series(
    model: &mut Model,
    slow: &Aggregate,
    (record, settings): (&Record<'_>, &Settings<'_>),
    factors: &Mat<f64>,
    runtime: &Runtime,
) -> Result<(Reading, Vec<Cell>)> {
    let (i, known, count) = (slow.series, record.times.regressors.ncols(), factors.ncols());
    let (mut sums, rows) = (factors.clone(), Vec::from_iter(0..factors.nrows()));
    // Each sum is scaled so that an effect's prior gives it an equal share of the series' variance.
    let scale = |l: usize| {
        let sum = sums.col_as_slice_mut(l);
        slow.apply(record.times, &rows, sum, false);
        let mean = sum.iter().sum::<f64>() / sum.len() as f64;
        let variance = sum.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / sum.len() as f64;
        let scale = (priors::EFFECT_VARIANCE * count as f64 * variance.max(priors::LEAST_NOISE)).sqrt().recip();
        sum.iter_mut().for_each(|x| *x *= scale);
        scale
    };
    let scales: Vec<f64> = (0..count).map(scale).collect();
    let times = Times { regressors: faer::concat![[record.times.regressors, sums]], ..record.times.clone() };
    let limits = Vec::from_iter(record.limits.iter().filter(|cell| cell.0 == i).map(|cell| (0, cell.1)));
    let owners = settings.owners.iter().map(|owner| owner.map(|owner| usize::from(owner != i)));
    let alone = Settings {
        powers: Some(settings.powers.map_or(&[1.0], |powers| &powers[i..=i])),
        families: &settings.families[i..=i],
        aggregates: &[],
        owners: &Vec::from_iter(owners.chain(std::iter::repeat_n(None, count))),
        factors: 0..=0,
        ..*settings
    };
    let found =
        fit(&Record { output: record.output.subrows(i, 1), limits: &limits, times: &times }, &alone, &|_| (), runtime)?;
    for (l, scale) in scales.iter().enumerate() {
        model.loadings[(i, l)] = scale * found.signal.effects[(known + l, 0)];
        model.loading_variances[(i, l)] = scale * scale * found.variances.effects[(known + l, 0)].max(0.0);
    }
    for term in &found.model.own[0] {
        let component = &found.model.components[term.component];
        if !matches!(component.carrier, Carrier::Regressor(j) if j >= known) {
            model.own[i].push(Term { component: component.place_in(&mut model.components), ..*term });
        }
    }
    (model.noise[i], model.tolerances[i]) = (found.model.noise[0], found.model.tolerances[0]);
    model.aggregates.push(slow.clone());
    Ok((found.kinds[0], found.outliers.iter().map(|cell| (i, cell.1)).collect()))
}
