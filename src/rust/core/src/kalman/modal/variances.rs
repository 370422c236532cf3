//! Posterior variances. Without factors they are exact.
//!
//! With factors, a series depends on the others only through what they say of its shared part. Band by band that is one
//! reading of it through a noise with some spectrum. A sum of components stands in for that noise, white noise is added
//! to it where other series have gaps, and a small smoother does the rest. The error in the loadings joins the own part.

use super::minor::minor_waves;
use super::surrogate::{Surrogate, OWN};
use super::{Schedule, Smoother, StateSpace};
use crate::lanes::dispatch;
use crate::linalg::{column_blocks, multiply_here, packed, Panel};
use crate::model::{invert_packed, packed_products, terms_of, Aggregate, Evidence, Model, Spectra, Term, Times};
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef};

/// A series' smoother holds its largest waves, in at most `sqrt(WAVE_WORK / times)` states, which bounds its work.
const WAVE_WORK: f64 = 3e6;
/// The ranges of the noise that stands in for the other series are this many times apart.
const RUNG: f64 = 4.0;
/// Its variances are then within a few per cent of their limit.
const FITTING_STEPS: usize = 20;
/// The other series say nothing of a level or an effect if they have one of their own.
const UNKNOWN: f64 = 100.0;

/// A row for each time from the first one wanted.
pub struct Variances {
    pub signal: Mat<f64>,
    pub factors: Mat<f64>,
    /// Those of each reading given all the others, with its noise.
    pub deleted: Mat<f64>,
    /// Those of the regressors' effects, with a column for each series.
    pub effects: Mat<f64>,
}

/// The variances at the times after the first `from`. Those of the factors are zero unless they are `with_factors`.
pub fn variances(
    smoother: &Smoother<'_>,
    evidence: &Evidence,
    (from, with_factors): (usize, bool),
    runtime: &Runtime,
) -> Result<Variances> {
    let (Smoother { model, spectra, .. }, times, values) = (smoother, smoother.schedule.times, &evidence.values);
    let (series, factors) = model.loadings.shape();
    // A factor is a series that loads on it alone, and is never read.
    let extra = if with_factors { factors } else { 0 };
    let loadings = faer::concat![[model.loadings.as_ref()], [Mat::<f64>::identity(extra, factors).as_ref()]];
    let others = Others::new(model, spectra, loadings.as_ref(), evidence, runtime)?;
    let schedule = Schedule::new(&others.components, times);
    let room = (WAVE_WORK / spectra.grid.read.len() as f64).sqrt() as usize;
    let spreads = runtime.map((0..series + extra).collect(), |i| {
        let mut shared = model.mixture(|l| loadings[(i, l)].powi(2), &[]);
        let mut own =
            if i < series { model.mixture(|l| model.loading_variances[(i, l)], &model.own[i]) } else { Vec::new() };
        let is_read = |t: usize| i < series && !values[(t, i)].is_nan();
        let read: Vec<usize> =
            if i < series { (0..times.count()).filter(|&t| is_read(t)).collect() } else { spectra.grid.read.clone() };
        let minor = minor_waves(model, spectra, &others.errors(i), [&mut shared, &mut own], (read.len(), room));
        let (mut white, mut hiding) =
            if shared.is_empty() { (f64::INFINITY, Vec::new()) } else { others.noise(i, &own) };
        let mut added = Vec::from_iter(others.added.row(i).iter().copied());
        if let Some(slow) = model.aggregates.iter().find(|slow| slow.series == i && !shared.is_empty()) {
            white *= others.aggregate(slow, times, [&mut shared, &mut hiding], &mut added);
        }
        let noise = |t: usize| [if i < series { evidence.noise(model, t, i) } else { f64::INFINITY }, white + added[t]];
        let (space, noise) =
            (StateSpace::new(&schedule, &[&shared, &own, &hiding]), Vec::from_iter((0..times.count()).map(noise)));
        let mut spread = dispatch(Surrogate { space: &space, schedule: &schedule, noise: &noise, from, runtime })?;
        let mut known = (f64::NAN, 0.0);
        for ((variance, deleted), t) in spread.signal.iter_mut().zip(&mut spread.deleted).zip(from..) {
            if !minor.is_empty() {
                let next = read.partition_point(|&other| other < t);
                let neighbours = read[next.saturating_sub(1)..(next + 1).min(read.len())].iter();
                let distance = neighbours
                    .map(|&other| (times.positions[t] - times.positions[other]).abs())
                    .fold(f64::INFINITY, f64::min);
                if distance != known.0 {
                    known = (distance, minor.iter().map(|wave| wave.variance(distance)).sum());
                }
            }
            // A reading takes away all but this share of an error that the other readings leave.
            let left = if is_read(t) { noise[t][0].powi(2) / (*deleted * (*deleted + known.1)) } else { 1.0 };
            *variance += known.1 * left;
            *deleted = if is_read(t) { *deleted + known.1 } else { *variance + model.noise.get(i).unwrap_or(&0.0) };
        }
        let effect = |j: usize| {
            let component = model.components.iter().position(|c| *c == Component::fixed(Carrier::Regressor(j)));
            component.and_then(|c| schedule.fixed_mode(&space, OWN, c)).map_or(f64::NAN, |mode| spread.modes[mode])
        };
        Ok(((0..times.regressors.ncols()).map(effect).collect::<Vec<_>>(), spread.signal, spread.deleted))
    })?;
    let rows = times.count() - from;
    Ok(Variances {
        signal: Mat::from_fn(rows, series, |t, i| spreads[i].1[t]),
        factors: Mat::from_fn(rows, factors, |t, l| spreads.get(series + l).map_or(0.0, |spread| spread.1[t])),
        deleted: Mat::from_fn(rows, series, |t, i| spreads[i].2[t]),
        effects: Mat::from_fn(times.regressors.ncols(), series, |j, i| spreads[i].0[j]),
    })
}

/// What the other series say of each one's shared part.
struct Others<'a> {
    spectra: &'a Spectra,
    /// The model's, and after them those that can stand in for the other series.
    components: Vec<Component>,
    /// The spectra of the latter, after that of white noise.
    shapes: Mat<f64>,
    /// The spectrum of each shared part, and its posterior variance given all the series.
    prior: Mat<f64>,
    posterior: Mat<f64>,
    /// How many own parts have each component.
    users: Vec<usize>,
    /// The white noise that gaps add, with a column for each time.
    added: Mat<f64>,
}

impl<'a> Others<'a> {
    fn new(
        model: &Model,
        spectra: &'a Spectra,
        loadings: MatRef<'_, f64>,
        evidence: &Evidence,
        runtime: &Runtime,
    ) -> Result<Self> {
        let (Spectra { grid, basis, bands, .. }, mut components) = (spectra, model.components.clone());
        let longest = if model.factors.is_empty() { 0.0 } else { grid.step * basis.cells() as f64 };
        for range in
            std::iter::successors(Some(grid.step), |range| Some(RUNG * range)).take_while(|&range| range < longest)
        {
            components
                .extend([&[range][..], &[range, RUNG * range]].map(|ranges| Component::new(ranges, Carrier::Flat)));
        }
        let unit = |component: usize| basis.expected_squares(grid, &components, &[Term { component, variance: 1.0 }]);
        let squares: Vec<_> = (model.components.len()..components.len()).map(unit).collect();
        let shapes = bands.spectra(std::iter::once(&basis.counts[..]).chain(squares.iter().map(Vec::as_slice)));
        let innovations =
            |of: &Mat<f64>| Vec::from_iter((0..of.ncols()).map(|p| bands.innovation_variance(of.col_as_slice(p))));
        let squared = Mat::from_fn(loadings.ncols(), loadings.nrows(), |l, i| loadings[(i, l)].powi(2));
        let (own, posterior) = (innovations(&spectra.own), spectra.posterior.variances(loadings, runtime)?);
        let added = noise_of_gaps(loadings, [&innovations(&spectra.factors), &own], evidence, runtime)?;
        let mut users = vec![0; components.len()];
        model.own.iter().flatten().for_each(|term| users[term.component] += 1);
        Ok(Self { users, spectra, components, shapes, prior: &spectra.factors * squared, posterior, added })
    }

    /// The spectrum of the error in series `i` given the others, or in a factor given them all.
    fn errors(&self, i: usize) -> Vec<f64> {
        let error = |b: usize| match (i < self.spectra.own.ncols()).then(|| self.spectra.own.col(i)) {
            Some(own) if own[b].is_finite() => {
                own[b]
                    + (precision_of_others(self.prior[(b, i)], self.posterior[(b, i)], own[b])
                        + self.prior[(b, i)].recip())
                    .recip()
            }
            _ => self.posterior[(b, i)],
        };
        (0..self.prior.nrows()).map(error).collect()
    }

    /// The white noise and the terms through which the other series would show series `i`'s shared part as they do.
    fn noise(&self, i: usize, terms: &[Term]) -> (f64, Vec<Term>) {
        let (Spectra { bands, own, .. }, count) = (self.spectra, self.shapes.ncols());
        let rows = if bands.fixed < bands.count() { bands.fixed } else { 0 }..bands.count();
        let precision = |b: usize| {
            let own = if i < own.ncols() { own[(b, i)] } else { f64::INFINITY };
            precision_of_others(self.prior[(b, i)], self.posterior[(b, i)], own)
        };
        // A band matters as far as the other series, and not the prior, decide the error in it.
        let weight = |b: usize| bands.counts[b] * (1.0 + (precision(b) * self.prior[(b, i)]).recip()).recip();
        let (weights, shapes) = (Vec::from_iter(rows.clone().map(weight)), self.shapes.get(rows.clone(), ..));
        let wanted =
            shapes.transpose() * faer::Col::from_fn(weights.len(), |at| weights[at] * precision(rows.start + at));
        let total: f64 = weights.iter().sum();
        let mut variances = faer::Col::from_fn(count, |c| total / (count as f64 * wanted[c]).max(1e-300));
        for _ in 0..FITTING_STEPS {
            let fitted = shapes * &variances;
            let given = shapes.transpose() * faer::Col::from_fn(weights.len(), |at| weights[at] / fitted[at]);
            (0..count).for_each(|c| variances[c] *= given[c] / wanted[c].max(1e-300));
        }
        // A larger noise hides all, and would only cost the filter its digits.
        let limit = 1e6 * rows.map(|b| self.prior[(b, i)]).fold(0.0, f64::max);
        let (first, shown) = (self.components.len() + 1 - count, |c: usize| variances[c].min(limit));
        let mut fixed = vec![0.0; first];
        for (at, component) in terms.iter().map(|term| (term.component, &self.components[term.component])) {
            if self.users[at] > 1
                && component.is_fixed()
                && !matches!(component.carrier, Carrier::Line { .. } | Carrier::Wave { .. })
            {
                fixed[at] = UNKNOWN;
            }
        }
        (shown(0).max(1e-12), terms_of(fixed.into_iter().chain((1..count).map(shown))))
    }

    /// Gives the `sums` the variances that they have in a slow series, and its `added` noise the effect that it has over
    /// the whole span. It returns the share of white noise that is left.
    fn aggregate(&self, slow: &Aggregate, times: &Times, sums: [&mut Vec<Term>; 2], added: &mut [f64]) -> f64 {
        let lags = || (0..slow.weights.len()).map(|j| j as f64 * slow.step);
        for term in sums.into_iter().flatten() {
            term.variance *= slow.kept(&self.components[term.component].variogram(lags()));
        }
        let (kept, rows) = (slow.weights.iter().map(|x| x * x).sum::<f64>(), Vec::from_iter(0..times.count()));
        let prior = self.spectra.bands.innovation_variance(self.prior.col_as_slice(slow.series));
        let hidden: Vec<f64> = added.iter().map(|added| 1.0 - prior / (prior + added)).collect();
        for (t, added) in added.iter_mut().enumerate() {
            let hidden =
                slow.terms(times, &rows, t).map(|(row, weight)| weight * weight * hidden[row]).sum::<f64>() / kept;
            *added = kept * prior * hidden / (1.0 - hidden).max(0.0);
        }
        kept
    }
}

/// Precisions add: that of the `posterior` is those of the `prior`, the series' `own` reading and the other series.
fn precision_of_others(prior: f64, posterior: f64, own: f64) -> f64 {
    (posterior.recip() - own.recip() - prior.recip()).max(1e-9 / prior)
}

/// By how much the noise of the other series grows at each time because of their gaps, if the factors and the own parts
/// were white noise with these variances.
fn noise_of_gaps(
    loadings: MatRef<'_, f64>,
    [factors, own]: [&[f64]; 2],
    evidence: &Evidence,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let ((count, size), mut added) = (loadings.shape(), Mat::zeros(loadings.nrows(), evidence.values.nrows()));
    if size == 0 {
        return Ok(added);
    }
    let (products, priors) = (
        packed_products(loadings),
        Vec::from_iter(loadings.row_iter().map(|row| row.iter().zip(factors).map(|(x, s)| x * x * s).sum::<f64>())),
    );
    let noises = |variances: &[f64]| -> Result<Vec<f64>> {
        let (mut information, mut covariance) = (Mat::zeros(packed::length(size), 1), Panel::zeros(size, size));
        let weights = Mat::from_fn(variances.len(), 1, |i, _| variances[i].recip());
        multiply_here(information.as_mut(), Accum::Replace, products.subcols(0, variances.len()), weights.as_ref());
        invert_packed(&mut covariance, information.col_as_slice(0), |l| factors[l].recip())?;
        let (spread, mut posteriors) = (loadings * covariance.view(), vec![0.0; count]);
        for l in 0..size {
            posteriors
                .iter_mut()
                .zip(spread.col(l).iter().zip(loadings.col(l).iter()))
                .for_each(|(sum, (a, b))| *sum += a * b);
        }
        let own = |i: usize| variances.get(i).copied().unwrap_or(f64::INFINITY);
        Ok((0..count).map(|i| precision_of_others(priors[i], posteriors[i], own(i)).recip()).collect())
    };
    let usual = noises(own)?;
    runtime.map(column_blocks(added.as_mut(), 64), |(first, block)| {
        let mut known = (own.to_vec(), usual.clone());
        for (t, mut column) in (first..).zip(block.col_iter_mut()) {
            let read: Vec<f64> = own.iter().enumerate().map(|(i, own)| own + evidence.added(t, i)).collect();
            if read.iter().all(|own| own.is_infinite()) {
                column.fill(f64::INFINITY);
                continue;
            } else if read != known.0 {
                known = (read.clone(), noises(&read)?);
            }
            (0..count).for_each(|i| column[i] = (known.1[i] - usual[i]).max(0.0));
        }
        Ok(())
    })?;
    Ok(added)
}
