//! The best process for a few series, by Newton's method in the logarithms of its two parameters.
//!
//! One pass of the filter serves eight candidates: a whole stencil of differences, or a whole line search.

use crate::kalman::independent::{likelihoods, Terms};
use crate::kalman::Timeline;
use crate::lanes::MAX_LANES;
use crate::process::Matern;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, RowRef};
use std::array::from_fn;

type Point = [f64; 2];

const SPACING: f64 = 1e-3;
/// Sorted by range, which saves exponentials.
const STENCIL: [Point; MAX_LANES] =
    [[0.0, 0.0], [0.0, 1.0], [0.0, -1.0], [0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [-1.0, 0.0], [-1.0, -1.0]];
const STEP_LENGTHS: [f64; MAX_LANES] = [0.0, 1.0, 2.0, 0.5, 0.2, 0.05, 0.01, 0.001];
const LONGEST_STEP: f64 = 2.0;

/// Where the search may go. Beyond, the likelihood is flat or has lost its digits.
pub struct Bounds([[f64; 2]; 2]);

impl Bounds {
    pub fn new(timeline: &Timeline) -> Self {
        Self([[1e-10 / timeline.span(), 50.0 / timeline.lengths[0]], [1e-10, 1e18]].map(|ends| ends.map(f64::ln)))
    }
}

pub struct Search<'a, const N: usize, L> {
    pub timeline: &'a Timeline,
    pub series: &'a [Vec<f64>],
    /// One for each time, or one for all.
    pub weights: &'a [f64],
    pub bounds: &'a Bounds,
    /// The negative log-likelihood, given the terms of these series.
    pub loss: L,
}

impl<const N: usize, L: Fn(Terms) -> f64> Search<'_, N, L> {
    fn try_all(&self, points: [Point; MAX_LANES]) -> [(f64, Matern, Terms); MAX_LANES] {
        // A variance is passed as the readings' weight, so that candidates of one range are one process.
        let processes = points.map(|point| Matern { inverse_range: point[0].exp(), variance: 1.0 });
        let variances = points.map(|point| point[1].exp());
        let series: Vec<_> = self.series.iter().map(|series| RowRef::from_slice(series).as_mat()).collect();
        let weights = Mat::from_fn(MAX_LANES, self.weights.len(), |lane, t| variances[lane] * self.weights[t]);
        let all = likelihoods::<_, N>(&processes, self.timeline, weights.as_ref(), &series);
        from_fn(|lane| {
            let terms = Terms { squares: all[lane].squares / variances[lane], ..all[lane] };
            let (loss, process) = ((self.loss)(terms), Matern { variance: variances[lane], ..processes[lane] });
            (if loss.is_finite() { loss } else { f64::INFINITY }, process, terms)
        })
    }

    fn clamp(&self, point: Point) -> Point {
        from_fn(|axis| point[axis].max(self.bounds.0[axis][0]).min(self.bounds.0[axis][1]))
    }

    /// The best of a grid: ranges from the record's length down to its spacing, and ratios around `signal_to_noise`.
    pub fn scan(&self, signal_to_noise: f64, runtime: &Runtime) -> Result<(Matern, Terms)> {
        let (span, count) = (self.timeline.span(), self.timeline.times() as f64);
        let mut tried = Vec::new();
        for row in 0..8 {
            runtime.check()?;
            let range = count.ln() * f64::from(row) / 7.0 - span.ln();
            tried.extend(self.try_all(from_fn(|lane| self.clamp([range, signal_to_noise.ln() + lane as f64 - 4.0]))));
        }
        let (_, process, terms) = least(&tried);
        Ok((process, terms))
    }

    /// Takes up to `steps` steps from `process`, none of which raises the loss.
    pub fn improve(&self, mut process: Matern, steps: usize, runtime: &Runtime) -> Result<(Matern, Terms)> {
        let mut terms = Terms::default();
        for _ in 0..steps {
            runtime.check()?;
            let point = [process.inverse_range.ln(), process.variance.ln()];
            let around = self.try_all(STENCIL.map(|offset| from_fn(|axis| point[axis] + SPACING * offset[axis])));
            let step = self.newton_step(point, around.map(|tried| tried.0));
            let along =
                self.try_all(STEP_LENGTHS.map(|length| self.clamp(from_fn(|axis| point[axis] + length * step[axis]))));
            let loss;
            (loss, process, terms) = least(&along);
            if along[0].0 - loss < 1e-7 {
                break;
            }
        }
        Ok((process, terms))
    }

    /// Curvatures count by their size, so the step goes downhill at a saddle too.
    fn newton_step(&self, point: Point, losses: [f64; MAX_LANES]) -> Point {
        let [centre, up, down, _, right, right_up, left, left_down] = losses;
        let mut slope = [right - left, up - down].map(|difference| difference / (2.0 * SPACING));
        let [xx, yy, both] =
            [right + left, up + down, right_up + left_down].map(|sum| (sum - 2.0 * centre) / SPACING.powi(2));
        let mut xy = (both - xx - yy) / 2.0;
        for axis in 0..2 {
            let [lower, upper] = self.bounds.0[axis];
            if (if slope[axis] > 0.0 { point[axis] - lower } else { upper - point[axis] }) < 1e-9 {
                (slope[axis], xy) = (0.0, 0.0);
            }
        }
        let (sin, cos) = (0.5 * (2.0 * xy).atan2(xx - yy)).sin_cos();
        let [first, second] = [[cos, sin], [-sin, cos]].map(|[x, y]| {
            let curvature = (xx * x * x + 2.0 * xy * x * y + yy * y * y).abs().max(1e-12);
            let length = (-(slope[0] * x + slope[1] * y) / curvature).clamp(-LONGEST_STEP, LONGEST_STEP);
            if length.is_finite() {
                [length * x, length * y]
            } else {
                [0.0; 2]
            }
        });
        [first[0] + second[0], first[1] + second[1]]
    }
}

fn least(tried: &[(f64, Matern, Terms)]) -> (f64, Matern, Terms) {
    tried.iter().fold(tried[0], |best, &next| if next.0 < best.0 { next } else { best })
}
