//! One iteration on weighted readings.

use super::levels::{given_levels, profile, with_constant, with_row};
use super::loadings::{rise_between, Ascent};
use super::moments::{second_moments, PairMoments};
use super::proposal::{self, Foresight, Guide, Proposal};
use super::source::{Outlook, Regressions, Source};
use super::start::start;
use crate::em::{Objective, Step};
use crate::fmou::dynamics::Limits;
use crate::fmou::history::State;
use crate::fmou::loadings::{squared_change, Drift};
use crate::fmou::{Method, Model, Settings};
use crate::kalman::{JointPosterior, Timeline};
use crate::linalg::{packed, product, Panel, Polar};
use crate::runtime::Runtime;
use crate::Result;
use faer::Scale;

pub struct Stepper<'a> {
    pub state: State,
    /// `U'`.
    transposed: Panel,
    levels: Option<Vec<f64>>,
    posterior: JointPosterior,
    seconds: Panel,
    /// Found in the same pass as the misfit, and absent if there is nothing to regress.
    regressions: Option<Regressions>,
    guide: Guide,
    foresight: Option<Foresight>,
    /// Whether the M step starts with a [`Proposal`].
    proposes: bool,
    /// The expected sum of squared residuals, each over its variance.
    expected_misfit: f64,
    model: &'a Model<'a>,
    readings: &'a dyn Source,
    timeline: Timeline,
    polar: Polar,
    limits: Limits,
    rotates: bool,
}

impl<'a> Stepper<'a> {
    pub fn new(
        model: &'a Model<'a>,
        readings: &'a dyn Source,
        count: usize,
        settings: &Settings<'_>,
        runtime: &Runtime,
    ) -> Result<Self> {
        // The information form squares the condition number, most of all where a time cannot see every factor.
        let summary = readings.summary();
        let share = if summary.by_time.iter().any(|present| (1..count).contains(present)) { 1e-9 } else { 1e-14 };
        let floor = share * if summary.squares > 0.0 { summary.mean_square() } else { 1e-10 };
        let (transposed, noise_variance, factors) = start(model, readings, count, settings, floor, runtime)?;
        let mut stepper = Self {
            state: State {
                noise_variance,
                factors,
                readings: summary.count() as f64,
                mean_square: summary.mean_square() * summary.mean_weight(),
                noise_floor: floor * summary.mean_weight(),
                ..State::default()
            },
            transposed,
            levels: model.free_levels.then(|| vec![0.0; model.series]),
            posterior: JointPosterior::zeros(count, model.data.ncols()),
            seconds: Panel::zeros(0, 0),
            regressions: None,
            guide: Guide { total: Panel::zeros(0, 0), multipliers: Panel::zeros(count, count), greatest: 0.0 },
            foresight: None,
            proposes: model.loadings.is_some() || proposal::suits(summary),
            expected_misfit: 0.0,
            model,
            readings,
            timeline: Timeline::new(model.data.ncols(), model.steps),
            polar: Polar::new(count),
            limits: Limits::new(model, floor),
            rotates: settings.method == Method::Refined && model.loadings.is_none() && count > 1,
        };
        stepper.smooth(runtime)?;
        Ok(stepper)
    }

    /// The parameters, the transposed loadings, the levels and the posterior.
    pub fn into_parts(self) -> (State, Panel, Option<Vec<f64>>, JointPosterior) {
        (self.state, self.transposed, self.levels, self.posterior)
    }

    fn smooth(&mut self, runtime: &Runtime) -> Result<()> {
        let noise = self.state.noise_variance;
        let taller = self.levels.as_ref().map(|levels| with_row(&self.transposed, |i| levels[i]));
        let (stacked, count) = (taller.as_ref().unwrap_or(&self.transposed), self.transposed.nrows());
        let foreseen = self.foresight.take().map(|foresight| foresight.carry(stacked, count, noise, runtime));
        let mut information = match foreseen.transpose()?.flatten() {
            Some(information) => information,
            None => self.readings.information(stacked, noise, runtime)?,
        };
        if taller.is_some() {
            information = given_levels(information);
        }
        let sums = self.posterior.smooth(&information, &self.state.factors, &self.timeline, runtime)?;
        self.seconds = second_moments(&self.posterior);
        self.guide.total = total(&self.seconds, count);
        self.guide.greatest = self.readings.summary().greatest_weight() / noise;

        let (means, estimated) = (&self.posterior.means, self.model.loadings.is_none());
        let extended = taller.is_some().then(|| (with_row(means, |_| 1.0), with_constant(&self.seconds, means)));
        let (means, seconds) = match &extended {
            Some((means, seconds)) => (means, Some(seconds)),
            None => (means, estimated.then_some(&self.seconds)),
        };
        // Residuals are summed directly: a difference of sums would cancel when the noise is faint.
        let misfit;
        ((misfit, self.regressions), self.foresight) = if self.proposes {
            let outlook = Outlook { levels: taller.is_some(), guide: estimated.then_some(&self.guide) };
            self.readings.residuals_ahead(stacked, means, seconds, noise, outlook, runtime)?
        } else {
            (self.readings.residuals(stacked, means, seconds, noise, runtime)?, None)
        };
        self.state.log_determinant = sums.log_determinant + self.readings.summary().log_variances;
        self.state.squares = noise * (misfit + sums.innovations);
        self.expected_misfit = misfit + sums.uncertainty;
        Ok(())
    }

    /// Moves the loadings and the levels, and gives the fall in the expected misfit.
    fn fit_loadings(&mut self, regressions: Regressions, runtime: &Runtime) -> Result<f64> {
        let (regressions, profiled) = profile(regressions, self.levels.is_some());
        let excess = |transposed: &Panel, levels: &Option<Vec<f64>>| {
            profiled.as_ref().zip(levels.as_ref()).map_or(0.0, |(best, levels)| best.excess(transposed, levels))
        };
        let best_levels = |transposed: &Panel| profiled.as_ref().map(|levels| levels.best(transposed));
        let before = excess(&self.transposed, &self.levels);
        if self.model.loadings.is_some() {
            self.levels = best_levels(&self.transposed);
            return Ok(before);
        }
        let (summary, noise) = (self.readings.summary(), self.state.noise_variance);
        let ascent = Ascent::new(summary, &regressions, &self.guide.total, noise, runtime);
        let start = ascent.point(std::mem::replace(&mut self.transposed, Panel::zeros(0, 0)))?;
        let mut proposed = None;
        if self.proposes {
            let Proposal { loadings, levels } = Proposal::new(&ascent, &start, &self.guide, profiled.as_ref())?;
            let end = ascent.land(loadings, &mut self.polar)?;
            let fall = before + 2.0 * rise_between(&start, &end) - excess(&end.loadings, &levels);
            proposed = (fall > 0.0).then_some((end, levels, fall));
        }
        let (end, levels, fall) = match proposed {
            Some(step) => step,
            None => {
                let (end, rise) = ascent.climb(start, &mut self.polar)?;
                let levels = best_levels(&end.loadings);
                (end, levels, before + 2.0 * rise)
            }
        };
        if self.proposes {
            let pull = product(end.gradient.view(), end.loadings.view().transpose(), runtime)?;
            self.guide.multipliers = Panel::copy_of(((&pull + pull.transpose()) * Scale(0.5)).as_ref());
        }
        (self.transposed, self.levels) = (end.loadings, levels);
        Ok(fall)
    }

    fn maximise(&mut self, runtime: &Runtime) -> Result<()> {
        if let Some(regressions) = self.regressions.take() {
            self.expected_misfit -= self.fit_loadings(regressions, runtime)?;
        }
        let noise = self.state.noise_variance;
        let mut moments = PairMoments::new(&self.posterior, &self.seconds, &self.timeline, runtime)?;
        if self.model.noise_variance.is_none() {
            self.state.noise_variance =
                (noise * self.expected_misfit / self.state.readings).max(self.state.noise_floor);
        }
        moments.fit_dynamics(&mut self.state.factors, &self.limits, runtime)?;
        if self.rotates {
            let (rotation, unturned) = (moments.rotate(&self.state.factors, runtime)?, self.transposed.clone());
            self.transposed.set_product(&rotation, unturned.view(), runtime)?;
            let turned = rotation.view() * self.guide.multipliers.view() * rotation.view().transpose();
            self.guide.multipliers = Panel::copy_of(turned.as_ref());
            moments.fit_dynamics(&mut self.state.factors, &self.limits, runtime)?;
        }
        let rescaling = noise / self.state.noise_variance;
        self.guide.multipliers.entries_mut().0.iter_mut().for_each(|multiplier| *multiplier *= rescaling);
        Ok(())
    }
}

/// The sum over time of packed `seconds`, as a whole matrix.
fn total(seconds: &Panel, count: usize) -> Panel {
    let mut sum = vec![0.0; seconds.nrows()];
    for t in 0..seconds.ncols() {
        sum.iter_mut().zip(seconds.column(t)).for_each(|(sum, moment)| *sum += moment);
    }
    let mut total = Panel::zeros(count, count);
    packed::add_to(&mut total, &sum);
    total
}

impl Step for Stepper<'_> {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        let old = measure.then(|| (self.transposed.clone(), self.posterior.means.clone()));
        self.maximise(runtime)?;
        self.smooth(runtime)?;
        let Some((loadings, means)) = old else { return Ok(None) };
        let drift = Drift::between(loadings.view(), self.transposed.view(), runtime)?;
        let cells = self.model.series as f64 * self.model.data.ncols() as f64;
        Ok(Some((squared_change(&means, &self.posterior.means, Some(drift), runtime)? / cells).sqrt()))
    }

    fn objective(&self) -> Objective {
        self.state.log_likelihood()
    }
}
