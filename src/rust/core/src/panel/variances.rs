//! The M step for the variances, by MacKay's fixed point: each is the energy that its entry has seen, over the degrees
//! of freedom that it takes. A series' own variances also lean on the panel's.

use super::dictionary::{Entry, Family};
use super::estimate::Pool;
use super::learner::Learner;
use super::moments::Moments;
use super::priors;
use crate::linalg::{by_columns, entrywise, ln, product, repeated};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Col, ColRef, Mat, RowRef};

/// One step changes a variance by at most this factor, since the steps of all the sums are taken at once.
const STRIDE: f64 = 100.0;
/// Steps for each E step, which costs more than they do.
const PASSES: usize = 2;

/// Sums that are each read through a noise of known spectrum, with a row for each band.
struct Evidence {
    squares: Mat<f64>,
    noise: Mat<f64>,
}

/// For each entry and sum. At the likelihood's maximum, `seen` equals `freedoms`.
struct Scores {
    /// The energy seen, over the present variance.
    seen: Mat<f64>,
    freedoms: Mat<f64>,
}

impl Evidence {
    /// Takes the steps, each by `change`. `spectra` are those of the `variances` at the start. It gives twice Fisher's
    /// information about each variance's logarithm.
    fn improve(
        &self,
        learner: &Learner<'_>,
        (variances, spectra): (&mut Mat<f64>, &Mat<f64>),
        mut change: impl FnMut(&mut Mat<f64>, Scores),
        runtime: &Runtime,
    ) -> Result<Mat<f64>> {
        let ([shapes, squared], counts) = (&learner.transposed, repeated(&learner.bands.counts, variances.ncols()));
        let (mut later, mut information) = (None, Mat::new());
        for pass in 0..PASSES {
            if pass > 0 {
                later = Some(product(learner.shapes.as_ref(), variances.as_ref(), runtime)?);
            }
            let weights =
                entrywise([later.as_ref().unwrap_or(spectra).as_ref(), self.noise.as_ref()], |[a, b]| (a + b).recip());
            let sums = |shapes: &Mat<f64>, terms: Mat<f64>| product(shapes.as_ref(), terms.as_ref(), runtime);
            let scaled =
                |sums: Mat<f64>| entrywise([sums.as_ref(), variances.as_ref()], |[sum, variance]| sum * variance);
            let seen =
                sums(shapes, entrywise([self.squares.as_ref(), weights.as_ref()], |[x, weight]| x * weight * weight))?;
            let freedoms = sums(shapes, entrywise([counts, weights.as_ref()], |[count, weight]| count * weight))?;
            if pass + 1 == PASSES {
                information = scaled(scaled(sums(squared, entrywise([counts, weights.as_ref()], |[n, w]| n * w * w))?));
            }
            let scores = Scores { seen: scaled(seen), freedoms: scaled(freedoms) };
            change(variances, scores);
        }
        Ok(information)
    }
}

/// By how much the fixed point changes a variance.
#[inline(always)]
pub fn ratio(above: f64, below: f64) -> f64 {
    ((above + 1e-300) / (below + 1e-300)).clamp(STRIDE.recip(), STRIDE)
}

/// Each factor is read through what the series and the other factors leave of it. It gives how many of the `variances`
/// the data decide.
pub fn fit_factors(
    learner: &Learner<'_>,
    variances: &mut Mat<f64>,
    moments: &Moments,
    runtime: &Runtime,
) -> Result<f64> {
    let (Learner { bands, estimate, .. }, (entries, count)) = (learner, variances.shape());
    let (spectra, posterior) = (&moments.factor_spectra, moments.posterior.variances.as_ref());
    let learnt = entrywise([posterior, spectra.as_ref()], |[posterior, prior]| (1.0 - posterior / prior).max(1e-12));
    let evidence = Evidence {
        squares: entrywise([moments.factor_squares.as_ref(), learnt.as_ref()], |[x, learnt]| x / (learnt * learnt)),
        noise: entrywise([posterior, learnt.as_ref()], |[posterior, learnt]| posterior / learnt),
    };
    let nuggets = Vec::from_iter(posterior.col_iter().map(|column| priors::NUGGET * column.min().unwrap_or(0.0)));
    let usual = bands.innovation_variances((&learner.shapes * ColRef::from_slice(&estimate.marginal)).as_mat())[0];
    let leans = |entry: &Entry| !matches!(entry.family, Family::Cycle(_));
    let strengths =
        Vec::from_iter(learner.dictionary.entries.iter().map(|entry| f64::from(leans(entry)) * priors::FACTOR_POOLING));
    let sizes = bands.innovation_variances(spectra.as_ref());
    let expected = Mat::from_fn(entries, count, |c, l| sizes[l] / usual * estimate.marginal[c]);
    let change = |variances: &mut Mat<f64>, Scores { seen, freedoms }| {
        let tables =
            [variances.as_ref(), seen.as_ref(), freedoms.as_ref(), expected.as_ref(), repeated(&strengths, count)];
        // An entry never shrinks so far that it could not come back.
        *variances = entrywise(tables, |[variance, seen, freedom, expected, strength]| {
            let change = ratio(seen + strength * expected / variance, freedom + strength);
            variance * change.max(ratio(priors::LEAST_FREEDOM, freedom).min(1.0))
        });
        variances.row_mut(0).iter_mut().zip(&nuggets).for_each(|(white, nugget)| *white = white.max(*nugget));
    };
    let information = evidence.improve(learner, (variances, spectra), change, runtime)?;
    Ok(entrywise([information.as_ref()], |[x]| x / (x + 1.0)).sum())
}

/// Each own part is read through what the other series leave of its shared part.
pub fn fit_own(
    learner: &Learner<'_>,
    (own, pool): (&mut Mat<f64>, &mut Pool),
    moments: &Moments,
    runtime: &Runtime,
) -> Result<()> {
    let (weights, shared) = (moments.weights.as_ref(), moments.shared_variances.as_ref());
    let gains = entrywise([weights, shared], |[weight, shared]| (1.0 - weight * shared).max(1e-6).recip());
    let mut evidence = Evidence {
        squares: entrywise([moments.own_squares.as_ref(), gains.as_ref()], |[square, gain]| square * gain * gain),
        noise: entrywise([shared, gains.as_ref()], |[shared, gain]| shared * gain),
    };
    evidence.noise.row_mut(0).copy_from(moments.own_spectra.row(0));
    let change = |own: &mut Mat<f64>, scores: Scores| pool.learn(own, &scores);
    let information = evidence.improve(learner, (own, &moments.own_spectra), change, runtime)?;
    pool.learn_strength(own, &information);
    Ok(())
}

impl Pool {
    /// One step for the `variances`, and for their prior.
    ///
    /// The prior of a variance is an inverse gamma, so it acts as `strength` more readings of the expected size.
    fn learn(&mut self, variances: &mut Mat<f64>, Scores { seen, freedoms }: &Scores) {
        let (series, strength) = (variances.ncols(), self.strength);
        // Moving a series' scale or an entry's typical variance moves their variances with it.
        let (all_seen, all_freedoms) = (seen * Col::<f64>::ones(series), freedoms * Col::<f64>::ones(series));
        let least = |c: usize| ratio(priors::LEAST_FREEDOM * series as f64, all_freedoms[c]).min(1.0);
        let by_entry = |c: usize| if self.fixed { 1.0 } else { ratio(all_seen[c], all_freedoms[c]).max(least(c)) };
        let by_entry = Col::from_fn(variances.nrows(), by_entry);
        self.typical.iter_mut().zip(by_entry.iter()).for_each(|(typical, change)| *typical *= change);
        for (i, scale) in self.scales.iter_mut().enumerate() {
            // A series that the factors explain whole stops shrinking at the floor of its noise.
            let least = (priors::LEAST_NOISE / variances.col(i).sum()).min(1.0);
            *scale *= ratio(seen.col(i).sum(), freedoms.col(i).transpose() * &by_entry).max(least);
        }
        let expected = self.expected();
        *variances =
            entrywise([&*variances, seen, freedoms, &expected].map(Mat::as_ref), |[old, seen, freedom, expected]| {
                (old * seen + strength * expected) / (freedom + strength)
            });
        variances.row_mut(0).iter_mut().for_each(|white| *white = white.max(priors::LEAST_NOISE));
        self.center(variances);
    }

    fn expected(&self) -> Mat<f64> {
        by_columns(self.typical.len(), self.scales.len(), |i, column| {
            column.iter_mut().zip(&self.typical).for_each(|(expected, typical)| *expected = typical * self.scales[i]);
        })
    }

    /// Moves the prior to the `variances`, which stay: each side is a harmonic mean, given the other.
    fn center(&mut self, variances: &Mat<f64>) {
        let ((entries, series), precisions) = (variances.shape(), entrywise([variances.as_ref()], |[x]| x.recip()));
        let by_series = RowRef::from_slice(&self.typical) * &precisions;
        self.scales = by_series.iter().map(|sum| entries as f64 / sum).collect();
        if !self.fixed {
            self.typical =
                (precisions * ColRef::from_slice(&self.scales)).iter().map(|sum| series as f64 / sum).collect();
        }
    }

    /// What the `variances` cost under the present strength, and then one step for that.
    fn learn_strength(&mut self, variances: &Mat<f64>, information: &Mat<f64>) {
        let (strength, expected) = (self.strength, self.expected());
        let apart = entrywise([expected.as_ref(), variances.as_ref()], |[a, b]| a / b - 1.0 - ln(a / b));
        let costs =
            entrywise([apart.as_ref(), information.as_ref()], |[x, known]| strength * x + ln(1.0 + known / strength));
        self.penalties = (costs * Col::full(variances.ncols(), 0.5)).iter().copied().collect();
        self.decided = entrywise([information.as_ref()], |[known]| known / (known + strength)).sum();
        if !self.fixed {
            self.strength = (self.decided / apart.sum().max(1e-300)).clamp(priors::POOLING[0], priors::POOLING[1]);
        }
    }
}
