//! The state of a fit, and the steps that `fit` takes with it.

use super::completion::{Completion, ROUGH};
use super::covariance::Covariance;
use super::envelope::{normalise, Envelope};
use super::estimate::{Estimate, Estimator};
use super::joined::Joined;
use super::leverage::leverages;
use super::model::{Given, Problem, Scales};
use super::outliers::{self, Cell};
use super::posterior::Span;
use super::recursion::steps;
use super::scatter::{median, rounding, ErrorBars, PRIOR_READINGS};
use super::space::{noise_across, weighted};
use super::timing::Timing;
use crate::data::Summary;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, Scale};
use rand::rngs::Xoshiro256PlusPlus;
use rand::SeedableRng;

/// Draws of the completion's error, for the scales.
const SCALE_DRAWS: u64 = 2;
const MAX_ROUNDS: usize = 40;
/// The change in a scale's logarithm below which the rounds end.
const SETTLED: f64 = 0.02;

/// The readings, each series less its median.
pub struct Record {
    /// With lines across the gaps.
    pub values: Mat<f64>,
    /// The variances of the extra errors.
    pub extras: Mat<f64>,
    /// The posterior mean of the complete readings.
    pub completed: Mat<f64>,
}

pub struct Fitter<'a> {
    pub estimator: Estimator<'a>,
    pub estimate: Estimate,
    /// The Green's functions as they were given, and their envelope.
    pub greens: Mat<f64>,
    pub envelope: Vec<f64>,
    pub bars: ErrorBars,
    pub record: Record,
    /// The readings that are set aside until there is a model to judge them, with their error bars.
    suspects: Vec<(Cell, f64)>,
    /// The least white noise in any series.
    floor: f64,
    runtime: &'a Runtime,
}

/// The typical scatter, and each series' scale.
fn split(scatters: &[f64], given: &Given<'_>) -> (f64, Vec<f64>) {
    let typical =
        median(scatters.iter().enumerate().map(|(i, own)| own / given.series_scales.map_or(1.0, |all| all[i])));
    let own = || scatters.iter().map(|scatter| scatter / typical).collect();
    (given.scales.white.unwrap_or(typical), given.series_scales.map_or_else(own, <[f64]>::to_vec))
}

impl<'a> Fitter<'a> {
    pub fn new(problem: &Problem<'a>, given: &Given<'_>, runtime: &'a Runtime) -> Result<Self> {
        let (readings, greens) = (problem.readings, problem.greens.to_owned());
        let lines = readings.interpolated(&Summary::of(readings, runtime)?, 0..readings.values.nrows(), runtime)?;
        let (lines, seen) = (lines.view(), |cell| Some(readings.values[cell]).filter(|value: &f64| !value.is_nan()));
        let middles: Vec<f64> = lines.row_iter().map(|row| median(row.iter().copied())).collect();
        let values =
            Mat::from_fn(lines.ncols(), lines.nrows(), |t, i| seen((i, t)).unwrap_or(lines[(i, t)]) - middles[i]);
        let (mut bars, largest) = (ErrorBars::of(&readings), (0..values.ncols()).map(|i| values.col(i).norm_max()));
        // Without noise the likelihood has no maximum.
        let floor = Some(1e-4 * median(largest)).filter(|floor| *floor > 0.0).unwrap_or(1e-4 * values.norm_max());
        let rounding = rounding(readings.values);
        let scatters = bars.scatters(values.as_ref(), floor.max(rounding));
        let (scatter, series_scales) = split(&scatters, given);
        let estimator = Estimator {
            greens: greens.clone(),
            fault: problem.fault,
            kinship: problem.kinship.to_owned(),
            timing: Timing::even(readings.timeline()),
            given: given.scales,
            rounding: rounding / median(series_scales.iter().copied()),
            envelope_range: given.envelope_range,
            longest_field: given.sparsity.longest_field,
            series_scales,
            scatter,
            reaches: Default::default(),
        };
        let estimate = estimator.start(runtime)?;
        let find = || outliers::suspects(values.as_ref(), bars.ratios.as_ref(), &scatters, (&estimate.space, scatter));
        let suspects = if given.robust { find() } else { Vec::new() };
        let set_aside = |cell: Cell| (cell, std::mem::replace(&mut bars.ratios[cell], f64::INFINITY));
        let (suspects, values) = (suspects.into_iter().map(set_aside).collect(), values.transpose().to_owned());
        let record = Record { completed: values.clone(), extras: Mat::new(), values };
        let (envelope, floor) = (vec![1.0; greens.ncols()], floor.max(rounding));
        Ok(Self { estimator, estimate, greens, envelope, bars, record, suspects, floor, runtime })
    }

    pub fn covariance(&self) -> Covariance<'_> {
        Covariance::new(&self.estimate.space, self.estimate.scales, &self.estimator.timing)
    }

    /// Brings the completed readings up to date, and says whether they are within `tolerance`.
    pub fn complete(&mut self, tolerance: f64) -> Result<bool> {
        let (white, sizes, ratios) = (self.estimate.scales.white, &self.estimator.series_scales, &self.bars.ratios);
        self.record.extras =
            Mat::from_fn(ratios.ncols(), ratios.nrows(), |i, t| (white * sizes[i]).powi(2) * (ratios[(t, i)] - 1.0));
        let covariance = Covariance::new(&self.estimate.space, self.estimate.scales, &self.estimator.timing);
        let Record { values, extras, completed } = &mut self.record;
        let completion = Completion::new(&covariance, extras.as_ref());
        completion.refine(completed.as_mut(), values.as_ref(), tolerance, self.runtime)
    }

    /// Draws of the completed readings' error, whose squares add up to its variance. They are the same on every run.
    pub fn errors(&self, count: u64) -> Result<Vec<Mat<f64>>> {
        let covariance = self.covariance();
        let completion = Completion::new(&covariance, self.record.extras.as_ref());
        self.runtime.map((0..if completion.is_needless() { 0 } else { count }).collect(), |seed| {
            let error = completion.error(&mut Xoshiro256PlusPlus::seed_from_u64(seed), self.runtime)?;
            Ok(error * Scale((count as f64).sqrt().recip()))
        })
    }

    /// EM's E step: the completed readings, and then draws of their error.
    pub fn parts(&mut self) -> Result<Vec<Mat<f64>>> {
        self.complete(ROUGH)?;
        Ok(std::iter::once(self.record.completed.clone()).chain(self.errors(SCALE_DRAWS)?).collect())
    }

    /// Runs EM over the completion, and says whether it settled. A `rough` run is only a start.
    pub fn settle(&mut self, rough: bool) -> Result<bool> {
        // The modes are dear to change, so they wait for the other scales.
        let (mut searches, mut length_moved) = (0, true);
        for round in 0..MAX_ROUNDS {
            let (parts, old) = (self.parts()?, self.estimate.scales);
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

    /// Moves each series' scale toward that at which its noise has the size that the model expects.
    pub fn rescale(&mut self) -> Result<()> {
        let (parts, runtime) = (self.parts()?, self.runtime);
        let (Covariance { space, scales, timing, filters }, old) = (self.covariance(), &self.estimator.series_scales);
        // This carries the modes back to the series.
        let noise = noise_across(self.estimator.kinship.as_ref(), old, scales.shared);
        let lift = product(noise.as_ref(), space.projection.as_ref(), runtime)?;
        let mut squares = vec![0.0; old.len()];
        for part in &parts {
            let [mut gradients, mut slip] = [space.in_modes(part, runtime)?, space.in_modes(part, runtime)?];
            filters.solve(&mut gradients);
            filters.find_slip(&mut slip);
            let gradients = product(space.projection.as_ref(), gradients.view(), runtime)?;
            let noise = part - product(lift.as_ref(), slip.view(), runtime)?;
            squares.iter_mut().enumerate().for_each(|(i, sum)| *sum += gradients.row(i) * noise.row(i).transpose());
        }
        let (steps, changes) = (steps(&scales, timing), (timing.times() - 1) as f64);
        let taken = |strength| Ok(leverages(&steps, strength, scales.weight()).iter().sum::<f64>());
        let taken = runtime.map(space.strengths.clone(), taken)?;
        let bar = |i: usize| self.bars.typical.as_ref().map_or(1.0, |typical| typical[i]);
        let unit = median((0..old.len()).map(|i| old[i] / bar(i)));
        let scale = |i: usize| {
            let taken: f64 =
                taken.iter().enumerate().map(|(l, taken)| taken * lift[(i, l)] * space.projection[(i, l)]).sum();
            let total = old[i] * old[i] * squares[i].max(0.0) + PRIOR_READINGS * (unit * bar(i)).powi(2);
            (total / ((changes - taken).max(0.0) + PRIOR_READINGS)).sqrt().max(self.floor / scales.white)
        };
        let new: Vec<f64> = (0..old.len()).map(scale).collect();
        let typical = median(new.iter().copied());
        self.estimator.series_scales = new.iter().map(|scale| scale / typical).collect();
        self.estimate = self.estimator.moved(&self.estimate, self.estimate.reach.clone(), scales.shared, runtime)?;
        Ok(())
    }

    /// Takes the suspects back, and sets aside the readings that the model contradicts.
    pub fn drop_misfits(&mut self) -> Result<Vec<Cell>> {
        self.suspects.drain(..).for_each(|(cell, ratio)| self.bars.ratios[cell] = ratio);
        let mut outliers = Vec::new();
        for _ in 0..MAX_ROUNDS {
            self.complete(ROUGH)?;
            let (completed, ratios) = (self.record.completed.as_ref(), self.bars.ratios.as_ref());
            let found = outliers::misfits(&self.covariance(), completed, ratios, self.runtime)?;
            if found.is_empty() {
                break;
            }
            found.iter().for_each(|&cell| self.bars.ratios[cell] = f64::INFINITY);
            outliers.extend(found);
        }
        outliers.sort_unstable_by_key(|&(t, i)| (i, t));
        Ok(outliers)
    }

    /// Takes up the `envelope` of a field with these ranges. From now on only the noise is estimated.
    pub fn shape(&mut self, mut envelope: Envelope, length: f64, time_constant: f64) -> Result<()> {
        let estimator = &mut self.estimator;
        let rate = normalise(&mut envelope.over_fault, estimator.fault.areas)
            * normalise(&mut envelope.in_time, &estimator.timing.steps());
        (self.envelope, estimator.timing.activity) = (envelope.over_fault, envelope.in_time);
        let [given_rate, given_length, given_time] = [rate, length, time_constant].map(Some);
        estimator.given =
            Scales { rate: given_rate, length: given_length, time_constant: given_time, ..estimator.given };
        self.estimate.scales = Scales { rate, length, time_constant, ..self.estimate.scales };
        self.renew_modes()
    }

    fn renew_modes(&mut self) -> Result<()> {
        let (estimator, scales) = (&mut self.estimator, self.estimate.scales);
        (estimator.greens, estimator.reaches) = (weighted(self.greens.as_ref(), &self.envelope), Default::default());
        let reach = estimator.reach(scales.length, self.runtime)?;
        self.estimate = Estimate { space: estimator.space(&reach, scales.shared, self.runtime)?, reach, scales };
        Ok(())
    }

    /// Adds each displacement as a series that is read only at the ends of its span, and shares no noise.
    pub fn join(&mut self, Joined { greens, values, spans, .. }: &Joined<'_>) -> Result<()> {
        let (old, steps) = (self.greens.nrows(), self.estimator.timing.steps());
        let below = |upper: MatRef<'_, f64>, lower: &dyn Fn(usize, usize) -> f64| {
            Mat::from_fn(
                old + values.len(),
                upper.ncols(),
                |i, j| if i < old { upper[(i, j)] } else { lower(i - old, j) },
            )
        };
        let line = |i: usize, t: usize| {
            let (from, to) = spans[i];
            values[i] * (t.clamp(from, to) - from) as f64 / (to - from) as f64
        };
        let ratio = |i: usize, t: usize| if t == spans[i].0 || t == spans[i].1 { 1.0 } else { f64::INFINITY };
        self.greens = below(self.greens.as_ref(), &|i, h| greens[(i, h)]);
        self.record.values = below(self.record.values.as_ref(), &line);
        self.record.completed = below(self.record.completed.as_ref(), &line);
        self.bars.ratios = below(self.bars.ratios.transpose(), &ratio).transpose().to_owned();
        self.estimator.kinship.resize_with(old + values.len(), old + values.len(), |_, _| 0.0);
        let variance =
            |&(from, to): &Span| self.estimate.scales.noise_change_variance(steps[from + 1..=to].iter().sum());
        self.estimator.series_scales.extend(spans.iter().map(|span| variance(span).sqrt().recip()));
        self.renew_modes()
    }
}
