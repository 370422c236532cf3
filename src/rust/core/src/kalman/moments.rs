//! The sums that the scalar smoother leaves.

/// What EM and the likelihood need from one factor (Lemma 4). Expectations are given the data.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    /// `E z(1)^2`.
    pub first: f64,
    /// `E z(n)^2`.
    pub last: f64,
    /// The sum of `E z(t)^2` over the times between.
    pub inner: f64,
    /// The sum of `E (z(t + 1) - sign * z(t))^2`. Unlike the lag-one moment, it keeps its digits near a unit root.
    pub steps: f64,
    /// The [`crate::process::Ou::sign`] in `steps`.
    pub sign: f64,
    /// The sum of `Var z(t)`.
    pub variance: f64,
    /// The sum of the squared one-step errors, each divided by `Q(t) / noise variance`.
    pub errors: f64,
    /// The sum of `log(Q(t) / noise variance)`.
    pub log_determinant: f64,
}
