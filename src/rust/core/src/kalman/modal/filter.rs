//! The Kalman filter of one sum of components. Its gains do not depend on the data, so once they are known a solve or a
//! smoothing costs only one vector for each time.

use super::covariance::{advance, combine, dot, padded, Covariance, Sweep};
use super::{Schedule, StateSpace};
use crate::lanes::{dispatch, prefetch};
use crate::linalg::Panel;
use crate::model::Term;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use pulp::{Simd, WithSimd};

/// How many multiplications may pass between two looks for an interrupt.
pub const PATIENCE: usize = 1 << 24;

/// Each step of a pass waits on the last, so this many filters take turns.
const TOGETHER: usize = 2;
/// The readings of so many times are gathered at once. A vector cannot be loaded just after its entries were stored.
const AHEAD: usize = 16;

pub struct Filter<'a> {
    pub space: StateSpace,
    schedule: &'a Schedule<'a>,
    /// The covariance of the predicted state with the predicted sum, at each time.
    gains: Panel,
    /// The variance of the predicted sum.
    pub variances: Vec<f64>,
    /// One over the variance of the prediction's error, and zero in a gap.
    pub weights: Vec<f64>,
}

/// What the two passes give for some readings.
pub struct Solution {
    /// The readings times the inverse of their covariance, and zero in gaps.
    pub weighted: Vec<f64>,
    /// The mean of the sum given the earlier readings.
    pub predicted: Vec<f64>,
    /// And given them all, if that was asked for.
    pub smoothed: Vec<f64>,
    /// The information vector of the first state.
    pub first: Vec<f64>,
}

impl<'a> Filter<'a> {
    /// `noise` gives the variance that a reading adds at each time, which is infinite in a gap.
    pub fn new(
        schedule: &'a Schedule<'a>,
        terms: &[Term],
        noise: impl Fn(usize) -> f64,
        runtime: &Runtime,
    ) -> Result<Self> {
        let (space, times) = (StateSpace::new(schedule, &[terms]), schedule.count());
        let (gains, weights) = (Panel::zeros(space.size(), times), (0..times).map(noise).collect());
        let mut filter = Self { space, schedule, gains, variances: vec![0.0; times], weights };
        dispatch(Gains(&mut filter, runtime)).map(|()| filter)
    }

    /// What `values` holds in gaps is not read.
    pub fn solve(&self, values: &[f64]) -> Vec<f64> {
        dispatch(Passes::<false>(std::slice::from_ref(self), &[values])).swap_remove(0).weighted
    }

    pub fn smooth(&self, values: &[f64]) -> Solution {
        dispatch(Passes::<true>(std::slice::from_ref(self), &[values])).swap_remove(0)
    }

    /// Each of the `filters` meets one column of `values`. Without `MEANS` a solution has only its weighted readings.
    pub fn solve_each<const MEANS: bool>(
        filters: &[Self],
        values: &Mat<f64>,
        runtime: &Runtime,
    ) -> Result<Vec<Solution>> {
        let width = TOGETHER * (1024 / values.nrows()).max(1);
        let columns = Vec::from_iter((0..filters.len()).map(|p| values.col_as_slice(p)));
        let solutions =
            runtime.map(filters.chunks(width).zip(columns.chunks(width)).collect(), |(filters, columns)| {
                let groups = filters.chunks(TOGETHER).zip(columns.chunks(TOGETHER));
                Ok(Vec::from_iter(groups.flat_map(|(filters, columns)| dispatch(Passes::<MEANS>(filters, columns)))))
            })?;
        Ok(solutions.into_iter().flatten().collect())
    }

    /// The covariance of the predicted state with the predicted sum.
    pub fn gain(&self, t: usize) -> &[f64] {
        self.gains.column(t)
    }

    /// The posterior mean of the coefficient of a fixed `component`, which is zero if the sum lacks it.
    pub fn coefficient(&self, solution: &Solution, component: usize) -> f64 {
        let mode = self.schedule.fixed_mode(&self.space, 0, component);
        self.space.stationary.iter().filter(|entry| Some(entry.0) == mode).map(|&(_, b, x)| x * solution.first[b]).sum()
    }
}

/// The weights hold the noise until their turn.
struct Gains<'a, 'b>(&'b mut Filter<'a>, &'b Runtime);

impl WithSimd for Gains<'_, '_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<()> {
        let Filter { space, schedule, gains, variances, weights } = self.0;
        let (size, (gains, stride)) = (space.size(), gains.entries_mut());
        let [mut reading, mut learnt] = [space.reading(), vec![0.0; stride]];
        let (mut covariance, patience) = (Covariance::zeros(simd, size), PATIENCE / (size * size + 1) + 1);
        for (t, gain) in gains.chunks_exact_mut(stride).take(weights.len()).enumerate() {
            if t % patience == 0 {
                self.1.check()?;
            }
            space.read(schedule.carriers(t), &mut reading);
            covariance.add_innovation(space, schedule.arrival(t));
            let decays = padded(&space.decays, schedule.arrival(t));
            covariance.sweep(Sweep { updates: [[&learnt, &learnt]], decays, probes: [&reading] }, [gain]);
            variances[t] = dot(simd, gain, &reading).max(0.0);
            weights[t] = (variances[t] + weights[t]).recip();
            combine(simd, &mut learnt, [(weights[t].sqrt(), gain)]);
        }
        Ok(())
    }
}

/// Some filters, and the values that each meets.
struct Passes<'a, 'b, const MEANS: bool>(&'b [Filter<'a>], &'b [&'b [f64]]);

/// One filter on its way.
struct Pass<'a, 'b> {
    filter: &'b Filter<'a>,
    values: &'b [f64],
    stride: usize,
    readings: Vec<f64>,
    /// The state's product with the next reading, or on the way back with the next gain.
    next: f64,
    /// Its `first` is the state.
    solution: Solution,
}

impl<'a, 'b> Pass<'a, 'b> {
    fn new(filter: &'b Filter<'a>, values: &'b [f64], means: bool) -> Self {
        let (stride, table) = (filter.gains.entries().1, |wanted: bool| vec![0.0; usize::from(wanted) * values.len()]);
        let readings = filter.space.reading().repeat(AHEAD);
        let solution = Solution {
            weighted: table(true),
            predicted: table(means),
            smoothed: table(means),
            first: vec![0.0; stride],
        };
        Self { filter, values, stride: readings.len() / AHEAD, readings, next: 0.0, solution }
    }

    #[inline(always)]
    fn gather(&mut self, times: std::ops::Range<usize>) {
        let Filter { space, schedule, .. } = self.filter;
        for (t, reading) in times.zip(self.readings.chunks_exact_mut(self.stride)).take_while(|_| !space.is_flat()) {
            space.read(schedule.carriers(t), reading);
        }
    }
}

impl<const MEANS: bool> WithSimd for Passes<'_, '_, MEANS> {
    type Output = Vec<Solution>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Solution> {
        let (schedule, times) = (self.0[0].schedule, self.0[0].weights.len());
        let mut passes = Vec::from_iter(self.0.iter().zip(self.1).map(|(filter, x)| Pass::new(filter, x, MEANS)));
        for first in (0..times).step_by(AHEAD) {
            for pass in &mut passes {
                pass.gather(first + 1..times.min(first + AHEAD + 1));
            }
            for t in first..times.min(first + AHEAD) {
                let arrival = schedule.arrival(t + 1);
                for Pass { filter, values, stride, readings, next, solution } in &mut passes {
                    let weighted = if filter.weights[t] > 0.0 { filter.weights[t] * (values[t] - *next) } else { 0.0 };
                    solution.weighted[t] = weighted;
                    if MEANS {
                        solution.predicted[t] = *next;
                    }
                    let (decays, reading) = (padded(&filter.space.decays, arrival), &readings[(t - first) * *stride..]);
                    prefetch(padded(&filter.gains, (t + AHEAD).min(times - 1)));
                    *next = advance(simd, &mut solution.first, weighted, [padded(&filter.gains, t), decays, reading]);
                }
            }
        }
        // The last arrival has left every state at zero.
        let ones = vec![1.0; passes.iter().map(|pass| pass.stride).max().unwrap_or(0)];
        for first in (0..times).step_by(AHEAD).rev() {
            for pass in &mut passes {
                pass.gather(first..times.min(first + AHEAD));
            }
            for t in (first..times.min(first + AHEAD)).rev() {
                let arrival = schedule.arrival(t);
                for Pass { filter, stride, readings, next, solution, .. } in &mut passes {
                    let weighted = solution.weighted[t] - filter.weights[t] * *next;
                    solution.weighted[t] = weighted;
                    if MEANS {
                        solution.smoothed[t] = solution.predicted[t] + *next + filter.variances[t] * weighted;
                    }
                    let decays = if t == 0 { &ones } else { padded(&filter.space.decays, arrival) };
                    let (reading, gain) =
                        (&readings[(t - first) * *stride..], padded(&filter.gains, t.saturating_sub(1)));
                    prefetch(padded(&filter.gains, t.saturating_sub(AHEAD)));
                    *next = advance(simd, &mut solution.first, weighted, [reading, decays, gain]);
                }
            }
        }
        passes.into_iter().map(|pass| pass.solution).collect()
    }
}
