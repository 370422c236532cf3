//! Each series' level, estimated with its loadings.
//!
//! Where there are gaps, the mean of a series' readings is not its level: it holds the factors' mean over those times
//! too. So the level rides along as the loading on one more factor, which is always one.

use crate::data::Regressions;
use crate::kalman::{Information, Timeline};
use crate::linalg::{dot, packed, Panel};
use crate::process::Ou;
use faer::MatRef;

/// `panel` with one more row, whose entries are `last(column)`.
pub fn with_row(panel: &Panel, last: impl Fn(usize) -> f64) -> Panel {
    let mut taller = Panel::zeros(panel.nrows() + 1, panel.ncols());
    for column in 0..panel.ncols() {
        let target = taller.column_mut(column);
        target[..panel.nrows()].copy_from_slice(panel.column(column));
        target[panel.nrows()] = last(column);
    }
    taller
}

/// The packed second moments of the factors and the constant.
pub fn with_constant(seconds: &Panel, means: &Panel) -> Panel {
    let count = means.nrows();
    let mut larger = Panel::zeros(packed::length(count + 1), means.ncols());
    for t in 0..means.ncols() {
        let mut inner = seconds.column(t).iter();
        for (entry, (i, j)) in larger.column_mut(t).iter_mut().zip(packed::pairs(count + 1)) {
            *entry = *if i < count { inner.next() } else { means.column(t).get(j) }.unwrap_or(&1.0);
        }
    }
    larger
}

/// Splits packed matrices of size `count + 1` into their leading part and their last row.
fn split(matrices: &Panel, count: usize) -> (Panel, Panel) {
    let columns = matrices.ncols();
    let (mut inner, mut border) = (Panel::zeros(packed::length(count), columns), Panel::zeros(count + 1, columns));
    for column in 0..columns {
        let (mut rest, inner, border) = (matrices.column(column), inner.column_mut(column), border.column_mut(column));
        for (j, edge) in border.iter_mut().enumerate() {
            let (start, length) = (packed::length(count) - packed::length(count - j), count - j);
            inner[start..start + length].copy_from_slice(&rest[..length]);
            (*edge, rest) = (rest[length], &rest[length + 1..]);
        }
    }
    (inner, border)
}

/// What the readings less their levels say of the factors.
pub fn given_levels(information: Information) -> Information {
    let count = information.vectors.nrows() - 1;
    let (matrices, border) = split(&information.matrices, count);
    let vectors = information.vectors.view().subrows(0, count) - border.view().subrows(0, count);
    Information { matrices, vectors: Panel::copy_of(vectors.as_ref()) }
}

/// Moves each factor's own level, as its dynamics weigh its `means`, into the series' `levels`.
///
/// The fitted mean stays as it was, so the likelihood cannot fall. EM alone crawls that way where a factor is slow.
pub fn absorb(levels: &mut [f64], transposed: &Panel, means: MatRef<'_, f64>, factors: &[Ou], timeline: &Timeline) {
    let [decays, added] = timeline.transitions(factors);
    let own_level = |(l, factor): (usize, &Ou)| {
        let (mut sum, mut weight) = (means[(l, 0)] / factor.initial_variance, factor.initial_variance.recip());
        for (t, &group) in timeline.groups.iter().enumerate() {
            let (decay, coefficient) = (decays[(l, group)], (1.0 - decays[(l, group)]) / added[(l, group)]);
            sum += coefficient * (means[(l, t + 1)] - decay * means[(l, t)]);
            weight += coefficient * (1.0 - decay);
        }
        Some(sum / weight).filter(|level| level.is_finite()).unwrap_or(0.0)
    };
    let own: Vec<f64> = factors.iter().enumerate().map(own_level).collect();
    for (i, level) in levels.iter_mut().enumerate() {
        *level += dot(transposed.column(i), &own);
    }
}

/// What sets each series' best level, whatever its loadings.
pub struct Levels {
    /// The sums of `w z` and of `w`.
    border: Panel,
    /// The sums of `w y`.
    totals: Vec<f64>,
}

/// If `full` covers `levels`, the regressions with each level at its best.
pub fn profile(full: Regressions, levels: bool) -> (Regressions, Option<Levels>) {
    if !levels {
        return (full, None);
    }
    let count = full.products.nrows() - 1;
    let (mut squares, border) = split(&full.squares, count);
    let mut products = Panel::copy_of(full.products.view().subrows(0, count));
    let totals: Vec<f64> = full.products.view().row(count).iter().copied().collect();
    let mut outer = vec![0.0; squares.nrows()];
    for (i, total) in totals.iter().enumerate() {
        let (sums, weight) = (&border.column(i)[..count], border.column(i)[count].max(f64::MIN_POSITIVE));
        packed::set_outer(&mut outer, sums);
        squares.column_mut(i).iter_mut().zip(&outer).for_each(|(square, outer)| *square -= outer / weight);
        products.column_mut(i).iter_mut().zip(sums).for_each(|(product, sum)| *product -= sum * total / weight);
    }
    (Regressions { squares, products }, Some(Levels { border, totals }))
}

impl Levels {
    fn weight(&self, i: usize) -> f64 {
        self.border.column(i)[self.border.nrows() - 1]
    }

    /// The levels that go with the loadings.
    pub fn best(&self, transposed: &Panel) -> Vec<f64> {
        let level = |(i, total): (usize, &f64)| {
            (total - dot(transposed.column(i), self.border.column(i))) / self.weight(i).max(f64::MIN_POSITIVE)
        };
        self.totals.iter().enumerate().map(level).collect()
    }

    /// How much `levels` add to the sum of squares, beside the best ones for these loadings.
    pub fn excess(&self, transposed: &Panel, levels: &[f64]) -> f64 {
        let misses = self.best(transposed).into_iter().zip(levels).map(|(best, level)| best - level);
        misses.enumerate().map(|(i, miss)| self.weight(i) * miss * miss).sum()
    }
}
