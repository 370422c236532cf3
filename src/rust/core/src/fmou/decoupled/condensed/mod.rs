//! The iterations of [`super::Stepper`] on a condensed record, at a cost that does not depend on its length.

mod task;
#[cfg(test)]
mod tests;

pub use task::Task;

use super::rotation::Seats;
use crate::dynamics::Limits;
use crate::em::{Objective, Step};
use crate::fmou::estimate::{resume, State};
use crate::fmou::loadings::{inner_product, Drift};
use crate::fmou::{History, Method, Model};
use crate::kalman::condensed::{Condensed, Lags, Pairs, Smoothed};
use crate::linalg::{product, Panel, Polar};
use crate::runtime::Runtime;
use crate::Result;
use task::longest_memory;

/// The errors are found by subtraction, so they must be this share of the data's sum of squares.
const LEAST_SHARE: f64 = 1e-4;
/// Where EM stands after its last whole step.
pub struct Progress {
    /// `U'`.
    pub loadings: Panel,
    pub state: State,
    pub history: History,
}

impl Task<'_> {
    /// Moves `progress` on, and says whether EM has ended. If not, the rest is quicker or more exact on the data themselves.
    pub fn run(self, model: &Model<'_>, progress: &mut Progress, limits: Limits, runtime: &Runtime) -> Result<bool> {
        let Some(mut stepper) = Stepper::new(self, model, progress, limits, runtime)? else { return Ok(false) };
        resume(&mut stepper, |stepper| &stepper.state, &mut progress.history, self.settings, runtime)?;
        let ended = !stepper.handed_over;
        (progress.loadings, progress.state) = if ended { (stepper.loadings, stepper.state) } else { stepper.before };
        Ok(ended)
    }
}

fn memories(state: &State) -> impl Iterator<Item = f64> + '_ {
    state.factors.iter().map(|factor| factor.memory(state.noise_variance))
}

struct Stepper<'a> {
    task: Task<'a>,
    state: State,
    limits: Limits,
    estimates_noise: bool,
    /// `U'`.
    loadings: Panel,
    /// The loadings and the state as this step began.
    before: (Panel, State),
    polar: Polar,
    seats: Option<Seats>,
    lags: Option<Lags>,
    record: Condensed,
    /// [`longest_memory`].
    longest: f64,
    projected: Panel,
    smoothed: Smoothed,
    steps: usize,
    /// Set once a new record would not pay, or the errors have lost their digits. Only `before` is then of use.
    handed_over: bool,
}

impl<'a> Stepper<'a> {
    fn new(
        task: Task<'a>,
        model: &Model<'_>,
        Progress { loadings, state, .. }: &Progress,
        limits: Limits,
        runtime: &Runtime,
    ) -> Result<Option<Self>> {
        let mut lags = None;
        let Some(record) = task.condense(&mut lags, &memories(state).collect::<Vec<_>>(), 0, runtime)? else {
            return Ok(None);
        };
        let mut stepper = Self {
            task,
            state: state.clone(),
            before: (loadings.clone(), state.clone()),
            limits,
            estimates_noise: model.noise_variance.is_none(),
            loadings: loadings.clone(),
            polar: Polar::new(task.count),
            seats: (task.settings.method == Method::Refined && task.count > 1).then(|| Seats::new(task.count)),
            longest: longest_memory(&lags),
            lags,
            projected: Panel::zeros(0, 0),
            smoothed: Smoothed::new(&record, task.count),
            record,
            steps: 0,
            handed_over: false,
        };
        stepper.smooth(runtime)?;
        Ok((!stepper.handed_over).then_some(stepper))
    }

    /// Makes the record serve the present filters, and `with_earlier` those before the step. Says whether it has changed.
    fn cover(&mut self, with_earlier: bool, runtime: &Runtime) -> Result<bool> {
        let all = || memories(&self.state).chain(with_earlier.then_some(&self.before.1).into_iter().flat_map(memories));
        let served = all().all(|memory| self.record.nodes.memories.contains(&memory) && memory.abs() <= self.longest);
        // The first steps are long, and may leave more nodes than are needed.
        let wasteful = || self.task.nodes(&all().collect::<Vec<_>>()).count * 3 / 2 <= self.record.nodes.count;
        if served && !(self.steps.is_power_of_two() && wasteful()) {
            return Ok(false);
        }
        let Some(record) = self.task.condense(&mut self.lags, &all().collect::<Vec<_>>(), self.steps, runtime)? else {
            self.handed_over = true;
            return Ok(false);
        };
        self.record = record;
        (self.smoothed, self.longest) = (Smoothed::new(&self.record, self.task.count), longest_memory(&self.lags));
        Ok(true)
    }

    /// The data's sum of squares.
    fn total(&self) -> f64 {
        self.state.mean_square * self.state.readings
    }

    fn smooth(&mut self, runtime: &Runtime) -> Result<()> {
        if self.handed_over {
            return Ok(());
        }
        let (total, Self { state, record, projected, loadings, smoothed, .. }) = (self.total(), &mut *self);
        record.project(projected, loadings, runtime)?;
        smoothed.smooth(record, [projected, loadings], &state.factors, state.noise_variance);
        state.set_likelihood(total - loadings.inner_product(&smoothed.cross), &smoothed.moments);
        self.handed_over = state.squares.is_nan() || state.squares < LEAST_SHARE * total;
        Ok(())
    }

    fn fit_dynamics(&mut self) {
        self.state.fit_dynamics(&self.smoothed.moments, self.task.data.ncols(), &self.limits);
    }

    fn rotate(&mut self, seats: &mut Seats, runtime: &Runtime) -> Result<()> {
        self.fit_dynamics();
        if self.cover(false, runtime)? {
            self.record.project(&mut self.projected, &self.loadings, runtime)?;
        }
        if self.handed_over {
            return Ok(());
        }
        let State { factors, noise_variance, .. } = &self.state;
        let pairs = Pairs::new(&self.record, [&self.projected, &self.loadings], factors, *noise_variance);
        seats.sweep(pairs, &mut self.loadings, runtime)?;
        self.smooth(runtime)
    }

    fn maximise(&mut self, runtime: &Runtime) -> Result<()> {
        let Smoothed { cross, moments, .. } = &self.smoothed;
        self.polar.factor(&mut self.loadings, cross, runtime)?;
        if self.estimates_noise {
            let squares: f64 = moments.iter().map(|moments| moments.first + moments.inner + moments.last).sum();
            let misfit = self.total() - 2.0 * self.loadings.inner_product(cross) + squares;
            self.state.noise_variance = (misfit / self.state.readings).max(self.limits.floor);
        }
        self.fit_dynamics();
        Ok(())
    }

    /// The M step and the E step, with the change in the fitted mean as in [`crate::fmou::loadings::squared_change`].
    fn measured_step(&mut self, runtime: &Runtime) -> Result<f64> {
        self.maximise(runtime)?;
        if self.cover(true, runtime)? {
            let (loadings, state) = &self.before;
            self.record.project(&mut self.projected, loadings, runtime)?;
            self.smoothed.smooth(&self.record, [&self.projected, loadings], &state.factors, state.noise_variance);
        }
        let [old_filters, old_spectra] = self.smoothed.filters_and_spectra(&self.record, &self.projected);
        self.smooth(runtime)?;
        let [mut filters, mut spectra] = self.smoothed.filters_and_spectra(&self.record, &self.projected);
        filters -= &old_filters;
        spectra -= &old_spectra;
        let Drift { along, squared } = Drift::between(self.before.0.view(), self.loadings.view(), runtime)?;
        let [moved, gram] =
            [&filters, &old_filters].map(|left| product(left.transpose(), old_spectra.as_ref(), runtime));
        let change = inner_product(filters.as_ref(), spectra.as_ref())
            + 2.0 * inner_product(along.as_ref(), moved?.as_ref())
            + inner_product(squared.as_ref(), gram?.as_ref());
        Ok((change.max(0.0) / self.state.readings).sqrt())
    }
}

impl Step for Stepper<'_> {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        self.steps += 1;
        self.before.0.entries_mut().0.copy_from_slice(self.loadings.entries().0);
        self.before.1 = self.state.clone();
        if let Some(mut seats) = self.seats.take() {
            self.rotate(&mut seats, runtime)?;
            self.seats = Some(seats);
        }
        if self.handed_over {
            return Ok(None);
        }
        if measure {
            return self.measured_step(runtime).map(Some);
        }
        self.maximise(runtime)?;
        self.cover(false, runtime)?;
        self.smooth(runtime).map(|()| None)
    }

    fn objective(&self) -> Objective {
        self.state.log_likelihood()
    }

    fn has_handed_over(&self) -> bool {
        self.handed_over
    }
}
