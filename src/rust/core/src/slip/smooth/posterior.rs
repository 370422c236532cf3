//! The linear model's posterior. Slip is the modes' patterns times their values, plus a part that no station sees.

use super::covariance::Covariance;
use super::kernel::spread;
use super::model::Fault;
use super::timing::Timing;
use crate::error::require;
use crate::kalman::independent::varying_posterior;
use crate::linalg::small::Square;
use crate::linalg::{multiply_here, product, row_blocks, Panel};
use crate::process::{IntegratedOu, Move};
use crate::runtime::Runtime;
use crate::slip::Chain;
use crate::Result;
use faer::{unzip, zip, Accum, Mat, MatRef};

const TASK_ROWS: usize = 128;

/// The first and last time of a stretch.
pub type Span = (usize, usize);

/// Each mode is scaled to have the prior of a patch's slip.
pub struct Posterior {
    /// Modes by times.
    pub means: Mat<f64>,
    /// As in [`Chain`], for complete readings. A state is the value, its rate, its sum with the wander, and the flicker.
    pub variances: Vec<f64>,
    pub covariances: Vec<f64>,
    /// Matrices like `means`, side by side, whose squares add up to the variance that the gaps add.
    pub errors: Mat<f64>,
}

impl Posterior {
    /// The patterns and the posterior, from the completed readings' `modes` and draws of those readings' `errors`.
    pub(super) fn new(
        (greens, fault): (MatRef<'_, f64>, Fault<'_>),
        Covariance { space, scales, timing, filters, .. }: &Covariance<'_>,
        modes: &Panel,
        errors: &[Mat<f64>],
        runtime: &Runtime,
    ) -> Result<(Mat<f64>, Self)> {
        let (rank, times) = (space.rank(), timing.times());
        let errors = runtime.map(errors.iter().collect(), |error| {
            let mut modes = space.in_modes(error, runtime)?;
            filters.find_slip(&mut modes);
            Ok(modes)
        })?;
        let units: Vec<f64> = space.strengths[..rank].iter().map(|strength| strength.sqrt().recip()).collect();
        let chains = runtime.map((0..rank).collect(), |l| {
            let (mode, unit) = (|t| scales.mode(space.strengths[l], timing.activity[t]), units[l]);
            let move_into = |t| Move::into_time(&mode(t), timing.timeline.step_to(t));
            let marginals = varying_posterior::<4>(times, move_into, |t| (modes.column(t)[l], scales.weight()));
            let places = [(2, unit), (3, unit), (0, 1.0), (1, 1.0)];
            let changed = |square: &Square<f64, 4>| places.map(|(j, b)| places.map(|(i, a)| a * b * square[i][j]));
            let squares: Vec<_> = marginals.iter().map(|at| [changed(&at.variance), changed(&at.covariance)]).collect();
            Ok((marginals.iter().map(|at| unit * at.mean[2]).collect::<Vec<_>>(), squares))
        })?;
        let stacked = |part: usize, times: usize| {
            let mut entries = Vec::with_capacity(16 * rank * times);
            (0..times).for_each(|t| chains.iter().for_each(|chain| entries.extend(chain.1[t][part].as_flattened())));
            entries
        };
        let errors: Vec<&[f64]> = errors.iter().flat_map(|error| (0..times).map(|t| error.column(t))).collect();
        let posterior = Self {
            means: Mat::from_fn(rank, times, |l, t| if t == 0 { 0.0 } else { chains[l].0[t] }),
            variances: stacked(0, times),
            covariances: stacked(1, times - 1),
            errors: Mat::from_fn(rank, errors.len(), |l, t| errors[t][l] * units[l]),
        };
        let scaled = Mat::from_fn(space.projection.nrows(), rank, |i, l| space.projection[(i, l)] * units[l]);
        let spread = spread(greens, (fault.centroids, scales.length), runtime)?;
        Ok((product(spread.transpose(), scaled.as_ref(), runtime)?, posterior))
    }

    /// The mean and standard deviation of the change over each span, in `map` times the modes plus a part whose
    /// variance is `unseen` times that of a patch's `slip`.
    pub fn changes(
        &self,
        (map, unseen): (MatRef<'_, f64>, &[f64]),
        (slip, timing): (IntegratedOu, &Timing),
        spans: &[Span],
        runtime: &Runtime,
    ) -> Result<[Mat<f64>; 2]> {
        let (rank, count) = self.means.shape();
        let shapes_match =
            map.shape() == (unseen.len(), rank) && timing.times() == count && self.errors.nrows() == rank;
        require(shapes_match && spans.iter().all(|span| span.0 <= span.1 && span.1 < count), "shapes differ")?;
        let steps = |paths: MatRef<'_, f64>| {
            Mat::from_fn(rank, spans.len(), |l, at| paths[(l, spans[at].1)] - paths[(l, spans[at].0)])
        };
        let errors: Vec<_> =
            (0..self.errors.ncols() / count).map(|draw| steps(self.errors.subcols(draw * count, count))).collect();
        let mut deviations = Mat::zeros(map.nrows(), spans.len());
        // Slip starts from zero, so a change from the first time needs no covariance.
        let ends: Vec<_> =
            spans.iter().map(|&(from, to)| (Some(from).filter(|&from| 0 < from && from < to), to)).collect();
        let chain = Chain { size: 4, groups: rank, variances: &self.variances, covariances: &self.covariances };
        chain.deviations(deviations.as_mut(), map, &ends, runtime)?;
        for (column, (&(from, to), prior)) in spans.iter().zip(timing.change_variances(slip, spans)).enumerate() {
            let entries = deviations.col_as_slice_mut(column).iter_mut().zip(unseen);
            entries.for_each(|(entry, unseen)| *entry = f64::from(from < to) * *entry * *entry + unseen * prior);
        }
        runtime.map(row_blocks(deviations.as_mut(), TASK_ROWS), |(first, mut variances)| {
            let (map, mut error) = (map.subrows(first, variances.nrows()), variances.to_owned());
            for steps in &errors {
                runtime.check()?;
                multiply_here(error.as_mut(), Accum::Replace, map, steps.as_ref());
                zip!(&mut variances, &error).for_each(|unzip!(variance, error)| *variance += error * error);
            }
            Ok(())
        })?;
        zip!(&mut deviations).for_each(|unzip!(entry)| *entry = entry.sqrt());
        Ok([product(map, steps(self.means.as_ref()).as_ref(), runtime)?, deviations])
    }
}
