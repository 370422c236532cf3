//! Paths whose shape is known, and whose size in a series is found by least squares: regressors, jumps, shocks, and the
//! ends of cycles.

use super::estimate::Estimate;
use super::learner::Learner;
use super::loadings::regress;
use super::moments::Moments;
use super::priors;
use crate::linalg::{packed, product};
use crate::process::Carrier;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Col, Mat};
use std::f64::consts::{PI, TAU};

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Carrier(Carrier),
    /// The cosine transform mirrors the record at both ends, which puts two kinks into a cycle of this frequency. They
    /// are no part of the model, and left in they would pass for noise at every frequency.
    Kink(f64),
}

pub struct Path {
    pub shape: Shape,
    pub coordinates: Col<f64>,
}

/// A path, by its number, with its size in one series.
#[derive(Clone, Copy)]
pub struct Effect {
    pub path: usize,
    pub size: f64,
}

impl Learner<'_> {
    /// Gives these `series` an effect of `carrier`.
    pub fn add_effect(
        &mut self,
        carrier: Carrier,
        series: impl Iterator<Item = usize>,
        runtime: &Runtime,
    ) -> Result<()> {
        let path = self.paths.iter().position(|path| path.shape == Shape::Carrier(carrier)).unwrap_or(self.paths.len());
        if path == self.paths.len() {
            let values = self.grid.times.carried(carrier).swap_remove(0);
            let coordinates = self.dictionary.basis.analyse(faer::ColRef::from_slice(&values).as_mat(), runtime)?;
            self.paths.push(Path { shape: Shape::Carrier(carrier), coordinates: coordinates.col(0).to_owned() });
        }
        series.for_each(|i| self.estimate.effects[i].push(Effect { path, size: 0.0 }));
        Ok(())
    }

    /// Gives every series the two kinks of a cycle. They leave its peak alone.
    pub fn add_kinks(&mut self, frequency: f64, runtime: &Runtime) -> Result<()> {
        let (cells, peak) = (self.grid.times.count(), TAU * frequency * self.grid.step);
        for sign in [1.0f64, -1.0] {
            let cosine = |j: usize| {
                let angle = PI * j as f64 / cells as f64;
                let is_apart = (angle - peak).abs() * cells as f64 > priors::PEAK_WIDTH * PI;
                if is_apart {
                    sign.powi(j as i32) * (0.5 * angle).cos() / (angle.cos() - peak.cos())
                } else {
                    0.0
                }
            };
            let coordinates = self.dictionary.basis.of_cosines(Col::from_fn(cells, cosine), runtime)?;
            self.estimate
                .effects
                .iter_mut()
                .for_each(|effects| effects.push(Effect { path: self.paths.len(), size: 0.0 }));
            self.paths.push(Path { shape: Shape::Kink(frequency), coordinates });
        }
        Ok(())
    }

    /// The coordinates less the effects.
    pub fn without_effects(&self, estimate: &Estimate) -> Mat<f64> {
        let mut rest = self.coordinates.clone();
        for (i, effect) in
            estimate.effects.iter().enumerate().flat_map(|(i, all)| all.iter().map(move |effect| (i, effect)))
        {
            let pairs = rest.col_as_slice_mut(i).iter_mut().zip(self.paths[effect.path].coordinates.iter());
            pairs.for_each(|(rest, shape)| *rest -= effect.size * shape);
        }
        rest
    }
}

/// A step for each series given the factors. Then what the factors themselves hold of a path moves to the series.
pub fn fit_effects(learner: &Learner<'_>, estimate: &mut Estimate, moments: &Moments, runtime: &Runtime) -> Result<()> {
    let (effects, mut users) = (&mut estimate.effects, vec![0; learner.paths.len()]);
    effects.iter().flatten().for_each(|effect| users[effect.path] += 1);
    let tasks = effects.iter_mut().enumerate().filter(|(_, effects)| !effects.is_empty()).collect();
    runtime.map(tasks, |(i, effects): (usize, &mut Vec<Effect>)| {
        step(learner, effects, [&moments.residuals, &moments.weights], i, runtime)
    })?;
    let common = (0..users.len()).filter(|&path| users[path] == effects.len()).map(|path| Effect { path, size: 0.0 });
    let (common, weights) =
        (Vec::from_iter(common), faer::zip!(&moments.factor_spectra).map(|faer::unzip!(x)| x.recip()));
    for l in 0..if common.is_empty() { 0 } else { moments.means.ncols() } {
        let mut held = common.clone();
        step(learner, &mut held, [&moments.means, &weights], l, runtime)?;
        for (effects, loading) in effects.iter_mut().zip(estimate.loadings.means.col(l).iter()) {
            for effect in effects {
                effect.size +=
                    loading * held.iter().find(|held| held.path == effect.path).map_or(0.0, |held| held.size);
            }
        }
    }
    Ok(())
}

/// Adds to `effects` the weighted regression of column `p` of the `residuals` on their paths.
fn step(
    learner: &Learner<'_>,
    effects: &mut [Effect],
    [residuals, weights]: [&Mat<f64>; 2],
    p: usize,
    runtime: &Runtime,
) -> Result<()> {
    let (count, ridge) = (effects.len(), priors::EFFECT_VARIANCE.recip());
    let paths = Mat::from_fn(residuals.nrows(), count, |row, j| learner.paths[effects[j].path].coordinates[row]);
    let weighted = learner.bands.weighted(
        &paths,
        faer::MatRef::from_column_major_slice_with_stride(weights.col_as_slice(p), weights.nrows(), count, 0),
    );
    let (precision, gradient) =
        (product(weighted.transpose(), paths.as_ref(), runtime)?, weighted.transpose() * residuals.col(p));
    let precision = Col::from_iter(packed::pairs(count).map(|at| precision[at])).as_mat().to_owned();
    let found =
        regress(&precision, &Mat::from_fn(count, 1, |j, _| gradient[j] - ridge * effects[j].size), ridge, runtime)?;
    effects.iter_mut().zip(&found[0].mean).for_each(|(effect, change)| effect.size += change);
    Ok(())
}
