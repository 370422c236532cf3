//! Learning where and when the fault slips: the envelopes of the slip rate, at the top of their marginal posterior.

mod evidence;
mod prior;
mod shifts;
#[cfg(test)]
mod tests;

use super::cover::Cover;
use super::estimate::{Estimate, Estimator};
use super::kernel::{correlations, low_rank};
use super::model::Scales;
use super::space::{weighted, Space};
use crate::linalg::product;
use crate::process::IntegratedOu;
use crate::quasi_newton::Search;
use crate::runtime::Runtime;
use crate::Result;
use evidence::Evidence;
use faer::{Col, ColRef, Mat, Scale};
use prior::Prior;
use rand::rngs::Xoshiro256PlusPlus;
use rand::SeedableRng;
pub use shifts::Shifts;

/// At the envelope's floor, the strongest mode moves by this share of the noise over the record: too little to be seen.
const FLOOR: f64 = 1.0 / 3.0;
/// The search reads the strongest mode to no better than this share of its motion, since it groups the patches. Exact
/// readings would also reward an envelope of a few spikes that fit them.
const PRECISION: f64 = 3e-3;
/// The most steps of the search, and the rise in the log-density that is not worth another.
const SEARCH: (usize, f64) = (200, 1e-3);
/// For each component of slip.
const MOST_GROUPS: usize = 400;
const MOST_PATTERNS: usize = 256;
const MOST_MODES: usize = 128;

/// The prior's standard deviation of the slip rate is the product of the two parts.
pub struct Envelope {
    pub over_fault: Vec<f64>,
    pub in_time: Vec<f64>,
}

pub struct Learner {
    prior: Prior,
    search: Search,
    /// The envelope's patterns with a column for each patch, and for each group.
    bases: [Mat<f64>; 2],
    /// With a column for each group.
    greens: Mat<f64>,
    /// Between the groups, and from them to the patches.
    kernels: [Mat<f64>; 2],
    /// The field has a rate of one.
    pub field: IntegratedOu,
    steps: Vec<f64>,
    least_white: f64,
}

impl Learner {
    /// Starts from the `even` fit. The envelope changes over `range` km or more, and its prior has `size` times that
    /// fit's slip.
    pub fn new(estimator: &Estimator<'_>, even: &Estimate, range: f64, size: f64, runtime: &Runtime) -> Result<Self> {
        let Estimator { greens, fault, timing, .. } = estimator;
        let (span, time_range) = (timing.timeline.span(), estimator.usual_time());
        // The even fit's time constant mostly tells how long its events last, which the envelope now does.
        let time_constant = estimator.given.time_constant.unwrap_or(0.5 * time_range);
        let field = IntegratedOu { rate_variance: 1.0, time_constant };
        let unit = field.change_variance(span).sqrt();
        let (slip, response) = (even.scales.slip().change_variance(span).sqrt(), even.space.strengths[0].sqrt());
        let least_white = PRECISION * slip * response;
        let (floor, size) = (FLOOR * even.scales.white.max(least_white) / response, size * slip);

        let sensitivity = |at: usize| (greens.col(at).norm_l2() / fault.areas[at]).sqrt();
        let weights: Vec<f64> = (0..greens.ncols()).map(sensitivity).collect();
        let cover = Cover::new(fault.centroids, &weights, MOST_GROUPS * (fault.centroids.nrows() - 2));
        let (places, nothing) = (fault.centroids.subrows(0, 3), Mat::zeros(weights.len(), 0));
        // An envelope that was rougher than its field would pass off guessed detail as known.
        let range = range.max(even.scales.length);
        let basis = low_rank((places, range), nothing.as_ref(), (&weights, MOST_PATTERNS), runtime)?.0;
        // A field of zero is a saddle, so the search starts with slip wherever the stations see well.
        let start = basis.transpose() * Col::from_fn(weights.len(), |at| weights[at] * fault.areas[at]);
        let start = &start * Scale((&basis * &start).norm_max().recip());
        let centres = cover.means(fault.centroids, fault.areas);
        Ok(Self {
            prior: Prior::new(floor / unit, size / unit, timing, time_range),
            search: Search::of_posterior(Col::from_iter(start.iter().copied().chain(vec![0.0; timing.times()]))),
            bases: [basis.transpose().to_owned(), cover.means(basis.transpose(), fault.areas)],
            greens: cover.sums(greens.as_ref()),
            kernels: [centres.as_ref(), fault.centroids]
                .map(|to| correlations(centres.as_ref(), to, even.scales.length)),
            field,
            steps: timing.steps().split_off(1),
            least_white,
        })
    }

    /// Moves to the best envelopes, and says whether it got there. `space` has the modes of the even prior, and
    /// `scales` the noise. The squares of `parts` add up to those of the complete readings, and the first is their mean.
    /// The `shifts` are found only if they are wanted.
    pub fn learn(
        &mut self,
        (space, scales): (&Space, Scales),
        parts: &[Mat<f64>],
        shifts: bool,
        runtime: &Runtime,
    ) -> Result<(Envelope, Option<Shifts>, bool)> {
        let leading = space.projection.subcols(0, space.rank().min(MOST_MODES)).transpose();
        let evidence = Evidence {
            prior: &self.prior,
            basis: self.bases[1].as_ref(),
            greens: product(leading, self.greens.as_ref(), runtime)?,
            kernel: self.kernels[0].as_ref(),
            parts: runtime.map(parts.iter().collect(), |part| product(leading, part.as_ref(), runtime))?,
            scales: Scales {
                rate: 1.0,
                time_constant: self.field.time_constant,
                white: scales.white.max(self.least_white),
                ..scales
            },
            steps: &self.steps,
            runtime,
        };
        let converged = self.search.climb(SEARCH, |point| evidence.density(point))?;
        let over_fault = self.prior.over_fault(self.bases[0].as_ref(), &self.search.point).0;
        let shifts = shifts.then(|| self.shifts(evidence)).transpose()?;
        Ok((Envelope { over_fault, in_time: self.prior.in_time(&self.search.point) }, shifts, converged))
    }

    /// Draws from Laplace's approximation, to first order, and then the bias. The prior holds the envelope down to keep
    /// slow noise out of the slip, but that shrinks true slip too, by as much as the likeliest size would add.
    fn shifts(&self, mut evidence: Evidence<'_>) -> Result<Shifts> {
        const NUDGE: f64 = 1e-3;
        let (top, runtime) = (&self.search.point, evidence.runtime);
        let slip = |evidence: &Evidence<'_>, point: &Col<f64>| {
            let spread = weighted(self.kernels[1].as_ref(), &self.prior.over_fault(self.bases[0].as_ref(), point).0);
            product(spread.transpose(), evidence.sources(point)?.as_ref(), runtime)
        };
        let (best, mut rng) = (slip(&evidence, top)?, Xoshiro256PlusPlus::seed_from_u64(0));
        let (mut shifts, draws) = (Shifts::zeros(best.nrows(), best.ncols()), shifts::COUNT - 1);
        for draw in 0..draws {
            let change = slip(&evidence, &(top + self.search.error(&mut rng) * Scale(NUDGE)))? - &best;
            let error = change * Scale((NUDGE * (draws as f64).sqrt()).recip());
            shifts.keep(draw, error.as_ref(), &mut rng, runtime)?;
        }
        evidence.scales.rate = evidence.best_rate(top)?;
        shifts.keep(draws, (slip(&evidence, top)? - best).as_ref(), &mut rng, runtime)?;
        Ok(shifts)
    }
}

/// Scales `values` to a weighted root mean square of one, and returns what it was.
pub fn normalise(values: &mut [f64], weights: &[f64]) -> f64 {
    let squares = Col::from_fn(values.len(), |at| values[at] * values[at]);
    let size = (squares.transpose() * ColRef::from_slice(weights) / weights.iter().sum::<f64>()).sqrt();
    values.iter_mut().for_each(|value| *value /= size);
    size
}
