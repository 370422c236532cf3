//! Draws from a model, before and after its readings.

use super::{Posterior, Schedule, Smoother, StateSpace};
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

/// The values of `evidence`, with its gaps drawn given them: a draw from the prior, plus the posterior mean of the
/// readings less that draw's.
pub fn draw_given(smoother: &Smoother<'_>, evidence: &Evidence, seed: u64, runtime: &Runtime) -> Result<Mat<f64>> {
    let (values, drawn) =
        (&evidence.values, draw_prior(smoother.model, smoother.schedule, (true, None), seed, runtime)?);
    let [_, means] = Posterior::new(smoother, (values - &drawn).as_ref(), ROUGH, runtime)?.means(runtime)?;
    let filled =
        |t: usize, i: usize| if values[(t, i)].is_nan() { drawn[(t, i)] + means[(t, i)] } else { values[(t, i)] };
    Ok(Mat::from_fn(values.nrows(), values.ncols(), filled))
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
        for (first, column) in &known.1 {
            let shock = Distribution::<f64>::sample(&StandardNormal, rng) * if t == 0 { 1.0 } else { size };
            state[*first..].iter_mut().zip(column).for_each(|(state, share)| *state += share * shock);
        }
        let (carriers, white): (_, f64) = (schedule.carriers(t), StandardNormal.sample(rng));
        size * noise * white
            + state.iter().zip(&space.modes).map(|(state, mode)| state * carriers[mode.row]).sum::<f64>()
    };
    (0..schedule.count()).map(&mut at).collect()
}

/// The columns of a root of what an `arrival` adds, each with the mode that it starts at. Only modes with one carrier
/// are tied, and their covariance may be singular, so Cholesky's pivots go largest first.
fn root(space: &StateSpace, arrival: usize) -> Vec<(usize, Vec<f64>)> {
    let (entries, mut columns) = (space.innovation(arrival).collect::<Vec<_>>(), Vec::new());
    for tied in entries.chunk_by(|a, b| space.modes[a.0].row == space.modes[b.0].row) {
        let (first, size) = (tied[0].0, tied[tied.len() - 1].0 + 1 - tied[0].0);
        let mut rest = Mat::<f64>::zeros(size, size);
        tied.iter().for_each(|&(a, b, entry)| rest[(a - first, b - first)] = entry);
        let least = 1e-15 * rest.norm_max();
        while let Some(pivot) =
            (0..size).filter(|&a| rest[(a, a)] > least).max_by(|&a, &b| rest[(a, a)].total_cmp(&rest[(b, b)]))
        {
            let column: Vec<f64> = (0..size).map(|a| rest[(a, pivot)] / rest[(pivot, pivot)].sqrt()).collect();
            (0..size * size).for_each(|at| rest[(at % size, at / size)] -= column[at % size] * column[at / size]);
            rest[(pivot, pivot)] = 0.0;
            columns.push((first, column));
        }
    }
    columns
}
