//! Waves that a smoother of variances has no room for.
//!
//! Far from its peak a drifting wave has the spectrum of an Ornstein-Uhlenbeck process, so one of those takes its place
//! in the smoother. Near its peak it is narrow, so that part of its error is nearly independent of the rest and is added
//! in closed form.

use super::others::Others;
use crate::model::{terms_of, Model, Spectra, Term};
use crate::process::{forgotten, Carrier};
use std::f64::consts::TAU;

/// A narrow wave, as some readings see it.
#[derive(Clone, Copy)]
struct Wave {
    component: usize,
    variance: f64,
    /// The spectrum beside its peak.
    background: f64,
    /// The variance of its amplitude's error where the readings end, and among them.
    filtered: f64,
    smoothed: f64,
}

impl Wave {
    /// Its `range` is in steps, and there are `count` readings. An amplitude is read through twice the background.
    fn new(component: usize, variance: f64, range: f64, background: f64, count: usize) -> Self {
        let averaged = (variance.recip() + 0.5 * count as f64 / background).recip();
        let gain = if range.is_finite() { (1.0 + variance * range / background).sqrt() } else { f64::INFINITY };
        let [filtered, smoothed] = [2.0 * variance / (1.0 + gain), variance / gain].map(|error| error.max(averaged));
        Self { component, variance, background, filtered, smoothed }
    }
}

/// What some waves add to the variance that the smoother gives.
#[derive(Default)]
pub struct MinorWaves {
    step: f64,
    /// For each frequency, the filtered and the smoothed variance, and one over the background.
    errors: Vec<[f64; 3]>,
    /// The variance that is forgotten over each range, less what the smoother counts already.
    growth: Vec<(f64, f64)>,
}

impl MinorWaves {
    /// At a time that lies these distances from the readings `before` and `after` it, and has this `variance` already.
    ///
    /// The rest of the model follows a wave's error, unless the gap is long for its frequency. The spectrum of the gap's
    /// own error is about its variance times its length, and that over the background is the share that shows.
    pub fn in_gap(&self, variance: f64, [before, after]: [f64; 2]) -> f64 {
        let (height, distance) = (variance * before.min(after) / self.step, (before.recip() + after.recip()).recip());
        let shown = |&[filtered, smoothed, weight]: &[f64; 3]| {
            let share = (height * weight).min(1.0);
            share * if before.max(after).is_finite() { share * smoothed } else { filtered }
        };
        let grown: f64 = self.growth.iter().map(|&(range, variance)| variance * forgotten(0.5 * range, distance)).sum();
        self.errors.iter().map(shown).sum::<f64>() + grown.max(0.0)
    }

    /// The same for a reading's variance given the others, as a function of that.
    pub fn at_readings(&self) -> impl Fn(f64) -> f64 {
        let most: f64 = self.errors.iter().map(|error| error[1]).sum();
        let share: f64 = self.errors.iter().map(|[_, smoothed, weight]| smoothed * weight * weight).sum();
        move |variance| (share * variance * variance).min(most)
    }

    fn new(model: &Model, waves: &[Wave], step: f64) -> Self {
        let mut minor = Self { step, ..Self::default() };
        let carrier = |wave: &Wave| model.components[wave.component].carrier;
        for alike in waves.chunk_by(|a, b| carrier(a) == carrier(b)) {
            // The errors of random walks that are read as a sum add in their squares.
            let total = |error: fn(&Wave) -> f64| alike.iter().map(|wave| error(wave).powi(2)).sum::<f64>().sqrt();
            minor.errors.push([total(|wave| wave.filtered), total(|wave| wave.smoothed), alike[0].background.recip()]);
            for wave in alike.iter().filter(|wave| !model.components[wave.component].is_fixed()) {
                minor.grow(model.components[wave.component].ranges[0], wave.variance - wave.filtered);
                if let Some(term) = stand_in(model, Term { component: wave.component, variance: wave.variance }, step) {
                    minor.grow(model.components[term.component].ranges[0], -term.variance);
                }
            }
        }
        minor
    }

    fn grow(&mut self, range: f64, variance: f64) {
        match self.growth.iter_mut().find(|known| known.0 == range) {
            Some(known) => known.1 += variance,
            None => self.growth.push((range, variance)),
        }
    }
}

/// The process with the innovations of a drifting `wave`, and the range that is nearest a radian of it.
fn stand_in(model: &Model, wave: Term, step: f64) -> Option<Term> {
    let drifting = Some(&model.components[wave.component]).filter(|component| !component.is_fixed())?;
    let plain = model.components.iter().enumerate().filter(|(_, c)| c.carrier == Carrier::Flat && c.ranges.len() == 1);
    let ranges = plain.map(|(at, c)| (at, c.ranges[0])).filter(|&(_, range)| 0.0 < range && range < drifting.ranges[0]);
    let misfit = |range: f64| Some(range * TAU * drifting.carrier.frequency()).map_or(0.0, |x| x + x.recip());
    let (component, range) = ranges.min_by(|a, b| misfit(a.1).total_cmp(&misfit(b.1)))?;
    let variance = wave.variance * forgotten(0.5 * drifting.ranges[0], step) / forgotten(0.5 * range, step);
    Some(Term { component, variance })
}

/// Replaces the waves with the least errors in the `shared` and the `own` part of series `i`, until the others need at
/// most `room` states. It has `count` readings. The result is what only those inform, and what every series does.
pub fn minor_waves(
    model: &Model,
    others: &Others<'_>,
    (i, count, room): (usize, usize, usize),
    [shared, own]: [&mut Vec<Term>; 2],
) -> [MinorWaves; 2] {
    let Spectra { grid, basis, bands, units, .. } = others.spectra;
    let is_narrow = |c: usize| {
        let component = &model.components[c];
        component.ranges.len() == 1 && component.ranges[0] * component.carrier.frequency() > 1.0
    };
    let mut variances = vec![[0.0; 2]; model.components.len()];
    for (part, terms) in [&*shared, &*own].into_iter().enumerate() {
        terms.iter().for_each(|term| variances[term.component][part] += term.variance);
    }
    let mut narrow = Vec::from_iter((0..variances.len()).filter(|&c| variances[c] != [0.0; 2] && is_narrow(c)));
    let frequency = |c: &usize| model.components[*c].carrier.frequency();
    narrow.sort_by(|a, b| frequency(a).total_cmp(&frequency(b)));
    let mut waves: Vec<[Wave; 2]> = Vec::new();
    for alike in narrow.chunk_by(|a, b| frequency(a) == frequency(b)) {
        let band = bands.nearest(frequency(&alike[0]), basis, grid);
        let beside = |terms: &[Term]| -> f64 {
            let rest = terms.iter().filter(|term| !alike.contains(&term.component));
            rest.map(|term| term.variance * units[term.component][band]).sum()
        };
        let (of_shared, hiding) = (beside(shared) + 1e-100, others.precision(band, i).recip());
        let of_own = beside(own) + model.noise.get(i).unwrap_or(&0.0);
        let together = |a: f64, b: f64| (a.recip() + b.recip()).recip();
        for &c in alike {
            let ([of_factors, variance], range) = (variances[c], model.components[c].ranges[0] / grid.step);
            // What the other series leave of a shared wave is as good as the series' own.
            let unseen = (1.0 + of_shared / hiding).powi(-2);
            let left = unseen * Wave::new(c, of_factors, range, of_shared + hiding, grid.read.len()).filtered;
            // It has the shared wave's innovations, so it is forgotten sooner.
            let shorter = range * (variance + left) / (variance + unseen * of_factors + 1e-300);
            let seen = if count > 0 { together(hiding, of_own) } else { hiding };
            waves.push([
                Wave::new(c, variance + left, shorter, of_own + together(hiding, of_shared), count),
                Wave::new(c, of_factors - left, range, of_shared + seen, grid.read.len()),
            ]);
        }
    }
    let (mut ranked, mut states) = (waves.clone(), 0);
    ranked.sort_by(|a, b| (b[0].filtered + b[1].filtered).total_cmp(&(a[0].filtered + a[1].filtered)));
    let fits = |&c: &usize| {
        states += 2 * variances[c].iter().filter(|&&variance| variance > 0.0).count();
        states <= room
    };
    let held = Vec::from_iter(ranked.iter().map(|wave| wave[0].component).take_while(fits));
    waves.retain(|wave| !held.contains(&wave[0].component));
    for (part, terms) in [shared, own].into_iter().enumerate() {
        let mut kept = Vec::from_iter(variances.iter().map(|both| both[part]));
        for component in waves.iter().map(|wave| wave[0].component) {
            let variance = std::mem::take(&mut kept[component]);
            stand_in(model, Term { component, variance }, grid.step)
                .inspect(|term| kept[term.component] += term.variance);
        }
        *terms = terms_of(kept);
    }
    [0, 1].map(|part| {
        let present = waves.iter().map(|wave| wave[part]).filter(|wave| wave.variance > 0.0);
        MinorWaves::new(model, &Vec::from_iter(present), grid.step)
    })
}
