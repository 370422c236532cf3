//! Slip from displacements over one span of time, which come in sets with noise of their own.
//!
//! Once whitened they are a record of two times, which the smooth model fits. That fit and the sets' noise take turns.

mod noise;

use super::kernel::between_rows;
use super::model::{Fault, Given, Problem, Scales};
use super::space::weighted;
use super::Fit;
use crate::data::{Readings, Variances};
use crate::error::require;
use crate::linalg::{gram, product, symmetric_eigen};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::solvers::Solve;
use faer::{Col, ColRef, Mat, MatRef, Scale};
use noise::{factor, log_density};
pub use noise::{Noise, Set};
use std::ops::Range;

/// How often the noise is estimated.
const ROUNDS: usize = 2;

pub struct Offsets<'a> {
    pub all: Set<'a>,
    pub greens: MatRef<'a, f64>,
    /// The displacements of each set, in turn.
    pub sets: Vec<Range<usize>>,
    /// The most combinations of them to keep.
    pub most_rows: usize,
}

pub struct OffsetFit {
    /// Its rate is the slip.
    pub fit: Fit,
    pub noises: Vec<Noise>,
    /// The combinations that say most about slip, which have independent noise of variance one.
    pub greens: Mat<f64>,
    pub values: Vec<f64>,
    /// Each column, times the residuals of a set, is that set's coefficient for one term of its ramp.
    pub ramp_weights: Mat<f64>,
}

impl Offsets<'_> {
    fn covariance(&self, signal: &Mat<f64>, noises: &[Noise]) -> Mat<f64> {
        let mut covariance = signal.clone();
        for (rows, &noise) in self.sets.iter().zip(noises) {
            let mut block = covariance.get_mut(rows.clone(), rows.clone());
            block += self.all.part(rows).covariance(noise);
        }
        covariance
    }

    /// The Green's functions, the values and the ramps' weights of [`OffsetFit`].
    fn whiten(&self, noises: &[Noise], runtime: &Runtime) -> Result<(Mat<f64>, Vec<f64>, Mat<f64>)> {
        let (mut greens, mut values) = (self.greens.to_owned(), ColRef::from_slice(self.all.values).to_owned());
        let mut ramp_weights = self.all.ramps.transpose().to_owned();
        for (rows, &noise) in self.sets.iter().zip(noises) {
            let set = self.all.part(rows);
            let root = factor(set.covariance(noise), runtime)?;
            root.L().solve_lower_triangular_in_place(greens.get_mut(rows.clone(), ..));
            root.L().solve_lower_triangular_in_place(values.get_mut(rows.clone()).as_mat_mut());
            let weights = root.solve(set.ramps.transpose()) * Scale(set.ramp_variance());
            ramp_weights.get_mut(rows.clone(), ..).copy_from(weights);
        }
        if greens.nrows() > self.most_rows {
            let vectors = symmetric_eigen(gram(greens.as_ref(), runtime)?.as_ref(), runtime)?.1;
            let leading = vectors.subcols(0, self.most_rows).transpose();
            (greens, values) = (product(leading, greens.as_ref(), runtime)?, leading * values);
        }
        Ok((greens, values.iter().copied().collect(), ramp_weights))
    }

    /// Fits each set's noise in turn, given the other sets.
    fn update_noises(&self, signal: &Mat<f64>, noises: &mut [Noise], runtime: &Runtime) -> Result<()> {
        for (at, rows) in self.sets.iter().enumerate() {
            let (covariance, set) = (self.covariance(signal, noises), self.all.part(rows));
            let others: Vec<usize> = (0..self.all.values.len()).filter(|i| !rows.contains(i)).collect();
            let root =
                factor(Mat::from_fn(others.len(), others.len(), |i, j| covariance[(others[i], others[j])]), runtime)?;
            let mut cross = Mat::from_fn(others.len(), rows.len(), |i, j| signal[(others[i], rows.start + j)]);
            let mut known = Col::from_fn(others.len(), |i| self.all.values[others[i]]);
            root.L().solve_lower_triangular_in_place(cross.as_mut());
            root.L().solve_lower_triangular_in_place(known.as_mat_mut());
            let residuals = ColRef::from_slice(set.values) - cross.transpose() * known;
            let left = signal.get(rows.clone(), rows.clone()) - cross.transpose() * &cross;
            noises[at] = set.best_noise(noises[at], residuals.as_ref(), left.as_ref(), runtime)?;
        }
        Ok(())
    }
}

/// Of the `given` scales, only the rate and the length count.
pub fn fit(
    offsets: &Offsets<'_>,
    fault: Fault<'_>,
    given: &Given<'_>,
    progress: &dyn Fn(f64),
    runtime: &Runtime,
) -> Result<OffsetFit> {
    let Set { values, variances, motions, places, ramps } = offsets.all;
    let counts = [variances.len(), motions.len(), offsets.greens.nrows(), places.ncols(), ramps.ncols()];
    let inside = offsets.sets.iter().all(|rows| !rows.is_empty() && rows.end <= values.len());
    require(counts == [values.len(); 5] && places.nrows() == 2 && inside, "shapes differ")?;
    // Over a step of one, a rate that never changes is the slip, and two readings' noise adds up to one.
    let [time_constant, white, none, flicker_time] = [1e9, 0.5f64.sqrt(), 0.0, 1.0].map(Some);
    let scales = Scales { time_constant, white, walk: none, flicker: none, flicker_time, shared: none, ..given.scales };
    let mut noises: Vec<Noise> = offsets.sets.iter().map(|rows| offsets.all.part(rows).usual_noise()).collect();
    let mut round = 0;
    loop {
        let (greens, values, ramp_weights) = offsets.whiten(&noises, runtime)?;
        let record = Mat::from_fn(values.len(), 2, |i, t| t as f64 * values[i]);
        let (kinship, ones) = (Mat::identity(values.len(), values.len()), vec![1.0; values.len()]);
        let readings = Readings { values: record.as_ref(), variances: Variances::Equal, steps: None };
        let problem = Problem { readings, greens: greens.as_ref(), fault, kinship: kinship.as_ref() };
        let forward_patches = if round == ROUNDS { given.forward_patches } else { 0 };
        let given = Given { scales, series_scales: Some(&ones), robust: false, forward_patches, ..*given };
        let progress = |share| progress((round as f64 + share) / (ROUNDS + 1) as f64);
        let mut fit = super::fit(&problem, &given, None, &progress, runtime)?;
        let shaped = weighted(offsets.greens, &fit.envelope) * Scale(fit.scales.rate);
        let signal = between_rows(shaped.as_ref(), (fault.centroids, fit.scales.length), runtime)?;
        if round == ROUNDS {
            let covariance = offsets.covariance(&signal, &noises);
            fit.log_likelihood = [log_density(ColRef::from_slice(offsets.all.values), covariance, runtime)?, 0.0];
            return Ok(OffsetFit { fit, noises, greens, values, ramp_weights });
        }
        offsets.update_noises(&signal, &mut noises, runtime)?;
        round += 1;
    }
}
