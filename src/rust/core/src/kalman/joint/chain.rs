//! A joint posterior as a Markov chain, from which its covariance between any two times follows.

use crate::lanes::{dispatch, Lanes, MAX_LANES};
use crate::linalg::squares::{Part, Shape};
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef};
use pulp::{Simd, WithSimd};

/// About its mean, `x(t) = gain(t) x(t - 1) + a draw of variance spread(t)`. A square matrix is one column.
pub struct Chain {
    pub means: Panel,
    pub(super) spreads: Panel,
    pub(super) gains: Panel,
}

impl Chain {
    fn square<'a>(&self, column: &'a [f64]) -> MatRef<'a, f64> {
        MatRef::from_column_major_slice(column, self.means.nrows(), self.means.nrows())
    }

    /// The transition into time `t`, which is not the first.
    pub fn gain(&self, t: usize) -> MatRef<'_, f64> {
        self.square(self.gains.column(t - 1))
    }

    /// The covariance of the whole path, times `vectors`.
    pub fn covariance_times(&self, vectors: Mat<f64>) -> Mat<f64> {
        let path = Panel::copy_of(vectors.as_ref());
        dispatch(Walk { gains: &self.gains, root: 0, path, spreads: Some(&self.spreads) })
    }

    /// The state's variance at each time.
    pub fn variances(&self, runtime: &Runtime) -> Result<Panel> {
        dispatch(Variances { chain: self, runtime })
    }
}

/// Paths about the mean of a chain that runs outward from the time `root`, one for each matrix of standard `normals`.
pub(super) fn draw<const N: usize>(
    (spreads, gains): (&Panel, &Panel),
    root: usize,
    normals: [Mat<f64>; N],
    runtime: &Runtime,
) -> Result<[Mat<f64>; N]> {
    let ((size, times), mut shocks) = (normals[0].shape(), normals.map(|normals| Panel::copy_of(normals.as_ref())));
    let (length, stride) = (times.div_ceil(2).min(512), shocks[0].entries().1);
    let mut tasks: Vec<_> = (0..times).step_by(length).map(|start| (start, Vec::new())).collect();
    for shocks in &mut shocks {
        tasks
            .iter_mut()
            .zip(shocks.entries_mut().0.chunks_mut(length * stride))
            .for_each(|(task, block)| task.1.push(block));
    }
    runtime.map(tasks, |(start, blocks)| dispatch(Colour { spreads, size, stride, start, blocks, runtime }))?;
    Ok(shocks.map(|path| dispatch(Walk { gains, root, path, spreads: None })))
}

/// Turns each time's draw in `path` into its state, outward from the `root`.
struct Walk<'a> {
    gains: &'a Panel,
    root: usize,
    path: Panel,
    /// With these `path` holds information vectors, which first give the draws. The root is then the first time.
    spreads: Option<&'a Panel>,
}

impl WithSimd for Walk<'_> {
    type Output = Mat<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Mat<f64> {
        let ((size, times), mut room) = (self.path.view().shape(), Vec::new());
        let (shape, (path, stride)) = (Shape::<S> { simd, size }, self.path.entries_mut());
        let ([mut square], mut draw) = (shape.squares(&mut room), vec![0.0; stride]);
        let ((gains, step), spreads) = (self.gains.entries(), self.spreads.map_or(&[][..], |all| all.entries().0));
        for t in (0..spreads.len() / step).rev() {
            let (earlier, own) = path.split_at_mut(t * stride);
            if t > 0 {
                square.load(&gains[(t - 1) * step..]);
                for (j, entry) in earlier[(t - 1) * stride..][..size].iter_mut().enumerate() {
                    let mut sum = shape.splat(0.0);
                    for v in 0..shape.height() {
                        sum = square.get(v, j).mul_add(shape.get(own, v), sum);
                    }
                    *entry += sum.sum();
                }
            }
            square.load(&spreads[t * step..]);
            for v in 0..shape.height() {
                shape.set(&mut draw, v, square.apply(own, v));
            }
            own[..stride].copy_from_slice(&draw);
        }
        for before in (0..self.root).rev().chain(self.root..times - 1) {
            let (earlier, later) = path[before * stride..].split_at_mut(stride);
            let (inner, own) = if before < self.root { (later, earlier) } else { (earlier, later) };
            square.load(&gains[before * step..]);
            for v in 0..shape.height() {
                shape.set(own, v, shape.get(own, v) + square.apply(inner, v));
            }
        }
        self.path.view().to_owned()
    }
}

/// Multiplies the standard normals in `blocks`, of the times from `start`, by the Cholesky factors of the spreads.
struct Colour<'a> {
    spreads: &'a Panel,
    size: usize,
    /// Of the blocks' columns.
    stride: usize,
    start: usize,
    blocks: Vec<&'a mut [f64]>,
    runtime: &'a Runtime,
}

impl WithSimd for Colour<'_> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<()> {
        let (shape, stride) = (Shape::<S> { simd, size: self.size }, self.stride);
        let ((spreads, step), mut room, mut shock) = (self.spreads.entries(), Vec::new(), vec![0.0; stride]);
        let [mut root] = shape.squares(&mut room);
        let from_row: Vec<f64> = (0..2 * MAX_LANES).map(|at| f64::from(at >= MAX_LANES)).collect();
        for column in 0..self.blocks.first().map_or(0, |block| block.len() / stride) {
            self.runtime.check()?;
            root.load(&spreads[(self.start + column) * step..]);
            for j in 0..shape.size {
                let first = j / S::F64_LANES;
                for v in first..shape.height() {
                    let mut rest = root.get(v, j);
                    for before in 0..j {
                        rest = rest - root.get(v, before) * shape.splat(root.entry(j, before));
                    }
                    root.set(v, j, rest);
                }
                // Only rounding can leave no variance, and then this part of the draw is all but certain.
                let scale = if root.entry(j, j) > 0.0 { root.entry(j, j).sqrt().recip() } else { 0.0 };
                root.set(first, j, root.get(first, j) * Lanes::load(simd, &from_row[MAX_LANES - j % S::F64_LANES..]));
                for v in 0..shape.height() {
                    root.set(v, j, root.get(v, j) * shape.splat(if v < first { 0.0 } else { scale }));
                }
            }
            for block in &mut self.blocks {
                let normals = &mut block[column * stride..][..stride];
                for v in 0..shape.height() {
                    shape.set(&mut shock, v, root.apply(normals, v));
                }
                normals.copy_from_slice(&shock);
            }
        }
        Ok(())
    }
}

struct Variances<'a> {
    chain: &'a Chain,
    runtime: &'a Runtime,
}

impl WithSimd for Variances<'_> {
    type Output = Result<Panel>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<Panel> {
        let ((size, times), mut room) = (self.chain.means.view().shape(), Vec::new());
        let [mut variance, mut gain, mut lagged] = Shape::<S> { simd, size }.squares(&mut room);
        let ((gains, step), spreads) = (self.chain.gains.entries(), self.chain.spreads.entries().0);
        let mut variances = Panel::zeros(size * size, times);
        for (t, column) in variances.entries_mut().0.chunks_exact_mut(step).enumerate() {
            self.runtime.check()?;
            if t > 0 {
                gain.load(&gains[(t - 1) * step..]);
            }
            lagged.multiply(Part::Whole, Accum::Replace, &gain, variance.view());
            variance.load(&spreads[t * step..]);
            variance.multiply(Part::Lower, Accum::Add, &lagged, gain.view().transpose());
            variance.mirror();
            variance.store(column);
        }
        Ok(variances)
    }
}
