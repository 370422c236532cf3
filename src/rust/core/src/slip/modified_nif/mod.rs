//! The modified network inversion filter of Bartlow et al. (2011).
//!
//! Two information filters, one each way, give the smoother. Readings then cost almost nothing, and a step costs one
//! inversion. Projecting a filtered mean on non-negative rates adds its multipliers to the information vector and
//! leaves the precision alone, so the backward filter replays them, and the result is that of Rauch, Tung and
//! Striebel's recursion on the projected means.

mod belief;
mod epoch;
mod projection;
mod sweep;

pub use belief::Scales;

use super::Mesh;
use crate::data::Readings;
use crate::error::require;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::{Error, Result};
use belief::Belief;
use faer::{Col, Mat, MatRef};
use projection::project;
use sweep::{eliminate, sweep};

pub struct Model<'a> {
    readings: Readings<'a>,
    greens: MatRef<'a, f64>,
    laplacian: Vec<Vec<(usize, f64)>>,
    /// The direction of the frame that moves each series; empty without a frame.
    frame: &'a [usize],
    scales: Scales,
    nonnegative: bool,
}

/// Means and standard deviations, with a column for each time.
pub struct Estimate {
    pub mean: Mat<f64>,
    pub deviation: Mat<f64>,
}

pub struct Fit {
    pub slip: Estimate,
    pub rate: Estimate,
    /// The readings without their noise.
    pub signal: Estimate,
    pub walks: Mat<f64>,
    pub frame: Mat<f64>,
    pub resolution: Vec<f64>,
}

impl<'a> Model<'a> {
    pub fn new(
        readings: Readings<'a>,
        greens: MatRef<'a, f64>,
        mesh: &Mesh,
        frame: Option<&'a [usize]>,
        scales: Scales,
        nonnegative: bool,
    ) -> Result<Self> {
        readings.check(greens.nrows())?;
        require(
            mesh.patches.len() == greens.ncols() && frame.is_none_or(|f| f.len() == greens.nrows()),
            "shapes differ",
        )?;
        Ok(Self {
            readings,
            greens,
            laplacian: mesh.laplacian(),
            frame: frame.unwrap_or_default(),
            scales,
            nonnegative,
        })
    }

    /// Smooths, and tells `progress` the share that is done.
    ///
    /// The forward filter keeps the last `segment` beliefs, and before them one in every `segment`, from which the
    /// backward pass makes the others again.
    pub fn fit(&self, segment: usize, progress: &dyn Fn(f64), runtime: &Runtime) -> Result<Fit> {
        let ((series, patches), times) = (self.greens.shape(), self.readings.times());
        let segment = segment.clamp(1, times);
        let is_kept = |time: usize| time == 0 || time + segment >= times || (times - time) % segment == 0;
        // In inversions: 4/3 forward, 2 backward, and 1 to make a belief again.
        let (total, mut done) = (10.0 / 3.0 * times as f64 + (0..times).filter(|&t| !is_kept(t)).count() as f64, 0.0);
        let mut report = |work: f64| {
            done += work;
            progress(done / total);
        };

        let [mut belief, mut scratch] = [(); 2].map(|()| Belief::flat(series, patches));
        for i in 0..belief.size() {
            belief.matrix[(i, i)] =
                self.scales.start[usize::from(i >= series) + usize::from(i >= series + patches)].recip();
        }
        let (mut kept, mut multipliers) = (Vec::new(), Vec::new());
        for time in 0..times {
            if time > 0 {
                belief.travel(self.step_to(time), &self.scales, &mut scratch, runtime)?;
            }
            self.observe(&mut belief, time, runtime)?;
            multipliers.push(self.multipliers(&belief, &mut scratch, runtime)?);
            push_rates(&mut belief, &multipliers[time]);
            if is_kept(time) {
                kept.push((time, belief.pack()));
            }
            report(4.0 / 3.0);
        }

        let (mut fit, mut future) = (self.blank_fit(runtime)?, Belief::flat(series, patches));
        for time in (0..times).rev() {
            if let Some((checkpoint, packed)) = kept.last().filter(|last| last.0 < time) {
                belief.matrix.fill(0.0);
                belief.add_packed(packed);
                for (again, multipliers) in multipliers.iter().enumerate().take(time + 1).skip(checkpoint + 1) {
                    belief.travel(self.step_to(again), &self.scales, &mut scratch, runtime)?;
                    self.observe(&mut belief, again, runtime)?;
                    push_rates(&mut belief, multipliers);
                    kept.push((again, belief.pack()));
                    report(1.0);
                }
            }
            belief.copy_from(&future);
            belief.add_packed(&kept.pop().ok_or(Error::Invalid("a checkpoint is missing"))?.1);
            self.record(&mut belief, time, &mut fit, runtime)?;
            if time > 0 {
                self.observe(&mut future, time, runtime)?;
                push_rates(&mut future, &multipliers[time]);
                future.travel(-self.step_to(time), &self.scales, &mut scratch, runtime)?;
            }
            report(2.0);
        }
        let is_finite = |part: &Estimate| part.mean.is_all_finite() && part.deviation.is_all_finite();
        [&fit.slip, &fit.rate, &fit.signal].into_iter().all(is_finite).then_some(()).ok_or(Error::NotFinite)?;
        Ok(fit)
    }

    fn step_to(&self, time: usize) -> f64 {
        self.readings.step_to(time)
    }

    /// What projecting the mean on non-negative rates adds to the information vector.
    fn multipliers(&self, belief: &Belief, scratch: &mut Belief, runtime: &Runtime) -> Result<Col<f64>> {
        if !self.nonnegative {
            return Ok(Col::zeros(belief.patches));
        }
        let rates = belief.first_rate();
        scratch.copy_from(belief);
        eliminate(scratch.matrix.as_mut(), rates, runtime)?;
        Ok(project(scratch.matrix.get(rates.., rates..), runtime)?.1)
    }

    fn blank_fit(&self, runtime: &Runtime) -> Result<Fit> {
        let ((series, patches), times) = (self.greens.shape(), self.readings.times());
        let blank = |rows| Estimate { mean: Mat::zeros(rows, times), deviation: Mat::zeros(rows, times) };
        Ok(Fit {
            slip: blank(patches),
            rate: blank(patches),
            signal: blank(series),
            walks: Mat::zeros(series, times),
            frame: Mat::zeros(self.directions(), times),
            resolution: self.resolution(runtime)?,
        })
    }

    /// Turns the smoothed belief of `time` into its column of `fit`.
    fn record(&self, smoothed: &mut Belief, time: usize, fit: &mut Fit, runtime: &Runtime) -> Result<()> {
        let ((series, patches), rates, last) = (self.greens.shape(), smoothed.first_rate(), smoothed.size());
        let matrix = &mut smoothed.matrix;
        sweep(matrix.as_mut(), 0..rates, runtime)?;
        let projected = self.nonnegative.then(|| project(matrix.get(rates.., rates..), runtime)).transpose()?;
        sweep(matrix.as_mut(), rates..last, runtime)?;

        // The matrix now holds minus the covariance, above the unprojected mean.
        let mut mean = matrix.get(last, ..last).transpose().to_owned();
        if let Some((nonnegative, multipliers)) = projected {
            let mut others = mean.get_mut(..rates);
            others -= matrix.get(rates..last, ..rates).transpose() * multipliers;
            mean.get_mut(rates..).copy_from(nonnegative);
        }
        for (estimate, first) in [(&mut fit.slip, series), (&mut fit.rate, rates)] {
            estimate.mean.col_mut(time).copy_from(mean.subrows(first, patches));
            (0..patches).for_each(|i| estimate.deviation[(i, time)] = (-matrix[(first + i, first + i)]).sqrt());
        }
        fit.walks.col_mut(time).copy_from(mean.get(..series));

        // Given the state, the signal is the readings less what the frame leaves of their residuals.
        let (noise, values) = (self.noise(time), self.values(time));
        let design = faer::concat![[Mat::<f64>::identity(series, series), self.greens]];
        let residuals = &values - &design * mean.get(..rates);
        fit.frame.col_mut(time).copy_from(noise.frame_motion(residuals.as_mat()).col(0));
        fit.signal.mean.col_mut(time).copy_from(values - noise.less_frame(residuals.as_mat()).col(0));
        let design = noise.less_frame(design.as_ref());
        let covariance = Mat::from_fn(rates, rates, |i, j| -matrix[(i.max(j), i.min(j))]);
        let spread = product(covariance.as_ref(), design.transpose(), runtime)?;
        for i in 0..series {
            fit.signal.deviation[(i, time)] = (design.row(i) * spread.col(i) + noise.frame_variance(i)).sqrt();
        }
        Ok(())
    }
}

fn push_rates(belief: &mut Belief, multipliers: &Col<f64>) {
    let (rates, last) = (belief.first_rate(), belief.size());
    let mut row = belief.matrix.get_mut(last, rates..last);
    row += multipliers.transpose();
}
