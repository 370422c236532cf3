//! Nesterov's acceleration for the span of the loadings.
//!
//! EM finds a faint factor's loadings as the power method finds an eigenvector with a close neighbour: slowly, and
//! along a steady direction. Rotations within the span are left out, so they do not disturb it.

use crate::linalg::{Panel, Polar};
use crate::runtime::Runtime;
use crate::Result;

/// All the loadings here are transposed. They may be large, so each has its room for good.
pub struct NesterovLoadings {
    /// Where the last M step ended, and where it was carried on to.
    last: [Panel; 2],
    /// The parts of this M step's loadings that are outside the spans of those two.
    outside: [Panel; 2],
    /// The steps since the direction last turned back, or `None` before the first.
    run: Option<usize>,
    polar: Polar,
}

impl NesterovLoadings {
    pub fn new(count: usize, series: usize) -> Self {
        let [last, outside] = [(); 2].map(|()| [(); 2].map(|()| Panel::zeros(count, series)));
        Self { last, outside, run: None, polar: Polar::new(count) }
    }

    /// Carries the M step's `loadings` further along their way.
    pub fn carry(&mut self, loadings: &mut Panel, runtime: &Runtime) -> Result<()> {
        let ([before, carried], [way, gradient]) = (&mut self.last, &mut self.outside);
        let mut run = 0;
        if let Some(earlier) = self.run {
            set_outside(way, loadings, before, runtime)?;
            set_outside(gradient, loadings, carried, runtime)?;
            run = if way.inner_product(gradient) > 0.0 { earlier + 1 } else { 0 };
        }
        self.run = Some(run);
        before.entries_mut().0.copy_from_slice(loadings.entries().0);
        if run > 1 {
            let weight = (run - 1) as f64 / (run + 2) as f64;
            way.entries_mut()
                .0
                .iter_mut()
                .zip(loadings.entries().0)
                .for_each(|(way, from)| *way = from + weight * *way);
            self.polar.factor(loadings, way, runtime)?;
        }
        carried.entries_mut().0.copy_from_slice(loadings.entries().0);
        Ok(())
    }
}

/// Sets `rest` to the part of `new` that is outside the span of `old`.
fn set_outside(rest: &mut Panel, new: &Panel, old: &Panel, runtime: &Runtime) -> Result<()> {
    let mut overlap = Panel::zeros(new.nrows(), new.nrows());
    overlap.set_product(new, old.view().transpose(), runtime)?;
    rest.set_product(&overlap, old.view(), runtime)?;
    rest.entries_mut().0.iter_mut().zip(new.entries().0).for_each(|(inside, new)| *inside = new - *inside);
    Ok(())
}
