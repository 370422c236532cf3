//! Mixing the factors, and their loadings the other way, so that the fit stays as it is and the priors gain.
//!
//! EM alone would crawl along these directions, which are what tells a slow factor from a quick one.

use super::estimate::Estimate;
use super::learner::Learner;
use super::moments::Moments;
use crate::linalg::{column_blocks, entries_of, entrywise, multiply_here, packed, product, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::solvers::Solve;
use faer::{Accum, Col, Mat, Side};

/// Adds to each factor in turn the best mixture of the others, and then gives each the scale that its loadings' prior
/// expects.
pub fn rotate(learner: &Learner<'_>, estimate: &mut Estimate, moments: &Moments, runtime: &Runtime) -> Result<()> {
    let ((series, count), Estimate { factors, loadings, .. }) = (estimate.loadings.means.shape(), estimate);
    let spectra = product(learner.shapes.as_ref(), factors.as_ref(), runtime)?;
    let weights = entrywise([spectra.as_ref()], |[variance]| variance.recip());
    // For each factor, the products of them all under its prior's precision.
    let costs = product(moments.products.as_ref(), weights.as_ref(), runtime)?;
    let mut sizes = loadings.products();
    let kinds = sizes.len();
    let (mut mixing, mut unmixing) = (Mat::<f64>::identity(count, count), Mat::<f64>::identity(count, count));
    for m in 0..count {
        runtime.check()?;
        let mut cost = &mixing * packed::unpacked(costs.col_as_slice(m), count).view() * mixing.transpose();
        let mut gradient = Col::from_fn(count, |l| sizes[l % kinds][(l, m)] - cost[(l, m)]);
        (0..count).for_each(|l| cost[(l, l)] += sizes[l % kinds][(m, m)]);
        cost.row_mut(m).fill(0.0);
        cost.col_mut(m).fill(0.0);
        (cost[(m, m)], gradient[m]) = (1.0, 0.0);
        let Ok(root) = cost.llt(Side::Lower) else { continue };
        let shares: Col<f64> = root.solve(&gradient);
        let gained = shares.transpose() * &mixing;
        mixing.row_mut(m).iter_mut().zip(gained.iter()).for_each(|(entry, gained)| *entry += gained);
        unmixing -= unmixing.col(m).to_owned() * shares.transpose();
        for sizes in &mut sizes {
            *sizes -= sizes.col(m).to_owned() * shares.transpose();
            *sizes -= &shares * sizes.row(m).to_owned();
        }
    }
    let centers = unmixing.transpose() * Col::from_fn(count, |l| loadings.centers[l]);
    for l in 0..count {
        let square = sizes[l % kinds][(l, l)] / series as f64;
        unmixing.col_mut(l).iter_mut().for_each(|entry| *entry /= square.sqrt());
        factors.col_as_slice_mut(l).iter_mut().for_each(|variance| *variance *= square);
        loadings.conditional.col_as_slice_mut(l).iter_mut().for_each(|variance| *variance /= square);
        loadings.set_center(l, centers[l] / square.sqrt());
        loadings.log_determinant -= series as f64 * square.ln();
    }
    loadings.means = &loadings.means * &unmixing;
    let (transposed, pairs) = (unmixing.transpose().to_owned(), Vec::from_iter(packed::pairs(count)));
    let blocks = column_blocks(loadings.covariances.as_mut(), 30_000 / count.pow(3) + 1);
    runtime.map(blocks, |(_, block)| {
        let (mut half, mut whole) = (Mat::zeros(count, count), Panel::zeros(count, count));
        for covariance in block.col_iter_mut().map(entries_of) {
            packed::unpack(&mut whole, covariance);
            multiply_here(half.as_mut(), Accum::Replace, whole.view(), unmixing.as_ref());
            multiply_here(whole.view_mut(), Accum::Replace, transposed.as_ref(), half.as_ref());
            covariance.iter_mut().zip(&pairs).for_each(|(entry, &(a, b))| *entry = whole.column(b)[a]);
        }
        Ok(())
    })?;
    Ok(())
}
