//! A whole fit: choose the number of factors, and run EM along the planned path.

use super::coupled::{with_row, Local, Parameters, Remote, Source};
use super::decoupled::{Cache, Router};
use super::dimension::{by_criterion, by_risk, by_variance, worth_fitting};
use super::independent::Pooled;
use super::matrix::LoadingMatrix;
use super::model::variance_floor;
use super::plan::{affordable_iterations, plan, Path};
use super::strength::Strengths;
use super::{canonical, coupled, decoupled, filled, holdout, independent, refilled, shares};
use super::{Choice, FactorCount, Fit, Method, Model, Rule, Settings};
use crate::data::{Blocks, Split};
use crate::error::require;
use crate::kalman::JointPosterior;
use crate::linalg::{Leading, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::Mat;

/// Fits the model by maximum marginal likelihood. If it is in `blocks`, any pass over the series goes through them.
pub fn fit(model: &Model<'_>, blocks: Option<&dyn Blocks>, settings: &Settings<'_>, runtime: &Runtime) -> Result<Fit> {
    model.validate(&settings.start)?;
    require(settings.max_iterations >= 1 && model.readings.times() >= 2, "a fit needs one iteration and two times")?;
    let (most, path) = (model.count.most(), plan(model, false).path);
    let (mut router, mut cache) = (Router::new(model, path, blocks, settings, runtime)?, Cache::default());
    let weighted = (path != Path::Decoupled).then(|| Weighted::new(model, blocks, false, runtime)).transpose()?;

    let choice = match (model.count, model.rule) {
        (FactorCount::Given(_), _) => None,
        (_, Rule::InformationCriterion) => {
            require(model.complete, "the criterion needs complete data")?;
            let (_, leading) = router.spectrum(&mut cache, most, |leading| leading.rest > 1e-9 * router.total)?;
            let shape = (model.series, model.readings.times());
            Some(by_criterion(&leading, shape, variance_floor(router.total / (shape.0 * shape.1) as f64)))
        }
        (_, Rule::VarianceMatching) => {
            let target = model.noise_variance.ok_or(Error::Invalid("variance matching needs the noise"))?;
            let free = Model { noise_variance: None, ..*model };
            Some(by_variance(target, most, settings.method, |count| match &weighted {
                None => Ok(router.estimate(&free, &mut cache, count)?.state.noise_variance),
                Some(weighted) => Ok(weighted.fit(&free, count, (settings, false), runtime)?.noise_variance),
            })?)
        }
        (_, Rule::HeldOut) => Some(by_holdout(model, blocks, settings, runtime)?),
        (_, Rule::Risk) => match by_trials(model, &mut router, &mut cache, weighted.as_ref(), runtime)? {
            None => Some(by_holdout(model, blocks, settings, runtime)?),
            choice => choice,
        },
    };
    let count = choice.as_ref().map_or(most, |choice| choice.chosen);
    let mut fit = match &weighted {
        Some(weighted) => weighted.fit(model, count, (settings, true), runtime)?,
        None => {
            let estimate = router.estimate(model, &mut cache, count)?;
            drop(cache);
            router.finish(model, estimate)?
        }
    };
    // The paper's method keeps the signs of a given start, and otherwise leaves them to chance.
    if settings.method == Method::Refined || settings.start.loadings.is_none() {
        canonical::arrange(&mut fit, settings.method == Method::Refined);
    }
    if path == Path::Independent && plan(&Model { count: FactorCount::Given(count), ..*model }, false).whole_covariances
    {
        fit.posterior.variances = diagonal_matrices(&fit.posterior.variances);
        fit.posterior.covariances = diagonal_matrices(&fit.posterior.covariances);
    }
    let shares = weighted.filter(|_| !model.complete).map(|weighted| weighted.shares(model, &fit, runtime));
    Ok(Fit { choice, shares: shares.transpose()?, ..fit })
}

fn diagonal_matrices(diagonals: &Panel) -> Panel {
    let count = diagonals.nrows();
    let mut whole = Panel::zeros(count * count, diagonals.ncols());
    (0..count).for_each(|l| whole.view_mut().row_mut(l * (count + 1)).copy_from(diagonals.view().row(l)));
    whole
}

/// Each series' factor and loading among the first `count`, for a model on the independent path.
fn disjoint(model: &Model<'_>, count: usize) -> Vec<(usize, f64)> {
    model.loadings.and_then(|given| given.first(count).disjoint()).expect("as planned")
}

/// Readings off the decoupled path, ready to be fitted with any number of factors.
enum Weighted<'a> {
    Independent(Local<'a>),
    Coupled(Local<'a>),
    InBlocks(Remote<'a>),
}

impl<'a> Weighted<'a> {
    fn new(model: &Model<'a>, blocks: Option<&'a dyn Blocks>, hide: bool, runtime: &Runtime) -> Result<Self> {
        Ok(match (blocks, plan(model, false).path) {
            (Some(blocks), _) => Self::InBlocks(Remote::new(blocks, hide)?),
            (None, Path::Independent) => Self::Independent(Local::new(model.readings, runtime)?),
            (None, _) => Self::Coupled(Local::new(model.readings, runtime)?),
        })
    }

    fn source(&self) -> &dyn Source {
        match self {
            Self::Independent(local) | Self::Coupled(local) => local,
            Self::InBlocks(remote) => remote,
        }
    }

    fn shares(&self, model: &Model<'_>, fit: &Fit, runtime: &Runtime) -> Result<Vec<f64>> {
        let (given, means) = (model.loadings.map(|given| given.first(fit.factors.len())), fit.posterior.means.view());
        let loadings = given.or(fit.loadings.as_ref().map(|fitted| LoadingMatrix::Dense(fitted.as_ref())));
        let (loadings, levels) = (loadings.expect("fitted or given"), fit.levels.as_deref());
        let sums = match self {
            Self::InBlocks(remote) => {
                let transposed = Panel::copy_of(loadings.to_dense().transpose());
                remote.share_sums(with_row(&transposed, |i| levels.map_or(0.0, |levels| levels[i])).view(), means)?
            }
            _ => shares::sums(model.readings.values, loadings, levels, means, runtime)?,
        };
        Ok(shares::from_sums(sums.as_ref()))
    }

    fn fit(
        &self,
        model: &Model<'_>,
        count: usize,
        (settings, intervals): (&Settings<'_>, bool),
        runtime: &Runtime,
    ) -> Result<Fit> {
        self.fit_from(model, (count, self.beginning(model, count, settings, runtime)?), (settings, intervals), runtime)
    }

    /// A close and cheap start, where there is one.
    fn beginning(
        &self,
        model: &Model<'_>,
        count: usize,
        settings: &Settings<'_>,
        runtime: &Runtime,
    ) -> Result<Option<Parameters>> {
        match self {
            Self::Coupled(local) => filled::beginning(model, local, count, settings, runtime),
            Self::InBlocks(remote) => refilled::beginning(model, remote, count, settings, runtime),
            Self::Independent(_) => Ok(None),
        }
    }

    fn fit_from(
        &self,
        model: &Model<'_>,
        (count, beginning): (usize, Option<Parameters>),
        (settings, intervals): (&Settings<'_>, bool),
        runtime: &Runtime,
    ) -> Result<Fit> {
        if let Self::Independent(local) = self {
            return independent::fit(model, local, &disjoint(model, count), count, settings, runtime);
        }
        let most = if settings.sparing { affordable_iterations(model, count) } else { usize::MAX };
        let settings = Settings { max_iterations: settings.max_iterations.min(most), ..*settings };
        coupled::fit(model, self.source(), (count, beginning), (&settings, intervals), runtime)
    }
}

/// The factors' energies settle in a few iterations, long before their directions do.
const TRIAL_ITERATIONS: usize = 5;

fn by_trials(
    model: &Model<'_>,
    router: &mut Router<'_>,
    cache: &mut Cache,
    weighted: Option<&Weighted<'_>>,
    runtime: &Runtime,
) -> Result<Option<Choice>> {
    require(model.loadings.is_none(), "the risk rule needs loadings to estimate")?;
    let (own, free) = (router.settings, Model { noise_variance: None, ..*model });
    let rough = Settings {
        method: Method::Refined,
        max_iterations: TRIAL_ITERATIONS,
        threshold: 1e-2,
        track_dynamics: false,
        ..own
    };
    let (most, times) = (model.count.most(), model.readings.times());
    let side = model.series.min(times);
    if let Some(weighted) = weighted {
        // Many faint factors suggest noise that is not the model's, and fitting that would spoil the gaps.
        let trusted = if model.complete { most } else { (side / 4).max(8) };
        let clear = match weighted {
            Weighted::InBlocks(remote) => refilled::clear_factors(model, remote, most.min(trusted), runtime)?,
            _ => 0,
        };
        return by_risk((2, clear), most, side, trusted, |count| {
            coupled::trial(&free, weighted.source(), count, &rough, runtime)
        });
    }
    let total = router.total;
    let floor = variance_floor(total / (model.series * times) as f64);
    let guess = |leading: &Leading| worth_fitting(&Strengths::of_spectrum(model, leading, floor).over_thresholds());
    // A trial has two factors to spare.
    let found = router.rough_spectrum(cache, |leading| most.min(guess(leading) + 2) <= leading.squares.len())?;
    let (leading, vectors) = match found {
        Some(found) => found,
        None => {
            let count = most.min((2 * side).div_ceil(3));
            (router.spectrum(cache, count, |leading| leading.rest > 1e-9 * total)?.1, Mat::new())
        }
    };
    router.settings = rough;
    let choice = by_risk((guess(&leading), 0), most, side, most, |count| {
        let estimate = if count <= vectors.ncols() {
            router.run_from(&free, cache, &leading.squares[..count], vectors.subcols(0, count))?
        } else {
            router.estimate(&free, cache, count)?
        };
        estimate.strengths(&free, runtime)
    });
    router.settings = own;
    choice
}

fn by_holdout(
    model: &Model<'_>,
    blocks: Option<&dyn Blocks>,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Choice> {
    // Blocks split their own series.
    let split = Split::new(model.readings, runtime)?;
    let model = &Model { readings: split.visible(), complete: false, squares: None, ..*model };
    let visible = Weighted::new(model, blocks, true, runtime)?;
    holdout::choose(model.count.most(), settings, |count, settings| {
        let beginning = visible.beginning(model, count, &Settings { threshold: 1e-2, ..*settings }, runtime)?;
        // From a close start, the fitted mean needs only the exact smoother.
        let most = if beginning.is_some() { 1 } else { holdout::MAX_ITERATIONS };
        let settings = Settings { max_iterations: settings.max_iterations.min(most), ..*settings };
        let Fit { loadings, levels, posterior, .. } =
            visible.fit_from(model, (count, beginning), (&settings, false), runtime)?;
        let level = |i: usize| levels.as_ref().map_or(0.0, |levels| levels[i]);
        let (sum, readings) = if let Weighted::Independent(_) = visible {
            let loadings = disjoint(model, count);
            split.error(|i, t| level(i) + loadings[i].1 * posterior.means.column(t)[loadings[i].0])
        } else {
            let loadings = loadings.or_else(|| model.loadings.map(|given| given.first(count).to_dense()));
            let transposed = with_row(&Panel::copy_of(loadings.expect("fitted or given").transpose()), level);
            let means = with_row(&posterior.means, |_| 1.0);
            match &visible {
                Weighted::InBlocks(remote) => remote.held_out_error(transposed.view(), means.view())?,
                _ => split.error(|i, t| transposed.view().col(i).transpose() * means.view().col(t)),
            }
        };
        Ok(sum / readings.max(1.0))
    })
}

/// The posterior of `factors` given the data of a model whose loadings and noise are known.
pub fn smooth(model: &Model<'_>, factors: &[Ou], runtime: &Runtime) -> Result<JointPosterior> {
    model.validate(&Default::default())?;
    let (readings, count) = (model.readings, factors.len());
    let known = model.loadings.filter(|given| given.shape().1 == count).zip(model.noise_variance);
    let (loadings, noise) = known.ok_or(Error::Invalid("the fit's shapes differ"))?;
    match (plan(model, false).path, loadings) {
        (Path::Decoupled, LoadingMatrix::Sparse(sparse)) => {
            decoupled::posterior(sparse.project(readings.values, runtime)?.inside, noise, factors, runtime)
        }
        (Path::Decoupled, LoadingMatrix::Dense(dense)) => {
            let mut projected = Panel::zeros(count, readings.times());
            projected.set_product(&Panel::copy_of(dense.transpose()), readings.values, runtime)?;
            decoupled::posterior(projected, noise, factors, runtime)
        }
        (Path::Independent, _) => {
            let pooled = Pooled::new(readings, &disjoint(model, count), None, count, runtime)?;
            pooled.posterior(factors, noise, &readings.timeline(), runtime)
        }
        (Path::Coupled, _) => {
            let information = readings.information(&Panel::copy_of(loadings.to_dense().transpose()), noise, runtime)?;
            let mut posterior = JointPosterior::zeros(count, readings.times());
            posterior.smooth(&information, factors, &readings.timeline(), runtime)?;
            Ok(posterior)
        }
    }
}
