//! Plane rotations inside the span of the loadings, the direction along which EM crawls.
//!
//! For each pair of factors the rotation that raises the likelihood most has a closed form. Pairs are met as in an
//! odd-even sorting network: neighbours in a row of seats rotate and then change seats. Every round is therefore a set
//! of disjoint pairs in SIMD lanes, and d rounds meet every pair once.
//!
//! Only the projected data are rotated. The next polar step brings the loadings along.

use crate::dynamics::best_angle;
use crate::kalman::condensed::Pairs;
use crate::kalman::pair_forms;
use crate::lanes::{dispatch, width, Lanes, StripMut, MAX_LANES};
use crate::linalg::{row_blocks, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatMut;
use pulp::{Simd, WithSimd};
use std::slice::ChunksMut;

/// With more factors than this, a sweep stops early and the next ones meet the remaining pairs.
const MAX_ROUNDS: usize = 16;

/// The order in which pairs meet.
pub struct Seats {
    /// The factor in each seat.
    factors: Vec<usize>,
    round: usize,
}

impl Seats {
    pub fn new(count: usize) -> Self {
        Self { factors: (0..count).collect(), round: 0 }
    }

    fn rounds_in_a_sweep(&self) -> usize {
        self.factors.len().min(MAX_ROUNDS)
    }

    /// Gives the next round's first seat and its pairs, who then change seats.
    fn next_round(&mut self) -> (usize, Vec<[usize; 2]>) {
        let first_seat = self.round % 2;
        self.round += 1;
        let meet = |pair: &mut [usize]| {
            pair.swap(0, 1);
            [pair[1], pair[0]]
        };
        (first_seat, self.factors[first_seat..].chunks_exact_mut(2).map(meet).collect())
    }

    /// As [`Rotations::sweep`], for a condensed record. It rotates the transposed `loadings`.
    pub fn sweep(&mut self, mut pairs: Pairs, loadings: &mut Panel, runtime: &Runtime) -> Result<()> {
        for _ in 0..self.rounds_in_a_sweep() {
            runtime.check()?;
            for [a, b] in self.next_round().1 {
                pairs.rotate(loadings, [a, b], best_angle(&pairs.forms(a, b)));
            }
        }
        Ok(())
    }
}

pub struct Rotations {
    seats: Seats,
    /// The projected data of the even seats, and of the odd ones.
    even: Panel,
    odd: Panel,
}

impl Rotations {
    pub fn new(factors: usize, times: usize) -> Self {
        // Odd rounds read the even seats from the second on, so those need one more row of padding.
        let even =
            Panel::zeros(factors.div_ceil(2).max((factors.saturating_sub(1) / 2).next_multiple_of(width()) + 1), times);
        Self { seats: Seats::new(factors), even, odd: Panel::zeros(factors / 2, times) }
    }

    /// Rotates pairs of rows of `projected`, each so that the likelihood rises most.
    pub fn sweep(
        &mut self,
        projected: &mut Panel,
        factors: &[Ou],
        noise_variance: f64,
        runtime: &Runtime,
    ) -> Result<()> {
        self.each_seat(projected, runtime, |factor, seat| *seat = *factor)?;
        for _ in 0..self.seats.rounds_in_a_sweep() {
            self.play_round(factors, noise_variance, runtime)?;
        }
        self.each_seat(projected, runtime, |factor, seat| *factor = *seat)
    }

    /// Calls `copy` with each entry of `projected` and its place in the seats.
    fn each_seat(
        &mut self,
        projected: &mut Panel,
        runtime: &Runtime,
        copy: impl Fn(&mut f64, &mut f64) + Sync,
    ) -> Result<()> {
        let [all, even, odd] = [projected, &mut self.even, &mut self.odd].map(|panel| {
            let (entries, stride) = panel.entries_mut();
            entries.chunks_mut(4096 * stride).map(move |block| block.chunks_mut(stride))
        });
        let work = |((all, even), odd): ((ChunksMut<'_, f64>, ChunksMut<'_, f64>), ChunksMut<'_, f64>)| {
            for ((column, even), odd) in all.zip(even).zip(odd) {
                for (index, pair) in self.seats.factors.chunks(2).enumerate() {
                    copy(&mut column[pair[0]], &mut even[index]);
                    if let Some(&factor) = pair.get(1) {
                        copy(&mut column[factor], &mut odd[index]);
                    }
                }
            }
            Ok(())
        };
        runtime.map(all.zip(even).zip(odd).collect(), work).map(drop)
    }

    fn play_round(&mut self, factors: &[Ou], noise_variance: f64, runtime: &Runtime) -> Result<()> {
        let (first_seat, pairs) = self.seats.next_round();
        let (even, odd) = (self.even.padded_mut(), self.odd.padded_mut());
        let (left, right) = if first_seat == 0 { (even, odd) } else { (odd, even.split_at_row_mut(1).1) };
        let (firsts, seconds): (Vec<_>, Vec<_>) = pairs.iter().map(|&[a, b]| (factors[a], factors[b])).unzip();
        rotate_by_pairs([left, right], [&firsts, &seconds], noise_variance, runtime)
    }
}

fn rotate_by_pairs(
    [left, right]: [MatMut<'_, f64>; 2],
    [firsts, seconds]: [&[Ou]; 2],
    noise_variance: f64,
    runtime: &Runtime,
) -> Result<()> {
    let height = task_height(left.ncols());
    let blocks = row_blocks(left, height).into_iter().zip(row_blocks(right, height));
    let tasks = blocks.zip(firsts.chunks(height).zip(seconds.chunks(height))).collect();
    runtime.map(tasks, |(((_, left), (_, right)), (firsts, seconds))| {
        let forms = pair_forms([left.as_ref(), right.as_ref()], [firsts, seconds], noise_variance);
        let angles: Vec<(f64, f64)> = forms.iter().map(best_angle).collect();
        dispatch(RotateAndSwap { left, right, angles: &angles });
        Ok(())
    })?;
    Ok(())
}

/// Enough pairs to be worth a task.
fn task_height(times: usize) -> usize {
    (8192 / times).max(1).next_multiple_of(MAX_LANES)
}

struct RotateAndSwap<'a> {
    left: MatMut<'a, f64>,
    right: MatMut<'a, f64>,
    angles: &'a [(f64, f64)],
}

impl WithSimd for RotateAndSwap<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let times = self.left.ncols();
        for (group, angles) in self.angles.chunks(S::F64_LANES).enumerate() {
            let mut left = StripMut::new(simd, self.left.as_mut(), group * S::F64_LANES);
            let mut right = StripMut::new(simd, self.right.as_mut(), group * S::F64_LANES);
            // A rotation and a swap make a reflection. Lanes without a pair get the identity.
            let stay_left = Lanes::from_fn(simd, |lane| angles.get(lane).map_or(1.0, |angle| -angle.0));
            let stay_right = Lanes::from_fn(simd, |lane| angles.get(lane).map_or(1.0, |angle| angle.0));
            let cross = Lanes::from_fn(simd, |lane| angles.get(lane).map_or(0.0, |angle| angle.1));
            for t in 0..times {
                let (a, b) = (left.get(t), right.get(t));
                left.set(t, stay_left.mul_add(a, cross * b));
                right.set(t, stay_right.mul_add(b, cross * a));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kalman::dense::any_factor;
    use crate::kalman::smooth;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian, seeded};
    use faer::Mat;
    use proptest::prelude::*;

    fn errors(projected: &Panel, factors: &[Ou]) -> f64 {
        let moments = smooth(projected, factors, 1.0, &mut projected.clone(), &Runtime::default()).unwrap();
        moments.iter().map(|moments| moments.errors).sum()
    }

    fn swept(rows: &Mat<f64>, factors: &[Ou]) -> Panel {
        let mut projected = Panel::copy_of(rows.as_ref());
        Rotations::new(factors.len(), rows.ncols()).sweep(&mut projected, factors, 1.0, &Runtime::default()).unwrap();
        projected
    }

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn a_sweep_is_a_rotation_that_improves_the_fit(
            factors in prop::collection::vec(any_factor(), 2..80),
            seed: u64,
        ) {
            at_every_width(|| {
                let rows = gaussian(factors.len(), 30, seed);
                let after = swept(&rows, &factors);
                let inner_products = after.padded().transpose() * after.padded();
                assert_matrices_close(inner_products.as_ref(), (rows.transpose() * &rows).as_ref(), 1e-13);
                assert!(errors(&after, &factors) < errors(&Panel::copy_of(rows.as_ref()), &factors));
            });
        }

        #[test]
        fn no_angle_on_a_grid_beats_the_closed_form(first in any_factor(), second in any_factor(), seed: u64) {
            let (rows, factors) = (gaussian(2, 25, seed), [first, second]);
            let best = errors(&swept(&rows, &factors), &factors);
            for degrees in 0..180 {
                let (sin, cos) = f64::from(degrees).to_radians().sin_cos();
                let turned = faer::mat![[cos, sin], [-sin, cos]] * &rows;
                prop_assert!(best <= errors(&Panel::copy_of(turned.as_ref()), &factors) * (1.0 + 1e-12));
            }
        }
    }
}
