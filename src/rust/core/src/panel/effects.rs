//! Paths whose shape is known, and whose size in a series is found by least squares: regressors, jumps, shocks, and the
//! ends of cycles.

use super::estimate::Estimate;
use super::learner::Learner;
use super::loadings::regress;
use super::moments::Moments;
use super::priors;
use crate::linalg::{by_columns, entrywise, product, Panel};
use crate::model::band_products;
use crate::process::Carrier;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Col, Mat};
use std::borrow::Cow;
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
    pub coordinates: Vec<f64>,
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
            self.paths.push(Path { shape: Shape::Carrier(carrier), coordinates: coordinates.col_as_slice(0).to_vec() });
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
    pub fn without_effects(&self, estimate: &Estimate) -> Cow<'_, Mat<f64>> {
        if estimate.effects.iter().all(Vec::is_empty) {
            return Cow::Borrowed(&self.coordinates);
        }
        Cow::Owned(by_columns(
            self.coordinates.nrows(),
            self.coordinates.ncols(),
            #[inline(always)]
            |i, rest| {
                rest.copy_from_slice(self.coordinates.col_as_slice(i));
                for effect in &estimate.effects[i] {
                    rest.iter_mut()
                        .zip(&self.paths[effect.path].coordinates)
                        .for_each(|(rest, x)| *rest -= effect.size * x);
                }
            },
        ))
    }
}

/// A step for each series given the factors. Then what the factors themselves hold of a path moves to the series.
pub fn fit_effects(
    learner: &Learner<'_>,
    effects: &mut [Vec<Effect>],
    moments: &Moments,
    runtime: &Runtime,
) -> Result<()> {
    let mut users = vec![0; learner.paths.len()];
    effects.iter().flatten().for_each(|effect| users[effect.path] += 1);
    let common = (0..users.len()).filter(|&path| users[path] == effects.len()).map(|path| Effect { path, size: 0.0 });
    let (common, mut tasks) = (Vec::from_iter(common), Vec::from_iter(effects.iter_mut().enumerate()));
    tasks.retain(|(_, effects)| !effects.is_empty());
    runtime.map(tasks.chunk_by_mut(|a, b| paths(a.1).eq(paths(b.1))).collect(), |alike| {
        step(learner, alike, [&moments.residuals, &moments.weights], runtime)
    })?;
    if common.is_empty() || moments.means.nrows() == 0 {
        return Ok(());
    }
    let (mut held, weights) =
        (vec![common; moments.means.nrows()], entrywise([moments.factor_spectra.as_ref()], |[x]| x.recip()));
    step(learner, &mut Vec::from_iter(held.iter_mut().enumerate()), [&moments.factors(), &weights], runtime)?;
    for (held, loadings) in held.iter().zip(learner.estimate.loadings.means.col_iter()) {
        for (effects, loading) in effects.iter_mut().zip(loadings.iter()) {
            for effect in effects {
                effect.size +=
                    loading * held.iter().find(|held| held.path == effect.path).map_or(0.0, |held| held.size);
            }
        }
    }
    Ok(())
}

fn paths(effects: &[Effect]) -> impl Iterator<Item = usize> + '_ {
    effects.iter().map(|effect| effect.path)
}

/// Adds to the effects of some `columns` of the `residuals` their weighted regressions. They all have the same paths.
fn step(
    learner: &Learner<'_>,
    columns: &mut [(usize, &mut Vec<Effect>)],
    [residuals, weights]: [&Mat<f64>; 2],
    runtime: &Runtime,
) -> Result<()> {
    let (count, ridge) = (columns[0].1.len(), priors::EFFECT_VARIANCE.recip());
    let mut shapes = Panel::zeros(count, residuals.nrows());
    for (row, path) in shapes.view_mut().row_iter_mut().zip(paths(columns[0].1)) {
        row.iter_mut().zip(&learner.paths[path].coordinates).for_each(|(to, from)| *to = *from);
    }
    let chosen = |of: &Mat<f64>| {
        by_columns(of.nrows(), columns.len(), |j, to| to.copy_from_slice(of.col_as_slice(columns[j].0)))
    };
    let (residuals, weights) = (chosen(residuals), chosen(weights));
    let mut gradients = product(shapes.view(), learner.bands.weighted(&residuals, weights.as_ref()).as_ref(), runtime)?;
    gradients -= Mat::from_fn(count, columns.len(), |e, j| ridge * columns[j].1[e].size);
    let precisions = product(band_products(&learner.bands, &shapes).as_ref(), weights.as_ref(), runtime)?;
    let changes = regress(precisions, &gradients, ridge, runtime)?.means;
    for ((_, effects), changes) in columns.iter_mut().zip(changes.col_iter()) {
        effects.iter_mut().zip(changes.iter()).for_each(|(effect, change)| effect.size += change);
    }
    Ok(())
}
