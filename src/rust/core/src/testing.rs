//! What the unit tests share.

use faer::{Mat, MatRef};
use proptest::test_runner::{Config, RngSeed};
use pulp::{Arch, WithSimd};
use rand::{rngs::Xoshiro256PlusPlus, SeedableRng};
use rand_distr::{Distribution, StandardNormal};
use std::cell::Cell;

#[derive(Clone, Copy)]
pub enum Width {
    Real(Arch),
    /// Eight lanes in portable code, so that AVX-512's width is tested on any processor.
    Emulated,
}

impl Width {
    pub fn dispatch<K: WithSimd>(self, kernel: K) -> K::Output {
        match self {
            Self::Real(arch) => arch.dispatch(kernel),
            Self::Emulated => kernel.with_simd(pulp::Scalar512b),
        }
    }
}

thread_local!(static FORCED_WIDTH: Cell<Option<Width>> = const { Cell::new(None) });

pub fn forced_width() -> Option<Width> {
    FORCED_WIDTH.get()
}

/// Runs `test` once for each vector width.
pub fn at_every_width(test: impl Fn()) {
    let mut widths = vec![Width::Real(Arch::Scalar), Width::Real(Arch::new()), Width::Emulated];
    #[cfg(target_arch = "x86_64")]
    widths.extend(pulp::x86::V3::try_new().map(Arch::V3).map(Width::Real));
    for width in widths.drain(..) {
        FORCED_WIDTH.set(Some(width));
        test();
    }
    FORCED_WIDTH.set(None);
}

/// The same `cases` cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn gaussian(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    Mat::from_fn(rows, columns, |_, _| StandardNormal.sample(&mut rng))
}

pub fn orthonormal(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    gaussian(rows, columns, seed).qr().compute_thin_Q()
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual - expected).abs() <= tolerance * expected.abs(), "{actual} is not {expected}");
}

#[track_caller]
pub fn assert_matrices_close(actual: MatRef<'_, f64>, expected: MatRef<'_, f64>, tolerance: f64) {
    let error = (actual - expected).norm_l2() / expected.norm_l2();
    assert!(error <= tolerance, "the relative error is {error:e}");
}
