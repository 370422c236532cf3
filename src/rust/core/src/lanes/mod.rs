//! SIMD vectors of `f64` with ordinary operators, at the width that the processor offers at run time.

mod strip;

pub use strip::{Strip, StripMut};

use pulp::{Simd, WithSimd};
use std::ops::{Add, Div, Mul, Sub};

/// The widest vector, in doubles.
pub const MAX_LANES: usize = 8;

/// Runs `kernel` with the best instructions of this processor.
pub fn dispatch<K: WithSimd>(kernel: K) -> K::Output {
    #[cfg(test)]
    if let Some(width) = crate::testing::forced_width() {
        return width.dispatch(kernel);
    }
    pulp::Arch::new().dispatch(kernel)
}

/// Runs plain `code` that the compiler may vectorise with those instructions. It must be marked `inline(always)`.
#[inline(always)]
pub fn vectorised<R>(code: impl FnMut() -> R) -> R {
    struct Plain<F>(F);
    impl<R, F: FnMut() -> R> WithSimd for Plain<F> {
        type Output = R;
        #[inline(always)]
        fn with_simd<S: Simd>(mut self, _: S) -> R {
            self.0()
        }
    }
    dispatch(Plain(code))
}

/// Compiles `hot_loop` as a function of its own. Inside a large kernel its values would be kept on the stack.
#[inline(never)]
pub fn apart<S: Simd, R>(simd: S, hot_loop: impl FnOnce() -> R) -> R {
    simd.vectorize(hot_loop)
}

/// Asks for `values` to be brought into the cache, where the processor would be slow to guess it.
#[inline(always)]
pub fn prefetch(values: &[f64]) {
    #[cfg(target_arch = "x86_64")]
    for line in values.chunks(MAX_LANES) {
        use std::arch::x86_64::{_mm_prefetch, _MM_HINT_T0};
        // SAFETY: every x86-64 processor has the instruction, and it changes nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(line.as_ptr().cast()) }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = values;
}

/// The number of doubles in the vectors that [`dispatch`] uses.
#[inline]
pub fn width() -> usize {
    struct Width;
    impl WithSimd for Width {
        type Output = usize;
        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    dispatch(Width)
}

/// One vector. Everything here must inline into the kernel, or it is compiled without the wide instructions.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    simd: S,
    values: S::f64s,
}

#[inline(always)]
pub fn numbers<S: Simd>(vectors: &[Lanes<S>]) -> &[f64] {
    const { assert!(size_of::<Lanes<S>>() == 8 * S::F64_LANES) };
    // SAFETY: a vector is its doubles and nothing else.
    unsafe { std::slice::from_raw_parts(vectors.as_ptr().cast(), vectors.len() * S::F64_LANES) }
}

#[inline(always)]
pub fn numbers_mut<S: Simd>(vectors: &mut [Lanes<S>]) -> &mut [f64] {
    // SAFETY: as above, and any doubles make a vector.
    unsafe { std::slice::from_raw_parts_mut(vectors.as_mut_ptr().cast(), numbers(vectors).len()) }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, values: simd.splat_f64s(value) }
    }

    #[inline(always)]
    pub fn from_fn(simd: S, mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::splat(simd, 0.0);
        for (lane, slot) in bytemuck::cast_slice_mut(std::slice::from_mut(&mut lanes.values)).iter_mut().enumerate() {
            *slot = value(lane);
        }
        lanes
    }

    /// The first lanes' worth of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        Self { simd, values: bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[..S::F64_LANES])) }
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f64]) {
        values[..S::F64_LANES].copy_from_slice(bytemuck::cast_slice(std::slice::from_ref(&self.values)));
    }

    /// # Safety
    /// `source` must point to a vector's worth of doubles.
    #[inline(always)]
    pub unsafe fn read(simd: S, source: *const f64) -> Self {
        Self { simd, values: source.cast::<S::f64s>().read_unaligned() }
    }

    /// # Safety
    /// `target` must point to a vector's worth of doubles that nothing else is using.
    #[inline(always)]
    pub unsafe fn write(self, target: *mut f64) {
        target.cast::<S::f64s>().write_unaligned(self.values);
    }

    /// The lanes, followed by zeros.
    #[inline(always)]
    pub fn to_array(self) -> [f64; MAX_LANES] {
        let mut array = [0.0; MAX_LANES];
        self.store(&mut array);
        array
    }

    /// `self * factor + addend`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self { values: self.simd.mul_add_e_f64s(self.values, factor.values, addend.values), ..self }
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self { values: self.simd.abs_f64s(self.values), ..self }
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.simd.reduce_sum_f64s(self.values)
    }

    /// `yes` in the lanes where `self > other`, and `no` in the rest.
    #[inline(always)]
    pub fn if_above(self, other: Self, yes: Self, no: Self) -> Self {
        let above = self.simd.greater_than_f64s(self.values, other.values);
        Self { values: self.simd.select_f64s(above, yes.values, no.values), ..self }
    }

    #[inline(always)]
    pub fn any_above(self, other: Self) -> bool {
        self.simd.first_true_m64s(self.simd.greater_than_f64s(self.values, other.values)) < S::F64_LANES
    }
}

macro_rules! lane_operator {
    ($operator:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $operator for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self { values: self.simd.$instruction(self.values, other.values), ..self }
            }
        }
    };
}
lane_operator!(Add, add, add_f64s);
lane_operator!(Sub, sub, sub_f64s);
lane_operator!(Mul, mul, mul_f64s);
lane_operator!(Div, div, div_f64s);
