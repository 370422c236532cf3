//! The iterations of [`super::Stepper`] on a condensed record, at a cost that does not depend on its length.

use super::rotation::Seats;
use crate::dynamics::Limits;
use crate::em::{Objective, Step};
use crate::fmou::estimate::{resume, State};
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
const LEAST_NODES: usize = 12;
/// Condensing may take as much memory as the data, or this much.
const SPARE_DOUBLES: f64 = 6e6;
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

/// Where EM stands after its last whole step.
pub struct Progress {
    /// `U'`.
    pub loadings: Panel,
    pub state: State,
    pub history: History,
}

impl Task<'_> {
    /// Whether [`Self::run`] is worth asking.
    pub fn may_pay(&self) -> bool {
        self.pays((LEAST_REACH, true), LEAST_NODES, 0)
    }

    /// The multiplications of one iteration, and of finding the spectrum, for each node.
    fn node_costs(&self, reach: usize, nodes: usize) -> [f64; 2] {
        let square = (self.data.nrows() as f64 + 2.0).powi(2);
        [(self.count as f64 + 2.0) * square, reach as f64 * (nodes as f64 + 0.5 * square + 200.0)]
    }

    /// Whether the iterations after these `steps` would be far cheaper, and enough to repay new nodes and any `new` lags.
    fn pays(&self, (reach, new): (usize, bool), nodes: usize, steps: usize) -> bool {
        let (Self { data, settings, .. }, [stepping, placing]) = (*self, self.node_costs(reach, nodes));
        let [k, n, d, reach, nodes] = [data.nrows(), data.ncols(), self.count, reach, nodes].map(|size| size as f64);
        let (direct, condensed) = ((d + 2.0) * n * (2.0 * k + 25.0), stepping * (nodes + 4.0));
        let square = (k + 2.0).powi(2);
        let condensing = placing * nodes + if new { square * (3.0 * n + 300.0 * reach) } else { 0.0 };
        // A fit that has been slow to converge will go on being slow.
        let expected = match settings.method {
            _ if settings.threshold == 0.0 => usize::MAX,
            Method::Paper => (2 * steps).max(200),
            Method::Refined => (2 * steps).max(20),
        };
        let iterations = expected.min(settings.max_iterations.saturating_sub(steps) + 1) as f64;
        // Its steps have no inertia, which only a long record makes up for.
        let long = n >= reach * if settings.hastens() { (2.0 * k).max(16.0) } else { 2.0 };
        let fits = reach * (4.0 * square + 5.0 * nodes) + square * nodes <= (k * n).max(SPARE_DOUBLES);
        long && fits && 1.5 * condensed < direct && iterations * (direct - condensed) > condensing
    }

    /// Moves `progress` on, and says whether EM has ended. If not, the rest is quicker or more exact on the data themselves.
    pub fn run(self, model: &Model<'_>, progress: &mut Progress, limits: Limits, runtime: &Runtime) -> Result<bool> {
        let outcome = Stepper::new(self, model, progress, limits, runtime).and_then(|mut stepper| {
            let outcome = resume(&mut stepper, |stepper| &stepper.state, &mut progress.history, self.settings, runtime);
            (progress.loadings, progress.state) =
                if outcome.is_ok() { (stepper.loadings, stepper.state) } else { stepper.before };
            outcome
        });
        match outcome {
            Err(error) if error == TOO_DEAR || error == ILL_CONDITIONED => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    /// The dearer new nodes are beside an iteration, the more room they leave for the `memories` to move.
    fn nodes(&self, memories: &[f64]) -> Nodes {
        let [stepping, placing] = self.node_costs(reach_for(memories), LEAST_NODES);
        Nodes::covering(memories, (0.007 * (placing / stepping).sqrt()).clamp(0.02, 0.3))
    }

    /// The record for filters with these `memories`, after so many `steps`. It takes longer `lags` where it must.
    fn condense(
        &self,
        lags: &mut Option<Lags>,
        memories: &[f64],
        steps: usize,
        runtime: &Runtime,
    ) -> Result<Condensed> {
        let (needed, nodes) = (reach_for(memories), self.nodes(memories));
        let (reach, new) = match lags {
            Some(lags) if lags.reach() >= needed => (lags.reach(), false),
            // A memory that has grown may go on growing.
            Some(_) if self.pays((2 * needed, true), nodes.count, steps) => (2 * needed, true),
            _ => (needed, true),
        };
        if !self.pays((reach, new), nodes.count, steps) {
            return Err(TOO_DEAR);
        }
        let kept = lags.take().filter(|_| !new);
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
    /// The loadings and the state as this step began.
    before: (Panel, State),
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
        Progress { loadings, state, .. }: &Progress,
        limits: Limits,
        runtime: &Runtime,
    ) -> Result<Self> {
        let mut lags = None;
        let record = task.condense(&mut lags, &memories(state).collect::<Vec<_>>(), 0, runtime)?;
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
        };
        stepper.smooth(runtime)?;
        Ok(stepper)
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
        self.record = self.task.condense(&mut self.lags, &all().collect::<Vec<_>>(), self.steps, runtime)?;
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
        if self.cover(false, runtime)? {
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

fn longest_memory(lags: &Option<Lags>) -> f64 {
    lags.as_ref().map_or(0.0, |lags| (-FADING / lags.reach() as f64).exp())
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
}

#[cfg(test)]
mod tests {
    use super::super::{Router, Stepper as Plain};
    use super::*;
    use crate::data::{Readings, Variances};
    use crate::fmou::estimate::iterate;
    use crate::fmou::loadings::Explicit;
    use crate::fmou::start::first_state;
    use crate::fmou::{FactorCount, Path, Rule, Start};
    use crate::testing::{assert_matrices_close, at_every_width, gaussian, orthonormal};
    use faer::{Mat, Scale};

    /// Three factors in seven series.
    fn draw(times: usize, correlations: [f64; 3], noise_variance: f64) -> Mat<f64> {
        let mut paths = gaussian(3, times, 1);
        for (t, l) in (1..times).flat_map(|t| [(t, 0), (t, 1), (t, 2)]) {
            paths[(l, t)] += correlations[l] * paths[(l, t - 1)];
        }
        orthonormal(7, 3, 2) * paths + gaussian(7, times, 3) * Scale(noise_variance.sqrt())
    }

    /// How many steps are taken condensed, and whether they end the fit. All must be those of EM on the record itself.
    fn condensed(data: &Mat<f64>, method: Method, threshold: f64, stationary: bool) -> (usize, bool) {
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
        let (state, limits) = first_state(&model, &settings, &projection, total);
        let mut progress = Progress { loadings: Panel::copy_of(first.transpose()), state, history: History::default() };
        let ended = Task { data, count: 3, settings: &settings }.run(&model, &mut progress, limits, runtime).unwrap();
        let actual = Router::new(&model, Path::Decoupled, None, &settings, runtime).unwrap();
        let estimate = actual.estimate(&model, &mut None, 3).unwrap();
        let actual = actual.finish(&model, estimate).unwrap();

        let mut plain = Plain::new(&model, &settings, &mut explicit, projection, total, runtime).unwrap();
        plain.inertia = None;
        let (expected, trace) =
            (iterate(&mut plain, |stepper| &stepper.state, &settings, runtime).unwrap().trace, actual.history.trace);
        assert_eq!((trace.objectives.len(), trace.converged), (expected.objectives.len(), threshold > 0.0));
        for (actual, expected) in trace.objectives.iter().zip(expected.objectives) {
            assert!((actual - expected).abs() < 1e-10 * data.ncols() as f64, "{actual} is not {expected}");
        }
        let means = plain.means;
        let mean = actual.loadings.unwrap() * actual.posterior.means.view();
        assert_matrices_close(mean.as_ref(), (explicit.loadings() * means.view()).as_ref(), 1e-8);
        (progress.history.profile.len(), ended)
    }

    #[test]
    fn it_takes_the_same_steps_and_stops_at_the_same_one() {
        let (mixed, slow) = ([0.99, -0.7, 0.9], [0.99, 0.97, 0.95]);
        at_every_width(|| {
            assert!(condensed(&draw(600, slow, 0.5), Method::Paper, 0.0, true).1);
            assert!(condensed(&draw(600, slow, 0.5), Method::Paper, 1e-3, false).1);
        });
        assert!(condensed(&draw(4500, mixed, 1.0), Method::Paper, 2e-4, true).1);
        assert!(condensed(&draw(4500, mixed, 1.0), Method::Refined, 1e-4, false).1);
        // These filters outgrow the first reach.
        assert!(condensed(&draw(4500, mixed, 8.0), Method::Paper, 0.0, false).1);
        assert!(condensed(&draw(4500, slow, 30.0), Method::Refined, 0.0, true).1);
    }

    #[test]
    fn it_hands_over_midway_when_the_noise_grows_faint_or_a_filter_slow() {
        for data in [draw(4500, [0.999, 0.99, 0.9], 1e-3), draw(300, [0.999, 0.99, 0.9], 100.0)] {
            let (steps, ended) = condensed(&data, Method::Paper, 0.0, true);
            assert!(steps > 0 && !ended, "{steps}");
        }
    }
}
