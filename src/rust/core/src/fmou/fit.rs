//! A whole fit: choose the number of factors, and run EM along the path that the data allow.

use super::coupled::{Blocks, Readings, Remote, Source};
use super::decoupled::Router;
use super::dimension::{by_criterion, by_variance};
use super::holdout::{self, Split};
use super::model::variance_floor;
use super::{canonical, coupled, decoupled, Choice, FactorCount, History, Method, Model, Posterior, Rule, Settings};
use crate::error::require;
use crate::linalg::{total_of_squares, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef};

pub struct Fit {
    /// k by d, or `None` where they were given. Where the data only stood for the series, so do these.
    pub loadings: Option<Mat<f64>>,
    /// Only then: the d by n factors `Z` for which the true loadings are the polar factor of `Y Z'`.
    pub lifting_means: Option<Panel>,
    /// A packed covariance for each series' loadings, where gaps or weights make them differ.
    pub loading_covariances: Option<Panel>,
    /// Each series' level, where the model has them. Its covariances then cover it too, as a last loading.
    pub levels: Option<Vec<f64>>,
    pub noise_variance: f64,
    pub factors: Vec<Ou>,
    pub posterior: Posterior,
    pub history: History,
    pub choice: Option<Choice>,
}

/// Fits the model by maximum marginal likelihood.
pub fn fit(model: &Model<'_>, count: FactorCount, settings: &Settings<'_>, runtime: &Runtime) -> Result<Fit> {
    fit_blocks(model, None, count, settings, runtime)
}

/// As [`fit`]. With `blocks`, the model's data only stand for the series, and any pass over those goes through them.
pub fn fit_blocks(
    model: &Model<'_>,
    blocks: Option<&dyn Blocks>,
    count: FactorCount,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Fit> {
    let (FactorCount::Given(most) | FactorCount::Chosen(_, most)) = count;
    model.validate(most, &settings.start)?;
    require(settings.max_iterations >= 1 && model.data.ncols() >= 2, "a fit needs one iteration and two times")?;
    // One gap makes this NaN.
    let total = total_of_squares(model.data, runtime)?;
    let shape = (model.series, model.data.ncols());
    let floor = variance_floor(total / (shape.0 * shape.1) as f64);
    let (router, mut cache) = (Router { settings, data: model.data, total, runtime }, None);
    let source: Option<Box<dyn Source>> = match blocks {
        _ if model.decouples(total) => None,
        Some(blocks) => Some(Box::new(Remote::new(blocks, false)?)),
        None => Some(Box::new(Readings::new(model, runtime)?)),
    };

    let choice = match count {
        FactorCount::Given(_) => None,
        FactorCount::Chosen(Rule::InformationCriterion, _) => {
            require(total.is_finite(), "the criterion needs complete data")?;
            let (_, leading) = router.spectrum(&mut cache, most, |leading| leading.rest > 1e-9 * total)?;
            Some(by_criterion(&leading, shape, floor))
        }
        FactorCount::Chosen(Rule::VarianceMatching, _) => {
            let target = model.noise_variance.ok_or(Error::Invalid("variance matching needs the noise"))?;
            let free = Model { noise_variance: None, ..*model };
            Some(by_variance(target, most, settings.method, |count| match &source {
                None => Ok(router.estimate(&free, &mut cache, count)?.state.noise_variance),
                Some(source) => Ok(coupled::fit(&free, source.as_ref(), count, settings, runtime)?.noise_variance),
            })?)
        }
        FactorCount::Chosen(Rule::HeldOut, _) => Some(by_holdout(model, blocks, most, settings, runtime)?),
    };
    let count = choice.as_ref().map_or(most, |choice| choice.chosen);
    let mut fit = match source {
        Some(source) => coupled::fit(model, source.as_ref(), count, settings, runtime)?,
        None => {
            let estimate = router.estimate(model, &mut cache, count)?;
            drop(cache);
            router.finish(model, estimate, blocks.is_some())?
        }
    };
    // The paper's method keeps the signs of a given start, and otherwise leaves them to chance.
    if settings.method == Method::Refined || settings.start.loadings.is_none() {
        canonical::arrange(&mut fit, settings.method == Method::Refined);
    }
    Ok(Fit { choice, ..fit })
}

fn by_holdout(
    model: &Model<'_>,
    blocks: Option<&dyn Blocks>,
    most: usize,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Choice> {
    type Score<'s> = &'s dyn Fn(MatRef<'_, f64>, MatRef<'_, f64>) -> Result<(f64, f64)>;
    let choose = |visible: &dyn Source, score: Score<'_>| {
        holdout::choose(most, settings, |count, settings| {
            let fit = coupled::fit(model, visible, count, settings, runtime)?;
            let loadings = fit.loadings.as_ref().map(Mat::as_ref).or(model.loadings).expect("fitted or given");
            let (mut transposed, mut means) =
                (Panel::copy_of(loadings.subcols(0, count).transpose()), fit.posterior.means);
            if let Some(levels) = &fit.levels {
                (transposed, means) =
                    (coupled::with_row(&transposed, |i| levels[i]), coupled::with_row(&means, |_| 1.0));
            }
            let (sum, readings) = score(transposed.view().transpose(), means.view())?;
            Ok(sum / readings.max(1.0))
        })
    };
    require(model.estimates_loadings() || model.loadings.is_some(), "held-out readings need the loadings themselves")?;
    if let Some(blocks) = blocks {
        let visible = Remote::new(blocks, true)?;
        return choose(&visible, &|loadings, means| visible.held_out_error(loadings, means));
    }
    let split = Split::new(model.data, runtime)?;
    choose(&Readings::new(&split.visible(model), runtime)?, &|loadings, means| Ok(split.error(model, loadings, means)))
}

/// The posterior of `factors` given the data of a model whose loadings and noise are known.
pub fn smooth(model: &Model<'_>, factors: &[Ou], runtime: &Runtime) -> Result<Posterior> {
    model.validate(factors.len(), &Default::default())?;
    let noise_variance = model.noise_variance.ok_or(Error::Invalid("smoothing needs the noise"))?;
    if let Some(projected) = model.projected {
        return decoupled::posterior(Panel::copy_of(projected.inside), noise_variance, factors, runtime);
    }
    let loadings = model.loadings.filter(|given| given.ncols() == factors.len());
    let transposed = Panel::copy_of(loadings.ok_or(Error::Invalid("the fit's shapes differ"))?.transpose());
    if !model.decouples(total_of_squares(model.data, runtime)?) {
        return coupled::posterior(model, &transposed, noise_variance, factors, runtime);
    }
    let mut projected = Panel::zeros(factors.len(), model.data.ncols());
    projected.set_product(&transposed, model.data, runtime)?;
    decoupled::posterior(projected, noise_variance, factors, runtime)
}
