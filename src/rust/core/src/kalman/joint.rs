//! The Kalman filter and smoother for factors that the readings couple.
//!
//! The readings enter in information form, so a time costs O(d^3) however many series there are.

use super::Timeline;
use crate::linalg::{invert_positive, packed, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{MatMut, MatRef};

/// What the readings say of the factors, with `W` their precisions. Each has a column for each time.
pub struct Information {
    /// `U'WU`, packed.
    pub matrices: Panel,
    /// `U'Wy`.
    pub vectors: Panel,
}

/// The factors' posterior. A d by d matrix is one column, of d^2 entries.
pub struct JointPosterior {
    pub means: Panel,
    /// `Var z(t)`.
    pub variances: Panel,
    /// `Cov(z(t), z(t + 1))`.
    pub covariances: Panel,
}

/// The smoother's share of the likelihood and of the M step.
pub struct JointSums {
    /// The log determinant of the readings' covariance, less that of their noise.
    pub log_determinant: f64,
    /// The squared standardised innovations of the posterior mean path.
    pub innovations: f64,
    /// The sum of `tr(U'WU Var z(t))`.
    pub uncertainty: f64,
}

fn square(column: &[f64], size: usize) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(column, size, size)
}

fn store(column: &mut [f64], matrix: &Panel) {
    for (j, target) in column.chunks_exact_mut(matrix.nrows()).enumerate() {
        target.copy_from_slice(matrix.column(j));
    }
}

fn load(matrix: &mut Panel, column: &[f64]) {
    for (j, source) in column.chunks_exact(matrix.nrows()).enumerate() {
        matrix.column_mut(j).copy_from_slice(source);
    }
}

/// Adds `matrix * vector` to `result`.
fn add_product(result: &mut [f64], matrix: &Panel, vector: &[f64]) {
    for (j, scale) in vector.iter().enumerate() {
        for (result, entry) in result.iter_mut().zip(matrix.column(j)) {
            *result += entry * scale;
        }
    }
}

/// Sets `result` to the inverse of `matrix`, and gives its log determinant. Where rounding has spoilt a nearly singular
/// matrix, its diagonal is raised until it is positive definite.
fn invert_into(result: &mut Panel, matrix: &Panel) -> Result<f64> {
    for lift in [0.0, 1e-13, 1e-10, 1e-7, 1e-4] {
        result.entries_mut().0.copy_from_slice(matrix.entries().0);
        if lift > 0.0 {
            (0..matrix.nrows()).for_each(|i| result.column_mut(i)[i] *= 1.0 + lift);
        }
        if let Some(log_determinant) = invert_positive(result) {
            return Ok(log_determinant);
        }
    }
    Err(Error::Decomposition("filter's inverse"))
}

/// Sets `predicted` to the variance one step after it was `filtered`.
fn predict(predicted: &mut Panel, filtered: &[f64], decays: &[f64], added: &[f64]) {
    for (j, column) in filtered.chunks_exact(decays.len()).enumerate() {
        let target = predicted.column_mut(j);
        for ((target, entry), decay) in target.iter_mut().zip(column).zip(decays) {
            *target = entry * (decay * decays[j]);
        }
        target[j] += added[j];
    }
}

fn symmetrise(mut matrix: MatMut<'_, f64>) {
    for j in 1..matrix.ncols() {
        for i in 0..j {
            let mean = 0.5 * (matrix[(i, j)] + matrix[(j, i)]);
            (matrix[(i, j)], matrix[(j, i)]) = (mean, mean);
        }
    }
}

impl JointPosterior {
    pub fn zeros(factors: usize, times: usize) -> Self {
        let entries = factors * factors;
        let (variances, covariances) = (Panel::zeros(entries, times), Panel::zeros(entries, times - 1));
        Self { means: Panel::zeros(factors, times), variances, covariances }
    }

    /// Becomes the posterior of `factors` given `information`.
    pub fn smooth(
        &mut self,
        information: &Information,
        factors: &[Ou],
        timeline: &Timeline,
        runtime: &Runtime,
    ) -> Result<JointSums> {
        let [decays, added] = timeline.transitions(factors);
        let transition = |t: usize| (decays.col_as_slice(timeline.groups[t]), added.col_as_slice(timeline.groups[t]));
        let log_determinant = self.filter(information, factors, transition, runtime)?;
        self.look_back(transition, runtime)?;

        let size = factors.len();
        let starts = self.means.column(0).iter().zip(factors);
        let mut innovations: f64 = starts.map(|(mean, factor)| mean * mean / factor.initial_variance).sum();
        for t in 0..timeline.groups.len() {
            let ((decays, added), before, after) = (transition(t), self.means.column(t), self.means.column(t + 1));
            innovations += (0..size).map(|l| (after[l] - decays[l] * before[l]).powi(2) / added[l]).sum::<f64>();
        }
        let trace =
            |t: usize| packed::inner_product(size, information.matrices.column(t), self.variances.column(t), size);
        Ok(JointSums { log_determinant, innovations, uncertainty: (0..self.means.ncols()).map(trace).sum() })
    }

    /// Stores the filtered means and variances. `covariances` holds the inverses of the predicted variances meanwhile.
    fn filter<'a>(
        &mut self,
        information: &Information,
        factors: &[Ou],
        transition: impl Fn(usize) -> (&'a [f64], &'a [f64]),
        runtime: &Runtime,
    ) -> Result<f64> {
        let size = factors.len();
        let (mut variance, mut precision) = (Panel::zeros(size, size), Panel::zeros(size, size));
        let (mut mean, mut surprise) = (vec![0.0; size], vec![0.0; size]);
        for (l, factor) in factors.iter().enumerate() {
            variance.column_mut(l)[l] = factor.initial_variance;
        }
        let mut log_determinant = 0.0;
        for t in 0..self.means.ncols() {
            runtime.check()?;
            if t > 0 {
                let (decays, added) = transition(t - 1);
                mean.iter_mut().zip(decays).for_each(|(mean, decay)| *mean *= decay);
                predict(&mut variance, self.variances.column(t - 1), decays, added);
            }
            log_determinant += invert_into(&mut precision, &variance)?;
            if t > 0 {
                store(self.covariances.column_mut(t - 1), &precision);
            }
            packed::add_to(&mut precision, information.matrices.column(t));
            log_determinant += invert_into(&mut variance, &precision)?;
            symmetrise(variance.view_mut());
            store(self.variances.column_mut(t), &variance);

            surprise.copy_from_slice(information.vectors.column(t));
            packed::subtract_product(&mut surprise, information.matrices.column(t), &mean);
            add_product(&mut mean, &variance, &surprise);
            self.means.column_mut(t).copy_from_slice(&mean);
        }
        Ok(log_determinant)
    }

    fn look_back<'a>(&mut self, transition: impl Fn(usize) -> (&'a [f64], &'a [f64]), runtime: &Runtime) -> Result<()> {
        let size = self.means.nrows();
        let [mut carried, mut gain, mut lagged, mut variance] = std::array::from_fn(|_| Panel::zeros(size, size));
        let mut surprise = vec![0.0; size];
        for t in (0..self.covariances.ncols()).rev() {
            runtime.check()?;
            let decays = transition(t).0;
            // With C filtered and D the decays: gain = C D P^-1, lagged = gain V(t + 1), V = C + (lagged - C D) gain'.
            load(&mut carried, self.variances.column(t));
            for (j, decay) in decays.iter().enumerate() {
                carried.column_mut(j).iter_mut().for_each(|entry| *entry *= decay);
                surprise[j] = self.means.column(t + 1)[j] - decay * self.means.column(t)[j];
            }
            gain.set_product(&carried, square(self.covariances.column(t), size), runtime)?;
            add_product(self.means.column_mut(t), &gain, &surprise);
            lagged.set_product(&gain, square(self.variances.column(t + 1), size), runtime)?;
            store(self.covariances.column_mut(t), &lagged);
            lagged.entries_mut().0.iter_mut().zip(carried.entries().0).for_each(|(entry, carried)| *entry -= carried);
            variance.set_product(&lagged, gain.view().transpose(), runtime)?;
            symmetrise(variance.view_mut());
            for (j, column) in self.variances.column_mut(t).chunks_exact_mut(size).enumerate() {
                column.iter_mut().zip(variance.column(j)).for_each(|(entry, change)| *entry += change);
                column[j] = column[j].max(0.0);
            }
        }
        Ok(())
    }
}
