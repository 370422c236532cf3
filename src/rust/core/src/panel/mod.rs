//! The model for real panels: `y_i(t) = L_i z(t) + B_i f(t) + e_i(t)`, on transformed and standardised series.
//!
//! The factors `z` are independent Ornstein-Uhlenbeck processes. The known columns `f` are a constant, harmonics and
//! regressors. Together they are the *predictors* `x = (z, f)`, and `(L_i, B_i)` are series `i`'s *coefficients*.
//!
//! Variational EM fits it with an autoregression for each noise `e_i`, which keeps the state at the size of `z`. Each
//! noise is then split into a persistent *own* part and white noise, and predictions use that split.

mod bands;
mod candidates;
mod coefficients;
mod cycles;
mod finish;
mod fit;
mod gaps;
mod information;
mod model;
mod moments;
mod momentum;
mod noise;
mod own;
mod path;
mod power;
mod precision;
mod pruning;
mod readings;
mod resume;
mod rotation;
mod running;
mod scaling;
mod signal;
mod simulate;
mod step;
#[cfg(test)]
mod tests;
mod wild;

pub use bands::{bands, Bands};
pub use finish::Fit;
pub use fit::{fit, Settings};
pub use model::{Design, Estimate, Own};
pub use readings::standardise;
pub use resume::Earlier;
pub use running::Filter;
pub use scaling::Scaling;
pub use signal::{smooth, Smoothed};
pub use simulate::Generator;
