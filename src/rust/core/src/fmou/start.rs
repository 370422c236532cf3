//! Starting values for the noise and the dynamics.

use super::loadings::Projection;
use super::{Method, Model, Settings};
use crate::process::Ou;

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

/// What the projection discards. Where it discards nothing, half of what the calmest factor could allow.
fn noise_from(model: &Model<'_>, projection: &Projection, moments: &[LagMoments]) -> f64 {
    let (series, times) = (model.series, model.data.ncols());
    if moments.len() == series || (model.estimates_loadings() && moments.len() == times) {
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
        let gap = ((half_step - noise_variance).max(0.02 * half_step) / variance).clamp(1e-12, 1.0);
        let sign = if self.difference <= self.sum { 1.0 } else { -1.0 };
        (sign * (1.0 - gap), (variance * gap * (2.0 - gap)).max(floor))
    }
}
