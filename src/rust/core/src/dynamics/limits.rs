//! What the dynamics may be.

#[derive(Clone, Copy)]
pub struct Limits {
    pub stationary: bool,
    pub least_correlation: f64,
    /// The least variance.
    pub floor: f64,
}
