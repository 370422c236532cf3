//! Standard errors and intervals, from summaries of a fit. Nothing here reads a model, so each kind of fit can use it.

mod coefficient;
mod loadings;
mod offsets;
mod own_noise;
mod processes;
mod shared_noise;

pub use coefficient::{covariance, Coefficient, Interval, TimeUnit};
pub use loadings::{loading_variances, Mixing};
pub use offsets::{add_offsets, Bounds};
pub use own_noise::{own_noise_coefficients, OwnNoise};
pub use processes::Factors;
pub use shared_noise::{shared_noise_coefficients, SharedNoise};
