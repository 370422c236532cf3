//! The whole linear fit. It alternates between completing the readings and fitting the scales to them.

use super::completion::{Completion, ROUGH};
use super::covariance::Covariance;
use super::estimate::{Estimate, Estimator};
use super::likelihood::log_likelihood;
use super::model::{Given, Problem, Scales};
use super::posterior::Posterior;
use super::scatter::{median, ErrorBars};
use super::wild::{self, Cell};
use crate::data::Summary;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, Scale};
use rand::rngs::Xoshiro256PlusPlus;
use rand::SeedableRng;

/// Draws of the completion's error, for the scales and for the intervals.
const SCALE_DRAWS: u64 = 2;
const INTERVAL_DRAWS: u64 = 12;
const MAX_ROUNDS: usize = 40;
/// The change in a scale's logarithm below which the rounds end.
const SETTLED: f64 = 0.02;

pub struct Fit {
    pub scales: Scales,
    pub series_scales: Vec<f64>,
    /// The readings that were treated as gaps.
    pub wild: Vec<Cell>,
    /// Only for complete readings of even weight.
    pub log_likelihood: Option<f64>,
    pub converged: bool,
    /// Patches by modes.
    pub patterns: Mat<f64>,
    pub posterior: Posterior,
    pub(super) estimate: Estimate,
    pub(super) record: Record,
}

/// The readings, each series less its median.
pub(super) struct Record {
    /// With lines across the gaps.
    pub values: Mat<f64>,
    /// The variances of the extra errors.
    pub extras: Mat<f64>,
    /// The posterior mean of the complete readings.
    pub completed: Mat<f64>,
}

struct Fitter<'a> {
    estimator: Estimator<'a>,
    estimate: Estimate,
    bars: ErrorBars,
    record: Record,
    runtime: &'a Runtime,
}

/// `progress` is told the share of the work that is done.
pub fn fit(problem: &Problem<'_>, given: &Given<'_>, progress: &dyn Fn(f64), runtime: &Runtime) -> Result<Fit> {
    problem.check()?;
    let (readings, timeline) = (problem.readings, problem.readings.timeline());
    let lines = readings.interpolated(&Summary::of(readings, runtime)?, 0..readings.values.nrows(), runtime)?;
    let (lines, seen) = (lines.view(), |cell| Some(readings.values[cell]).filter(|value: &f64| !value.is_nan()));
    let middles: Vec<f64> = lines.row_iter().map(|row| median(row.iter().copied())).collect();
    let values = Mat::from_fn(lines.ncols(), lines.nrows(), |t, i| seen((i, t)).unwrap_or(lines[(i, t)]) - middles[i]);
    let (bars, largest) = (ErrorBars::of(&readings), (0..values.ncols()).map(|i| values.col(i).norm_max()));
    // Without noise the likelihood has no maximum.
    let floor = Some(1e-4 * median(largest)).filter(|floor| *floor > 0.0).unwrap_or(1e-4 * values.norm_max());
    let scatters = bars.scatters(values.as_ref(), floor);
    let (scatter, series_scales) = split(&scatters, given);
    let reaches = Default::default();
    let estimator = Estimator { problem, timeline: &timeline, given: given.scales, series_scales, scatter, reaches };
    let values = values.transpose().to_owned();
    let record = Record { completed: values.clone(), extras: Mat::new(), values };
    let mut fitter = Fitter { estimate: estimator.start(runtime)?, estimator, bars, record, runtime };

    let (mut wild, ratios) = (Vec::new(), fitter.bars.ratios.clone());
    if given.robust {
        fitter.drop(&wild::suspects(fitter.record.values.transpose(), ratios.as_ref(), &scatters));
    }
    fitter.settle(true)?;
    progress(0.4);
    fitter.rescale(given, floor)?;
    if given.robust {
        fitter.bars.ratios = ratios;
        wild = fitter.drop_misfits()?;
    }
    progress(0.5);
    let settled = fitter.settle(false)?;
    progress(0.9);
    let solved = fitter.complete(1e-7)?;
    let errors = fitter.errors(INTERVAL_DRAWS)?;

    let modes = fitter.estimate.space.in_modes(&fitter.record.completed, runtime)?;
    let (patterns, posterior) = Posterior::new(problem, &fitter.covariance(), &modes, &errors, runtime)?;
    let Fitter { estimator, estimate, record, .. } = fitter;
    let height = || log_likelihood(&estimate.space, &estimate.scales, &timeline, &[modes], runtime);
    Ok(Fit {
        log_likelihood: errors.is_empty().then(height).transpose()?,
        scales: estimate.scales,
        series_scales: estimator.series_scales,
        converged: settled && solved,
        wild,
        patterns,
        posterior,
        estimate,
        record,
    })
}

/// The typical scatter, and each series' scale.
fn split(scatters: &[f64], given: &Given<'_>) -> (f64, Vec<f64>) {
    let typical =
        median(scatters.iter().enumerate().map(|(i, own)| own / given.series_scales.map_or(1.0, |all| all[i])));
    let own = || scatters.iter().map(|scatter| scatter / typical).collect();
    (given.scales.white.unwrap_or(typical), given.series_scales.map_or_else(own, <[f64]>::to_vec))
}

impl Fitter<'_> {
    fn drop(&mut self, cells: &[Cell]) {
        cells.iter().for_each(|&cell| self.bars.ratios[cell] = f64::INFINITY);
    }

    fn covariance(&self) -> Covariance<'_> {
        Covariance::new(&self.estimate.space, self.estimate.scales, self.estimator.timeline)
    }

    /// Brings the completed readings up to date, and says whether they are within `tolerance`.
    fn complete(&mut self, tolerance: f64) -> Result<bool> {
        let (white, sizes, ratios) = (self.estimate.scales.white, &self.estimator.series_scales, &self.bars.ratios);
        self.record.extras =
            Mat::from_fn(ratios.ncols(), ratios.nrows(), |i, t| (white * sizes[i]).powi(2) * (ratios[(t, i)] - 1.0));
        let covariance = Covariance::new(&self.estimate.space, self.estimate.scales, self.estimator.timeline);
        let Record { values, extras, completed } = &mut self.record;
        Completion::new(&covariance, extras.as_ref()).refine(
            completed.as_mut(),
            values.as_ref(),
            tolerance,
            self.runtime,
        )
    }

    /// Draws of the completed readings' error, whose squares add up to its variance. They are the same on every run.
    fn errors(&self, count: u64) -> Result<Vec<Mat<f64>>> {
        let covariance = self.covariance();
        let completion = Completion::new(&covariance, self.record.extras.as_ref());
        self.runtime.map((0..if completion.is_needless() { 0 } else { count }).collect(), |seed| {
            let error = completion.error(&mut Xoshiro256PlusPlus::seed_from_u64(seed), self.runtime)?;
            Ok(error * Scale((count as f64).sqrt().recip()))
        })
    }

    /// Runs EM over the completion, and says whether it settled. A `rough` run is only a start.
    fn settle(&mut self, rough: bool) -> Result<bool> {
        // The modes are dear to change, so they wait for the other scales.
        let (mut searches, mut length_moved) = (0, true);
        for round in 0..MAX_ROUNDS {
            self.complete(ROUGH)?;
            let (mut parts, old) = (self.errors(SCALE_DRAWS)?, self.estimate.scales);
            parts.push(self.record.completed.clone());
            let best = self.estimator.fit_in_time(self.estimate.clone(), &parts, self.runtime)?;
            self.estimate = best.1.clone();
            // The parts of the wander can stand in for one another, so it is their sum that has to settle.
            let sizes = |scales: Scales| {
                let wander = scales.walk * scales.flicker_time.sqrt();
                [scales.white, scales.white.hypot(scales.flicker).hypot(3.0 * wander)]
            };
            let changes =
                sizes(self.estimate.scales).into_iter().zip(sizes(old)).map(|(new, old)| (new / old).ln().abs());
            if parts.len() == 1 || changes.fold(0.0, f64::max) < if rough { 5.0 * SETTLED } else { SETTLED } {
                let best = self.estimator.fit_shared(best, &parts, self.runtime)?;
                self.estimate =
                    if length_moved { self.estimator.fit_length(best, &parts, self.runtime)? } else { best }.1;
                searches += 1;
                length_moved = (self.estimate.scales.length / old.length).ln().abs() > 0.3;
                let moved = length_moved || (self.estimate.scales.shared - old.shared).abs() > 0.05;
                if rough || !moved || searches == 4 || round + 1 == MAX_ROUNDS {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Measures the series' scales again, now without the slip.
    fn rescale(&mut self, given: &Given<'_>, floor: f64) -> Result<()> {
        if given.series_scales.is_none() {
            self.complete(ROUGH)?;
            let (Estimate { reach, scales, space }, runtime) = (&self.estimate, self.runtime);
            let (mut slip, rank) = (space.in_modes(&self.record.completed, runtime)?, space.rank());
            self.covariance().filters.find_slip(&mut slip);
            let scaled = Mat::from_fn(slip.nrows(), rank, |i, l| space.projection[(i, l)] / space.strengths[l]);
            let pulls = product(scaled.as_ref(), slip.view().subrows(0, rank), runtime)?;
            let left = &self.record.values - product(reach.signal.as_ref(), pulls.as_ref(), runtime)?;
            self.estimator.series_scales = split(&self.bars.scatters(left.transpose(), floor), given).1;
            self.estimate = self.estimator.moved(&self.estimate, reach.clone(), scales.shared, runtime)?;
        }
        Ok(())
    }

    fn drop_misfits(&mut self) -> Result<Vec<Cell>> {
        let mut wild = Vec::new();
        for _ in 0..MAX_ROUNDS {
            self.complete(ROUGH)?;
            let (completed, ratios) = (self.record.completed.as_ref(), self.bars.ratios.as_ref());
            let found = wild::misfits(&self.covariance(), completed, ratios, self.runtime)?;
            if found.is_empty() {
                break;
            }
            self.drop(&found);
            wild.extend(found);
        }
        wild.sort_unstable_by_key(|&(t, i)| (i, t));
        Ok(wild)
    }
}
