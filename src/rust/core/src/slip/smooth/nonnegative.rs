//! The likeliest slip that never goes backward.
//!
//! The prior is the linear model's, cut off at zero and tilted toward it. So the slip is the linear model's plus its
//! posterior covariance times a multiplier on each patch and step, and those multipliers solve the dual of a quadratic program.
//! Slip is in units of its envelope over the fault.

use super::covariance::Covariance;
use super::kernel::{low_rank, spread, unseen_variances, Kernel};
use super::posterior::Posterior;
use crate::linalg::{product, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{unzip, zip, Mat, MatRef, Scale};

const MOST_UNSEEN_PATTERNS: usize = 160;
const MAX_STEPS: usize = 3000;
/// The root mean square by which the conditions for the top may be missed, in posterior standard deviations.
const TOLERANCE: f64 = 2e-3;

/// The posterior covariance of the slip in each step, given complete readings.
struct StepCovariance<'a> {
    readings: &'a Covariance<'a>,
    /// With a column for each mode, and for each pattern that no station sees.
    seen: MatRef<'a, f64>,
    unseen: Mat<f64>,
    /// The variance that those leave on each patch, which counts as its own.
    own: Vec<f64>,
}

fn changes(slip: MatRef<'_, f64>) -> Mat<f64> {
    slip.get(.., 1..) - slip.get(.., ..slip.ncols() - 1)
}

impl StepCovariance<'_> {
    /// The prior covariance over time, times `multipliers`, which are patches by steps. It has a column for each time.
    fn over_time(&self, multipliers: &Mat<f64>) -> Panel {
        let (patches, steps) = multipliers.shape();
        let mut prior = Panel::zeros(patches, steps + 1);
        prior.view_mut().subcols_mut(1, steps).copy_from(multipliers);
        zip!(prior.view_mut().subcols_mut(0, steps), multipliers).for_each(|unzip!(entry, later)| *entry -= later);
        self.readings.filters.apply_slip_covariance(&mut prior);
        prior
    }

    /// How far such a `prior` would move the modes, and the part of that which the readings take back.
    fn in_modes(&self, prior: &Panel, runtime: &Runtime) -> Result<[Mat<f64>; 2]> {
        let (moved, rank) = (product(self.seen.transpose(), prior.view(), runtime)?, self.seen.ncols());
        let mut modes = Panel::zeros(self.readings.space.strengths.len(), prior.ncols());
        modes.view_mut().subrows_mut(0, rank).copy_from(&moved);
        self.readings.filters.find_slip(&mut modes);
        Ok([moved, modes.view().subrows(0, rank).to_owned()])
    }

    fn times(&self, multipliers: &Mat<f64>, runtime: &Runtime) -> Result<Mat<f64>> {
        let prior = self.over_time(multipliers);
        let through_modes = || {
            let [moved, taken_back] = self.in_modes(&prior, runtime)?;
            product(self.seen, changes((moved - taken_back).as_ref()).as_ref(), runtime)
        };
        let through_the_rest = || {
            let (prior, unseen) = (changes(prior.view()), self.unseen.as_ref());
            let shared = product(unseen, product(unseen.transpose(), prior.as_ref(), runtime)?.as_ref(), runtime)?;
            Ok(shared + faer::ColRef::from_slice(&self.own).as_diagonal() * prior)
        };
        runtime.join(through_modes, through_the_rest).map(|(seen, unseen)| seen + unseen)
    }
}

/// Patches by times, and whether the search converged. The `kernel` has only the first patches, which may not go
/// backward. Any others are a second component, which is free.
pub fn likeliest_forward(
    (readings, posterior): (&Covariance<'_>, &Posterior),
    (all_patterns, envelope): (MatRef<'_, f64>, &[f64]),
    kernel: Kernel<'_>,
    threshold: f64,
    runtime: &Runtime,
) -> Result<(Mat<f64>, bool)> {
    let (Covariance { scales, timing, .. }, patches) = (readings, kernel.0.ncols());
    let (patterns, free) = all_patterns.split_at_row(patches);
    let spans: Vec<_> = (1..timing.times()).map(|t| (t - 1, t)).collect();
    let left = unseen_variances(None, patterns, None, runtime)?.0;
    let [linear, deviations] = posterior.changes((patterns, &left), (scales.slip(), timing), &spans, runtime)?;
    let (unseen, own) = low_rank(kernel, patterns, (envelope, MOST_UNSEEN_PATTERNS), runtime)?;
    let covariance = StepCovariance { readings, seen: patterns, unseen, own };

    // The tilt on a cell is shared among all those that move with it, so it does not depend on the mesh or the steps.
    let neighbours = spread(Mat::ones(1, patches).as_ref(), kernel, runtime)?;
    let sizes: Vec<f64> = timing.change_variances(scales.slip(), &spans).into_iter().map(f64::sqrt).collect();
    let inverse = |t: usize| t.checked_sub(1).and_then(|step| sizes.get(step)).map_or(0.0, |size| size.recip());
    let mut lasting = Panel::copy_of(Mat::from_fn(1, timing.times(), |_, t| inverse(t) - inverse(t + 1)).as_ref());
    readings.filters.apply_slip_covariance(&mut lasting);
    let lasting = changes(lasting.view());
    let least = Mat::from_fn(patches, spans.len(), |h, t| -threshold / (neighbours[(0, h)] * lasting[(0, t)]));

    let ([amounts, multipliers], converged) =
        solve_dual(|multipliers| covariance.times(multipliers, runtime), [&linear, &deviations, &least])?;
    let mut slip = Mat::zeros(patches, timing.times());
    for t in 1..timing.times() {
        let (earlier, mut later) = slip.as_mut().two_cols_mut(t - 1, t);
        later.copy_from(earlier.as_ref() + amounts.col(t - 1));
    }
    let means = &posterior.means - &covariance.in_modes(&covariance.over_time(&multipliers), runtime)?[1];
    Ok((faer::concat![[slip], [free * means]], converged))
}

/// `mean` plus the `covariance` times multipliers of at least `least`, such that it is zero where they are more, and nowhere
/// negative; and those multipliers. It is projected gradient descent with Nesterov's momentum, in units of the standard `deviations`.
fn solve_dual(
    covariance: impl Fn(&Mat<f64>) -> Result<Mat<f64>>,
    [mean, deviations, least]: [&Mat<f64>; 3],
) -> Result<([Mat<f64>; 2], bool)> {
    let precisions = zip!(deviations).map(|unzip!(deviation)| deviation.powi(-2).min(1e300));
    let scaled = |values: &Mat<f64>| zip!(values, &precisions).map(|unzip!(value, precision)| value * precision);
    // The power method finds the largest eigenvalue of the correlations, which sets the step.
    let (mut probe, mut largest) = (deviations.clone(), 1.0);
    for _ in 0..12 {
        let next = covariance(&scaled(&probe))?;
        let size = |values: &Mat<f64>| zip!(values, &scaled(values)).map(|unzip!(a, b)| a * b).sum().sqrt();
        largest = size(&next) / size(&probe);
        probe = next * Scale(largest.recip());
    }
    let (rate, (rows, columns)) = ((1.2 * largest).recip(), mean.shape());
    let (mut multipliers, mut ahead, mut run) = (Mat::zeros(rows, columns), Mat::zeros(rows, columns), 0.0);
    let mut step = 0;
    loop {
        step += 1;
        let mut values = mean + covariance(&ahead)?;
        let (mut miss, mut uphill, momentum) = (0.0, 0.0, run / (run + 3.0));
        zip!(&mut multipliers, &mut ahead, &mut values, &precisions, least).for_each(
            |unzip!(multiplier, ahead, value, precision, least)| {
                let next: f64 = least.max(*ahead - rate * precision * *value);
                miss += ((next - *ahead) / rate).powi(2) / precision;
                uphill += (*ahead - next) * (next - *multiplier) / precision;
                (*multiplier, *ahead) = (next, next + momentum * (next - *multiplier));
                *value = if next > *least { 0.0 } else { value.max(0.0) };
            },
        );
        let converged = miss <= TOLERANCE * TOLERANCE * (rows * columns) as f64;
        if converged || step == MAX_STEPS {
            return Ok(([values, multipliers], converged));
        }
        run = if uphill > 0.0 { 0.0 } else { run + 1.0 };
    }
}
