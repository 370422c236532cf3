//! Householder's reduction of a symmetric matrix to tridiagonal form.
//!
//! Each reflection passes over the lower triangle once, applying the last reflection and multiplying by its own. With
//! several columns in flight and whole vectors only, this is twice as fast as faer's, and can be interrupted.

use super::{column_blocks, multiply_here};
use crate::lanes::{dispatch, Lanes, MAX_LANES};
use crate::runtime::Runtime;
use crate::Result;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::householder;
use faer::{Accum, Conj, Mat, MatMut, MatRef, Par};
use pulp::{Simd, WithSimd};

/// The diagonal blocks of this size are kept whole, so that every column starts on a vector.
const BLOCK: usize = MAX_LANES;
/// The columns in flight.
const COLUMNS: usize = 4;
/// The reflections that are undone in one product.
const BUNDLE: usize = 16;
/// Entries of the triangle that are worth a task.
const TASK_ENTRIES: usize = 6_000;

/// The orthogonal `Q` of `matrix = Q T Q'`, as a product of reflections.
pub struct Reflections {
    /// Reflection `j` is along column `j`, which is zero down to row `j` and one in the next.
    normals: Mat<f64>,
    size: usize,
}

impl Reflections {
    /// Reduces `matrix / scale`, and gives `T`'s diagonal and its subdiagonal, which ends in a zero.
    pub fn reduce(matrix: MatRef<'_, f64>, scale: f64, runtime: &Runtime) -> Result<(Self, [Vec<f64>; 2])> {
        let (size, padded) = (matrix.nrows(), matrix.nrows().next_multiple_of(BLOCK));
        let (mut work, shrink) = (Mat::zeros(padded, padded), scale.recip());
        for j in 0..size {
            let top = j / BLOCK * BLOCK;
            faer::zip!(work.col_mut(j).subrows_mut(top, size - top), matrix.col(j).subrows(top, size - top))
                .for_each(|faer::unzip!(scaled, entry)| *scaled = entry * shrink);
        }
        let [mut diagonal, mut subdiagonal] = [(); 2].map(|()| vec![0.0; size]);
        // The matrix is `work` less `last * partner'` and its transpose.
        let [mut last, mut partner, mut normal] = [(); 3].map(|()| Mat::<f64>::zeros(padded, 1));
        for j in 0..size {
            let (v, w, u) = (last.col_as_slice(0), partner.col_as_slice(0), normal.col_as_slice_mut(0));
            u[..j].fill(0.0);
            for ((u, entry), (other_v, other_w)) in
                u[j..].iter_mut().zip(&work.col_as_slice(j)[j..]).zip(v[j..].iter().zip(&w[j..]))
            {
                *u = entry - other_v * w[j] - other_w * v[j];
            }
            diagonal[j] = std::mem::take(&mut u[j]);
            if j + 2 >= size {
                subdiagonal[j] = if j + 1 < size { u[j + 1] } else { 0.0 };
                continue;
            }
            let weight;
            (subdiagonal[j], weight) = reflect_onto_first(&mut u[j + 1..]);
            let image = update_and_multiply(work.as_mut(), j + 1, [v, w, u], runtime)?;
            let along = 0.5 * weight * (image.col(0).transpose() * normal.col(0));
            let (u, w) = (normal.col_as_slice(0), partner.col_as_slice_mut(0));
            w[j] = 0.0;
            for ((w, y), u) in w[j + 1..].iter_mut().zip(&image.col_as_slice(0)[j + 1..]).zip(&u[j + 1..]) {
                *w = weight * (y - along * u);
            }
            work.col_as_slice_mut(j).copy_from_slice(u);
            std::mem::swap(&mut last, &mut normal);
        }
        Ok((Self { normals: work, size }, [diagonal, subdiagonal]))
    }

    /// Multiplies `vectors` by `Q`.
    pub fn apply(&self, vectors: MatMut<'_, f64>, runtime: &Runtime) -> Result<()> {
        let (height, count) = (self.size - 1, self.size.saturating_sub(2));
        if count == 0 {
            return Ok(());
        }
        let normals = self.normals.submatrix(1, 0, height, count);
        // faer undoes a bundle with the inner products of its normals, halved on the diagonal.
        let mut products = Mat::zeros(BUNDLE, count);
        runtime.map(column_blocks(products.as_mut(), BUNDLE), |(start, block)| {
            let width = block.ncols();
            let (bundle, mut block) =
                (normals.submatrix(start, start, height - start, width), block.subrows_mut(0, width));
            multiply_here(block.as_mut(), Accum::Replace, bundle.transpose(), bundle);
            (0..width).for_each(|j| block[(j, j)] *= 0.5);
            Ok(())
        })?;
        runtime.map(column_blocks(vectors.subrows_mut(1, height), 32), |(_, block)| {
            let scratch = householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<f64>(
                height,
                BUNDLE,
                block.ncols(),
            );
            householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
                normals,
                products.as_ref(),
                Conj::No,
                block,
                Par::Seq,
                MemStack::new(&mut MemBuffer::new(scratch)),
            );
            Ok(())
        })?;
        Ok(())
    }
}

/// Turns `column` into the normal `u` of the reflection `I - weight * uu'` that leaves it only a first entry. Gives that
/// entry and the weight.
fn reflect_onto_first(column: &mut [f64]) -> (f64, f64) {
    let length = super::sum_of_squares(MatRef::from_column_major_slice(column, column.len(), 1)).sqrt();
    // So short a column is nothing beside a matrix of unit size, and its squares have lost their digits.
    if length < 1e-140 {
        column.fill(0.0);
        column[0] = 1.0;
        return (0.0, 2.0);
    }
    let signed = length.copysign(column[0]);
    let head = column[0] + signed;
    let shrink = head.recip();
    column.iter_mut().for_each(|entry| *entry *= shrink);
    column[0] = 1.0;
    (-signed, head / signed)
}

/// Takes `vw' + wv'` from the rows and columns of `work` from `first` on, and multiplies them by `u`.
fn update_and_multiply(
    work: MatMut<'_, f64>,
    first: usize,
    vectors: [&[f64]; 3],
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let (size, mut start) = (work.nrows(), first / COLUMNS * COLUMNS);
    let (left, mut rest) = (size - start, work.split_at_col_mut(start).1);
    let count = 1usize << (left * left / 2 / TASK_ENTRIES).clamp(1, 2 + left / 256).ilog2();
    let mut images = Mat::zeros(size, count);
    let mut tasks = Vec::with_capacity(count);
    for (later, (_, image)) in (0..count).rev().zip(column_blocks(images.as_mut(), 1)) {
        // Equal areas of the triangle.
        let end = size - (left as f64 * (later as f64 / count as f64).sqrt()) as usize / COLUMNS * COLUMNS;
        let columns;
        (columns, rest) = rest.split_at_col_mut(end - start);
        tasks.push(Pass { columns, start, vectors, image });
        start = end;
    }
    runtime.map(tasks, |pass| {
        dispatch(pass);
        Ok(())
    })?;
    let (mut sum, others) = images.split_at_col_mut(1);
    others.col_iter().for_each(|other| sum += other.as_mat());
    Ok(images)
}

struct Pass<'a> {
    columns: MatMut<'a, f64>,
    start: usize,
    vectors: [&'a [f64]; 3],
    image: MatMut<'a, f64>,
}

impl WithSimd for Pass<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { mut columns, start, vectors: [v, w, u], image } = self;
        let size = columns.nrows();
        let image = image.col_mut(0).try_as_col_major_mut().expect("column-major").as_slice_mut();
        assert!(size % BLOCK == 0 && columns.row_stride() == 1 && [v, w, u, image].iter().all(|x| x.len() == size));
        let (zero, stride, y) = (Lanes::splat(simd, 0.0), columns.col_stride() as usize, image.as_mut_ptr());
        for offset in (0..columns.ncols()).step_by(COLUMNS) {
            let (j, first) = (start + offset, columns.as_mut().subcols_mut(offset, COLUMNS).as_ptr_mut());
            let [mut own_v, mut own_w, mut own_u, mut dots] = [[zero; COLUMNS]; 4];
            for c in 0..COLUMNS {
                own_v[c] = Lanes::splat(simd, -v[j + c]);
                own_w[c] = Lanes::splat(simd, -w[j + c]);
                own_u[c] = Lanes::splat(simd, u[j + c]);
            }
            let (mut i, below) = (j / BLOCK * BLOCK, j / BLOCK * BLOCK + BLOCK);
            // SAFETY: every column and vector has `size` entries, a multiple of the lanes.
            unsafe {
                while i < size {
                    let (v, w) = (Lanes::read(simd, v.as_ptr().add(i)), Lanes::read(simd, w.as_ptr().add(i)));
                    let (u, mut sum) = (Lanes::read(simd, u.as_ptr().add(i)), Lanes::read(simd, y.add(i)));
                    for c in 0..COLUMNS {
                        let cell = first.add(c * stride + i);
                        let entry = v.mul_add(own_w[c], w.mul_add(own_v[c], Lanes::read(simd, cell)));
                        entry.write(cell);
                        (dots[c], sum) = (entry.mul_add(u, dots[c]), entry.mul_add(own_u[c], sum));
                    }
                    // Entries below the diagonal block stand for their mirror images too.
                    if i >= below {
                        sum.write(y.add(i));
                    }
                    i += S::F64_LANES;
                }
                for (c, dot) in dots.iter().enumerate() {
                    *y.add(j + c) += dot.sum();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian};

    #[test]
    fn the_reflections_turn_the_tridiagonal_form_back_into_the_matrix() {
        for (size, rank) in (1..=36).map(|size| (size, 2 + size % 3 * size)).chain([(230, 230)]) {
            let mut rows = gaussian(size, rank, 1);
            rows.row_mut(0).fill(if size == 9 { 0.0 } else { 1.0 });
            let (matrix, runtime) = (&rows * rows.transpose(), Runtime::default());
            at_every_width(|| {
                let (reflections, [diagonal, subdiagonal]) =
                    Reflections::reduce(matrix.as_ref(), 2.0, &runtime).unwrap();
                let entry = |i: usize, j: usize| [diagonal[i], subdiagonal[i.min(j)], 0.0][i.abs_diff(j).min(2)];
                let mut turn = Mat::identity(size, size);
                reflections.apply(turn.as_mut(), &runtime).unwrap();
                let back = &turn * Mat::from_fn(size, size, |i, j| 2.0 * entry(i, j)) * turn.transpose();
                assert_matrices_close(back.as_ref(), matrix.as_ref(), 1e-14);
                assert_matrices_close((turn.transpose() * &turn).as_ref(), Mat::identity(size, size).as_ref(), 1e-14);
            });
        }
    }
}
