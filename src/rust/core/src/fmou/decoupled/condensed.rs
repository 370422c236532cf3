//! The iterations of [`super::Stepper`] on a condensed record, at a cost that does not depend on its length.

use super::rotation::Seats;
use crate::dynamics::Limits;
use crate::em::{Objective, Step};
use crate::fmou::estimate::{iterate, State};
use crate::fmou::loadings::{inner_product, Drift, ILL_CONDITIONED};
use crate::fmou::{History, Method, Model, Settings};
use crate::kalman::condensed::{Condensed, Lags, Nodes, Pairs, Smoothed};
use crate::linalg::{product, Panel, Polar};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::MatRef;

/// Within the reach, every smoother fades by this many powers of e.
const FADING: f64 = 33.0;
const LEAST_REACH: usize = 64;
const MOST_REACH: usize = 1024;
const LEAST_NODES: usize = 12;
/// The errors are found by subtraction, so they must be this share of the data's sum of squares.
const LEAST_SHARE: f64 = 1e-4;
/// The way out of EM when condensing no longer pays.
const TOO_DEAR: Error = Error::Decomposition("spectrum");

/// A fit that may be condensed.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub data: MatRef<'a, f64>,
    pub count: usize,
    pub settings: &'a Settings<'a>,
}

impl Task<'_> {
    /// Whether [`Self::run`] is worth asking.
    pub fn may_pay(&self) -> bool {
        self.pays(LEAST_REACH, LEAST_NODES)
    }

    /// Whether the iterations would be far cheaper, and enough of them to repay the condensing. Costs are multiplications.
    fn pays(&self, reach: usize, nodes: usize) -> bool {
        let Self { data, settings, .. } = *self;
        let [k, n, d, reach, nodes] = [data.nrows(), data.ncols(), self.count, reach, nodes].map(|size| size as f64);
        let (square, hastens) = ((k + 2.0).powi(2), settings.hastens());
        let (direct, condensed) = ((d + 2.0) * n * (2.0 * k + 25.0), (d + 2.0) * square * (nodes + 4.0));
        let condensing = square * (3.0 * n + 150.0 * reach) + (2.5 * square + 100.0) * reach * reach;
        let iterations = if hastens { settings.max_iterations.min(20) } else { settings.max_iterations } as f64;
        // Its steps have no inertia, which only a long record makes up for.
        let long = n >= reach * if hastens { (2.0 * k).max(16.0) } else { 2.0 };
        let fits = reach <= MOST_REACH as f64 && square * reach <= (k * n).max(5e5);
        long && fits && 1.5 * condensed < direct && iterations * (direct - condensed) > condensing
    }

    /// Runs EM from the transposed `loadings`, and gives those that it ends with. `None` means that this would be slower
    /// or less exact than EM on the data themselves.
    pub fn run(
        self,
        model: &Model<'_>,
        loadings: Panel,
        start: (State, Limits),
        runtime: &Runtime,
    ) -> Result<Option<(Panel, State, History)>> {
        let attempt = Stepper::new(self, model, loadings, start, runtime).and_then(|mut stepper| {
            let history = iterate(&mut stepper, |stepper| &stepper.state, self.settings, runtime)?;
            Ok((stepper.loadings, stepper.state, history))
        });
        match attempt {
            Err(error) if error == TOO_DEAR || error == ILL_CONDITIONED => Ok(None),
            ended => ended.map(Some),
        }
    }

    /// The record for filters with these `memories`. It takes longer `lags` where it must.
    fn condense(&self, lags: &mut Option<Lags>, memories: &[f64], runtime: &Runtime) -> Result<Condensed> {
        let (needed, nodes) = (reach_for(memories), Nodes::covering(memories));
        let reach = match lags {
            Some(lags) if lags.reach() >= needed => lags.reach(),
            // A memory that has grown may go on growing.
            Some(_) if self.pays(2 * needed, nodes.count) => 2 * needed,
            _ => needed,
        };
        if !self.pays(reach, nodes.count) {
            return Err(TOO_DEAR);
        }
        let kept = lags.take().filter(|lags| lags.reach() == reach);
        lags.insert(kept.map_or_else(|| Lags::of(self.data, reach, runtime), Ok)?).at(nodes, runtime)
    }
}

fn reach_for(memories: &[f64]) -> usize {
    let longest = memories.iter().fold(0.0, |longest: f64, memory| longest.max(memory.abs()));
    ((FADING / (-longest.ln()).max(1e-6)).ceil() as usize).next_power_of_two().max(LEAST_REACH)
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
    polar: Polar,
    seats: Option<Seats>,
    lags: Option<Lags>,
    record: Condensed,
    /// The longest memory that fades within the lags.
    longest: f64,
    projected: Panel,
    smoothed: Smoothed,
    steps: usize,
}

impl<'a> Stepper<'a> {
    fn new(
        task: Task<'a>,
        model: &Model<'_>,
        loadings: Panel,
        (state, limits): (State, Limits),
        runtime: &Runtime,
    ) -> Result<Self> {
        let mut lags = None;
        let record = task.condense(&mut lags, &memories(&state).collect::<Vec<_>>(), runtime)?;
        let mut stepper = Self {
            task,
            state,
            limits,
            estimates_noise: model.noise_variance.is_none(),
            loadings,
            polar: Polar::new(task.count),
            seats: (task.settings.method == Method::Refined && task.count > 1).then(|| Seats::new(task.count)),
            longest: longest_memory(&lags),
            lags,
            projected: Panel::zeros(0, 0),
            smoothed: Smoothed::new(&record, task.count),
            record,
            steps: 0,
        };
        stepper.smooth(runtime)?;
        Ok(stepper)
    }

    /// Makes the record serve the present filters, and those of an `earlier` state. Says whether it has changed.
    fn cover(&mut self, earlier: Option<&State>, runtime: &Runtime) -> Result<bool> {
        let all = || memories(&self.state).chain(earlier.into_iter().flat_map(memories));
        let served = all().all(|memory| self.record.nodes.memories.contains(&memory) && memory.abs() <= self.longest);
        // The first steps are long, and may leave more nodes than are needed.
        let wasteful = || Nodes::covering(&all().collect::<Vec<_>>()).count + 8 <= self.record.nodes.count;
        if served && !(self.steps.is_power_of_two() && wasteful()) {
            return Ok(false);
        }
        self.record = self.task.condense(&mut self.lags, &all().collect::<Vec<_>>(), runtime)?;
        (self.smoothed, self.longest) = (Smoothed::new(&self.record, self.task.count), longest_memory(&self.lags));
        Ok(true)
    }

    /// The data's sum of squares.
    fn total(&self) -> f64 {
        self.state.mean_square * self.state.readings
    }

    fn smooth(&mut self, runtime: &Runtime) -> Result<()> {
        let (total, Self { state, record, projected, loadings, smoothed, .. }) = (self.total(), self);
        record.project(projected, loadings, runtime)?;
        smoothed.smooth(record, [projected, loadings], &state.factors, state.noise_variance);
        state.set_likelihood(total - loadings.inner_product(&smoothed.cross), &smoothed.moments);
        if state.squares >= LEAST_SHARE * total {
            Ok(())
        } else {
            Err(ILL_CONDITIONED)
        }
    }

    fn fit_dynamics(&mut self) {
        self.state.fit_dynamics(&self.smoothed.moments, self.task.data.ncols(), &self.limits);
    }

    fn rotate(&mut self, seats: &mut Seats, runtime: &Runtime) -> Result<()> {
        self.fit_dynamics();
        if self.cover(None, runtime)? {
            self.record.project(&mut self.projected, &self.loadings, runtime)?;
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
        let (loadings, state) = (self.loadings.clone(), self.state.clone());
        self.maximise(runtime)?;
        if self.cover(Some(&state), runtime)? {
            self.record.project(&mut self.projected, &loadings, runtime)?;
            self.smoothed.smooth(&self.record, [&self.projected, &loadings], &state.factors, state.noise_variance);
        }
        let [old_filters, old_spectra] = self.smoothed.filters_and_spectra(&self.record, &self.projected);
        self.smooth(runtime)?;
        let [mut filters, mut spectra] = self.smoothed.filters_and_spectra(&self.record, &self.projected);
        filters -= &old_filters;
        spectra -= &old_spectra;
        let Drift { along, squared } = Drift::between(loadings.view(), self.loadings.view(), runtime)?;
        let [moved, gram] =
            [&filters, &old_filters].map(|left| product(left.transpose(), old_spectra.as_ref(), runtime));
        let change = inner_product(filters.as_ref(), spectra.as_ref())
            + 2.0 * inner_product(along.as_ref(), moved?.as_ref())
            + inner_product(squared.as_ref(), gram?.as_ref());
        Ok((change.max(0.0) / self.state.readings).sqrt())
    }
}

fn longest_memory(lags: &Option<Lags>) -> f64 {
    lags.as_ref().map_or(0.0, |lags| (-FADING / lags.reach() as f64).exp())
}

impl Step for Stepper<'_> {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        self.steps += 1;
        if let Some(mut seats) = self.seats.take() {
            self.rotate(&mut seats, runtime)?;
            self.seats = Some(seats);
        }
        if measure {
            return self.measured_step(runtime).map(Some);
        }
        self.maximise(runtime)?;
        self.cover(None, runtime)?;
        self.smooth(runtime).map(|()| None)
    }

    fn objective(&self) -> Objective {
        self.state.log_likelihood()
    }
}

#[cfg(test)]
mod tests {
    use super::super::Stepper as Plain;
    use super::*;
    use crate::data::{Readings, Variances};
    use crate::fmou::loadings::Explicit;
    use crate::fmou::start::first_state;
    use crate::fmou::{FactorCount, Rule, Start};
    use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian, orthonormal};
    use faer::{Mat, Scale};

    /// Three factors in seven series.
    fn draw(times: usize, correlations: [f64; 3], noise_variance: f64) -> Mat<f64> {
        let mut paths = gaussian(3, times, 1);
        for (t, l) in (1..times).flat_map(|t| [(t, 0), (t, 1), (t, 2)]) {
            paths[(l, t)] += correlations[l] * paths[(l, t - 1)];
        }
        orthonormal(7, 3, 2) * paths + gaussian(7, times, 3) * Scale(noise_variance.sqrt())
    }

    /// Whether the record is condensed to the end. If so, it must take the steps of EM on the record itself.
    fn is_condensed(data: &Mat<f64>, method: Method, threshold: f64, stationary: bool) -> bool {
        let (data, total, runtime) = (data.as_ref(), data.squared_norm_l2(), &Runtime::default());
        let model = Model {
            readings: Readings { values: data, variances: Variances::Equal, steps: None },
            complete: true,
            squares: None,
            in_blocks: false,
            series: 7,
            count: FactorCount::Given(3),
            rule: Rule::Risk,
            loadings: None,
            noise_variance: None,
            free_levels: false,
            least_correlation: -1.0,
            stationary,
        };
        let start = Start::default();
        let settings =
            Settings { method, max_iterations: 150, sparing: false, threshold, track_dynamics: false, start };
        let first = data.thin_svd().unwrap().U().subcols(0, 3).to_owned();
        let (mut explicit, projection) = Explicit::new(data, total, first.as_ref(), runtime).unwrap();
        let (task, start) =
            (Task { data, count: 3, settings: &settings }, first_state(&model, &settings, &projection, total));
        let ended = task.run(&model, Panel::copy_of(first.transpose()), start, runtime).unwrap();
        let Some((loadings, state, history)) = ended else { return false };

        let mut plain = Plain::new(&model, &settings, &mut explicit, projection, total, runtime).unwrap();
        plain.inertia = None;
        let expected = iterate(&mut plain, |stepper| &stepper.state, &settings, runtime).unwrap().trace;
        assert_eq!(
            (history.trace.objectives.len(), history.trace.converged),
            (expected.objectives.len(), threshold > 0.0)
        );
        history.trace.objectives.iter().zip(expected.objectives).for_each(|(&a, b)| assert_close(a, b, 1e-11));
        for (actual, expected) in state.factors.iter().zip(&plain.state.factors) {
            assert_close(actual.innovation_variance, expected.innovation_variance, 1e-8);
        }
        drop(plain);
        assert_matrices_close(loadings.view(), explicit.loadings().transpose(), 1e-8);
        true
    }

    #[test]
    fn it_takes_the_same_steps_and_stops_at_the_same_one() {
        let (mixed, slow) = ([0.99, -0.7, 0.9], [0.99, 0.97, 0.95]);
        at_every_width(|| {
            assert!(is_condensed(&draw(600, slow, 0.5), Method::Paper, 0.0, true));
            assert!(is_condensed(&draw(600, slow, 0.5), Method::Paper, 1e-3, false));
        });
        assert!(is_condensed(&draw(4500, mixed, 1.0), Method::Paper, 2e-4, true));
        assert!(is_condensed(&draw(4500, mixed, 1.0), Method::Refined, 1e-4, false));
        // These filters outgrow the first reach.
        assert!(is_condensed(&draw(4500, mixed, 8.0), Method::Paper, 0.0, false));
        assert!(is_condensed(&draw(4500, slow, 30.0), Method::Refined, 0.0, true));
    }

    #[test]
    fn it_declines_faint_noise_and_filters_that_do_not_fade() {
        assert!(!is_condensed(&draw(4500, [0.999, 0.99, 0.9], 1e-6), Method::Paper, 0.0, true));
        assert!(!is_condensed(&draw(300, [0.999, 0.99, 0.9], 100.0), Method::Refined, 0.0, true));
    }
}
