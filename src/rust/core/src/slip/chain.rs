//! The spread of combinations of factors, at one time or between two, under a Markov posterior.

use crate::error::require;
use crate::linalg::{column_blocks, multiply, multiply_here};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, MatMut, MatRef, Side};

/// Posterior covariances of independent groups of factors: one group of all, or one for each.
///
/// A group's state starts with its factors' values, and may go on with their rates.
pub struct Chain<'a> {
    /// The length of a group's state.
    pub size: usize,
    pub groups: usize,
    /// A square block for each group at each time in turn.
    pub variances: &'a [f64],
    /// Likewise, the covariance of the state with the next one.
    pub covariances: &'a [f64],
}

/// Solves `covariance * x = right`. A trace of noise in the state keeps an almost certain direction harmless.
fn regress(covariance: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Result<Mat<f64>> {
    let mut padded = covariance.to_owned();
    for padding in [1e-14, 1e-11, 1e-8, 1e-5] {
        for i in 0..padded.nrows() {
            padded[(i, i)] = covariance[(i, i)].max(0.0) * (1.0 + padding) + f64::MIN_POSITIVE;
        }
        if let Ok(factor) = padded.llt(Side::Lower) {
            return Ok(factor.solve(right));
        }
    }
    Err(Error::Decomposition("Cholesky factorisation"))
}

impl Chain<'_> {
    /// Fills `result` with the standard deviations of `map * (z(to) - z(from))`, a column for each span `(from, to)`.
    /// Without a `from` it is that of `map * z(to)`.
    pub fn deviations(
        &self,
        mut result: MatMut<'_, f64>,
        map: MatRef<'_, f64>,
        spans: &[(Option<usize>, usize)],
        runtime: &Runtime,
    ) -> Result<()> {
        let (factors, stride) = (map.ncols(), self.size * self.size * self.groups);
        let fits = stride > 0 && self.variances.len() == self.covariances.len() + stride;
        require(fits && (self.groups == factors || (self.groups == 1 && self.size >= factors)), "shapes differ")?;
        let inside = |&(from, to): &(Option<usize>, usize)| from < Some(to) && to < self.variances.len() / stride;
        require(spans.iter().all(inside), "a span lies outside the record")?;
        let gains = if spans.iter().any(|span| span.0.is_some()) { self.gains(runtime)? } else { Vec::new() };

        if self.groups == factors {
            let mut variances = Mat::zeros(factors, spans.len());
            for (column, &(from, to)) in spans.iter().enumerate() {
                runtime.check()?;
                for group in 0..factors {
                    variances[(group, column)] = match from {
                        Some(from) => self.change(&gains, group, 1, from, to, runtime)?[(0, 0)],
                        None => self.block(self.variances, group, to)[(0, 0)],
                    };
                }
            }
            let squares = Mat::from_fn(map.nrows(), factors, |i, l| map[(i, l)].powi(2));
            multiply(result.as_mut(), squares.as_ref(), variances.as_ref(), runtime)?;
        } else {
            runtime.map(column_blocks(result.as_mut(), 1), |(column, mut result)| {
                let covariance = match spans[column] {
                    (Some(from), to) => self.change(&gains, 0, factors, from, to, runtime)?,
                    (None, to) => self.block(self.variances, 0, to).submatrix(0, 0, factors, factors).to_owned(),
                };
                let mut spread = Mat::zeros(map.nrows(), factors);
                multiply_here(spread.as_mut(), Accum::Replace, map, covariance.as_ref());
                result.fill(0.0);
                for l in 0..factors {
                    faer::zip!(result.as_mut().col_mut(0), spread.col(l), map.col(l))
                        .for_each(|faer::unzip!(sum, a, b)| *sum += *a * *b);
                }
                Ok(())
            })?;
        }
        faer::zip!(result).for_each(|faer::unzip!(value)| *value = if *value < 0.0 { 0.0 } else { value.sqrt() });
        Ok(())
    }

    fn block<'b>(&self, blocks: &'b [f64], group: usize, time: usize) -> MatRef<'b, f64> {
        let area = self.size * self.size;
        MatRef::from_column_major_slice(&blocks[(time * self.groups + group) * area..][..area], self.size, self.size)
    }

    /// The transposed regression of each state on the next, laid out like the covariances.
    fn gains(&self, runtime: &Runtime) -> Result<Vec<f64>> {
        let mut gains = Vec::with_capacity(self.covariances.len());
        for index in 0..self.covariances.len() / (self.size * self.size) {
            runtime.check()?;
            let (time, group) = (index / self.groups, index % self.groups);
            let lagged = self.block(self.covariances, group, time).transpose();
            let gain = regress(self.block(self.variances, group, time + 1), lagged)?;
            (0..self.size).for_each(|column| gains.extend_from_slice(gain.col_as_slice(column)));
        }
        Ok(gains)
    }

    /// The covariance of the change in a group's first `count` states.
    fn change(
        &self,
        gains: &[f64],
        group: usize,
        count: usize,
        from: usize,
        to: usize,
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let mut cross = self.block(self.covariances, group, to - 1).subcols(0, count).to_owned();
        let mut earlier = cross.clone();
        for time in (from..to - 1).rev() {
            runtime.check()?;
            multiply_here(earlier.as_mut(), Accum::Replace, self.block(gains, group, time).transpose(), cross.as_ref());
            std::mem::swap(&mut cross, &mut earlier);
        }
        let (first, last) = (self.block(self.variances, group, from), self.block(self.variances, group, to));
        Ok(Mat::from_fn(count, count, |i, j| first[(i, j)] + last[(i, j)] - cross[(i, j)] - cross[(j, i)]))
    }
}
