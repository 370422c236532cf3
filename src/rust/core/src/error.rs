//! What can go wrong in the core.

/// A failure that the caller can report. R checks arguments first, so `Invalid` and `Malformed` mean a damaged object.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("interrupted")]
    Interrupted,
    #[error("the {0} did not converge")]
    Decomposition(&'static str),
    #[error("the estimates stopped being finite")]
    NotFinite,
    #[error("{0}")]
    Invalid(&'static str),
    #[error("`{0}` has the wrong type or shape")]
    Malformed(String),
    #[error("internal error: {0}")]
    Internal(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// Fails with `message` unless `condition` holds.
pub(crate) fn require(condition: bool, message: &'static str) -> Result<()> {
    if condition {
        Ok(())
    } else {
        Err(Error::Invalid(message))
    }
}
