//! What can go wrong in the core.

/// A failure that the caller can report. R checks arguments first, so `Invalid` and `Malformed` mean a damaged object.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("interrupted")]
    Interrupted,
    #[error("memory ran out")]
    OutOfMemory,
    #[error("a thread could not start ({0})")]
    Threads(String),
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

impl Error {
    /// Unwinds to [`crate::runtime::without_panic`], which returns this error. It is for allocations, which may fail
    /// anywhere.
    pub fn raise(self) -> ! {
        std::panic::resume_unwind(Box::new(self))
    }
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
