//! The scales that maximise the expected likelihood of the complete readings.
//!
//! The two ranges have a faint prior, which decides them only where there is next to no slip.

use super::model::{Problem, Scales, VAGUE};
use super::newton::{climb_line, maximise};
use super::space::{Reach, Space};
use crate::kalman::independent::likelihoods;
use crate::kalman::Timeline;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};
use std::f64::consts::TAU;
use std::sync::Arc;

/// The standard deviation of a range's logarithm under its prior.
const PRIOR_SPREAD: f64 = 2.0;
const MOST_SHARED: f64 = 0.95;

#[derive(Clone)]
pub struct Estimate {
    pub scales: Scales,
    pub reach: Arc<Reach>,
    pub space: Arc<Space>,
}

pub struct Estimator<'a> {
    pub problem: &'a Problem<'a>,
    pub timeline: &'a Timeline,
    pub given: Scales<Option<f64>>,
    pub series_scales: Vec<f64>,
    /// A rough size of the white noise.
    pub scatter: f64,
}

impl Estimator<'_> {
    fn usual_length(&self) -> f64 {
        self.problem.area.sqrt() / 8.0
    }

    fn usual_step(&self) -> f64 {
        self.timeline.span() / (self.timeline.times() - 1) as f64
    }

    fn usual_time(&self) -> f64 {
        (self.timeline.span() * self.usual_step()).sqrt()
    }

    /// The rate at which the strongest mode would move by the noise's size over the record.
    fn faint_rate(&self, space: &Space) -> f64 {
        self.scatter / (space.strengths[0].sqrt() * self.timeline.span())
    }

    pub fn start(&self, runtime: &Runtime) -> Result<Estimate> {
        let (given, length) = (self.given, self.given.length.unwrap_or(self.usual_length()));
        let (reach, shared) = (Arc::new(Reach::new(self.problem, length, runtime)?), given.shared.unwrap_or(0.4));
        let space = Arc::new(Space::new(self.problem, &reach, (&self.series_scales, shared), runtime)?);
        let scales = Scales {
            rate: given.rate.unwrap_or(100.0 * self.faint_rate(&space)),
            length,
            time_constant: given.time_constant.unwrap_or(self.usual_time()),
            white: given.white.unwrap_or(self.scatter),
            walk: given.walk.unwrap_or(0.3 * self.scatter / self.usual_step().sqrt()),
            flicker: given.flicker.unwrap_or(0.5 * self.scatter),
            flicker_time: given.flicker_time.unwrap_or(0.5 * self.usual_time()),
            shared,
        };
        Ok(Estimate { scales, reach, space })
    }

    /// `estimate` with another reach or share, or new series' scales. The signal keeps its size at the stations.
    pub fn moved(&self, estimate: &Estimate, reach: Arc<Reach>, shared: f64, runtime: &Runtime) -> Result<Estimate> {
        let space = Arc::new(Space::new(self.problem, &reach, (&self.series_scales, shared), runtime)?);
        let growth = space.strengths.iter().sum::<f64>() / estimate.space.strengths.iter().sum::<f64>();
        let rate = self.given.rate.unwrap_or(estimate.scales.rate / growth.sqrt());
        Ok(Estimate { scales: Scales { rate, length: reach.length, shared, ..estimate.scales }, reach, space })
    }

    /// Fits the scales that leave the modes as they are, and gives the height reached. The squares of `parts` add up to
    /// the expected squares of the complete readings.
    pub fn fit_in_time(
        &self,
        mut estimate: Estimate,
        parts: &[Mat<f64>],
        runtime: &Runtime,
    ) -> Result<(f64, Estimate)> {
        let (modes, old) = (in_modes(&estimate.space, parts, runtime)?, estimate.scales);
        let (given, step, faint) = (self.given, self.usual_step(), self.faint_rate(&estimate.space));
        // With less slip than the stations could notice, the intervals would claim that there is none.
        let limits = [
            (given.rate, [faint, 1e12 * faint]),
            (given.time_constant, [0.5 * step, 10.0 * self.timeline.span()]),
            (given.white, [1e-3 * self.scatter, 1e3 * self.scatter]),
            (given.walk, [1e-4, 1e3].map(|share| share * self.scatter / step.sqrt())),
            (given.flicker, [0.01 * self.scatter, 1e3 * self.scatter]),
        ];
        let bounds = limits.map(|(given, limits)| given.map_or(limits, |value| [value; 2]).map(f64::ln));
        let scales = |point: [f64; 5]| {
            let [rate, time_constant, white, walk, flicker] =
                std::array::from_fn(|a| limits[a].0.unwrap_or(point[a].exp()));
            Scales { rate, time_constant, white, walk, flicker, ..old }
        };
        let height = |point: [f64; 5]| {
            let surprise = (point[1] - self.usual_time().ln()).hypot((old.length / self.usual_length()).ln());
            runtime
                .check()
                .map_or(f64::NAN, |()| log_likelihood(&estimate.space, &scales(point), self.timeline, &modes))
                - 0.5 * (surprise / PRIOR_SPREAD).powi(2)
        };
        let (top, height) =
            maximise([old.rate, old.time_constant, old.white, old.walk, old.flicker].map(f64::ln), &bounds, height);
        estimate.scales = scales(top);
        runtime.check().map(|()| (height, estimate))
    }

    /// Fits the noise's shared part and then the length, with the other scales following them.
    pub fn fit_in_space(&self, estimate: Estimate, parts: &[Mat<f64>], runtime: &Runtime) -> Result<Estimate> {
        let mut best = self.fit_in_time(estimate, parts, runtime)?;
        let visit = |near: &Estimate, reach: Arc<Reach>, shared: f64| {
            self.fit_in_time(self.moved(near, reach, shared, runtime)?, parts, runtime)
        };
        if self.given.shared.is_none() && self.problem.kinship.norm_l1() > self.series_scales.len() as f64 {
            let (start, bounds) = (-(1.0 - best.1.scales.shared).ln(), [0.0, -(1.0 - MOST_SHARED).ln()]);
            best = climb_line((start, best), 0.4, bounds, |x, near| visit(near, near.reach.clone(), -(-x).exp_m1()))?;
        }
        if self.given.length.is_none() {
            let bounds = [0.05, 100.0].map(|share| (share * self.usual_length()).ln());
            best = climb_line((best.1.scales.length.ln(), best), 0.5, bounds, |x, near| {
                visit(near, Arc::new(Reach::new(self.problem, x.exp(), runtime)?), near.scales.shared)
            })?;
        }
        Ok(best.1)
    }
}

/// Each of `parts` with a row for each mode.
pub fn in_modes(space: &Space, parts: &[Mat<f64>], runtime: &Runtime) -> Result<Vec<Mat<f64>>> {
    parts.iter().map(|part| product(space.projection.transpose(), part.transpose(), runtime)).collect()
}

/// The likelihood of the readings' changes, which is that of the readings under a flat prior on the offsets.
pub fn log_likelihood(space: &Space, scales: &Scales, timeline: &Timeline, modes: &[Mat<f64>]) -> f64 {
    let processes: Vec<_> = space.strengths.iter().map(|&strength| scales.mode(strength)).collect();
    let (weight, series) =
        (Mat::full(1, 1, scales.weight()), modes.iter().map(Mat::as_ref).collect::<Vec<MatRef<_>>>());
    let terms = likelihoods::<_, 4>(&processes, timeline, weight.as_ref(), &series);
    let fit: f64 = terms.iter().map(|terms| terms.squares + terms.log_determinant / modes.len() as f64).sum();
    let (count, changes) = (processes.len() as f64, (timeline.times() - 1) as f64);
    let offsets = count * VAGUE.ln();
    -0.5 * (fit - offsets + changes * (space.log_determinant + count * (TAU / scales.weight()).ln()))
}
