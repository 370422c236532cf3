//! The filter's variance recursion, which does not depend on the data and settles to a constant.

use crate::lanes::Lanes;
use crate::process::Ou;
use pulp::Simd;

/// One filter in each lane. Variances are in units of the noise variance, so the gain is the filtered variance too.
#[derive(Clone, Copy)]
pub struct Gain<S: Simd> {
    pub correlation: Lanes<S>,
    pub innovation: Lanes<S>,
    /// The variance of the next reading, the paper's Q.
    pub reading_variance: Lanes<S>,
    /// `1 / reading_variance`, which is also one less the gain.
    pub precision: Lanes<S>,
    pub gain: Lanes<S>,
    predicted: Lanes<S>,
    one: Lanes<S>,
    tolerance: Lanes<S>,
}

impl<S: Simd> Gain<S> {
    /// The filters of the first factors at the first time. Spare lanes get white noise, which settles at once.
    #[inline(always)]
    pub fn new(simd: S, factors: &[Ou], noise_variance: f64) -> Self {
        let spare = Ou::stationary(0.0, noise_variance);
        let factor = |lane: usize| factors.get(lane).unwrap_or(&spare);
        let (one, noise) = (Lanes::splat(simd, 1.0), Lanes::splat(simd, noise_variance));
        let mut filter = Self {
            correlation: Lanes::from_fn(simd, |lane| factor(lane).correlation),
            innovation: Lanes::from_fn(simd, |lane| factor(lane).innovation_variance) / noise,
            reading_variance: one,
            precision: one,
            gain: one,
            predicted: one,
            one,
            tolerance: Lanes::splat(simd, 1e-15),
        };
        filter.predict(Lanes::from_fn(simd, |lane| factor(lane).initial_variance) / noise);
        filter
    }

    /// The factor's variance one step after its filtered variance was `gain`.
    #[inline(always)]
    pub fn predicted_after(&self, gain: Lanes<S>) -> Lanes<S> {
        (self.correlation * self.correlation).mul_add(gain, self.innovation)
    }

    /// Moves to the next time, and says whether any lane is still changing.
    #[inline(always)]
    pub fn advance(&mut self) -> bool {
        let next = self.predicted_after(self.gain);
        let changing = (next - self.predicted).abs().any_above(self.tolerance * next);
        self.predict(next);
        changing
    }

    #[inline(always)]
    fn predict(&mut self, variance: Lanes<S>) {
        self.predicted = variance;
        self.reading_variance = variance + self.one;
        self.precision = self.one / self.reading_variance;
        self.gain = variance * self.precision;
    }
}
