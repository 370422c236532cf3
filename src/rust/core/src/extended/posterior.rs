//! The factors' dynamics, and their posterior by whichever filter suits them.

use super::Evidence;
use crate::kalman::independent::{likelihoods, posterior, Filter};
use crate::kalman::vector::{filter, Seen, VectorPosterior};
use crate::kalman::{Information, JointPosterior};
use crate::linalg::Panel;
use crate::process::{AnyMatern, Autoregression, VectorProcess};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, Scale};

#[derive(Clone)]
pub enum Factors {
    Matern(Vec<AnyMatern>),
    Autoregression(Autoregression),
}

pub struct Smoothed {
    /// Of the factors alone. Where they decouple, it has only the diagonals of their variances and covariances.
    pub posterior: JointPosterior,
    pub misfit: f64,
    pub log_likelihood: f64,
}

impl Factors {
    pub fn process(&self) -> &dyn VectorProcess {
        match self {
            Self::Matern(processes) => processes,
            Self::Autoregression(process) => process,
        }
    }

    /// Without `marginals`, factors that decouple get only their means.
    pub fn smooth(&self, evidence: &Evidence<'_>, noise: f64, marginals: bool, runtime: &Runtime) -> Result<Smoothed> {
        let seen = evidence.seen(noise);
        let (posterior, log_determinant) = match self {
            Self::Matern(processes) if seen.is_diagonal() => decoupled(processes, seen, marginals, runtime)?,
            Self::Matern(processes) => coupled(processes, seen, runtime)?,
            Self::Autoregression(process) => full(process, seen, runtime)?,
        };
        let misfit = evidence.misfit(&posterior.means);
        Ok(Smoothed { posterior, misfit, log_likelihood: evidence.log_likelihood(log_determinant, misfit, noise) })
    }

    /// The factors' means and whole variances, given the readings before each time or, `with_present`, up to it.
    pub fn filter(&self, seen: Seen<'_>, with_present: bool, runtime: &Runtime) -> Result<[Panel; 2]> {
        let (count, times) = seen.vectors.view().shape();
        let [mut means, mut variances] = [count, count * count].map(|rows| Panel::zeros(rows, times));
        filter(self.process(), seen, with_present, runtime, |t, mean, variance| {
            means.column_mut(t).copy_from_slice(&mean[..count]);
            store_corner(variances.column_mut(t), count, variance.as_ref());
        })?;
        Ok([means, variances])
    }

    /// The covariance of the `count` factors, so long `after` the first time, with themselves at each of `lags` later.
    pub fn lagged(&self, count: usize, after: f64, lags: &[f64]) -> Panel {
        let process = self.process();
        let variance = process.move_into(Some(after)).spread(&process.move_into(None).innovation);
        let mut result = Panel::zeros(count * count, lags.len());
        for (column, &lag) in result.columns_mut().zip(lags) {
            store_corner(column, count, (&variance * process.move_into(Some(lag)).transition.transpose()).as_ref());
        }
        result
    }
}

fn store_corner(column: &mut [f64], count: usize, matrix: MatRef<'_, f64>) {
    column.iter_mut().enumerate().for_each(|(at, entry)| *entry = matrix[(at % count, at / count)]);
}

fn decoupled(
    processes: &[AnyMatern],
    seen: Seen<'_>,
    marginals: bool,
    runtime: &Runtime,
) -> Result<(JointPosterior, f64)> {
    let (count, times) = seen.vectors.view().shape();
    let (weights, vectors) = (seen.matrices.view() * Scale(seen.precision), seen.vectors.view());
    let value = |l, t| if weights[(l, t)] > 0.0 { seen.precision * vectors[(l, t)] / weights[(l, t)] } else { 0.0 };
    let [mut means, mut variances, mut covariances] = [times, times, times - 1].map(|width| Panel::zeros(count, width));
    for (l, process) in processes.iter().enumerate() {
        runtime.check()?;
        if !marginals {
            let series: Vec<f64> = (0..times).map(|t| value(l, t)).collect();
            let smoothed = Filter::new(process, seen.timeline, |t| weights[(l, t)]).smooth(&series);
            means.columns_mut().zip(smoothed).for_each(|(column, mean)| column[l] = mean);
            continue;
        }
        for (t, marginal) in posterior(process, seen.timeline, |t| (value(l, t), weights[(l, t)])).iter().enumerate() {
            (means.column_mut(t)[l], variances.column_mut(t)[l]) = (marginal.mean[0], marginal.variance[0][0]);
            if t + 1 < times {
                covariances.column_mut(t)[l] = marginal.covariance[0][0];
            }
        }
    }
    let varying = weights.subcols(0, if weights.col_iter().all(|own| own == weights.col(0)) { 1 } else { times });
    let terms = likelihoods(processes, seen.timeline, varying, &[Mat::zeros(1, 1).as_ref()]);
    Ok((JointPosterior { means, variances, covariances }, terms.iter().map(|own| own.log_determinant).sum()))
}

fn coupled(processes: &[AnyMatern], seen: Seen<'_>, runtime: &Runtime) -> Result<(JointPosterior, f64)> {
    let (count, times) = seen.vectors.view().shape();
    let scaled = |part: &Panel| Panel::copy_of((part.view() * Scale(seen.precision)).as_ref());
    let information = Information { matrices: scaled(seen.matrices), vectors: scaled(seen.vectors) };
    let (mut whole, mut own) = (JointPosterior::zeros(3 * count, times), JointPosterior::zeros(count, times));
    let sums = whole.smooth(&information, processes, seen.timeline, runtime)?;
    own.means.view_mut().copy_from(whole.means.view().subrows(0, count));
    for (to, from) in [(&mut own.variances, &whole.variances), (&mut own.covariances, &whole.covariances)] {
        for (t, column) in to.columns_mut().enumerate() {
            store_corner(column, count, MatRef::from_column_major_slice(from.column(t), 3 * count, 3 * count));
        }
    }
    Ok((own, sums.log_determinant))
}

fn full(process: &Autoregression, seen: Seen<'_>, runtime: &Runtime) -> Result<(JointPosterior, f64)> {
    let ((count, times), whole) = (seen.vectors.view().shape(), VectorPosterior::new(process, seen, runtime)?);
    let mut own = JointPosterior::zeros(count, times);
    own.means.view_mut().copy_from(whole.means.view().subrows(0, count));
    whole.for_each_variance(runtime, |t, variance| {
        store_corner(own.variances.column_mut(t), count, variance.as_ref());
        if t + 1 < times {
            store_corner(own.covariances.column_mut(t), count, whole.covariance(t, variance).as_ref());
        }
    })?;
    Ok((own, whole.log_determinant))
}
