//! A start from an earlier fit of the same series.

use super::step::Stepper;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;

/// The seasons and regressors are not part of it, since a longer record may have others.
pub struct Earlier<'a> {
    pub factors: &'a [Ou],
    /// A row for each series.
    pub loadings: MatRef<'a, f64>,
    pub noise: &'a [Ou],
}

impl Earlier<'_> {
    /// Gives up to `most` of the factors, and the noise, to a `stepper` of the `modelled` series that has no factors yet.
    pub(super) fn resume(
        &self,
        stepper: &mut Stepper<'_>,
        modelled: &[usize],
        most: usize,
        runtime: &Runtime,
    ) -> Result<()> {
        let (estimate, least) = (&mut stepper.estimate, stepper.limits.least_correlation);
        let allowed =
            |old: &Ou, scale: f64| Ou::stationary(old.correlation.max(least), scale * old.innovation_variance);
        let count = self.factors.len().min(most);
        estimate.select(count, &(0..estimate.predictors()).collect::<Vec<_>>());
        for l in 0..count {
            // EM keeps the loadings at a mean square of one.
            let loadings = faer::Row::from_fn(modelled.len(), |row| self.loadings[(modelled[row], l)]);
            let square = (loadings.squared_norm_l2() / modelled.len() as f64).max(1e-20);
            estimate.factors[l] = allowed(&self.factors[l], square);
            estimate.means.row_mut(l).copy_from(loadings * faer::Scale(square.sqrt().recip()));
        }
        estimate.noise = modelled.iter().map(|&i| allowed(&self.noise[i], 1.0)).collect();
        stepper.limits.white = modelled.iter().all(|&i| self.noise[i].correlation == 0.0);
        stepper.restart(runtime)
    }
}
