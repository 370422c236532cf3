//! Readings with gaps, error bars and uneven times, and the passes over them. It knows no model.
//!
//! A gap is a missing reading. It has weight zero, and a reading of variance `v` has weight `1 / v`.

mod blocks;
mod interpolation;
mod passes;
mod readings;
mod split;
mod summary;

pub use blocks::{Answer, Blocks, Fields, Request};
pub use passes::Regressions;
pub use readings::{Readings, Variances};
pub use split::Split;
pub use summary::{SeriesWeight, Summary};
