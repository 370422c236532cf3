//! The iterations of [`super::Stepper`] on a long record, at a cost that does not depend on its length.

use super::middle::Middle;
use super::rotation::Rotations;
use super::shortcut::Parameters;
use crate::em::{Objective, Step};
use crate::fmou::estimate::iterate;
use crate::fmou::loadings::{inner_product, squared_change, Drift, Projection, ILL_CONDITIONED};
use crate::fmou::{History, Method, Settings};
use crate::kalman::{forgetting, smooth};
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef};

/// Within the reach, every smoother fades by this many powers of e.
const FADING: f64 = 33.0;
const LEAST_REACH: usize = 64;
const OUT_OF_REACH: Error = Error::Decomposition("spectrum");

/// Runs EM on the condensed `data`. `None` means that this would be slower or less exact than EM on the data themselves.
pub fn run(
    data: MatRef<'_, f64>,
    start: &Parameters,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Option<(Parameters, History)>> {
    let fading = forgetting(&start.state.factors, start.state.noise_variance);
    let mut reach = ((FADING / fading) as usize).next_power_of_two().max(LEAST_REACH);
    while pays(data.shape(), start.loadings.nrows(), reach, settings) {
        let attempt = Condensed::new(data, reach, start.clone(), settings, runtime).and_then(|mut stepper| {
            let history = iterate(&mut stepper, |stepper| &stepper.parameters.state, settings, runtime)?;
            Ok((stepper.parameters, history))
        });
        match attempt {
            Err(error) if error == OUT_OF_REACH => reach *= 4,
            Err(error) if error == ILL_CONDITIONED => break,
            ended => return ended.map(Some),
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
    parameters: Parameters,
    rotations: Option<Rotations>,
    /// The first and last times of the data. The projection and the means are theirs alone.
    ends: Mat<f64>,
    projection: Projection,
    means: Panel,
    middle: Middle,
    /// [`Middle::fitted`], while the change is measured.
    fitted: Option<[Mat<f64>; 2]>,
}

impl Condensed {
    fn new(
        data: MatRef<'_, f64>,
        reach: usize,
        parameters: Parameters,
        settings: &Settings<'_>,
        runtime: &Runtime,
    ) -> Result<Self> {
        let count = parameters.loadings.nrows();
        let ends = faer::concat![[data.subcols(0, reach), data.subcols(data.ncols() - reach, reach)]];
        let mut stepper = Self {
            parameters,
            rotations: (settings.method == Method::Refined && count > 1).then(|| Rotations::new(count, 2 * reach)),
            middle: Middle::new(data, ends.as_ref(), count, runtime)?,
            ends,
            projection: Projection { inside: Panel::zeros(count, 2 * reach), outside: 0.0 },
            means: Panel::zeros(count, 2 * reach),
            fitted: None,
        };
        stepper.project_and_smooth(runtime)?;
        Ok(stepper)
    }

    fn project_and_smooth(&mut self, runtime: &Runtime) -> Result<()> {
        let Self { parameters, projection: Projection { inside, outside }, middle, .. } = self;
        let (total, Parameters { state, loadings, moments, .. }) = (parameters.total(), &mut *parameters);
        if forgetting(&state.factors, state.noise_variance) * (middle.reach() as f64) < FADING {
            return Err(OUT_OF_REACH);
        }
        inside.set_product(loadings, self.ends.as_ref(), runtime)?;
        *outside = total - inside.sum_of_squares(runtime)?;
        middle.project(loadings, runtime)?;
        *moments = smooth(inside, &state.factors, state.noise_variance, &mut self.means, runtime)?;
        middle.smooth(loadings, &state.factors, state.noise_variance, moments);
        parameters.set_likelihood(*outside)
    }
}

impl Step for Condensed {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        if let Some(mut rotations) = self.rotations.take() {
            self.parameters.fit_dynamics();
            let Parameters { state, loadings, .. } = &mut self.parameters;
            let (factors, noise_variance) = (&state.factors, state.noise_variance);
            let mut pairs = self.middle.pairs(loadings, factors, noise_variance);
            rotations.sweep(&mut self.projection.inside, Some(&mut pairs), factors, noise_variance, runtime)?;
            self.project_and_smooth(runtime)?;
            self.rotations = Some(rotations);
        }
        let before = measure.then(|| (self.parameters.loadings.clone(), self.means.clone()));
        if measure && self.fitted.is_none() {
            self.fitted = Some(self.middle.fitted(&self.parameters.loadings, runtime)?);
        }

        self.parameters.cross.set_product(&self.means, self.ends.transpose(), runtime)?;
        self.middle.add_cross(&mut self.parameters.cross);
        self.parameters.maximise(runtime)?;
        self.project_and_smooth(runtime)?;

        let (Some((loadings, means)), Some(old)) = (before, self.fitted.take()) else { return Ok(None) };
        let drift = Drift::between(loadings.view(), self.parameters.loadings.view(), runtime)?;
        let new = self.fitted.insert(self.middle.fitted(&self.parameters.loadings, runtime)?);
        let [mut map, mut weighted] = old;
        map -= &new[0];
        weighted -= &new[1];
        let change =
            squared_change(&means, &self.means, Some(drift), runtime)? + inner_product(map.as_ref(), weighted.as_ref());
        Ok(Some((change.max(0.0) / self.parameters.state.readings).sqrt()))
    }

    fn objective(&self) -> Objective {
        self.parameters.state.log_likelihood()
    }
}
