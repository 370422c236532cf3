//! What the readings say of the factors, averaged over the coefficients' posterior.

use super::gaps::Gaps;
use super::model::{arrival, entries_of, run_length, Design, Estimate};
use super::precision::Precision;
use crate::kalman::Information;
use crate::lanes::{dispatch, Lanes};
use crate::linalg::squares::Shape;
use crate::linalg::{column_blocks, multiply_here, packed, Panel, Sparse};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// The series that are summed at once.
const SLAB: usize = 512;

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
        (precision, gaps): (&Precision<'_>, &Gaps),
        design: &Design<'_>,
        runtime: &Runtime,
    ) -> Result<()> {
        let ((size, series), count, times) = (estimate.means.shape(), estimate.factors.len(), self.links.ncols());
        // A block holds the factors' packed pairs, and then their pairs with each known column.
        let known = (count..size).flat_map(|j| (0..count).map(move |l| (j, l)));
        let pairs: Vec<_> = packed::pairs(count).chain(known).collect();
        let mut totals = Panel::zeros(pairs.len(), 3 * design.timeline.lengths.len() + 3);
        let slabs = runtime.map((0..series).step_by(SLAB).collect(), |first| {
            let slab = first..series.min(first + SLAB);
            Ok((estimate.seconds(slab.clone(), &pairs, 1.0), slab))
        })?;
        for (seconds, slab) in &slabs {
            runtime.check()?;
            multiply_here(
                totals.padded_mut(),
                Accum::Add,
                seconds.padded(),
                precision.total_weights(gaps, slab.clone()).as_ref(),
            );
        }
        let expected = estimate.predictors_along((&estimate.cycles * design.known).as_ref(), design);
        let shifted = estimate.cycles.norm_max() > 0.0;
        let width = run_length(times, (16_384 / pairs.len()).clamp(16, 256));
        let Information { matrices, vectors } = &mut self.information;
        let [matrices, links, vectors] =
            [matrices, &mut self.links, vectors].map(|all| column_blocks(all.view_mut(), width));
        let tasks: Vec<_> = matrices.into_iter().zip(links).zip(vectors).collect();
        runtime.map(tasks, |(((start, mut matrices), (_, mut links)), (_, mut vectors))| {
            // One more time, for its link back, and a column that a vector may overrun into.
            let (own, end) = (start..start + vectors.ncols(), times.min(start + vectors.ncols() + 1));
            let (mut blocks, mut pulls) =
                (Panel::zeros(pairs.len(), 2 * (end - start) + 1), Panel::zeros(count, own.len()));
            let mut weights = Sparse::default();
            for t in start..end {
                let [into, out] = [t, t + 1].map(|t| 3 * arrival(design.timeline, t));
                weights.push(into, 1.0);
                weights.push(out + 1, 1.0);
                weights.end_column();
                weights.push(into + 2, 1.0);
                weights.end_column();
            }
            weights.add_product(&mut blocks, totals.entries());
            for (seconds, slab) in &slabs {
                runtime.check()?;
                set_corrections(&mut weights, (precision, gaps), slab, start..end);
                weights.add_product(&mut blocks, seconds.entries());
                let loadings = Panel::copy_of(estimate.means.get(..count, slab.clone()));
                multiply_here(
                    pulls.padded_mut(),
                    Accum::Add,
                    loadings.padded(),
                    precision.weighted(slab.clone(), own.clone()).view(),
                );
            }
            dispatch(LessExpected { pulls: &mut pulls, blocks: &blocks, expected: &expected, start, shifted });
            vectors.copy_from(pulls.view());
            for column in 0..own.len() {
                for (all, block) in [(&mut matrices, 2 * column), (&mut links, 2 * column + 1)] {
                    entries_of(all.as_mut().col_mut(column))
                        .copy_from_slice(&blocks.column(block)[..packed::length(count)]);
                }
            }
            Ok(())
        })?;
        Ok(())
    }
}

/// Gives `weights` a row for each series of `slab`, and for each time a column of `Q(t, t)` and one of `Q(t - 1, t)`.
fn set_corrections(
    weights: &mut Sparse,
    (precision, gaps): (&Precision<'_>, &Gaps),
    slab: &Range<usize>,
    times: Range<usize>,
) {
    let mut links = Vec::new();
    weights.clear();
    for t in times {
        for correction in gaps.by_time.within(t, slab) {
            let i = correction.at as usize;
            let [own, link] = precision.weights(i, t, correction);
            weights.push(i - slab.start, own);
            links.extend((link != 0.0).then_some((i - slab.start, link)));
        }
        weights.end_column();
        links.drain(..).for_each(|(row, link)| weights.push(row, link));
        weights.end_column();
    }
}

/// Takes from the `pulls` of the times from `start` what the predictors' `expected` values explain. The factors' are
/// zero unless they are `shifted`.
struct LessExpected<'a> {
    pulls: &'a mut Panel,
    blocks: &'a Panel,
    expected: &'a Mat<f64>,
    start: usize,
    shifted: bool,
}

impl WithSimd for LessExpected<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { pulls, blocks, expected, start, shifted }, mut room) = (self, Vec::new());
        let (count, length, (blocks, stride)) = (pulls.nrows(), pulls.ncols(), blocks.entries());
        let (shape, (pulls, step)) = (Shape::<S> { simd, size: count }, pulls.entries_mut());
        let [mut square] = shape.squares(&mut room);
        for index in 0..(2 * length + 2).min(2 * (expected.ncols() - start)) {
            let (column, block) = (index / 2, &blocks[index * stride..]);
            // The times whose pulls the block changes, each with the time that it multiplies.
            let (earlier, later) = (column.wrapping_sub(1), (start + column).saturating_sub(1));
            let uses = if index % 2 == 0 {
                [(column, start + column), (length, 0)]
            } else {
                [(column, later), (earlier, start + column)]
            };
            if shifted {
                square.load_lower(block);
                square.mirror();
            }
            for (column, t) in uses {
                if column >= length {
                    continue;
                }
                let (pull, (factors, known)) = (&mut pulls[column * step..], expected.col_as_slice(t).split_at(count));
                for v in 0..shape.height() {
                    let mut sum = if shifted { square.apply(factors, v) } else { shape.splat(0.0) };
                    for (j, &value) in known.iter().enumerate() {
                        let at = packed::length(count) + j * count + v * S::F64_LANES;
                        sum = Lanes::load(simd, &block[at..]).mul_add(shape.splat(value), sum);
                    }
                    shape.set(pull, v, shape.get(pull, v) - sum);
                }
            }
        }
    }
}
