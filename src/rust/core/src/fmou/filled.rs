//! A start for data with scattered gaps, at the price of complete data.
//!
//! If the share `p` of the readings is present, each time tells the factors about `p` times what a complete one would.
//! Taking that as exact, they decouple. They see complete data with the noise over `p`: the fitted mean, plus the
//! residuals over `p` where there are readings. EM on those ends close to the true maximum, which exact EM then finds.

use super::coupled::{start_of_copy, Local, Parameters, Source};
use super::decoupled::Stepper;
use super::estimate::iterate;
use super::loadings::{Drift, Loadings, Projection};
use super::nesterov::NesterovLoadings;
use super::start::weighted_floor;
use super::{Model, Settings};
use crate::data::{Summary, Variances};
use crate::em::Step;
use crate::lanes::dispatch;
use crate::linalg::{column_blocks, multiply_here, Panel, Polar};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef};
use pulp::{Simd, WithSimd};

/// With fewer readings present, dividing the residuals by their share overshoots.
const LEAST_SHARE: f64 = 0.7;
/// The readings below which exact EM is quick enough.
const LEAST_READINGS: usize = 10_000;
/// With fewer allowed it would not get close, and the caller wants to see plain EM.
const LEAST_ITERATIONS: usize = 20;
/// The readings that are fitted and filled while they are in cache.
const TILE: usize = 16_384;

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
    let (readings, summary) = (model.readings, local.summary());
    let Some(share) = suitable_share(model, summary).filter(|_| is_wanted(model, count, settings)) else {
        return Ok(None);
    };
    let series = model.series;
    let mut data = readings.interpolated(summary, 0..series, runtime)?;
    let (loadings, inside, total) = start_of_copy(&mut data, summary, count, runtime)?;
    let mut filled = Filled {
        values: readings.values,
        share,
        data,
        transposed: Panel::copy_of(loadings.transpose()),
        levels: model.free_levels.then(|| vec![0.0; series]),
        cross: Panel::zeros(count, series),
        polar: Polar::new(count),
        nesterov: NesterovLoadings::new(count),
    };
    let mut projection = Projection::by_subtraction(Panel::copy_of(inside.as_ref()), total);
    projection.outside /= share * share;
    let noisier = Model { noise_variance: model.noise_variance.map(|noise| noise / share), ..*model };
    let mut stepper = Stepper::new(&noisier, settings, &mut filled, projection, total, runtime)?;
    // A filling cannot be undone, so the loadings are accelerated on their own.
    stepper.nesterov = None;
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
    values: MatRef<'a, f64>,
    share: f64,
    /// The complete data that the factors see, less any levels.
    data: Panel,
    /// `U'`.
    transposed: Panel,
    levels: Option<Vec<f64>>,
    cross: Panel,
    polar: Polar,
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
        self.cross.set_product(factors, self.data.view().transpose(), runtime)?;
        self.polar.factor(&mut self.transposed, &self.cross, runtime)?;
        self.nesterov.carry(&mut self.transposed, runtime)?;
        let (series, times) = self.values.shape();
        let loadings: Mat<f64> = self.transposed.view().transpose().to_owned();
        let (width, zeros) = ((TILE / series).max(16), vec![0.0; series]);
        let (values, share, transposed, levels) = (self.values, self.share, &self.transposed, self.levels.as_ref());
        let blocks = column_blocks(self.data.view_mut(), width).into_iter();
        let tasks = blocks.zip(column_blocks(projection.inside.padded_mut(), width)).collect();
        let parts = runtime.map(tasks, |((first, mut data), (_, inside))| {
            multiply_here(
                data.as_mut(),
                Accum::Replace,
                loadings.as_ref(),
                factors.view().subcols(first, inside.ncols()),
            );
            let mut sums = Sums { residuals: vec![0.0; series], squares: vec![0.0; series] };
            for (t, column) in (first..).zip(data.as_mut().col_iter_mut()) {
                let fitted = column.try_as_col_major_mut().expect("column-major").as_slice_mut();
                let values = values.col(t).try_as_col_major().expect("column-major").as_slice();
                dispatch(Fill { values, levels: levels.unwrap_or(&zeros), share, fitted, sums: &mut sums });
            }
            multiply_here(inside, Accum::Replace, transposed.padded(), data.as_ref());
            Ok((sums.squares.iter().sum::<f64>(), levels.map(|_| sums.residuals)))
        })?;
        let squares: f64 = parts.iter().map(|part| part.0).sum();
        // With this, the smoother's own sum of squares comes to that of the real readings, over the share.
        projection.outside = squares / share - projection.inside.squared_distance(factors, runtime)?;
        if let Some(levels) = &mut self.levels {
            for residuals in parts.iter().flat_map(|part| &part.1) {
                levels.iter_mut().zip(residuals).for_each(|(level, sum)| *level += sum / times as f64);
            }
        }
        Ok(None)
    }
}

/// For each series.
struct Sums {
    residuals: Vec<f64>,
    squares: Vec<f64>,
}

/// Adds the residuals of one time, over the share, to its `fitted` values.
struct Fill<'a> {
    values: &'a [f64],
    levels: &'a [f64],
    share: f64,
    fitted: &'a mut [f64],
    sums: &'a mut Sums,
}

impl WithSimd for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let (stretch, sums) = (self.share.recip(), self.sums.residuals.iter_mut().zip(&mut self.sums.squares));
        for (((value, level), fitted), (sum, squares)) in self.values.iter().zip(self.levels).zip(self.fitted).zip(sums)
        {
            let residual = if value.is_nan() { 0.0 } else { value - level - *fitted };
            (*fitted, *sum, *squares) = (*fitted + stretch * residual, *sum + residual, *squares + residual * residual);
        }
    }
}
