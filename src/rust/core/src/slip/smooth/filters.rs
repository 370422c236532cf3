//! A filter for each row of a panel, one in each SIMD lane. `C` is the covariance of a row's readings.

use super::model::Scales;
use super::recursion::{steps, StateCovariance, Step};
use super::timing::Timing;
use crate::lanes::{dispatch, Lanes, MAX_LANES};
use crate::linalg::Panel;
use faer::Mat;
use pulp::{Simd, WithSimd};

pub struct Filters {
    steps: Vec<Step<f64>>,
    strengths: Vec<f64>,
    /// For each time and each vector of rows, the three gains and the precision.
    updates: Vec<f64>,
}

/// `values`, with zeros that fill the last vector.
pub fn padded(values: &[f64]) -> Vec<f64> {
    values.iter().copied().chain(std::iter::repeat(0.0)).take(values.len().next_multiple_of(MAX_LANES)).collect()
}

impl Filters {
    /// Each row has one of the `strengths`. `weights` has a column for each time, or one for all.
    pub fn new(scales: &Scales, timing: &Timing, strengths: &[f64], weights: &Panel) -> Self {
        let (steps, strengths) = (steps(scales, timing), padded(strengths));
        let mut filters = Self { updates: vec![0.0; 4 * strengths.len() * steps.len()], steps, strengths };
        dispatch(Prepare(&mut filters, weights));
        filters
    }

    /// For complete readings of even weight.
    pub fn complete(scales: &Scales, timing: &Timing, strengths: &[f64]) -> Self {
        Self::new(scales, timing, strengths, &Panel::copy_of(Mat::full(strengths.len(), 1, scales.weight()).as_ref()))
    }

    /// Replaces each row `y` by `inv(C) y`.
    pub fn solve(&self, rows: &mut Panel) {
        dispatch(Forward(self, rows));
        dispatch(Backward(self, rows));
    }

    /// Turns standard `normals` into draws whose covariance is `inv(C)`.
    pub fn colour_inversely(&self, normals: &mut Panel) {
        let lanes = crate::lanes::width();
        for (entries, update) in normals.entries_mut().0.chunks_exact_mut(lanes).zip(self.updates.chunks(4 * lanes)) {
            entries.iter_mut().zip(&update[3 * lanes..]).for_each(|(entry, precision)| *entry *= precision.sqrt());
        }
        dispatch(Backward(self, normals));
    }

    /// Replaces each row by the posterior mean of its slip, which is the slip's covariance times `inv(C) y`.
    pub fn find_slip(&self, rows: &mut Panel) {
        self.solve(rows);
        self.apply_slip_covariance(rows);
        let (entries, stride) = rows.entries_mut();
        for column in entries.chunks_mut(stride) {
            column.iter_mut().zip(&self.strengths).for_each(|(entry, strength)| *entry *= strength);
        }
    }

    /// Multiplies any number of `rows` by the prior covariance over time of a patch's slip.
    pub fn apply_slip_covariance(&self, rows: &mut Panel) {
        let (entries, stride) = rows.entries_mut();
        let (mut adjoints, mut by_rate) = (vec![[0.0; 2]; stride], vec![0.0; entries.len()]);
        let columns = entries.chunks_mut(stride).zip(by_rate.chunks_mut(stride));
        for (step, (by_slip, by_rate)) in self.steps.iter().zip(columns).rev() {
            for ((by_slip, by_rate), adjoint) in by_slip.iter_mut().zip(by_rate).zip(&mut adjoints) {
                (*by_slip, *by_rate) = (*by_slip + adjoint[0], adjoint[1]);
                *adjoint = [*by_slip, step.carry[1] * *by_slip + step.decay[1] * *by_rate];
            }
        }
        let mut states = vec![[0.0; 2]; stride];
        for (step, (column, by_rate)) in self.steps.iter().zip(entries.chunks_mut(stride).zip(by_rate.chunks(stride))) {
            let [own, both, of_rate] = step.gains[1];
            for ((entry, by_rate), [slip, rate]) in column.iter_mut().zip(by_rate).zip(&mut states) {
                *slip += step.carry[1] * *rate + own * *entry + both * by_rate;
                *rate = step.decay[1] * *rate + both * *entry + of_rate * by_rate;
                *entry = *slip;
            }
        }
    }
}

struct Prepare<'a>(&'a mut Filters, &'a Panel);

impl WithSimd for Prepare<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self(Filters { steps, strengths, updates }, weights), lanes) = (self, S::F64_LANES);
        let (one, stride) = (Lanes::splat(simd, 1.0), strengths.len());
        let mut covariances = vec![StateCovariance::none(Lanes::splat(simd, 0.0)); stride / lanes];
        let weights = weights.entries().0.chunks_exact(stride).cycle();
        for ((step, updates), weights) in steps.iter().zip(updates.chunks_exact_mut(4 * stride)).zip(weights) {
            let step = step.in_lanes(simd);
            for (at, (covariance, stored)) in
                covariances.iter_mut().zip(updates.chunks_exact_mut(4 * lanes)).enumerate()
            {
                let strength = Lanes::load(simd, &strengths[at * lanes..]);
                let update = covariance.advance(&step, strength, Lanes::load(simd, &weights[at * lanes..]), one);
                for part in 0..3 {
                    update.gain[part].store(&mut stored[part * lanes..]);
                }
                update.precision.store(&mut stored[3 * lanes..]);
            }
        }
    }
}

#[inline(always)]
fn gain<S: Simd>(simd: S, stored: &[f64]) -> [Lanes<S>; 3] {
    let lanes = S::F64_LANES;
    [Lanes::load(simd, stored), Lanes::load(simd, &stored[lanes..]), Lanes::load(simd, &stored[2 * lanes..])]
}

/// From readings to their prediction errors over those errors' variances.
struct Forward<'a>(&'a Filters, &'a mut Panel);

impl WithSimd for Forward<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Filters { steps, updates, .. }, (entries, stride), lanes) = (self.0, self.1.entries_mut(), S::F64_LANES);
        let mut states = vec![[Lanes::splat(simd, 0.0); 3]; stride / lanes];
        let columns = entries.chunks_exact_mut(stride).zip(updates.chunks_exact(4 * stride));
        for (step, (column, updates)) in steps.iter().zip(columns) {
            let (step, vectors) = (step.in_lanes(simd), column.chunks_exact_mut(lanes));
            for ((entry, stored), state) in vectors.zip(updates.chunks_exact(4 * lanes)).zip(&mut states) {
                let error = step.track(state, &gain(simd, stored), Lanes::load(simd, entry));
                (error * Lanes::load(simd, &stored[3 * lanes..])).store(entry);
            }
        }
    }
}

/// The transpose of the map from readings to their prediction errors.
struct Backward<'a>(&'a Filters, &'a mut Panel);

impl WithSimd for Backward<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Filters { steps, updates, .. }, (entries, stride), lanes) = (self.0, self.1.entries_mut(), S::F64_LANES);
        let mut adjoints = vec![[Lanes::splat(simd, 0.0); 3]; stride / lanes];
        let columns = entries.chunks_exact_mut(stride).zip(updates.chunks_exact(4 * stride));
        for (step, (column, updates)) in steps.iter().zip(columns).rev() {
            let (step, vectors) = (step.in_lanes(simd), column.chunks_exact_mut(lanes));
            for ((entry, stored), adjoint) in vectors.zip(updates.chunks_exact(4 * lanes)).zip(&mut adjoints) {
                step.track_back(adjoint, &gain(simd, stored), Lanes::load(simd, entry)).store(entry);
            }
        }
    }
}
