//! Small square matrices inside a SIMD loop over times or series, where a general routine's setting up would cost more
//! than its arithmetic.

use super::inverse::invert_columns;
use super::packed;
pub use super::padded::{Part, Product};
use crate::lanes::Lanes;
pub use crate::lanes::{numbers, numbers_mut};
use faer::{Accum, MatRef};
use pulp::Simd;
use std::ops::Range;

/// The size of a matrix, with the instructions that work on it.
#[derive(Clone, Copy)]
pub struct Shape<S: Simd> {
    pub simd: S,
    pub size: usize,
}

impl<S: Simd> Shape<S> {
    /// The vectors of a column.
    #[inline(always)]
    pub fn height(self) -> usize {
        self.size.div_ceil(S::F64_LANES)
    }

    /// Vectors that cover column `j` from the diagonal down.
    #[inline(always)]
    pub fn lower(self, j: usize) -> Range<usize> {
        j / S::F64_LANES..self.height()
    }

    #[inline(always)]
    pub fn splat(self, value: f64) -> Lanes<S> {
        Lanes::splat(self.simd, value)
    }

    /// Vector `v` of a padded column.
    #[inline(always)]
    pub fn get(self, column: &[f64], v: usize) -> Lanes<S> {
        Lanes::load(self.simd, &column[v * S::F64_LANES..(v + 1) * S::F64_LANES])
    }

    #[inline(always)]
    pub fn set(self, column: &mut [f64], v: usize, lanes: Lanes<S>) {
        lanes.store(&mut column[v * S::F64_LANES..(v + 1) * S::F64_LANES]);
    }

    /// `COUNT` matrices of zeros, which live in `room`.
    #[inline(always)]
    pub fn squares<const COUNT: usize>(self, room: &mut Vec<Lanes<S>>) -> [Square<'_, S>; COUNT] {
        let length = self.size * self.height();
        *room = vec![self.splat(0.0); COUNT * length];
        let inside = Lanes::from_fn(self.simd, |lane| f64::from((self.height() - 1) * S::F64_LANES + lane < self.size));
        let mut parts = room.chunks_exact_mut(length);
        std::array::from_fn(|_| Square { shape: self, inside, vectors: parts.next().expect("there is room") })
    }
}

/// Its columns are filled up to whole vectors with zeros.
pub struct Square<'a, S: Simd> {
    shape: Shape<S>,
    /// One in the rows of a column's last vector that exist, and zero in the rest.
    inside: Lanes<S>,
    /// Always `size * height` of them.
    vectors: &'a mut [Lanes<S>],
}

impl<S: Simd> Square<'_, S> {
    /// Vector `v` of column `j`.
    #[inline(always)]
    pub fn get(&self, v: usize, j: usize) -> Lanes<S> {
        self.vectors[j * self.shape.height() + v]
    }

    #[inline(always)]
    pub fn set(&mut self, v: usize, j: usize, lanes: Lanes<S>) {
        self.vectors[j * self.shape.height() + v] = lanes;
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        self.shape.height() * S::F64_LANES
    }

    #[inline(always)]
    pub fn entry(&self, i: usize, j: usize) -> f64 {
        numbers(self.vectors)[j * self.stride() + i]
    }

    #[inline(always)]
    pub fn set_entry(&mut self, i: usize, j: usize, value: f64) {
        let at = j * self.stride() + i;
        numbers_mut(self.vectors)[at] = value;
    }

    #[inline(always)]
    pub fn view(&self) -> MatRef<'_, f64> {
        let Shape { size, .. } = self.shape;
        // SAFETY: there are `size` columns of this stride.
        unsafe { MatRef::from_raw_parts(self.vectors.as_ptr().cast(), size, size, 1, self.stride() as isize) }
    }

    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        self.vectors.copy_from_slice(other.vectors);
    }

    /// Becomes the start of `values`, where the columns follow one another. Any further values make it quicker.
    #[inline(always)]
    pub fn load(&mut self, values: &[f64]) {
        self.load_part::<false>(values);
    }

    /// The same for a packed matrix. Only the lower triangle means anything afterwards.
    #[inline(always)]
    pub fn load_lower(&mut self, packed: &[f64]) {
        self.load_part::<true>(packed);
    }

    #[inline(always)]
    fn load_part<const PACKED: bool>(&mut self, values: &[f64]) {
        let (shape @ Shape { simd, size }, stride) = (self.shape, self.stride());
        let length = if PACKED { packed::length(size) } else { size * size };
        if values.len() < length - size + stride {
            return load_slowly(numbers_mut(self.vectors), (size, stride), values, PACKED);
        }
        let (mut from, mut to, last) = (values.as_ptr(), self.vectors.as_mut_ptr(), shape.height() - 1);
        for j in 0..size {
            // SAFETY: `from` is where column `j` would have its first row, which is at most `length - size` in.
            unsafe {
                for v in if PACKED { shape.lower(j).start } else { 0 }..last {
                    *to.add(v) = Lanes::read(simd, from.add(v * S::F64_LANES));
                }
                *to.add(last) = Lanes::read(simd, from.add(last * S::F64_LANES)) * self.inside;
                (from, to) = (from.add(if PACKED { size - j - 1 } else { size }), to.add(last + 1));
            }
        }
    }

    /// The reverse of [`Self::load`]. It may write zeros after the last column.
    #[inline(always)]
    pub fn store(&self, values: &mut [f64]) {
        let (Shape { size, .. }, height) = (self.shape, self.shape.height());
        if values.len() < size * size - size + self.stride() {
            let columns = values.chunks_exact_mut(size).zip(numbers(self.vectors).chunks_exact(self.stride()));
            return columns.for_each(|(target, column)| target.copy_from_slice(&column[..size]));
        }
        for j in 0..size {
            for v in 0..height {
                // SAFETY: the last column's padding fits.
                unsafe {
                    self.vectors
                        .get_unchecked(j * height + v)
                        .write(values.as_mut_ptr().add(j * size + v * S::F64_LANES))
                }
            }
        }
    }

    /// Copies the lower triangle over the upper.
    #[inline(always)]
    pub fn mirror(&mut self) {
        let (Shape { simd, size }, stride) = (self.shape, self.stride());
        mirror_columns(simd, numbers_mut(self.vectors), size, stride);
    }

    /// Vector `v` of `self * vector`.
    #[inline(always)]
    pub fn apply(&self, vector: &[f64], v: usize) -> Lanes<S> {
        let mut sums = [self.shape.splat(0.0); 2];
        for (j, &scale) in vector[..self.shape.size].iter().enumerate() {
            // Two sums in turn halve the wait for the last addition.
            sums = [sums[1], self.get(v, j).mul_add(self.shape.splat(scale), sums[0])];
        }
        sums[0] + sums[1]
    }

    /// Parts of the trace of a product of symmetric matrices, from their lower triangles.
    #[inline(always)]
    pub fn trace_with(&self, other: &Self) -> Lanes<S> {
        const COUNTS: [f64; 16] = [0., 0., 0., 0., 0., 0., 0., 0., 1., 2., 2., 2., 2., 2., 2., 2.];
        let [mut near, mut far] = [self.shape.splat(0.0); 2];
        for j in 0..self.shape.size {
            let (first, counts) = (j / S::F64_LANES, Lanes::load(self.shape.simd, &COUNTS[8 - j % S::F64_LANES..]));
            near = (self.get(first, j) * counts).mul_add(other.get(first, j), near);
            for v in first + 1..self.shape.height() {
                far = self.get(v, j).mul_add(other.get(v, j), far);
            }
        }
        near + far + far
    }

    /// As [`super::invert_positive`].
    #[inline(always)]
    pub fn invert(&mut self) -> Option<f64> {
        let stride = self.stride();
        invert_columns(self.shape.simd, numbers_mut(self.vectors), self.shape.size, stride)
    }

    /// Sets `part` to `left * right`, or adds that to it.
    #[inline(always)]
    pub fn multiply(&mut self, part: Part, mode: Accum, left: &Self, right: MatRef<'_, f64>) {
        let (Shape { simd, size }, stride) = (self.shape, self.stride());
        assert!(left.shape.size == size && right.shape() == (size, size));
        let (result, left) = (numbers_mut(self.vectors), numbers(left.vectors));
        Product { result, left, right, height: self.shape.height(), stride, part, mode }.run(simd);
    }
}

/// Copies the lower triangle over the upper, in `size` columns that start at every `stride`.
#[inline(always)]
pub(super) fn mirror_columns<S: Simd>(simd: S, entries: &mut [f64], size: usize, stride: usize) {
    assert!(size <= stride && size * stride <= entries.len());
    let entries = entries.as_mut_ptr();
    for j in 1..size {
        let whole = j / S::F64_LANES;
        // SAFETY: no row or column is beyond `j`.
        unsafe {
            let (row, column) = (entries.add(j), entries.add(j * stride));
            for v in 0..whole {
                let top = v * S::F64_LANES;
                Lanes::from_fn(simd, |lane| *row.add((top + lane) * stride)).write(column.add(top));
            }
            for lane in 0..S::F64_LANES - 1 {
                let i = j.min(whole * S::F64_LANES + lane);
                *column.add(i) = *row.add(i * stride);
            }
        }
    }
}

#[cold]
fn load_slowly(entries: &mut [f64], (size, stride): (usize, usize), mut values: &[f64], packed: bool) {
    for (j, column) in entries.chunks_exact_mut(stride).enumerate() {
        let first = if packed { j } else { 0 };
        column[first..size].copy_from_slice(&values[..size - first]);
        values = &values[size - first..];
    }
}
