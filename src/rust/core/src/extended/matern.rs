//! Better Matern factors, by the likelihood of each factor's own readings.
//!
//! EM's step would crawl, because a smooth path all but fixes its own parameters. Where the factors decouple, these steps
//! raise the exact likelihood. Elsewhere a factor is read with the others at their means, so they are only proposals.

use super::{Evidence, Smoothed};
use crate::dynamics::{rotate, Bounds, Search};
use crate::kalman::independent::{Filter, Terms};
use crate::process::{AnyMatern, Matern};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// A rise in log-likelihood after which Newton's next step would add next to nothing.
const CLEAR_RISE: f64 = 1.0;

/// The sweeps over the pairs of loadings, which cost little beside the filters.
const SWEEPS: usize = 3;

/// Each factor's readings, and their weights at a noise variance of one. A single weight serves for all times.
pub struct OwnReadings<'a> {
    evidence: &'a Evidence<'a>,
    values: Vec<Vec<f64>>,
    weights: Vec<Vec<f64>>,
}

/// How the noise variance is found.
#[derive(Clone, Copy)]
pub struct Noise {
    pub variance: f64,
    pub free: bool,
    /// That of the posterior at this variance.
    pub misfit: f64,
}

impl<'a> OwnReadings<'a> {
    pub fn new(evidence: &'a Evidence<'a>, smoothed: &Smoothed) -> Self {
        let (seen, (count, times)) = (evidence.seen(1.0), evidence.vectors.view().shape());
        let value = |l: usize, t: usize| {
            let others = (0..count).filter(|&m| m != l && !seen.is_diagonal());
            let shared: f64 = others.map(|m| seen.matrix(t, l, m) * smoothed.posterior.means.column(t)[m]).sum();
            Some((evidence.vectors.column(t)[l] - shared) / seen.matrix(t, l, l))
                .filter(|x| x.is_finite())
                .unwrap_or(0.0)
        };
        let weights = |l: usize| {
            let all: Vec<f64> = (0..times).map(|t| seen.matrix(t, l, l)).collect();
            all[..if all.iter().all(|&weight| weight == all[0]) { 1 } else { times }].to_vec()
        };
        let values = (0..count).map(|l| (0..times).map(|t| value(l, t)).collect()).collect();
        Self { evidence, values, weights: (0..count).map(weights).collect() }
    }

    fn filter(&self, l: usize, process: &AnyMatern, noise: f64) -> Filter<3> {
        let weights = &self.weights[l];
        Filter::new(process, self.evidence.timeline, |t| weights[t.min(weights.len() - 1)] / noise)
    }

    /// Turns the readings as the loadings should be turned, and gives that rotation.
    pub fn turn(&mut self, processes: &[AnyMatern], noise: &mut Noise, runtime: &Runtime) -> Result<Mat<f64>> {
        let filters: Vec<_> =
            processes.iter().enumerate().map(|(l, own)| self.filter(l, own, noise.variance)).collect();
        let mut rotation = Mat::identity(processes.len(), processes.len());
        noise.misfit -= noise.variance * rotate(&mut rotation, &mut self.values, &filters, SWEEPS, runtime)?;
        Ok(rotation)
    }

    /// Improves the `processes`, and gives the noise variance to go with them. Only a `thorough` search tries every
    /// smoothness.
    pub fn improve(&self, processes: &mut [AnyMatern], noise: Noise, thorough: bool, runtime: &Runtime) -> Result<f64> {
        let (evidence, bounds, mut misfit) = (self.evidence, Bounds::new(self.evidence.timeline), noise.misfit);
        let best_noise = |misfit: f64| match noise.free {
            true => (misfit / evidence.count).max(evidence.least_noise()),
            false => noise.variance,
        };
        for (l, own) in processes.iter_mut().enumerate() {
            // In units of the noise variance, which is then found in closed form.
            own.process.variance /= noise.variance;
            let series = &self.values[l];
            let rest = misfit - self.filter(l, own, 1.0).squares(series);
            let loss = |terms: Terms| {
                let misfit = rest + terms.squares;
                -evidence.log_likelihood(terms.log_determinant, misfit, best_noise(misfit))
            };
            let (start, mut least) = (*own, f64::INFINITY);
            for derivatives in (0..3).filter(|&derivatives| thorough || derivatives == start.derivatives) {
                let search = [Self::search::<1>, Self::search::<2>, Self::search::<3>][derivatives];
                let (mut process, mut terms) = search(self, l, start.process, (&bounds, &loss), runtime)?;
                // Later iterations finish the search, so each smoothness is followed only while it gains much.
                let mut before = f64::INFINITY;
                while thorough && before - loss(terms) > CLEAR_RISE {
                    before = loss(terms);
                    (process, terms) = search(self, l, process, (&bounds, &loss), runtime)?;
                }
                if loss(terms) < least {
                    (least, misfit, *own) = (loss(terms), rest + terms.squares, AnyMatern { derivatives, process });
                }
            }
        }
        processes.iter_mut().for_each(|own| own.process.variance *= best_noise(misfit));
        Ok(best_noise(misfit))
    }

    fn search<const N: usize>(
        &self,
        l: usize,
        start: Matern,
        (bounds, loss): (&Bounds, &dyn Fn(Terms) -> f64),
        runtime: &Runtime,
    ) -> Result<(Matern, Terms)> {
        let (timeline, series, weights) = (self.evidence.timeline, &self.values[l..=l], &self.weights[l][..]);
        Search::<N, _> { timeline, series, weights, bounds, loss }.improve(start, 1, runtime)
    }
}
