//! The covariance `C` of complete readings, through its modes.

use super::model::Scales;
use super::space::Space;
use crate::kalman::independent::Filter;
use crate::kalman::Timeline;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

pub struct Covariance<'a> {
    pub space: &'a Space,
    pub scales: Scales,
    pub timeline: &'a Timeline,
    filters: Vec<Filter<4>>,
}

impl<'a> Covariance<'a> {
    pub fn new(space: &'a Space, scales: Scales, timeline: &'a Timeline) -> Self {
        let filter = |&strength: &f64| Filter::new(&scales.mode(strength), timeline, |_| scales.weight());
        Self { space, scales, timeline, filters: space.strengths.iter().map(filter).collect() }
    }

    /// `inv(C) * readings`.
    pub fn solve(&self, readings: MatRef<'_, f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        self.through_modes(product(readings, self.space.projection.as_ref(), runtime)?, Filter::solve, runtime)
    }

    /// Turns standard `normals` into a draw whose covariance is `inv(C)`.
    pub fn colour_inversely(&self, normals: Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        self.through_modes(normals, Filter::colour_inversely, runtime)
    }

    fn through_modes(
        &self,
        mut modes: Mat<f64>,
        work: impl Fn(&Filter<4>, &mut [f64]),
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        self.filters.iter().enumerate().for_each(|(l, filter)| work(filter, modes.col_as_slice_mut(l)));
        product(modes.as_ref(), self.space.projection.transpose(), runtime)
    }

    /// For each series, the precision of a shift of its `width` middle readings alone.
    pub fn shift_precisions(&self, width: usize) -> Vec<f64> {
        let (times, first) = (self.timeline.times(), (self.timeline.times() - width) / 2);
        let shift: Vec<f64> = (0..times).map(|t| f64::from((first..first + width).contains(&t))).collect();
        let by_mode: Vec<f64> = self.filters.iter().map(|filter| filter.contrasts(&shift, &shift)[1]).collect();
        self.space.by_series(&by_mode)
    }
}
