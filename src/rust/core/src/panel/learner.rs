//! The state of a fit, and one iteration of it.

use super::cycles::Peak;
use super::dictionary::{cycle, Dictionary, Family};
use super::effects::{fit_effects, Path, Shape};
use super::estimate::Estimate;
use super::latent::interpolated;
use super::moments::Moments;
use super::shocks::Shock;
use super::{loadings, priors, rotation, variances};
use crate::linalg::product;
use crate::model::{Bands, Grid, Interval};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use rand::{rngs::Xoshiro256PlusPlus, SeedableRng};
use std::ops::RangeInclusive;

pub struct Learner<'a> {
    pub grid: &'a Grid,
    /// On the grid, with NaN for gaps.
    pub values: Mat<f64>,
    pub readings: usize,
    pub intervals: Vec<Interval>,
    /// The values with their gaps filled, and the coordinates of those.
    pub completed: Mat<f64>,
    pub coordinates: Mat<f64>,
    pub dictionary: Dictionary,
    pub bands: Bands,
    /// The spectrum of each entry, with a row for each band.
    pub shapes: Mat<f64>,
    /// The same with a row for each entry, and its squares.
    pub transposed: [Mat<f64>; 2],
    pub paths: Vec<Path>,
    pub shocks: Vec<Shock>,
    pub robust: bool,
    pub estimate: Estimate,
    /// One for all the series, or one for each.
    pub rngs: Vec<Xoshiro256PlusPlus>,
}

/// The last moments of some iterations, and the objective after each.
pub struct Run {
    pub moments: Moments,
    pub objectives: Vec<f64>,
    pub converged: bool,
}

impl<'a> Learner<'a> {
    pub fn new(grid: &'a Grid, dictionary: Dictionary, values: Mat<f64>, runtime: &Runtime) -> Result<Self> {
        let ((bands, shapes), completed) = (bands_of(&dictionary, grid), interpolated(&values));
        // Each entry starts with an equal share of the variance that the record shows.
        let shown = |c: usize| dictionary.entries[c].squares[1..].iter().sum::<f64>() / grid.times.count() as f64;
        let variances: Vec<f64> = (0..shapes.ncols()).map(|c| (shapes.ncols() as f64 * shown(c)).recip()).collect();
        Ok(Self {
            readings: values.col_iter().map(|column| column.iter().filter(|y| !y.is_nan()).count()).sum(),
            coordinates: dictionary.basis.analyse(completed.as_ref(), runtime)?,
            estimate: Estimate::new(&variances, values.ncols()),
            transposed: transposed(&shapes),
            intervals: Vec::new(),
            paths: Vec::new(),
            shocks: Vec::new(),
            robust: true,
            rngs: vec![Xoshiro256PlusPlus::seed_from_u64(0)],
            grid,
            values,
            completed,
            dictionary,
            bands,
            shapes,
        })
    }

    /// Brings the coordinates up to date.
    pub fn transform(&mut self, runtime: &Runtime) -> Result<()> {
        self.dictionary
            .basis
            .analyse(self.completed.as_ref(), runtime)
            .map(|coordinates| self.coordinates = coordinates)
    }

    /// Takes some number of `steps`, until the objective rises by less than `rise` for each reading. With `drawing`, the
    /// values in intervals are drawn anew at each.
    pub fn run(&mut self, steps: RangeInclusive<usize>, rise: f64, drawing: bool, runtime: &Runtime) -> Result<Run> {
        let mut run = Run { moments: self.moments(runtime)?, objectives: Vec::new(), converged: false };
        while run.objectives.len() < *steps.end() && !run.converged {
            if drawing {
                self.draw_intervals(&run.moments, runtime)?;
            }
            self.step(&run.moments, runtime)?;
            let before = std::mem::replace(&mut run.moments, self.moments(runtime)?).objective;
            run.objectives.push(run.moments.objective);
            run.converged = run.objectives.len() >= *steps.start()
                && (run.moments.objective - before).abs() < rise * self.readings as f64;
        }
        Ok(run)
    }

    pub fn moments(&self, runtime: &Runtime) -> Result<Moments> {
        Moments::new(self, &self.estimate, runtime)
    }

    /// The spectrum of each series' own part with its noise and its level, with a row for each band.
    pub fn own_spectra(&self, estimate: &Estimate, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut spectra = product(self.shapes.as_ref(), estimate.own.as_ref(), runtime)?;
        let level = priors::LEVEL_VARIANCE * self.grid.times.count() as f64;
        spectra.row_mut(0).iter_mut().for_each(|variance| *variance += level);
        Ok(spectra)
    }

    /// The spectra of the `chosen` entries, and zeros for the rest.
    pub fn shapes_of(&self, chosen: impl Fn(usize) -> bool) -> Mat<f64> {
        Mat::from_fn(self.shapes.nrows(), self.shapes.ncols(), |b, c| if chosen(c) { self.shapes[(b, c)] } else { 0.0 })
    }

    /// All the M steps.
    fn step(&mut self, moments: &Moments, runtime: &Runtime) -> Result<()> {
        let mut next = self.estimate.clone();
        let Estimate { own, pool, effects, factors, decided, .. } = &mut next;
        runtime.join(
            || variances::fit_own(self, (own, pool), moments, runtime),
            || {
                *decided = variances::fit_factors(self, factors, moments, runtime)?;
                fit_effects(self, effects, moments, runtime)
            },
        )?;
        if next.factor_count() > 0 {
            loadings::fit_loadings(self, &mut next, moments, runtime)?;
            rotation::rotate(self, &mut next, moments, runtime)?;
        }
        self.estimate = next;
        Ok(())
    }

    /// The share of the grid that is gaps.
    pub fn missing(&self) -> f64 {
        1.0 - self.readings as f64 / (self.values.nrows() * self.values.ncols()) as f64
    }

    /// The variance of each loading, given the series' others or not. Drawn gaps have counted as readings, so the
    /// information is cut to the share that was read.
    pub fn loading_variances(&self, conditional: bool) -> Mat<f64> {
        let loadings = &self.estimate.loadings;
        let share =
            |i: usize| self.values.col(i).iter().filter(|y| !y.is_nan()).count() as f64 / self.values.nrows() as f64;
        let shares = Vec::from_iter((0..self.values.ncols()).map(share));
        Mat::from_fn(shares.len(), self.estimate.factor_count(), |i, l| {
            let variance = if conditional { loadings.conditional[(i, l)] } else { loadings.variance(i, l) };
            variance / (shares[i] + (1.0 - shares[i]) * variance * loadings.priors[l].precisions[i])
        })
    }

    pub fn optional_families(&self) -> Vec<Family> {
        let mut families: Vec<Family> = self.dictionary.entries.iter().map(|entry| entry.family).collect();
        families.dedup();
        families.retain(|&family| family != Family::Wander);
        families
    }

    /// What a family must earn: the penalty for its variance, and for a cycle's frequency too.
    pub fn penalty(&self, family: Family) -> f64 {
        priors::penalty(self.readings) * if matches!(family, Family::Cycle(_)) { 2.0 } else { 1.0 }
    }

    /// The penalties for all the families, and for the size and the range of this many factors.
    pub fn penalties(&self, factors: usize) -> f64 {
        let families: f64 = self.optional_families().into_iter().map(|family| self.penalty(family)).sum();
        families + factors as f64 * priors::penalty(self.grid.read.len())
    }

    pub fn keep_entries(&mut self, kept: &[usize]) {
        self.dictionary.entries = kept.iter().map(|&c| self.dictionary.entries[c].clone()).collect();
        self.estimate.keep_entries(kept);
        let families = self.optional_families();
        let is_idle =
            |shape: Shape| matches!(shape, Shape::Kink(frequency) if !families.contains(&Family::Cycle(frequency)));
        self.estimate
            .effects
            .iter_mut()
            .for_each(|effects| effects.retain(|effect| !is_idle(self.paths[effect.path].shape)));
        self.shapes = Mat::from_fn(self.bands.count(), kept.len(), |b, c| self.shapes[(b, kept[c])]);
        self.transposed = transposed(&self.shapes);
    }

    /// Makes the bands as wide as the present entries allow.
    pub fn rebuild_bands(&mut self) {
        (self.bands, self.shapes) = bands_of(&self.dictionary, self.grid);
        self.transposed = transposed(&self.shapes);
    }

    /// Offers a cycle at each of `peaks`. Each of its entries starts as high as the spectrum is at its peak.
    pub fn add_cycles(&mut self, peaks: &[Peak], runtime: &Runtime) -> Result<()> {
        if peaks.is_empty() {
            return Ok(());
        }
        let before = self.dictionary.entries.len();
        peaks.iter().try_for_each(|peak| self.add_kinks(peak.frequency, runtime))?;
        self.dictionary.add(
            self.grid,
            peaks.iter().flat_map(|peak| cycle(self.grid, peak.frequency)).collect(),
            runtime,
        )?;
        self.rebuild_bands();
        let (old, new) = self.shapes.split_at_col(before);
        let summit = |c: usize| {
            (self.bands.fixed..old.nrows())
                .fold(old.nrows() - 1, |best, b| if new[(b, c)] > new[(best, c)] { b } else { best })
        };
        let summits: Vec<usize> = (0..new.ncols()).map(summit).collect();
        let starts = Mat::from_fn(new.ncols(), before, |c, other| old[(summits[c], other)] / new[(summits[c], c)]);
        let Estimate { factors, own, pool, marginal, .. } = &mut self.estimate;
        for mixture in [factors, own] {
            *mixture = faer::concat![[*mixture], [&starts * &*mixture]];
        }
        pool.typical.extend((&starts * faer::ColRef::from_slice(&pool.typical)).iter());
        marginal.resize(pool.typical.len(), 0.0);
        pool.penalties.resize(pool.typical.len(), 0.0);
        Ok(())
    }
}

fn transposed(shapes: &Mat<f64>) -> [Mat<f64>; 2] {
    [1, 2].map(|power| Mat::from_fn(shapes.ncols(), shapes.nrows(), |c, b| shapes[(b, c)].powi(power)))
}

pub fn bands_of(dictionary: &Dictionary, grid: &Grid) -> (Bands, Mat<f64>) {
    let terms = dictionary.entries.iter().flat_map(|entry| &entry.terms);
    let mut used: Vec<usize> = terms.map(|term| term.component).collect();
    used.sort_unstable();
    used.dedup();
    let bands =
        Bands::new(&dictionary.basis, grid, used.into_iter().map(|component| &dictionary.components[component]));
    let shapes = bands.spectra(dictionary.entries.iter().map(|entry| &entry.squares[..]));
    (bands, shapes)
}
