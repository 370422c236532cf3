//! A joint posterior as a Markov chain, from which its covariance between any two times follows.

use super::squares::add_product;
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, Side};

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

    /// The covariance of the whole path, times `pulls`.
    pub fn covariance_times(&self, mut pulls: Mat<f64>) -> Mat<f64> {
        let (size, times) = pulls.shape();
        let mut carried = vec![0.0; size];
        for t in (1..times).rev() {
            carried.copy_from_slice(pulls.col_as_slice(t));
            for (pull, gains) in pulls.col_as_slice_mut(t - 1).iter_mut().zip(self.gains.column(t - 1).chunks(size)) {
                *pull += gains.iter().zip(&carried).map(|(gain, later)| gain * later).sum::<f64>();
            }
        }
        self.run(|t, shift| add_product(shift, (self.spreads.column(t), size), pulls.col_as_slice(t)))
    }

    /// Paths about the mean, one for each matrix of standard `normals`.
    pub fn draw<const N: usize>(&self, normals: [Mat<f64>; N], runtime: &Runtime) -> Result<[Mat<f64>; N]> {
        let mut shocks = normals;
        for t in 0..self.means.ncols() {
            runtime.check()?;
            let root = self.square(self.spreads.column(t)).llt(Side::Lower);
            for shocks in &mut shocks {
                // Only rounding can defeat the factorisation, and then the draw is all but certain.
                let shock =
                    root.as_ref().map_or_else(|_| faer::Col::zeros(shocks.nrows()), |root| root.L() * shocks.col(t));
                shocks.col_mut(t).copy_from(shock);
            }
        }
        Ok(shocks.map(|shocks| self.run(|t, shift| shift.copy_from_slice(shocks.col_as_slice(t)))))
    }

    /// The path whose draws `fill` writes over zeros.
    fn run(&self, fill: impl Fn(usize, &mut [f64])) -> Mat<f64> {
        let mut path = Mat::zeros(self.means.nrows(), self.means.ncols());
        let mut earlier = vec![0.0; path.nrows()];
        for t in 0..path.ncols() {
            let state = path.col_as_slice_mut(t);
            fill(t, state);
            if t > 0 {
                add_product(state, (self.gains.column(t - 1), earlier.len()), &earlier);
            }
            earlier.copy_from_slice(state);
        }
        path
    }

    /// The state's variance at each time.
    pub fn variances(&self, runtime: &Runtime) -> Result<Panel> {
        let (size, mut variances) = (self.means.nrows(), self.spreads.clone());
        let [mut gain, mut lagged, mut carried] = std::array::from_fn(|_| Panel::zeros(size, size));
        for t in 1..self.means.ncols() {
            runtime.check()?;
            gain.view_mut().copy_from(self.gain(t));
            lagged.set_product(&gain, self.square(variances.column(t - 1)), runtime)?;
            carried.set_product(&gain, lagged.view().transpose(), runtime)?;
            for (j, column) in variances.column_mut(t).chunks_exact_mut(size).enumerate() {
                column.iter_mut().zip(carried.column(j)).for_each(|(own, carried)| *own += carried);
            }
        }
        Ok(variances)
    }
}
