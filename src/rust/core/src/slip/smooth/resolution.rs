//! The diagonal of the resolution matrix: the share of one patch's slip that the fit would put back on that patch.

use super::covariance::Covariance;
use super::kernel::{spread, Kernel};
use crate::linalg::{product, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// For the slip at the last time, if it gathered in the way that its prior expects. `covariance` is that of the readings
/// under `greens` and the `kernel`.
pub fn resolution(
    Covariance { space, timing, filters, .. }: &Covariance<'_>,
    greens: MatRef<'_, f64>,
    kernel: Kernel<'_>,
    runtime: &Runtime,
) -> Result<Vec<f64>> {
    let (rank, last) = (space.rank(), timing.times() - 1);
    let mut history = Panel::zeros(space.strengths.len(), last + 1);
    history.column_mut(last).fill(1.0);
    filters.apply_slip_covariance(&mut history);
    let mut gradients = Panel::copy_of(history.view());
    filters.solve(&mut gradients);
    let gain = |l: usize| gradients.view().row(l) * history.view().row(l).transpose() / history.column(last)[l];
    let gains: Vec<f64> = (0..rank).map(gain).collect();
    let seen = product(space.projection.subcols(0, rank).transpose(), greens, runtime)?;
    let put_back = spread(Mat::from_fn(rank, seen.ncols(), |l, h| gains[l] * seen[(l, h)]).as_ref(), kernel, runtime)?;
    Ok((0..seen.ncols()).map(|h| (put_back.col(h).transpose() * seen.col(h)).clamp(0.0, 1.0)).collect())
}
