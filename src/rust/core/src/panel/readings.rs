//! Choosing how each series is read, and screening its readings with a quick fit that has no factors.

use super::dictionary::Dictionary;
use super::fit::{Family, Record, Settings};
use super::learner::Learner;
use super::power::choose_powers;
use super::priors;
use super::shocks::{Kind, Shock};
use crate::model::{Evidence, Grid, Reading};
use crate::process::Carrier;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

pub struct Screened<'a> {
    pub kinds: Vec<Reading>,
    /// The series that vary, which are the learner's. The others have nothing to fit.
    pub modelled: Vec<usize>,
    pub learner: Option<Learner<'a>>,
}

pub struct Screen<'a> {
    pub record: &'a Record<'a>,
    pub settings: &'a Settings<'a>,
    pub grid: &'a Grid,
    pub dictionary: Dictionary,
}

impl<'a> Screen<'a> {
    pub fn screened(&self, runtime: &Runtime) -> Result<Screened<'a>> {
        let ones = vec![1.0; self.record.output.nrows()];
        let plain = self.under(self.settings.powers.unwrap_or(&ones), runtime)?;
        if self.settings.powers.is_some() {
            return Ok(plain);
        }
        // A stray code such as -999 must neither forbid a power nor call for one.
        let mut series = self.ordinary(&plain.shocks());
        self.record.limits.iter().for_each(|&(i, t)| series[(t, i)] = f64::NAN);
        let powers = choose_powers(series.as_ref(), runtime)?;
        // The search starts again, since on a skewed series' own scale most of its peaks are ordinary.
        if powers == ones {
            Ok(plain)
        } else {
            self.under(&powers, runtime)
        }
    }

    /// The readings, with a column for each series, but for outliers and pulses.
    pub fn ordinary(&self, shocks: &[Shock]) -> Mat<f64> {
        let mut series = self.record.output.transpose().to_owned();
        for Shock { cell: (i, cell), .. } in shocks.iter().filter(|shock| shock.kind != Kind::Jump) {
            series[(self.grid.time_of(*cell), *i)] = f64::NAN;
        }
        series
    }

    /// A gross error bends the scale and hides smaller ones, so the fit starts afresh whenever it has found some.
    fn under(&self, powers: &[f64], runtime: &Runtime) -> Result<Screened<'a>> {
        let (mut shocks, mut searches) = (Vec::new(), 0);
        loop {
            let mut screened = self.start(powers, &shocks, runtime)?;
            let Some(learner) = &mut screened.learner else { return Ok(screened) };
            let steps =
                if learner.intervals.is_empty() { priors::SCREENING_STEPS[0] } else { priors::SCREENING_STEPS[1] };
            let moments = learner.run(steps..=steps, 0.0, true, runtime)?.moments;
            let found = learner.find_shocks(&moments, runtime)?.0;
            searches += 1;
            if found.is_empty() || searches == priors::SCREENINGS {
                learner.add_shocks(&found, runtime)?;
                return Ok(screened);
            }
            shocks.extend(found.into_iter().map(|shock| shock.of(screened.modelled[shock.cell.0])));
        }
    }

    pub fn start(&self, powers: &[f64], shocks: &[Shock], runtime: &Runtime) -> Result<Screened<'a>> {
        let (Self { record, settings, grid, .. }, ordinary) = (self, self.ordinary(shocks));
        let kinds = runtime.map((0..powers.len()).collect(), |i| {
            {
                let kind = kind_of(ordinary.col_as_slice(i), powers[i], settings.families[i]);
                // Readings that tie at a detection limit are no floor.
                let is_limited = record.limits.binary_search_by_key(&i, |cell| cell.0).is_ok();
                Ok(if is_limited { Reading { floor: kind.floor.min(0.0), ..kind } } else { kind })
            }
        })?;
        let evidence = Evidence::new(record.output, &kinds, record.limits);
        let varies = |&i: &usize| kinds[i].scale > 0.0 && ordinary.col(i).iter().filter(|y| !y.is_nan()).count() > 1;
        let modelled: Vec<usize> = (0..powers.len()).filter(varies).collect();
        if modelled.is_empty() {
            return Ok(Screened { kinds, modelled, learner: None });
        }
        let row = |i: usize| modelled.binary_search(&i).ok();
        let mut values = grid.scatter(
            Mat::from_fn(ordinary.nrows(), modelled.len(), |t, row| evidence.values[(t, modelled[row])]).as_ref(),
            f64::NAN,
        );
        let shocks: Vec<Shock> = shocks.iter().filter_map(|shock| Some(shock.of(row(shock.cell.0)?))).collect();
        shocks
            .iter()
            .filter(|shock| shock.kind == Kind::Outlier)
            .for_each(|shock| values[(shock.cell.1, shock.cell.0)] = f64::NAN);
        let mut learner = Learner::new(grid, self.dictionary.clone(), values, runtime)?;
        for mut interval in evidence.intervals {
            let Some(i) = row(interval.cell.0) else {
                continue;
            };
            interval.cell = (i, grid.cell_of(interval.cell.1));
            learner.intervals.extend((!learner.values[(interval.cell.1, i)].is_nan()).then_some(interval));
        }
        for (j, owner) in settings.owners.iter().enumerate() {
            // A regressor that is constant over a series' readings says nothing of it.
            let informs = |&i: &usize| {
                let mut read = (0..ordinary.nrows())
                    .filter(|&t| !ordinary[(t, modelled[i])].is_nan())
                    .map(|t| record.times.regressors[(t, j)]);
                owner.is_none_or(|owner| owner == modelled[i])
                    && read.next().is_some_and(|first| read.any(|x| x != first))
            };
            learner.add_effect(Carrier::Regressor(j), (0..modelled.len()).filter(informs), runtime)?;
        }
        learner.robust = settings.robust;
        learner.add_shocks(&shocks, runtime)?;
        Ok(Screened { kinds, modelled, learner: Some(learner) })
    }
}

impl Screened<'_> {
    /// The learner's shocks, by the series' own numbers.
    pub fn shocks(&self) -> Vec<Shock> {
        self.learner
            .iter()
            .flat_map(|learner| &learner.shocks)
            .map(|shock| shock.of(self.modelled[shock.cell.0]))
            .collect()
    }
}

/// Unless its `family` is given, a series of whole numbers from zero up is a count, and any other that is never
/// negative has a floor. That is zero, or its least reading if many are just that, as a trace of rain is.
fn kind_of(readings: &[f64], power: f64, family: Option<Family>) -> Reading {
    let seen: Vec<f64> = readings.iter().copied().filter(|y| !y.is_nan()).collect();
    let (least, most) = seen.iter().fold((f64::INFINITY, 0.0), |(least, most), &y| (least.min(y), y.max(most)));
    let is_whole = seen.iter().all(|y| y.fract() == 0.0);
    let family = family.unwrap_or(if least < 0.0 {
        Family::Gaussian
    } else if is_whole {
        Family::Count
    } else {
        Family::Nonnegative
    });
    let ties = seen.iter().filter(|&&y| y == least).count();
    let floor = match family {
        Family::Gaussian => f64::NEG_INFINITY,
        Family::Nonnegative
            if ties >= priors::LEAST_READINGS && ties as f64 > priors::FLOOR_SHARE * seen.len() as f64 =>
        {
            least
        }
        _ => 0.0,
    };
    let top = if power < 1.0 && most > 0.0 { priors::HEADROOM * most } else { f64::INFINITY };
    let mut kind = Reading { floor, top, whole: family == Family::Count, ..Reading::plain(power) }.standardising(&seen);
    if seen.len() == 1 {
        // One reading says nothing of the spread, so its size stands in.
        kind.scale = if power == 0.0 || kind.center == 0.0 { 1.0 } else { kind.center.abs() };
    }
    kind
}
