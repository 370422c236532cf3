//! The predictors' expected products, which are all that the M step needs of the factors' posterior.

use super::model::{entries_of, run_length};
use crate::dynamics::uneven::{self, StepMoments};
use crate::dynamics::Limits;
use crate::kalman::{JointPosterior, Timeline};
use crate::linalg::{column_blocks, packed, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

pub struct Moments {
    /// The predictors' means.
    pub means: Mat<f64>,
    /// Two packed columns for each time: with `b` the predictors and `a` those before, `E bb'` and `E (ab' + ba')`.
    pub products: Mat<f64>,
}

impl Moments {
    pub fn empty() -> Self {
        Self { means: Mat::new(), products: Mat::new() }
    }

    /// Becomes the moments of predictors with these `means`, of which the first have the errors of `posterior`.
    pub fn set(&mut self, means: Mat<f64>, posterior: &JointPosterior, runtime: &Runtime) -> Result<()> {
        let ((size, times), count) = (means.shape(), posterior.means.nrows());
        if self.products.shape() != (packed::length(size), 2 * times) {
            self.products = Mat::new();
            self.products = Mat::zeros(packed::length(size), 2 * times);
        }
        runtime.map(column_blocks(self.products.as_mut(), 2 * run_length(times, 512)), |(start, mut block)| {
            for (column, t) in (start / 2..).take(block.ncols() / 2).enumerate() {
                let (b, a) = (means.col_as_slice(t), means.col_as_slice(t.saturating_sub(1)));
                let (own, across) = block.as_mut().two_cols_mut(2 * column, 2 * column + 1);
                let [own, across] = [own, across].map(entries_of);
                packed::set_outer(own, b);
                for j in 0..size {
                    let at = packed::index(size, j, j);
                    let (own, across) = (&mut own[at..][..size - j], &mut across[at..][..size - j]);
                    for ((entry, a_i), b_i) in across.iter_mut().zip(&a[j..]).zip(&b[j..]) {
                        *entry = a_i * b[j] + b_i * a[j];
                    }
                    if j >= count {
                        continue;
                    }
                    let variances = &posterior.variances.column(t)[j * count + j..][..count - j];
                    own.iter_mut().zip(variances).for_each(|(entry, variance)| *entry += variance);
                    if t > 0 {
                        let lagged = posterior.covariances.column(t - 1);
                        (j..count).for_each(|i| across[i - j] += lagged[j * count + i] + lagged[i * count + j]);
                    }
                }
            }
            Ok(())
        })?;
        self.means = means;
        Ok(())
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
            let mut sum = vec![0.0; count * count];
            times.iter().for_each(|t| sum.iter_mut().zip(columns.column(t + offset)).for_each(|(sum, x)| *sum += x));
            Mat::from_fn(size, size, |a, b| if a.max(b) < count { sum[b * count + a] } else { 0.0 })
        };
        let mut sums = vec![means.col(0) * means.col(0).transpose() + errors(&posterior.variances, &[0], 0)];
        for times in &members {
            runtime.check()?;
            let earlier = Mat::from_fn(size, times.len(), |j, at| means[(j, times[at])]);
            let steps = Mat::from_fn(size, times.len(), |j, at| means[(j, times[at] + 1)] - earlier[(j, at)]);
            let (across, squares) = (&earlier * steps.transpose(), &steps * steps.transpose());
            let [before, after] = [0, 1].map(|offset| errors(&posterior.variances, times, offset));
            let lagged = errors(&posterior.covariances, times, 0);
            sums.push(&earlier * earlier.transpose() + &before);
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
