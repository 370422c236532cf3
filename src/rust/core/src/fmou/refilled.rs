//! The start of [`super::filled`] for blocks, which are dear to read.
//!
//! EM runs to its end on the Gram matrix of the filled data, and only then are the gaps filled again. A few such rounds
//! stand for tens of passes.

use super::coupled::{Parameters, Remote, Source};
use super::decoupled::Stepper;
use super::estimate::{iterate, State};
use super::filled;
use super::loadings::{Implicit, Loadings, CANCELLING_SHARE, ILL_CONDITIONED};
use super::model::variance_floor;
use super::start::weighted_floor;
use super::strength::Strengths;
use super::{Model, Settings, Start};
use crate::linalg::{Panel, Spectrum};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// With more times, a Gram matrix costs several times as much as reading its block.
const MOST_TIMES: usize = 2000;
const MOST_ROUNDS: usize = 6;

/// The share of the readings that is present, if these blocks suit the method.
fn suitable_share(model: &Model<'_>, remote: &Remote<'_>) -> Option<f64> {
    filled::suitable_share(model, remote.summary()).filter(|_| model.readings.times() <= MOST_TIMES)
}

/// How many factors, up to `most`, stand so far above the noise of the interpolated data that no trial could drop them.
pub fn clear_factors(model: &Model<'_>, remote: &Remote<'_>, most: usize, runtime: &Runtime) -> Result<usize> {
    if suitable_share(model, remote).is_none() {
        return Ok(0);
    }
    let summary = remote.summary();
    let leading =
        Spectrum::of_gram(remote.rough_gram(summary.mean_weight(), runtime)?, runtime)?.leading(most, runtime)?;
    let ratios = Strengths::of_spectrum(model, &leading, variance_floor(summary.mean_square())).over_thresholds();
    Ok(ratios.iter().take_while(|&&ratio| ratio > 2.0).count())
}

/// Where exact EM should begin, if these blocks suit the method.
pub fn beginning(
    model: &Model<'_>,
    remote: &Remote<'_>,
    count: usize,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Option<Parameters>> {
    let Some(share) = suitable_share(model, remote).filter(|_| filled::is_wanted(model, count, settings)) else {
        return Ok(None);
    };
    let noisier = Model { noise_variance: model.noise_variance.map(|noise| noise / share), ..*model };
    let (mut gram, mut last) = (remote.rough_gram(remote.summary().mean_weight(), runtime)?, None::<(Panel, Round)>);
    for number in 1..=MOST_ROUNDS {
        let round =
            match Round::on(gram.as_ref(), last.as_ref().map(|last| &last.1), (&noisier, count), settings, runtime) {
                Err(error) if error == ILL_CONDITIONED => break,
                round => round?,
            };
        let moved = last.as_ref().map(|last| round.means.squared_distance(&last.1.means, runtime)).transpose()?;
        let ends =
            number == MOST_ROUNDS || moved.is_some_and(|moved| moved < count as f64 * round.state.noise_variance);
        let filling = last.as_ref().map(|(transposed, last)| [transposed, &last.means]);
        let (transposed, next) = remote.refill(filling, share, &round.weights, (!ends).then_some(&round.means))?;
        last = Some((transposed, round));
        let Some(next) = next else { break };
        gram = next;
    }
    let Some((transposed, Round { state, .. })) = last else { return Ok(None) };
    Ok(Some(Parameters {
        transposed: Panel::copy_of(super::loadings::polar_columns(transposed, runtime)?.transpose()),
        levels: model.free_levels.then(|| vec![0.0; model.series]),
        factors: state.factors,
        noise_variance: (share * state.noise_variance).max(weighted_floor(remote.summary(), count)),
    }))
}

/// Where EM ends on one filling.
struct Round {
    state: State,
    means: Panel,
    /// The loadings are the filled data times the transpose of this.
    weights: Mat<f64>,
}

impl Round {
    fn on(
        gram: MatRef<'_, f64>,
        last: Option<&Self>,
        (model, count): (&Model<'_>, usize),
        settings: &Settings<'_>,
        runtime: &Runtime,
    ) -> Result<Self> {
        let total = gram.diagonal().column_vector().sum();
        let patterns = match last {
            Some(last) => last.means.clone(),
            None => Panel::copy_of(Spectrum::of_gram(gram.to_owned(), runtime)?.patterns(count, runtime)?.transpose()),
        };
        let (mut loadings, mut projection) = Implicit::unfitted(gram, total, count);
        loadings.update(&patterns, &mut projection, false, runtime)?;
        if projection.outside <= CANCELLING_SHARE * total {
            return Err(ILL_CONDITIONED);
        }
        let dynamics = last.map(|last| -> (Vec<f64>, Vec<f64>) {
            last.state.factors.iter().map(|factor| (factor.correlation, factor.innovation_variance)).unzip()
        });
        let (correlations, innovation_variances) = dynamics.as_ref().map(|both| (&both.0[..], &both.1[..])).unzip();
        let start = Start { loadings: None, correlations, innovation_variances };
        let settings = Settings { start, track_dynamics: false, ..*settings };
        let mut stepper = Stepper::new(model, &settings, &mut loadings, projection, total, runtime)?;
        iterate(&mut stepper, |stepper| &stepper.state, &settings, runtime)?;
        let Stepper { state, means, earlier_means, .. } = stepper;
        Ok(Self { state, means, weights: loadings.weights_for(&earlier_means, runtime)? })
    }
}
