//! What persistent noise adds to the joint filter: a term `-x(t - 1)' C x(t)` in the log density.

use crate::linalg::{multiply_here, packed, Panel};
use faer::Accum;

pub struct Links<'a> {
    blocks: &'a Panel,
    /// `C` and its transpose, with the later time in units of its innovation.
    link: Panel,
    transposed: Panel,
    /// The later draw's variance times `link`.
    shift: Panel,
    explained: Panel,
}

impl<'a> Links<'a> {
    pub fn new(blocks: &'a Panel, size: usize) -> Self {
        let [link, transposed, shift, explained] = std::array::from_fn(|_| Panel::zeros(size, size));
        Self { blocks, link, transposed, shift, explained }
    }

    /// Takes up the link into time `t`, whose draw has variance `spread` and whose innovations have the sizes `root`.
    pub fn arrive(&mut self, t: usize, spread: &Panel, root: impl Fn(usize) -> f64) {
        let (size, (link, stride), (transposed, _)) =
            (spread.nrows(), self.link.entries_mut(), self.transposed.entries_mut());
        let mut entries = self.blocks.column(t).iter();
        for j in 0..size {
            for (i, entry) in (j..size).zip(&mut entries) {
                let (below, above) = (entry * root(i), entry * root(j));
                (link[j * stride + i], link[i * stride + j]) = (below, above);
                (transposed[j * stride + i], transposed[i * stride + j]) = (above, below);
            }
        }
        debug_assert_eq!(self.blocks.nrows(), packed::length(size));
        multiply_here(self.shift.padded_mut(), Accum::Replace, spread.padded(), self.link.view());
        multiply_here(self.explained.padded_mut(), Accum::Replace, self.transposed.padded(), self.shift.view());
    }

    /// How far the earlier state lowers the later draw.
    pub fn shift(&self) -> &Panel {
        &self.shift
    }

    /// Adds the link's share to the earlier time's `precision` and `pull`, where `draw` is the later draw's mean.
    /// `scales` gives a process's earlier innovation size, and its whitened transition.
    pub fn pass_back(
        &self,
        precision: &mut Panel,
        pull: &mut [f64],
        draw: &[f64],
        scales: impl Fn(usize) -> (f64, f64),
    ) {
        let ((entries, stride), shift) = (precision.entries_mut(), self.shift.entries().0);
        for (j, pull) in pull.iter_mut().enumerate() {
            let (root, whitened) = scales(j);
            *pull -= root * self.link.column(j).iter().zip(draw).map(|(link, draw)| link * draw).sum::<f64>();
            for (i, explained) in self.explained.column(j).iter().enumerate().skip(j) {
                let (other_root, other) = scales(i);
                let added = other * shift[j * stride + i] + whitened * shift[i * stride + j] - explained;
                // The filter reads only the lower triangle.
                entries[j * stride + i] += root * other_root * added;
            }
        }
    }
}
