//! The shifted power method, for faint factors among very many series.
//!
//! EM moves the factors as the power method does on `Y'Y`. White noise adds nearly the same large number to all its
//! eigenvalues, so their ratios are close to one. Taking that number off restores them.

use crate::linalg::{gram, orthonormal, product, symmetric_eigen, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// At a slower rate than this, Nesterov's momentum does better.
const SLOWEST_RATE: f64 = 0.9;

pub struct Shifted {
    /// The middle of the eigenvalues that belong to no factor, and the least that belongs to one.
    shift: f64,
    faintest: f64,
    /// How far those that belong to no factor lie from their middle.
    spread: f64,
    /// Whether the series have levels, which leave the data nothing along a constant.
    centred: bool,
    /// Orthonormal columns that span the factors to which the last loadings were fitted, and those before.
    last: Option<Mat<f64>>,
    earlier: Option<Mat<f64>>,
}

impl Shifted {
    /// From all the `eigenvalues`, largest first. `None` unless the first `count` stand clear of the rest.
    pub fn new(eigenvalues: &[f64], count: usize, centred: bool) -> Option<Self> {
        let rest = eigenvalues.get(count..eigenvalues.len() - usize::from(centred))?;
        let (shift, faintest) = (0.5 * (rest.first()? + rest.last()?), eigenvalues[count - 1]);
        let spread = rest[0] - shift;
        (spread < SLOWEST_RATE * (faintest - shift)).then_some(Self {
            shift,
            faintest,
            spread,
            centred,
            last: None,
            earlier: None,
        })
    }

    /// Where the shifted method would have moved the factors, which EM has moved to these `means`.
    pub fn carry(&mut self, means: MatRef<'_, f64>, runtime: &Runtime) -> Result<Panel> {
        let mut carried = means.to_owned();
        if let Some(last) = &self.last {
            let step = self.outside(means, last, runtime)?;
            let (values, vectors) = symmetric_eigen(gram(means, runtime)?.as_ref(), runtime)?;
            let by_size = |of: &dyn Fn(f64) -> f64| {
                let height = |l: usize| values[l].max(self.faintest) - self.shift;
                Mat::from_fn(values.len(), values.len(), |i, l| vectors[(i, l)] * of(height(l))) * vectors.transpose()
            };
            // Chebyshev's weight for the step before, which is the best for any rate up to the slowest.
            let momentum = |height: f64| match self.earlier {
                Some(_) => 2.0 / (1.0 + (1.0 - (self.spread / height).powi(2)).sqrt()) - 1.0,
                None => 0.0,
            };
            carried += by_size(&|height| (1.0 + momentum(height)) * (1.0 + self.shift / height) - 1.0) * &step;
            if let Some(earlier) = &self.earlier {
                carried += by_size(&momentum) * self.outside((means - step).as_ref(), earlier, runtime)?;
            }
        }
        self.earlier = self.last.replace(orthonormal(carried.transpose().to_owned(), runtime)?);
        Ok(Panel::copy_of(carried.as_ref()))
    }

    /// The part of `rows` that lies outside the span of `basis`, and of any constant.
    fn outside(&self, rows: MatRef<'_, f64>, basis: &Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut rest = rows - product(product(rows, basis.as_ref(), runtime)?.as_ref(), basis.transpose(), runtime)?;
        if self.centred {
            for row in rest.row_iter_mut() {
                let mean = row.sum() / row.ncols() as f64;
                row.iter_mut().for_each(|entry| *entry -= mean);
            }
        }
        Ok(rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::gaussian;

    #[test]
    fn it_finds_the_leading_eigenvectors_where_the_power_method_crawls() {
        let values: Vec<f64> = [5000.0, 1040.0].into_iter().chain((0..21).map(|i| 1010.0 - f64::from(i))).collect();
        let runtime = Runtime::default();
        // The part outside the first two axes, after 15 steps.
        let error = |mut shifted: Option<Shifted>| {
            let mut factors = Mat::<f64>::identity(2, 23) + gaussian(2, 23, 1) * faer::Scale(1e-3);
            for _ in 0..15 {
                let basis = orthonormal(factors.transpose().to_owned(), &runtime).unwrap();
                let mut next = Panel::zeros(2, 23);
                let cross = Panel::copy_of(Mat::from_fn(2, 23, |l, t| basis[(t, l)] * values[t].sqrt()).as_ref());
                crate::linalg::Polar::new(2).factor(&mut next, &cross, &runtime).unwrap();
                factors = Mat::from_fn(2, 23, |l, t| next.view()[(l, t)] * values[t].sqrt());
                if let Some(shifted) = &mut shifted {
                    factors = shifted.carry(factors.as_ref(), &runtime).unwrap().view().to_owned();
                }
            }
            factors.subcols(2, 21).norm_l2()
        };
        assert!(error(None) > 1e-2 && error(Shifted::new(&values, 2, false)) < 1e-7);
        assert!(Shifted::new(&values, 3, false).is_none());
    }
}
