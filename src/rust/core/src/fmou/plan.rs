//! The one place that decides how a model is fitted.

use super::matrix::LoadingMatrix;
use super::{FactorCount, Model, Rule};
use crate::data::Variances;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Path {
    /// Complete, evenly spaced data with one noise variance: a smoother for each factor, in SIMD lanes.
    Decoupled,
    /// Other data, on given loadings of which no series has two: a weighted smoother for each factor.
    Independent,
    /// The rest: one smoother for all the factors.
    Coupled,
}

pub struct Plan {
    pub path: Path,
    /// Whether the fit's posterior has whole d by d matrices, or only their diagonals.
    pub whole_covariances: bool,
    /// Whether the fit may share its work among threads. Blocks can be asked only from the caller's own.
    pub threaded: bool,
    /// The memory that it needs beyond the data, if it has `count` factors.
    pub bytes: f64,
    pub count: usize,
}

/// `keeps_means` says whether the series' means and their two bounds will be formed too.
pub fn plan(model: &Model<'_>, keeps_means: bool) -> Plan {
    let (readings, most) = (model.readings, model.count.most());
    let disjoint = || model.loadings.is_some_and(|given| given.first(most).disjoint().is_some());
    let even = readings.times() > 1 && readings.steps.is_none();
    // With blocks, the factors of disjoint loadings would be about as large as the data that could not be held.
    let weighted = || if !model.in_blocks && disjoint() { Path::Independent } else { Path::Coupled };
    let decouples = model.complete && even && matches!(readings.variances, Variances::Equal);
    let path = if decouples { Path::Decoupled } else { weighted() };

    let chosen = matches!(model.count, FactorCount::ChosenUpTo(_));
    // Bisection may try any number of factors. The other rules seldom go far.
    let count = if chosen && model.rule != Rule::VarianceMatching { most.min(20) } else { most };
    let [k, n, d] = [model.series, readings.times(), count].map(|size| size as f64);
    // Independent factors are padded with zeros where that is cheap, so that small fits with gaps all look alike.
    let dense = matches!(model.loadings, Some(LoadingMatrix::Dense(_)));
    let padded = path == Path::Independent && (d * d * n <= 1e6 || (dense && count <= 100));

    // Hidden readings are gaps.
    let dearest = if decouples && chosen && model.rule == Rule::HeldOut { weighted() } else { path };
    let only_if = |needed: bool, doubles: f64| if needed { doubles } else { 0.0 };
    let doubles = 7.0 * d * n
        + only_if(!model.in_blocks, k * n * if keeps_means { 3.0 } else { f64::from(dearest != Path::Decoupled) })
        + only_if(chosen, 2.0 * k.min(n).powi(2))
        + only_if(model.loadings.is_none() || model.in_blocks || dearest == Path::Coupled, 3.0 * d * k)
        + only_if(dearest == Path::Independent, 4.0 * d * n)
        + only_if(dearest == Path::Coupled || (padded && dense), d * d * (5.0 * n + 2.0 * k));
    Plan {
        path,
        whole_covariances: padded || path == Path::Coupled,
        threaded: !model.in_blocks,
        bytes: 8.0 * doubles,
        count,
    }
}

/// The iterations with `count` coupled factors that a fit may spend unasked.
pub fn affordable_iterations(model: &Model<'_>, count: usize) -> usize {
    const OPERATIONS: f64 = 5e10;
    let [k, n, d] = [model.series, model.readings.times(), count].map(|size| size as f64);
    ((OPERATIONS / (n * d * d * (k + 8.0 * d))) as usize).max(50)
}
