//! One iteration on weighted readings.

use super::levels::{given_levels, with_constant, with_row, Profiled};
use super::loadings::Ascent;
use super::moments::{second_moments, PairMoments};
use super::source::{Regressions, Source};
use super::start::start;
use crate::fmou::dynamics::Limits;
use crate::fmou::em::{squared_change, State, Step};
use crate::fmou::loadings::Drift;
use crate::fmou::{Method, Model, Settings};
use crate::kalman::{JointPosterior, Timeline};
use crate::linalg::{Panel, Polar};
use crate::runtime::Runtime;
use crate::Result;

pub struct Stepper<'a> {
    state: State,
    /// `U'`.
    transposed: Panel,
    levels: Option<Vec<f64>>,
    posterior: JointPosterior,
    seconds: Panel,
    /// Found in the same pass as the misfit, and absent if there is nothing to regress.
    regressions: Option<Regressions>,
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
            state: State { noise_variance, factors, log_determinant: 0.0, squares: 0.0 },
            transposed,
            levels: model.free_levels.then(|| vec![0.0; model.series]),
            posterior: JointPosterior::zeros(count, model.data.ncols()),
            seconds: Panel::zeros(0, 0),
            regressions: None,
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
        let information = match &taller {
            Some(taller) => given_levels(self.readings.information(taller, noise, runtime)?),
            None => self.readings.information(&self.transposed, noise, runtime)?,
        };
        let sums = self.posterior.smooth(&information, &self.state.factors, &self.timeline, runtime)?;
        // Residuals are summed directly: a difference of sums would cancel when the noise is faint.
        let misfit;
        self.seconds = second_moments(&self.posterior);
        let means = &self.posterior.means;
        (misfit, self.regressions) = match &taller {
            Some(taller) => {
                let seconds = with_constant(&self.seconds, means);
                self.readings.residuals(taller, &with_row(means, |_| 1.0), Some(&seconds), noise, runtime)?
            }
            None => {
                let wanted = self.model.loadings.is_none().then_some(&self.seconds);
                self.readings.residuals(&self.transposed, means, wanted, noise, runtime)?
            }
        };
        self.state.log_determinant = sums.log_determinant + self.readings.summary().log_variances;
        self.state.squares = noise * (misfit + sums.innovations);
        self.expected_misfit = misfit + sums.uncertainty;
        Ok(())
    }

    fn maximise(&mut self, runtime: &Runtime) -> Result<()> {
        let (summary, noise) = (self.readings.summary(), self.state.noise_variance);
        let mut moments = PairMoments::new(&self.posterior, &self.seconds, &self.timeline, runtime)?;
        let mut climb = |regressions: &Regressions, transposed: &mut Panel| match self.model.loadings {
            Some(_) => Ok(0.0),
            None => Ascent::new(summary, regressions, &self.seconds, noise, runtime).climb(transposed, &mut self.polar),
        };
        match (self.regressions.take(), &mut self.levels) {
            (Some(regressions), Some(levels)) => {
                let profiled = Profiled::new(regressions);
                self.expected_misfit -= profiled.fit(&self.transposed, levels);
                self.expected_misfit -= 2.0 * climb(&profiled.regressions, &mut self.transposed)?;
                profiled.fit(&self.transposed, levels);
            }
            (Some(regressions), None) => self.expected_misfit -= 2.0 * climb(&regressions, &mut self.transposed)?,
            (None, _) => {}
        }
        if self.model.noise_variance.is_none() {
            let floor = self.limits.floor * summary.mean_weight();
            self.state.noise_variance = (noise * self.expected_misfit / summary.count() as f64).max(floor);
        }
        moments.fit_dynamics(&mut self.state.factors, &self.limits, runtime)?;
        if self.rotates {
            let (rotation, unturned) = (moments.rotate(&self.state.factors, runtime)?, self.transposed.clone());
            self.transposed.set_product(&rotation, unturned.view(), runtime)?;
            moments.fit_dynamics(&mut self.state.factors, &self.limits, runtime)?;
        }
        Ok(())
    }
}

impl Step for Stepper<'_> {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        let old = measure.then(|| (self.transposed.clone(), self.posterior.means.clone()));
        self.maximise(runtime)?;
        self.smooth(runtime)?;
        let Some((loadings, means)) = old else { return Ok(None) };
        let drift = Drift::between(loadings.view(), self.transposed.view(), runtime)?;
        let cells = self.model.series as f64 * self.model.data.ncols() as f64;
        Ok(Some(squared_change(&means, &self.posterior.means, Some(drift), runtime)? / cells))
    }

    fn state(&self) -> &State {
        &self.state
    }
}
