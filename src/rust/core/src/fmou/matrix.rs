//! Known loadings, dense or sparse.

use super::loadings::Projection;
use crate::linalg::{column_blocks, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatMut, MatRef};

#[derive(Clone, Copy)]
pub enum LoadingMatrix<'a> {
    Dense(MatRef<'a, f64>),
    Sparse(Sparse<'a>),
}

/// Compressed columns: column `l` has the entries `starts[l]..starts[l + 1]` of `rows` and `values`.
#[derive(Clone, Copy)]
pub struct Sparse<'a> {
    pub height: usize,
    pub starts: &'a [i32],
    pub rows: &'a [i32],
    pub values: &'a [f64],
}

impl LoadingMatrix<'_> {
    pub fn shape(self) -> (usize, usize) {
        match self {
            Self::Dense(dense) => dense.shape(),
            Self::Sparse(sparse) => (sparse.height, sparse.starts.len() - 1),
        }
    }

    /// The first `count` columns.
    pub fn first(self, count: usize) -> Self {
        match self {
            Self::Dense(dense) => Self::Dense(dense.subcols(0, count)),
            Self::Sparse(sparse) => Self::Sparse(Sparse { starts: &sparse.starts[..=count], ..sparse }),
        }
    }

    /// Calls `visit` with the series, the factor and the value of every stored entry.
    pub fn each(self, mut visit: impl FnMut(usize, usize, f64)) {
        for l in 0..self.shape().1 {
            match self {
                Self::Dense(dense) => dense.col(l).iter().enumerate().for_each(|(i, &u)| visit(i, l, u)),
                Self::Sparse(sparse) => sparse.column(l).for_each(|(i, u)| visit(i, l, u)),
            }
        }
    }

    pub fn to_dense(self) -> Mat<f64> {
        let mut dense = Mat::zeros(self.shape().0, self.shape().1);
        self.each(|i, l, u| dense[(i, l)] = u);
        dense
    }

    /// Each series' factor and loading, if no series loads on two. One that loads on none has a loading of zero.
    pub fn disjoint(self) -> Option<Vec<(usize, f64)>> {
        let (mut by_series, mut disjoint) = (vec![(0, 0.0); self.shape().0], true);
        self.each(|i, l, u| {
            if u != 0.0 {
                disjoint &= std::mem::replace(&mut by_series[i], (l, u)).1 == 0.0;
            }
        });
        disjoint.then_some(by_series)
    }

    /// `1 - |U_i|^2`: the share of each series that lies outside the span of the loadings.
    pub fn unexplained(self) -> Vec<f64> {
        let mut shares = vec![1.0; self.shape().0];
        self.each(|i, _, u| shares[i] = f64::max(shares[i] - u * u, 0.0));
        shares
    }
}

impl<'a> Sparse<'a> {
    #[inline]
    fn column(self, l: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
        let entries = self.starts[l] as usize..self.starts[l + 1] as usize;
        self.rows[entries.clone()].iter().zip(&self.values[entries]).map(|(&i, &u)| (i as usize, u))
    }

    /// Sets each entry `(i, t)` of `result` to the sum over factors `l` of `term(U[i, l], l, t)`.
    pub fn sum_into(self, mut result: MatMut<'_, f64>, term: impl Fn(f64, usize, usize) -> f64) {
        result.fill(0.0);
        for t in 0..result.ncols() {
            LoadingMatrix::Sparse(self).each(|i, l, u| result[(i, t)] += term(u, l, t));
        }
    }

    pub(super) fn project(self, data: MatRef<'_, f64>, runtime: &Runtime) -> Result<Projection> {
        let mut inside = Panel::zeros(self.starts.len() - 1, data.ncols());
        let outside = runtime.map(column_blocks(inside.view_mut(), self.task_width()), |(start, mut block)| {
            let data = data.subcols(start, block.ncols());
            for (t, column) in block.as_mut().col_iter_mut().enumerate() {
                column
                    .iter_mut()
                    .enumerate()
                    .for_each(|(l, x)| *x = self.column(l).map(|(i, u)| u * data[(i, t)]).sum());
            }
            if block.nrows() == self.height {
                return Ok(0.0);
            }
            let mut fitted = Mat::zeros(self.height, block.ncols());
            self.sum_into(fitted.as_mut(), |u, l, t| u * block[(l, t)]);
            Ok((fitted - data).squared_norm_l2())
        })?;
        Ok(Projection { inside, outside: outside.iter().sum() })
    }

    /// Enough times to be worth a task.
    pub fn task_width(self) -> usize {
        65_536usize.div_ceil(self.height)
    }
}
