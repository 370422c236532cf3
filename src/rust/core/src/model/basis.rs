//! Coordinates in which a sum of components is nearly independent: first the carriers of the fixed components, made
//! orthonormal, and then the cosine transform of what they leave.
//!
//! Taking those carriers out first keeps a strong trend or season from leaking into every cosine. The coordinates keep
//! sums of squares, but outnumber the times, so a cosine counts for less than one where a carrier overlaps it.

use super::Grid;
use crate::linalg::{column_blocks, multiply, multiply_here, product, Cosine};
use crate::process::Carrier;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatMut, MatRef};

/// So many carriers are made orthogonal to the earlier ones in one product.
const BLOCK: usize = 12;

pub struct Basis {
    /// The fixed carriers, of which the first is flat.
    pub fixed: Vec<Carrier>,
    /// Orthonormal columns that span them.
    pub(super) carriers: Mat<f64>,
    /// For each of those, which of the `fixed` it came from.
    pub sources: Vec<usize>,
    /// The square of what each column holds of each of the `fixed`.
    shares: Mat<f64>,
    /// The cosines that hold a notable part of each column, with the squares of those parts.
    overlaps: Vec<Vec<(usize, f64)>>,
    /// What each coordinate counts for. They add up to the number of cells.
    pub counts: Vec<f64>,
    pub(super) cosine: Cosine,
}

impl Basis {
    pub fn new(grid: &Grid, fixed: Vec<Carrier>, runtime: &Runtime) -> Result<Self> {
        let cells = grid.times.count();
        let (carriers, cosine) = (Mat::zeros(cells, 2 * fixed.len()), Cosine::new(cells));
        let (shares, counts) = (Mat::zeros(carriers.ncols(), fixed.len()), Vec::new());
        let mut basis = Self { fixed, carriers, sources: Vec::new(), shares, overlaps: Vec::new(), counts, cosine };
        let mut left = vec![1.0; cells];
        for first in (0..basis.fixed.len()).step_by(BLOCK) {
            runtime.check()?;
            let before = basis.sources.len();
            basis.extend(grid, first..basis.fixed.len().min(first + BLOCK));
            let mut added = basis.carriers.get(.., before..basis.sources.len()).to_owned();
            basis.cosine.transform(added.as_mut(), false);
            for squares in (0..added.ncols()).map(|q| added.col_as_slice(q).iter().map(|x| x * x)) {
                left.iter_mut().zip(squares.clone()).for_each(|(left, square)| *left -= square);
                basis.overlaps.push(squares.enumerate().filter(|&(_, square)| square > 1e-6).collect());
            }
        }
        basis.carriers.truncate(cells, basis.sources.len());
        basis.counts = std::iter::repeat_n(1.0, basis.sources.len()).chain(left.iter().map(|x| x.max(0.0))).collect();
        Ok(basis)
    }

    /// Gram and Schmidt's step for these of the `fixed` carriers. One that earlier ones span adds no column.
    fn extend(&mut self, grid: &Grid, fixed: std::ops::Range<usize>) {
        let carried = |source: usize| grid.times.carried(self.fixed[source]).into_iter().map(move |x| (source, x));
        let (sources, values): (Vec<usize>, Vec<Vec<f64>>) = fixed.flat_map(carried).unzip();
        let (mut block, size) = (Mat::from_fn(self.cells(), values.len(), |t, j| values[j][t]), self.cells() as f64);
        let (before, mut held) = (self.sources.len(), Mat::zeros(self.shares.nrows(), values.len()));
        let take_out = |earlier: MatRef<'_, f64>, mut columns: MatMut<'_, f64>, mut held: MatMut<'_, f64>| {
            let mut shares = Mat::zeros(earlier.ncols(), columns.ncols());
            multiply_here(shares.as_mut(), Accum::Replace, earlier.transpose(), columns.as_ref());
            multiply_here(columns.as_mut(), Accum::Add, earlier, (-&shares).as_ref());
            held += shares;
        };
        take_out(self.carriers.subcols(0, before), block.as_mut(), held.subrows_mut(0, before));
        for (j, source) in sources.into_iter().enumerate() {
            let count = self.sources.len();
            // A second pass mends the rounding of a first that took most of the column away.
            for from in [before, 0] {
                let earlier = self.carriers.get(.., from..count);
                take_out(earlier, block.subcols_mut(j, 1), held.get_mut(from..count, j..j + 1));
                if block.col(j).squared_norm_l2() > 0.1 * size {
                    break;
                }
            }
            let length = block.col(j).squared_norm_l2().sqrt();
            if length > 1e-6 * size.sqrt() {
                self.carriers.col_mut(count).copy_from(block.col(j) * length.recip());
                held[(count, j)] = length;
                self.sources.push(source);
            }
            self.shares.col_mut(source).iter_mut().zip(held.col(j).iter()).for_each(|(sum, x)| *sum += x * x);
        }
    }

    pub fn cells(&self) -> usize {
        self.carriers.nrows()
    }

    /// The coordinates of each column of `values`.
    pub fn analyse(&self, values: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut result = Mat::zeros(self.counts.len(), values.ncols());
        let (mut fixed, mut rest) = result.split_at_row_mut(self.sources.len());
        multiply(fixed.as_mut(), self.carriers.transpose(), values, runtime)?;
        multiply(rest.as_mut(), self.carriers.as_ref(), (-fixed).as_ref(), runtime)?;
        runtime.map(column_blocks(rest, self.task_width()), |(first, mut block)| {
            block += values.subcols(first, block.ncols());
            self.cosine.transform(block, false);
            Ok(())
        })?;
        Ok(result)
    }

    /// The transpose of [`Self::analyse`], which also undoes it.
    pub fn synthesise(&self, coordinates: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let (fixed, rest) = coordinates.split_at_row(self.sources.len());
        let mut result = Mat::zeros(rest.nrows(), rest.ncols());
        runtime.map(column_blocks(result.as_mut(), self.task_width()), |(first, mut block)| {
            block.copy_from(rest.subcols(first, block.ncols()));
            self.cosine.transform(block, true);
            Ok(())
        })?;
        let lacking = fixed - product(self.carriers.transpose(), result.as_ref(), runtime)?;
        result += product(self.carriers.as_ref(), lacking.as_ref(), runtime)?;
        Ok(result)
    }

    /// Columns are transformed in pairs.
    fn task_width(&self) -> usize {
        2 * (2048 / self.cells() + 1)
    }

    /// The square of each of the first coordinates, for a `carrier` with a coefficient of variance one. Those after are
    /// zero, and so are all unless it is one of the fixed.
    pub fn fixed_squares(&self, carrier: Carrier) -> &[f64] {
        let source = self.fixed.iter().position(|&other| other == carrier);
        source.map_or(&[], |source| &self.shares.col_as_slice(source)[..self.sources.len()])
    }

    /// The expected square of each coordinate, if the cosines are independent and have this `spectrum`.
    pub fn plain_squares(&self, spectrum: &[f64]) -> Vec<f64> {
        let near = |overlaps: &Vec<(usize, f64)>| overlaps.iter().map(|&(j, square)| square * spectrum[j]).sum();
        let cosines = spectrum.iter().zip(&self.counts[self.sources.len()..]).map(|(variance, count)| variance * count);
        self.overlaps.iter().map(near).chain(cosines).collect()
    }

    /// The coordinates of the path that has these `cosines`, less its share in the carriers.
    pub fn of_cosines(&self, mut cosines: faer::Col<f64>, runtime: &Runtime) -> Result<Vec<f64>> {
        self.cosine.transform(cosines.as_mat_mut(), true);
        let mut coordinates = self.analyse(cosines.as_mat(), runtime)?.col_as_slice(0).to_vec();
        coordinates[..self.sources.len()].fill(0.0);
        Ok(coordinates)
    }
}
