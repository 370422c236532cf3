//! The posterior variances at every time, which only the final fit needs.

use super::gain::Gain;
use super::settled::BackStep;
use super::smoother::task_height;
use crate::lanes::{dispatch, Lanes, StripMut};
use crate::linalg::{row_blocks, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatMut;
use pulp::{Simd, WithSimd};

/// `Var z(t)` at each of `times` times, and `Cov(z(t), z(t + 1))` at all but the last.
pub fn posterior_variances(
    factors: &[Ou],
    noise_variance: f64,
    times: usize,
    runtime: &Runtime,
) -> Result<(Panel, Panel)> {
    let (mut variances, mut covariances) = (Panel::zeros(factors.len(), times), Panel::zeros(factors.len(), times - 1));
    let height = task_height(times);
    let blocks =
        row_blocks(variances.padded_mut(), height).into_iter().zip(row_blocks(covariances.padded_mut(), height));
    runtime.map(blocks.collect(), |((start, variances), (_, covariances))| {
        let factors = &factors[start..factors.len().min(start + variances.nrows())];
        dispatch(Variances { factors, noise_variance, variances, covariances });
        Ok(())
    })?;
    Ok((variances, covariances))
}

struct Variances<'a> {
    factors: &'a [Ou],
    noise_variance: f64,
    variances: MatMut<'a, f64>,
    covariances: MatMut<'a, f64>,
}

impl WithSimd for Variances<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let times = self.variances.ncols();
        for (group, factors) in self.factors.chunks(S::F64_LANES).enumerate() {
            let mut variances = StripMut::new(simd, self.variances.as_mut(), group * S::F64_LANES);
            let mut covariances = StripMut::new(simd, self.covariances.as_mut(), group * S::F64_LANES);
            let mut filter = Gain::new(simd, factors, self.noise_variance);
            let noise = Lanes::from_fn(simd, |lane| if lane < factors.len() { self.noise_variance } else { 0.0 });
            let mut changing = true;
            for t in 0..times {
                variances.set(t, filter.gain);
                changing = changing && filter.advance();
            }
            let mut variance = variances.get(times - 1);
            variances.set(times - 1, noise * variance);
            for t in (0..times - 1).rev() {
                let back = BackStep::new(simd, &filter, variances.get(t));
                covariances.set(t, noise * back.next * variance);
                variance = back.variance(variance);
                variances.set(t, noise * variance);
            }
        }
    }
}
