//! An M step for the loadings that each series can take by itself, but for one d by d map at the end.
//!
//! The constraint enters through its multipliers from the iteration before. What the readings say of the factors goes
//! through the same map, so a block can work it out while it has its data at hand, and is read once an iteration.

use super::levels::{with_row, Levels};
use super::loadings::{Ascent, Point};
use crate::data::Summary;
use crate::kalman::Information;
use crate::linalg::{gram, invert_positive, packed, product, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, Scale};

/// The terms that tie each series to the others, since the loadings must stay orthonormal.
pub struct Lagrangian {
    /// `S`, the factors' total second moment.
    pub total: Panel,
    /// `L`, for which the gradient is `L u` at the maximum.
    pub multipliers: Panel,
    /// The greatest weight of any reading.
    pub greatest: f64,
}

/// Whether weights are alike enough for the last map to suit every series.
pub fn suits(summary: &Summary) -> bool {
    let greatest = summary.greatest_weight();
    summary.mean_weight() >= greatest / 2.0 && summary.by_series.iter().all(|series| series.greatest >= greatest / 3.0)
}

pub struct Proposal {
    /// Transposed loadings `P`. The step ends at the polar factor of `S P`.
    pub loadings: Panel,
    pub levels: Option<Vec<f64>>,
}

impl Proposal {
    /// For loadings that are given.
    pub fn unmoved(transposed: Panel, levels: Option<&Levels>) -> Self {
        Self { levels: levels.map(|levels| levels.best(&transposed)), loadings: transposed }
    }

    /// Two steps under each series' own bound, and one under the bound that all share.
    pub fn new(ascent: &Ascent<'_>, start: &Point, lagrangian: &Lagrangian, levels: Option<&Levels>) -> Result<Self> {
        let mut inverse = lagrangian.total.clone();
        if invert_positive(&mut inverse).is_none() {
            return Ok(Self::unmoved(start.loadings.clone(), levels));
        }
        let moved = |from: &Point, force: &Panel, bound: &dyn Fn(usize) -> f64| {
            let mut next = Panel::zeros(force.nrows(), force.ncols());
            next.set_product(&inverse, force.view(), ascent.runtime)?;
            for i in 0..next.ncols() {
                let share = bound(i).recip();
                next.column_mut(i).iter_mut().zip(from.loadings.column(i)).for_each(|(by, u)| *by = u + share * *by);
            }
            Result::Ok(next)
        };
        let own_step = |from: &Point| {
            let mut force = Panel::zeros(from.loadings.nrows(), from.loadings.ncols());
            force.set_product(&lagrangian.multipliers, from.loadings.view(), ascent.runtime)?;
            let gradient = from.gradient.entries().0;
            force.entries_mut().0.iter_mut().zip(gradient).for_each(|(force, gradient)| *force = gradient - *force);
            ascent.point(moved(from, &force, &|i| ascent.bounds[i].max(1e-3 * lagrangian.greatest))?)
        };
        let near = own_step(&own_step(start)?)?;
        Ok(Self {
            loadings: moved(&near, &near.gradient, &|_| lagrangian.greatest)?,
            levels: levels.map(|levels| levels.best(&near.loadings)),
        })
    }

    /// The loadings, with any levels as a last row.
    pub fn stacked(self) -> Panel {
        match self.levels {
            Some(levels) => with_row(&self.loadings, |i| levels[i]),
            None => self.loadings,
        }
    }
}

/// What the readings would say of the factors under a proposal.
pub struct ProposedInformation {
    /// As from [`Proposal::stacked`].
    pub stacked: Panel,
    pub information: Information,
    pub noise_variance: f64,
}

impl ProposedInformation {
    /// The information under `stacked`, if its first `count` rows are a map of ours and any levels have moved only
    /// along them.
    pub fn carry(
        self,
        stacked: &Panel,
        count: usize,
        noise_variance: f64,
        runtime: &Runtime,
    ) -> Result<Option<Information>> {
        let (size, old) = (stacked.nrows(), self.stacked.view().subrows(0, count));
        let mut inverse = Panel::copy_of(gram(old, runtime)?.as_ref());
        if invert_positive(&mut inverse).is_none() || inverse.view().norm_max() > 4.0 {
            return Ok(None);
        }
        let mut map = Mat::<f64>::identity(size, size);
        let moved = stacked.view() - self.stacked.view();
        let turn = product(moved.as_ref(), old.transpose(), runtime)? * inverse.view();
        let left = moved - product(turn.as_ref(), old, runtime)?;
        let explained = |first, rows| {
            left.subrows(first, rows).norm_max() <= 1e-12 * stacked.view().subrows(first, rows).norm_max()
        };
        if !explained(0, count) || !explained(count, size - count) {
            return Ok(None);
        }
        let mut changed = map.subcols_mut(0, count);
        changed += turn;
        let weighted = &map * Scale(self.noise_variance / noise_variance);
        let Information { mut matrices, vectors } = self.information;
        for t in 0..matrices.ncols() {
            let mut full = Panel::zeros(size, size);
            packed::add_to(&mut full, matrices.column(t));
            let mapped = &weighted * full.view() * map.transpose();
            matrices.column_mut(t).iter_mut().zip(packed::pairs(size)).for_each(|(entry, at)| *entry = mapped[at]);
        }
        let vectors = Panel::copy_of(product(weighted.as_ref(), vectors.view(), runtime)?.as_ref());
        Ok(Some(Information { matrices, vectors }))
    }
}
