//! The readings in the form that each of the two shared filters takes.

use crate::data::Readings;
use crate::kalman::independent::{likelihoods, posterior, Terms};
use crate::kalman::{Information, JointPosterior, Timeline};
use crate::linalg::{product, Panel};
use crate::process::IntegratedWalk;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The modes' means, and their covariances as a [`crate::slip::Chain`] reads them.
pub struct Posterior {
    pub means: Mat<f64>,
    pub groups: usize,
    pub variances: Vec<f64>,
    pub covariances: Vec<f64>,
}

pub trait Filter {
    /// The likelihood's terms, summed over the modes.
    fn terms(&mut self, modes: &[IntegratedWalk], timeline: &Timeline, runtime: &Runtime) -> Result<Terms>;
    fn smooth(&mut self, modes: &[IntegratedWalk], timeline: &Timeline, runtime: &Runtime) -> Result<Posterior>;
}

/// All readings of a time weigh the same, so each mode is filtered alone.
pub struct Decoupled {
    /// Modes by times.
    projected: Mat<f64>,
    /// One row.
    weights: Mat<f64>,
    /// The weighted sum of squares that no mode can explain.
    leftover: f64,
}

impl Decoupled {
    /// Weights count in multiples of `unit`.
    pub fn new(readings: Readings<'_>, loadings: MatRef<'_, f64>, unit: f64, runtime: &Runtime) -> Result<Self> {
        let mut values = Mat::from_fn(loadings.nrows(), readings.times(), |series, time| readings.get(series, time).0);
        let projected = product(loadings.transpose(), values.as_ref(), runtime)?;
        values -= product(loadings, projected.as_ref(), runtime)?;
        let weights = Mat::from_fn(1, readings.times(), |_, time| readings.get(0, time).1 / unit);
        let leftover = (0..readings.times()).map(|t| weights[(0, t)] * values.col(t).squared_norm_l2()).sum();
        Ok(Self { projected, weights, leftover })
    }
}

impl Filter for Decoupled {
    fn terms(&mut self, modes: &[IntegratedWalk], timeline: &Timeline, runtime: &Runtime) -> Result<Terms> {
        runtime.check()?;
        let each = likelihoods(modes, timeline, self.weights.as_ref(), &[self.projected.as_ref()]);
        Ok(Terms {
            log_determinant: each.iter().map(|terms| terms.log_determinant).sum(),
            squares: self.leftover + each.iter().map(|terms| terms.squares).sum::<f64>(),
        })
    }

    fn smooth(&mut self, modes: &[IntegratedWalk], timeline: &Timeline, runtime: &Runtime) -> Result<Posterior> {
        let (groups, times) = self.projected.shape();
        let mut means = Mat::zeros(groups, times);
        let [mut variances, mut covariances] = [(); 2].map(|()| vec![0.0; 4 * groups * times]);
        for (l, mode) in modes.iter().enumerate() {
            runtime.check()?;
            let reading = |t: usize| (self.projected[(l, t)], self.weights[(0, t)]);
            for (t, state) in posterior(mode, timeline, reading).iter().enumerate() {
                means[(l, t)] = state.mean[0];
                for (blocks, [[a, b], [c, d]]) in
                    [(&mut variances, state.variance), (&mut covariances, state.covariance)]
                {
                    blocks[4 * (t * groups + l)..][..4].copy_from_slice(&[a, c, b, d]);
                }
            }
        }
        covariances.truncate(4 * groups * (times - 1));
        Ok(Posterior { means, groups, variances, covariances })
    }
}

/// Gaps or error bars couple the modes, so one state holds all their values and then all their rates.
pub struct Coupled<'a> {
    readings: Readings<'a>,
    transposed: Panel,
    unit: f64,
    information: Information,
    posterior: JointPosterior,
}

impl<'a> Coupled<'a> {
    /// Weights count in multiples of `unit`.
    pub fn new(readings: Readings<'a>, loadings: MatRef<'_, f64>, unit: f64, runtime: &Runtime) -> Result<Self> {
        let transposed = Panel::copy_of(loadings.transpose());
        let information = readings.information(&transposed, unit, runtime)?;
        let posterior = JointPosterior::zeros(2 * loadings.ncols(), readings.times());
        Ok(Self { readings, transposed, unit, information, posterior })
    }

    fn values(&self) -> MatRef<'_, f64> {
        self.posterior.means.view().subrows(0, self.transposed.nrows())
    }
}

impl Filter for Coupled<'_> {
    fn terms(&mut self, modes: &[IntegratedWalk], timeline: &Timeline, runtime: &Runtime) -> Result<Terms> {
        let sums = self.posterior.smooth_means(&self.information, modes, timeline, runtime)?;
        // Threads woken for a short pass would only spin through the next filter.
        let (alone, is_short) = (Runtime::default(), self.transposed.ncols() * timeline.times() < 100_000);
        let runtime = if is_short { &alone } else { runtime };
        let misfit = self.readings.misfit(&self.transposed, &Panel::copy_of(self.values()), self.unit, runtime)?;
        Ok(Terms { log_determinant: sums.log_determinant, squares: misfit + sums.innovations })
    }

    fn smooth(&mut self, modes: &[IntegratedWalk], timeline: &Timeline, runtime: &Runtime) -> Result<Posterior> {
        self.posterior.smooth(&self.information, modes, timeline, runtime)?;
        let blocks = |panel: &Panel| (0..panel.ncols()).flat_map(|t| panel.column(t)).copied().collect();
        let (variances, covariances) = (blocks(&self.posterior.variances), blocks(&self.posterior.covariances));
        Ok(Posterior { means: self.values().to_owned(), groups: 1, variances, covariances })
    }
}
