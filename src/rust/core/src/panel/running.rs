//! The series less their white noise as they were known at each time, at fixed parameters.

use super::model::{Design, Own};
use crate::kalman::{Forward, Running};
use crate::linalg::product;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

pub struct Filter<'a> {
    pub factors: &'a [Ou],
    pub momenta: &'a [f64],
    /// A column for each series: its loadings, and then its coefficients for every row of the design.
    pub coefficients: MatRef<'a, f64>,
    pub own: &'a [Own],
    /// Up to this many own parts join the state, which is exact but costs the cube of their number. With more, the
    /// factors are well enough known that little is lost by leaving them all out.
    pub most_joined: usize,
}

impl Filter<'_> {
    /// Fills `running` from the standardised `values`. A gap is NaN.
    pub fn run(
        &self,
        values: MatRef<'_, f64>,
        design: &Design<'_>,
        running: Running<'_>,
        runtime: &Runtime,
    ) -> Result<()> {
        let (count, series) = (self.factors.len(), self.own.len());
        let matters = |&i: &usize| self.own[i].process.initial_variance > 1e-9 * self.own[i].white_variance;
        let mut joined: Vec<usize> = (0..series).filter(matters).collect();
        // Without factors the own parts are independent anyway.
        if count == 0 || joined.len() > self.most_joined {
            joined.clear();
        }
        let (mut processes, mut own) = (self.factors.to_vec(), Vec::from_iter(self.own.iter().map(|own| own.process)));
        processes.extend(joined.iter().map(|&i| std::mem::replace(&mut own[i], Ou::stationary(0.0, 0.0))));
        let loadings = Mat::from_fn(series, processes.len(), |i, l| match l.checked_sub(count) {
            Some(at) => f64::from(joined[at] == i),
            None => self.coefficients[(l, i)],
        });
        let momenta: Vec<_> = self.momenta.iter().copied().enumerate().filter(|pair| pair.1 != 0.0).collect();
        let (timeline, loadings) = (design.timeline, loadings.as_ref());
        let forward = Forward { timeline, processes: &processes, momenta: &momenta, loadings, own: &own };

        let known = product(self.coefficients.get(count.., ..).transpose(), design.known, runtime)?;
        let Running { with_present, mut means, mut variances } = running;
        let rest = Running { with_present, means: means.as_mut(), variances: variances.as_mut() };
        forward.run(|i, t| (values[(i, t)] - known[(i, t)], self.own[i].white_variance), rest, runtime)?;
        means += known;
        Ok(())
    }
}
