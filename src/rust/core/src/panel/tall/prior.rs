//! What the fit of a sample says of any series of its panel.

use crate::error::require;
use crate::model::{Grid, Times};
use crate::panel::candidates::{candidates, Hurdle};
use crate::panel::dictionary::{cycle, Dictionary, Entry, Family};
use crate::panel::fit::{fit_and_show, Fit, Record, Settings};
use crate::panel::learner::Learner;
use crate::panel::shocks::Kind;
use crate::panel::{priors, Season};
use crate::runtime::Runtime;
use crate::Result;
use faer::{ColRef, Mat};

/// Plain numbers, since it travels to other processes.
#[derive(Default)]
pub struct Prior {
    /// For each time, zero if the panel has a reading, and otherwise NaN.
    pub read: Vec<f64>,
    /// The frequencies of the cycles.
    pub cycles: Vec<f64>,
    /// The typical own variance of each entry on offer, which is zero if it was dropped, and how firmly they hold.
    pub typical: Vec<f64>,
    pub strength: f64,
    /// How many of a series' variances its readings decide.
    pub decided: f64,
    /// The mean and the standard deviation of each factor's loadings.
    pub centers: Vec<f64>,
    pub spreads: Vec<f64>,
    /// The Box-Cox power of a series that can take it.
    pub power: f64,
    /// The weight of the errors' tails, and the positions of the pulses.
    pub tail: f64,
    pub pulses: Vec<f64>,
    pub steps: usize,
    /// The coordinates of the largest paths that the sample shares beyond its factors, one after another. One may be a
    /// factor that too few of its series have.
    pub probes: Vec<f64>,
}

/// The sample must have a series that varies, and a reading at every time when its panel has one.
pub fn fit_sample(
    record: &Record<'_>,
    settings: &Settings<'_>,
    progress: &dyn Fn(f64),
    runtime: &Runtime,
) -> Result<(Fit, Prior)> {
    let mut prior = Prior::default();
    let mut note = |learner: &Learner<'_>| prior.note(learner, settings.seasons, runtime);
    let fit = fit_and_show(record, settings, progress, &mut note, runtime)?;
    let modelled = Vec::from_iter((0..fit.kinds.len()).filter(|&i| fit.kinds[i].scale > 0.0));
    let mean = |of: &dyn Fn(usize) -> f64| modelled.iter().map(|&i| of(i)).sum::<f64>() / modelled.len() as f64;
    for (l, loadings) in fit.model.loadings.col_iter().enumerate() {
        let center = mean(&|i| loadings[i]);
        prior.centers.push(center);
        prior.spreads.push(mean(&|i| (loadings[i] - center).powi(2) + fit.loading_variances[(i, l)]).sqrt());
    }
    prior.power = fit.kinds.iter().fold(1.0, |least, kind| kind.power.min(least));
    let is_read = |readings: ColRef<'_, f64>| if readings.iter().all(|y| y.is_nan()) { f64::NAN } else { 0.0 };
    prior.read = record.output.col_iter().map(is_read).collect();
    Ok((fit, prior))
}

impl Prior {
    fn note(&mut self, learner: &Learner<'_>, seasons: &[Season], runtime: &Runtime) -> Result<()> {
        let frequency = |family: Family| if let Family::Cycle(frequency) = family { Some(frequency) } else { None };
        self.cycles = learner.optional_families().into_iter().filter_map(frequency).collect();
        let (offered, kept) = (self.offered(learner.grid, seasons, runtime)?, &learner.dictionary);
        let parts = |entry: &Entry, of: &Dictionary| {
            Vec::from_iter(entry.terms.iter().map(|term| (of.components[term.component].clone(), term.variance)))
        };
        let (known, pool) = (Vec::from_iter(kept.entries.iter().map(|x| parts(x, kept))), &learner.estimate.pool);
        let scale = (pool.scales.iter().map(|scale| scale.ln()).sum::<f64>() / pool.scales.len() as f64).exp();
        let place = |entry: &Entry| known.iter().position(|other| *other == parts(entry, &offered));
        self.typical = offered.entries.iter().map(|x| place(x).map_or(0.0, |c| scale * pool.typical[c])).collect();
        let moments = learner.moments(runtime)?;
        (self.strength, self.tail) = (pool.strength, learner.large_errors(&moments, None, runtime)?.2);
        let [_, loadings] = candidates(learner, &moments, &learner.estimate.own, priors::BATCH, Hurdle::None, runtime)?;
        let probes = learner.bands.weighted(&moments.residuals, moments.weights.as_ref()) * loadings;
        self.probes = probes.col_iter().flat_map(|probe| probe.iter().copied()).collect();
        self.decided = pool.decided / pool.scales.len() as f64;
        let pulses = learner.shocks.iter().filter(|shock| shock.kind == Kind::Pulse);
        self.pulses = pulses.map(|shock| learner.grid.times.positions[shock.cell.1]).collect();
        self.steps = priors::SERIES_STEPS[usize::from(!learner.intervals.is_empty())];
        Ok(())
    }

    fn offered(&self, grid: &Grid, seasons: &[Season], runtime: &Runtime) -> Result<Dictionary> {
        let mut dictionary = Dictionary::new(grid, seasons, runtime)?;
        let cycles = self.cycles.iter().flat_map(|&frequency| cycle(grid, frequency));
        dictionary.add(grid, cycles.collect(), runtime).map(|()| dictionary)
    }

    /// The sample's grid, and the entries that it kept.
    pub(super) fn dictionary(
        &self,
        times: &Times,
        seasons: &[Season],
        runtime: &Runtime,
    ) -> Result<(Grid, Dictionary)> {
        let grid = Grid::new(times, Mat::from_fn(self.read.len(), 1, |t, _| self.read[t]).as_ref());
        let mut dictionary = self.offered(&grid, seasons, runtime)?;
        let fits = self.typical.len() == dictionary.entries.len() && self.typical[0] > 0.0;
        require(fits, "the prior is not that of these times")?;
        let mut typical = self.typical.iter();
        dictionary.entries.retain(|_| typical.next().is_some_and(|&variance| variance > 0.0));
        Ok((grid, dictionary))
    }
}
