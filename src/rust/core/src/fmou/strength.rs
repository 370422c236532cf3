//! How far each fitted factor stands above the noise, by the theory of a low-rank matrix plus a random one.
//!
//! A smoother acts much like a projection on its m smoothest directions in time, followed by shrinkage. So a factor is
//! a singular value of a k by m matrix, where m is n for a white factor and far less for a faint, persistent one.
//! In units of the noise, a signal of energy `a` then shows as `(a + k)(a + m) / a`, and noise alone as at most
//! `(sqrt k + sqrt m)^2`.

use super::{Marginals, Model};
use crate::data::Summary;
use crate::linalg::Leading;
use crate::process::Ou;
use faer::MatRef;

#[derive(Clone, Copy)]
struct Component {
    /// The weighted sum of squares that it would take from the data without shrinkage.
    energy: f64,
    /// m.
    directions: f64,
    /// The degrees of freedom that its smoother spends.
    spent: f64,
    /// The variance of its readings that does not carry over to the next time.
    white: f64,
}

/// A fit as components, strongest first, and what they leave.
pub struct Strengths {
    components: Vec<Component>,
    rest: f64,
    /// The fit's own noise variance.
    noise: f64,
    readings: f64,
    series: f64,
    times: f64,
}

/// The readings' weights, and the loadings through which they reach the factors.
pub struct Weights<'a> {
    pub summary: &'a Summary,
    pub loadings: MatRef<'a, f64>,
}

impl Strengths {
    /// The singular values, as white factors.
    pub fn of_spectrum(model: &Model<'_>, leading: &Leading, floor: f64) -> Self {
        let (series, times) = (model.series as f64, model.readings.times() as f64);
        let white = |&energy: &f64| Component { energy, directions: times, spent: times, white: energy / times };
        let (components, readings) = (leading.squares.iter().map(white).collect(), series * times);
        Self { components, rest: leading.rest.max(floor * readings), noise: floor, readings, series, times }
    }

    /// A fit whose `noise` was estimated. Without `weights` the data are complete.
    pub fn of_fit(
        model: &Model<'_>,
        factors: &[Ou],
        noise: f64,
        posterior: Marginals<'_>,
        weights: Option<Weights<'_>>,
    ) -> Self {
        let (count, series, times) = (factors.len(), model.series as f64, model.readings.times() as f64);
        let readings = weights.as_ref().map_or(series * times, |weights| weights.summary.count() as f64);
        let stride = if posterior.variances.nrows() == count { 1 } else { count + 1 };
        let mut rest = noise * readings;
        let component = |(l, factor): (usize, &Ou)| {
            let total = weights.as_ref().map_or(times, |Weights { summary, loadings }| {
                summary.by_series.iter().zip(loadings.col(l).iter()).map(|(series, u)| series.total * u * u).sum()
            });
            let share = |t: usize| weights.as_ref().map_or(series, |weights| weights.summary.by_time[t] as f64);
            let (mut fitted, mut spent, mut roughness, mut before) = (0.0, 0.0, 0.0, 0.0);
            for (t, &mean) in posterior.means.row(l).iter().enumerate() {
                let (decay, added) = match model.readings.steps {
                    _ if t == 0 => (0.0, factor.initial_variance),
                    None => (factor.correlation, factor.innovation_variance),
                    Some(steps) => factor.over(steps[t - 1]),
                };
                let weight = total * share(t) / readings;
                fitted += weight * mean * mean;
                spent += (weight * posterior.variances[(l * stride, t)] / noise).min(1.0);
                roughness += (mean - decay * before).powi(2) * (noise / added.max(f64::MIN_POSITIVE));
                before = mean;
            }
            // The smoother's own equations give its shrinkage, with no pass over the data.
            let shrunk = if fitted > 0.0 { roughness / fitted } else { 0.0 };
            rest -= noise * spent + roughness * shrunk;
            Component {
                energy: fitted * (1.0 + shrunk).powi(2),
                directions: (spent * (1.0 + shrunk)).min(times),
                spent,
                white: noise + total / times * factor.innovation_variance / (1.0 + factor.correlation.abs()),
            }
        };
        let mut components: Vec<_> = factors.iter().enumerate().map(component).collect();
        let excess = |component: &Component| component.energy - noise * component.directions;
        components.sort_by(|a, b| excess(b).total_cmp(&excess(a)));
        Self { components, rest: rest.max(0.0), noise, readings, series, times }
    }

    /// Each component's energy over the least that is worth fitting, if the weaker ones are noise.
    pub fn over_thresholds(&self) -> Vec<f64> {
        let mut directions: f64 = self.components.iter().map(|component| component.directions).sum();
        let (mut rest, mut ratios) = (self.rest, Vec::new());
        for (index, component) in self.components.iter().enumerate().rev() {
            let (earlier, count) = (index as f64, index as f64 + 1.0);
            let (k, m) = (self.series - earlier, component.directions * (1.0 - earlier / self.times));
            // If it is noise, it has taken as much as the edge.
            let free = self.readings - directions - count * (self.series - count) - 2.0 * ((k - 1.0) * m).sqrt();
            // With a factor for every series, only persistence tells signal from noise.
            let least = if count == self.series { component.white } else { self.noise };
            let noise = (rest / free.max(1.0)).max(least);
            ratios.push(component.energy / noise / threshold(k, m));
            (rest, directions) = (rest + component.energy, directions - component.directions);
        }
        ratios.reverse();
        ratios
    }

    /// By how much the loadings' first-order variance falls short in gaps.
    ///
    /// A factor of energy `a` bends towards the noise, which costs `2 k m / a` more degrees of freedom and takes
    /// `k m / a` more of the noise. If a fit spends the share `h` of the readings, its variance in a gap is
    /// `h / (1 - h)` of the noise. That error acts as further noise on the factors, so all are solved for together.
    pub fn shortfall_in_gaps(&self, noise_is_given: bool) -> f64 {
        let (count, readings) = (self.components.len() as f64, self.readings);
        let (others, missing) = (self.series - count, 1.0 - readings / (self.series * self.times));
        let on_loadings = count * others;
        let spent = on_loadings + self.components.iter().map(|component| component.spent).sum::<f64>();
        if missing <= 0.0 || others <= 0.0 {
            return 1.0;
        }
        let solve = |bent: f64| {
            let taken = if noise_is_given { 0.0 } else { on_loadings + bent };
            let noise = self.noise / (1.0 - (taken / readings).min(MOST_SPENT));
            let share = ((spent + 2.0 * bent) / readings).min(MOST_SPENT);
            (noise, noise * share / (1.0 - share))
        };
        let (mut noise, mut error) = solve(0.0);
        let first_order = error;
        for _ in 0..10 {
            let bend = |component: &Component| {
                let directions = component.directions * (1.0 - count / self.times);
                let (excess, edge) =
                    (component.energy / (noise + missing * error) - others - directions, (others * directions).sqrt());
                let signal = 0.5 * (excess + (excess * excess - 4.0 * edge * edge).max(0.0).sqrt());
                edge * edge / signal.max(edge).max(f64::MIN_POSITIVE)
            };
            (noise, error) = solve(self.components.iter().map(bend).sum());
        }
        1.0 + (error / first_order - 1.0) * spent / on_loadings
    }
}

/// The expansion means nothing once a fit has nearly a parameter for each reading.
const MOST_SPENT: f64 = 0.9;

/// The energy above which a shrunken singular value of a `k` by `m` matrix removes more error than it adds.
///
/// In small matrices noise alone often gets that far, so it is at least the noise's edge plus a unit of the singular
/// value, which is about three of that edge's standard deviations.
fn threshold(k: f64, m: f64) -> f64 {
    let break_even = m + (4.0 * k + 2.0 * (k * k + 12.0 * k * m).sqrt()) / 3.0;
    break_even.max((k.sqrt() + m.sqrt() + 1.0).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn at_the_threshold_a_factor_adds_as_much_error_as_it_removes() {
        for (k, m) in [(1e4_f64, 1e4_f64), (1e5, 30.0), (900.0, 1e6)] {
            let energy = threshold(k, m);
            let excess = energy - k - m;
            let signal = 0.5 * (excess + (excess * excess - 4.0 * k * m).sqrt());
            let cosine = |side: f64| ((1.0 - k * m / signal.powi(2)) / (1.0 + side / signal)).sqrt();
            let fitted = (1.0 - m / energy) * energy.sqrt();
            assert_close(fitted, 2.0 * signal.sqrt() * cosine(k) * cosine(m), 1e-10);
        }
    }
}
