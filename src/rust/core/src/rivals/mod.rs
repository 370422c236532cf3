//! The methods that the paper compares FMOU with.

mod basis;
pub mod dmd;
pub mod em_var1;
pub mod gppca;
pub mod lam_yao;
mod linear;
mod singular;

pub use linear::{spectral_radius, Forecast, LinearSystem, VectorAutoregression};
