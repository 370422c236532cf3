//! How well each of two filters predicts each of two series.

use super::gain::Gain;
use crate::lanes::{apart, dispatch, Lanes, Strip};
use crate::process::Ou;
use faer::MatRef;
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// Series `a` belongs to filter `i` and `b` to `j`. `i(a, b)` is the sum of products of `i`'s standardised one-step
/// errors on `a` and on `b`, times the noise variance.
#[derive(Clone, Copy, Debug, Default)]
pub struct PairForms {
    /// `i(a, a) + j(b, b)`.
    pub own: f64,
    /// `i(b, b) + j(a, a)`.
    pub swapped: f64,
    /// `i(a, b) - j(a, b)`.
    pub cross: f64,
}

/// The forms of row `l` of `series[0]` with row `l` of `series[1]`, for each `l` that has two filters.
///
/// Both matrices must have rows enough to fill the last vector.
pub fn pair_forms(series: [MatRef<'_, f64>; 2], filters: [&[Ou]; 2], noise_variance: f64) -> Vec<PairForms> {
    dispatch(PairFilter { series, filters, noise_variance })
}

struct PairFilter<'a> {
    series: [MatRef<'a, f64>; 2],
    filters: [&'a [Ou]; 2],
    noise_variance: f64,
}

/// One filter run on both series.
struct Run<S: Simd> {
    filter: Gain<S>,
    predicted: [Lanes<S>; 2],
    /// The forms `(a, a)`, `(b, b)` and `(a, b)`.
    sums: [Lanes<S>; 3],
}

impl<S: Simd> Run<S> {
    #[inline(always)]
    fn new(simd: S, factors: &[Ou], noise_variance: f64) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        Self { filter: Gain::new(simd, factors, noise_variance), predicted: [zero; 2], sums: [zero; 3] }
    }

    #[inline(always)]
    fn read(&mut self, a: Lanes<S>, b: Lanes<S>) {
        let Gain { correlation, precision, gain, .. } = self.filter;
        let (memory, uptake) = (correlation * precision, correlation * gain);
        let (error_a, error_b) = (a - self.predicted[0], b - self.predicted[1]);
        let (weighted_a, weighted_b) = (error_a * precision, error_b * precision);
        self.predicted = [memory.mul_add(self.predicted[0], uptake * a), memory.mul_add(self.predicted[1], uptake * b)];
        self.sums = [
            weighted_a.mul_add(error_a, self.sums[0]),
            weighted_b.mul_add(error_b, self.sums[1]),
            weighted_a.mul_add(error_b, self.sums[2]),
        ];
    }

    /// Reads `times` with the settled gain, and gives the forms.
    #[inline(always)]
    fn finish(self, simd: S, a: Strip<'_, S>, b: Strip<'_, S>, times: Range<usize>) -> [Lanes<S>; 3] {
        let Gain { correlation, precision, gain, .. } = self.filter;
        let (memory, uptake, [mut next_a, mut next_b]) = (correlation * precision, correlation * gain, self.predicted);
        let [aa, bb, ab] = apart(
            simd,
            #[inline(always)]
            move || {
                let [mut aa, mut bb, mut ab] = [Lanes::splat(simd, 0.0); 3];
                for t in times {
                    let (a, b) = (a.get(t), b.get(t));
                    let (error_a, error_b) = (a - next_a, b - next_b);
                    (next_a, next_b) = (memory.mul_add(next_a, uptake * a), memory.mul_add(next_b, uptake * b));
                    (aa, bb, ab) =
                        (error_a.mul_add(error_a, aa), error_b.mul_add(error_b, bb), error_a.mul_add(error_b, ab));
                }
                [aa, bb, ab]
            },
        );
        [aa.mul_add(precision, self.sums[0]), bb.mul_add(precision, self.sums[1]), ab.mul_add(precision, self.sums[2])]
    }
}

impl WithSimd for PairFilter<'_> {
    type Output = Vec<PairForms>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<PairForms> {
        let (pairs, times) = (self.filters[0].len().min(self.filters[1].len()), self.series[0].ncols());
        let mut forms = Vec::with_capacity(pairs);
        for start in (0..pairs).step_by(S::F64_LANES) {
            let (a, b) = (Strip::new(simd, self.series[0], start), Strip::new(simd, self.series[1], start));
            let mut i = Run::new(simd, &self.filters[0][start..pairs], self.noise_variance);
            let mut j = Run::new(simd, &self.filters[1][start..pairs], self.noise_variance);
            let (mut settled, mut changing) = (0, true);
            while changing && settled < times {
                i.read(a.get(settled), b.get(settled));
                j.read(a.get(settled), b.get(settled));
                changing = i.filter.advance() | j.filter.advance();
                settled += 1;
            }
            let [i, j] = [i.finish(simd, a, b, settled..times), j.finish(simd, a, b, settled..times)];
            let (own, swapped) = ((i[0] + j[1]).to_array(), (i[1] + j[0]).to_array());
            let cross = (i[2] - j[2]).to_array();
            let lanes = 0..S::F64_LANES.min(pairs - start);
            forms.extend(lanes.map(|lane| PairForms { own: own[lane], swapped: swapped[lane], cross: cross[lane] }));
        }
        forms
    }
}

#[cfg(test)]
mod tests {
    use super::super::dense::{any_factor, prior_covariance};
    use super::*;
    use crate::testing::{assert_close, at_every_width, gaussian, seeded};
    use faer::linalg::solvers::DenseSolveCore;
    use faer::{Mat, Scale};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(24))]

        #[test]
        fn they_are_the_dense_quadratic_forms(
            pairs in prop::collection::vec((any_factor(), any_factor()), 1..11),
            times in 2..70usize,
        ) {
            let (first, second): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
            let (a, b) = (gaussian(16, times, 1), gaussian(16, times, 2));
            let precision = |factor| {
                let covariance = prior_covariance(factor, times) * Scale(2.0) + Mat::<f64>::identity(times, times);
                covariance.partial_piv_lu().inverse()
            };
            at_every_width(|| {
                let forms = pair_forms([a.as_ref(), b.as_ref()], [&first, &second], 0.5);
                assert_eq!(forms.len(), first.len());
                for (l, forms) in forms.iter().enumerate() {
                    let (i, j, a, b) = (precision(&first[l]), precision(&second[l]), a.row(l), b.row(l));
                    assert_close(forms.own, a * &i * a.transpose() + b * &j * b.transpose(), 1e-9);
                    assert_close(forms.swapped, b * &i * b.transpose() + a * &j * a.transpose(), 1e-9);
                    assert!((forms.cross - a * (&i - &j) * b.transpose()).abs() < 1e-9 * forms.own);
                }
            });
        }
    }
}
