//! The M step for the variances, by MacKay's fixed point: each is the energy that its entry has seen, over the degrees
//! of freedom that it takes. A series' own variances also lean on the panel's.

use super::dictionary::{Entry, Family};
use super::estimate::{Estimate, Pool};
use super::learner::Learner;
use super::moments::Moments;
use super::priors;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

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
    /// Twice Fisher's information about the variance's logarithm.
    information: Mat<f64>,
}

impl Evidence {
    fn scores(&self, learner: &Learner<'_>, variances: &Mat<f64>, runtime: &Runtime) -> Result<Scores> {
        let (shapes, counts) = (&learner.shapes, &learner.bands.counts);
        let mut sized = product(shapes.as_ref(), variances.as_ref(), runtime)?;
        let [mut seen, mut squared] = [(); 2].map(|()| sized.clone());
        for p in 0..sized.ncols() {
            let given = self.squares.col_as_slice(p).iter().zip(self.noise.col_as_slice(p)).zip(counts);
            let wanted =
                sized.col_as_slice_mut(p).iter_mut().zip(seen.col_as_slice_mut(p)).zip(squared.col_as_slice_mut(p));
            for (((sized, seen), squared), ((square, noise), count)) in wanted.zip(given) {
                let weight = (*sized + noise).recip();
                (*sized, *seen, *squared) = (count * weight, square * weight * weight, count * weight * weight);
            }
        }
        let sums = |shapes: &Mat<f64>, weights: &Mat<f64>, power: i32| -> Result<Mat<f64>> {
            let sums = product(shapes.transpose(), weights.as_ref(), runtime)?;
            Ok(faer::zip!(&sums, variances).map(|faer::unzip!(sum, b)| sum * if power == 1 { *b } else { b * b }))
        };
        let squares = faer::zip!(shapes).map(|faer::unzip!(shape)| shape * shape);
        Ok(Scores {
            seen: sums(shapes, &seen, 1)?,
            freedoms: sums(shapes, &sized, 1)?,
            information: sums(&squares, &squared, 2)?,
        })
    }
}

fn ratio(above: f64, below: f64) -> f64 {
    ((above + 1e-300) / (below + 1e-300)).clamp(STRIDE.recip(), STRIDE)
}

/// Each factor is read through what the series and the other factors leave of it.
pub fn fit_factors(learner: &Learner<'_>, estimate: &mut Estimate, moments: &Moments, runtime: &Runtime) -> Result<()> {
    let ((bands, count), variances) = (moments.factor_spectra.shape(), &mut estimate.factors);
    let posterior = |b: usize, l: usize| moments.posterior.covariance(b)[(l, l)];
    let learnt = Mat::from_fn(bands, count, |b, l| (1.0 - posterior(b, l) / moments.factor_spectra[(b, l)]).max(1e-12));
    let evidence = Evidence {
        squares: faer::zip!(&moments.factor_squares, &learnt)
            .map(|faer::unzip!(square, learnt)| square / (learnt * learnt)),
        noise: Mat::from_fn(bands, count, |b, l| posterior(b, l) / learnt[(b, l)]),
    };
    let nuggets: Vec<f64> = (0..count)
        .map(|l| priors::NUGGET * (0..bands).map(|b| posterior(b, l)).fold(f64::INFINITY, f64::min))
        .collect();
    let size = |spectrum: &[f64]| learner.bands.innovation_variance(spectrum);
    let usual = size((&learner.shapes * faer::ColRef::from_slice(&estimate.marginal).as_mat()).col_as_slice(0));
    let scales: Vec<f64> = (0..count).map(|l| size(moments.factor_spectra.col_as_slice(l)) / usual).collect();
    let leans = |entry: &Entry| !matches!(entry.family, Family::Cycle(_));
    let strengths =
        Vec::from_iter(learner.dictionary.entries.iter().map(|entry| f64::from(leans(entry)) * priors::FACTOR_POOLING));
    for _ in 0..PASSES {
        let scores = evidence.scores(learner, variances, runtime)?;
        for (c, l) in (0..count).flat_map(|l| (0..variances.nrows()).map(move |c| (c, l))).collect::<Vec<_>>() {
            // An entry never shrinks so far that it could not come back.
            let (freedom, least) = (scores.freedoms[(c, l)], priors::LEAST_FREEDOM);
            let prior = strengths[c] * scales[l] * estimate.marginal[c] / variances[(c, l)];
            let change = ratio(scores.seen[(c, l)] + prior, freedom + strengths[c]).max(ratio(least, freedom).min(1.0));
            variances[(c, l)] *= change;
        }
        estimate.decided = faer::zip!(&scores.information).map(|faer::unzip!(x)| x / (x + 1.0)).sum();
        variances.row_mut(0).iter_mut().zip(&nuggets).for_each(|(white, nugget)| *white = white.max(*nugget));
    }
    Ok(())
}

/// Each own part is read through what the other series leave of its shared part.
pub fn fit_own(learner: &Learner<'_>, estimate: &mut Estimate, moments: &Moments, runtime: &Runtime) -> Result<()> {
    let ((bands, series), Estimate { own, pool, .. }) = (moments.own_spectra.shape(), estimate);
    let left = Mat::from_fn(bands, series, |b, i| (moments.precision(b, i) * moments.own_spectra[(b, i)]).max(1e-6));
    let mut evidence = Evidence {
        squares: Mat::from_fn(bands, series, |b, i| moments.own_squares[(b, i)] / left[(b, i)].powi(2)),
        noise: Mat::from_fn(bands, series, |b, i| moments.shared_variances[(b, i)] / left[(b, i)]),
    };
    evidence.noise.row_mut(0).copy_from(moments.own_spectra.row(0));
    for _ in 0..PASSES {
        let scores = evidence.scores(learner, own, runtime)?;
        pool.learn(own, &scores);
    }
    Ok(())
}

impl Pool {
    /// One step for the `variances`, for their prior, and for its strength.
    ///
    /// The prior of a variance is an inverse gamma, so it acts as `strength` more readings of the expected size.
    fn learn(&mut self, variances: &mut Mat<f64>, scores: &Scores) {
        let ((entries, series), strength) = (variances.shape(), self.strength);
        let mut expected = Mat::from_fn(entries, series, |c, i| self.typical[c] * self.scales[i]);
        let [mut seen, freedoms] = [&scores.seen, &scores.freedoms].map(Mat::to_owned);
        // Moving a series' scale or an entry's typical variance moves their variances with it.
        let by_entry: Vec<f64> = (0..entries)
            .map(|c| {
                if self.fixed {
                    return 1.0;
                }
                let (seen, freedom) = (seen.row(c).sum(), freedoms.row(c).sum());
                ratio(seen, freedom).max(ratio(priors::LEAST_FREEDOM * series as f64, freedom).min(1.0))
            })
            .collect();
        for i in 0..series {
            let (seen, freedoms) = (seen.col_as_slice_mut(i), freedoms.col_as_slice(i));
            let by_series =
                ratio(seen.iter().sum(), freedoms.iter().zip(&by_entry).map(|(m, change)| m * change).sum());
            // A series that the factors explain whole stops shrinking at the floor of its noise.
            let by_series = by_series.max((priors::LEAST_NOISE / variances.col(i).sum()).min(1.0));
            for c in 0..entries {
                let (variance, change) = (&mut variances[(c, i)], by_series * by_entry[c]);
                expected[(c, i)] *= change;
                *variance = (*variance * seen[c] + strength * expected[(c, i)]) / (freedoms[c] + strength);
            }
            variances[(0, i)] = variances[(0, i)].max(priors::LEAST_NOISE);
            self.scales[i] *= by_series;
        }
        self.typical.iter_mut().zip(by_entry).for_each(|(typical, change)| *typical *= change);
        self.center(variances);
        let (mut decided, mut departure) = (0.0, 0.0);
        for c in 0..entries {
            self.penalties[c] = 0.0;
            for i in 0..series {
                let (information, share) =
                    (scores.information[(c, i)], self.typical[c] * self.scales[i] / variances[(c, i)]);
                let apart = share - 1.0 - share.ln();
                self.penalties[c] += 0.5 * (strength * apart + (information / strength).ln_1p());
                (decided, departure) = (decided + information / (information + strength), departure + apart);
            }
        }
        self.decided = decided;
        let [least, most] = priors::POOLING;
        if !self.fixed {
            self.strength = (decided / departure.max(1e-300)).clamp(least, most);
        }
    }

    /// Moves the prior to the `variances`, which stay: each side is a harmonic mean, given the other.
    fn center(&mut self, variances: &Mat<f64>) {
        let (entries, series) = variances.shape();
        for (i, scale) in self.scales.iter_mut().enumerate() {
            *scale =
                entries as f64 / self.typical.iter().zip(variances.col_as_slice(i)).map(|(a, b)| a / b).sum::<f64>();
        }
        for (c, typical) in self.typical.iter_mut().enumerate().filter(|_| !self.fixed) {
            *typical = series as f64 / self.scales.iter().zip(variances.row(c).iter()).map(|(a, b)| a / b).sum::<f64>();
        }
    }
}
