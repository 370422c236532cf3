//! The marginal likelihood of the envelopes, and its slope.
//!
//! It is worked out many times, so near patches count as one group and only the leading modes are read.

use super::prior::Prior;
use crate::kalman::Timeline;
use crate::linalg::{product, symmetric_eigen, Panel};
use crate::runtime::Runtime;
use crate::slip::smooth::filters::Filters;
use crate::slip::smooth::leverage::leverages;
use crate::slip::smooth::likelihood::log_likelihood;
use crate::slip::smooth::newton::maximise;
use crate::slip::smooth::recursion::steps;
use crate::slip::smooth::space::{weighted, Space};
use crate::slip::smooth::{Scales, Timing};
use crate::Result;
use faer::{Col, Mat, MatRef};

pub struct Evidence<'a> {
    pub prior: &'a Prior,
    /// The envelope's patterns and the Green's functions, with a column for each group, and the groups' correlations.
    pub basis: MatRef<'a, f64>,
    pub greens: Mat<f64>,
    pub kernel: MatRef<'a, f64>,
    /// Their squares add up to the expected squares of the whitened readings. The first is their mean.
    pub parts: Vec<Mat<f64>>,
    pub scales: Scales,
    pub steps: &'a [f64],
    pub runtime: &'a Runtime,
}

/// The model at one point.
struct Model {
    timing: Timing,
    /// The Green's functions times the envelope, and those times the kernel.
    greens: Mat<f64>,
    spread: Mat<f64>,
    space: Space,
    filters: Filters,
}

impl Model {
    /// `inv(C)` times the modes' readings, and that times the covariance of a patch's slip.
    fn solve(&self, mut modes: Panel) -> [Panel; 2] {
        self.filters.solve(&mut modes);
        let mut slip = Panel::copy_of(modes.view());
        self.filters.apply_slip_covariance(&mut slip);
        [modes, slip]
    }
}

impl Evidence<'_> {
    fn model(&self, point: &Col<f64>) -> Result<Model> {
        let greens = weighted(self.greens.as_ref(), &self.prior.over_fault(self.basis, point).0);
        let spread = product(greens.as_ref(), self.kernel, self.runtime)?;
        let signal = product(spread.as_ref(), greens.transpose(), self.runtime)?;
        let (mut strengths, projection) = symmetric_eigen(signal.as_ref(), self.runtime)?;
        // The slope in a strength is found by dividing by it.
        let least = 1e-16 * strengths[0];
        strengths.iter_mut().for_each(|strength| *strength = strength.max(least));
        let timeline = Timeline::new(self.steps.len() + 1, Some(self.steps));
        let timing = Timing { timeline, activity: self.prior.in_time(point) };
        let filters = Filters::complete(&self.scales, &timing, &strengths);
        Ok(Model { timing, greens, spread, space: Space { projection, strengths, log_determinant: 0.0 }, filters })
    }

    /// The logarithm of the posterior density, and its slope.
    pub fn density(&self, point: &Col<f64>) -> Result<(f64, Col<f64>)> {
        let (model, runtime) = (self.model(point)?, self.runtime);
        let Model { timing, space: space @ Space { projection, strengths, .. }, .. } = &model;
        let modes = runtime.map(self.parts.iter().collect(), |part| space.in_modes(part, runtime))?;
        let height = log_likelihood(space, &self.scales, timing, &modes, runtime)?;

        // Twice the slope in the modes' signal covariance, and the slope in the logarithm of the activity.
        let (mut by_signal, mut by_time) = (Mat::zeros(strengths.len(), strengths.len()), vec![0.0; timing.times()]);
        for [gradients, slip] in modes.into_iter().map(|modes| model.solve(modes)) {
            by_signal += product(gradients.view(), slip.view().transpose(), runtime)?;
            let mut later = vec![0.0; strengths.len()];
            for t in (1..timing.times()).rev() {
                for (l, later) in later.iter_mut().enumerate() {
                    *later += gradients.column(t)[l];
                    by_time[t] += strengths[l] * *later * (slip.column(t)[l] - slip.column(t - 1)[l]);
                }
            }
        }
        let steps = steps(&self.scales, timing);
        let all = runtime.map(strengths.clone(), |strength| Ok(leverages(&steps, strength, self.scales.weight())))?;
        for (l, leverages) in all.iter().enumerate() {
            by_signal[(l, l)] -= leverages.iter().sum::<f64>() / strengths[l];
            by_time.iter_mut().zip(leverages).for_each(|(slope, leverage)| *slope -= leverage);
        }

        let by_signal = projection * by_signal * projection.transpose();
        let by_spread = product(by_signal.as_ref(), model.greens.as_ref(), runtime)?;
        let leans = self.prior.over_fault(self.basis, point).1;
        let by_field = Col::from_fn(leans.len(), |g| leans[g] * (by_spread.col(g).transpose() * model.spread.col(g)));
        let (over_fault, in_time) = (self.basis * by_field, self.prior.carry_back(&timing.activity, by_time));
        let slope = Col::from_iter(over_fault.iter().copied().chain(in_time));
        Ok((height - 0.5 * point.squared_norm_l2(), slope - point))
    }

    /// The likeliest rate for envelopes of this shape. Their prior shrinks them, so it is at least one.
    pub fn best_rate(&self, point: &Col<f64>) -> Result<f64> {
        let (Model { timing, space, .. }, runtime) = (self.model(point)?, self.runtime);
        let modes = runtime.map(self.parts.iter().collect(), |part| space.in_modes(part, runtime))?;
        let height = |[rate]: [f64; 1]| {
            log_likelihood(&space, &Scales { rate: rate.exp(), ..self.scales }, &timing, &modes, runtime)
                .unwrap_or(f64::NAN)
        };
        let [top] = maximise([0.0], &[[0.0, 5.0]], height).0;
        runtime.check().map(|()| top.exp())
    }

    /// Groups by times. The kernel times this is the posterior mean of the slip, over its envelope.
    pub fn sources(&self, point: &Col<f64>) -> Result<Mat<f64>> {
        let model = self.model(point)?;
        let [_, slip] = model.solve(model.space.in_modes(&self.parts[0], self.runtime)?);
        product((model.greens.transpose() * &model.space.projection).as_ref(), slip.view(), self.runtime)
    }
}
