//! What the other series say of one's shared part. Band by band that is one reading of it, through a noise with some
//! spectrum. A sum of components stands in for that noise, and white noise is added to it where other series have gaps.

use crate::linalg::{column_blocks, product};
use crate::model::{packed_products, terms_of, Aggregate, BandPosterior, Evidence, Model, Spectra, Term, Times};
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The ranges of the noise that stands in for the other series are this many times apart.
const RUNG: f64 = 4.0;
/// Its variances are then within a few per cent of their limit.
const FITTING_STEPS: usize = 20;
/// Terms that together have this share of a spectrum move a standard deviation by a fiftieth, and are not worth states.
const NEGLIGIBLE: f64 = 0.04;
/// The other series say nothing of a level or an effect if they have one of their own.
const UNKNOWN: f64 = 100.0;

pub struct Others<'a> {
    pub spectra: &'a Spectra,
    /// The model's, and after them those that can stand in for the other series.
    pub components: Vec<Component>,
    /// The spectra of the latter, after that of white noise.
    shapes: Mat<f64>,
    /// The spectrum of each shared part, and its posterior variance given all the series.
    prior: Mat<f64>,
    posterior: Mat<f64>,
    /// How many own parts have each component.
    users: Vec<usize>,
    /// The white noise that gaps add, with a column for each time.
    pub added: Mat<f64>,
}

impl<'a> Others<'a> {
    pub fn new(
        model: &Model,
        spectra: &'a Spectra,
        loadings: MatRef<'_, f64>,
        evidence: &Evidence,
        runtime: &Runtime,
    ) -> Result<Self> {
        let (Spectra { grid, basis, bands, .. }, mut components) = (spectra, model.components.clone());
        let longest = if model.factors.is_empty() {
            0.0
        } else {
            grid.step * (grid.cells[grid.cells.len() - 1] + 1 - grid.cells[0]) as f64
        };
        for range in
            std::iter::successors(Some(grid.step), |range| Some(RUNG * range)).take_while(|&range| range < longest)
        {
            components
                .extend([&[range][..], &[range, RUNG * range]].map(|ranges| Component::new(ranges, Carrier::Flat)));
        }
        let ladder = bands.units(&components[model.components.len()..], basis, grid);
        let shapes = Vec::from_iter(std::iter::once(vec![1.0; bands.count()]).chain(ladder));
        let shapes = Mat::from_fn(bands.count(), shapes.len(), |b, c| shapes[c][b]);
        let innovations = |spectra: &Mat<f64>| bands.innovation_variances(spectra.as_ref());
        let squared = Mat::from_fn(loadings.ncols(), loadings.nrows(), |l, i| loadings[(i, l)].powi(2));
        let (own, posterior) =
            (innovations(&spectra.own), spectra.posterior.shared_variances(packed_products(loadings), runtime)?);
        let added = noise_of_gaps(loadings, [&innovations(&spectra.factors), &own], evidence, runtime)?;
        let mut users = vec![0; components.len()];
        model.own.iter().flatten().for_each(|term| users[term.component] += 1);
        Ok(Self { users, spectra, components, shapes, prior: &spectra.factors * squared, posterior, added })
    }

    /// One over the spectrum of the noise through which the others show series `i`'s shared part, or all show a factor.
    pub fn precision(&self, band: usize, i: usize) -> f64 {
        let own = if i < self.spectra.own.ncols() { self.spectra.own[(band, i)] } else { f64::INFINITY };
        precision_of_others(self.prior[(band, i)], self.posterior[(band, i)], own)
    }

    /// Drops the terms of series `i` that its errors hardly depend on.
    pub fn simplify(&self, i: usize, [shared, own]: [&mut Vec<Term>; 2]) {
        let unit = |c: usize| (!self.components[c].is_fixed()).then(|| &self.spectra.units[c][..]);
        drop_negligible(shared, unit, |b| self.prior[(b, i)]);
        if !shared.is_empty() && i < self.spectra.own.ncols() && self.spectra.own[(0, i)].is_finite() {
            drop_negligible(own, unit, |b| self.spectra.own[(b, i)] + self.posterior[(b, i)]);
        }
    }

    /// The white noise and the terms through which the other series would show series `i`'s shared part as they do.
    pub fn noise(&self, i: usize, terms: &[Term]) -> (f64, Vec<Term>) {
        let (Spectra { bands, .. }, count) = (self.spectra, self.shapes.ncols());
        let rows = if bands.fixed < bands.count() { bands.fixed } else { 0 }..bands.count();
        let precision = |b: usize| self.precision(b, i);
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
        let mut ladder = terms_of(std::iter::repeat_n(0.0, first).chain((1..count).map(shown)));
        let fitted = &self.shapes * faer::Col::from_fn(count, shown);
        drop_negligible(&mut ladder, |c| Some(self.shapes.col_as_slice(c + 1 - first)), |b| fitted[b]);
        (shown(0).max(1e-12), [terms_of(fixed), ladder].concat())
    }

    /// Gives the `sums` the variances that they have in a slow series, and its `added` noise the effect that it has over
    /// the whole span. It returns the share of white noise that is left.
    pub fn aggregate(&self, slow: &Aggregate, times: &Times, sums: [&mut Vec<Term>; 2], added: &mut [f64]) -> f64 {
        let lags = || (0..slow.weights.len()).map(|j| j as f64 * slow.step);
        for term in sums.into_iter().flatten() {
            term.variance *= slow.kept(&self.components[term.component].variogram(lags()));
        }
        let (kept, rows) = (slow.weights.iter().map(|x| x * x).sum::<f64>(), Vec::from_iter(0..times.count()));
        let prior = self.spectra.bands.innovation_variances(self.prior.subcols(slow.series, 1))[0];
        let hidden: Vec<f64> = added.iter().map(|added| 1.0 - prior / (prior + added)).collect();
        for (t, added) in added.iter_mut().enumerate() {
            let hidden =
                slow.terms(times, &rows, t).map(|(row, weight)| weight * weight * hidden[row]).sum::<f64>() / kept;
            *added = kept * prior * hidden / (1.0 - hidden).max(0.0);
        }
        kept
    }
}

/// Drops the least of those `terms` that have a `unit` spectrum, while they are negligible beside the `whole` in every band.
fn drop_negligible<'a>(terms: &mut Vec<Term>, unit: impl Fn(usize) -> Option<&'a [f64]>, whole: impl Fn(usize) -> f64) {
    let bands = terms.iter().find_map(|term| unit(term.component)).map_or(0, <[f64]>::len);
    let mut room = Vec::from_iter((0..bands).map(|b| NEGLIGIBLE * whole(b)));
    let share = |term: Term| {
        let largest = |unit: &[f64]| unit.iter().zip(&room).map(|(unit, room)| unit / room).fold(0.0, f64::max);
        (unit(term.component).map_or(f64::INFINITY, |unit| term.variance * largest(unit)), term)
    };
    let mut ranked = Vec::from_iter(terms.drain(..).map(share));
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (share, term) in ranked {
        let fits =
            |unit: &&[f64]| share < 1.0 && unit.iter().zip(&room).all(|(unit, &room)| term.variance * unit < room);
        match unit(term.component).filter(fits) {
            Some(unit) => room.iter_mut().zip(unit).for_each(|(room, unit)| *room -= term.variance * unit),
            None => terms.push(term),
        }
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
    let noises = |patterns: &[Vec<f64>]| -> Result<Mat<f64>> {
        let weights = Mat::from_fn(own.len(), patterns.len(), |i, p| patterns[p][i].recip());
        let information = product(products.subcols(0, own.len()), weights.as_ref(), runtime)?;
        let posterior =
            BandPosterior::new(&Mat::from_fn(patterns.len(), size, |_, l| factors[l]), information, runtime)?;
        let posteriors = posterior.shared_variances(products.clone(), runtime)?;
        let own = |p: usize, i: usize| patterns[p].get(i).copied().unwrap_or(f64::INFINITY);
        Ok(Mat::from_fn(count, patterns.len(), |i, p| {
            precision_of_others(priors[i], posteriors[(p, i)], own(p, i)).recip()
        }))
    };
    runtime.map(column_blocks(added.as_mut(), 64), |(first, block)| {
        // The first pattern is the usual one, and a time that repeats it or the last one adds none.
        let mut patterns = vec![own.to_vec()];
        let mut place = |t: usize| {
            let read = Vec::from_iter(own.iter().enumerate().map(|(i, own)| own + evidence.added(t, i)));
            let known = [0, patterns.len() - 1].into_iter().find(|&p| patterns[p] == read).unwrap_or(patterns.len());
            let is_read = read.iter().any(|own| own.is_finite());
            patterns.extend((is_read && known == patterns.len()).then_some(read));
            is_read.then_some(known)
        };
        let places = Vec::from_iter((first..first + block.ncols()).map(&mut place));
        let noises = if patterns.len() > 1 { noises(&patterns)? } else { Mat::new() };
        for (place, mut column) in places.into_iter().zip(block.col_iter_mut()) {
            match place {
                None => column.fill(f64::INFINITY),
                Some(0) => {}
                Some(p) => (0..count).for_each(|i| column[i] = (noises[(i, p)] - noises[(i, 0)]).max(0.0)),
            }
        }
        Ok(())
    })?;
    Ok(added)
}
