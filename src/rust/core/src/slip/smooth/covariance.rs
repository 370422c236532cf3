//! The covariance `C` of complete readings, through its modes.

use super::filters::Filters;
use super::model::Scales;
use super::space::{times, Space};
use super::timing::Timing;
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;

pub struct Covariance<'a> {
    pub space: &'a Space,
    pub scales: Scales,
    pub timing: &'a Timing,
    pub filters: Filters,
}

impl<'a> Covariance<'a> {
    pub fn new(space: &'a Space, scales: Scales, timing: &'a Timing) -> Self {
        Self { space, scales, timing, filters: Filters::complete(&scales, timing, &space.strengths) }
    }

    /// `inv(C) * readings`, which have a row for each series.
    pub fn solve(&self, readings: MatRef<'_, f64>, runtime: &Runtime) -> Result<Panel> {
        let projection = self.space.projection.as_ref();
        let mut rows = times(projection.transpose(), readings, runtime)?;
        self.filters.solve(&mut rows);
        times(projection, rows.view(), runtime)
    }

    /// Turns standard `normals` into a draw whose covariance is `inv(C)`.
    pub fn colour_inversely(&self, mut normals: Panel, runtime: &Runtime) -> Result<Panel> {
        self.filters.colour_inversely(&mut normals);
        times(self.space.projection.as_ref(), normals.view(), runtime)
    }

    /// For each series, the precision of a shift of its `width` middle readings alone.
    pub fn shift_precisions(&self, width: usize) -> Vec<f64> {
        let (times, first) = (self.timing.times(), (self.timing.times() - width) / 2);
        let mut shifts = Panel::zeros(self.space.strengths.len(), times);
        shifts.view_mut().subcols_mut(first, width).fill(1.0);
        self.filters.solve(&mut shifts);
        self.space.by_series(&shifts.view().subcols(first, width).row_iter().map(|row| row.sum()).collect::<Vec<_>>())
    }
}
