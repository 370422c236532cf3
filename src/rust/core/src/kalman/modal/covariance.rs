//! The covariance of a state of modes. One pass over it makes an update, moves it a step and prepares the next gains.

use super::StateSpace;
use crate::lanes::{numbers, numbers_mut, Lanes};
use pulp::Simd;
use std::array::from_fn;
use std::ops::Range;

/// The vectors in a column of a strip, but for the last. Each sum then has another's latency to hide in.
const HEIGHT: usize = 2;

/// Strips of rows, each stored whole. Every vector that it meets is padded to whole lanes.
pub struct Covariance<S: Simd> {
    simd: S,
    size: usize,
    entries: Vec<Lanes<S>>,
    /// What a step adds, and which of each strip's columns it reaches.
    added: Vec<Lanes<S>>,
    reach: Vec<Range<usize>>,
    arrival: Option<usize>,
}

/// The vectors of a [`Covariance::sweep`].
#[derive(Clone, Copy)]
pub struct Sweep<'a, const UPDATES: usize, const PROBES: usize> {
    pub updates: [[&'a [f64]; 2]; UPDATES],
    pub decays: &'a [f64],
    pub probes: [&'a [f64]; PROBES],
}

/// What a sweep holds in registers while it passes along one strip.
struct Strip<S: Simd, const VECTORS: usize, const UPDATES: usize, const PROBES: usize> {
    lefts: [[Lanes<S>; UPDATES]; VECTORS],
    decays: [Lanes<S>; VECTORS],
    sums: [[Lanes<S>; PROBES]; VECTORS],
}

impl<S: Simd> Covariance<S> {
    const ROWS: usize = HEIGHT * S::F64_LANES;

    #[inline(always)]
    pub fn zeros(simd: S, size: usize) -> Self {
        let (entries, reach) = (vec![Lanes::splat(simd, 0.0); size.div_ceil(S::F64_LANES) * size], 0..0);
        Self {
            simd,
            size,
            added: entries.clone(),
            entries,
            reach: vec![reach; size.div_ceil(Self::ROWS)],
            arrival: None,
        }
    }

    /// Where entry `(a, b)` lies among the numbers.
    fn place(size: usize, a: usize, b: usize) -> usize {
        let top = a / Self::ROWS * Self::ROWS;
        top * size + b * Self::ROWS.min((size - top).next_multiple_of(S::F64_LANES)) + a - top
    }

    /// Makes every later [`Self::sweep`] add the innovation of this `arrival`.
    #[inline(always)]
    pub fn add_innovation(&mut self, space: &StateSpace, arrival: usize) {
        if self.arrival.replace(arrival) != Some(arrival) {
            let (size, added) = (self.size, numbers_mut(&mut self.added));
            space.stationary.iter().for_each(|&(a, b, _)| added[Self::place(size, a, b)] = 0.0);
            self.reach.fill(size..size);
            for (a, b, entry) in space.innovation(arrival) {
                let reach = &mut self.reach[a / Self::ROWS];
                added[Self::place(size, a, b)] = entry;
                *reach = if reach.start == size { b..b + 1 } else { reach.start.min(b)..reach.end.max(b + 1) };
            }
        }
    }

    /// Subtracts the outer product of each pair of `updates`, lets the modes decay, adds any innovation, and then sets
    /// each of `products` to the matrix times one of `probes`.
    #[inline(always)]
    pub fn sweep<const UPDATES: usize, const PROBES: usize>(
        &mut self,
        sweep: Sweep<'_, UPDATES, PROBES>,
        mut products: [&mut [f64]; PROBES],
    ) {
        for number in 0..self.reach.len() {
            if self.size - number * Self::ROWS > S::F64_LANES {
                self.strip::<HEIGHT, UPDATES, PROBES>(number, sweep, &mut products);
            } else {
                self.strip::<1, UPDATES, PROBES>(number, sweep, &mut products);
            }
        }
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn strip<const VECTORS: usize, const UPDATES: usize, const PROBES: usize>(
        &mut self,
        number: usize,
        sweep: Sweep<'_, UPDATES, PROBES>,
        products: &mut [&mut [f64]; PROBES],
    ) {
        let (simd, size, zero, reach) =
            (self.simd, self.size, Lanes::splat(self.simd, 0.0), self.reach[number].clone());
        let (top, first) = (number * Self::ROWS, number * HEIGHT * size);
        let mut strip =
            Strip { lefts: [[zero; UPDATES]; VECTORS], decays: [zero; VECTORS], sums: [[zero; PROBES]; VECTORS] };
        for v in 0..VECTORS {
            strip.decays[v] = Lanes::load(simd, &sweep.decays[top + v * S::F64_LANES..]);
            for u in 0..UPDATES {
                strip.lefts[v][u] = zero - Lanes::load(simd, &sweep.updates[u][0][top + v * S::F64_LANES..]);
            }
        }
        let (entries, added) = (&mut self.entries[first..], &self.added[first..]);
        strip.pass::<false>(simd, 0..reach.start, (entries, added), sweep);
        strip.pass::<true>(simd, reach.clone(), (entries, added), sweep);
        strip.pass::<false>(simd, reach.end..size, (entries, added), sweep);
        for v in 0..VECTORS {
            for p in 0..PROBES {
                strip.sums[v][p].store(&mut products[p][top + v * S::F64_LANES..]);
            }
        }
    }

    #[inline(always)]
    pub fn variance(&self, mode: usize) -> f64 {
        numbers(&self.entries)[Self::place(self.size, mode, mode)]
    }
}

impl<S: Simd, const VECTORS: usize, const UPDATES: usize, const PROBES: usize> Strip<S, VECTORS, UPDATES, PROBES> {
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn pass<const ADDS: bool>(
        &mut self,
        simd: S,
        columns: Range<usize>,
        (entries, added): (&mut [Lanes<S>], &[Lanes<S>]),
        Sweep { mut updates, decays, mut probes }: Sweep<'_, UPDATES, PROBES>,
    ) {
        if columns.is_empty() {
            return;
        }
        for u in 0..UPDATES {
            updates[u][1] = &updates[u][1][..columns.end];
        }
        for p in 0..PROBES {
            probes[p] = &probes[p][..columns.end];
        }
        let (decays, places) = (&decays[..columns.end], columns.start * VECTORS..columns.end * VECTORS);
        let pairs = entries[places.clone()].chunks_exact_mut(VECTORS).zip(added[places].chunks_exact(VECTORS));
        for (j, (column, added)) in columns.zip(pairs) {
            // Read before any store, these are loaded once for all the vectors.
            let (rights, probes) = (from_fn::<_, UPDATES, _>(|u| updates[u][1][j]), probes.map(|probe| probe[j]));
            let decay = Lanes::splat(simd, decays[j]);
            for v in 0..VECTORS {
                let mut entry = column[v];
                for u in 0..UPDATES {
                    entry = self.lefts[v][u].mul_add(Lanes::splat(simd, rights[u]), entry);
                }
                let decay = self.decays[v] * decay;
                entry = if ADDS { entry.mul_add(decay, added[v]) } else { entry * decay };
                column[v] = entry;
                for p in 0..PROBES {
                    self.sums[v][p] = entry.mul_add(Lanes::splat(simd, probes[p]), self.sums[v][p]);
                }
            }
        }
    }
}

/// Sets `sum` to that of some vectors, each times its scale.
#[inline(always)]
pub fn combine<S: Simd, const N: usize>(simd: S, sum: &mut [f64], terms: [(f64, &[f64]); N]) {
    for (at, sum) in sum.chunks_exact_mut(S::F64_LANES).enumerate() {
        let mut total = Lanes::splat(simd, 0.0);
        for (scale, vector) in terms {
            total = Lanes::load(simd, &vector[at * S::F64_LANES..]).mul_add(Lanes::splat(simd, scale), total);
        }
        total.store(sum);
    }
}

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
