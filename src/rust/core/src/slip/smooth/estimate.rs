//! The scales that maximise the expected likelihood of the complete readings.
//!
//! The two ranges have a faint prior, which decides them only where there is next to no slip.

use super::kernel::between_rows;
use super::likelihood::log_likelihood;
use super::model::{Fault, Scales};
use super::newton::{climb_line, maximise};
use super::space::{noise_across, Reach, Space};
use super::timing::Timing;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use std::sync::{Arc, Mutex, PoisonError};

/// The standard deviation of a range's logarithm under its prior.
const PRIOR_SPREAD: f64 = 2.0;
const USUAL_SHARED: f64 = 0.4;
const MOST_SHARED: f64 = 0.95;

#[derive(Clone)]
pub struct Estimate {
    pub scales: Scales,
    pub reach: Arc<Reach>,
    pub space: Arc<Space>,
}

pub struct Estimator<'a> {
    /// With each column times the envelope there.
    pub greens: Mat<f64>,
    pub fault: Fault<'a>,
    pub kinship: Mat<f64>,
    pub timing: Timing,
    pub given: Scales<Option<f64>>,
    pub series_scales: Vec<f64>,
    /// A rough size of the white noise.
    pub scatter: f64,
    /// That of the readings' rounding.
    pub rounding: f64,
    /// That of the envelope, if there is to be one.
    pub envelope_range: Option<f64>,
    pub longest_field: f64,
    /// Every reach so far. They are dear, and later searches return to the same lengths.
    pub reaches: Mutex<Vec<Arc<Reach>>>,
}

impl Estimator<'_> {
    fn usual_length(&self) -> f64 {
        self.envelope_range.map_or(self.fault.areas.iter().sum::<f64>().sqrt() / 8.0, |range| 0.5 * range)
    }

    /// As multiples of the usual one. Far below the envelope's range, the stations cannot tell the field from their
    /// own noise.
    fn length_limits(&self) -> [f64; 2] {
        if self.envelope_range.is_some() {
            [0.5, 2.0 * self.longest_field]
        } else {
            [0.05, 100.0]
        }
    }

    fn usual_step(&self) -> f64 {
        self.timing.timeline.span() / (self.timing.times() - 1) as f64
    }

    pub fn usual_time(&self) -> f64 {
        (self.timing.timeline.span() * self.usual_step()).sqrt()
    }

    /// The rate at which the strongest mode would move by the noise's size over the record.
    fn faint_rate(&self, space: &Space) -> f64 {
        self.scatter / (space.strengths[0].sqrt() * self.timing.timeline.span())
    }

    pub fn space(&self, reach: &Reach, shared: f64, runtime: &Runtime) -> Result<Arc<Space>> {
        Space::new(reach, noise_across(self.kinship.as_ref(), &self.series_scales, shared), runtime).map(Arc::new)
    }

    pub fn reach(&self, length: f64, runtime: &Runtime) -> Result<Arc<Reach>> {
        let known = || self.reaches.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(reach) = known().iter().find(|reach| reach.length == length) {
            return Ok(reach.clone());
        }
        let signal = between_rows(self.greens.as_ref(), (self.fault.centroids, length), runtime)?;
        let reach = Arc::new(Reach { length, signal });
        known().push(reach.clone());
        Ok(reach)
    }

    pub fn start(&self, runtime: &Runtime) -> Result<Estimate> {
        let (given, length) = (self.given, self.given.length.unwrap_or(self.usual_length()));
        let (reach, shared) = (self.reach(length, runtime)?, given.shared.unwrap_or(USUAL_SHARED));
        let space = self.space(&reach, shared, runtime)?;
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

    /// `estimate` with another reach or share, or new series' scales. The signal keeps its size at the stations,
    /// and the noise its determinant.
    pub fn moved(&self, estimate: &Estimate, reach: Arc<Reach>, shared: f64, runtime: &Runtime) -> Result<Estimate> {
        let space = self.space(&reach, shared, runtime)?;
        let growth = space.strengths.iter().sum::<f64>() / estimate.space.strengths.iter().sum::<f64>();
        let (given, old) = (self.given, estimate.scales);
        let noise =
            (0.5 * (estimate.space.log_determinant - space.log_determinant) / space.strengths.len() as f64).exp();
        let scales = Scales {
            rate: given.rate.unwrap_or(old.rate / growth.sqrt()),
            white: given.white.unwrap_or(noise * old.white),
            walk: given.walk.unwrap_or(noise * old.walk),
            flicker: given.flicker.unwrap_or(noise * old.flicker),
            length: reach.length,
            shared,
            ..old
        };
        Ok(Estimate { scales, reach, space })
    }

    /// Fits the scales that leave the modes as they are, and gives the height reached. The squares of `parts` add up to
    /// the expected squares of the complete readings.
    pub fn fit_in_time(
        &self,
        mut estimate: Estimate,
        parts: &[Mat<f64>],
        runtime: &Runtime,
    ) -> Result<(f64, Estimate)> {
        let modes = runtime.map(parts.iter().collect(), |part| estimate.space.in_modes(part, runtime))?;
        let old = estimate.scales;
        let (given, step, faint) = (self.given, self.usual_step(), self.faint_rate(&estimate.space));
        // No two series share their rounding. It is white where a series moves fast, and lasts where it moves slowly.
        let rounding = self.rounding / (1.0 - old.shared).sqrt();
        // With less slip than the stations could notice, the intervals would claim that there is none.
        let limits = [
            (given.rate, [faint, 1e12 * faint]),
            (given.time_constant, [0.5 * step, 10.0 * self.timing.timeline.span()]),
            (given.white, [rounding.max(1e-3 * self.scatter), 1e3 * self.scatter]),
            (given.walk, [1e-4, 1e3].map(|share| share * self.scatter / step.sqrt())),
            (given.flicker, [rounding.max(0.01 * self.scatter), 1e3 * self.scatter]),
        ];
        let bounds = limits.map(|(given, limits)| given.map_or(limits, |value| [value; 2]).map(f64::ln));
        let scales = |point: [f64; 5]| {
            let [rate, time_constant, white, walk, flicker] =
                std::array::from_fn(|a| limits[a].0.unwrap_or(point[a].exp()));
            Scales { rate, time_constant, white, walk, flicker, ..old }
        };
        let height = |point: [f64; 5]| {
            let surprise = (point[1] - self.usual_time().ln()).hypot((old.length / self.usual_length()).ln());
            log_likelihood(&estimate.space, &scales(point), &self.timing, &modes, runtime).unwrap_or(f64::NAN)
                - 0.5 * (surprise / PRIOR_SPREAD).powi(2)
        };
        let (top, height) =
            maximise([old.rate, old.time_constant, old.white, old.walk, old.flicker].map(f64::ln), &bounds, height);
        estimate.scales = scales(top);
        runtime.check().map(|()| (height, estimate))
    }

    /// Fits the noise's shared part, with the other scales following it. `best` is from [`Self::fit_in_time`].
    pub fn fit_shared(&self, best: (f64, Estimate), parts: &[Mat<f64>], runtime: &Runtime) -> Result<(f64, Estimate)> {
        if self.given.shared.is_some() || self.kinship.norm_l1() <= self.series_scales.len() as f64 {
            return Ok(best);
        }
        let place = |shared: f64| (1.0 - USUAL_SHARED).ln() - (1.0 - shared).ln();
        let visit = |x: f64, near: &Estimate| {
            let shared = 1.0 - (place(0.0) - x).exp();
            self.fit_in_time(self.moved(near, near.reach.clone(), shared, runtime)?, parts, runtime)
        };
        climb_line((place(best.1.scales.shared), best), 0.4, [0.0, MOST_SHARED].map(place), visit, runtime)
    }

    /// Likewise for the length.
    pub fn fit_length(&self, best: (f64, Estimate), parts: &[Mat<f64>], runtime: &Runtime) -> Result<(f64, Estimate)> {
        if self.given.length.is_some() {
            return Ok(best);
        }
        let visit = |x: f64, near: &Estimate| {
            let reach = self.reach(self.usual_length() * x.exp(), runtime)?;
            self.fit_in_time(self.moved(near, reach, near.scales.shared, runtime)?, parts, runtime)
        };
        let start = (best.1.scales.length / self.usual_length()).ln();
        climb_line((start, best), 0.5, self.length_limits().map(f64::ln), visit, runtime)
    }
}
