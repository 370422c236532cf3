//! The noise of one set of displacements.

use crate::runtime::Runtime;
use crate::slip::smooth::newton::maximise;
use crate::slip::smooth::scatter::median;
use crate::{Error, Result};
use faer::linalg::solvers::Llt;
use faer::{ColRef, Mat, MatRef, Side};
use std::f64::consts::TAU;
use std::ops::Range;

/// A ramp's prior standard deviation over the set's largest displacement, which makes it as good as unknown.
const VAGUE_RAMP: f64 = 10.0;
/// The standard deviation of each parameter's logarithm under its faint prior.
const PRIOR_SPREAD: f64 = 2.0;
/// A uniform half-space misses the motion of the real Earth by a few percent.
const USUAL_RELATIVE: f64 = 0.03;

#[derive(Clone, Copy)]
pub struct Noise {
    /// The white noise over the stated errors.
    pub scale: f64,
    /// The error of the Green's functions, as a share of the motion. It counts as white.
    pub relative: f64,
    /// The standard deviation of the noise that fades exponentially with distance, and its range in km.
    pub correlated: f64,
    pub range: f64,
}

/// Some displacements.
pub struct Set<'a> {
    pub values: &'a [f64],
    pub variances: &'a [f64],
    /// The size of the whole motion at each one's place.
    pub motions: &'a [f64],
    /// With a column for each displacement: its place in km, and the terms of its ramp, which are zero if it has none.
    pub places: MatRef<'a, f64>,
    pub ramps: MatRef<'a, f64>,
}

pub fn factor(covariance: Mat<f64>, runtime: &Runtime) -> Result<Llt<f64>> {
    runtime.unstoppable(covariance.nrows().pow(3), move || {
        covariance.llt(Side::Lower).map_err(|_| Error::Decomposition("factorisation of the offsets' covariance"))
    })
}

pub fn log_density(values: ColRef<'_, f64>, covariance: Mat<f64>, runtime: &Runtime) -> Result<f64> {
    let (root, mut whitened) = (factor(covariance, runtime)?, values.to_owned());
    root.L().solve_lower_triangular_in_place(whitened.as_mat_mut());
    let logarithms: f64 = root.L().diagonal().column_vector().iter().map(|pivot| (TAU.sqrt() * pivot).ln()).sum();
    Ok(-0.5 * whitened.squared_norm_l2() - logarithms)
}

impl Set<'_> {
    pub fn part(&self, rows: &Range<usize>) -> Self {
        let [places, ramps] = [self.places, self.ramps].map(|columns| columns.get(.., rows.clone()));
        let [values, variances, motions] = [self.values, self.variances, self.motions].map(|all| &all[rows.clone()]);
        Self { values, variances, motions, places, ramps }
    }

    /// Only an interferogram has a ramp, and correlated noise.
    fn is_interferogram(&self) -> bool {
        self.ramps.norm_max() > 0.0
    }

    fn distance(&self, i: usize, j: usize) -> f64 {
        (self.places[(0, i)] - self.places[(0, j)]).hypot(self.places[(1, i)] - self.places[(1, j)])
    }

    fn extent(&self) -> f64 {
        (0..self.values.len()).map(|i| self.distance(0, i)).fold(1e-3, f64::max)
    }

    pub fn usual_noise(&self) -> Noise {
        let correlated = f64::from(self.is_interferogram()) * median(self.variances.iter().copied()).sqrt();
        Noise { scale: 1.0, relative: USUAL_RELATIVE, correlated, range: 0.1 * self.extent() }
    }

    pub fn ramp_variance(&self) -> f64 {
        (VAGUE_RAMP * ColRef::from_slice(self.values).norm_max()).powi(2)
    }

    /// With the ramp's.
    pub fn covariance(&self, Noise { scale, relative, correlated, range }: Noise) -> Mat<f64> {
        let mut covariance = self.ramps.transpose() * self.ramps * faer::Scale(self.ramp_variance());
        for (j, variance) in self.variances.iter().enumerate() {
            covariance[(j, j)] +=
                scale * scale * variance + (relative * self.motions[j]).powi(2) + correlated * correlated;
            for i in (j + 1..self.values.len()).filter(|_| correlated > 0.0) {
                covariance[(i, j)] += correlated * correlated * (-self.distance(i, j) / range).exp();
                covariance[(j, i)] = covariance[(i, j)];
            }
        }
        covariance
    }

    /// The noise that makes these `residuals` likeliest, when the rest of them has the covariance `signal`.
    pub fn best_noise(
        &self,
        start: Noise,
        residuals: ColRef<'_, f64>,
        signal: MatRef<'_, f64>,
        runtime: &Runtime,
    ) -> Result<Noise> {
        let logarithms =
            |noise: Noise| [noise.scale, noise.relative, noise.correlated.max(1e-300), noise.range].map(f64::ln);
        let (usual, free) = (logarithms(self.usual_noise()), f64::from(self.is_interferogram()));
        // Slip can mimic noise, so no set counts as better than it says. Noise longer than the scene is its ramp.
        let leeway = [[0.0, 7.0], [-7.0, 3.0], [-7.0 * free, 7.0 * free], [-4.0 * free, 10f64.ln() * free]];
        let bounds = std::array::from_fn(|at| leeway[at].map(|change| usual[at] + change));
        let noise = |point: [f64; 4]| {
            let [scale, relative, correlated, range] = point.map(f64::exp);
            Noise { scale, relative, correlated: free * correlated, range }
        };
        let height = |point: [f64; 4]| {
            let surprise: f64 = point.iter().zip(usual).map(|(at, usual)| ((at - usual) / PRIOR_SPREAD).powi(2)).sum();
            let density = || log_density(residuals, self.covariance(noise(point)) + signal, runtime);
            runtime.check().and_then(|()| density()).unwrap_or(f64::NAN) - 0.5 * surprise
        };
        let top = maximise(logarithms(start), &bounds, height).0;
        runtime.check().map(|()| noise(top))
    }
}
