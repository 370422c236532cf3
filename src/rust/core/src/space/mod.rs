//! Fields over space: their likelihood, kriging, and regressions whose coefficients are such fields. It knows no model.

mod field;
mod harmonics;
mod kernel;
mod partition;
mod regressions;

pub use field::{Field, Kriged};
pub use harmonics::Harmonics;
pub use kernel::Kernel;
pub use partition::Partition;
pub use regressions::posteriors;
