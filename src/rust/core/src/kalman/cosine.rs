//! The smoother of a stationary factor, on the cosine transform of a complete record.
//!
//! There the factor's precision is diagonal, but for one term of rank one among the even waves and one among the odd,
//! which the record's two ends add. Nothing waits on the time before, so the lanes hold different waves.

use super::Moments;
use crate::lanes::{apart, dispatch, Lanes};
use crate::linalg::{combine_columns, Panel};
use crate::process::Ou;
use faer::MatRef;
use pulp::{Simd, WithSimd};
use std::f64::consts::PI;
use std::ops::Range;

/// Nearer to -1, the sums over steps `z(t + 1) - z(t)` hold too few digits of the innovations.
const LEAST_CORRELATION: f64 = -0.999;
/// The ends' term is a correction, which costs as many digits as this factor strays from one.
const TRUSTED: Range<f64> = 1e-3..1e4;
/// The `steps` of the waves that only fill the last vector.
const SPARE_STEPS: f64 = 2.0;

/// The even or the odd waves `cos(pi j (t + 1/2) / n)`, scaled to unit length.
pub struct Waves {
    /// For each wave: its sum of squared steps, and its first value times the root of two.
    table: Panel,
}

/// What some waves add to a factor's moments.
#[derive(Clone, Copy, Default)]
pub struct WaveSums {
    /// The sum of the first and last means, or their difference, over the root of two, and the variance of that.
    end: [f64; 2],
    /// The means' sum of squares and the sum of the variances. Variances are in units of the noise's.
    all: [f64; 2],
    /// The same for the steps.
    steps: [f64; 2],
    /// The factor by which the ends raise the determinant.
    growth: f64,
}

impl Waves {
    /// The waves of `record`'s rows, which become columns. `parity` is 0 or 1.
    pub fn transform(record: MatRef<'_, f64>, parity: usize) -> (Self, Panel) {
        let times = record.ncols();
        let (count, scale) = ((times + 1 - parity) / 2, (2.0 / times as f64).sqrt());
        let quarter: Vec<f64> = (0..=times).rev().map(|i| (0.5 * PI * i as f64 / times as f64).sin()).collect();
        let mut cosines: Vec<f64> = quarter.iter().copied().chain(quarter.iter().rev().skip(1).map(|x| -x)).collect();
        cosines.extend((1..2 * times).rev().map(|i| cosines[i]).collect::<Vec<_>>());
        let size = |j: usize| if j == 0 { scale * 0.5f64.sqrt() } else { scale };

        // A wave is its own mirror image, or the negative of that, so half of the times are enough.
        let sign = if parity == 0 { 1.0 } else { -1.0 };
        let folded = faer::Mat::from_fn(count, record.nrows(), |t, i| {
            record[(i, t)] + if 2 * t + 1 < times { sign * record[(i, times - 1 - t)] } else { 0.0 }
        });
        let mut waves = Panel::zeros(count, count);
        for (t, column) in waves.columns_mut().enumerate() {
            let (mut phase, step) = (parity * (2 * t + 1), 2 * (2 * t + 1));
            for entry in column {
                *entry = scale * cosines[phase];
                phase = (phase + step).min((phase + step).wrapping_sub(4 * times));
            }
        }
        if parity == 0 {
            waves.view_mut().row_mut(0).fill(size(0));
        }
        let mut transformed = Panel::zeros(count, record.nrows());
        combine_columns(&mut transformed, &waves, folded.as_ref());

        let mut table = Panel::zeros(count, 2);
        table.padded_mut().col_mut(0).fill(SPARE_STEPS);
        for (row, j) in (parity..times).step_by(2).enumerate() {
            table.column_mut(0)[row] = (2.0 * quarter[times - j]).powi(2);
            table.column_mut(1)[row] = 2f64.sqrt() * size(j) * quarter[j];
        }
        (Self { table }, transformed)
    }

    /// Turns each column of `values` from a factor's readings into its means, and sets its `sums`.
    pub fn smooth(&self, values: &mut Panel, factors: &[Ou], noise_variance: f64, sums: &mut [WaveSums]) {
        assert!(values.view().shape() == (self.table.nrows(), factors.len()) && sums.len() == factors.len());
        dispatch(Smoother { table: &self.table, values, factors, noise_variance, sums });
    }
}

impl WaveSums {
    /// The moments but for their `errors`, from the even and the odd waves. `None` if they would have too few digits.
    pub fn moments([even, odd]: [&Self; 2], factor: &Ou, noise_variance: f64, times: usize) -> Option<Moments> {
        if factor.correlation < LEAST_CORRELATION || !TRUSTED.contains(&even.growth) || !TRUSTED.contains(&odd.growth) {
            return None;
        }
        let expected = |even: [f64; 2], odd: [f64; 2]| even[0] + odd[0] + noise_variance * (even[1] + odd[1]);
        let end = |mean: f64| 0.5 * (mean * mean + noise_variance * (even.end[1] + odd.end[1]));
        let (first, last) = (end(even.end[0] + odd.end[0]), end(even.end[0] - odd.end[0]));

        // The product of the diagonal has a closed form.
        let (rho, settled) = (factor.correlation, factor.settled_reading_variance(noise_variance));
        let (memory, n) = ((rho / settled).powi(2), times as f64);
        let geometric_sum = match (1.0 - memory) * n > 40.0 {
            true => (1.0 - memory).recip(),
            false => (n * memory.ln()).exp_m1() / (memory - 1.0),
        };
        let constant = (1.0 - rho).powi(2) + factor.innovation_variance / noise_variance;
        let rest = constant * geometric_sum / ((1.0 - rho) * (1.0 + rho));
        Some(Moments {
            first,
            last,
            inner: (expected(even.all, odd.all) - first - last).max(0.0),
            steps: expected(even.steps, odd.steps),
            sign: 1.0,
            variance: noise_variance * (even.all[1] + odd.all[1]),
            errors: 0.0,
            log_determinant: (n - 1.0) * settled.ln() + (rest * even.growth * odd.growth).ln(),
        })
    }
}

struct Smoother<'a> {
    table: &'a Panel,
    values: &'a mut Panel,
    factors: &'a [Ou],
    noise_variance: f64,
    sums: &'a mut [WaveSums],
}

impl WithSimd for Smoother<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (count, (table, stride)) = (self.table.nrows(), self.table.entries());
        let length = count.next_multiple_of(S::F64_LANES);
        let (steps, ends, mut pulls) = (&table[..length], &table[stride..][..length], vec![0.0; length]);
        let columns = self.values.entries_mut().0.chunks_exact_mut(stride);
        for ((values, factor), sums) in columns.zip(self.factors).zip(self.sums) {
            // The posterior precision, times the noise, is `base + slope * steps` plus `weight * ends ends'`.
            let (rho, noise) = (factor.correlation, self.noise_variance / factor.innovation_variance);
            let (base, slope, weight) = (1.0 + noise * (1.0 - rho).powi(2), noise * rho, noise * rho * (1.0 - rho));
            let values = &mut values[..length];
            let [gains, gain_steps, end, end_mean, pull_squares, pull_steps] =
                shrink(simd, [base, slope], [steps, ends], values, &mut pulls);
            let growth = 1.0 + weight * end;
            let (share, spare) = (weight / growth, (length - count) as f64 / (base + slope * SPARE_STEPS));
            let [squares, step_squares] = correct(simd, share * end_mean, [steps, &pulls], values);
            *sums = WaveSums {
                end: [end_mean / growth, end / growth],
                all: [squares, gains - spare - share * pull_squares],
                steps: [step_squares, gain_steps - SPARE_STEPS * spare - share * pull_steps],
                growth,
            };
        }
    }
}

/// Divides `values` by the diagonal, and `ends` too into `pulls`. Gives the sums that [`Smoother`] names.
#[inline(always)]
fn shrink<S: Simd>(
    simd: S,
    [base, slope]: [f64; 2],
    [steps, ends]: [&[f64]; 2],
    values: &mut [f64],
    pulls: &mut [f64],
) -> [f64; 6] {
    apart(
        simd,
        #[inline(always)]
        move || {
            let (one, base, slope) = (Lanes::splat(simd, 1.0), Lanes::splat(simd, base), Lanes::splat(simd, slope));
            let [mut gains, mut gain_steps, mut end_sum, mut end_mean, mut squares, mut square_steps] =
                [Lanes::splat(simd, 0.0); 6];
            let table = steps.chunks_exact(S::F64_LANES).zip(ends.chunks_exact(S::F64_LANES));
            let own = values.chunks_exact_mut(S::F64_LANES).zip(pulls.chunks_exact_mut(S::F64_LANES));
            for ((step, end), (values, pulls)) in table.zip(own) {
                let (step, end, value) = (Lanes::load(simd, step), Lanes::load(simd, end), Lanes::load(simd, values));
                let gain = one / slope.mul_add(step, base);
                let pull = gain * end;
                let square = pull * pull;
                (gain * value).store(values);
                pull.store(pulls);
                (gains, gain_steps) = (gains + gain, gain.mul_add(step, gain_steps));
                (end_sum, end_mean) = (pull.mul_add(end, end_sum), pull.mul_add(value, end_mean));
                (squares, square_steps) = (squares + square, square.mul_add(step, square_steps));
            }
            [gains.sum(), gain_steps.sum(), end_sum.sum(), end_mean.sum(), squares.sum(), square_steps.sum()]
        },
    )
}

/// Takes `amount * pulls` from `means`, and gives the sums of their squares and of their squared steps.
#[inline(always)]
fn correct<S: Simd>(simd: S, amount: f64, [steps, pulls]: [&[f64]; 2], means: &mut [f64]) -> [f64; 2] {
    apart(
        simd,
        #[inline(always)]
        move || {
            let (amount, zero) = (Lanes::splat(simd, -amount), Lanes::splat(simd, 0.0));
            let (mut squares, mut step_squares) = ([zero; 2], [zero; 2]);
            let table = steps.chunks_exact(S::F64_LANES).zip(pulls.chunks_exact(S::F64_LANES));
            for ((step, pull), means) in table.zip(means.chunks_exact_mut(S::F64_LANES)) {
                let mean = amount.mul_add(Lanes::load(simd, pull), Lanes::load(simd, means));
                mean.store(means);
                let square = mean * mean;
                // Two sums in turn halve the wait for the last addition.
                squares = [squares[1], squares[0] + square];
                step_squares = [step_squares[1], square.mul_add(Lanes::load(simd, step), step_squares[0])];
            }
            [(squares[0] + squares[1]).sum(), (step_squares[0] + step_squares[1]).sum()]
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kalman::smooth;
    use crate::runtime::Runtime;
    use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian, seeded};
    use proptest::prelude::*;

    /// The moments and the even and odd means of the one row of `readings`.
    fn on_waves(readings: MatRef<'_, f64>, factor: Ou) -> (Option<Moments>, [Panel; 2]) {
        let [(even, even_means), (odd, odd_means)] = [0, 1].map(|parity| {
            let ((waves, mut values), mut sums) = (Waves::transform(readings, parity), [WaveSums::default()]);
            waves.smooth(&mut values, &[factor], 0.7, &mut sums);
            (sums[0], values)
        });
        (WaveSums::moments([&even, &odd], &factor, 0.7, readings.ncols()), [even_means, odd_means])
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn it_is_the_kalman_smoother_or_declines(
            (digits, negative) in (0.0..9.0f64, any::<bool>()),
            variance_digits in -9.0..6.0f64,
            times in 3..70usize,
            seed: u64,
        ) {
            let size = 1.0 - 10f64.powf(-digits);
            let factor = Ou::stationary(if negative { -size } else { size }, 10f64.powf(variance_digits));
            at_every_width(|| {
                let (readings, mut means) = (Panel::copy_of(gaussian(1, times, seed).as_ref()), Panel::zeros(1, times));
                let expected = smooth(&readings, &[factor], 0.7, &mut means, &Runtime::default()).unwrap()[0];
                let (Some(actual), halves) = on_waves(readings.view(), factor) else {
                    return assert!(digits > 2.9, "{factor:?} is ordinary");
                };
                for (parity, half) in halves.iter().enumerate() {
                    assert_matrices_close(half.view(), Waves::transform(means.view(), parity).1.view(), 1e-9);
                }
                let all = |m: &Moments| m.first + m.inner + m.last;
                let steps = if negative { 2.0 * (all(&actual) + actual.inner) - actual.steps } else { actual.steps };
                assert_close(steps, expected.steps, 1e-9);
                for field in [all, |m: &Moments| m.first, |m: &Moments| m.last, |m: &Moments| m.variance] {
                    assert_close(field(&actual), field(&expected), 1e-10);
                }
                assert!((actual.log_determinant - expected.log_determinant).abs() < 1e-10);
            });
        }
    }

    #[test]
    fn the_transform_is_the_direct_sum() {
        for times in [2, 3, 16, 37] {
            let (record, n) = (gaussian(3, times, 1), times as f64);
            for parity in [0, 1] {
                let waves = faer::Mat::from_fn((times + 1 - parity) / 2, times, |row, t| {
                    let j = (2 * row + parity) as f64;
                    (PI * j * (t as f64 + 0.5) / n).cos() * (if j == 0.0 { 1.0 } else { 2.0 } / n).sqrt()
                });
                let actual = Waves::transform(record.as_ref(), parity).1;
                assert_matrices_close(actual.view(), (waves * record.transpose()).as_ref(), 1e-13);
            }
        }
    }
}
