//! The covariance `C` of complete readings, through its modes.

use super::filters::Filters;
use super::model::Scales;
use super::space::{times, Space};
use crate::kalman::Timeline;
use crate::linalg::{gram, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

pub struct Covariance<'a> {
    pub space: &'a Space,
    pub scales: Scales,
    pub timeline: &'a Timeline,
    pub filters: Filters,
    /// Without slip the modes are alike, so one product with the noise's precision across the series replaces two.
    across: Option<Mat<f64>>,
}

impl<'a> Covariance<'a> {
    pub fn new(space: &'a Space, scales: Scales, timeline: &'a Timeline) -> Self {
        let weights = Panel::copy_of(Mat::full(space.strengths.len(), 1, scales.weight()).as_ref());
        let filters = Filters::new(&scales, timeline, &space.strengths, &weights);
        Self { space, scales, timeline, filters, across: None }
    }

    /// That of the noise alone.
    pub fn of_noise(space: &'a Space, scales: Scales, timeline: &'a Timeline, runtime: &Runtime) -> Result<Self> {
        let across = Some(gram(space.projection.as_ref(), runtime)?);
        Ok(Self { across, ..Self::new(space, Scales { rate: 0.0, ..scales }, timeline) })
    }

    /// `inv(C) * readings`, which have a row for each series.
    pub fn solve(&self, readings: MatRef<'_, f64>, runtime: &Runtime) -> Result<Panel> {
        let projection = self.space.projection.as_ref();
        let mut rows = times(self.across.as_ref().map_or(projection.transpose(), Mat::as_ref), readings, runtime)?;
        self.filters.solve(&mut rows);
        match self.across {
            Some(_) => Ok(rows),
            None => times(projection, rows.view(), runtime),
        }
    }

    /// Turns standard `normals` into a draw whose covariance is `inv(C)`.
    pub fn colour_inversely(&self, mut normals: Panel, runtime: &Runtime) -> Result<Panel> {
        self.filters.colour_inversely(&mut normals);
        times(self.space.projection.as_ref(), normals.view(), runtime)
    }

    /// For each series, the precision of a shift of its `width` middle readings alone.
    pub fn shift_precisions(&self, width: usize) -> Vec<f64> {
        let (times, first) = (self.timeline.times(), (self.timeline.times() - width) / 2);
        let mut shifts = Panel::zeros(self.space.strengths.len(), times);
        shifts.view_mut().subcols_mut(first, width).fill(1.0);
        self.filters.solve(&mut shifts);
        self.space.by_series(&shifts.view().subcols(first, width).row_iter().map(|row| row.sum()).collect::<Vec<_>>())
    }
}
