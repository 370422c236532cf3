//! Waves that a smoother of variances has no room for. Each is narrow in frequency, so its error is nearly independent of
//! the rest and can be added in closed form.

use crate::model::{Model, Spectra, Term};
use crate::process::{forgotten, Carrier};

pub struct MinorWave {
    prior: f64,
    /// The variance of its amplitude's error where readings end.
    filtered: f64,
    range: f64,
}

impl MinorWave {
    /// At this `distance` from the nearest reading.
    pub fn variance(&self, distance: f64) -> f64 {
        self.filtered + (self.prior - self.filtered) * forgotten(0.5 * self.range, distance)
    }
}

/// Takes the waves with the least errors out of `sums`, until the others need at most `room` states. `errors` is the
/// spectrum through which the `count` readings see them.
pub fn minor_waves(
    model: &Model,
    spectra: &Spectra,
    errors: &[f64],
    sums: [&mut Vec<Term>; 2],
    (count, room): (usize, usize),
) -> Vec<MinorWave> {
    let Spectra { grid, basis, bands, .. } = spectra;
    let (mut variances, mut states) = (vec![0.0; model.components.len()], vec![0; model.components.len()]);
    for term in sums.iter().flat_map(|terms| terms.iter()) {
        (variances[term.component], states[term.component]) =
            (variances[term.component] + term.variance, states[term.component] + 2);
    }
    let wave = |c: usize| match (model.components[c].carrier, &model.components[c].ranges[..]) {
        (Carrier::Wave { frequency, .. }, &[range]) if variances[c] > 0.0 && range * frequency > 1.0 => {
            // An amplitude is read through twice the noise that lies beside its peak.
            let (peak, prior, steps) = (bands.nearest(frequency, basis, grid), variances[c], range / grid.step);
            let noise = 2.0
                * errors[peak.saturating_sub(2).max(bands.fixed).min(peak)..(peak + 3).min(errors.len())]
                    .iter()
                    .fold(f64::INFINITY, |a, &b| a.min(b));
            let settled = 2.0 * prior / (1.0 + (1.0 + 2.0 * prior * steps / noise).sqrt());
            Some((c, MinorWave { prior, filtered: settled.max((prior.recip() + count as f64 / noise).recip()), range }))
        }
        _ => None,
    };
    let mut waves: Vec<(usize, MinorWave)> = (0..model.components.len()).filter_map(wave).collect();
    waves.sort_by(|a, b| b.1.filtered.total_cmp(&a.1.filtered));
    let held = waves
        .iter()
        .scan(0, |sum, wave| {
            *sum += states[wave.0];
            Some(*sum)
        })
        .take_while(|&sum| sum <= room)
        .count();
    let (components, minor): (Vec<usize>, _) = waves.into_iter().skip(held).unzip();
    sums.into_iter().for_each(|terms| terms.retain(|term| !components.contains(&term.component)));
    minor
}
