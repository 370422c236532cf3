//! The covariance of a state of modes. One pass over it makes an update, moves it a step and prepares the next gains.

use super::StateSpace;
use crate::lanes::{Lanes, MAX_LANES};
use crate::linalg::squares::numbers_mut;
use pulp::Simd;
use std::ops::Range;

/// Strips of [`MAX_LANES`] rows, each stored whole. Every vector that it meets is padded with zeros to whole strips.
pub struct Covariance<S: Simd> {
    simd: S,
    size: usize,
    entries: Vec<Lanes<S>>,
    /// What a step adds, and which of each strip's columns it reaches.
    added: Vec<Lanes<S>>,
    reach: Vec<Range<usize>>,
    arrival: Option<usize>,
}

/// What a sweep holds in registers while it passes along one strip.
struct Strip<S: Simd, const UPDATES: usize, const PROBES: usize> {
    lefts: [[Lanes<S>; UPDATES]; MAX_LANES],
    decays: [Lanes<S>; MAX_LANES],
    sums: [[Lanes<S>; PROBES]; MAX_LANES],
}

impl<S: Simd> Covariance<S> {
    /// The vectors in a column of a strip.
    const HEIGHT: usize = MAX_LANES / S::F64_LANES;

    #[inline(always)]
    pub fn zeros(simd: S, size: usize) -> Self {
        let strips = size.div_ceil(MAX_LANES);
        let entries = vec![Lanes::splat(simd, 0.0); strips * size * Self::HEIGHT];
        Self { simd, size, added: entries.clone(), entries, reach: vec![0..0; strips], arrival: None }
    }

    /// Makes every later [`Self::sweep`] add the innovation of this `arrival`.
    #[inline(always)]
    pub fn add_innovation(&mut self, space: &StateSpace, arrival: usize) {
        if self.arrival.replace(arrival) != Some(arrival) {
            let (size, added) = (self.size, numbers_mut(&mut self.added));
            let place = |a: usize, b: usize| (a / MAX_LANES * size + b) * MAX_LANES + a % MAX_LANES;
            space.stationary.iter().for_each(|&(a, b, _)| added[place(a, b)] = 0.0);
            self.reach.fill(size..size);
            for (a, b, entry) in space.innovation(arrival) {
                let reach = &mut self.reach[a / MAX_LANES];
                added[place(a, b)] = entry;
                *reach = if reach.start == size { b..b + 1 } else { reach.start.min(b)..reach.end.max(b + 1) };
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
        probes: [&[f64]; PROBES],
        products: [&mut [f64]; PROBES],
    ) {
        let (simd, size, zero) = (self.simd, self.size, Lanes::splat(self.simd, 0.0));
        let mut rights = [decays; UPDATES];
        for u in 0..UPDATES {
            rights[u] = updates[u][1];
        }
        for (number, reach) in self.reach.iter().enumerate() {
            let (top, first) = (number * MAX_LANES, number * size * Self::HEIGHT);
            let (lefts, sums) = ([[zero; UPDATES]; MAX_LANES], [[zero; PROBES]; MAX_LANES]);
            let mut strip = Strip { lefts, decays: [zero; MAX_LANES], sums };
            for v in 0..Self::HEIGHT {
                strip.decays[v] = Lanes::load(simd, &decays[top + v * S::F64_LANES..]);
                for u in 0..UPDATES {
                    strip.lefts[v][u] = zero - Lanes::load(simd, &updates[u][0][top + v * S::F64_LANES..]);
                }
            }
            let (entries, added) = (&mut self.entries[first..], &self.added[first..]);
            strip.pass::<false>(simd, 0..reach.start, (entries, added), (rights, decays, probes));
            strip.pass::<true>(simd, reach.clone(), (entries, added), (rights, decays, probes));
            strip.pass::<false>(simd, reach.end..size, (entries, added), (rights, decays, probes));
            for v in 0..Self::HEIGHT {
                for p in 0..PROBES {
                    strip.sums[v][p].store(&mut products[p][top + v * S::F64_LANES..]);
                }
            }
        }
    }

    #[inline(always)]
    pub fn variance(&self, mode: usize) -> f64 {
        let column = (mode / MAX_LANES * self.size + mode) * Self::HEIGHT;
        self.entries[column + mode % MAX_LANES / S::F64_LANES].to_array()[mode % S::F64_LANES]
    }
}

impl<S: Simd, const UPDATES: usize, const PROBES: usize> Strip<S, UPDATES, PROBES> {
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn pass<const ADDS: bool>(
        &mut self,
        simd: S,
        columns: Range<usize>,
        (entries, added): (&mut [Lanes<S>], &[Lanes<S>]),
        (mut rights, decays, mut probes): ([&[f64]; UPDATES], &[f64], [&[f64]; PROBES]),
    ) {
        let (height, first, count) = (Covariance::<S>::HEIGHT, columns.start, columns.len());
        for u in 0..UPDATES {
            rights[u] = &rights[u][first..][..count];
        }
        for p in 0..PROBES {
            probes[p] = &probes[p][first..][..count];
        }
        let (decays, added) = (&decays[first..][..count], added[first * height..].chunks_exact(height));
        for ((j, column), added) in (0..count).zip(entries[first * height..].chunks_exact_mut(height)).zip(added) {
            for v in 0..height {
                let mut entry = column[v];
                for u in 0..UPDATES {
                    entry = self.lefts[v][u].mul_add(Lanes::splat(simd, rights[u][j]), entry);
                }
                let decay = self.decays[v] * Lanes::splat(simd, decays[j]);
                entry = if ADDS { entry.mul_add(decay, added[v]) } else { entry * decay };
                column[v] = entry;
                for p in 0..PROBES {
                    self.sums[v][p] = entry.mul_add(Lanes::splat(simd, probes[p][j]), self.sums[v][p]);
                }
            }
        }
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

/// Sets `state` to `decays * (state + scale * direction)`, and gives its product with `probe`.
#[inline(always)]
pub fn advance<S: Simd>(simd: S, state: &mut [f64], scale: f64, [direction, decays, probe]: [&[f64]; 3]) -> f64 {
    let (size, scale, mut sum) = (state.len(), Lanes::splat(simd, scale), Lanes::splat(simd, 0.0));
    let [direction, decays, probe] = [direction, decays, probe].map(|x| x[..size].chunks_exact(S::F64_LANES));
    for (((state, direction), decay), probe) in
        state.chunks_exact_mut(S::F64_LANES).zip(direction).zip(decays).zip(probe)
    {
        let moved = Lanes::load(simd, direction).mul_add(scale, Lanes::load(simd, state)) * Lanes::load(simd, decay);
        moved.store(state);
        sum = moved.mul_add(Lanes::load(simd, probe), sum);
    }
    sum.sum()
}

/// A column of a panel, with its padding.
#[inline(always)]
pub fn padded(panel: &crate::linalg::Panel, column: usize) -> &[f64] {
    let (entries, stride) = panel.entries();
    &entries[column * stride..][..stride]
}
