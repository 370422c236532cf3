//! The model that an estimate stands for.

use super::dictionary::Family;
use super::effects::Shape;
use super::learner::Learner;
use super::moments::Moments;
use super::priors;
use crate::model::{terms_of, Model, Term};
use crate::process::{Carrier, Component};
use faer::Mat;

/// It has only the `chosen` entries.
pub fn model(learner: &Learner<'_>, moments: &Moments, chosen: impl Fn(usize) -> bool) -> Model {
    let (estimate, series) = (&learner.estimate, learner.values.ncols());
    let (first, mut components) = (learner.dictionary.components.len(), learner.dictionary.components.clone());
    components.extend(learner.paths.iter().map(|path| match path.shape {
        Shape::Carrier(carrier) => Component::fixed(carrier),
        Shape::Kink(_) => Component::white(),
    }));
    let effects = |i: usize| {
        estimate.effects[i].iter().filter_map(|effect| {
            let variance = match learner.paths[effect.path].shape {
                Shape::Carrier(Carrier::Regressor(_)) => priors::EFFECT_VARIANCE,
                Shape::Carrier(_) => effect.size.powi(2).max(1.0),
                Shape::Kink(_) => return None,
            };
            Some(Term { component: first + effect.path, variance })
        })
    };
    let [factors, own] = [&estimate.factors, &estimate.own]
        .map(|all| Mat::from_fn(all.nrows(), all.ncols(), |c, p| if chosen(c) { all[(c, p)] } else { 0.0 }));
    let wanders = learner.shapes_of(|c| learner.dictionary.entries[c].family == Family::Wander);
    let [below_factors, below_own] = [&estimate.factors, &estimate.own].map(|variances| &wanders * variances);
    let factor = |l: usize| {
        let noise =
            |b: usize| (moments.posterior.variances[(b, l)].recip() - moments.factor_spectra[(b, l)].recip()).recip();
        terms(learner, (&factors, l), &[], |b| below_factors[(b, l)] + noise(b).abs())
    };
    let own = |i: usize| {
        let background = |b: usize| below_own[(b, i)] + moments.shared_variances[(b, i)];
        let terms = terms(learner, (&own, i), &[0.0, priors::LEVEL_VARIANCE], background).into_iter();
        terms.filter(|term| term.variance > priors::SILENT * own[(0, i)]).chain(effects(i)).collect()
    };
    let mut model = Model {
        components,
        factors: (0..estimate.factor_count()).map(factor).collect(),
        own: (0..series).map(own).collect(),
        noise: estimate.own.row(0).iter().copied().collect(),
        loadings: estimate.loadings.means.clone(),
        loading_variances: learner.loading_variances(true),
        ..Model::noise(series)
    };
    model.drop_unused_components();
    model
}

/// The terms of sum `p`. Its first components have the `known` variances, and a wave stays if it stands out from the
/// `background` spectrum.
fn terms(
    learner: &Learner<'_>,
    (entries, p): (&Mat<f64>, usize),
    known: &[f64],
    background: impl Fn(usize) -> f64,
) -> Vec<Term> {
    let Learner { dictionary, bands, grid, .. } = learner;
    let (mut variances, cells) = (vec![0.0; dictionary.components.len()], grid.times.count() as f64);
    for (entry, variance) in dictionary.entries.iter().zip(entries.col_as_slice(p)) {
        entry.terms.iter().for_each(|term| variances[term.component] += term.variance * variance);
    }
    variances[..known.len()].copy_from_slice(known);
    for (component, variance) in dictionary.components.iter().zip(&mut variances) {
        if let Carrier::Wave { frequency, .. } = component.carrier {
            // A coordinate in which a component has `s` times the background gains `(s - log(1 + s)) / 2` from it.
            let steps = (component.ranges.iter().sum::<f64>() / grid.step).min(0.5 * cells);
            let (share, width) = (
                *variance * steps / background(bands.nearest(frequency, &dictionary.basis, grid)),
                (0.5 * cells / steps).max(2.0),
            );
            if 0.5 * (share - share.ln_1p()) * width < priors::LEAST_GAIN[usize::from(component.ranges.len() > 1)] {
                *variance = 0.0;
            }
        }
    }
    terms_of(variances)
}
