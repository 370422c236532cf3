//! A whole fit: choose the number of factors, and run EM along the path that the data allow.

use super::decoupled::Router;
use super::dimension::{by_criterion, by_variance};
use super::model::variance_floor;
use super::{
    canonical, coupled, decoupled, holdout, Choice, FactorCount, History, Method, Model, Posterior, Rule, Settings,
};
use crate::error::require;
use crate::kalman::Autoregression;
use crate::linalg::{sum_of_squares, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

pub struct Fit {
    /// k by d, or `None` where they were given.
    pub loadings: Option<Mat<f64>>,
    /// A packed covariance for each series' loadings, where gaps or weights make them differ.
    pub loading_covariances: Option<Panel>,
    pub noise_variance: f64,
    pub factors: Vec<Autoregression>,
    pub posterior: Posterior,
    pub history: History,
    pub choice: Option<Choice>,
}

/// Fits the model by maximum marginal likelihood.
pub fn fit(model: &Model<'_>, count: FactorCount, settings: &Settings<'_>, runtime: &Runtime) -> Result<Fit> {
    let (FactorCount::Given(most) | FactorCount::Chosen(_, most)) = count;
    model.validate(most, &settings.start)?;
    require(settings.max_iterations >= 1 && model.data.ncols() >= 2, "a fit needs one iteration and two times")?;
    // One gap makes this NaN.
    let total = sum_of_squares(model.data);
    let decouples = model.decouples(total);
    let floor = variance_floor(total / (model.data.nrows() * model.data.ncols()) as f64);
    let (router, mut cache) = (Router { settings, data: model.data, total, floor, runtime }, None);

    let choice = match count {
        FactorCount::Given(_) => None,
        FactorCount::Chosen(Rule::InformationCriterion, _) => {
            require(total.is_finite(), "the criterion needs complete data")?;
            let (_, leading) = router.spectrum(&mut cache, most, |leading| leading.rest > 1e-9 * total)?;
            Some(by_criterion(&leading, model.data.shape(), floor))
        }
        FactorCount::Chosen(Rule::VarianceMatching, _) => {
            let target = model.noise_variance.ok_or(crate::Error::Invalid("variance matching needs the noise"))?;
            let free = Model { noise_variance: None, ..*model };
            Some(by_variance(target, most, settings.method, |count| match decouples {
                true => Ok(router.estimate(&free, &mut cache, count)?.state.noise_variance),
                false => Ok(coupled::fit(&free, count, settings, runtime)?.noise_variance),
            })?)
        }
        FactorCount::Chosen(Rule::HeldOut, _) => Some(holdout::choose(model, most, settings, runtime)?),
    };
    let count = choice.as_ref().map_or(most, |choice| choice.chosen);
    let mut fit = if decouples {
        let estimate = router.estimate(model, &mut cache, count)?;
        drop(cache);
        router.finish(model, estimate)?
    } else {
        coupled::fit(model, count, settings, runtime)?
    };
    if settings.method == Method::Refined {
        canonical::arrange(&mut fit);
    }
    Ok(Fit { choice, ..fit })
}

/// The posterior of `factors` given the data of a model whose loadings and noise are known.
pub fn smooth(model: &Model<'_>, factors: &[Autoregression], runtime: &Runtime) -> Result<Posterior> {
    model.validate(factors.len(), &Default::default())?;
    let (Some(loadings), Some(noise_variance)) = (model.loadings, model.noise_variance) else {
        return Err(crate::Error::Invalid("smoothing needs the loadings and the noise"));
    };
    require(loadings.ncols() == factors.len(), "the fit's shapes differ")?;
    if model.decouples(sum_of_squares(model.data)) {
        decoupled::posterior(model, loadings, noise_variance, factors, runtime)
    } else {
        coupled::posterior(model, loadings, noise_variance, factors, runtime)
    }
}
