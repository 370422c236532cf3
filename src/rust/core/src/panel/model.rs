//! What is given, and what is estimated.

use crate::kalman::Timeline;
use crate::linalg::{packed, Panel};
use crate::process::Ou;
use faer::{ColMut, Mat, MatRef};
use rand::{rngs::Xoshiro256PlusPlus, SeedableRng};
use rand_distr::{Distribution, StandardNormal};
use std::ops::Range;

/// The times, and the known columns at them.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub timeline: &'a Timeline,
    /// A row of ones, then a cosine and a sine for each of the `harmonics`, then standardised regressors.
    pub known: MatRef<'a, f64>,
    pub harmonics: usize,
    /// Whether the last harmonic is a straight line, with a row of zeros for its sine.
    pub trend: bool,
}

impl Design<'_> {
    pub fn trend_rows(&self) -> Range<usize> {
        let end = 2 * self.harmonics + 1;
        end - if self.trend { 2 } else { 0 }..end
    }
}

/// A series' noise, split in two.
#[derive(Clone, Copy, Debug)]
pub struct Own {
    pub process: Ou,
    pub white_variance: f64,
}

/// The parameters, and a Gaussian posterior for each series' coefficients.
#[derive(Clone)]
pub struct Estimate {
    pub factors: Vec<Ou>,
    /// The rows of the design that are in use. They follow the factors among the predictors.
    pub known: Vec<usize>,
    /// The prior precision of each predictor's coefficients.
    pub precisions: Vec<f64>,
    /// A column for each series.
    pub means: Mat<f64>,
    /// Packed, with a column for each series.
    pub covariances: Mat<f64>,
    pub noise: Vec<Ou>,
    /// The factors' means as a regression on every row of the design. It is zero in a finished fit.
    pub cycles: Mat<f64>,
}

/// Predictors that share a prior, and stay or go together.
pub struct Group {
    pub predictors: Range<usize>,
    /// Whether the data decide the prior. The level and the regressors have a wide one, and always stay.
    pub shrunk: bool,
}

impl Estimate {
    pub fn predictors(&self) -> usize {
        self.means.nrows()
    }

    pub fn groups(&self, design: &Design<'_>) -> Vec<Group> {
        let count = self.factors.len();
        let known = self.known.iter().zip(count..).filter_map(|(&row, at)| match row {
            _ if row == 0 || row > 2 * design.harmonics => Some(Group { predictors: at..at + 1, shrunk: false }),
            _ => (row % 2 == 1).then_some(Group { predictors: at..at + 2, shrunk: true }),
        });
        (0..count).map(|l| Group { predictors: l..l + 1, shrunk: true }).chain(known).collect()
    }

    /// The predictors at every time, given the factors' `path`.
    pub fn predictors_along(&self, path: MatRef<'_, f64>, design: &Design<'_>) -> Mat<f64> {
        let mut predictors = Mat::zeros(self.predictors(), path.ncols());
        predictors.subrows_mut(0, path.nrows()).copy_from(path);
        (path.nrows()..).zip(&self.known).for_each(|(j, &row)| predictors.row_mut(j).copy_from(design.known.row(row)));
        predictors
    }

    pub fn covariance(&self, series: usize) -> Mat<f64> {
        unpack(self.covariances.col_as_slice(series), self.predictors())
    }

    /// These `pairs` of `E ww'` for the coefficients `w` of each of `series`. Those off the diagonal count `across` times.
    pub fn seconds(&self, series: Range<usize>, pairs: &[(usize, usize)], across: f64) -> Panel {
        let place = |&(a, b): &(usize, usize)| {
            (a, b, packed::index(self.predictors(), a, b), if a == b { 1.0 } else { across })
        };
        let (places, mut seconds) =
            (pairs.iter().map(place).collect::<Vec<_>>(), Panel::zeros(pairs.len(), series.len()));
        for (column, i) in seconds.columns_mut().zip(series) {
            let (mean, covariance) = (self.means.col_as_slice(i), self.covariances.col_as_slice(i));
            for (entry, &(a, b, at, count)) in column.iter_mut().zip(&places) {
                *entry = count * (mean[a] * mean[b] + covariance[at]);
            }
        }
        seconds
    }

    /// Whether a row of the design acts through the factors.
    pub fn is_shared(&self, row: usize) -> bool {
        // A harmonic's cosine is in an odd row, and its sine may vanish at every time.
        let pair = if row % 2 == 1 { row + 1 } else { row.saturating_sub(1) };
        let acts = |row: usize| row < self.cycles.ncols() && self.cycles.col(row).iter().any(|&slope| slope != 0.0);
        row > 0 && (acts(row) || acts(pair))
    }

    /// Makes the predictors these `factors` and `known` rows. Each names the old predictor that it was, or else is new,
    /// with coefficients of zero.
    pub fn rearrange(&mut self, factors: &[Option<usize>], known: &[(usize, Option<usize>)]) {
        let old = self.predictors();
        let sources: Vec<Option<usize>> = factors.iter().copied().chain(known.iter().map(|known| known.1)).collect();
        let rows: Vec<Option<usize>> =
            packed::pairs(sources.len()).map(|(a, b)| Some(packed::index(old, sources[a]?, sources[b]?))).collect();
        let pick = |from: &Mat<f64>, rows: &[Option<usize>]| {
            Mat::from_fn(rows.len(), from.ncols(), |row, i| rows[row].map_or(0.0, |row| from[(row, i)]))
        };
        (self.means, self.covariances) = (pick(&self.means, &sources), pick(&self.covariances, &rows));
        self.cycles = pick(&self.cycles, factors);
        self.precisions = sources.iter().map(|source| source.map_or(1.0, |j| self.precisions[j])).collect();
        self.known = known.iter().map(|known| known.0).collect();
        self.factors =
            factors.iter().map(|source| source.map_or(Ou::stationary(0.0, 1.0), |l| self.factors[l])).collect();
    }

    /// Keeps the predictors in `kept`, after `fresh` new factors.
    pub fn select(&mut self, fresh: usize, kept: &[usize]) {
        let count = self.factors.len();
        let (factors, known) = kept.split_at(kept.partition_point(|&j| j < count));
        let factors: Vec<_> = std::iter::repeat_n(None, fresh).chain(factors.iter().copied().map(Some)).collect();
        self.rearrange(&factors, &known.iter().map(|&j| (self.known[j - count], Some(j))).collect::<Vec<_>>());
    }
}

/// How time `t` is reached: 0 for the start, and otherwise one more than its step's place among the lengths. The time
/// after the last is a new start.
#[inline(always)]
pub fn arrival(timeline: &Timeline, t: usize) -> usize {
    timeline.groups.get(t.wrapping_sub(1)).map_or(0, |group| group + 1)
}

/// The correlation and the added variance of each of `processes`, with a column for each [`arrival`].
pub fn arrivals(timeline: &Timeline, processes: &[Ou]) -> [Mat<f64>; 2] {
    let [decays, added] = timeline.transitions(processes);
    let starts = Mat::from_fn(processes.len(), 1, |l, _| processes[l].initial_variance);
    [faer::concat![[Mat::<f64>::zeros(processes.len(), 1), decays]], faer::concat![[starts, added]]]
}

pub fn unpack(entries: &[f64], size: usize) -> Mat<f64> {
    let mut matrix = Mat::zeros(size, size);
    for ((i, j), &entry) in packed::pairs(size).zip(entries) {
        (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
    }
    matrix
}

/// Runs of about equal length that cover `0..count`, for tasks: at most `longest` long, and two where that pays.
pub fn runs(count: usize, longest: usize) -> Vec<Range<usize>> {
    let length = run_length(count, longest);
    (0..count).step_by(length).map(|start| start..count.min(start + length)).collect()
}

/// Runs fill the usual SIMD vectors.
pub fn run_length(count: usize, longest: usize) -> usize {
    count.div_ceil(count.div_ceil(longest).next_multiple_of(2).max(1)).max(1).next_multiple_of(4)
}

/// The same standard normal draws on every run.
pub fn normals(rows: usize, columns: usize, seed: usize) -> Mat<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed as u64);
    Mat::from_fn(rows, columns, |_, _| StandardNormal.sample(&mut rng))
}

pub fn entries_of(column: ColMut<'_, f64>) -> &mut [f64] {
    column.try_as_col_major_mut().expect("a column's entries are adjacent").as_slice_mut()
}
