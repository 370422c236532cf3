//! Weighted readings on given loadings of which no series has two.
//!
//! `U'WU` is then diagonal whatever the weights. Each factor's series pool into one weighted reading at each time, and
//! the E step is one scalar smoother for each factor.

use super::coupled::{Local, Source};
use super::estimate::{iterate, Fit, State};
use super::loadings::squared_change;
use super::moments::{set_second_moments, PairMoments};
use super::start::{weighted_start, weighted_state};
use super::{Model, Settings};
use crate::data::Readings;
use crate::dynamics::Limits;
use crate::em::{Objective, Step};
use crate::kalman::{independent, JointPosterior, Timeline};
use crate::linalg::{column_blocks, row_blocks, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, Scale};

/// Each series' factor and loading.
pub type Disjoint = [(usize, f64)];

/// The readings as the factors see them, a row for each factor.
pub struct Pooled {
    values: Mat<f64>,
    weights: Mat<f64>,
    /// The weighted sum of squares that pooling leaves.
    outside: f64,
}

impl Pooled {
    pub fn new(
        readings: Readings<'_>,
        loadings: &Disjoint,
        levels: Option<&[f64]>,
        count: usize,
        runtime: &Runtime,
    ) -> Result<Self> {
        let [mut values, mut weights] = [(); 2].map(|()| Mat::zeros(count, readings.times()));
        let width = 32_768usize.div_ceil(loadings.len());
        let tasks = column_blocks(values.as_mut(), width).into_iter().zip(column_blocks(weights.as_mut(), width));
        let outside = runtime.map(tasks.collect(), |((start, values), (_, weights))| {
            let mut outside = 0.0;
            for (t, (mut values, mut weights)) in (start..).zip(values.col_iter_mut().zip(weights.col_iter_mut())) {
                // A running regression, whose residuals add up without cancellation.
                for (i, &(l, u)) in loadings.iter().enumerate() {
                    let (value, weight) = readings.get(i, t);
                    let error = value - levels.map_or(0.0, |levels| levels[i]) - u * values[l];
                    let (before, after) = (weights[l], weights[l] + weight * u * u);
                    let (gain, kept) = if after > 0.0 { (weight * u / after, before / after) } else { (0.0, 1.0) };
                    (values[l], weights[l]) = (values[l] + gain * error, after);
                    outside += kept * weight * error * error;
                }
            }
            Ok(outside)
        })?;
        Ok(Self { values, weights, outside: outside.iter().sum() })
    }

    pub fn posterior(
        &self,
        factors: &[Ou],
        noise_variance: f64,
        timeline: &Timeline,
        runtime: &Runtime,
    ) -> Result<JointPosterior> {
        let (count, times) = self.values.shape();
        let mut parts = [times, times, times - 1].map(|columns| Panel::zeros(count, columns));
        let [means, variances, covariances] = parts.each_mut().map(|part| row_blocks(part.view_mut(), 8).into_iter());
        let tasks = means.zip(variances).zip(covariances).collect();
        runtime.map(tasks, |(((start, mut means), (_, mut variances)), (_, mut covariances))| {
            for (row, l) in (start..start + means.nrows()).enumerate() {
                let reading = |t: usize| (self.values[(l, t)], self.weights[(l, t)] / noise_variance);
                for (t, marginal) in independent::posterior(&factors[l], timeline, reading).iter().enumerate() {
                    (means[(row, t)], variances[(row, t)]) = (marginal.mean[0], marginal.variance[0][0]);
                    if t + 1 < times {
                        covariances[(row, t)] = marginal.covariance[0][0];
                    }
                }
                runtime.check()?;
            }
            Ok(())
        })?;
        let [means, variances, covariances] = parts;
        Ok(JointPosterior { means, variances, covariances })
    }
}

struct Stepper<'a> {
    state: State,
    levels: Option<Vec<f64>>,
    pooled: Pooled,
    posterior: JointPosterior,
    model: &'a Model<'a>,
    local: &'a Local<'a>,
    loadings: &'a Disjoint,
    timeline: Timeline,
    limits: Limits,
}

pub fn fit(
    model: &Model<'_>,
    local: &Local<'_>,
    loadings: &Disjoint,
    count: usize,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Fit> {
    let (mut inside, mut total) = (Mat::zeros(count, local.readings.times()), 0.0);
    local.each_slab(runtime, |first, slab| {
        for t in 0..slab.ncols() {
            slab.column(t).iter().zip(&loadings[first..]).for_each(|(value, &(l, u))| inside[(l, t)] += u * value);
        }
        slab.sum_of_squares(runtime).map(|squares| total += squares)
    })?;
    let (noise, factors) = weighted_start(model, settings, local.summary(), { inside }.as_ref(), total);
    let (state, limits) = weighted_state(model, local.summary(), noise, factors);
    let (pooled, timeline) = (Pooled::new(local.readings, loadings, None, count, runtime)?, local.readings.timeline());
    let (levels, posterior) = (model.free_levels.then(|| vec![0.0; model.series]), JointPosterior::zeros(0, 1));
    let mut stepper = Stepper { state, levels, pooled, posterior, model, local, loadings, timeline, limits };
    stepper.smooth(runtime)?;
    let history = iterate(&mut stepper, |stepper| &stepper.state, settings, runtime)?;
    Ok(Fit { levels: stepper.levels, ..Fit::new(stepper.state, stepper.posterior, history) })
}

impl Stepper<'_> {
    /// The E step. It gives back the means that it replaces.
    fn smooth(&mut self, runtime: &Runtime) -> Result<Panel> {
        let (Pooled { values, weights, outside }, state) = (&self.pooled, &mut self.state);
        let weights = weights * Scale(state.noise_variance.recip());
        let terms = independent::likelihoods(&state.factors, &self.timeline, weights.as_ref(), &[values.as_ref()]);
        state.log_determinant =
            self.local.summary().log_variances + terms.iter().map(|terms| terms.log_determinant).sum::<f64>();
        state.squares = outside + state.noise_variance * terms.iter().map(|terms| terms.squares).sum::<f64>();
        let posterior = self.pooled.posterior(&state.factors, state.noise_variance, &self.timeline, runtime)?;
        Ok(std::mem::replace(&mut self.posterior, posterior).means)
    }

    /// Moves each level by the weighted mean of its series' residuals.
    fn fit_levels(&self, levels: &[f64], runtime: &Runtime) -> Result<Vec<f64>> {
        let (readings, mut moved) = (self.local.readings, levels.to_vec());
        for t in 0..readings.times() {
            runtime.check()?;
            let means = self.posterior.means.column(t);
            for (i, (&(l, u), series)) in self.loadings.iter().zip(&self.local.summary().by_series).enumerate() {
                let (value, weight) = readings.get(i, t);
                moved[i] += weight / series.total.max(f64::MIN_POSITIVE) * (value - levels[i] - u * means[l]);
            }
        }
        Ok(moved)
    }
}

impl Step for Stepper<'_> {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        let (readings, count) = (self.local.readings, self.state.factors.len());
        if let Some(levels) = &self.levels {
            self.levels = Some(self.fit_levels(levels, runtime)?);
            self.pooled = Pooled::new(readings, self.loadings, self.levels.as_deref(), count, runtime)?;
        }
        if self.model.noise_variance.is_none() {
            let (Pooled { values, weights, outside }, posterior) = (&self.pooled, &self.posterior);
            let mut misfit = *outside;
            faer::zip!(values, weights, posterior.means.view(), posterior.variances.view()).for_each(
                |faer::unzip!(value, weight, mean, variance)| misfit += weight * ((value - mean).powi(2) + variance),
            );
            self.state.noise_variance = (misfit / self.state.readings).max(self.state.noise_floor);
        }
        let mut seconds = Panel::zeros(0, 0);
        set_second_moments(&mut seconds, &self.posterior, runtime)?;
        let moments = PairMoments::new(&self.posterior, &seconds, &self.timeline, runtime)?;
        drop(seconds);
        moments.fit_dynamics(&mut self.state.factors, &self.limits, runtime)?;
        let (old, cells) = (self.smooth(runtime)?, self.model.series as f64 * readings.times() as f64);
        measure.then(|| Ok((squared_change(&old, &self.posterior.means, None, runtime)? / cells).sqrt())).transpose()
    }

    fn objective(&self) -> Objective {
        self.state.log_likelihood()
    }
}
