//! The paper's iterations on the cosine transform of a short record with few factors.
//!
//! In time each factor has a SIMD lane, and a few leave many empty. Here the lanes hold waves. The transform is a
//! rotation, so the loadings, the likelihood and the change in the fitted mean are as they were.

use super::shortcut::Parameters;
use crate::em::{Objective, Step};
use crate::fmou::estimate::{iterate, State};
use crate::fmou::loadings::{inner_product, Drift, ILL_CONDITIONED};
use crate::fmou::{History, Method, Model, Settings};
use crate::kalman::{WaveSums, Waves};
use crate::linalg::{combine_columns, inner_products, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// Beyond this many readings the transform leaves the second-level cache.
const MOST_READINGS: usize = 50_000;
const MOST_FACTORS: usize = 10;
const TIMES: std::ops::RangeInclusive<usize> = 32..=1024;

/// Whether [`run`] can fit the model with `count` factors, in enough iterations to repay the transform.
pub fn pays(model: &Model<'_>, count: usize, settings: &Settings<'_>) -> bool {
    let times = model.readings.times();
    let small = count <= MOST_FACTORS && TIMES.contains(&times) && model.series * times <= MOST_READINGS;
    small && model.stationary && settings.method == Method::Paper && settings.max_iterations >= times / 8
}

/// Runs EM on the transform of `data`. `None` means that this would be less exact than EM on the data themselves.
pub fn run(
    data: MatRef<'_, f64>,
    start: &Parameters,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Option<(Parameters, History)>> {
    let halves = [0, 1].map(|parity| Half::new(data, parity, start.loadings.nrows()));
    let mut stepper = Spectral { parameters: start.clone(), halves };
    let state: fn(&Spectral) -> &State = |stepper| &stepper.parameters.state;
    match stepper.smooth().and_then(|()| iterate(&mut stepper, state, settings, runtime)) {
        Err(error) if error == ILL_CONDITIONED => Ok(None),
        history => Ok(Some((stepper.parameters, history?))),
    }
}

/// The even or the odd waves. Each series and each factor is a column.
struct Half {
    waves: Waves,
    data: Panel,
    means: Panel,
    /// The means before, kept only while the change is measured.
    earlier: Panel,
    sums: Vec<WaveSums>,
    /// Its part of `Z Y'`.
    cross: Panel,
}

impl Half {
    fn new(record: MatRef<'_, f64>, parity: usize, count: usize) -> Self {
        let (waves, data) = Waves::transform(record, parity);
        let (means, cross) = (Panel::zeros(data.nrows(), count), Panel::zeros(count, data.ncols()));
        Self { waves, data, earlier: means.clone(), means, sums: vec![WaveSums::default(); count], cross }
    }

    fn smooth(&mut self, Parameters { state, loadings, .. }: &Parameters) {
        combine_columns(&mut self.means, &self.data, loadings.view().transpose());
        self.waves.smooth(&mut self.means, &state.factors, state.noise_variance, &mut self.sums);
        inner_products(self.cross.view_mut(), &self.means, &self.data);
    }

    /// As [`crate::fmou::loadings::squared_change`].
    fn squared_change(&self, Drift { along, squared }: &Drift) -> f64 {
        let (mut change, mut square) = (self.means.clone(), Mat::zeros(along.nrows(), along.nrows()));
        change.entries_mut().0.iter_mut().zip(self.earlier.entries().0).for_each(|(new, old)| *new -= old);
        let mut weighted = |weights: &Mat<f64>, rows: &Panel| {
            inner_products(square.as_mut(), rows, &self.earlier);
            inner_product(weights.as_ref(), square.as_ref())
        };
        change.inner_product(&change) + 2.0 * weighted(along, &change) + weighted(squared, &self.earlier)
    }
}

struct Spectral {
    parameters: Parameters,
    halves: [Half; 2],
}

impl Spectral {
    fn smooth(&mut self) -> Result<()> {
        let Self { parameters, halves: [even, odd] } = self;
        even.smooth(parameters);
        odd.smooth(parameters);
        let Parameters { state, cross, moments, times, .. } = parameters;
        let parts = even.cross.entries().0.iter().zip(odd.cross.entries().0);
        cross.entries_mut().0.iter_mut().zip(parts).for_each(|(sum, (even, odd))| *sum = even + odd);
        for (l, (moments, factor)) in moments.iter_mut().zip(&state.factors).enumerate() {
            let found = WaveSums::moments([&even.sums[l], &odd.sums[l]], factor, state.noise_variance, *times);
            *moments = found.ok_or(ILL_CONDITIONED)?;
        }
        parameters.set_likelihood(parameters.total() - parameters.explained())
    }
}

impl Step for Spectral {
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>> {
        let before = measure.then(|| self.parameters.loadings.clone());
        if measure {
            self.halves.iter_mut().for_each(|half| std::mem::swap(&mut half.means, &mut half.earlier));
        }
        self.parameters.maximise(runtime)?;
        self.smooth()?;
        let Some(before) = before else { return Ok(None) };
        let drift = Drift::between(before.view(), self.parameters.loadings.view(), runtime)?;
        let change: f64 = self.halves.iter().map(|half| half.squared_change(&drift)).sum();
        Ok(Some((change.max(0.0) / self.parameters.state.readings).sqrt()))
    }

    fn objective(&self) -> Objective {
        self.parameters.state.log_likelihood()
    }
}
