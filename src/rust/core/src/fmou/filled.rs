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
use super::shifted::Shifted;
use super::start::weighted_floor;
use super::{Model, Settings};
use crate::data::{Summary, Variances};
use crate::em::Step;
use crate::lanes::dispatch;
use crate::linalg::{column_blocks, multiply_here, row_blocks, Panel, Polar, Spectrum};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatMut, MatRef};
use pulp::{Simd, WithSimd};

/// With fewer readings present, dividing the residuals by their share overshoots.
const LEAST_SHARE: f64 = 0.7;
/// The readings below which exact EM is quick enough.
const LEAST_READINGS: usize = 10_000;
/// With fewer allowed it would not get close, and the caller wants to see plain EM.
const LEAST_ITERATIONS: usize = 20;
/// With so few times, their Gram matrix costs about as much as one or two iterations.
const FEW_TIMES: usize = 400;
/// The readings that are fitted and filled while they are in cache.
const TILE: usize = 16_384;
/// The most series in a tile.
const TILE_SERIES: usize = 1024;
/// The fewest times in a task.
const TASK_TIMES: usize = 256;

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
    let mut filled = Filled {
        values: readings.values,
        share,
        data: readings.interpolated(summary, 0..model.series, runtime)?,
        transposed: Panel::zeros(count, model.series),
        levels: model.free_levels.then(|| vec![0.0; model.series]),
        cross: Panel::zeros(count, model.series),
        polar: Polar::new(count),
        shifted: None,
        nesterov: NesterovLoadings::new(count, model.series),
    };
    let is_tall = readings.times() <= FEW_TIMES && model.series >= 16 * readings.times();
    let (projection, total) = if is_tall { filled.start_tall(runtime)? } else { filled.start(summary, runtime)? };
    let noisier = Model { noise_variance: model.noise_variance.map(|noise| noise / share), ..*model };
    let mut stepper = Stepper::new(&noisier, settings, &mut filled, projection, total, runtime)?;
    // A filling cannot be undone, so it has its own acceleration.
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
        self.cross.set_product(factors, self.data.view().transpose(), runtime)?;
        self.polar.factor(&mut self.transposed, &self.cross, runtime)?;
        if carried.is_none() {
            self.nesterov.carry(&mut self.transposed, runtime)?;
        }
        self.fill(factors, projection, runtime).map(|()| None)
    }
}

impl Filled<'_> {
    /// The projection of the interpolated data on their leading vectors, and their sum of squares.
    fn start(&mut self, summary: &Summary, runtime: &Runtime) -> Result<(Projection, f64)> {
        let (_, inside, total) = start_of_copy(&mut self.data, summary, self.cross.nrows(), runtime)?;
        let mut projection = Projection::by_subtraction(Panel::copy_of(inside.as_ref()), total);
        projection.outside /= self.share * self.share;
        Ok((projection, total))
    }

    /// The same after one filling. Among many series the errors of interpolation hide faint factors, which EM would
    /// then have to find slowly.
    fn start_tall(&mut self, runtime: &Runtime) -> Result<(Projection, f64)> {
        let (count, times) = (self.cross.nrows(), self.data.ncols());
        let patterns = |spectrum: &Spectrum| spectrum.right_vectors(&spectrum.leading(count, runtime)?, runtime);
        let rough = Panel::copy_of(patterns(&Spectrum::quick(self.data.view(), runtime)?)?.transpose());
        self.transposed.set_product(&rough, self.data.view().transpose(), runtime)?;
        self.fill(&rough, &mut Projection { inside: rough.clone(), outside: 0.0 }, runtime)?;

        let spectrum = Spectrum::quick(self.data.view(), runtime)?;
        let (squares, patterns) = (spectrum.leading(times, runtime)?.squares, patterns(&spectrum)?);
        self.shifted = Shifted::new(&squares, count, self.levels.is_some());
        let inside = Mat::from_fn(count, times, |l, t| squares[l].max(0.0).sqrt() * patterns[(t, l)]);
        let total = squares.iter().sum();
        Ok((Projection::by_subtraction(Panel::copy_of(inside.as_ref()), total), total))
    }

    /// Fills the data from the loadings and these `factors`, projects them, and moves any levels.
    fn fill(&mut self, factors: &Panel, projection: &mut Projection, runtime: &Runtime) -> Result<()> {
        let (series, times) = self.values.shape();
        let height = series.div_ceil(series.div_ceil(TILE_SERIES)).next_multiple_of(8);
        let span = if height < series { TASK_TIMES } else { TILE / height };
        let (values, share, transposed, levels) = (self.values, self.share, &self.transposed, self.levels.as_deref());
        let mut tasks = Vec::new();
        for (first, block) in column_blocks(self.data.view_mut(), span) {
            tasks.extend(row_blocks(block, height).into_iter().map(|(top, data)| Patch { top, first, data }));
        }
        let parts = runtime.map(tasks, |patch| Ok(patch.fill(values, share, (transposed, levels), factors)))?;

        projection.inside.view_mut().fill(0.0);
        let mut squares = 0.0;
        for Part { top, first, inside, squares: own, residuals } in parts {
            let mut whole = projection.inside.view_mut().subcols_mut(first, inside.ncols());
            whole += inside.view();
            squares += own;
            for (level, sum) in self.levels.iter_mut().flat_map(|levels| &mut levels[top..]).zip(residuals) {
                *level += sum / times as f64;
            }
        }
        // With this, the smoother's own sum of squares comes to that of the real readings, over the share.
        projection.outside = squares / share - projection.inside.squared_distance(factors, runtime)?;
        Ok(())
    }
}

/// The filled data from the series `top` and the time `first` on.
struct Patch<'a> {
    top: usize,
    first: usize,
    data: MatMut<'a, f64>,
}

/// What a patch adds to the projection, and the sums of its residuals.
struct Part {
    top: usize,
    first: usize,
    inside: Panel,
    squares: f64,
    /// For each series, if there are levels.
    residuals: Vec<f64>,
}

impl Patch<'_> {
    fn fill(
        self,
        values: MatRef<'_, f64>,
        share: f64,
        (transposed, levels): (&Panel, Option<&[f64]>),
        factors: &Panel,
    ) -> Part {
        let ((height, span), Self { top, first, data }) = (self.data.shape(), self);
        let (values, zeros) = (values.subrows(top, height), vec![0.0; height]);
        let loadings: Mat<f64> = transposed.view().subcols(top, height).transpose().to_owned();
        let own_levels = levels.map_or(&zeros[..], |levels| &levels[top..]);
        let (mut inside, width) = (Panel::zeros(factors.nrows(), span), TILE / height);
        let mut sums = Sums { residuals: zeros.clone(), squares: zeros.clone() };
        for ((start, mut data), (_, inside)) in
            column_blocks(data, width).into_iter().zip(column_blocks(inside.padded_mut(), width))
        {
            let means = factors.view().subcols(first + start, data.ncols());
            multiply_here(data.as_mut(), Accum::Replace, loadings.as_ref(), means);
            for (t, column) in (first + start..).zip(data.as_mut().col_iter_mut()) {
                let fitted = column.try_as_col_major_mut().expect("column-major").as_slice_mut();
                let values = values.col(t).try_as_col_major().expect("column-major").as_slice();
                dispatch(Fill { values, levels: own_levels, share, fitted, sums: &mut sums });
            }
            multiply_here(inside, Accum::Replace, transposed.padded().subcols(top, height), data.as_ref());
        }
        let residuals = if levels.is_some() { sums.residuals } else { Vec::new() };
        Part { top, first, inside, squares: sums.squares.iter().sum(), residuals }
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
