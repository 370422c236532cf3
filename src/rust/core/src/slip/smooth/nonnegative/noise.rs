//! The precision `Q` of one series' noise, as it weighs the changes between readings.
//!
//! The filter tracks the sum less the last reading, so slip is never added up over time, nor its pulls added back.

use crate::kalman::Timeline;
use crate::lanes::{dispatch, Lanes};
use crate::linalg::Panel;
use crate::slip::smooth::recursion::{steps, Doubt};
use crate::slip::smooth::Scales;
use pulp::{Simd, WithSimd};

/// For each step: the flicker's carry, decay and gain, the share of the error that stays, and the error's precision.
pub struct Noise(Vec<[f64; 5]>);

impl Noise {
    pub fn new(scales: &Scales, timeline: &Timeline) -> Self {
        let mut doubt = Doubt::none(0.0);
        let all = steps(scales, timeline).into_iter().map(|step| {
            let update = doubt.advance(&step, 0.0, scales.weight(), 1.0);
            [step.carry[0], step.decay[0], update.gain[1], update.inflation.recip(), update.precision]
        });
        Self(all.collect::<Vec<_>>().split_off(1))
    }

    /// Replaces each row of `changes` by `Q` times it.
    pub fn solve(&self, changes: &mut Panel) {
        dispatch(Pass::<true>(self, changes));
        dispatch(Pass::<false>(self, changes));
    }

    /// Turns each row of standard `normals` into a draw whose covariance is `Q`.
    pub fn colour(&self, normals: &mut Panel) {
        for (column, [.., precision]) in normals.columns_mut().zip(&self.0) {
            column.iter_mut().for_each(|entry| *entry *= precision.sqrt());
        }
        dispatch(Pass::<false>(self, normals));
    }
}

/// From changes to their prediction errors over those errors' variances, or else back through the transpose.
struct Pass<'a, const FORWARD: bool>(&'a Noise, &'a mut Panel);

impl<const FORWARD: bool> WithSimd for Pass<'_, FORWARD> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Noise(steps), (entries, stride), zero) = (self.0, self.1.entries_mut(), Lanes::splat(simd, 0.0));
        let mut states = vec![[zero; 2]; stride / S::F64_LANES];
        for turn in 0..steps.len() {
            let (t, mut factors) = (if FORWARD { turn } else { steps.len() - 1 - turn }, [zero; 5]);
            for (factor, value) in factors.iter_mut().zip(steps[t]) {
                *factor = Lanes::splat(simd, value);
            }
            let [carry, decay, gain, stays, precision] = factors;
            for (entry, [last, flicker]) in entries[t * stride..].chunks_exact_mut(S::F64_LANES).zip(&mut states) {
                if FORWARD {
                    let error = Lanes::load(simd, entry) + *last - carry * *flicker;
                    (*last, *flicker) = (stays * error, decay * *flicker + gain * error);
                    (precision * error).store(entry);
                } else {
                    *last = Lanes::load(simd, entry) + stays * *last + gain * *flicker;
                    *flicker = decay * *flicker - carry * *last;
                    last.store(entry);
                }
            }
        }
    }
}
