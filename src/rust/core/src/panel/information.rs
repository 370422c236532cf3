//! What the readings say of the factors, averaged over the coefficients' posterior.

use super::model::{entries_of, run_length, runs, Design, Estimate};
use super::noise::{Precision, TILE_TIMES};
use crate::kalman::Information;
use crate::linalg::{column_blocks, multiply_here, packed, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatMut};

/// The blocks of the factors' precision at each time and between neighbours, with the readings' pull.
pub struct Linked {
    pub information: Information,
    pub links: Panel,
}

impl Linked {
    pub fn zeros(count: usize, times: usize) -> Self {
        let blocks = || Panel::zeros(packed::length(count), times);
        Self { information: Information { matrices: blocks(), vectors: Panel::zeros(count, times) }, links: blocks() }
    }

    pub fn parts(&self) -> (&Information, &Panel) {
        (&self.information, &self.links)
    }

    pub fn set(
        &mut self,
        estimate: &Estimate,
        precision: &Precision<'_>,
        design: &Design<'_>,
        runtime: &Runtime,
    ) -> Result<()> {
        let ((size, series), count, times) = (estimate.means.shape(), estimate.factors.len(), self.links.ncols());
        // The factors come first, so their pairs with every predictor lead the packed order.
        let rows = packed::length(size) - packed::length(size - count);
        let slabs = runtime.map(runs(series, 512), |slab| Ok((estimate.seconds(slab.clone(), rows), slab)))?;
        let expected = estimate.predictors_along((&estimate.cycles * design.known).as_ref(), design);
        let shifted = estimate.cycles.norm_max() > 0.0;
        let width = run_length(times, TILE_TIMES.min(times.div_ceil(4).max(32)));
        let Information { matrices, vectors } = &mut self.information;
        let [matrices, links, vectors] =
            [matrices, &mut self.links, vectors].map(|all| column_blocks(all.view_mut(), width));
        let tasks: Vec<_> = matrices.into_iter().zip(links).zip(vectors).collect();
        runtime.map(tasks, |(((start, mut matrices), (_, mut links)), (_, mut vectors))| {
            // One more time, for its link back.
            let (length, end) = (vectors.ncols(), times.min(start + vectors.ncols() + 1));
            let mut blocks = Mat::zeros(rows, 2 * (end - start));
            vectors.fill(0.0);
            for (seconds, slab) in &slabs {
                runtime.check()?;
                let (tile, loadings) =
                    (precision.tile(slab.clone(), start..end), estimate.means.get(..count, slab.clone()));
                multiply_here(blocks.as_mut(), Accum::Add, seconds.as_ref(), tile.weights.as_ref());
                multiply_here(vectors.as_mut(), Accum::Add, loadings, tile.weighted.subcols(0, length));
            }
            for (column, t) in (start..start + length).enumerate() {
                copy_factor_pairs(&mut matrices, column, blocks.col_as_slice(2 * column), (count, size));
                copy_factor_pairs(&mut links, column, blocks.col_as_slice(2 * column + 1), (count, size));
                let neighbours = [(0, t), (1, t.saturating_sub(1)), (3, t + 1)];
                for (offset, time) in neighbours.into_iter().filter(|neighbour| neighbour.1 < times) {
                    let (block, expected) = (blocks.col_as_slice(2 * column + offset), expected.col_as_slice(time));
                    let pull = entries_of(vectors.as_mut().col_mut(column));
                    for l in 0..count {
                        let (entries, first) = (&block[packed::index(size, l, l)..], if shifted { l } else { count });
                        pull[l] -= entries[first - l..].iter().zip(&expected[first..]).map(|(a, b)| a * b).sum::<f64>();
                        if shifted {
                            pull[l + 1..].iter_mut().zip(&entries[1..]).for_each(|(pull, a)| *pull -= a * expected[l]);
                        }
                    }
                }
            }
            Ok(())
        })?;
        Ok(())
    }
}

/// Copies the pairs of the first `count` predictors from a `block` packed for all `size` of them.
fn copy_factor_pairs(target: &mut MatMut<'_, f64>, column: usize, block: &[f64], (count, size): (usize, usize)) {
    let target = entries_of(target.as_mut().col_mut(column));
    for l in 0..count {
        target[packed::index(count, l, l)..][..count - l]
            .copy_from_slice(&block[packed::index(size, l, l)..][..count - l]);
    }
}
