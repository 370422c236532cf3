//! A start for data with scattered gaps, at the price of complete data.
//!
//! If the share `p` of the readings is present, each time tells the factors about `p` times what a complete one would.
//! Taking that as exact, they decouple. They see complete data with the noise over `p`: the fitted mean, plus the
//! residuals over `p` where there are readings. EM on those ends close to the true maximum, which exact EM then finds.

use super::coupled::{start_of_copy, Local, Parameters, Source};
use super::decoupled::Stepper;
use super::estimate::iterate;
use super::filling::{Filling, TASK_TIMES};
use super::loadings::{Drift, Loadings, Projection};
use super::nesterov::NesterovLoadings;
use super::shifted::Shifted;
use super::start::weighted_floor;
use super::{Model, Settings};
use crate::data::{Summary, Variances};
use crate::em::Step;
use crate::linalg::{product, Panel, Polar, Spectrum};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// With fewer readings present, dividing the residuals by their share overshoots.
const LEAST_SHARE: f64 = 0.7;
/// The readings below which exact EM is quick enough.
const LEAST_READINGS: usize = 10_000;
/// With fewer allowed it would not get close, and the caller wants to see plain EM.
const LEAST_ITERATIONS: usize = 20;

/// The share of the readings that is present, if these data suit the method.
pub fn suitable_share(model: &Model<'_>, summary: &Summary) -> Option<f64> {
    let (readings, present) = (model.readings, summary.count());
    let plain = matches!(readings.variances, Variances::Equal) && readings.steps.is_none() && model.loadings.is_none();
    let share = present as f64 / (model.series as f64 * readings.times() as f64);
    (plain && share >= LEAST_SHARE && present >= LEAST_READINGS).then_some(share)
}

/// Whether a fit with `count` factors has a use for it.
pub fn is_wanted(model: &Model<'_>, count: usize, settings: &Settings<'_>) -> bool {
    let start = settings.start;
    let unstarted = start.loadings.is_none() && start.correlations.is_none() && start.innovation_variances.is_none();
    let converges = settings.hastens() && settings.max_iterations >= LEAST_ITERATIONS;
    unstarted && converges && 2 * count <= model.series.min(model.readings.times())
}

/// Where exact EM should begin, if these data suit the method.
pub fn beginning(
    model: &Model<'_>,
    local: &Local<'_>,
    count: usize,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Option<Parameters>> {
    let summary = local.summary();
    let Some(share) = suitable_share(model, summary).filter(|_| is_wanted(model, count, settings)) else {
        return Ok(None);
    };
    let (mut filled, projection) = Filled::new(model, summary, (share, count), runtime)?;
    let total = projection.outside + projection.inside.sum_of_squares(runtime)?;
    let noisier = Model { noise_variance: model.noise_variance.map(|noise| noise / share), ..*model };
    let mut stepper = Stepper::new(&noisier, settings, &mut filled, projection, total, runtime)?;
    // A filling cannot be undone, so it has its own acceleration.
    stepper.nesterov = None;
    // The dynamics are often what converges last, and their steps cost little beside a filling.
    stepper.dynamics_steps = 3;
    stepper.state.readings = summary.count() as f64;
    // The objective counts from the first filling, so that step must not be compared with the start.
    stepper.step(false, runtime)?;
    iterate(&mut stepper, |stepper| &stepper.state, &Settings { track_dynamics: false, ..*settings }, runtime)?;
    // The joint filter needs more noise than the scalar ones do.
    let noise_variance = (share * stepper.state.noise_variance).max(weighted_floor(summary, count));
    let factors = stepper.state.factors;
    Ok(Some(Parameters { transposed: filled.transposed, levels: filled.levels, factors, noise_variance }))
}

struct Filled<'a> {
    share: f64,
    /// The complete data that the factors see, less any levels.
    data: Filling<'a>,
    /// The interpolated data, which stand for them until the first filling.
    rough: Option<Panel>,
    /// `U'`.
    transposed: Panel,
    levels: Option<Vec<f64>>,
    cross: Panel,
    polar: Polar,
    /// Where it applies, it takes the place of `nesterov`.
    shifted: Option<Shifted>,
    nesterov: NesterovLoadings,
}

impl Loadings for Filled<'_> {
    fn update(
        &mut self,
        factors: &Panel,
        projection: &mut Projection,
        _: bool,
        runtime: &Runtime,
    ) -> Result<Option<Drift>> {
        let carried = self.shifted.as_mut().map(|shifted| shifted.carry(factors.view(), runtime)).transpose()?;
        let factors = carried.as_ref().unwrap_or(factors);
        match self.rough.take() {
            Some(rough) => self.cross.set_product(factors, rough.view().transpose(), runtime)?,
            None => self.data.set_cross(&mut self.cross, factors, &self.transposed, runtime)?,
        }
        self.polar.factor(&mut self.transposed, &self.cross, runtime)?;
        if carried.is_none() {
            self.nesterov.carry(&mut self.transposed, runtime)?;
        }
        *projection = self.fill(factors, runtime)?.0;
        Ok(None)
    }
}

impl<'a> Filled<'a> {
    /// With the projection of the interpolated data on their leading vectors.
    fn new(
        model: &Model<'a>,
        summary: &Summary,
        (share, count): (f64, usize),
        runtime: &Runtime,
    ) -> Result<(Self, Projection)> {
        let (series, times) = model.readings.values.shape();
        let mut rough = model.readings.interpolated(summary, 0..series, runtime)?;
        let mut filled = Self {
            share,
            data: Filling::new(model.readings.values, share, summary.mean_square().sqrt().max(1e-150)),
            rough: None,
            transposed: Panel::zeros(count, series),
            levels: model.free_levels.then(|| vec![0.0; series]),
            cross: Panel::zeros(count, series),
            polar: Polar::new(count),
            shifted: None,
            nesterov: NesterovLoadings::new(count, series),
        };
        // Their Gram matrix then costs about as much as one or two iterations.
        if times <= TASK_TIMES && series > 4 * times {
            let projection = filled.start_tall(rough, runtime)?;
            return Ok((filled, projection));
        }
        let (_, inside, total) = start_of_copy(&mut rough, summary, count, runtime)?;
        let mut projection = Projection::by_subtraction(Panel::copy_of(inside.as_ref()), total);
        projection.outside /= share * share;
        Ok((Self { rough: Some(rough), ..filled }, projection))
    }

    /// The same after one filling. Among many series the errors of interpolation hide faint factors, which EM would
    /// then have to find slowly.
    fn start_tall(&mut self, rough: Panel, runtime: &Runtime) -> Result<Projection> {
        let (count, times) = (self.cross.nrows(), rough.ncols());
        let patterns = Panel::copy_of(Spectrum::quick(rough.view(), runtime)?.patterns(count, runtime)?.transpose());
        self.cross.set_product(&patterns, rough.view().transpose(), runtime)?;
        drop(rough);
        let mut factors = patterns.clone();
        self.polar.factor(&mut self.transposed, &self.cross, runtime)?;
        let sizes = product(self.transposed.view(), self.cross.view().transpose(), runtime)?;
        factors.set_product(&Panel::copy_of(sizes.as_ref()), patterns.view(), runtime)?;
        let (_, residuals) = self.fill(&factors, runtime)?;

        let spectrum = Spectrum::of_gram(self.data.gram(&residuals, runtime)?, runtime)?;
        let (squares, patterns) = (spectrum.leading(times, runtime)?.squares, spectrum.patterns(count, runtime)?);
        self.shifted = Shifted::new(&squares, count, self.levels.is_some());
        let inside = Mat::from_fn(count, times, |l, t| squares[l].max(0.0).sqrt() * patterns[(t, l)]);
        Ok(Projection::by_subtraction(Panel::copy_of(inside.as_ref()), squares.iter().sum()))
    }

    /// Fills the data from the loadings and these `factors`. Gives their projection, and that of their residuals.
    fn fill(&mut self, factors: &Panel, runtime: &Runtime) -> Result<(Projection, Panel)> {
        let (residuals, squares) = self.data.fill((&self.transposed, self.levels.as_deref_mut()), factors, runtime)?;
        let mut inside = factors.clone();
        inside.entries_mut().0.iter_mut().zip(residuals.entries().0).for_each(|(sum, residual)| *sum += residual);
        // With this, the smoother's own sum of squares comes to that of the real readings, over the share.
        let outside = squares / self.share - residuals.sum_of_squares(runtime)?;
        Ok((Projection { inside, outside }, residuals))
    }
}
