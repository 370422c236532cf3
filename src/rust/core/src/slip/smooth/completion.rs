//! The complete readings, given the real ones.
//!
//! A real reading is the model's plus an extra error: none for an ordinary one, some where its error bar is wide, and
//! an infinite one at a gap. Conjugate gradients over the readings with any extra error give the exact posterior.

use super::covariance::Covariance;
use crate::kalman::independent::Filter;
use crate::runtime::Runtime;
use crate::Result;
use faer::{unzip, zip, Mat, MatRef, Scale};
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};

const MAX_STEPS: usize = 3000;
/// A tolerance that is lost in the scatter of a draw.
pub const ROUGH: f64 = 0.1;

pub fn normals(rows: usize, columns: usize, rng: &mut Xoshiro256PlusPlus) -> Mat<f64> {
    Mat::from_fn(rows, columns, |_, _| StandardNormal.sample(rng))
}

pub struct Completion<'a> {
    pub covariance: &'a Covariance<'a>,
    /// The extra errors' variances.
    extras: MatRef<'a, f64>,
    /// Each series that has any, on its own and without slip. These precondition the search.
    lone: Vec<LoneSeries>,
}

struct LoneSeries {
    index: usize,
    /// The white noise's variance, given the other series.
    white: f64,
    /// That over the variance in the model's own scale.
    ratio: f64,
    /// At each time, the extra error's share of the two.
    shares: Vec<f64>,
    filter: Filter<2>,
}

/// A gap needs some weight, to carry a pull into the filter.
fn kept(share: f64) -> f64 {
    (1.0 - share).max(1e-6)
}

impl<'a> Completion<'a> {
    pub fn new(covariance: &'a Covariance<'a>, extras: MatRef<'a, f64>) -> Self {
        let Covariance { space, scales, timeline, .. } = covariance;
        let precisions = space.by_series(&vec![1.0; extras.ncols()]);
        let one = |index: usize| {
            let (ratio, white) = (precisions[index].recip(), (scales.weight() * precisions[index]).recip());
            let shares: Vec<f64> = extras.col(index).iter().map(|extra| (1.0 + white / extra).recip()).collect();
            let filter = Filter::new(&scales.wander(), timeline, |t| kept(shares[t]) * scales.weight());
            LoneSeries { index, white, ratio, shares, filter }
        };
        let lone = (0..extras.ncols()).filter(|&i| extras.col(i).iter().any(|extra| *extra > 0.0)).map(one).collect();
        Self { covariance, extras, lone }
    }

    pub fn is_needless(&self) -> bool {
        self.lone.is_empty()
    }

    /// Moves `guess` to the posterior mean given `values`, whose gaps hold any finite number. The `tolerance` is in
    /// posterior standard deviations, and the result says whether it was met.
    pub fn refine(
        &self,
        guess: &mut Mat<f64>,
        values: MatRef<'_, f64>,
        tolerance: f64,
        runtime: &Runtime,
    ) -> Result<bool> {
        self.approach(guess, values, Mat::zeros(values.nrows(), values.ncols()), tolerance, runtime)
    }

    /// Moves `guess` to a draw from the posterior given `values`.
    pub fn draw(
        &self,
        guess: &mut Mat<f64>,
        values: MatRef<'_, f64>,
        rng: &mut Xoshiro256PlusPlus,
        runtime: &Runtime,
    ) -> Result<()> {
        let mut shocks = self.covariance.colour_inversely(normals(values.nrows(), values.ncols(), rng), runtime)?;
        zip!(&mut shocks, self.extras).for_each(|unzip!(shock, extra)| {
            if extra.is_normal() {
                *shock += Distribution::<f64>::sample(&StandardNormal, rng) / extra.sqrt();
            }
        });
        self.approach(guess, values, shocks, ROUGH, runtime).map(drop)
    }

    /// Moves `guess` to the top of the posterior density, when that is tilted by `pull`.
    fn approach(
        &self,
        guess: &mut Mat<f64>,
        values: MatRef<'_, f64>,
        mut pull: Mat<f64>,
        tolerance: f64,
        runtime: &Runtime,
    ) -> Result<bool> {
        zip!(guess.as_mut(), values, self.extras)
            .for_each(|unzip!(guess, value, extra)| *guess = if *extra == 0.0 { *value } else { *guess });
        if self.is_needless() {
            return Ok(true);
        }
        pull -= self.covariance.solve(guess.as_ref(), runtime)?;
        zip!(&mut pull, guess.as_ref(), values, self.extras).for_each(|unzip!(pull, guess, value, extra)| {
            *pull = if *extra == 0.0 { 0.0 } else { *pull + (value - guess) / extra };
        });
        self.descend(guess, pull, tolerance, runtime)
    }

    /// Adds the posterior covariance times `pull` to `result`.
    fn descend(&self, result: &mut Mat<f64>, mut pull: Mat<f64>, tolerance: f64, runtime: &Runtime) -> Result<bool> {
        let (mut direction, mut last_size) = (Mat::zeros(pull.nrows(), pull.ncols()), f64::INFINITY);
        for _ in 0..MAX_STEPS {
            runtime.check()?;
            let shift = self.precondition(&pull);
            let size = inner(&pull, &shift);
            if size <= tolerance * tolerance * self.lone.len() as f64 {
                return Ok(true);
            }
            direction = shift + Scale(size / std::mem::replace(&mut last_size, size)) * direction;
            let mut response = self.covariance.solve(direction.as_ref(), runtime)?;
            zip!(&mut response, &direction, self.extras).for_each(|unzip!(response, direction, extra)| {
                *response = if *extra == 0.0 { 0.0 } else { *response + direction / extra };
            });
            let length = size / inner(&direction, &response);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            *result += Scale(length) * &direction;
            pull -= Scale(length) * response;
        }
        Ok(false)
    }

    fn precondition(&self, pull: &Mat<f64>) -> Mat<f64> {
        let mut shift = Mat::zeros(pull.nrows(), pull.ncols());
        for LoneSeries { index, white, ratio, shares, filter } in &self.lone {
            let (pulls, variance) = (pull.col_as_slice(*index).iter().zip(shares), white / ratio);
            let readings: Vec<f64> =
                pulls.clone().map(|(pull, &share)| pull * share * variance / kept(share)).collect();
            let parts = pulls.zip(filter.smooth(&readings));
            for (shift, ((pull, share), walk)) in shift.col_as_slice_mut(*index).iter_mut().zip(parts) {
                *shift = share * (ratio * walk + white * pull);
            }
        }
        shift
    }
}

fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    a.col_iter().zip(b.col_iter()).map(|(a, b)| a.transpose() * b).sum()
}
