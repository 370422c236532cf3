//! The methods that the paper compares FMOU with.

mod basis;
pub mod dmd;
pub mod em_var1;
pub mod gppca;
pub mod lam_yao;
mod linear;
mod singular;

pub use linear::{spectral_radius, Autoregression, Forecast, LinearSystem};

/// The number of factors. Each method has its own rule for choosing it.
#[derive(Clone, Copy)]
pub enum FactorCount {
    Given(usize),
    ChosenUpTo(usize),
}
