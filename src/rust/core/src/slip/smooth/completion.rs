//! The complete readings, given the real ones.
//!
//! A real reading is the model's plus an extra error: none for an ordinary one, some where its error bar is wide, and
//! an infinite one at a gap. Conjugate gradients over the readings with any extra error give the exact posterior.
//!
//! Matrices have a row for each series here, so that the series fill SIMD lanes.

use super::covariance::Covariance;
use super::filters::Filters;
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use faer::{unzip, zip, Mat, MatMut, MatRef};
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};

const MAX_STEPS: usize = 3000;
/// A tolerance that is lost in the scatter of a draw.
pub const ROUGH: f64 = 0.1;
/// A gap needs some weight, to carry a gradient into the filter.
const LEAST_KEPT: f64 = 1e-6;

pub fn normals(rows: usize, columns: usize, rng: &mut Xoshiro256PlusPlus) -> Panel {
    let mut normals = Panel::zeros(rows, columns);
    normals.columns_mut().for_each(|column| column.fill_with(|| StandardNormal.sample(rng)));
    normals
}

pub struct Completion<'a> {
    pub covariance: &'a Covariance<'a>,
    /// One where a reading has an extra error, and otherwise zero.
    pub open: Panel,
    /// The inverse of that error's variance, where there is one.
    pub holds: Panel,
    open_series: usize,
    lone: LoneSeries,
}

pub struct Descent {
    solution: Panel,
    converged: bool,
    /// The length of each step, and the share of the direction before that it kept.
    pub steps: Vec<[f64; 2]>,
}

/// Each series on its own and without slip. These precondition the search.
struct LoneSeries {
    filters: Filters,
    /// A gradient times this is the reading that stands for it.
    to_reading: Panel,
    /// The shift is the gradient times the first, less the solved readings times the second.
    to_shift: [Panel; 2],
}

fn entries(panel: &Panel) -> &[f64] {
    panel.entries().0
}

/// Sets each entry of `target` to `rule` of it and of the same entry in the `others`.
fn update<const N: usize>(target: &mut Panel, others: [&Panel; N], rule: impl Fn(f64, [f64; N]) -> f64) {
    let target = target.entries_mut().0;
    let others = others.map(|other| &entries(other)[..target.len()]);
    target.iter_mut().enumerate().for_each(|(at, entry)| *entry = rule(*entry, std::array::from_fn(|i| others[i][at])));
}

impl LoneSeries {
    fn new(Covariance { space, scales, timing, .. }: &Covariance<'_>, extras: MatRef<'_, f64>) -> Self {
        let ((series, times), weight) = (extras.shape(), scales.weight());
        let [mut weights, mut to_reading, mut by_gradient, mut by_solved] =
            [(); 4].map(|()| Panel::zeros(series, times));
        let ratios = space.lone_variances();
        for t in 0..times {
            for (i, (ratio, extra)) in ratios.iter().zip(extras.col(t).iter()).enumerate() {
                let share = (1.0 + ratio / (weight * extra)).recip();
                let variance = ((1.0 - share).max(LEAST_KEPT) * weight).recip();
                (weights.column_mut(t)[i], to_reading.column_mut(t)[i]) = (variance.recip(), share * variance);
                by_gradient.column_mut(t)[i] = share * ratio * (share * variance + weight.recip());
                by_solved.column_mut(t)[i] = share * ratio * variance;
            }
        }
        let filters = Filters::new(scales, timing, &vec![0.0; series], &weights);
        Self { filters, to_reading, to_shift: [by_gradient, by_solved] }
    }

    fn precondition(&self, shift: &mut Panel, gradient: &Panel) {
        update(shift, [gradient, &self.to_reading], |_, [gradient, factor]| gradient * factor);
        self.filters.solve(shift);
        update(shift, [gradient, &self.to_shift[0], &self.to_shift[1]], |solved, [gradient, a, b]| {
            a * gradient - b * solved
        });
    }
}

impl<'a> Completion<'a> {
    /// `extras` are the extra errors' variances.
    pub fn new(covariance: &'a Covariance<'a>, extras: MatRef<'_, f64>) -> Self {
        let mut holds = Panel::copy_of(extras);
        let (lone, mut open) = (LoneSeries::new(covariance, holds.view()), Panel::zeros(holds.nrows(), holds.ncols()));
        update(&mut open, [&holds], |_, [extra]| f64::from(extra > 0.0));
        update(&mut holds, [], |extra, []| if extra > 0.0 { extra.recip() } else { 0.0 });
        let open_series = extras.row_iter().filter(|row| row.iter().any(|extra| *extra > 0.0)).count();
        Self { covariance, open, holds, open_series, lone }
    }

    pub fn is_needless(&self) -> bool {
        self.open_series == 0
    }

    /// Moves `guess` to the posterior mean given `values`, whose gaps hold any finite number. The `tolerance` is in
    /// posterior standard deviations, and the result says whether it was met.
    pub fn refine(
        &self,
        mut guess: MatMut<'_, f64>,
        values: MatRef<'_, f64>,
        tolerance: f64,
        runtime: &Runtime,
    ) -> Result<bool> {
        zip!(guess.as_mut(), values, self.open.view())
            .for_each(|unzip!(guess, value, open)| *guess = if *open == 0.0 { *value } else { *guess });
        if self.is_needless() {
            return Ok(true);
        }
        let mut gradient = self.covariance.solve(guess.as_ref(), runtime)?;
        zip!(gradient.view_mut(), guess.as_ref(), values, self.holds.view())
            .for_each(|unzip!(gradient, guess, value, hold)| *gradient = (value - guess) * hold - *gradient);
        let descent = self.descend(gradient, tolerance, runtime)?;
        guess += descent.solution.view();
        Ok(descent.converged)
    }

    /// A draw of the posterior mean's error.
    pub fn error(&self, rng: &mut Xoshiro256PlusPlus, runtime: &Runtime) -> Result<Mat<f64>> {
        let normals = normals(self.open.nrows(), self.open.ncols(), rng);
        let shocks = self.with_extra_shocks(self.covariance.colour_inversely(normals, runtime)?, rng);
        Ok(self.descend(shocks, ROUGH, runtime)?.solution.view().to_owned())
    }

    /// Adds the extra errors' precision to the covariance of the random `shocks`.
    pub fn with_extra_shocks(&self, mut shocks: Panel, rng: &mut Xoshiro256PlusPlus) -> Panel {
        for (shock, hold) in shocks.entries_mut().0.iter_mut().zip(entries(&self.holds)).filter(|pair| *pair.1 > 0.0) {
            *shock += Distribution::<f64>::sample(&StandardNormal, rng) * hold.sqrt();
        }
        shocks
    }

    /// The posterior covariance times `gradient`, to within `tolerance`. Only open readings count.
    pub fn descend(&self, mut gradient: Panel, tolerance: f64, runtime: &Runtime) -> Result<Descent> {
        let [mut result, mut direction, mut shift] = [(); 3].map(|()| Panel::zeros(gradient.nrows(), gradient.ncols()));
        let (mut last_size, mut steps) = (f64::INFINITY, Vec::new());
        update(&mut gradient, [&self.open], |gradient, [open]| gradient * open);
        for _ in 0..MAX_STEPS {
            runtime.check()?;
            self.lone.precondition(&mut shift, &gradient);
            let size = gradient.inner_product(&shift);
            if size <= tolerance * tolerance * self.open_series as f64 {
                return Ok(Descent { solution: result, converged: true, steps });
            }
            let kept = size / std::mem::replace(&mut last_size, size);
            update(&mut direction, [&shift], |direction, [shift]| shift + kept * direction);
            let mut response = self.covariance.solve(direction.view(), runtime)?;
            update(&mut response, [&direction, &self.open, &self.holds], |response, [direction, open, hold]| {
                response * open + direction * hold
            });
            let length = size / direction.inner_product(&response);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            steps.push([length, kept]);
            update(&mut result, [&direction], |result, [direction]| result + length * direction);
            update(&mut gradient, [&response], |gradient, [response]| gradient - length * response);
        }
        Ok(Descent { solution: result, converged: false, steps })
    }
}
