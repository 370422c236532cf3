//! How the processes move, as maps that take each one's own state by a small square.

use crate::kalman::Timeline;
use crate::linalg::small::{self, apply, transposed, Square};
use crate::linalg::Panel;
use crate::process::{Move, Process};
use std::array::from_fn;

pub type Blocks<const N: usize> = Vec<Square<f64, N>>;

/// How the state comes to a time: `x(t) = roots * (whitened * x(t - 1) + a standard normal draw)`.
pub struct Arrival<const N: usize> {
    pub roots: Blocks<N>,
    pub whitened: Blocks<N>,
    /// The transpose of `whitened`.
    pub backward: Blocks<N>,
}

/// The arrival at the first time, and then one for each length of step.
pub struct Arrivals<'a, const N: usize>(Vec<Arrival<N>>, &'a Timeline);

impl<'a, const N: usize> Arrivals<'a, N> {
    pub fn new(processes: &[impl Process<N>], timeline: &'a Timeline) -> Self {
        let arrival = |step: Option<f64>| {
            let (roots, whitened): (_, Blocks<N>) = (processes.iter().map(|process| Move::into_time(process, step)))
                .map(|Move { transition, innovation }| (small::root(&innovation), transition))
                .map(|(root, next)| (root, step.map_or(next, |_| small::product(&small::inverse(root), &next))))
                .unzip();
            Arrival { roots, backward: whitened.iter().map(transposed).collect(), whitened }
        };
        Self([None].into_iter().chain(timeline.lengths.iter().copied().map(Some)).map(arrival).collect(), timeline)
    }

    pub fn at(&self, t: usize) -> &Arrival<N> {
        &self.0[t.checked_sub(1).map_or(0, |before| self.1.groups[before] + 1)]
    }
}

/// Sets `result` to `blocks * vector`.
pub fn map_vector<const N: usize>(result: &mut [f64], blocks: &[Square<f64, N>], vector: &[f64]) {
    for (l, block) in blocks.iter().enumerate() {
        let mapped = apply(block, &from_fn(|a| vector[a * blocks.len() + l]));
        (0..N).for_each(|a| result[a * blocks.len() + l] = mapped[a]);
    }
}

/// Sets `result` to `left * middle * right'`, where `middle` has its columns one after another.
pub fn sandwich<const N: usize>(result: &mut Panel, left: &[Square<f64, N>], middle: &[f64], right: &[Square<f64, N>]) {
    let count = left.len();
    for (l, block) in right.iter().enumerate() {
        let parts: [[&[f64]; N]; N] = from_fn(|a| from_fn(|b| &middle[((b * count + l) * N + a) * count..][..count]));
        for (b, mix) in block.iter().enumerate() {
            let mut rows = result.column_mut(b * count + l).chunks_exact_mut(count);
            let targets: [&mut [f64]; N] = from_fn(|_| &mut rows.next().expect("N parts")[..count]);
            for (k, left) in left.iter().enumerate() {
                let mapped = apply(left, &from_fn(|a| small::dot(mix, &from_fn(|c| parts[a][c][k]))));
                (0..N).for_each(|a| targets[a][k] = mapped[a]);
            }
        }
    }
}
