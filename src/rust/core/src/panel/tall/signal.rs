//! Smoothing series given the factors. The errors of the factors, and of the loadings, add to those of the own parts.

use super::{batch_width, stream, Factors};
use crate::kalman::modal::{deleted_variances, propagate, variances, Filter, Schedule, Smoother};
use crate::linalg::{column_blocks, product};
use crate::model::{normal, Evidence, Grid, Interval, Model, Reading, Sizes, Spectra, Term, Times};
use crate::panel::{priors, Record};
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use faer::{ColRef, Mat, MatMut};

/// Some series of a panel, with their `numbers` in it.
pub struct Block<'a> {
    pub model: &'a Model,
    pub kinds: &'a [Reading],
    pub record: Record<'a>,
    pub numbers: &'a [f64],
}

/// Writes the signal's mean and variance and the size, each with a column for each series and a row for each of the
/// last so many times. A fourth table gets each series' usual size, its effects and their variances.
pub fn smooth(block: &Block<'_>, factors: &Factors, results: [MatMut<'_, f64>; 4], runtime: &Runtime) -> Result<()> {
    let width = 2 * batch_width(block.record.times.count());
    let [a, b, c, d] = results.map(|result| column_blocks(result, width));
    let tasks = Vec::from_iter(a.into_iter().zip(b).zip(c).zip(d));
    runtime.map(tasks, |(((a, b), c), d)| batch(block, factors, a.0, [a.1, b.1, c.1, d.1], runtime)).map(|_| ())
}

/// The own parts of `series` from the `first`, and the same with the error of the loadings. They have all the
/// components but other series' shocks, so that their bands do not depend on the batch.
fn own_parts(model: &Model, first: usize, series: usize) -> [Model; 2] {
    let rows = || first..first + series;
    let common = (0..model.components.len()).filter(|&c| !matches!(model.components[c].carrier, Carrier::Span(..)));
    let mut both = Model {
        components: model.components.clone(),
        factors: vec![common.map(|component| Term { component, variance: 1.0 }).collect()],
        own: model.own[rows()].to_vec(),
        noise: model.noise[rows()].to_vec(),
        ..Model::noise(series)
    };
    both.own.extend(rows().map(|i| model.mixture(|l| model.loading_variances[(i, l)], &model.own[i])));
    both.drop_unused_components();
    both.factors.clear();
    let own = both.own.split_off(series);
    [both.clone(), Model { own, ..both }]
}

fn batch(
    Block { model, kinds, record, numbers }: &Block<'_>,
    factors: &Factors,
    first: usize,
    [mut means, mut spreads, mut sizes, mut summaries]: [MatMut<'_, f64>; 4],
    runtime: &Runtime,
) -> Result<()> {
    let (times, series, from) = (record.times, means.ncols(), record.times.count() - means.nrows());
    let (rows, loadings) = (first..first + series, model.loadings.subrows(first, series).transpose());
    let limits = record.limits.iter().filter(|cell| rows.contains(&cell.0)).map(|&(i, t)| (i - first, t));
    let mut evidence =
        Evidence::new(record.output.subrows(first, series), &kinds[rows.clone()], &Vec::from_iter(limits));
    let shared = product(factors.means.as_ref(), loadings, runtime)?;
    evidence.values -= &shared;
    for Interval { cell: (i, t), bounds } in &mut evidence.intervals {
        *bounds = bounds.map(|bound| bound - shared[(*t, *i)]);
    }
    let [own, wider] = own_parts(model, first, series);
    let (schedule, grid) =
        (Schedule::new(&own.components, times), Grid::new(times, ColRef::from_slice(&factors.read).as_mat()));
    let spectra = Spectra::new(&wider, grid, evidence.values.as_ref(), runtime)?;
    let smoother = Smoother { model: &wider, schedule: &schedule, spectra, own: Vec::new(), factors: Vec::new() };
    let filter =
        |i: usize, evidence: &Evidence| Filter::new(&schedule, &own.own[i], |t| evidence.noise(&own, t, i), runtime);
    for pass in 0..if evidence.intervals.is_empty() { 0 } else { priors::SERIES_PASSES } {
        let mut weighted = evidence.values.clone();
        for i in 0..series {
            weighted.col_as_slice_mut(i).copy_from_slice(&filter(i, &evidence)?.solve(evidence.values.col_as_slice(i)));
        }
        let mut deleted = deleted_variances(&smoother, &evidence, &Vec::from_iter(0..series), runtime)?;
        propagate(&own, &mut evidence, &weighted, &mut deleted, if pass == 0 { 1.0 } else { 0.5 });
    }
    let found = variances(&smoother, &evidence, from, runtime)?;

    let (squares, regressors) = (faer::zip!(loadings).map(|faer::unzip!(x)| x * x), times.regressors.ncols());
    let mut predicted = -product(factors.shocks.as_ref(), loadings, runtime)?;
    let mut errors = product(factors.shock_variances.as_ref(), squares.as_ref(), runtime)?;
    for i in 0..series {
        let filter = filter(i, &evidence)?;
        let solution = filter.smooth(evidence.values.col_as_slice(i));
        for t in 0..times.count() {
            predicted[(t, i)] += solution.predicted[t];
            errors[(t, i)] += filter.variances[t] + own.noise[i];
        }
        (from..times.count()).for_each(|t| means[(t - from, i)] = shared[(t, i)] + solution.smoothed[t]);
        for j in 0..regressors {
            let component = own.components.iter().position(|c| *c == Component::fixed(Carrier::Regressor(j)));
            summaries[(1 + j, i)] = component.map_or(0.0, |c| filter.coefficient(&solution, c));
            summaries[(1 + regressors + j, i)] = found.effects[(j, i)] + factors.effect_errors.row(j) * squares.col(i);
        }
    }
    let mut rngs = Vec::from_iter(numbers[rows].iter().map(|&number| stream(number as usize)));
    let draw = |i: usize, bounds: [f64; 2]| normal::draw_between(bounds, &mut rngs[i]);
    let shocks = evidence.standardised([predicted.as_ref(), errors.as_ref()], draw);
    let own_sizes = own_sizes(&model.sizes, shocks, (factors, times), summaries.as_mut());
    let shared_errors = product(factors.errors.get(from.., ..), squares.as_ref(), runtime)?;
    for (t, i) in (0..series).flat_map(|i| (0..times.count() - from).map(move |t| (t, i))) {
        sizes[(t, i)] = factors.size[from + t] * own_sizes[(from + t, i)];
        spreads[(t, i)] = sizes[(t, i)] * (found.signal[(t, i)] + shared_errors[(t, i)]);
    }
    Ok(())
}

/// The product of each series' own spells, in what the shared ones leave. Its usual size heads its `summaries`.
fn own_sizes(
    sizes: &Sizes,
    mut shocks: Mat<f64>,
    (factors, times): (&Factors, &Times),
    mut summaries: MatMut<'_, f64>,
) -> Mat<f64> {
    let usual = Sizes::usual(&shocks);
    summaries.as_mut().row_mut(0).copy_from(faer::RowRef::from_slice(&usual));
    let roots = Vec::from_iter(factors.size.iter().map(|size| (sizes.level / size).sqrt()));
    shocks.col_iter_mut().for_each(|column| column.iter_mut().zip(&roots).for_each(|(shock, root)| *shock *= root));
    let spells = sizes.spells.iter().copied().filter(|spell| !spell.shared).collect();
    Sizes { usual, spells, level: 1.0 }.at(times, &shocks, false)
}
