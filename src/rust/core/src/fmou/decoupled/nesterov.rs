//! Nesterov's acceleration for the means that the loadings are fitted to.
//!
//! EM finds a faint factor as the power method finds an eigenvector with a close neighbour: slowly, and along a steady
//! direction. Any loadings are valid, so a step that overshoots shows in the likelihood and is taken again plainly.

use crate::linalg::Panel;

/// Most fits are nearly done after this many steps, and need no help.
const PLAIN_STEPS: usize = 12;

#[derive(Default)]
pub struct NesterovMeans {
    steps: usize,
    /// The steps since it last came to rest.
    run: usize,
    /// The means at the last step.
    last: Option<Panel>,
}

impl NesterovMeans {
    /// The `means`, carried further along their way. `None` while it is at rest.
    pub fn carry(&mut self, means: &Panel) -> Option<Panel> {
        self.steps += 1;
        if self.steps < PLAIN_STEPS {
            return None;
        }
        let mut further = self.last.replace(means.clone())?;
        self.run += 1;
        let weight = self.run as f64 / (self.run + 3) as f64;
        for (further, now) in further.entries_mut().0.iter_mut().zip(means.entries().0) {
            *further = now + weight * (now - *further);
        }
        Some(further)
    }

    pub fn rest(&mut self) {
        (self.run, self.last) = (0, None);
    }
}
