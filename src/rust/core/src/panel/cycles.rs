//! The part of the seasons and regressors that acts through the factors: `z = C f + an Ornstein-Uhlenbeck process`.
//!
//! Without it, a season that many series share would be charged to each of their priors, and the fit would sooner leave
//! it in a factor, which cannot forecast it.

use super::coefficients::transform;
use super::model::{arrival, arrivals, Design, Estimate};
use crate::lanes::{dispatch, Lanes, Strip, StripMut};
use crate::linalg::{invert_positive, multiply_here, packed, Panel};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// What the prior charges for a harmonic among `count` factors, in nats: Akaike's two for each factor, and
/// a part that grows with the record, so that chance seldom finds a season.
pub fn charge(count: usize, times: usize) -> f64 {
    2.0 * count as f64 + 2.0 + 0.5 * (times as f64).ln()
}

/// Turns each row of a path into its standardised innovations under one factor's dynamics.
pub struct Whitener(Vec<(f64, f64)>);

impl Whitener {
    pub fn new(factor: &Ou, design: &Design<'_>) -> Self {
        let mut move_into = design.timeline.moves(factor);
        let arrival =
            |arrival: crate::process::Move<f64, 1>| (arrival.transition[0][0], arrival.innovation[0][0].sqrt().recip());
        Self((0..design.timeline.times()).map(|t| arrival(move_into(t))).collect())
    }

    pub fn apply(&self, path: &[f64], innovations: &mut [f64]) {
        innovations[0] = path[0] * self.0[0].1;
        for ((innovation, pair), (decay, scale)) in innovations[1..].iter_mut().zip(path.windows(2)).zip(&self.0[1..]) {
            *innovation = (pair[1] - decay * pair[0]) * scale;
        }
    }
}

/// The M step for `C`, a harmonic or a regressor at a time. It moves `path`, the factors less `C f`, to match.
pub fn update(estimate: &mut Estimate, path: &mut Panel, design: &Design<'_>, runtime: &Runtime) -> Result<()> {
    let ((count, times), rows) = (path.view().shape(), design.known.nrows());
    if rows == 1 || count == 0 {
        return Ok(());
    }
    let [decays, mut scales] = arrivals(design.timeline, &estimate.factors);
    faer::zip!(&mut scales).for_each(|faer::unzip!(added)| *added = added.sqrt().recip());
    let dynamics = [decays, scales].map(|table| Panel::copy_of(table.as_ref()));
    let harmonics = (1..2 * design.harmonics).step_by(2).map(|row| row..row + 2);
    for group in harmonics.chain((2 * design.harmonics + 1..rows).map(|row| row..row + 1)) {
        runtime.check()?;
        let sums = dispatch(InnovationProducts { path, dynamics: &dynamics, design, rows: group.clone() });
        let (mut fitted, mut gain) = (Mat::zeros(count, group.len()), 0.0);
        for l in 0..count {
            let old = |at: usize| if at < group.len() { estimate.cycles[(l, group.start + at)] } else { 0.0 };
            let (new, explained) = regress(std::array::from_fn(|kind| sums.column(kind)[l]), [old(0), old(1)]);
            (0..group.len()).for_each(|at| fitted[(l, at)] = new[at]);
            gain += 0.5 * explained;
        }
        let active = group.len() == 1 || gain > charge(count, times);
        if !active {
            fitted.fill(0.0);
        }
        if active || estimate.is_shared(group.start) {
            let fall = Panel::copy_of((estimate.cycles.get(.., group.clone()) - &fitted).as_ref());
            multiply_here(path.padded_mut(), Accum::Add, fall.padded(), design.known.get(group.clone(), ..));
            estimate.cycles.get_mut(.., group).copy_from(fitted);
        }
    }
    Ok(())
}

/// With `a` and `b` the first and last of some `rows` of the design, and `r` the `path`, the sums of the products of their
/// standardised innovations under each factor's `dynamics`: columns of `aa`, `ab`, `bb`, `ar` and `br`.
struct InnovationProducts<'a> {
    path: &'a Panel,
    /// The correlations and the inverse sizes of the innovations, for each arrival.
    dynamics: &'a [Panel; 2],
    design: &'a Design<'a>,
    rows: Range<usize>,
}

impl WithSimd for InnovationProducts<'_> {
    type Output = Panel;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Panel {
        let (mut result, zero) = (Panel::zeros(self.path.nrows(), 5), Lanes::splat(simd, 0.0));
        let [first, last] = [self.rows.start, self.rows.end - 1].map(|row| self.design.known.row(row));
        for top in (0..self.path.nrows()).step_by(S::F64_LANES) {
            let [path, decays, scales] =
                [self.path, &self.dynamics[0], &self.dynamics[1]].map(|all| Strip::new(simd, all.padded(), top));
            let (mut sums, mut before) = ([zero; 5], [zero; 3]);
            for t in 0..self.path.ncols() {
                let column = arrival(self.design.timeline, t);
                let (decay, scale) = (decays.get(column), scales.get(column));
                let now = [Lanes::splat(simd, first[t]), Lanes::splat(simd, last[t]), path.get(t)];
                let a = (now[0] - decay * before[0]) * scale;
                let b = (now[1] - decay * before[1]) * scale;
                let r = (now[2] - decay * before[2]) * scale;
                sums = [
                    a.mul_add(a, sums[0]),
                    a.mul_add(b, sums[1]),
                    b.mul_add(b, sums[2]),
                    a.mul_add(r, sums[3]),
                    b.mul_add(r, sums[4]),
                ];
                before = now;
            }
            for (kind, sum) in sums.into_iter().enumerate() {
                StripMut::new(simd, result.padded_mut(), top).set(kind, sum);
            }
        }
        result
    }
}

/// Least squares on one or two columns for the residuals from the coefficients `old`: the new ones, and the sum of
/// squares that they explain. A column that vanishes or repeats the other, as a sine may, keeps its coefficient.
fn regress([aa, ab, bb, ar, br]: [f64; 5], old: [f64; 2]) -> ([f64; 2], f64) {
    let determinant = aa * bb - ab * ab;
    let change = match determinant > 1e-3 * (aa + bb).powi(2) {
        true => [(bb * ar - ab * br) / determinant, (aa * br - ab * ar) / determinant],
        false if aa >= bb => [ar / aa, 0.0],
        false => [0.0, br / bb],
    };
    let [x, y] = old;
    let explained = x * (2.0 * ar + x * aa + 2.0 * y * ab) + y * (2.0 * br + y * bb) + change[0] * ar + change[1] * br;
    ([x + change[0], y + change[1]], explained)
}

/// Moves into `C` whatever part of the series' own coefficients is in proportion to their loadings, which leaves the
/// fit and the factors' innovations alone. Gives the map of the coefficients, whose `scatter` it updates.
pub fn absorb(estimate: &mut Estimate, scatter: &mut Mat<f64>) -> Mat<f64> {
    let (count, size) = (estimate.factors.len(), estimate.predictors());
    let (mut map, mut inverse) = (Mat::identity(size, size), Panel::copy_of(scatter.get(..count, ..count)));
    let shared: Vec<usize> = (count..size).filter(|j| estimate.is_shared(estimate.known[j - count])).collect();
    if !shared.is_empty() && invert_positive(&mut inverse).is_some() {
        for j in shared {
            let slopes = inverse.view() * scatter.get(..count, j);
            map.get_mut(j, ..count).copy_from(-slopes.transpose());
            let mut cycles = estimate.cycles.col_mut(estimate.known[j - count]);
            cycles += slopes;
        }
        *scatter = &map * &*scatter * map.transpose();
    }
    map
}

/// The same model with `C` at zero, and its effect in the series' own coefficients.
pub fn fold(mut estimate: Estimate, runtime: &Runtime) -> Result<Estimate> {
    let (count, own) = (estimate.factors.len(), estimate.known.clone());
    let rows: Vec<usize> =
        (0..estimate.cycles.ncols()).filter(|row| own.contains(row) || estimate.is_shared(*row)).collect();
    let position = |row: &usize| own.iter().position(|own| own == row).map(|at| count + at);
    estimate.rearrange(
        &(0..count).map(Some).collect::<Vec<_>>(),
        &rows.iter().map(|row| (*row, position(row))).collect::<Vec<_>>(),
    );
    let (size, cycles) = (estimate.predictors(), std::mem::replace(&mut estimate.cycles, Mat::new()));
    estimate.cycles = Mat::zeros(count, cycles.ncols());
    let mut map = Mat::identity(size, size);
    for (j, row) in (count..).zip(rows) {
        map.get_mut(j, ..count).copy_from(cycles.col(row).transpose());
        // A covariance must keep its Cholesky factor.
        estimate.covariances.row_mut(packed::index(size, j, j)).iter_mut().for_each(|variance| *variance += 1e-13);
    }
    transform(&mut estimate, map.as_ref(), runtime)?;
    Ok(estimate)
}
