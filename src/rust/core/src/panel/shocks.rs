//! Errors that even a series' own heavy tails cannot explain. One that lasts is a jump, and one that is shared or comes
//! back each year is a shock: both join the model. Any other is an outlier, and becomes a gap.

use super::learner::Learner;
use super::moments::Moments;
use super::priors;
use crate::model::{is_shared, Cell};
use crate::process::Carrier;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;
use std::f64::consts::PI;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Outlier,
    Pulse,
    Jump,
}

#[derive(Clone, Copy)]
pub struct Shock {
    pub cell: Cell,
    pub kind: Kind,
    /// Its standardised error over the series' tolerance.
    excess: f64,
    /// By how much a reading passes what the others say of it.
    error: f64,
}

impl Shock {
    /// The same in another numbering of the series.
    pub fn of(&self, series: usize) -> Self {
        Self { cell: (series, self.cell.1), ..*self }
    }
}

/// The standard normal's sizes that a half and a tenth of its draws exceed.
const NORMAL_SIZES: [f64; 2] = [0.674_49, 1.644_85];

impl Learner<'_> {
    /// New shocks, and each series' tolerance: the standardised error that chance passes nowhere in the panel.
    pub fn find_shocks(&self, moments: &Moments, runtime: &Runtime) -> Result<(Vec<Shock>, Vec<f64>)> {
        self.large_errors(moments, None, runtime).map(|(found, tolerances, _)| (self.classified(found), tolerances))
    }

    /// The same before pulses are told from outliers, and the weight of the errors' tails, unless that `tail` is known.
    pub fn large_errors(
        &self,
        moments: &Moments,
        tail: Option<f64>,
        runtime: &Runtime,
    ) -> Result<(Vec<Shock>, Vec<f64>, f64)> {
        let (Self { bands, dictionary, values, .. }, (cells, series)) = (self, self.values.shape());
        let scores = dictionary
            .basis
            .synthesise(bands.weighted(&moments.residuals, moments.weights.as_ref()).as_ref(), runtime)?;
        let mut exact = faer::zip!(values).map(|faer::unzip!(value)| !value.is_nan());
        self.intervals.iter().for_each(|interval| exact[(interval.cell.1, interval.cell.0)] = false);
        let sizes = runtime.map((0..series).collect(), |i| {
            let read = scores.col_as_slice(i).iter().zip(exact.col_as_slice(i)).filter(|(_, exact)| **exact);
            Ok(typical_sizes(read.map(|(score, _)| *score)))
        })?;
        let tail = tail.unwrap_or_else(|| tail_weight(&sizes));
        let far = (2.0 * (self.readings as f64 / priors::FALSE_ALARMS).ln()).sqrt();
        let stretched = |z: f64| z * (0.5 * tail * z * z).exp();
        // The share of a pulse's and of a step's energy in each band.
        let energies = Mat::from_fn(2, bands.count(), |shape, b| match (shape, bands.counts[b] / cells as f64) {
            (0, share) => share,
            _ if b < bands.fixed => 0.0,
            (_, share) => share / (2.0 - 2.0 * (PI * bands.middle(b, &dictionary.basis) / cells as f64).cos()),
        });
        let precisions = energies * moments.precisions();
        let found = runtime.map(sizes.into_iter().enumerate().collect(), |(i, size)| {
            let Some(size) = size else { return Ok((Vec::new(), f64::INFINITY)) };
            let limit =
                stretched(far) * (size[0] / stretched(NORMAL_SIZES[0])).max(size[1] / stretched(NORMAL_SIZES[1]));
            // An error within the series' large steps is no shock, however well the others pin it down.
            let read = Vec::from_iter(values.col_as_slice(i).iter().filter(|value| !value.is_nan()));
            let steps = typical_sizes(read.windows(2).map(|pair| pair[1] - pair[0]));
            let step = priors::LARGE_STEPS * steps.map_or(0.0, |sizes| sizes[1]);
            let precisions @ [of_pulse, of_step] = [precisions[(0, i)], precisions[(1, i)]];
            let limits = [limit.max(step * of_pulse), (limit * (of_step / of_pulse).sqrt()).max(step * of_step)];
            let found = self.shocks_of(i, scores.col_as_slice(i), exact.col_as_slice(i), (limits, far), precisions);
            Ok((found, (limits[0] / of_pulse.sqrt()).max(far)))
        })?;
        let (found, tolerances): (Vec<_>, _) = found.into_iter().unzip();
        Ok((found.concat(), tolerances, tail))
    }

    /// `scores` are the series' values times their precision, and `limits` those for a pulse and for a step, which have
    /// these `precisions`. A shock must also be `far` standard deviations out among the errors of its own spell.
    fn shocks_of(
        &self,
        i: usize,
        scores: &[f64],
        exact: &[bool],
        (limits, far): ([f64; 2], f64),
        precisions: [f64; 2],
    ) -> Vec<Shock> {
        let local_limit = |t: usize| far * local_size(scores, exact, t);
        let (values, mut later) = (self.values.col_as_slice(i), scores.to_vec());
        let mut read = Vec::from_iter(0..scores.len());
        read.retain(|&t| !values[t].is_nan());
        later.iter_mut().rev().fold(0.0, |sum, score| {
            *score += sum;
            *score
        });
        let lasting = read.iter().take(read.len().saturating_sub(priors::LASTING - 1)).skip(priors::LASTING);
        let shock =
            |t: usize, kind: Kind, excess: f64| Shock { cell: (i, t), kind, excess, error: scores[t] / precisions[0] };
        let stands_out = |t: usize| later[t].abs() > local_limit(t) * (precisions[1] / precisions[0]).sqrt();
        let step = lasting
            .max_by_key(|&&t| later[t].abs().to_bits())
            .map(|&t| shock(t, Kind::Jump, later[t].abs() / limits[1]))
            .filter(|step| stands_out(step.cell.1));
        let is_peak = |t: usize| {
            scores[t.saturating_sub(priors::ECHO)..(t + priors::ECHO + 1).min(scores.len())]
                .iter()
                .all(|x| x.abs() <= scores[t].abs())
        };
        let pulses = read.iter().filter(|&&t| scores[t].abs() > limits[0] && exact[t] && is_peak(t));
        let mut found: Vec<Shock> = pulses.map(|&t| shock(t, Kind::Outlier, scores[t].abs() / limits[0])).collect();
        // What happens often is the series' nature.
        let known = self.shocks.iter().filter(|shock| shock.cell.0 == i).count();
        if (known + found.len().max(1)) as f64 > priors::LASTING as f64 + priors::RARE * read.len() as f64 {
            return Vec::new();
        }
        found.retain(|shock| scores[shock.cell.1].abs() > local_limit(shock.cell.1));
        // Nor is a reading in a swift but smooth movement, whose steps to each side are larger than its error.
        // Beside a gap or an end, one side decides.
        let stride =
            |t: usize| values.get(t).zip(values.get(t.wrapping_add(1))).map_or(f64::NAN, |(a, b)| (b - a).abs());
        let is_smooth = |t: usize, error: f64| stride(t.wrapping_sub(2)).min(stride(t + 1)) > error.abs();
        found.retain(|shock| !is_smooth(shock.cell.1, shock.error));
        let largest = found.iter().map(|shock| shock.excess).fold(1.0, f64::max);
        // A large shock echoes in its neighbours and its season, so smaller ones wait for the next search.
        found.retain(|shock| 2.0 * shock.excess > largest);
        let is_new = |shock: &Shock| {
            self.shocks
                .iter()
                .all(|other| (other.cell, other.kind == Kind::Jump) != (shock.cell, shock.kind == Kind::Jump))
        };
        step.filter(|step| step.excess > largest).map_or(found, |step| vec![step]).into_iter().filter(is_new).collect()
    }

    /// Tells outliers from pulses. Once there are factors, a shock in one series echoes in the others, and only the
    /// largest at each time is taken.
    fn classified(&self, mut found: Vec<Shock>) -> Vec<Shock> {
        if self.estimate.factor_count() > 0 {
            found.sort_by(|a, b| a.cell.1.cmp(&b.cell.1).then(b.excess.total_cmp(&a.excess)));
            found.dedup_by_key(|shock| shock.cell.1);
        }
        let mut counts = vec![0; self.values.nrows()];
        found
            .iter()
            .chain(self.shocks.iter().filter(|shock| shock.kind != Kind::Outlier))
            .for_each(|shock| counts[shock.cell.1] += 1);
        let recurs = |(i, t): Cell| {
            let turns = |s: usize, period: f64| (self.grid.times.local[t] - self.grid.times.local[s]) / period;
            let is_apart =
                |s: usize, period: f64| (turns(s, period) - turns(s, period).round()).abs() * period < self.grid.step;
            let others = || found.iter().filter(|other| other.cell.0 == i && other.cell.1.abs_diff(t) > 1);
            self.dictionary.smooth_periods.iter().any(|&period| others().any(|other| is_apart(other.cell.1, period)))
        };
        let is_pulse = |shock: &Shock| is_shared(counts[shock.cell.1], self.values.ncols()) || recurs(shock.cell);
        let kind =
            |shock: &Shock| if shock.kind == Kind::Outlier && is_pulse(shock) { Kind::Pulse } else { shock.kind };
        let classified = found.iter().map(|shock| Shock { kind: kind(shock), ..*shock });
        classified.filter(|shock| self.robust || shock.kind != Kind::Outlier).collect()
    }

    pub fn add_shocks(&mut self, shocks: &[Shock], runtime: &Runtime) -> Result<()> {
        for &Shock { cell: (i, t), kind, error, .. } in shocks {
            let time = self.grid.times.positions[t];
            match kind {
                Kind::Jump => self.add_effect(Carrier::Span(time, f64::INFINITY), [i].into_iter(), runtime)?,
                Kind::Pulse => self.add_effect(Carrier::Span(time, time), [i].into_iter(), runtime)?,
                Kind::Outlier if self.values[(t, i)].is_nan() => {}
                Kind::Outlier => {
                    (self.values[(t, i)], self.readings) = (f64::NAN, self.readings - 1);
                    self.completed[(t, i)] -= error;
                }
            }
        }
        self.shocks.extend(shocks);
        if shocks.iter().any(|shock| shock.kind == Kind::Outlier) {
            self.transform(runtime)
        } else {
            Ok(())
        }
    }
}

/// The standard deviation of the `exact` ones among the `scores` around time `t`, from their median size. A spell may begin
/// or end there, so it is that of the wilder side.
fn local_size(scores: &[f64], exact: &[bool], t: usize) -> f64 {
    let side = |time: &dyn Fn(usize) -> usize| {
        let times = (priors::ECHO + 1..=priors::SURROUNDINGS).map(time).filter(|&s| exact.get(s) == Some(&true));
        let mut sizes = Vec::from_iter(times.map(|s| scores[s].abs()));
        sizes.sort_by(f64::total_cmp);
        sizes.get(sizes.len().saturating_sub(1) / 2).map_or(0.0, |median| median / NORMAL_SIZES[0])
    };
    side(&|lag| t.wrapping_sub(lag)).max(side(&|lag| t + lag))
}

/// The sizes that a half and a tenth of the `values` exceed, if there are enough to tell.
fn typical_sizes(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    // The bits of sizes are in their order, and quicker to compare.
    let mut sizes = Vec::from_iter(values.map(|value| value.abs().to_bits()));
    let count = Some(sizes.len()).filter(|&count| count >= priors::LEAST_READINGS)?;
    let (_, half, above) = sizes.select_nth_unstable(count / 2);
    let tenth = above.select_nth_unstable(above.len() - 1 - (count / 10).max(priors::LASTING)).1;
    Some([*half, *tenth].map(f64::from_bits)).filter(|sizes| sizes[0] > 0.0)
}

/// Tukey's `h` for the median series: its errors are like `z exp(h z^2 / 2)` for a standard normal `z`.
fn tail_weight(sizes: &[Option<[f64; 2]>]) -> f64 {
    let [half, tenth] = NORMAL_SIZES;
    let weight = |size: &[f64; 2]| 2.0 * (size[1] / tenth * half / size[0]).ln() / (tenth * tenth - half * half);
    let mut weights: Vec<f64> = sizes.iter().flatten().map(weight).collect();
    weights.sort_by(f64::total_cmp);
    weights.get(weights.len() / 2).map_or(0.0, |weight| weight.clamp(priors::TAILS[0], priors::TAILS[1]))
}
