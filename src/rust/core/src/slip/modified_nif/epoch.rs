//! What one time's readings and the smoothness of the slip say about the state.

use super::belief::Belief;
use super::sweep::sweep;
use super::Model;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Col, Mat, MatMut, MatRef, Par};

/// The noise of one time's readings, of which the frame's white motion is a part.
pub struct Noise<'a> {
    weights: Vec<f64>,
    frame: &'a [usize],
    /// The variance of each direction of the frame, given the readings and the state.
    frame_variances: Vec<f64>,
}

impl<'a> Noise<'a> {
    pub fn new(model: &Model<'a>, weights: Vec<f64>) -> Self {
        let mut precisions = vec![model.scales.frame.powi(-2); model.directions()];
        model.frame.iter().zip(&weights).for_each(|(&direction, w)| precisions[direction] += w);
        Self { weights, frame: model.frame, frame_variances: precisions.into_iter().map(f64::recip).collect() }
    }

    /// The frame motion that each column of `residuals` implies.
    pub fn frame_motion(&self, residuals: MatRef<'_, f64>) -> Mat<f64> {
        let mut motion = Mat::zeros(self.frame_variances.len(), residuals.ncols());
        for j in 0..residuals.ncols() {
            for (i, &direction) in self.frame.iter().enumerate() {
                motion[(direction, j)] += self.frame_variances[direction] * self.weights[i] * residuals[(i, j)];
            }
        }
        motion
    }

    pub fn frame_variance(&self, series: usize) -> f64 {
        self.frame.get(series).map_or(0.0, |&direction| self.frame_variances[direction])
    }

    pub fn less_frame(&self, residuals: MatRef<'_, f64>) -> Mat<f64> {
        let motion = self.frame_motion(residuals);
        let common = |i: usize, j: usize| self.frame.get(i).map_or(0.0, |&direction| motion[(direction, j)]);
        Mat::from_fn(residuals.nrows(), residuals.ncols(), |i, j| residuals[(i, j)] - common(i, j))
    }

    /// The noise's precision times `columns`.
    fn weigh(&self, columns: MatRef<'_, f64>) -> Mat<f64> {
        faer::ColRef::from_slice(&self.weights).as_diagonal() * self.less_frame(columns)
    }
}

impl Model<'_> {
    pub(super) fn directions(&self) -> usize {
        self.frame.iter().max().map_or(0, |last| last + 1)
    }

    pub(super) fn noise(&self, time: usize) -> Noise<'_> {
        Noise::new(self, self.readings.weights(time).collect())
    }

    pub(super) fn values(&self, time: usize) -> Col<f64> {
        Col::from_fn(self.greens.nrows(), |series| self.readings.get(series, time).0)
    }

    /// Adds the readings of `time`, and the pseudo-reading that the Laplacian of the slip a step ahead is zero.
    pub(super) fn observe(&self, belief: &mut Belief, time: usize, runtime: &Runtime) -> Result<()> {
        use BlockStructure::{Rectangular, TriangularLower};
        let ((series, patches), last, noise) = (self.greens.shape(), belief.size(), self.noise(time));
        let (weighted, pull) = (noise.weigh(self.greens), noise.weigh(self.values(time).as_mat()));
        let mut add = |row: usize, column: usize, added: MatRef<'_, f64>| {
            let mut block = belief.matrix.submatrix_mut(row, column, added.nrows(), added.ncols());
            block += added;
        };
        add(0, 0, noise.weigh(Mat::identity(series, series).as_ref()).as_ref());
        add(series, 0, weighted.transpose());
        add(last, 0, pull.transpose());
        add(last, series, (pull.transpose() * self.greens).as_ref());
        runtime.check()?;
        let (slips, across) = (belief.matrix.submatrix_mut(series, series, patches, patches), self.greens.transpose());
        triangular::matmul(
            slips,
            TriangularLower,
            Accum::Add,
            across,
            Rectangular,
            &weighted,
            Rectangular,
            1.0,
            Par::Seq,
        );

        let (step, rates) = (self.step_to(time.max(1)), belief.first_rate());
        for (row, column, factor) in [(series, series, 1.0), (rates, series, step), (rates, rates, step * step)] {
            self.add_roughness(belief.matrix.submatrix_mut(row, column, patches, patches), factor, row == column);
        }
        Ok(())
    }

    /// Adds `factor` times the precision of the pseudo-reading.
    fn add_roughness(&self, mut block: MatMut<'_, f64>, factor: f64, lower_only: bool) {
        let factor = factor / self.scales.gamma.powi(2);
        for row in &self.laplacian {
            for &(i, first) in row {
                for &(j, second) in row.iter().filter(|entry| !lower_only || entry.0 <= i) {
                    block[(i, j)] += factor * first * second;
                }
            }
        }
    }

    /// The diagonal of the resolution matrix of one smoothed inversion, with each series at its mean weight.
    pub(super) fn resolution(&self, runtime: &Runtime) -> Result<Vec<f64>> {
        let ((series, patches), times) = (self.greens.shape(), self.readings.times());
        let mean_weight = |i| (0..times).map(|time| self.readings.get(i, time).1).sum::<f64>() / times as f64;
        let weighted = Noise::new(self, (0..series).map(mean_weight).collect()).weigh(self.greens);
        let seen = product(self.greens.transpose(), weighted.as_ref(), runtime)?;
        let mut total = seen.clone();
        self.add_roughness(total.as_mut(), 1.0, true);
        (0..patches).for_each(|i| total[(i, i)] += self.scales.start[1].recip());
        sweep(total.as_mut(), 0..patches, runtime)?;
        let share = |i: usize| -(0..patches).map(|j| total[(i.max(j), i.min(j))] * seen[(j, i)]).sum::<f64>();
        Ok((0..patches).map(|i| share(i).clamp(0.0, 1.0)).collect())
    }
}
