//! The predictors' expected products, which are all that the M step needs of the factors' posterior.

use super::model::{arrival, run_length};
use crate::dynamics::uneven::{self, StepMoments};
use crate::dynamics::Limits;
use crate::kalman::{JointPosterior, Timeline};
use crate::lanes::{dispatch, Lanes, MAX_LANES};
use crate::linalg::{multiply_here, packed, Panel, Sparse};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat};
use pulp::{Simd, WithSimd};

pub struct Moments {
    /// The predictors' means.
    pub means: Mat<f64>,
    /// The sums of the products over the times of each [`arrival`]: the later time's, the earlier time's, and across.
    pub totals: Panel,
    /// One long column, which is kept while it is long enough, since fresh pages cost more than filling them.
    room: Panel,
}

impl Moments {
    pub fn empty() -> Self {
        Self { means: Mat::new(), totals: Panel::zeros(0, 0), room: Panel::zeros(0, 1) }
    }

    /// Two packed columns for each time: with `b` the predictors and `a` those before, `E bb'` and `E (ab' + ba')`. With
    /// them comes the distance between columns.
    pub fn products(&self) -> (&[f64], usize) {
        (self.room.entries().0, product_stride(self.means.nrows()))
    }

    /// Becomes the moments of predictors with these `means`, of which the first have the errors of `posterior`.
    pub fn set(
        &mut self,
        means: Mat<f64>,
        posterior: &JointPosterior,
        timeline: &Timeline,
        runtime: &Runtime,
    ) -> Result<()> {
        let ((size, times), stride) = (means.shape(), product_stride(means.nrows()));
        // Without factors, the products change only when the known columns do.
        if posterior.means.nrows() == 0 && means == self.means {
            return Ok(());
        }
        if self.room.nrows() < 2 * times * stride {
            self.room = Panel::zeros(0, 1);
            self.room = Panel::zeros(2 * times * stride, 1);
        }
        let length = run_length(times, (16_384 / stride).clamp(16, 512));
        let blocks = self.room.entries_mut().0[..2 * times * stride].chunks_mut(2 * length * stride);
        let parts = runtime.map((0..).step_by(length).zip(blocks).collect(), |(start, block)| {
            dispatch(Products { block, start, means: &means, posterior });
            // Neighbouring times that arrive and leave alike are summed here, while they are in cache.
            let ways = (start..times.min(start + length)).map(|t| [t, t + 1].map(|t| arrival(timeline, t)));
            let (ways, mut ones, mut first) = (ways.collect::<Vec<_>>(), Sparse::default(), 0);
            let runs: Vec<_> = ways.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect();
            for &(_, count) in &runs {
                for kind in 0..2 {
                    (first..first + count).for_each(|column| ones.push(2 * column + kind, 1.0));
                    ones.end_column();
                }
                first += count;
            }
            let mut sums = Panel::zeros(packed::length(size), 2 * runs.len());
            ones.add_product(&mut sums, (block, stride));
            Ok((runs, sums))
        })?;
        self.totals = Panel::zeros(packed::length(size), 3 * timeline.lengths.len() + 3);
        for (runs, sums) in &parts {
            for (run, ([into, out], _)) in runs.iter().enumerate() {
                for (total, sum) in [(3 * into, 2 * run), (3 * out + 1, 2 * run), (3 * into + 2, 2 * run + 1)] {
                    self.totals
                        .column_mut(total)
                        .iter_mut()
                        .zip(sums.column(sum))
                        .for_each(|(total, sum)| *total += sum);
                }
            }
        }
        self.means = means;
        Ok(())
    }
}

/// It leaves room for a vector that starts at a column's last entry.
fn product_stride(size: usize) -> usize {
    (packed::length(size) + MAX_LANES - 1).next_multiple_of(MAX_LANES)
}

/// Fills a `block` of the products, from the time `start`.
struct Products<'a> {
    block: &'a mut [f64],
    start: usize,
    means: &'a Mat<f64>,
    posterior: &'a JointPosterior,
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (size, count, stride) =
            (self.means.nrows(), self.posterior.means.nrows(), product_stride(self.means.nrows()));
        let [mut earlier, mut later, mut inside] = [(); 3].map(|()| vec![0.0; size + MAX_LANES]);
        let [mut variance, mut lagged] = [(); 2].map(|()| vec![0.0; count * (count + MAX_LANES) + MAX_LANES]);
        inside[..count].fill(1.0);
        for (t, both) in (self.start..).zip(self.block.chunks_exact_mut(2 * stride)) {
            earlier[..size].copy_from_slice(self.means.col_as_slice(t.saturating_sub(1)));
            later[..size].copy_from_slice(self.means.col_as_slice(t));
            variance[..count * count].copy_from_slice(self.posterior.variances.column(t));
            if t > 0 {
                lagged[..count * count].copy_from_slice(self.posterior.covariances.column(t - 1));
            }
            let mut column = both.as_mut_ptr();
            for j in 0..size {
                let (a_j, b_j, mut i) = (Lanes::splat(simd, earlier[j]), Lanes::splat(simd, later[j]), j);
                // SAFETY: every buffer has room for a vector past its last row, and `lagged` for as many more columns.
                // What a vector writes past the end of a packed column is replaced by the next one.
                unsafe {
                    while i < size {
                        let (a, b) =
                            (Lanes::read(simd, earlier.as_ptr().add(i)), Lanes::read(simd, later.as_ptr().add(i)));
                        let (mut own, mut across) = (b * b_j, a.mul_add(b_j, b * a_j));
                        if i < count {
                            let (inside, row) =
                                (Lanes::read(simd, inside.as_ptr().add(i)), lagged.as_ptr().add(i * count + j));
                            let mirrored = Lanes::from_fn(simd, |lane| *row.add(lane * count));
                            own = Lanes::read(simd, variance.as_ptr().add(j * count + i)).mul_add(inside, own);
                            across = (Lanes::read(simd, lagged.as_ptr().add(j * count + i)) + mirrored)
                                .mul_add(inside, across);
                        }
                        own.write(column.add(i - j));
                        across.write(column.add(stride + i - j));
                        i += S::F64_LANES;
                    }
                    column = column.add(size - j);
                }
            }
        }
    }
}

/// The sums of [`StepMoments`] as whole matrices over the predictors: the first time's, then three for each length.
#[derive(Clone)]
pub struct StepSums<'a> {
    pub sums: Vec<Mat<f64>>,
    counts: Vec<f64>,
    pub timeline: &'a Timeline,
}

impl<'a> StepSums<'a> {
    /// For predictors with these `means`, of which the first have the errors of `posterior`.
    pub fn new(
        means: &Mat<f64>,
        posterior: &JointPosterior,
        timeline: &'a Timeline,
        runtime: &Runtime,
    ) -> Result<Self> {
        let (size, count) = (means.nrows(), posterior.means.nrows());
        let mut members = vec![Vec::new(); timeline.lengths.len()];
        timeline.groups.iter().enumerate().for_each(|(before, &group)| members[group].push(before));
        let errors = |columns: &Panel, times: &[usize], offset: usize| {
            let (mut sum, mut ones) = (Panel::zeros(count * count, 1), Sparse::default());
            // A few columns at once are read in order, as the processor expects.
            for times in times.chunks(8).filter(|_| count > 0) {
                ones.clear();
                times.iter().for_each(|t| ones.push(t + offset, 1.0));
                ones.end_column();
                ones.add_product(&mut sum, columns.entries());
            }
            Mat::from_fn(size, size, |a, b| if a.max(b) < count { sum.column(0)[b * count + a] } else { 0.0 })
        };
        let mut sums = vec![means.col(0) * means.col(0).transpose() + errors(&posterior.variances, &[0], 0)];
        for times in &members {
            runtime.check()?;
            let [mut earlier, mut steps] = [(); 2].map(|()| Panel::zeros(size, times.len().min(256)));
            let [mut own, mut across, mut squares] = [(); 3].map(|()| Mat::<f64>::zeros(size, size));
            for times in times.chunks(256) {
                for ((earlier, step), &t) in earlier.columns_mut().zip(steps.columns_mut()).zip(times) {
                    earlier.copy_from_slice(means.col_as_slice(t));
                    step.iter_mut()
                        .zip(means.col_as_slice(t + 1))
                        .zip(earlier)
                        .for_each(|((step, b), a)| *step = b - *a);
                }
                let [earlier, steps] = [&earlier, &steps].map(|all| all.view().subcols(0, times.len()));
                for (sum, left, right) in
                    [(&mut own, earlier, earlier), (&mut across, earlier, steps), (&mut squares, steps, steps)]
                {
                    multiply_here(sum.as_mut(), Accum::Add, left, right.transpose());
                }
            }
            let [before, after] = [0, 1].map(|offset| errors(&posterior.variances, times, offset));
            let lagged = errors(&posterior.covariances, times, 0);
            sums.push(own + &before);
            sums.push(&across + across.transpose() + &squares + (&after - &before));
            sums.push(squares + (after - &lagged) + (before - lagged.transpose()));
        }
        Ok(Self { sums, counts: members.iter().map(|times| times.len() as f64).collect(), timeline })
    }

    /// For each factor, the weights that turn the sums into products of standardised innovations under its dynamics.
    pub fn weights(&self, factors: &[Ou]) -> Mat<f64> {
        let [decays, added] = self.timeline.transitions(factors);
        Mat::from_fn(self.sums.len(), factors.len(), |row, l| match row.checked_sub(1) {
            None => factors[l].initial_variance.recip(),
            Some(row) => uneven::innovation_weights(decays[(l, row / 3)])[row % 3] / added[(l, row / 3)],
        })
    }

    /// Entry `(a, b)` under factor `l`'s `weights`.
    pub fn form(&self, weights: &Mat<f64>, l: usize, a: usize, b: usize) -> f64 {
        self.sums.iter().zip(weights.col_as_slice(l)).map(|(sum, weight)| weight * sum[(a, b)]).sum()
    }

    /// The M step for the factors' dynamics.
    pub fn fit_dynamics(&self, factors: &mut [Ou], least_correlation: f64) {
        for (l, factor) in factors.iter_mut().enumerate() {
            let own: Vec<f64> = self.sums.iter().map(|sum| sum[(l, l)]).collect();
            let moments =
                StepMoments { first: own[0], sums: &own[1..], counts: &self.counts, lengths: &self.timeline.lengths };
            *factor = uneven::maximise(factor, &moments, &Limits { stationary: true, least_correlation, floor: 1e-20 });
        }
    }

    pub fn select(&mut self, kept: &[usize]) {
        for sum in &mut self.sums {
            *sum = Mat::from_fn(kept.len(), kept.len(), |a, b| sum[(kept[a], kept[b])]);
        }
    }
}
