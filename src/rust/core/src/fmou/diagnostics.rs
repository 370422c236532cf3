//! Signs that the data are not from the model: levels, unequal noise, and noise that persists.
//!
//! Each must be both beyond chance and large enough to matter. The residuals are those of a sample, so that the cost
//! does not grow with the data.

use super::bands::signal_variances;
use super::Marginals;
use crate::data::{Readings, Variances};
use crate::error::require;
use crate::linalg::product;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The sample is an eighth of the cells, within these bounds.
const CELLS: (usize, usize) = (1 << 12, 1 << 15);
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
    /// The posterior covariance of the factors with their next values, shaped as the variances are.
    pub covariances: MatRef<'a, f64>,
    /// Whether the loadings were estimated, and whether the levels were.
    pub estimated: bool,
    pub centred: bool,
}

impl Suspect<'_> {
    /// How many were estimated for each series.
    fn parameters(&self) -> f64 {
        f64::from(self.estimated) * self.factors.len() as f64 + f64::from(self.centred)
    }
}

#[derive(Default)]
pub struct Diagnostics {
    pub levels: bool,
    /// The greatest noise variance of a series over the least, if they differ widely.
    pub variance_ratio: Option<f64>,
    /// The noise's correlation with its next value, if that is large.
    pub persistence: Option<f64>,
}

/// Without `readings`, only levels can be found.
pub fn diagnostics(fit: Suspect<'_>, readings: Option<Readings<'_>>, runtime: &Runtime) -> Result<Diagnostics> {
    let ((series, count), times) = (fit.loadings.shape(), fit.posterior.means.ncols());
    let shapes = [fit.posterior.means.nrows(), fit.factors.len()] == [count; 2]
        && (fit.covariances.nrows(), fit.covariances.ncols() + 1) == fit.posterior.variances.shape()
        && fit.levels.is_none_or(|levels| levels.len() == series)
        && readings.is_none_or(|readings| readings.values.shape() == (series, times));
    require(shapes, "the fit's shapes differ")?;
    fit.posterior.is_joint()?;
    let cells = (series * times / 8).clamp(CELLS.0, CELLS.1);
    let rows = spread(series, cells / times.min(2 * RUN));
    let runs = spread(times.div_ceil(RUN), (cells / (RUN * rows.len())).max(2));
    let columns: Vec<usize> = runs.iter().flat_map(|run| run * RUN..times.min((run + 1) * RUN)).collect();
    let loadings = Mat::from_fn(rows.len(), count, |i, l| fit.loadings[(rows[i], l)]);
    let means = gather(fit.posterior.means, &columns);
    let in_factors = level_in_factors(&fit, loadings.as_ref(), means.as_ref());
    let Some(readings) = readings else { return Ok(Diagnostics { levels: in_factors, ..Diagnostics::default() }) };
    readings.check(series)?;

    let noise = Noise::of(&fit, readings, (&rows, &columns), loadings.as_ref(), means.as_ref(), runtime)?;
    // Few series may all stay above zero for a while by chance.
    let positive = noise.none_negative && series >= 4 && times as f64 * (series as f64).exp2() >= 1600.0;
    // Residuals that are mostly rounding say nothing.
    if noise.total(|sums| sums.squares) <= 1e-12 * noise.data_squares {
        return Ok(Diagnostics {
            levels: in_factors || (positive && noise.data_squares > 0.0),
            ..Diagnostics::default()
        });
    }
    let variance_ratio = noise.variance_ratio(&fit, loadings.as_ref());
    // Factors too faint to be worth fitting stay in the residuals, each with up to 1 / n of their variance.
    let matters = (8.0 / times as f64).max(0.1);
    let persistence = noise.persistence(&fit, means.as_ref(), matters);
    Ok(Diagnostics { levels: in_factors || positive || noise.has_levels(2.0 * matters), variance_ratio, persistence })
}

/// At most `most` of `0..length`, evenly spread.
fn spread(length: usize, most: usize) -> Vec<usize> {
    let count = length.min(most);
    (0..count).map(|index| index * length / count).collect()
}

fn gather(matrix: MatRef<'_, f64>, columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), columns.len(), |l, t| matrix[(l, columns[t])])
}

/// A very persistent factor is much like a level, so this takes one that hardly moves, or series on one side of zero.
fn level_in_factors(fit: &Suspect<'_>, loadings: MatRef<'_, f64>, means: MatRef<'_, f64>) -> bool {
    let (count, times) = (means.nrows(), fit.posterior.means.ncols() as f64);
    let average = Mat::from_fn(count, 1, |l, _| means.row(l).sum() / means.ncols() as f64);
    // A walk takes the square of its distance from zero in steps, and a noisy record bounds its steps only so far.
    let still = |(l, factor): (usize, &Ou)| {
        let step = factor.innovation_variance + fit.noise_variance / times;
        // One that visibly moves may be the slowest of many, so it must lie further out.
        let steps = if factor.innovation_variance < 0.1 * fit.noise_variance { 1e4 } else { 3e4 * count as f64 };
        factor.correlation > 0.0 && average[(l, 0)].powi(2) > step * steps.max(10.0 * times)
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

/// Noisy series take white factors for themselves. Each series' variance in those, where they are that plainly its own.
fn noise_in_factors(fit: &Suspect<'_>, loadings: MatRef<'_, f64>) -> Vec<f64> {
    let is_white = |(_, factor): &(usize, &Ou)| fit.estimated && factor.correlation.abs() < 0.5;
    let white: Vec<_> =
        fit.factors.iter().enumerate().filter(is_white).map(|(l, ou)| (l, ou.stationary_variance())).collect();
    let (series, rows) = (fit.loadings.nrows() as f64, 0..loadings.nrows());
    let variances: Vec<f64> =
        rows.clone().map(|i| white.iter().map(|&(l, variance)| loadings[(i, l)].powi(2) * variance).sum()).collect();
    // Whether random loadings would seldom put the share `held` in so few of so many directions.
    let aligned = |held: f64, few: f64, many: f64| {
        held > (few / many).max(0.5) && 0.5 * many * divergence(few / many, held.min(1.0)) > SURPRISE
    };
    // Either their covariance is nearly diagonal, or a series lies nearly within their span.
    let mean = white.iter().map(|part| part.1).sum::<f64>() / series;
    let whole = white.iter().map(|part| part.1 * part.1).sum::<f64>() - series * mean * mean;
    let diagonal = variances.iter().map(|variance| (variance - mean).powi(2)).sum::<f64>() * series / rows.len() as f64;
    let all = whole > 0.0 && aligned(diagonal / whole, series - 1.0, 0.5 * series * (series + 1.0) - 1.0);
    let within =
        |i: usize| aligned(white.iter().map(|&(l, _)| loadings[(i, l)].powi(2)).sum(), white.len() as f64, series);
    rows.map(|i| if all || within(i) { variances[i] } else { 0.0 }).collect()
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
    /// The noise's expected products with its next value.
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
        let (count, joint) = (means.nrows(), fit.posterior.is_joint()?);
        let lagged = Mat::from_fn(fit.covariances.nrows(), columns.len(), |entry, index| {
            let (t, mirrored) =
                (columns[index].max(1) - 1, if joint { entry % count * count + entry / count } else { entry });
            0.5 * (fit.covariances[(entry, t)] + fit.covariances[(mirrored, t)])
        });
        let lagged = signal_variances(loadings, Marginals { means, variances: lagged.as_ref() }, runtime)?;

        let (mut by_series, mut data_squares, mut none_negative) = (Vec::new(), 0.0, true);
        for (row, &i) in rows.iter().enumerate() {
            let (mut sums, level) = (Sums::default(), fit.levels.map_or(0.0, |levels| levels[i]));
            // The time, residual and root weight of the last reading.
            let mut last = None;
            for (index, &t) in columns.iter().enumerate() {
                let value = readings.values[(i, t)];
                if value.is_nan() {
                    continue;
                }
                let root = match readings.variances {
                    Variances::Equal => 1.0,
                    variances => variances.at(i, t).sqrt().recip(),
                };
                let residual = root * (value - level - signal[(row, index)]);
                (data_squares, none_negative) = (data_squares + (root * value).powi(2), none_negative && value >= 0.0);
                sums.count += 1.0;
                sums.sum += residual;
                sums.squares += residual * residual;
                sums.uncertainty += root * root * variances[(row, index)].max(0.0);
                sums.weight += root * root;
                if let Some((_, earlier, its_root)) = last.filter(|&(time, _, _)| time + 1 == t) {
                    sums.pairs += 1.0;
                    sums.products += residual * earlier + root * its_root * lagged[(row, index)];
                }
                last = Some((t, residual, root));
            }
            by_series.push(sums);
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

    /// Factors soak up noise that persists, so this is the correlation of what lies beyond their reach.
    fn persistence(&self, fit: &Suspect<'_>, means: MatRef<'_, f64>, matters: f64) -> Option<f64> {
        let (series, count) = fit.loadings.shape();
        // The series count alike, so that a noisy one does not hide the rest.
        let squares = |sums: &Sums| (sums.squares + sums.uncertainty).max(f64::MIN_POSITIVE);
        let outside = self.total(|sums| sums.pairs) * (series - count).max(1) as f64 / series as f64;
        let correlation = self.total(|sums| sums.products * sums.count / squares(sums)) / outside;
        let error = self.total(|sums| sums.pairs * sums.squares / squares(sums)).sqrt() / outside;
        // Each estimated loading takes its factor's course in time out of the residuals, and a level a constant one.
        let course = |l: usize| {
            let pairs = means.row(l).iter().zip(means.row(l).iter().skip(1)).enumerate();
            let steps: f64 = pairs.filter(|(t, _)| (t + 1) % RUN != 0).map(|(_, (a, b))| (a - b).powi(2)).sum();
            1.0 - 0.5 * steps / means.row(l).squared_norm_l2().max(f64::MIN_POSITIVE)
        };
        let taken = (0..count * usize::from(fit.estimated)).map(course).sum::<f64>() + f64::from(fit.centred);
        let readings = self.total(|sums| sums.count) / self.total(|_| 1.0) / self.share;
        let correlation = correlation * (1.0 - fit.parameters() / readings).max(0.0) + taken / readings;
        let found = correlation > matters + 2.0 * error && correlation > (2.0 * SURPRISE).sqrt() * error;
        found.then_some(correlation.min(0.99))
    }

    fn variance_ratio(&self, fit: &Suspect<'_>, loadings: MatRef<'_, f64>) -> Option<f64> {
        let own = noise_in_factors(fit, loadings);
        let estimate = |(i, sums): (usize, &Sums)| {
            let free = sums.count - fit.parameters() * self.share;
            let variance = sums.squares / free + (sums.uncertainty + sums.weight * own[i]) / sums.count;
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
