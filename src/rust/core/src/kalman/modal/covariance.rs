//! The covariance of a state of modes. One pass over it makes an update, moves it a step and prepares the next gains.

use super::StateSpace;
use crate::lanes::Lanes;
use crate::linalg::squares::numbers_mut;
use pulp::Simd;

/// Strips one vector high, each stored whole. Every vector that it meets is padded with zeros to whole strips.
pub struct Covariance<S: Simd> {
    simd: S,
    size: usize,
    entries: Vec<Lanes<S>>,
    /// What a step adds, and how many of each strip's columns it reaches.
    added: Vec<Lanes<S>>,
    reach: Vec<usize>,
    arrival: Option<usize>,
}

impl<S: Simd> Covariance<S> {
    #[inline(always)]
    pub fn zeros(simd: S, size: usize) -> Self {
        let strips = size.div_ceil(S::F64_LANES);
        let entries = vec![Lanes::splat(simd, 0.0); strips * size];
        Self { simd, size, added: entries.clone(), entries, reach: vec![0; strips], arrival: None }
    }

    /// Makes every later [`Self::sweep`] add the innovation of this `arrival`.
    #[inline(always)]
    pub fn add_innovation(&mut self, space: &StateSpace, arrival: usize) {
        if self.arrival.replace(arrival) != Some(arrival) {
            let (size, added) = (self.size, numbers_mut(&mut self.added));
            let place = |a: usize, b: usize| (a / S::F64_LANES * size + b) * S::F64_LANES + a % S::F64_LANES;
            space.stationary.iter().for_each(|&(a, b, _)| added[place(a, b)] = 0.0);
            self.reach.fill(0);
            for (a, b, entry) in space.innovation(arrival) {
                added[place(a, b)] = entry;
                self.reach[a / S::F64_LANES] = self.reach[a / S::F64_LANES].max(b + 1);
            }
        }
    }

    /// Subtracts the outer product of each pair of `updates`, lets the modes decay, adds any innovation, and then sets
    /// each of `products` to the matrix times one of `probes`.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    pub fn sweep<const UPDATES: usize, const PROBES: usize>(
        &mut self,
        updates: [[&[f64]; 2]; UPDATES],
        decays: &[f64],
        mut probes: [&[f64]; PROBES],
        products: [&mut [f64]; PROBES],
    ) {
        let (simd, size, zero) = (self.simd, self.size, Lanes::splat(self.simd, 0.0));
        let mut rights = [&decays[..size]; UPDATES];
        for u in 0..UPDATES {
            rights[u] = &updates[u][1][..size];
        }
        for p in 0..PROBES {
            probes[p] = &probes[p][..size];
        }
        for (strip, &reach) in self.reach.iter().enumerate() {
            let (top, reach) = (strip * S::F64_LANES, reach.min(size));
            let (entries, added) = (&mut self.entries[strip * size..][..size], &self.added[strip * size..][..size]);
            let (decay, decays) = (Lanes::load(simd, &decays[top..]), &decays[..size]);
            let (mut lefts, mut sums) = ([zero; UPDATES], [[zero; PROBES]; 2]);
            for u in 0..UPDATES {
                lefts[u] = zero - Lanes::load(simd, &updates[u][0][top..]);
            }
            for j in 0..size {
                let mut entry = entries[j];
                for u in 0..UPDATES {
                    entry = lefts[u].mul_add(Lanes::splat(simd, rights[u][j]), entry);
                }
                entry = entry * (decay * Lanes::splat(simd, decays[j]));
                if j < reach {
                    entry = entry + added[j];
                }
                entries[j] = entry;
                // Two sums take turns, so that neither waits on its last step.
                sums = [sums[1], sums[0]];
                for p in 0..PROBES {
                    sums[0][p] = entry.mul_add(Lanes::splat(simd, probes[p][j]), sums[0][p]);
                }
            }
            for p in 0..PROBES {
                (sums[0][p] + sums[1][p]).store(&mut products[p][top..]);
            }
        }
    }

    #[inline(always)]
    pub fn variance(&self, mode: usize) -> f64 {
        self.entries[mode / S::F64_LANES * self.size + mode].to_array()[mode % S::F64_LANES]
    }
}

/// For vectors that are padded to whole strips.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, left: &[f64], right: &[f64]) -> f64 {
    let mut sum = Lanes::splat(simd, 0.0);
    for (a, b) in left.chunks_exact(S::F64_LANES).zip(right.chunks_exact(S::F64_LANES)) {
        sum = Lanes::load(simd, a).mul_add(Lanes::load(simd, b), sum);
    }
    sum.sum()
}

/// Sets `state` to `decays * (state + scale * direction)`.
#[inline(always)]
pub fn advance<S: Simd>(simd: S, state: &mut [f64], scale: f64, direction: &[f64], decays: &[f64]) {
    let vectors = direction.chunks_exact(S::F64_LANES).zip(decays.chunks_exact(S::F64_LANES));
    for (state, (direction, decay)) in state.chunks_exact_mut(S::F64_LANES).zip(vectors) {
        let moved = Lanes::load(simd, direction).mul_add(Lanes::splat(simd, scale), Lanes::load(simd, state));
        (moved * Lanes::load(simd, decay)).store(state);
    }
}

/// A column of a panel, with its padding.
#[inline(always)]
pub fn padded(panel: &crate::linalg::Panel, column: usize) -> &[f64] {
    let (entries, stride) = panel.entries();
    &entries[column * stride..][..stride]
}
