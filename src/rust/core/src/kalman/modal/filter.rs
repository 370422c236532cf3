//! The Kalman filter of one sum of components. Its gains do not depend on the data, so once they are known a solve or a
//! smoothing costs only one vector for each time.

use super::covariance::{advance, dot, padded, Covariance};
use super::{Schedule, StateSpace};
use crate::lanes::dispatch;
use crate::linalg::Panel;
use crate::model::Term;
use crate::runtime::Runtime;
use crate::Result;
use pulp::{Simd, WithSimd};

/// How many multiplications may pass between two looks for an interrupt.
pub const PATIENCE: usize = 1 << 24;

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
        dispatch(Passes::<false>(self, values)).weighted
    }

    pub fn smooth(&self, values: &[f64]) -> Solution {
        dispatch(Passes::<true>(self, values))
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
        let (size, flat, (gains, stride)) = (space.size(), space.flat(), gains.entries_mut());
        let [mut reading, mut learnt] = [vec![0.0; stride], vec![0.0; stride]];
        let (mut covariance, patience) = (Covariance::zeros(simd, size), PATIENCE / (size * size + 1) + 1);
        reading[..flat].fill(1.0);
        for (t, gain) in gains.chunks_exact_mut(stride).take(weights.len()).enumerate() {
            if t % patience == 0 {
                self.1.check()?;
            }
            space.read(flat, schedule.carriers(t), &mut reading);
            covariance.add_innovation(space, schedule.arrival(t));
            covariance.sweep([[&learnt, &learnt]], padded(&space.decays, schedule.arrival(t)), [&reading], [gain]);
            variances[t] = dot(simd, gain, &reading).max(0.0);
            weights[t] = (variances[t] + weights[t]).recip();
            let root = weights[t].sqrt();
            for (learnt, gain) in learnt.iter_mut().zip(gain) {
                *learnt = root * *gain;
            }
        }
        Ok(())
    }
}

struct Passes<'a, 'b, const MEANS: bool>(&'b Filter<'a>, &'b [f64]);

impl<const MEANS: bool> WithSimd for Passes<'_, '_, MEANS> {
    type Output = Solution;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Solution {
        let (Filter { space, schedule, gains, variances, weights }, values) = (self.0, self.1);
        let (times, flat, stride) = (weights.len(), space.flat(), gains.entries().1);
        let [mut reading, mut state] = [vec![0.0; stride], vec![0.0; stride]];
        let (mut weighted, mut predicted) = (vec![0.0; times], vec![0.0; if MEANS { times } else { 0 }]);
        reading[..flat].fill(1.0);
        for t in 0..times {
            space.read(flat, schedule.carriers(t), &mut reading);
            let mean = dot(simd, &state, &reading);
            weighted[t] = if weights[t] > 0.0 { weights[t] * (values[t] - mean) } else { 0.0 };
            advance(simd, &mut state, weighted[t], padded(gains, t), padded(&space.decays, schedule.arrival(t + 1)));
            if MEANS {
                predicted[t] = mean;
            }
        }
        let (mut smoothed, ones) = (predicted.clone(), vec![1.0; stride]);
        state.fill(0.0);
        for t in (0..times).rev() {
            space.read(flat, schedule.carriers(t), &mut reading);
            let later = dot(simd, &state, padded(gains, t));
            weighted[t] -= weights[t] * later;
            let decays = if t == 0 { &ones } else { padded(&space.decays, schedule.arrival(t)) };
            advance(simd, &mut state, weighted[t], &reading, decays);
            if MEANS {
                smoothed[t] += later + variances[t] * weighted[t];
            }
        }
        Solution { weighted, predicted, smoothed, first: state }
    }
}
