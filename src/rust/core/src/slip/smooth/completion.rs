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
use faer::{unzip, zip, ColRef, Mat, MatMut, MatRef};
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};

const MAX_STEPS: usize = 3000;
/// A tolerance that is lost in the scatter of a draw.
pub const ROUGH: f64 = 0.1;
/// A gap needs some weight, to carry a pull into the filter.
const LEAST_KEPT: f64 = 1e-6;

pub fn normals(rows: usize, columns: usize, rng: &mut Xoshiro256PlusPlus) -> Panel {
    let mut normals = Panel::zeros(rows, columns);
    normals.columns_mut().for_each(|column| column.fill_with(|| StandardNormal.sample(rng)));
    normals
}

pub struct Completion<'a> {
    pub covariance: &'a Covariance<'a>,
    /// One where a reading has an extra error, and otherwise zero.
    open: Panel,
    /// The inverse of that error's variance, where there is one.
    holds: Panel,
    open_series: usize,
    lone: LoneSeries,
}

/// Each series on its own and without slip. These precondition the search.
struct LoneSeries {
    filters: Filters,
    /// A pull times this is the reading that stands for it.
    to_reading: Panel,
    /// The shift is the pull times the first, less the solved readings times the second.
    to_shift: [Panel; 2],
}

fn entries(panel: &Panel) -> &[f64] {
    panel.entries().0
}

fn inner(a: &Panel, b: &Panel) -> f64 {
    ColRef::from_slice(entries(a)).transpose() * ColRef::from_slice(entries(b))
}

/// Sets each entry of `target` to `rule` of it and of the same entry in the `others`.
fn update<const N: usize>(target: &mut Panel, others: [&Panel; N], rule: impl Fn(f64, [f64; N]) -> f64) {
    let target = target.entries_mut().0;
    let others = others.map(|other| &entries(other)[..target.len()]);
    target.iter_mut().enumerate().for_each(|(at, entry)| *entry = rule(*entry, std::array::from_fn(|i| others[i][at])));
}

impl LoneSeries {
    fn new(Covariance { space, scales, timeline, .. }: &Covariance<'_>, extras: MatRef<'_, f64>) -> Self {
        let ((series, times), weight) = (extras.shape(), scales.weight());
        let [mut weights, mut to_reading, mut by_pull, mut by_solved] = [(); 4].map(|()| Panel::zeros(series, times));
        // The white noise's variance given the other series, over that in the model's own scale.
        let ratios: Vec<f64> = space.by_series(&vec![1.0; series]).into_iter().map(f64::recip).collect();
        for t in 0..times {
            for (i, (ratio, extra)) in ratios.iter().zip(extras.col(t).iter()).enumerate() {
                let share = (1.0 + ratio / (weight * extra)).recip();
                let variance = ((1.0 - share).max(LEAST_KEPT) * weight).recip();
                (weights.column_mut(t)[i], to_reading.column_mut(t)[i]) = (variance.recip(), share * variance);
                by_pull.column_mut(t)[i] = share * ratio * (share * variance + weight.recip());
                by_solved.column_mut(t)[i] = share * ratio * variance;
            }
        }
        let filters = Filters::new(scales, timeline, &vec![0.0; series], &weights);
        Self { filters, to_reading, to_shift: [by_pull, by_solved] }
    }

    fn precondition(&self, shift: &mut Panel, pull: &Panel) {
        update(shift, [pull, &self.to_reading], |_, [pull, factor]| pull * factor);
        self.filters.solve(shift);
        update(shift, [pull, &self.to_shift[0], &self.to_shift[1]], |solved, [pull, a, b]| a * pull - b * solved);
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
        guess: MatMut<'_, f64>,
        values: MatRef<'_, f64>,
        tolerance: f64,
        runtime: &Runtime,
    ) -> Result<bool> {
        self.approach(guess, values, Panel::zeros(values.nrows(), values.ncols()), tolerance, runtime)
    }

    /// Moves `guess` to a draw from the posterior given `values`.
    pub fn draw(
        &self,
        guess: MatMut<'_, f64>,
        values: MatRef<'_, f64>,
        rng: &mut Xoshiro256PlusPlus,
        runtime: &Runtime,
    ) -> Result<()> {
        self.approach(guess, values, self.shocks(rng, runtime)?, ROUGH, runtime).map(drop)
    }

    /// A draw of the posterior mean's error.
    pub fn error(&self, rng: &mut Xoshiro256PlusPlus, runtime: &Runtime) -> Result<Mat<f64>> {
        Ok(self.descend(self.shocks(rng, runtime)?, ROUGH, runtime)?.0.view().to_owned())
    }

    /// A pull whose covariance is the posterior's precision.
    fn shocks(&self, rng: &mut Xoshiro256PlusPlus, runtime: &Runtime) -> Result<Panel> {
        let normals = normals(self.open.nrows(), self.open.ncols(), rng);
        let mut shocks = self.covariance.colour_inversely(normals, runtime)?;
        for (shock, hold) in shocks.entries_mut().0.iter_mut().zip(entries(&self.holds)).filter(|pair| *pair.1 > 0.0) {
            *shock += Distribution::<f64>::sample(&StandardNormal, rng) * hold.sqrt();
        }
        Ok(shocks)
    }

    /// Moves `guess` to the top of the posterior density, when that is tilted by `pull`.
    fn approach(
        &self,
        mut guess: MatMut<'_, f64>,
        values: MatRef<'_, f64>,
        mut pull: Panel,
        tolerance: f64,
        runtime: &Runtime,
    ) -> Result<bool> {
        zip!(guess.as_mut(), values, self.open.view())
            .for_each(|unzip!(guess, value, open)| *guess = if *open == 0.0 { *value } else { *guess });
        if self.is_needless() {
            return Ok(true);
        }
        let solved = self.covariance.solve(guess.as_ref(), runtime)?;
        zip!(pull.view_mut(), solved.view(), guess.as_ref(), values, self.holds.view())
            .for_each(|unzip!(pull, solved, guess, value, hold)| *pull += (value - guess) * hold - solved);
        let (change, met) = self.descend(pull, tolerance, runtime)?;
        guess += change.view();
        Ok(met)
    }

    /// The posterior covariance times `pull`, and whether that is within `tolerance`. Only open readings count.
    fn descend(&self, mut pull: Panel, tolerance: f64, runtime: &Runtime) -> Result<(Panel, bool)> {
        let [mut result, mut direction, mut shift] = [(); 3].map(|()| Panel::zeros(pull.nrows(), pull.ncols()));
        let mut last_size = f64::INFINITY;
        update(&mut pull, [&self.open], |pull, [open]| pull * open);
        for _ in 0..MAX_STEPS {
            runtime.check()?;
            self.lone.precondition(&mut shift, &pull);
            let size = inner(&pull, &shift);
            if size <= tolerance * tolerance * self.open_series as f64 {
                return Ok((result, true));
            }
            let kept = size / std::mem::replace(&mut last_size, size);
            update(&mut direction, [&shift], |direction, [shift]| shift + kept * direction);
            let mut response = self.covariance.solve(direction.view(), runtime)?;
            update(&mut response, [&direction, &self.open, &self.holds], |response, [direction, open, hold]| {
                response * open + direction * hold
            });
            let length = size / inner(&direction, &response);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            update(&mut result, [&direction], |result, [direction]| result + length * direction);
            update(&mut pull, [&response], |pull, [response]| pull - length * response);
        }
        Ok((result, false))
    }
}
