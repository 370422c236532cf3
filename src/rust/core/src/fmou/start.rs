//! Starting values for the noise and the dynamics.

use super::estimate::State;
use super::loadings::Projection;
use super::model::variance_floor;
use super::{Method, Model, Settings};
use crate::data::Summary;
use crate::dynamics::Limits;
use crate::linalg::Panel;
use crate::process::Ou;
use faer::MatRef;

/// The noise variance and the dynamics that EM starts from. Values that the user gave win.
pub fn start(model: &Model<'_>, settings: &Settings<'_>, projection: &Projection, floor: f64) -> (f64, Vec<Ou>) {
    let count = projection.inside.nrows();
    let (noise_variance, own): (f64, Vec<(f64, f64)>) = match settings.method {
        Method::Paper => {
            let position = |l: usize| if count == 1 { 1.0 } else { l as f64 / (count - 1) as f64 };
            let dynamics = (0..count).map(|l| (0.8 + 0.19 * position(l), 0.5 + 0.5 * position(l)));
            (model.noise_variance.unwrap_or(1.5f64.ln()), dynamics.collect())
        }
        Method::Refined => {
            let moments = LagMoments::of(projection);
            let noise = model.noise_variance.unwrap_or_else(|| noise_from(model, projection, &moments).max(floor));
            (noise, moments.iter().map(|moments| moments.dynamics(noise, floor)).collect())
        }
    };
    let given = settings.start;
    let factors = own.iter().enumerate().map(|(l, &(correlation, variance))| {
        let correlation = if model.least_correlation < 0.0 { correlation } else { correlation.max(0.05) };
        Ou::stationary(
            given.correlations.map_or(correlation, |given| given[l]),
            given.innovation_variances.map_or(variance, |given| given[l]),
        )
    });
    (noise_variance, factors.collect())
}

/// The state at [`start`], for complete data whose sum of squares is `total`.
pub fn first_state(model: &Model<'_>, settings: &Settings<'_>, projection: &Projection, total: f64) -> (State, Limits) {
    let readings = model.series as f64 * projection.inside.ncols() as f64;
    let (mean_square, floor) = (total / readings, variance_floor(total / readings));
    let (noise_variance, factors) = start(model, settings, projection, floor);
    let state = State { noise_variance, factors, readings, mean_square, noise_floor: floor, ..State::default() };
    (state, model.limits(floor))
}

/// [`start`] for weighted readings, from the projection `inside` and the sum of squares `total` of their rough copy.
pub fn weighted_start(
    model: &Model<'_>,
    settings: &Settings<'_>,
    summary: &Summary,
    inside: MatRef<'_, f64>,
    total: f64,
) -> (f64, Vec<Ou>) {
    let (readings, weight) = (summary.count() as f64, summary.mean_weight());
    let floor = weighted_floor(summary, inside.nrows());
    let mut projection = Projection::by_subtraction(Panel::copy_of(inside), total);
    // An interpolated gap holds less noise than a reading.
    projection.outside *= (model.series * model.readings.times()) as f64 / readings;

    let as_if_equal = Model { noise_variance: model.noise_variance.map(|noise| noise / weight), ..*model };
    let (noise, factors) = start(&as_if_equal, settings, &projection, floor);
    // The paper's start ignores units, and one far above the data would cost the filter all its digits.
    let most = (100.0 * summary.mean_square() * model.series as f64).max(floor);
    let tamed = |factor: &Ou| Ou::stationary(factor.correlation, factor.innovation_variance.min(most));
    (noise * weight, factors.iter().map(tamed).collect())
}

/// The state for weighted readings at these values. A noise that the model gives wins.
pub fn weighted_state(model: &Model<'_>, summary: &Summary, noise_variance: f64, factors: Vec<Ou>) -> (State, Limits) {
    let (floor, weight) = (weighted_floor(summary, factors.len()), summary.mean_weight());
    let state = State {
        noise_variance: model.noise_variance.unwrap_or(noise_variance),
        factors,
        readings: summary.count() as f64,
        mean_square: summary.mean_square() * weight,
        noise_floor: floor * weight,
        ..State::default()
    };
    (state, model.limits(floor))
}

/// The least variance that these readings support, with `count` factors.
pub fn weighted_floor(summary: &Summary, count: usize) -> f64 {
    // The information form squares the condition number, most of all where a time cannot see every factor.
    let share = if summary.by_time.iter().any(|present| (1..count).contains(present)) { 1e-9 } else { 1e-14 };
    share * if summary.squares > 0.0 { summary.mean_square() } else { 1e-10 }
}

/// What the projection discards. Where it discards nothing, half of what the calmest factor could allow.
fn noise_from(model: &Model<'_>, projection: &Projection, moments: &[LagMoments]) -> f64 {
    let (series, times) = (model.series, model.readings.times());
    if moments.len() == series || (model.loadings.is_none() && moments.len() == times) {
        moments.iter().map(|moments| 0.25 * moments.mean_square_step()).fold(f64::INFINITY, f64::min)
    } else {
        projection.outside / ((series - moments.len()) * times) as f64
    }
}

/// Means of `x(t)^2`, `(x(t + 1) - x(t))^2` and `(x(t + 1) + x(t))^2`.
#[derive(Clone, Copy, Default)]
struct LagMoments {
    square: f64,
    difference: f64,
    sum: f64,
}

impl LagMoments {
    fn of(projection: &Projection) -> Vec<Self> {
        let (rows, times) = (&projection.inside, projection.inside.ncols());
        let (each_time, each_step) = ((times as f64).recip(), ((times - 1) as f64).recip());
        let mut all: Vec<Self> =
            rows.column(0).iter().map(|x| Self { square: x * x * each_time, ..Self::default() }).collect();
        for t in 1..times {
            for (moments, (earlier, x)) in all.iter_mut().zip(rows.column(t - 1).iter().zip(rows.column(t))) {
                moments.square += x * x * each_time;
                moments.difference += (x - earlier).powi(2) * each_step;
                moments.sum += (x + earlier).powi(2) * each_step;
            }
        }
        all
    }

    fn mean_square_step(&self) -> f64 {
        self.difference.min(self.sum)
    }

    /// The correlation and innovation variance that match the moments, kept off zero, where EM would stick.
    fn dynamics(&self, noise_variance: f64, floor: f64) -> (f64, f64) {
        let variance = (self.square - noise_variance).max(0.05 * self.square).max(floor);
        let half_step = 0.5 * self.mean_square_step();
        let reversion = ((half_step - noise_variance).max(0.02 * half_step) / variance).clamp(1e-12, 1.0);
        let sign = if self.difference <= self.sum { 1.0 } else { -1.0 };
        (sign * (1.0 - reversion), (variance * reversion * (2.0 - reversion)).max(floor))
    }
}
