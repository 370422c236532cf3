//! The iterations of [`super::Stepper`] on a long record, at a cost that does not depend on its length.

use super::middle::Middle;
use super::rotation::Rotations;
use crate::dynamics::{maximise, Limits};
use crate::em::{Objective, Step};
use crate::fmou::estimate::{iterate, State};
use crate::fmou::loadings::{inner_product, squared_change, Drift, Projection, ILL_CONDITIONED};
use crate::fmou::{History, Method, Model, Settings};
use crate::kalman::{forgetting, smooth, Moments};
use crate::linalg::{Panel, Polar};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef};

/// Within the reach, every smoother fades by this many powers of e.
const FADING: f64 = 33.0;
const LEAST_REACH: usize = 64;
/// The errors are found by subtraction, so they must be this share of the data's sum of squares.
const LEAST_SHARE: f64 = 1e-4;
const OUT_OF_REACH: Error = Error::Decomposition("spectrum");

/// Runs EM on the condensed `data` from the transposed `loadings`, and leaves there the ones that it ends with. Where
/// that would be slower or less exact than EM on the data themselves, it changes nothing and gives `None`.
pub fn run(
    (model, settings): (&Model<'_>, &Settings<'_>),
    data: MatRef<'_, f64>,
    loadings: &mut Panel,
    (start, limits): (&State, Limits),
    runtime: &Runtime,
) -> Result<Option<(State, History)>> {
    let mut reach =
        ((FADING / forgetting(&start.factors, start.noise_variance)) as usize).next_power_of_two().max(LEAST_REACH);
    while pays(data.shape(), loadings.nrows(), reach, settings) {
        let attempt = Condensed::new((model, settings), data, reach, loadings, (start, limits), runtime)
            .and_then(|mut stepper| Ok((iterate(&mut stepper, |stepper| &stepper.state, settings, runtime)?, stepper)));
        match attempt {
            Ok((history, stepper)) => {
                *loadings = stepper.loadings;
                return Ok(Some((stepper.state, history)));
            }
            Err(error) if error == OUT_OF_REACH => reach *= 4,
            Err(error) if error == ILL_CONDITIONED => break,
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}

/// Whether [`run`] is worth asking, for data of this `shape` with `count` factors.
pub fn may_pay(shape: (usize, usize), count: usize, settings: &Settings<'_>) -> bool {
    pays(shape, count, LEAST_REACH, settings)
}

/// Whether the iterations would be far cheaper, and enough of them to repay the condensing.
fn pays((series, times): (usize, usize), count: usize, reach: usize, settings: &Settings<'_>) -> bool {
    let iterations = if settings.hastens() { settings.max_iterations.min(20) } else { settings.max_iterations };
    times / reach >= (2 * series).max(16) && iterations.saturating_mul(count + 2) >= series + 50
}

struct Condensed {
    state: State,
    limits: Limits,
    estimates_noise: bool,
    /// `U'`.
    loadings: Panel,
    cross: Panel,
    polar: Polar,
    rotations: Option<Rotations>,
    /// The first and last times of the data. The projection and the means are theirs alone.
    ends: Mat<f64>,
    projection: Projection,
    means: Panel,
    middle: Middle,
    /// [`Middle::fitted`], while the change is measured.
    fitted: Option<[Mat<f64>; 2]>,
    moments: Vec<Moments>,
    times: usize,
}

impl Condensed {
    fn new(
        (model, settings): (&Model<'_>, &Settings<'_>),
        data: MatRef<'_, f64>,
        reach: usize,
        loadings: &Panel,
        (start, limits): (&State, Limits),
        runtime: &Runtime,
    ) -> Result<Self> {
        let (count, times) = (loadings.nrows(), data.ncols());
        let ends = faer::concat![[data.subcols(0, reach), data.subcols(times - reach, reach)]];
        let mut stepper = Self {
            state: start.clone(),
            limits,
            estimates_noise: model.noise_variance.is_none(),
            loadings: loadings.clone(),
            cross: loadings.clone(),
            polar: Polar::new(count),
            rotations: (settings.method == Method::Refined && count > 1).then(|| Rotations::new(count, 2 * reach)),
            middle: Middle::new(data, ends.as_ref(), count, runtime)?,
            ends,
            projection: Projection { inside: Panel::zeros(count, 2 * reach), outside: 0.0 },
            means: Panel::zeros(count, 2 * reach),
            fitted: None,
            moments: Vec::new(),
            times,
        };
        stepper.project_and_smooth(runtime)?;
        Ok(stepper)
    }

    fn total(&self) -> f64 {
        self.state.mean_square * self.state.readings
    }

    fn project_and_smooth(&mut self, runtime: &Runtime) -> Result<()> {
        let total = self.total();
        let Self { state, projection: Projection { inside, outside }, loadings, middle, .. } = self;
        if forgetting(&state.factors, state.noise_variance) * (middle.reach() as f64) < FADING {
            return Err(OUT_OF_REACH);
        }
        inside.set_product(loadings, self.ends.as_ref(), runtime)?;
        *outside = total - inside.sum_of_squares(runtime)?;
        middle.project(loadings, runtime)?;
        self.moments = smooth(inside, &state.factors, state.noise_variance, &mut self.means, runtime)?;
        middle.smooth(loadings, &state.factors, state.noise_variance, &mut self.moments);
        state.set_likelihood(*outside, &self.moments);
        if state.squares < LEAST_SHARE * total {
            return Err(ILL_CONDITIONED);
        }
        Ok(())
    }

    fn fit_dynamics(&mut self) {
        for (factor, moments) in self.state.factors.iter_mut().zip(&self.moments) {
            *factor = maximise(factor, moments, self.times, &self.limits);
        }
    }
}

impl Step for Condensed {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        if let Some(mut rotations) = self.rotations.take() {
            self.fit_dynamics();
            let State { factors, noise_variance, .. } = &self.state;
            let mut pairs = self.middle.pairs(&mut self.loadings, factors, *noise_variance);
            rotations.sweep(&mut self.projection.inside, Some(&mut pairs), factors, *noise_variance, runtime)?;
            self.project_and_smooth(runtime)?;
            self.rotations = Some(rotations);
        }
        let before = measure.then(|| (self.loadings.clone(), self.means.clone()));
        if measure && self.fitted.is_none() {
            self.fitted = Some(self.middle.fitted(&self.loadings, runtime)?);
        }

        self.cross.set_product(&self.means, self.ends.transpose(), runtime)?;
        self.middle.add_cross(&mut self.cross);
        self.polar.factor(&mut self.loadings, &self.cross, runtime)?;
        if self.estimates_noise {
            let squares: f64 = self.moments.iter().map(|moments| moments.first + moments.inner + moments.last).sum();
            let misfit = self.total() - 2.0 * inner_product(self.loadings.view(), self.cross.view()) + squares;
            self.state.noise_variance = (misfit / self.state.readings).max(self.limits.floor);
        }
        self.fit_dynamics();
        self.project_and_smooth(runtime)?;

        let (Some((loadings, means)), Some(old)) = (before, self.fitted.take()) else { return Ok(None) };
        let drift = Drift::between(loadings.view(), self.loadings.view(), runtime)?;
        let new = self.fitted.insert(self.middle.fitted(&self.loadings, runtime)?);
        let [mut map, mut weighted] = old;
        map -= &new[0];
        weighted -= &new[1];
        let change =
            squared_change(&means, &self.means, Some(drift), runtime)? + inner_product(map.as_ref(), weighted.as_ref());
        Ok(Some((change.max(0.0) / self.state.readings).sqrt()))
    }

    fn objective(&self) -> Objective {
        self.state.log_likelihood()
    }
}
