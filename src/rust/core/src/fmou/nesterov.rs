//! Nesterov's acceleration for the span of the loadings.
//!
//! EM finds a faint factor's loadings as the power method finds an eigenvector with a close neighbour: slowly, and
//! along a steady direction. Rotations within the span are left out, so they do not disturb it.

use crate::linalg::{Panel, Polar};
use crate::runtime::Runtime;
use crate::Result;

/// All the loadings here are transposed.
pub struct NesterovLoadings {
    /// Where the last M step ended, and where it was carried on to.
    last: Option<[Panel; 2]>,
    /// The steps since the direction last turned back.
    run: usize,
    polar: Polar,
}

impl NesterovLoadings {
    pub fn new(count: usize) -> Self {
        Self { last: None, run: 0, polar: Polar::new(count) }
    }

    /// Carries the M step's `loadings` further along their way.
    pub fn carry(&mut self, loadings: &mut Panel, runtime: &Runtime) -> Result<()> {
        let fitted = loadings.clone();
        if let Some([before, carried]) = &self.last {
            let mut way = outside(&fitted, before, runtime)?;
            let gradient = outside(&fitted, carried, runtime)?;
            let agreement: f64 =
                way.entries().0.iter().zip(gradient.entries().0).map(|(way, gradient)| way * gradient).sum();
            self.run = if agreement > 0.0 { self.run + 1 } else { 0 };
            if self.run > 1 {
                let weight = (self.run - 1) as f64 / (self.run + 2) as f64;
                way.entries_mut()
                    .0
                    .iter_mut()
                    .zip(fitted.entries().0)
                    .for_each(|(way, from)| *way = from + weight * *way);
                self.polar.factor(loadings, &way, runtime)?;
            }
        }
        self.last = Some([fitted, loadings.clone()]);
        Ok(())
    }
}

/// The part of `new` that is outside the span of `old`.
fn outside(new: &Panel, old: &Panel, runtime: &Runtime) -> Result<Panel> {
    let (mut overlap, mut rest) = (Panel::zeros(new.nrows(), new.nrows()), Panel::zeros(new.nrows(), new.ncols()));
    overlap.set_product(new, old.view().transpose(), runtime)?;
    rest.set_product(&overlap, old.view(), runtime)?;
    rest.entries_mut().0.iter_mut().zip(new.entries().0).for_each(|(inside, new)| *inside = new - *inside);
    Ok(rest)
}
