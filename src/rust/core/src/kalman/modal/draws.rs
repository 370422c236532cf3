//! Draws from a model, before and after its readings.

use super::{Posterior, Schedule, Smoother, StateSpace};
use crate::linalg::{by_columns, entrywise, product};
use crate::model::{Evidence, Model, Term};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use rand::{rngs::Xoshiro256PlusPlus, SeedableRng};
use rand_distr::{Distribution, StandardNormal};

/// An error in the factors' means, in standard deviations, that adds a hundredth to a draw's variance.
const ROUGH: f64 = 0.1;

/// A draw of every reading on the model's scale. Unless the `fixed` components are drawn too, they are zero. With
/// `sizes`, each series' shocks have them, and the factors' have their mean.
pub fn draw_prior(
    model: &Model,
    schedule: &Schedule<'_>,
    (fixed, sizes): (bool, Option<&Mat<f64>>),
    seed: u64,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let shared: Option<Vec<f64>> =
        sizes.map(|sizes| sizes.row_iter().map(|row| row.sum() / row.ncols() as f64).collect());
    let draw = |sums: &[Vec<Term>], own: bool| -> Result<Mat<f64>> {
        let paths = runtime.map(sums.iter().enumerate().collect(), |(p, terms)| {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed.rotate_left(32) ^ (2 * p as u64 + u64::from(own)));
            let wanted = |term: &Term| fixed || !model.components[term.component].is_fixed();
            let space = StateSpace::new(schedule, &[&terms.iter().copied().filter(wanted).collect::<Vec<_>>()]);
            let (noise, sizes) =
                if own { (model.noise[p], sizes.map(|x| x.col_as_slice(p))) } else { (0.0, shared.as_deref()) };
            Ok(path(&space, schedule, noise.sqrt(), sizes, &mut rng))
        })?;
        Ok(Mat::from_fn(schedule.count(), paths.len(), |t, p| paths[p][t]))
    };
    Ok(model.shared(&draw(&model.factors, false)?, schedule.times, None, runtime)? + draw(&model.own, true)?)
}

/// The `values` with their gaps drawn given them: a draw from the prior, plus the posterior mean of the readings less
/// that draw's. The prior is drawn band by band, which takes one number for each value and not one for each mode, so
/// the times must be those of a grid.
pub fn draw_given(smoother: &Smoother<'_>, values: &Mat<f64>, seed: u64, runtime: &Runtime) -> Result<Mat<f64>> {
    let (Smoother { model, spectra, .. }, mut rng) = (smoother, Xoshiro256PlusPlus::seed_from_u64(seed));
    let [factors, own] = [&spectra.factors, &spectra.own].map(|variances| {
        let normals = by_columns(spectra.basis.counts.len(), variances.ncols(), |_, column| {
            column.fill_with(|| StandardNormal.sample(&mut rng));
        });
        spectra.bands.weighted(&normals, entrywise([variances.as_ref()], |[variance]| variance.sqrt()).as_ref())
    });
    let coordinates = product(factors.as_ref(), model.loadings.transpose(), runtime)? + own;
    let paths = spectra.basis.synthesise(coordinates.as_ref(), runtime)?;
    let cells = spectra.grid.nearest_cells(&smoother.schedule.times.positions);
    let drawn = by_columns(values.nrows(), values.ncols(), |i, column| {
        column.iter_mut().zip(&cells).for_each(|(value, &cell)| *value = paths[(cell, i)]);
    });
    let [_, means] = Posterior::new(smoother, (values - &drawn).as_ref(), ROUGH, runtime)?.means(runtime)?;
    Ok(entrywise(
        [values, &drawn, &means].map(Mat::as_ref),
        |[value, drawn, mean]| if value.is_nan() { drawn + mean } else { value },
    ))
}

/// A draw of how far every value, with its noise, lies from its posterior mean. The loadings are drawn
/// too, and meet the `factors` at their means.
pub fn draw_error(
    smoother: &Smoother<'_>,
    evidence: &Evidence,
    factors: &Mat<f64>,
    seed: u64,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let (Smoother { model, schedule, .. }, mut rng) = (smoother, Xoshiro256PlusPlus::seed_from_u64(!seed));
    let mut normal = |variance: f64| variance.sqrt() * Distribution::<f64>::sample(&StandardNormal, &mut rng);
    let loadings = faer::zip!(&model.loading_variances).map(|faer::unzip!(variance)| normal(*variance));
    let erring = Model { loadings, aggregates: model.aggregates.clone(), ..Model::noise(0) };
    let drawn = draw_prior(model, schedule, (true, None), seed, runtime)?
        + erring.shared(factors, schedule.times, None, runtime)?;
    let added = |t: usize, i: usize| Some(evidence.added(t, i)).filter(|added| added.is_finite()).unwrap_or(0.0);
    let read = Mat::from_fn(drawn.nrows(), drawn.ncols(), |t, i| drawn[(t, i)] + normal(added(t, i)));
    let posterior = Posterior::new(smoother, read.as_ref(), 0.1 * ROUGH, runtime)?;
    Ok(drawn
        - &posterior.means(runtime)?[1]
        - posterior.weighted() * faer::ColRef::from_slice(&model.noise).as_diagonal())
}

fn path(
    space: &StateSpace,
    schedule: &Schedule<'_>,
    noise: f64,
    sizes: Option<&[f64]>,
    rng: &mut Xoshiro256PlusPlus,
) -> Vec<f64> {
    let (mut state, mut known) = (vec![0.0; space.size()], (None, Vec::new()));
    let mut at = |t: usize| {
        let (arrival, size) = (schedule.arrival(t), sizes.map_or(1.0, |sizes| sizes[t].sqrt()));
        if known.0 != Some(arrival) {
            known = (Some(arrival), root(space, arrival));
        }
        state.iter_mut().zip(space.decays.column(arrival)).for_each(|(state, decay)| *state *= decay);
        for column in &known.1 {
            let shock = Distribution::<f64>::sample(&StandardNormal, rng) * if t == 0 { 1.0 } else { size };
            column.iter().for_each(|&(mode, share)| state[mode] += share * shock);
        }
        let (carriers, white): (_, f64) = (schedule.carriers(t), StandardNormal.sample(rng));
        size * noise * white
            + state.iter().zip(&space.modes).map(|(state, mode)| state * carriers[mode.row]).sum::<f64>()
    };
    (0..schedule.count()).map(&mut at).collect()
}

/// The columns of a root of what an `arrival` adds, as modes with their shares. Only modes with one carrier are tied,
/// and their covariance may be singular, so Cholesky's pivots go largest first.
fn root(space: &StateSpace, arrival: usize) -> Vec<Vec<(usize, f64)>> {
    let (mut entries, mut columns) = (space.innovation(arrival).collect::<Vec<_>>(), Vec::new());
    entries.sort_by_key(|entry| space.modes[entry.0].row);
    for tied in entries.chunk_by(|a, b| space.modes[a.0].row == space.modes[b.0].row) {
        let modes = Vec::from_iter(tied.chunk_by(|a, b| a.0 == b.0).map(|row| row[0].0));
        let (size, place) = (modes.len(), |mode: usize| modes.partition_point(|&other| other < mode));
        let mut rest = Mat::<f64>::zeros(size, size);
        tied.iter().for_each(|&(a, b, entry)| rest[(place(a), place(b))] = entry);
        let least = 1e-15 * rest.norm_max();
        while let Some(pivot) =
            (0..size).filter(|&a| rest[(a, a)] > least).max_by(|&a, &b| rest[(a, a)].total_cmp(&rest[(b, b)]))
        {
            let column: Vec<f64> = (0..size).map(|a| rest[(a, pivot)] / rest[(pivot, pivot)].sqrt()).collect();
            (0..size * size).for_each(|at| rest[(at % size, at / size)] -= column[at % size] * column[at / size]);
            rest[(pivot, pivot)] = 0.0;
            columns.push(modes.iter().copied().zip(column).collect());
        }
    }
    columns
}
