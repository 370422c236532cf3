//! Slip on a fault from displacements at the surface.
//!
//! Space is in local kilometres: east, north and up. FMOU itself knows nothing of faults: [`Modes`] gives it loadings,
//! and [`Chain`] carries its posterior, or NIF's, back to the patches.

mod chain;
mod greens;
mod mesh;
mod modes;
pub mod modified_nif;
pub mod nif;
mod quadrature;
pub mod smooth;

pub use chain::Chain;
pub use greens::{displacements, Dislocation};
pub use mesh::{Mesh, Orientation, Point, Triangle};
pub use modes::Modes;
