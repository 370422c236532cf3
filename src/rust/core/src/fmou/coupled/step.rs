//! One iteration on weighted readings.

use super::extrapolation::{Extrapolator, Precision};
use super::levels::{absorb, given_levels, profile, with_constant, with_row};
use super::loadings::{rise_between, Ascent};
use super::proposal::{self, Lagrangian, Proposal, ProposedInformation};
use super::source::{Fitted, NextStep, Residuals, Source};
use super::start::{rough_beginning, Parameters};
use super::unread;
use crate::data::Regressions;
use crate::dynamics::Limits;
use crate::em::{Objective, Step};
use crate::fmou::estimate::State;
use crate::fmou::loadings::{squared_change, Drift};
use crate::fmou::moments::{set_second_moments, PairMoments};
use crate::fmou::start::weighted_state;
use crate::fmou::{Method, Model, Settings};
use crate::kalman::{JointPosterior, Timeline};
use crate::linalg::{packed, product, Panel, Polar};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, Scale};

/// A fit of at most this many iterations is a rough one, and takes plain steps.
const PLAIN_FIT: usize = 20;

pub struct Stepper<'a> {
    pub state: State,
    /// `U'`.
    pub transposed: Panel,
    pub levels: Option<Vec<f64>>,
    pub posterior: JointPosterior,
    seconds: Panel,
    /// Found in the same pass as the misfit, and absent if there is nothing to regress.
    regressions: Option<Regressions>,
    lagrangian: Lagrangian,
    proposed: Option<ProposedInformation>,
    /// Whether the M step starts with a [`Proposal`].
    proposes: bool,
    /// The expected sum of squared residuals, each over its variance.
    expected_misfit: f64,
    model: &'a Model<'a>,
    source: &'a dyn Source,
    timeline: Timeline,
    polar: Polar,
    limits: Limits,
    rotates: bool,
    extrapolator: Option<Extrapolator>,
    /// The [`unread::blindness`] at which shrinking the loadings last failed, or one.
    tolerated: f64,
}

impl<'a> Stepper<'a> {
    pub fn new(
        model: &'a Model<'a>,
        source: &'a dyn Source,
        (count, beginning): (usize, Option<Parameters>),
        settings: &Settings<'_>,
        runtime: &Runtime,
    ) -> Result<Self> {
        let summary = source.summary();
        let Parameters { transposed, levels, factors, noise_variance } = match beginning {
            Some(beginning) => beginning,
            None => rough_beginning(model, source, count, settings, runtime)?,
        };
        let (state, limits) = weighted_state(model, summary, noise_variance, factors);
        let mut stepper = Self {
            state,
            transposed,
            levels,
            posterior: JointPosterior::zeros(count, model.readings.times()),
            seconds: Panel::zeros(0, 0),
            regressions: None,
            lagrangian: Lagrangian {
                total: Panel::zeros(0, 0),
                multipliers: Panel::zeros(count, count),
                greatest: 0.0,
            },
            proposed: None,
            proposes: model.loadings.is_some() || proposal::suits(summary),
            expected_misfit: 0.0,
            model,
            source,
            timeline: model.readings.timeline(),
            polar: Polar::new(count),
            limits,
            rotates: settings.method == Method::Refined && model.loadings.is_none() && count > 1,
            extrapolator: (settings.hastens() && settings.max_iterations > PLAIN_FIT)
                .then(|| Extrapolator::new(settings.least_rise(count), model.loadings.is_none())),
            tolerated: 1.0,
        };
        stepper.smooth(runtime)?;
        Ok(stepper)
    }

    fn smooth(&mut self, runtime: &Runtime) -> Result<()> {
        let noise = self.state.noise_variance;
        let taller = self.levels.as_ref().map(|levels| with_row(&self.transposed, |i| levels[i]));
        let (stacked, count) = (taller.as_ref().unwrap_or(&self.transposed), self.transposed.nrows());
        let carried = self.proposed.take().map(|proposed| proposed.carry(stacked, count, noise, runtime));
        let mut information = match carried.transpose()?.flatten() {
            Some(information) => information,
            None => self.source.information(stacked, noise, runtime)?,
        };
        if taller.is_some() {
            information = given_levels(information);
        }
        let sums = self.posterior.smooth(&information, &self.state.factors, &self.timeline, runtime)?;
        set_second_moments(&mut self.seconds, &self.posterior, runtime)?;
        self.lagrangian.total = total(&self.seconds, count, runtime)?;
        self.lagrangian.greatest = self.source.summary().greatest_weight() / noise;

        let (means, estimated) = (&self.posterior.means, self.model.loadings.is_none());
        let extended = taller.is_some().then(|| (with_row(means, |_| 1.0), with_constant(&self.seconds, means)));
        let (means, second_moments) = match &extended {
            Some((means, seconds)) => (means, Some(seconds)),
            None => (means, estimated.then_some(&self.seconds)),
        };
        // Residuals are summed directly: a difference of sums would cancel when the noise is faint.
        let next_step = NextStep { levels: taller.is_some(), lagrangian: estimated.then_some(&self.lagrangian) };
        let next_step = self.proposes.then_some(next_step);
        let fitted = Fitted { transposed: stacked, means, second_moments, noise_variance: noise, next_step };
        let Residuals { misfit, regressions, proposed } = self.source.residuals(fitted, runtime)?;
        (self.regressions, self.proposed) = (regressions, proposed);
        self.state.log_determinant = sums.log_determinant + self.source.summary().log_variances;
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
        let (summary, noise) = (self.source.summary(), self.state.noise_variance);
        let ascent = Ascent::new(summary, &regressions, &self.lagrangian.total, noise, runtime);
        let start = ascent.point(std::mem::replace(&mut self.transposed, Panel::zeros(0, 0)))?;
        let mut proposed = None;
        if self.proposes {
            let Proposal { loadings, levels } = Proposal::new(&ascent, &start, &self.lagrangian, profiled.as_ref())?;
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
            let projected_gradient = product(end.gradient.view(), end.loadings.view().transpose(), runtime)?;
            self.lagrangian.multipliers =
                Panel::copy_of(((&projected_gradient + projected_gradient.transpose()) * Scale(0.5)).as_ref());
        }
        (self.transposed, self.levels) = (end.loadings, levels);
        Ok(fall)
    }

    /// Gives the rotation of the factors, if there was one.
    fn maximise(&mut self, runtime: &Runtime) -> Result<Option<Panel>> {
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
        let rotation = self.rotates.then(|| moments.rotate(&self.state.factors, runtime)).transpose()?;
        if let Some(rotation) = &rotation {
            let unturned = self.transposed.clone();
            self.transposed.set_product(rotation, unturned.view(), runtime)?;
            let turned = rotation.view() * self.lagrangian.multipliers.view() * rotation.view().transpose();
            self.lagrangian.multipliers = Panel::copy_of(turned.as_ref());
            moments.fit_dynamics(&mut self.state.factors, &self.limits, runtime)?;
        }
        let rescaling = noise / self.state.noise_variance;
        self.lagrangian.multipliers.entries_mut().0.iter_mut().for_each(|multiplier| *multiplier *= rescaling);
        Ok(rotation)
    }

    fn parameters(&self) -> Parameters {
        let (transposed, levels) = (self.transposed.clone(), self.levels.clone());
        Parameters {
            transposed,
            levels,
            factors: self.state.factors.clone(),
            noise_variance: self.state.noise_variance,
        }
    }

    fn smooth_at(&mut self, parameters: Parameters, runtime: &Runtime) -> Result<()> {
        Parameters {
            transposed: self.transposed,
            levels: self.levels,
            factors: self.state.factors,
            noise_variance: self.state.noise_variance,
        } = parameters;
        self.smooth(runtime)
    }

    /// Moves to `parameters`, and says whether the likelihood there is above `wanted`.
    fn rises_at(&mut self, parameters: Parameters, wanted: f64, runtime: &Runtime) -> Result<bool> {
        match self.smooth_at(parameters, runtime) {
            Err(Error::Decomposition(_) | Error::NotFinite) => Ok(false),
            outcome => outcome.map(|()| self.objective().value > wanted),
        }
    }

    /// Takes the step of [`unread`] if that raises the likelihood by `least_rise`, and says whether it did. A try costs
    /// two E steps, so it waits until the sign of a need has doubled.
    fn drop_unread(&mut self, least_rise: f64, runtime: &Runtime) -> Result<bool> {
        let (series, times) = (self.model.series, self.model.readings.times());
        // With more times than series, the factors' own prior does this in each E step.
        if self.model.complete || self.model.loadings.is_some() || series <= times {
            return Ok(false);
        }
        let blindness = unread::blindness(&self.posterior, &self.source.summary().by_time);
        let Some(regressions) = self.regressions.take_if(|_| blindness > 2.0 * self.tolerated) else {
            return Ok(false);
        };
        let (before, start) = (self.objective().value, self.parameters());
        // A factor with less information than this cannot be told from noise.
        let ridge = (series as f64 * times as f64).sqrt();
        let shrunk = unread::shrunk(&start, (regressions, &self.lagrangian.total), ridge, runtime)?;
        let rose = self.rises_at(shrunk, before + least_rise, runtime)?;
        if !rose {
            self.tolerated = blindness;
            self.smooth_at(start, runtime)?;
        }
        Ok(rose)
    }

    /// Goes beyond the M step where that raises the likelihood by enough to go on. Only a plain step can end the fit.
    fn extrapolate(&mut self, extrapolator: &mut Extrapolator, runtime: &Runtime) -> Result<()> {
        let (before, start) = (self.objective().value, self.parameters());
        let rotation = self.maximise(runtime)?;
        if let Some(levels) = &mut self.levels {
            let means = self.posterior.means.view();
            let turned = rotation.map(|rotation| product(rotation.view(), means, runtime)).transpose()?;
            let means = turned.as_ref().map_or(means, Mat::as_ref);
            absorb(levels, &self.transposed, means, &self.state.factors, &self.timeline);
        }
        let (end, times, readings) = (self.parameters(), self.model.readings.times(), self.state.readings);
        let share = readings / (self.model.series as f64 * times as f64);
        let weight = share * self.source.summary().mean_weight() / end.noise_variance;
        let precision = Precision { total: &self.lagrangian.total, weight, times, readings };
        if let Some(mut further) = extrapolator.beyond([&start, &end], &precision, &self.limits, runtime)? {
            further.noise_variance = further.noise_variance.max(self.state.noise_floor.min(end.noise_variance));
            let rose = self.rises_at(further, before + extrapolator.least_rise, runtime)?;
            extrapolator.note_extrapolation(rose);
            if rose {
                return Ok(());
            }
        }
        self.smooth_at(end, runtime)?;
        extrapolator.note_plain_step(self.objective().value - before);
        Ok(())
    }
}

/// The sum over time of packed `seconds`, as a whole matrix.
fn total(seconds: &Panel, count: usize, runtime: &Runtime) -> Result<Panel> {
    let (mut sum, mut total) = (Panel::zeros(seconds.nrows(), 1), Panel::zeros(count, count));
    sum.set_product(seconds, Mat::ones(seconds.ncols(), 1).as_ref(), runtime)?;
    packed::add_to(&mut total, sum.column(0));
    Ok(total)
}

impl Step for Stepper<'_> {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        if let Some(mut extrapolator) = self.extrapolator.take() {
            if self.drop_unread(extrapolator.least_rise, runtime)? {
                extrapolator = Extrapolator::new(extrapolator.least_rise, true);
            }
            self.extrapolate(&mut extrapolator, runtime)?;
            self.extrapolator = Some(extrapolator);
            return Ok(None);
        }
        let old = measure.then(|| (self.transposed.clone(), self.posterior.means.clone()));
        self.maximise(runtime)?;
        self.smooth(runtime)?;
        let Some((loadings, means)) = old else { return Ok(None) };
        let drift = Drift::between(loadings.view(), self.transposed.view(), runtime)?;
        let cells = self.model.series as f64 * self.model.readings.times() as f64;
        Ok(Some((squared_change(&means, &self.posterior.means, Some(drift), runtime)? / cells).sqrt()))
    }

    fn objective(&self) -> Objective {
        self.state.log_likelihood()
    }
}
