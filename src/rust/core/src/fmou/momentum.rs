//! Nesterov's momentum for the span of the loadings.
//!
//! EM finds a faint factor's loadings as the power method finds an eigenvector with a close neighbour: slowly, and
//! along a steady direction. Rotations within the span are left out, so they do not disturb it.

use crate::linalg::{product, Panel, Polar};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, Scale};

/// All the loadings here are transposed.
pub struct Momentum {
    /// Where the last M step ended, and where it was carried on to.
    last: Option<[Mat<f64>; 2]>,
    /// The steps since the direction last turned back.
    run: usize,
    polar: Polar,
}

impl Momentum {
    pub fn new(count: usize) -> Self {
        Self { last: None, run: 0, polar: Polar::new(count) }
    }

    /// Carries the M step's `loadings` further along their way.
    pub fn carry(&mut self, loadings: &mut Panel, runtime: &Runtime) -> Result<()> {
        let fitted = loadings.view().to_owned();
        if let Some([before, carried]) = &self.last {
            let way = outside(fitted.as_ref(), before.as_ref(), runtime)?;
            let pull = outside(fitted.as_ref(), carried.as_ref(), runtime)?;
            let agreement: f64 = way.col_iter().zip(pull.col_iter()).map(|(way, pull)| way.transpose() * pull).sum();
            self.run = if agreement > 0.0 { self.run + 1 } else { 0 };
            if self.run > 1 {
                let further = &fitted + way * Scale((self.run - 1) as f64 / (self.run + 2) as f64);
                self.polar.factor(loadings, &Panel::copy_of(further.as_ref()), runtime)?;
            }
        }
        self.last = Some([fitted, loadings.view().to_owned()]);
        Ok(())
    }
}

/// The part of `new` that is outside the span of `old`.
fn outside(new: MatRef<'_, f64>, old: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
    Ok(new - product(product(new, old.transpose(), runtime)?.as_ref(), old, runtime)?)
}
