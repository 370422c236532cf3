//! What moves in time.

mod ou;

pub use ou::Ou;
