//! The uncertainty of the estimated loadings.

use super::levels::with_row;
use super::source::{Fitted, Source};
use crate::linalg::{column_blocks, entries_of, invert_positive, packed, Panel};
use crate::runtime::Runtime;
use crate::Result;

/// The packed covariance of each series' loadings, as in its regression on the factors' `means`. With
/// `free_levels` the level is a last loading.
pub fn covariances(
    source: &dyn Source,
    transposed: &Panel,
    means: &Panel,
    free_levels: bool,
    noise_variance: f64,
    runtime: &Runtime,
) -> Result<Panel> {
    // A series with too few readings to tell is still unlikely to have twice the largest loading.
    let priors: Vec<f64> = transposed.view().row_iter().map(|row| (2.0 * row.norm_max()).powi(-2)).collect();
    let taller = free_levels.then(|| (with_row(transposed, |_| 0.0), with_row(means, |_| 1.0)));
    let (transposed, means) = taller.as_ref().map_or((transposed, means), |taller| (&taller.0, &taller.1));
    let count = means.nrows();
    let mut outer = Panel::zeros(packed::length(count), means.ncols());
    (0..means.ncols()).for_each(|t| packed::set_outer(outer.column_mut(t), means.column(t)));
    let fitted = Fitted { transposed, means, second_moments: Some(&outer), noise_variance, next_step: None };
    let mut result = source.residuals(fitted, runtime)?.regressions.expect("asked for").squares;
    runtime.map(column_blocks(result.view_mut(), 256), |(start, block)| {
        let mut matrix = Panel::zeros(count, count);
        for (i, column) in (start..).zip(block.col_iter_mut()) {
            let column = entries_of(column);
            matrix.entries_mut().0.fill(0.0);
            packed::add_to(&mut matrix, column);
            for (l, prior) in priors.iter().enumerate() {
                matrix.column_mut(l)[l] = matrix.column(l)[l] * (1.0 + 1e-12) + prior;
            }
            invert_positive(&mut matrix).ok_or(crate::Error::Decomposition("inverse of a series' second moments"))?;
            let unexplained = (1.0 - transposed.column(i).iter().map(|u| u * u).sum::<f64>()).max(0.0);
            for (entry, (a, b)) in column.iter_mut().zip(packed::pairs(count)) {
                *entry = unexplained * matrix.column(b)[a];
            }
        }
        Ok(())
    })?;
    Ok(result)
}
