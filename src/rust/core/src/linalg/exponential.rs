//! An exponential without branches or tables, so that a loop over it runs in SIMD lanes. The library's does not.

use std::f64::consts::LOG2_E;

/// `exp(x)` to rounding, for `x` within 700 of zero.
#[inline(always)]
pub fn exponential(x: f64) -> f64 {
    // Adding this leaves the nearest whole number in the last bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    // The first part's multiples are exact.
    const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut power) = ([1.0; 14], 1);
        while power < terms.len() {
            terms[power] = terms[power - 1] / power as f64;
            power += 1;
        }
        terms
    };
    let rounded = x * LOG2_E + ROUNDER;
    let rest = x - (rounded - ROUNDER) * LN_2[0] - (rounded - ROUNDER) * LN_2[1];
    let (square, mut even, mut odd) = (rest * rest, TAYLOR[12], TAYLOR[13]);
    for pair in (0..6).rev() {
        (even, odd) = (even * square + TAYLOR[2 * pair], odd * square + TAYLOR[2 * pair + 1]);
    }
    (even + odd * rest) * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_is_the_library_exponential() {
        for x in (-7000..=7000).map(|at| f64::from(at) * 0.09991) {
            assert!((super::exponential(x) / x.exp() - 1.0).abs() < 1e-15, "{x}");
        }
    }
}
