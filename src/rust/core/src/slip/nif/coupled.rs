//! The filter when gaps or error bars couple the modes: all their values, and then all their rates, in one state.

use super::{Evidence, Filter, Posterior, Prior};
use crate::linalg::{gram, product};
use crate::runtime::Runtime;
use crate::slip::chain::regress;
use crate::slip::Readings;
use crate::{Error, Result};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, MatRef, Par, Side};

pub struct Coupled {
    /// For each time, the triangular factor of the weighted loadings and readings: d + 1 readings that say it all.
    reduced: Vec<Mat<f64>>,
    steps: Vec<f64>,
}

#[derive(Clone)]
struct State {
    mean: Mat<f64>,
    covariance: Mat<f64>,
}

/// Adds `step` times the lower half of the rows to the upper half.
fn drift(matrix: &mut Mat<f64>, step: f64) {
    for column in 0..matrix.ncols() {
        let column = matrix.col_as_slice_mut(column);
        let (values, rates) = column.split_at_mut(column.len() / 2);
        values.iter_mut().zip(rates).for_each(|(value, rate)| *value += step * *rate);
    }
}

impl State {
    fn advance(&mut self, priors: &[Prior], step: f64) {
        let modes = priors.len();
        drift(&mut self.mean, step);
        drift(&mut self.covariance, step);
        let (values, rates) = self.covariance.as_mut().split_at_col_mut(modes);
        faer::zip!(values, rates).for_each(|faer::unzip!(value, rate)| *value += step * *rate);
        for (value, prior) in priors.iter().enumerate() {
            let (rate, [a, b, c]) = (value + modes, prior.growth(step));
            for (cell, added) in [((value, value), a), ((value, rate), b), ((rate, value), b), ((rate, rate), c)] {
                self.covariance[cell] += added;
            }
        }
    }

    fn observe(&mut self, reduced: MatRef<'_, f64>, evidence: &mut Evidence, runtime: &Runtime) -> Result<()> {
        let modes = reduced.ncols() - 1;
        let (design, readings) = reduced.split_at_col(modes);
        let mut cross = product(design, self.covariance.subrows(0, modes), runtime)?;
        let mut spread = product(cross.subcols(0, modes), design.transpose(), runtime)?;
        (0..=modes).for_each(|i| spread[(i, i)] += 1.0);
        let factor = spread.llt(Side::Lower).map_err(|_| Error::Decomposition("Cholesky factorisation"))?;
        let mut surprise = readings - design * self.mean.subrows(0, modes);
        solve_lower_triangular_in_place(factor.L(), surprise.as_mut(), Par::Seq);
        solve_lower_triangular_in_place(factor.L(), cross.as_mut(), Par::Seq);
        evidence.log_determinant += (0..=modes).map(|i| 2.0 * factor.L()[(i, i)].ln()).sum::<f64>();
        evidence.squares += surprise.squared_norm_l2();
        self.mean += cross.transpose() * surprise;
        self.covariance -= gram(cross.transpose(), runtime)?;
        Ok(())
    }
}

impl Coupled {
    pub fn new(
        readings: Readings<'_>,
        loadings: MatRef<'_, f64>,
        unit: f64,
        steps: Vec<f64>,
        runtime: &Runtime,
    ) -> Result<Self> {
        let (series, modes) = loadings.shape();
        let reduced = runtime.map((0..steps.len()).collect(), |time| {
            let mut stacked = Mat::zeros(series.max(modes + 1), modes + 1);
            for i in 0..series {
                let (value, weight) = readings.get(i, time);
                let root = (weight / unit).sqrt();
                (0..modes).for_each(|l| stacked[(i, l)] = root * loadings[(i, l)]);
                stacked[(i, modes)] = root * value;
            }
            Ok(stacked.qr().thin_R().to_owned())
        })?;
        Ok(Self { reduced, steps })
    }

    fn filter(&self, priors: &[Prior], runtime: &Runtime, mut keep: impl FnMut(&State)) -> Result<Evidence> {
        let size = 2 * priors.len();
        let mut state = State { mean: Mat::zeros(size, 1), covariance: Mat::zeros(size, size) };
        for (rate, prior) in (priors.len()..).zip(priors) {
            state.covariance[(rate, rate)] = prior.rate;
        }
        let mut evidence = Evidence::default();
        for (reduced, &step) in self.reduced.iter().zip(&self.steps) {
            runtime.check()?;
            state.advance(priors, step);
            state.observe(reduced.as_ref(), &mut evidence, runtime)?;
            keep(&state);
        }
        Ok(evidence)
    }
}

impl Filter for Coupled {
    fn evidence(&self, priors: &[Prior], runtime: &Runtime) -> Result<Evidence> {
        self.filter(priors, runtime, |_| {})
    }

    fn smooth(&self, priors: &[Prior], runtime: &Runtime) -> Result<Posterior> {
        let (modes, times) = (priors.len(), self.steps.len());
        let mut states = Vec::with_capacity(times);
        self.filter(priors, runtime, |state| states.push(state.clone()))?;
        let area = 4 * modes * modes;
        let (mut variances, mut covariances) = (vec![0.0; area * times], vec![0.0; area * (times - 1)]);
        let store = |blocks: &mut [f64], time: usize, block: &Mat<f64>| {
            faer::MatMut::from_column_major_slice_mut(&mut blocks[time * area..][..area], 2 * modes, 2 * modes)
                .copy_from(block);
        };
        let (mut means, mut next): (_, Option<State>) = (Mat::zeros(modes, times), None);
        for (time, mut state) in states.into_iter().enumerate().rev() {
            runtime.check()?;
            if let Some(next) = next {
                let (step, mut predicted, mut cross) = (self.steps[time + 1], state.clone(), state.covariance.clone());
                predicted.advance(priors, step);
                drift(&mut cross, step);
                let gain = regress(predicted.covariance.as_ref(), cross.as_ref())?;
                let lagged = product(gain.transpose(), next.covariance.as_ref(), runtime)?;
                state.mean += gain.transpose() * (next.mean - predicted.mean);
                state.covariance += product((&lagged - cross.transpose()).as_ref(), gain.as_ref(), runtime)?;
                store(&mut covariances, time, &lagged);
            }
            means.col_mut(time).copy_from(state.mean.col(0).subrows(0, modes));
            store(&mut variances, time, &state.covariance);
            next = Some(state);
        }
        Ok(Posterior { means, groups: 1, variances, covariances })
    }
}
