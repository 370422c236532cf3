//! A step that removes what a factor holds only in the gaps.
//!
//! A factor to spare starts on the errors of interpolation at one time. EM takes it out of the readings and leaves it in
//! that time's gaps, where only its variance lowers the likelihood. If the noise is faint and the series are many, EM
//! then all but stands still. A ridge regression moves those loadings at once, since no reading holds them.

use super::levels::profile;
use super::start::Parameters;
use crate::data::Regressions;
use crate::kalman::JointPosterior;
use crate::linalg::{invert_positive, orthonormal, packed, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{ColRef, Mat, Scale};

/// How many times less each reading says of the factors at the worst time than at the median one. It is near one
/// unless some mixture of the loadings lies on series that are missing together.
pub fn blindness(posterior: &JointPosterior, readings_by_time: &[usize]) -> f64 {
    let count = posterior.means.nrows();
    let trace = |t: usize| posterior.variances.column(t).iter().step_by(count + 1).sum::<f64>();
    let read = readings_by_time.iter().enumerate().filter(|(_, &readings)| readings > 0);
    let mut variances: Vec<f64> = read.map(|(t, &readings)| readings as f64 * trace(t)).collect();
    variances.sort_by(f64::total_cmp);
    variances[variances.len() - 1] / variances[variances.len() / 2]
}

/// The parameters with each series' loadings shrunk along the directions in which its readings have less information
/// than `ridge`. `total` is the factors' total second moment.
pub fn shrunk(
    from: &Parameters,
    (regressions, total): (Regressions, &Panel),
    ridge: f64,
    runtime: &Runtime,
) -> Result<Parameters> {
    let (regressions, levels) = profile(regressions, from.levels.is_some());
    let (mut loadings, count) = (from.transposed.clone(), from.factors.len());
    let mut inverse = Panel::zeros(count, count);
    for (i, own) in loadings.columns_mut().enumerate() {
        runtime.check()?;
        inverse.view_mut().copy_from(Mat::<f64>::identity(count, count) * Scale(ridge));
        packed::add_to(&mut inverse, regressions.squares.column(i));
        if invert_positive(&mut inverse).is_some() {
            let unread = inverse.view() * ColRef::from_slice(own);
            own.iter_mut().zip(unread.iter()).for_each(|(loading, unread)| *loading -= ridge * unread);
        }
    }
    // Made orthonormal from the strongest down, so that no strong factor leaks into a weak one.
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| total.column(b)[b].total_cmp(&total.column(a)[a]));
    let columns = orthonormal(Mat::from_fn(loadings.ncols(), count, |i, at| loadings.column(i)[order[at]]), runtime)?;
    let (levels, mut factors) = (levels.map(|levels| levels.best(&loadings)), from.factors.clone());
    for (&l, column) in order.iter().zip(columns.col_iter()) {
        let length: f64 = loadings.view().row(l) * column;
        loadings.view_mut().row_mut(l).copy_from(column.transpose() * Scale(length.signum()));
        let Ou { innovation_variance, initial_variance, .. } = &mut factors[l];
        for variance in [innovation_variance, initial_variance] {
            *variance *= (length * length).max(f64::EPSILON);
        }
    }
    Ok(Parameters { transposed: loadings, levels, factors, noise_variance: from.noise_variance })
}
