//! The whole fit, from raw readings. Each round offers more factors, cycles and shocks, raises the objective, drops what
//! does not earn its place and draws the gaps again, until a round changes nothing.

use super::candidates::{candidates, Hurdle};
use super::cycles::peaks;
use super::dictionary::{Dictionary, Season};
use super::learner::{Learner, Run};
use super::priors;
use super::pruning::{drop_idle_families, earning_factors, simplify_own_parts};
use super::readings::Screen;
use super::shocks::Kind;
use super::sizes::learn_sizes;
use super::slow::add_slow_series;
use crate::kalman::modal::{settle, variances, Posterior, Schedule, Signal, Smoother, Variances, PRECISE};
use crate::model::{Aggregate, Cell, Evidence, Grid, Model, Reading, Times};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef};
use std::ops::RangeInclusive;

pub struct Record<'a> {
    /// A row for each series.
    pub output: MatRef<'a, f64>,
    /// The cells that hold a detection limit, in order.
    pub limits: &'a [Cell],
    pub times: &'a Times,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Gaussian,
    Nonnegative,
    Count,
}

pub struct Settings<'a> {
    /// Each series' Box-Cox power, unless they are to be chosen.
    pub powers: Option<&'a [f64]>,
    /// Each series' family, unless it is to be chosen.
    pub families: &'a [Option<Family>],
    pub aggregates: &'a [Aggregate],
    /// The one series that each regressor belongs to, unless all share it.
    pub owners: &'a [Option<usize>],
    pub seasons: &'a [Season],
    /// How many factors there may be.
    pub factors: RangeInclusive<usize>,
    /// Whether a lone outlier is distrusted.
    pub robust: bool,
    /// Any places, with a row for each series.
    pub places: Option<MatRef<'a, f64>>,
    /// The bytes that the filters may take. How many harmonics they hold is known only once the model is.
    pub memory: f64,
}

pub struct Fit {
    /// Its factors have variance one over the record, and the largest is first.
    pub model: Model,
    pub kinds: Vec<Reading>,
    /// The posterior variance of each loading.
    pub loading_variances: Mat<f64>,
    pub outliers: Vec<Cell>,
    /// The trusted readings, and what they say.
    pub evidence: Evidence,
    pub signal: Signal,
    pub variances: Variances,
    /// The size of each series' errors at each time.
    pub sizes: Mat<f64>,
    /// The objective after each iteration of the last run.
    pub objectives: Vec<f64>,
    pub converged: bool,
    /// The effective number of parameters that the likelihood depends on.
    pub freedom: f64,
}

/// `progress` is told a share that creeps toward one.
pub fn fit(record: &Record<'_>, settings: &Settings<'_>, progress: &dyn Fn(f64), runtime: &Runtime) -> Result<Fit> {
    fit_and_show(record, settings, progress, &mut |_| Ok(()), runtime)
}

/// The same, and `show` sees the learner once it has finished.
pub(super) fn fit_and_show(
    record: &Record<'_>,
    settings: &Settings<'_>,
    progress: &dyn Fn(f64),
    show: &mut dyn FnMut(&Learner<'_>) -> Result<()>,
    runtime: &Runtime,
) -> Result<Fit> {
    let mut quick = record.output.to_owned();
    settings.aggregates.iter().for_each(|slow| quick.row_mut(slow.series).fill(f64::NAN));
    let (series, grid, quick) =
        (quick.nrows(), Grid::new(record.times, quick.transpose()), Record { output: quick.as_ref(), ..*record });
    let screen = Screen {
        record: &quick,
        settings,
        grid: &grid,
        dictionary: Dictionary::new(&grid, settings.seasons, runtime)?,
    };
    let mut screened = screen.screened(runtime)?;
    let (mut model, mut loading_variances) = (Model::noise(series), Mat::zeros(series, 0));
    let (mut objectives, mut converged, mut freedom) = (Vec::new(), true, 0.0);
    if let Some(learner) = &mut screened.learner {
        if let Some(places) = settings.places.filter(|_| *settings.factors.end() > 0) {
            let harmonics = super::places::harmonics(places, &screened.modelled, |i| screened.kinds[i].scale, runtime)?;
            learner.estimate.loadings.harmonics = harmonics.into();
        }
        Run { objectives, converged, .. } = learn(learner, &settings.factors, progress, runtime)?;
        let sizes = arrange(learner, runtime)?;
        let moments = learner.moments(runtime)?;
        let mut learnt = super::model::model(learner, &moments, |_| true).rescaled(&sizes);
        if settings.robust {
            learnt.tolerances = learner.find_shocks(&moments, runtime)?.1;
        }
        model = learnt.among(series, &screened.modelled);
        loading_variances = Mat::zeros(series, sizes.len());
        let variances = learner.loading_variances(false);
        for (row, &i) in screened.modelled.iter().enumerate() {
            (0..sizes.len()).for_each(|l| loading_variances[(i, l)] = variances[(row, l)] * sizes[l].powi(2));
        }
        freedom = learner.estimate.freedom();
        show(learner)?;
    }
    let distrusted = screened.shocks().into_iter().filter(|shock| shock.kind == Kind::Outlier);
    let mut outliers: Vec<Cell> = distrusted.map(|shock| (shock.cell.0, grid.time_of(shock.cell.1))).collect();
    let mut kinds = screened.kinds;
    drop((screened.learner, screen));
    if !settings.aggregates.is_empty() {
        let evidence = trusted_evidence(&quick, &kinds, &mut outliers.clone());
        let schedule = Schedule::new(&model.components, record.times);
        let smoother = Smoother::new(&model, &schedule, &evidence, runtime)?;
        let [factors, _] = Posterior::new(&smoother, evidence.values.as_ref(), PRECISE, runtime)?.means(runtime)?;
        for slow in settings.aggregates {
            let (kind, distrusted) = add_slow_series(&mut model, slow, (record, settings), &factors, runtime)?;
            kinds[slow.series] = kind;
            outliers.extend(distrusted);
            loading_variances.row_mut(slow.series).copy_from(model.loading_variances.row(slow.series));
        }
    }
    let mut evidence = trusted_evidence(record, &kinds, &mut outliers);
    let schedule = Schedule::new(&model.components, record.times);
    if Smoother::bytes(&model, &schedule) > settings.memory {
        return Err(Error::OutOfMemory);
    }
    let (smoother, start) = settle(&model, &schedule, &mut evidence, false, runtime)?;
    let means = || {
        let factors = smoother.factor_means(evidence.values.as_ref(), start, PRECISE, runtime)?;
        let signal = Signal::new(&smoother, &evidence, &factors, runtime)?;
        let learnt = learn_sizes(&signal.shocks, record.times, settings.seasons, grid.step, runtime)?;
        Ok((learnt.at(record.times, &signal.shocks, false), learnt, signal))
    };
    // The means have many steps that keep only one thread busy.
    let ((sizes, learnt, signal), variances) = runtime.join(means, || variances(&smoother, &evidence, 0, runtime))?;
    drop(smoother);
    model.sizes = learnt;
    Ok(Fit {
        model,
        kinds,
        loading_variances,
        outliers,
        evidence,
        signal,
        variances,
        sizes,
        objectives,
        converged,
        freedom,
    })
}

/// The readings but for the `outliers`, which gain any rare reading that its series' power cannot take.
pub(super) fn trusted_evidence(record: &Record<'_>, kinds: &[Reading], outliers: &mut Vec<Cell>) -> Evidence {
    let mut evidence = Evidence::new(record.output, kinds, record.limits);
    let varying = (0..kinds.len()).filter(|&i| kinds[i].scale > 0.0);
    let cells = varying.flat_map(|i| (0..record.times.count()).map(move |t| (i, t)));
    outliers.extend(cells.filter(|&(i, t)| evidence.values[(t, i)].is_nan() && !record.output[(i, t)].is_nan()));
    outliers.sort_unstable();
    outliers.dedup();
    outliers.iter().for_each(|&(i, t)| evidence.values[(t, i)] = f64::NAN);
    evidence.intervals.retain(|interval| outliers.binary_search(&interval.cell).is_err());
    evidence
}

fn learn(
    learner: &mut Learner<'_>,
    factors: &RangeInclusive<usize>,
    progress: &dyn Fn(f64),
    runtime: &Runtime,
) -> Result<Run> {
    let (least, most) = (*factors.start(), (*factors.end()).min(learner.values.ncols() - 1).max(*factors.start()));
    learner.estimate.marginal.clone_from(&learner.estimate.pool.typical);
    let (mut moments, mut tried) = (learner.moments(runtime)?, Vec::new());
    let (mut growing, mut settled, mut last) = (true, false, f64::NEG_INFINITY);
    for round in 0..priors::MOST_ROUNDS {
        progress(round as f64 / (round as f64 + 3.0));
        let before = learner.estimate.factor_count();
        let seen = &*learner;
        let search = || {
            let shocks = if round > 0 { seen.find_shocks(&moments, runtime)?.0 } else { Vec::new() };
            if !((growing || !settled) && before < most) {
                return Ok((shocks, None));
            }
            let (room, hurdle) = match least > before {
                true => (least - before, Hurdle::None),
                false => ((most - before).min(before.max(priors::BATCH)), Hurdle::Misfit),
            };
            Ok((shocks, Some(candidates(seen, &moments, &seen.estimate.own, room, hurdle, runtime)?)))
        };
        let cycles = || if round > 0 || most == 0 { peaks(seen, &moments, &tried, runtime) } else { Ok(Vec::new()) };
        let ((shocks, offer), found) = runtime.join(search, cycles)?;
        if let Some([variances, loadings]) = offer {
            learner.estimate.add_factors(&variances, &loadings);
        }
        let offered = learner.estimate.factor_count() - before;
        if offered == 0 && found.is_empty() && shocks.is_empty() && settled {
            break;
        }
        learner.add_shocks(&shocks, runtime)?;
        learner.add_cycles(&found, runtime)?;
        tried.extend(found.iter().map(|peak| peak.frequency));
        moments = learner.run(priors::ROUND_STEPS, priors::RISES[0], true, runtime)?.moments;
        let kept = earning_factors(learner, &moments);
        if kept.len() < learner.estimate.factor_count() && least == 0 {
            learner.estimate.keep_factors(&kept);
            moments = learner.moments(runtime)?;
        }
        growing = learner.estimate.factor_count() > before;
        if drop_idle_families(learner, moments.objective, runtime)? {
            learner.rebuild_bands();
            moments = learner.moments(runtime)?;
        }
        // A draw of the gaps moves the objective by about the root of their number.
        let gaps = (learner.values.nrows() * learner.values.ncols() - learner.readings) as f64;
        let chance = (2.0 * gaps.sqrt()).max(priors::RISES[0] * learner.readings as f64);
        settled = gaps == 0.0
            || (round > 1 && moments.objective - last < chance)
            || (round > 0 && learner.missing() < priors::FEW_GAPS);
        last = moments.objective;
        if !settled {
            learner.draw_gaps(&moments, round as u64, runtime)?;
            moments = learner.moments(runtime)?;
        }
    }
    simplify_own_parts(learner, most, least == 0, runtime)?;
    loop {
        let run = learner.run(2..=priors::MOST_STEPS, priors::RISES[1], false, runtime)?;
        let kept = earning_factors(learner, &run.moments);
        if kept.len() < learner.estimate.factor_count() && least == 0 {
            learner.estimate.keep_factors(&kept);
        } else if !drop_idle_families(learner, run.moments.objective, runtime)? {
            return Ok(run);
        }
    }
}

/// Puts the factors in order of the variance that they explain, and gives the signed size of each: its standard
/// deviation over the record, with the sign of its largest loading.
fn arrange(learner: &mut Learner<'_>, runtime: &Runtime) -> Result<Vec<f64>> {
    let (moments, cells) = (learner.moments(runtime)?, learner.grid.times.count() as f64);
    let (means, count) = (&learner.estimate.loadings.means, learner.estimate.factor_count());
    let variance =
        |l: usize| moments.products.row(crate::linalg::packed::index(count, l, l)).iter().skip(1).sum::<f64>() / cells;
    let explained = |l: usize| variance(l) * means.col(l).squared_norm_l2();
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| explained(b).total_cmp(&explained(a)));
    let sizes =
        order.iter().map(|&l| variance(l).sqrt() * crate::linalg::largest_sign(means.col_as_slice(l))).collect();
    learner.estimate.keep_factors(&order);
    Ok(sizes)
}
