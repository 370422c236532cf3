//! The paper's model with other dynamics: Matern factors, or factors in a vector autoregression.
//!
//! The readings reach the factors only as [`Evidence`], so nothing but the loadings' update sees the series.

mod autoregression;
mod evidence;
mod fit;
mod matern;
mod posterior;

pub use autoregression::{slopes, AutoregressionSlopes};
pub use evidence::Evidence;
pub use fit::{fit, Estimate, Settings};
pub use posterior::{Factors, Smoothed};
