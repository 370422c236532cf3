//! Fields over space: their likelihood, kriging, and regressions whose coefficients are such fields. It knows no model.

mod field;
mod kernel;
mod partition;
mod regressions;

pub use field::{Field, Kriged};
pub use kernel::Kernel;
pub use partition::Partition;
pub use regressions::posteriors;
