//! The loop: EM's step for the loadings, and then steps on the likelihood itself for the dynamics and the noise.

use super::matern::{Noise, OwnReadings};
use super::{autoregression, Evidence, Factors, Smoothed};
use crate::data::{Readings, Summary, Variances};
use crate::em::{iterate, Objective, Step, Stop, Trace};
use crate::kalman::{Information, JointPosterior};
use crate::linalg::{gram, packed, product, thin_svd, Panel, Polar};
use crate::process::AnyMatern;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, Scale};

/// The steps on a bound that one update of weighted loadings takes. None of them passes over the data.
const BOUNDING_STEPS: usize = 20;

#[derive(Clone)]
pub struct Estimate {
    /// Orthonormal columns.
    pub loadings: Mat<f64>,
    pub factors: Factors,
    pub noise_variance: f64,
}

#[derive(Clone, Copy)]
pub struct Settings {
    pub free_loadings: bool,
    pub free_noise: bool,
    pub max_iterations: usize,
    /// The rise in log-likelihood, for each factor, at which to stop. Zero never stops.
    pub threshold: f64,
}

/// The estimate that `start` leads to, and the products of its factors' means. A step that would lower the likelihood
/// is not taken.
pub fn fit(
    readings: Readings<'_>,
    start: Estimate,
    settings: Settings,
    runtime: &Runtime,
) -> Result<(Estimate, Trace, Mat<f64>)> {
    readings.check(start.loadings.nrows())?;
    let (summary, timeline) = (Summary::of(readings, runtime)?, readings.timeline());
    let complete = summary.count() == readings.values.nrows() * readings.times();
    let decoupled = complete && matches!(readings.variances, Variances::Equal);
    let Information { matrices, vectors } = Evidence::project(readings, decoupled, start.loadings.as_ref(), runtime)?;
    let (squares, count) = (Evidence::squares(readings, runtime)?, summary.count() as f64);
    let evidence = Evidence { matrices, vectors, timeline: &timeline, squares, count };
    let least = settings.threshold * start.loadings.ncols() as f64;
    let floor = if settings.free_noise { evidence.least_noise() } else { 0.0 };
    let start = Estimate { noise_variance: start.noise_variance.max(floor), ..start };
    let state = State::new(start, evidence, decoupled, runtime)?;
    let mut stepper = Stepper { readings, summary, decoupled, settings, state, iteration: 0 };
    let stop = if least > 0.0 { Stop::Rise(least) } else { Stop::Never };
    let trace = iterate(&mut stepper, settings.max_iterations, stop, |_| (), runtime)?;
    let moments = gram(stepper.state.smoothed.posterior.means.view(), runtime)?;
    Ok((stepper.state.estimate, trace, moments))
}

/// An estimate, with the evidence at its loadings and the posterior that they give.
struct State<'a> {
    estimate: Estimate,
    evidence: Evidence<'a>,
    smoothed: Smoothed,
}

impl<'a> State<'a> {
    fn new(estimate: Estimate, evidence: Evidence<'a>, decoupled: bool, runtime: &Runtime) -> Result<Self> {
        let smoothed = estimate.factors.smooth(&evidence, estimate.noise_variance, !decoupled, runtime)?;
        Ok(Self { estimate, evidence, smoothed })
    }
}

struct Stepper<'a> {
    readings: Readings<'a>,
    summary: Summary,
    decoupled: bool,
    settings: Settings,
    state: State<'a>,
    iteration: usize,
}

impl Step for Stepper<'_> {
    fn step(&mut self, _: bool, runtime: &Runtime) -> Result<Option<f64>> {
        self.iteration += 1;
        // The first step fits the dynamics alone, since the start's would lead the loadings astray.
        if self.settings.free_loadings && self.iteration > 1 {
            let mut loadings = self.better_loadings(runtime)?;
            if let Factors::Autoregression(_) = self.state.estimate.factors {
                // A turn within their span would only be undone by the coefficients, so it is left out.
                let overlap = product(loadings.transpose(), self.state.estimate.loadings.as_ref(), runtime)?;
                let (_, svd) = thin_svd(overlap.as_ref(), runtime)?;
                loadings = product(loadings.as_ref(), (svd.U() * svd.V().transpose()).as_ref(), runtime)?;
            }
            let evidence = self.evidence_at(&loadings, runtime)?;
            self.propose(Estimate { loadings, ..self.state.estimate.clone() }, evidence, runtime)?;
        }
        let Estimate { loadings, factors, noise_variance } = self.state.estimate.clone();
        match factors {
            Factors::Matern(processes) => {
                let turned = self.settings.free_loadings && self.improve_matern(processes.clone(), true, runtime)?;
                if !turned {
                    self.improve_matern(processes, false, runtime)?;
                }
            }
            Factors::Autoregression(process) => {
                let (evidence, noise) = (self.state.evidence.clone(), (noise_variance, self.settings.free_noise));
                let least = (1e-3 * self.settings.threshold).max(1e-10);
                let (process, noise_variance) = autoregression::improve(&process, &evidence, noise, least, runtime)?;
                let factors = Factors::Autoregression(process);
                self.propose(Estimate { loadings, factors, noise_variance }, evidence, runtime)?;
            }
        }
        Ok(None)
    }

    fn objective(&self) -> Objective {
        Objective { value: self.state.smoothed.log_likelihood - 0.5 * self.summary.log_variances, rounding: 0.0 }
    }
}

impl<'a> Stepper<'a> {
    /// Takes `estimate` unless it lowers the likelihood, and says whether it did.
    fn propose(&mut self, estimate: Estimate, evidence: Evidence<'a>, runtime: &Runtime) -> Result<bool> {
        let proposal = State::new(estimate, evidence, self.decoupled, runtime)?;
        let better = proposal.smoothed.log_likelihood >= self.state.smoothed.log_likelihood;
        if better {
            self.state = proposal;
        }
        Ok(better)
    }

    fn evidence_at(&self, loadings: &Mat<f64>, runtime: &Runtime) -> Result<Evidence<'a>> {
        let Information { matrices, vectors } =
            Evidence::project(self.readings, self.decoupled, loadings.as_ref(), runtime)?;
        Ok(Evidence { matrices, vectors, ..self.state.evidence })
    }

    fn improve_matern(&mut self, mut processes: Vec<AnyMatern>, turn: bool, runtime: &Runtime) -> Result<bool> {
        let State { estimate, evidence, smoothed } = &self.state;
        let mut noise =
            Noise { variance: estimate.noise_variance, free: self.settings.free_noise, misfit: smoothed.misfit };
        let (mut own, mut loadings) = (OwnReadings::new(evidence, smoothed), estimate.loadings.clone());
        let mut evidence = evidence.clone();
        if turn && self.iteration > 1 {
            let rotation = own.turn(&processes, &mut noise, runtime)?;
            loadings = product(loadings.as_ref(), rotation.as_ref(), runtime)?;
            if self.decoupled {
                evidence.vectors = Panel::copy_of((rotation.transpose() * evidence.vectors.view()).as_ref());
            } else {
                evidence = self.evidence_at(&loadings, runtime)?;
            }
        }
        // Factors change ever more slowly, so their smoothness is questioned at iterations 1, 4, 16 and so on.
        let thorough = 4usize.pow(self.iteration.ilog(4)) == self.iteration;
        let noise_variance = own.improve(&mut processes, noise, thorough, runtime)?;
        self.propose(Estimate { loadings, factors: Factors::Matern(processes), noise_variance }, evidence, runtime)
    }

    /// Equation 16. With weights it is applied to a bound, in which every reading has the greatest weight.
    fn better_loadings(&self, runtime: &Runtime) -> Result<Mat<f64>> {
        let JointPosterior { means, variances, .. } = &self.state.smoothed.posterior;
        let (count, times) = means.view().shape();
        let (mut rows, mut polar) = (Panel::copy_of(self.state.estimate.loadings.transpose()), Polar::new(count));
        if self.decoupled {
            let products = product(self.readings.values, means.view().transpose(), runtime)?;
            polar.factor(&mut rows, &Panel::copy_of(products.transpose()), runtime)?;
            return Ok(rows.view().transpose().to_owned());
        }
        let (mut seconds, mut total) = (Panel::zeros(packed::length(count), times), Mat::<f64>::zeros(count, count));
        for t in 0..times {
            for (entry, (a, b)) in seconds.column_mut(t).iter_mut().zip(packed::pairs(count)) {
                *entry = means.column(t)[a] * means.column(t)[b] + variances.column(t)[b * count + a];
                (total[(a, b)], total[(b, a)]) = (total[(a, b)] + *entry, total[(a, b)] + *entry);
            }
        }
        let regressions = self.readings.regressions(means, &seconds, 1.0, runtime)?;
        let bound = total * Scale(self.summary.greatest_weight());
        for _ in 0..BOUNDING_STEPS {
            let mut slope = Panel::copy_of((&bound * rows.view() + regressions.products.view()).as_ref());
            for (i, column) in slope.columns_mut().enumerate() {
                packed::subtract_product(column, regressions.squares.column(i), rows.column(i));
            }
            polar.factor(&mut rows, &slope, runtime)?;
        }
        Ok(rows.view().transpose().to_owned())
    }
}
