//! A panel of very many series. Given the factors they are independent, so a sample is fitted jointly, every series is
//! then learnt given the sample's factors, and sums over them all refine those factors.
//!
//! Series are taken in batches for speed, but nothing that one gets depends on the others of its batch: the prior and
//! the numbers of steps are fixed, and its draws are seeded by its number. So any cut into blocks has the same answer.

mod factors;
mod prior;
mod series;
mod signal;

pub use factors::{factors_at, refine, stand_in, Factors, Sums};
pub use prior::{fit_sample, Prior};
pub use series::{learn, Learnt};
pub use signal::{smooth, Block};

use rand::{rngs::Xoshiro256PlusPlus, SeedableRng};

/// The series of a batch: enough to share its transforms' set-up, and few enough that its tables take megabytes.
fn batch_width(times: usize) -> usize {
    ((1 << 17) / times).max(16)
}

/// The random numbers of the series that has this `number` in the panel.
fn stream(number: usize) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(number as u64)
}
