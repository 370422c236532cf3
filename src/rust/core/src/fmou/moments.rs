//! The second moments of the factors' steps, and the rotation that makes the factors most nearly independent.

use crate::dynamics::uneven::{self, StepMoments};
use crate::dynamics::{self, best_angle, Limits};
use crate::kalman::{JointPosterior, Moments, PairForms, Timeline};
use crate::linalg::{column_blocks, entries_of, packed, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// Enough moments to be worth a task.
const TASK: usize = 16_384;

/// The pairs of factors whose covariance the posterior holds, as runs of `(i, j)` from `(j, j)` down.
struct Runs {
    /// Each run's first place among the pairs, its `j` and its length.
    runs: Vec<[usize; 3]>,
    /// `(i, j)` is in row `j * stride + i` of the posterior's matrices.
    stride: usize,
    pairs: usize,
}

impl Runs {
    fn of(posterior: &JointPosterior) -> Self {
        let count = posterior.means.nrows();
        if posterior.variances.nrows() == count {
            return Self { runs: (0..count).map(|l| [l, l, 1]).collect(), stride: 0, pairs: count };
        }
        let runs = (0..count).map(|j| [packed::index(count, j, j), j, count - j]).collect();
        Self { runs, stride: count, pairs: packed::length(count) }
    }
}

/// Sets `seconds` to the packed `E zz'` at each time, or its diagonal where the factors are independent.
pub fn set_second_moments(seconds: &mut Panel, posterior: &JointPosterior, runtime: &Runtime) -> Result<()> {
    let Runs { runs, stride, pairs } = Runs::of(posterior);
    if seconds.view().shape() != (pairs, posterior.means.ncols()) {
        *seconds = Panel::zeros(pairs, posterior.means.ncols());
    }
    runtime.map(column_blocks(seconds.view_mut(), TASK.div_ceil(pairs)), |(start, block)| {
        for (t, column) in (start..).zip(block.col_iter_mut()) {
            let column = entries_of(column);
            let (mean, variance) = (posterior.means.column(t), posterior.variances.column(t));
            for &[at, j, length] in &runs {
                let parts = mean[j..].iter().zip(&variance[j * stride + j..]);
                for (second, (other, covariance)) in column[at..at + length].iter_mut().zip(parts) {
                    *second = other * mean[j] + covariance;
                }
            }
        }
        Ok(())
    })?;
    Ok(())
}

/// A column for each packed pair of factors. Row 0 is `E z(1) z(1)'`. Three rows follow for each length of step, from
/// `a` to `b`: the sums of `E aa'`, of `E (bb' - aa')` and of `E (b - a)(b - a)'`.
pub struct PairMoments<'a> {
    sums: Mat<f64>,
    count: usize,
    timeline: &'a Timeline,
}

impl<'a> PairMoments<'a> {
    /// `seconds` are from [`set_second_moments`].
    pub fn new(posterior: &JointPosterior, seconds: &Panel, timeline: &'a Timeline, runtime: &Runtime) -> Result<Self> {
        let (count, times) = (posterior.means.nrows(), posterior.means.ncols());
        let Runs { runs, stride, pairs } = Runs::of(posterior);
        // Each task has a copy of the sums, which must not outgrow its share of the record.
        let length = TASK.div_ceil(pairs).max(64 * timeline.lengths.len());
        let parts = runtime.map((1..times).step_by(length).collect(), |start| {
            let mut sums = Mat::<f64>::zeros(pairs, 1 + 3 * timeline.lengths.len());
            for t in start..times.min(start + length) {
                runtime.check()?;
                let (b, later) = (posterior.means.column(t), posterior.variances.column(t));
                let (a, earlier) = (posterior.means.column(t - 1), posterior.variances.column(t - 1));
                let (lagged, row) = (posterior.covariances.column(t - 1), 1 + 3 * timeline.groups[t - 1]);
                sums.col_as_slice_mut(row).iter_mut().zip(seconds.column(t - 1)).for_each(|(sum, own)| *sum += own);
                let (growths, steps) = sums.as_mut().two_cols_mut(row + 1, row + 2);
                let [growths, steps] = [growths, steps].map(entries_of);
                for &[at, j, length] in &runs {
                    let (growths, steps) = (&mut growths[at..at + length], &mut steps[at..at + length]);
                    let [later, earlier, own] = [later, earlier, lagged].map(|all| &all[j * stride + j..][..length]);
                    let (a, b) = (&a[j..j + length], &b[j..j + length]);
                    for i in 0..length {
                        let (step_i, step_j, mirrored) = (b[i] - a[i], b[0] - a[0], lagged[(j + i) * stride + j]);
                        growths[i] += step_i * b[0] + a[i] * step_j + (later[i] - earlier[i]);
                        steps[i] += step_i * step_j + (later[i] - own[i]) + (earlier[i] - mirrored);
                    }
                }
            }
            Ok(sums)
        })?;
        let mut sums = parts.into_iter().reduce(|sums, part| sums + part).expect("there are two times");
        sums.col_as_slice_mut(0).copy_from_slice(seconds.column(0));
        Ok(Self { sums: sums.transpose().to_owned(), count, timeline })
    }

    fn entry(&self, i: usize, j: usize) -> &[f64] {
        self.sums.col_as_slice(if self.sums.ncols() == self.count { i } else { packed::index(self.count, i, j) })
    }

    /// The M step for every factor's dynamics.
    pub fn fit_dynamics(&self, factors: &mut [Ou], limits: &Limits, runtime: &Runtime) -> Result<()> {
        let mut counts = vec![0.0; self.timeline.lengths.len()];
        self.timeline.groups.iter().for_each(|&group| counts[group] += 1.0);
        for (l, factor) in factors.iter_mut().enumerate() {
            runtime.check()?;
            let (first, sums) = (self.entry(l, l)[0], &self.entry(l, l)[1..]);
            *factor = if self.timeline.lengths == [1.0] {
                let (inner, last) = ((sums[0] - first).max(0.0), (sums[1] + first).max(0.0));
                let moments = Moments { first, last, inner, steps: sums[2].max(0.0), sign: 1.0, ..Moments::default() };
                dynamics::maximise(factor, &moments, self.timeline.groups.len() + 1, limits)
            } else {
                uneven::maximise(
                    factor,
                    &StepMoments { first, sums, counts: &counts, lengths: &self.timeline.lengths },
                    limits,
                )
            };
        }
        Ok(())
    }

    /// Turns each pair of factors so that their own dynamics explain them best, and gives the whole rotation.
    ///
    /// Turning the loadings the same way leaves the fitted mean alone, so the likelihood cannot fall.
    pub fn rotate(&mut self, factors: &[Ou], runtime: &Runtime) -> Result<Panel> {
        let [decays, added] = self.timeline.transitions(factors);
        // With these, a weighted sum of a pair's moments is the product of their standardised innovations.
        let weights = Mat::from_fn(self.sums.nrows(), self.count, |row, l| match row.checked_sub(1) {
            None => factors[l].initial_variance.recip(),
            Some(row) => uneven::innovation_weights(decays[(l, row / 3)])[row % 3] / added[(l, row / 3)],
        });
        let mut rotation = Panel::copy_of(Mat::identity(self.count, self.count).as_ref());
        for (j, i) in packed::pairs(self.count).filter(|(j, i)| j != i) {
            runtime.check()?;
            let form =
                |l: usize, a: usize, b: usize| weights.col(l).transpose() * faer::ColRef::from_slice(self.entry(a, b));
            let (own, swapped) = (form(i, i, i) + form(j, j, j), form(i, j, j) + form(j, i, i));
            let (sin, cos) = best_angle(&PairForms { own, swapped, cross: form(i, i, j) - form(j, i, j) });
            self.turn(i, j, sin, cos);
            for column in 0..self.count {
                let column = rotation.column_mut(column);
                (column[i], column[j]) = (cos * column[i] + sin * column[j], cos * column[j] - sin * column[i]);
            }
        }
        Ok(rotation)
    }

    fn turn(&mut self, i: usize, j: usize, sin: f64, cos: f64) {
        let index = |a: usize, b: usize| packed::index(self.count, a, b);
        for other in (0..self.count).filter(|&other| other != i && other != j) {
            let (first, second) = self.sums.as_mut().two_cols_mut(index(i, other), index(j, other));
            faer::zip!(first, second)
                .for_each(|faer::unzip!(a, b)| (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a));
        }
        let (ii, jj, ij) = (index(i, i), index(j, j), index(i, j));
        for row in 0..self.sums.nrows() {
            let (a, b, both) = (self.sums[(row, ii)], self.sums[(row, jj)], self.sums[(row, ij)]);
            self.sums[(row, ii)] = cos * cos * a + 2.0 * sin * cos * both + sin * sin * b;
            self.sums[(row, jj)] = sin * sin * a - 2.0 * sin * cos * both + cos * cos * b;
            self.sums[(row, ij)] = sin * cos * (b - a) + (cos * cos - sin * sin) * both;
        }
    }
}
