//! Cycles that no calendar names: peaks in the periodogram of what the fit takes for white noise.

use super::dictionary::Family;
use super::learner::Learner;
use super::moments::Moments;
use super::priors;
use crate::linalg::{entrywise, ln};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use rustfft::{num_complex::Complex64, FftPlanner};

/// The periodogram has at least this many points for each independent one, to place a sharp peak.
const OVERSAMPLING: usize = 4;

#[derive(Clone, Copy)]
pub struct Peak {
    pub frequency: f64,
    /// The band of frequencies that it spans.
    pub width: f64,
    /// How far its log-likelihood ratio passes what chance would give somewhere in the search.
    gain: f64,
}

/// The clearest peaks of each factor, and of the own parts together, that lie apart from each other and from the waves
/// that are on offer already or were `tried`.
pub fn peaks(learner: &Learner<'_>, moments: &Moments, tried: &[f64], runtime: &Runtime) -> Result<Vec<Peak>> {
    let (Learner { bands, dictionary, grid, .. }, (count, series)) =
        (learner, (moments.means.nrows(), moments.residuals.ncols()));
    let explained = |b: usize, l: usize| moments.factor_spectra[(b, l)] - moments.posterior.variances[(b, l)];
    let left = |b: usize, i: usize| moments.own_spectra[(b, i)] - moments.shared_variances[(b, i)];
    let root = |b: usize, variance: f64| if b < bands.fixed || variance <= 0.0 { 0.0 } else { variance.sqrt().recip() };
    let whitened = faer::concat![[
        bands
            .weighted(&moments.factors(), Mat::from_fn(bands.count(), count, |b, l| root(b, explained(b, l))).as_ref()),
        bands.weighted(&moments.residuals, Mat::from_fn(bands.count(), series, |b, i| root(b, left(b, i))).as_ref())
    ]];
    let whitened = dictionary.basis.synthesise(whitened.as_ref(), runtime)?;
    let powers = periodograms(&whitened, count, runtime)?;
    let groups = (0..count).map(|l| whitened.subcols(l, 1)).chain([whitened.subcols(count, series)]);
    let inflations: Vec<f64> = groups.map(inflation).collect();
    let (cells, length) = (grid.times.count(), 2 * (powers[0].len() - 1));
    let (resolution, chance) =
        (1.0 / (cells as f64 * grid.step), ((count + 1) as f64 * cells as f64 / priors::FALSE_ALARMS).ln());
    let mut found = Vec::new();
    let logs = entrywise([moments.own_spectra.as_ref()], |[x]| ln(x));
    let typical = Vec::from_iter(logs.row_iter().map(|logs| (logs.sum() / series as f64).exp()));
    let fitted = |p: usize, frequency: f64| {
        let b = bands.nearest(frequency, &dictionary.basis, grid);
        if p < count {
            moments.factor_spectra[(b, p)]
        } else {
            typical[b]
        }
    };
    for (p, power) in powers.iter().enumerate() {
        let pooled = if p < count { 1.0 } else { series as f64 };
        let mut sums = vec![0.0];
        power.iter().for_each(|power| sums.push(sums[sums.len() - 1] + power));
        for span in std::iter::successors(Some(1), |span| Some(4 * span)).take_while(|span| 16 * span <= cells) {
            // A cycle turns at least twice before it is forgotten, and in the record.
            let reach = (span - 1) * length / (2 * cells);
            for at in 2 * span * length / cells..power.len() - reach {
                let mean = (sums[at + reach + 1] - sums[at - reach]) / (2 * reach + 1) as f64;
                let gain = if mean > priors::MISFIT {
                    pooled * span as f64 * (mean - 1.0 - mean.ln()) / inflations[p] - chance
                } else {
                    0.0
                };
                // A shoulder on a steep slope is no peak. Cycles would only mend its shape, and ring in a forecast.
                let frequency = at as f64 / (length as f64 * grid.step);
                if gain > 0.0 && mean * fitted(p, frequency) > fitted(p, (1.0 - priors::APART) * frequency) {
                    found.push((Peak { frequency, width: span as f64 * resolution, gain }, p));
                }
            }
        }
    }
    found.sort_by(|a, b| b.0.gain.total_cmp(&a.0.gain));
    let waves = dictionary
        .entries
        .iter()
        .filter(|entry| matches!(entry.family, Family::Drift(_)))
        .flat_map(|entry| &entry.terms);
    let known: Vec<f64> = waves
        .map(|term| dictionary.components[term.component].carrier.frequency())
        .chain(tried.iter().copied())
        .collect();
    let cycles = learner.optional_families().iter().filter(|family| matches!(family, Family::Cycle(_))).count();
    let room = priors::MOST_CYCLES.saturating_sub(cycles);
    let mut chosen = Vec::<Peak>::new();
    for (mut peak, p) in found {
        // A window that holds a sharp peak gains the same wherever in it that lies.
        let bin = 1.0 / (length as f64 * grid.step);
        let near = ((peak.frequency - 0.5 * peak.width) / bin).round() as usize
            ..=(((peak.frequency + 0.5 * peak.width) / bin).round() as usize).min(length / 2);
        // A strong peak bends the spectrum that the others are judged by, so far weaker ones wait for the next search.
        if chosen.len() == room || chosen.first().is_some_and(|first| peak.gain < 0.1 * first.gain) {
            break;
        }
        if chosen.iter().any(|other| (peak.frequency - other.frequency).abs() < 0.5 * other.width) {
            continue;
        }
        let weight = |at: usize| powers[p][at].powi(4);
        peak.frequency =
            bin * near.clone().map(|at| at as f64 * weight(at)).sum::<f64>() / near.map(weight).sum::<f64>();
        let is_apart = |other: f64, width: f64| (peak.frequency - other).abs() > 0.5 * (peak.width + width);
        let is_new = || known.iter().all(|&other| is_apart(other, resolution));
        if chosen.iter().all(|other| is_apart(other.frequency, other.width.max(priors::APART * other.frequency)))
            && is_new()
        {
            chosen.push(peak);
        }
    }
    Ok(chosen)
}

/// How many times the variance of the columns' pooled autocorrelation passes that for independent white noise of a steady
/// size. A likelihood ratio must be divided by it.
fn inflation(columns: faer::MatRef<'_, f64>) -> f64 {
    let (cells, lags) = (columns.nrows(), 4.min(columns.nrows() - 1));
    let mut products = vec![0.0; cells * lags];
    for column in columns.col_iter() {
        for (lag, products) in (1..).zip(products.chunks_mut(cells)) {
            (lag..cells).for_each(|t| products[t] += column[t] * column[t - lag]);
        }
    }
    let expected = columns.col_iter().map(|column| column.squared_norm_l2().powi(2)).sum::<f64>() / cells as f64;
    (products.iter().map(|x| x * x).sum::<f64>() / (lags as f64 * expected)).max(1.0)
}

/// That of each of the first `apart` columns, and then the mean of the rest. White noise of variance one gives one.
fn periodograms(columns: &Mat<f64>, apart: usize, runtime: &Runtime) -> Result<Vec<Vec<f64>>> {
    let (cells, length) = (columns.nrows(), (OVERSAMPLING * columns.nrows()).next_power_of_two());
    let plan = FftPlanner::new().plan_fft_forward(length);
    let groups = (0..apart).map(|l| l..l + 1).chain(std::iter::once(apart..columns.ncols()));
    runtime.map(groups.collect(), |group| {
        let (mut power, mut points) = (vec![0.0; length / 2 + 1], vec![Complex64::default(); length]);
        for first in group.clone().step_by(2) {
            runtime.check()?;
            let part = |t: usize, j: usize| if t < cells && j < group.end { columns[(t, j)] } else { 0.0 };
            points
                .iter_mut()
                .enumerate()
                .for_each(|(t, point)| *point = Complex64::new(part(t, first), part(t, first + 1)));
            plan.process(&mut points);
            let both = |at: usize| 0.5 * (points[at].norm_sqr() + points[(length - at) % length].norm_sqr());
            power.iter_mut().enumerate().for_each(|(at, power)| *power += both(at) / (cells * group.len()) as f64);
        }
        Ok(power)
    })
}
