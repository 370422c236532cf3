//! Signs that the data are not from the model: levels, unequal noise, and noise that persists.
//!
//! Each must be both beyond chance and large enough to matter. The residuals are those of a sample, so that the cost
//! does not grow with the data.

use super::bands::signal_variances;
use super::Marginals;
use crate::data::Readings;
use crate::error::require;
use crate::linalg::product;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

const MOST_SERIES: usize = 256;
const MOST_CELLS: usize = 1 << 14;
/// Times are sampled in runs of this length, to keep their neighbours.
const RUN: usize = 16;
/// Minus the logarithm of the chance that is allowed to each false alarm.
const SURPRISE: f64 = 9.0;

/// A fit, on the model's scale.
#[derive(Clone, Copy)]
pub struct Suspect<'a> {
    pub loadings: MatRef<'a, f64>,
    pub levels: Option<&'a [f64]>,
    pub factors: &'a [Ou],
    pub noise_variance: f64,
    pub posterior: Marginals<'a>,
    /// Each factor's posterior covariance with its next value.
    pub covariances: MatRef<'a, f64>,
    /// How many parameters were estimated for each series.
    pub parameters: usize,
}

#[derive(Default)]
pub struct Doubts {
    pub levels: bool,
    /// The greatest noise variance of a series over the least, if they differ widely.
    pub variance_ratio: Option<f64>,
    /// The noise's correlation with its next value, if that is large.
    pub persistence: Option<f64>,
}

/// Without `readings`, only levels can be found.
pub fn doubts(fit: Suspect<'_>, readings: Option<Readings<'_>>, runtime: &Runtime) -> Result<Doubts> {
    let ((series, count), times) = (fit.loadings.shape(), fit.posterior.means.ncols());
    let shapes = [fit.posterior.means.nrows(), fit.factors.len(), fit.covariances.nrows()] == [count; 3]
        && fit.covariances.ncols() + 1 == times
        && fit.levels.is_none_or(|levels| levels.len() == series)
        && readings.is_none_or(|readings| readings.values.shape() == (series, times));
    require(shapes, "the fit's shapes differ")?;
    fit.posterior.is_joint()?;
    let rows = spread(series, MOST_SERIES);
    let runs = spread(times.div_ceil(RUN), MOST_CELLS / RUN / rows.len());
    let columns: Vec<usize> = runs.iter().flat_map(|run| run * RUN..times.min((run + 1) * RUN)).collect();
    let loadings = Mat::from_fn(rows.len(), count, |i, l| fit.loadings[(rows[i], l)]);
    let means = gather(fit.posterior.means, &columns);
    let in_factors = level_in_factors(&fit, loadings.as_ref(), means.as_ref());
    let Some(readings) = readings else { return Ok(Doubts { levels: in_factors, ..Doubts::default() }) };
    readings.check(series)?;

    let noise = Noise::of(&fit, readings, (&rows, &columns), loadings.as_ref(), means.as_ref(), runtime)?;
    // Few series may all stay above zero for a while by chance.
    let positive = noise.none_negative && times as f64 * (series as f64).exp2() >= 800.0;
    // Residuals that are mostly rounding say nothing.
    if noise.total(|sums| sums.squares) <= 1e-12 * noise.data_squares {
        return Ok(Doubts { levels: in_factors || (positive && noise.data_squares > 0.0), ..Doubts::default() });
    }
    let variance_ratio = noise.variance_ratio(&fit, loadings.as_ref());
    // Factors too faint to be worth fitting stay in the residuals, each with up to 1 / n of their variance.
    let matters = 0.1 + 10.0 / times as f64;
    let persistence = noise.persistence(matters);
    Ok(Doubts { levels: in_factors || positive || noise.has_levels(2.0 * matters), variance_ratio, persistence })
}

/// At most `most` of `0..length`, evenly spread.
fn spread(length: usize, most: usize) -> Vec<usize> {
    let count = length.min(most);
    (0..count).map(|index| index * length / count).collect()
}

fn gather(matrix: MatRef<'_, f64>, columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), columns.len(), |l, t| matrix[(l, columns[t].min(matrix.ncols() - 1))])
}

/// A very persistent factor is much like a level, so this takes one that hardly moves, or series on one side of zero.
fn level_in_factors(fit: &Suspect<'_>, loadings: MatRef<'_, f64>, means: MatRef<'_, f64>) -> bool {
    let (count, times) = (means.nrows(), fit.posterior.means.ncols() as f64);
    let average = Mat::from_fn(count, 1, |l, _| means.row(l).sum() / means.ncols() as f64);
    // A walk takes the square of its distance from zero in steps, and a noisy record bounds its steps only so far.
    let still = |(l, factor): (usize, &Ou)| {
        let step = factor.innovation_variance + fit.noise_variance / times;
        factor.correlation > 0.0 && average[(l, 0)].powi(2) > step * (10.0 * times).max(1e4)
    };
    let size = average.squared_norm_l2();
    let along = average.transpose() * means;
    let wander = along.row(0).iter().map(|x| (x - size).powi(2)).sum::<f64>() / means.ncols() as f64;
    let levels = loadings * &average;
    let sides = [1.0, -1.0].map(|side| levels.col(0).iter().filter(|&level| level * side > 0.0).count() as f64);
    let series = sides[0] + sides[1];
    let one_sided = series * divergence(sides[0] / series, 0.5) > SURPRISE && size * size > 4.0 * wander;
    one_sided || fit.factors.iter().enumerate().any(still)
}

/// Of one share from another. It is the rate in Chernoff's bounds on binomial and beta tails.
fn divergence(share: f64, from: f64) -> f64 {
    let part = |p: f64, q: f64| if p > 0.0 { p * (p / q.max(0.0)).ln() } else { 0.0 };
    part(share, from) + part(1.0 - share, 1.0 - from)
}

/// The same rate for a mean square that is `ratio` times its expectation, for each degree of freedom.
fn deviance(ratio: f64) -> f64 {
    0.5 * (ratio - 1.0 - ratio.ln())
}

/// Over one series' residuals, each divided by its error bar.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    sum: f64,
    squares: f64,
    /// What the factors' uncertainty adds to the noise's expected squares.
    uncertainty: f64,
    weight: f64,
    pairs: f64,
    products: f64,
}

struct Noise {
    by_series: Vec<Sums>,
    data_squares: f64,
    none_negative: bool,
    /// The share of the times in the sample.
    share: f64,
}

impl Noise {
    fn of(
        fit: &Suspect<'_>,
        readings: Readings<'_>,
        (rows, columns): (&[usize], &[usize]),
        loadings: MatRef<'_, f64>,
        means: MatRef<'_, f64>,
        runtime: &Runtime,
    ) -> Result<Self> {
        let signal = product(loadings, means, runtime)?;
        let variances = gather(fit.posterior.variances, columns);
        let variances = signal_variances(loadings, Marginals { means, variances: variances.as_ref() }, runtime)?;
        // The smoother's residuals alternate beside a persistent factor, but persist beside one that alternates.
        let alternating = fit.factors.iter().any(|factor| factor.correlation < 0.0).then(|| {
            let covariances = gather(fit.covariances, columns);
            let negative = Mat::from_fn(means.nrows(), columns.len(), |l, t| covariances[(l, t)].min(0.0));
            signal_variances(loadings, Marginals { means, variances: negative.as_ref() }, runtime)
        });
        let alternating = alternating.transpose()?;

        let (mut by_series, mut last) = (vec![Sums::default(); rows.len()], vec![f64::NAN; rows.len()]);
        let (mut data_squares, mut none_negative) = (0.0, true);
        for (index, &t) in columns.iter().enumerate() {
            if index > 0 && columns[index - 1] + 1 != t {
                last.fill(f64::NAN);
            }
            let cells = rows.iter().zip(signal.col_as_slice(index)).zip(variances.col_as_slice(index));
            for (row, (((&i, signal), variance), sums)) in cells.zip(&mut by_series).enumerate() {
                let (value, weight) = readings.get(i, t);
                if weight == 0.0 {
                    last[row] = f64::NAN;
                    continue;
                }
                let level = fit.levels.map_or(0.0, |levels| levels[i]);
                let residual = (value - level - signal) * if weight == 1.0 { 1.0 } else { weight.sqrt() };
                (data_squares, none_negative) = (data_squares + weight * value * value, none_negative && value >= 0.0);
                sums.count += 1.0;
                sums.sum += residual;
                sums.squares += residual * residual;
                sums.uncertainty += weight * variance.max(0.0);
                sums.weight += weight;
                if !last[row].is_nan() {
                    sums.pairs += 1.0;
                    sums.products += residual * last[row];
                    sums.products += alternating.as_ref().map_or(0.0, |part| weight * part[(row, index - 1)]);
                }
                last[row] = residual;
            }
        }
        let share = columns.len() as f64 / readings.times() as f64;
        Ok(Self { by_series, data_squares, none_negative, share })
    }

    fn total(&self, part: impl Fn(&Sums) -> f64) -> f64 {
        self.by_series.iter().filter(|sums| sums.count > 0.0).map(part).sum()
    }

    /// Whether the residuals' means hold more than the share `matters` of the noise, beyond what chance gives them.
    fn has_levels(&self, matters: f64) -> bool {
        let (series, count) = (self.total(|_| 1.0), self.total(|sums| sums.count));
        let variance = self.total(|sums| sums.squares + sums.uncertainty) / count;
        let ratio = self.total(|sums| sums.sum * sums.sum / sums.count) / variance / series;
        (ratio - 1.0) * series / count > matters && series * deviance(ratio) > SURPRISE
    }

    /// The series count alike, so that a noisy one does not hide the rest.
    fn persistence(&self, matters: f64) -> Option<f64> {
        let pairs = self.total(|sums| sums.pairs);
        let correlation = self.total(|sums| {
            let variance = (sums.squares + sums.uncertainty) / sums.count;
            sums.products / variance.max(f64::MIN_POSITIVE)
        }) / pairs;
        (correlation > matters + (2.0 * SURPRISE / pairs).sqrt()).then_some(correlation.min(1.0))
    }

    fn variance_ratio(&self, fit: &Suspect<'_>, loadings: MatRef<'_, f64>) -> Option<f64> {
        let series = fit.loadings.nrows() as f64;
        let white: Vec<_> = fit.factors.iter().enumerate().filter(|(_, ou)| ou.correlation.abs() < 0.5).collect();
        // A noisy series takes a white factor for itself, which is then its noise.
        let own_factor = |i: usize| {
            let held: f64 = white.iter().map(|&(l, _)| loadings[(i, l)].powi(2)).sum();
            let chance = 0.5 * series * divergence(white.len() as f64 / series, held.min(1.0));
            let owned = fit.parameters >= fit.factors.len() && held > 0.5 && held * series > white.len() as f64;
            let variance = white.iter().map(|&(l, ou)| loadings[(i, l)].powi(2) * ou.stationary_variance());
            if owned && chance > SURPRISE {
                variance.sum()
            } else {
                0.0
            }
        };
        let estimate = |(i, sums): (usize, &Sums)| {
            let free = sums.count - fit.parameters as f64 * self.share;
            let variance = sums.squares / free + (sums.uncertainty + sums.weight * own_factor(i)) / sums.count;
            (free >= 5.0).then_some((variance.max(1e-12 * fit.noise_variance), free))
        };
        let mut estimates: Vec<_> = self.by_series.iter().enumerate().filter_map(estimate).collect();
        estimates.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (least, greatest, count) = (estimates.first()?.0, estimates.last()?.0, estimates.len() as f64);
        let (median, free) = (estimates[estimates.len() / 2].0, estimates.iter().map(|part| part.1).sum::<f64>());
        let pooled = estimates.iter().map(|(variance, free)| variance * free).sum::<f64>() / free;
        // Bartlett's statistic finds a general spread. Doubling the variance of half the series gives 0.06.
        let bartlett = estimates.iter().map(|(variance, free)| 2.0 * free * deviance(variance / pooled)).sum::<f64>();
        let spread = (bartlett - count) / free > 0.15 && count * deviance(bartlett / (1.2 * count)) > SURPRISE;
        let outlying = |&(variance, free): &(f64, f64)| {
            let beyond = (variance / median / 3.0).max(1.0) * (variance / median * 3.0).min(1.0);
            free * deviance(beyond) > SURPRISE + count.ln()
        };
        (spread || estimates.iter().any(outlying)).then_some(greatest / least)
    }
}
