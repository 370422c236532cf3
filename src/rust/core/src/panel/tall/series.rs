//! Learning series given the factors. A learner without factors sees what they leave, under the sample's prior.

use super::factors::Sums;
use super::{batch_width, stream, Prior};
use crate::kalman::modal::{draw_prior, Filter, Schedule};
use crate::linalg::{packed, product, Panel};
use crate::model::{band_products, packed_products, Cell, Grid, Model, Reading, Term};
use crate::panel::dictionary::Dictionary;
use crate::panel::effects::fit_effects;
use crate::panel::estimate::Pool;
use crate::panel::fit::{trusted_evidence, Record, Settings};
use crate::panel::learner::Learner;
use crate::panel::loadings::{regress, Regressions};
use crate::panel::model::model;
use crate::panel::moments::Moments;
use crate::panel::readings::Screen;
use crate::panel::shocks::{Kind, Shock};
use crate::panel::{priors, variances};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Col, ColRef, Mat, MatRef};
use rand::RngExt;

pub struct Learnt {
    /// Its factors have no terms.
    pub model: Model,
    pub kinds: Vec<Reading>,
    pub loading_variances: Mat<f64>,
    pub outliers: Vec<Cell>,
    pub sums: Sums,
    /// A row for each series: the probe that it follows most, and its squared score over the most that chance gives.
    pub leads: Mat<f64>,
}

/// The series of `record` are those of a panel of so many `readings`, from its number `first` on.
pub fn learn(
    record: &Record<'_>,
    settings: &Settings<'_>,
    (prior, factors): (&Prior, MatRef<'_, f64>),
    (first, readings): (usize, usize),
    progress: &(dyn Fn(f64) + Sync),
    runtime: &Runtime,
) -> Result<Learnt> {
    let (grid, dictionary) = prior.dictionary(record.times, settings.seasons, runtime)?;
    // An empty cell is a gap in every series, and takes the factors of the time before it.
    let time = |cell: usize| grid.read[grid.cells.partition_point(|&other| other <= cell) - 1];
    let paths =
        Mat::from_fn(grid.times.count(), factors.ncols(), |cell, l| prior.spreads[l] * factors[(time(cell), l)]);
    let coordinates = dictionary.basis.analyse(paths.as_ref(), runtime)?;
    let given = Given { record, settings, prior, grid, dictionary, paths, coordinates, first, readings, runtime };
    let rows = Vec::from_iter(0..record.output.nrows());
    let mut whole = given.unlearnt(rows.len());
    // Each batch has sums, so only a few are held at once.
    let batches = Vec::from_iter(rows.chunks(batch_width(record.times.count())));
    for some in batches.chunks(32) {
        progress(some[0][0] as f64 / rows.len() as f64);
        let learnt = runtime.map(some.to_vec(), |rows| {
            let (mut learnt, output) = (given.batch(rows, Vec::new(), 1)?, record.output.subrows(rows[0], rows.len()));
            trusted_evidence(&Record { output, limits: &[], ..*record }, &learnt.kinds, &mut learnt.outliers);
            Ok(learnt)
        })?;
        some.iter().zip(learnt).for_each(|(rows, learnt)| whole.absorb(learnt, rows));
    }
    Ok(whole)
}

struct Given<'a> {
    record: &'a Record<'a>,
    settings: &'a Settings<'a>,
    prior: &'a Prior,
    grid: Grid,
    dictionary: Dictionary,
    /// The factors on the grid, scaled so that the loadings' prior has variance one, and their coordinates.
    paths: Mat<f64>,
    coordinates: Mat<f64>,
    first: usize,
    readings: usize,
    runtime: &'a Runtime,
}

impl Given<'_> {
    fn unlearnt(&self, series: usize) -> Learnt {
        let (count, none) = (self.paths.ncols(), Model::noise(0));
        Learnt {
            model: Model { factors: vec![Vec::new(); count], ..none }.among(series, &[]),
            kinds: vec![Reading::plain(1.0); series],
            loading_variances: Mat::zeros(series, count),
            outliers: Vec::new(),
            sums: Sums::default(),
            leads: Mat::zeros(series, 2),
        }
    }

    /// These `rows` of the record, with the `shocks` that earlier searches found. A series with more starts afresh.
    fn batch(&self, rows: &[usize], mut shocks: Vec<Shock>, search: usize) -> Result<Learnt> {
        let (Self { record, settings, grid, runtime, .. }, mut learnt) = (self, self.unlearnt(rows.len()));
        let output = Mat::from_fn(rows.len(), record.times.count(), |i, t| record.output[(rows[i], t)]);
        let limits = record.limits.iter().filter_map(|&(row, t)| Some((rows.binary_search(&row).ok()?, t)));
        let screen = Screen {
            record: &Record { output: output.as_ref(), limits: &Vec::from_iter(limits), times: record.times },
            settings: &Settings {
                families: &Vec::from_iter(rows.iter().map(|&row| settings.families[row])),
                factors: 0..=0,
                ..**settings
            },
            grid,
            dictionary: self.dictionary.clone(),
        };
        let ordinary = screen.ordinary(&shocks);
        let power =
            |(i, &row): (usize, &usize)| settings.powers.map_or_else(|| self.power(ordinary.col(i)), |x| x[row]);
        let screened = screen.start(&Vec::from_iter(rows.iter().enumerate().map(power)), &shocks, runtime)?;
        learnt.kinds = screened.kinds;
        let (Some(mut learner), modelled) = (screened.learner, screened.modelled) else { return Ok(learnt) };
        learner.rngs = modelled.iter().map(|&i| stream(self.first + rows[i])).collect();
        let moments = self.iterate(&mut learner)?;

        learner.readings = self.readings;
        let (mut found, tolerances, _) = learner.large_errors(&moments, Some(self.prior.tail), runtime)?;
        for shock in found.iter_mut().filter(|shock| shock.kind == Kind::Outlier) {
            if self.prior.pulses.contains(&grid.times.positions[shock.cell.1]) {
                shock.kind = Kind::Pulse;
            }
        }
        found.retain(|shock| search < priors::SCREENINGS && (settings.robust || shock.kind != Kind::Outlier));
        let mut own = self.finish(&learner, &moments, |i| found.iter().all(|shock| shock.cell.0 != i))?;
        if settings.robust {
            own.model.tolerances = tolerances;
        }
        own.leads = self.leads(&learner, &moments)?;
        own.kinds = modelled.iter().map(|&i| learnt.kinds[i]).collect();
        learnt.absorb(own, &modelled);

        let mut again = Vec::from_iter(found.iter().map(|shock| modelled[shock.cell.0]));
        again.dedup();
        shocks.extend(found.iter().map(|shock| shock.of(modelled[shock.cell.0])));
        let distrusted = shocks.iter().filter(|shock| shock.kind == Kind::Outlier && !again.contains(&shock.cell.0));
        learnt.outliers.extend(distrusted.map(|shock| (shock.cell.0, grid.time_of(shock.cell.1))));
        if !again.is_empty() {
            let shocks = shocks.iter().filter_map(|shock| Some(shock.of(again.binary_search(&shock.cell.0).ok()?)));
            let rows = Vec::from_iter(again.iter().map(|&i| rows[i]));
            learnt.absorb(self.batch(&rows, shocks.collect(), search + 1)?, &again);
        }
        Ok(learnt)
    }

    fn leads(&self, learner: &Learner<'_>, moments: &Moments) -> Result<Mat<f64>> {
        let ((rows, series), probes) = (moments.residuals.shape(), &self.prior.probes);
        let probes = Mat::from_fn(rows, probes.len() / rows, |row, p| probes[p * rows + row]);
        let sums = product(probes.transpose(), moments.residuals.as_ref(), self.runtime)?;
        let variances =
            product(learner.bands.squares(&probes).transpose(), moments.own_spectra.as_ref(), self.runtime)?;
        let (mut leads, chance) = (Mat::zeros(series, 2), 2.0 * (self.readings as f64 / priors::FALSE_ALARMS).ln());
        for (i, p) in (0..series).flat_map(|i| (0..probes.ncols()).map(move |p| (i, p))) {
            let score = sums[(p, i)].powi(2) / (variances[(p, i)] * chance);
            if score > leads[(i, 1)] {
                (leads[(i, 0)], leads[(i, 1)]) = (p as f64, score);
            }
        }
        Ok(leads)
    }

    /// The panel's power, as far as these readings can take it.
    fn power(&self, readings: ColRef<'_, f64>) -> f64 {
        match readings.iter().fold(f64::INFINITY, |least, &y| least.min(y)) {
            least if least < 0.0 => 1.0,
            0.0 => self.prior.power.max(0.5),
            _ => self.prior.power,
        }
    }

    /// Learns the own parts, and gives the moments of what the factors leave.
    fn iterate(&self, learner: &mut Learner<'_>) -> Result<Moments> {
        let (Self { prior, runtime, .. }, series) = (self, learner.values.ncols());
        let typical = Vec::from_iter(prior.typical.iter().copied().filter(|&variance| variance > 0.0));
        learner.estimate.own = Mat::from_fn(typical.len(), series, |c, _| typical[c]);
        learner.estimate.pool =
            Pool { typical, strength: prior.strength, fixed: true, ..learner.estimate.pool.clone() };
        prior.cycles.iter().try_for_each(|&frequency| learner.add_kinks(frequency, runtime))?;
        let products = band_products(&learner.bands, &Panel::copy_of(self.coordinates.transpose()));
        let mut loadings = Mat::zeros(self.paths.ncols(), series);
        for step in 0..prior.steps {
            let mut moments = self.moments(learner, &loadings)?;
            if step > 0 {
                learner.draw_intervals(&moments, runtime)?;
            }
            let drawn =
                step % priors::STEPS_PER_DRAW == 0 && self.draw_gaps(learner, &moments, &mut loadings, step == 0)?;
            if drawn || !learner.intervals.is_empty() {
                moments = self.moments(learner, &loadings)?;
            }
            let precisions = product(products.as_ref(), moments.weights.as_ref(), runtime)?;
            let weighted = learner.bands.weighted(&moments.residuals, moments.weights.as_ref());
            let pull = product(self.coordinates.transpose(), weighted.as_ref(), runtime)? - &loadings;
            let Regressions { means: change, covariances: mut errors, .. } = self.regress(precisions, pull)?;
            moments.residuals -= product(self.coordinates.as_ref(), change.as_ref(), runtime)?;
            loadings += change;
            packed::double_across(errors.as_mut(), loadings.nrows());
            moments.own_squares =
                learner.bands.squares(&moments.residuals) + product(products.transpose(), errors.as_ref(), runtime)?;
            let mut next = learner.estimate.clone();
            // Until the effects have had a step, they would pass for noise.
            if step > 0 {
                variances::fit_own(learner, (&mut next.own, &mut next.pool), &moments, runtime)?;
            }
            fit_effects(learner, &mut next.effects, &moments, runtime)?;
            learner.estimate = next;
        }
        self.moments(learner, &loadings)
    }

    fn moments(&self, learner: &mut Learner<'_>, loadings: &Mat<f64>) -> Result<Moments> {
        let rest = &learner.coordinates - product(self.coordinates.as_ref(), loadings.as_ref(), self.runtime)?;
        let whole = std::mem::replace(&mut learner.coordinates, rest);
        let moments = learner.moments(self.runtime);
        learner.coordinates = whole;
        moments
    }

    /// Under the loadings' prior, with a column of `precisions` and of `information` for each series.
    fn regress(&self, precisions: Mat<f64>, information: Mat<f64>) -> Result<Regressions> {
        let Prior { centers, spreads, .. } = self.prior;
        let pulls = Mat::from_fn(centers.len(), information.ncols(), |l, _| centers[l] / spreads[l]);
        regress(precisions, &(information + pulls), 1.0, self.runtime)
    }

    /// A series' loadings given its readings alone, and their packed precision, from the `filter` of its own part.
    fn exact_loadings(&self, filter: &Filter<'_>, values: &[f64]) -> Result<(Regressions, Mat<f64>)> {
        let (cells, count) = self.paths.shape();
        let mut weighted = Mat::zeros(cells, count);
        (0..count)
            .for_each(|l| weighted.col_as_slice_mut(l).copy_from_slice(&filter.solve(self.paths.col_as_slice(l))));
        let read = Mat::from_fn(cells, 1, |t, _| if values[t].is_nan() { 0.0 } else { values[t] });
        let precision = product(weighted.transpose(), self.paths.as_ref(), self.runtime)?;
        let precision = Col::from_iter(packed::pairs(count).map(|at| precision[at])).as_mat().to_owned();
        Ok((self.regress(precision.clone(), weighted.transpose() * read)?, precision))
    }

    fn filter<'a>(&self, own: (&Model, &'a Schedule<'a>), values: &[f64], i: usize) -> Result<Filter<'a>> {
        let noise = |t: usize| if values[t].is_nan() { f64::INFINITY } else { own.0.noise[i] };
        Filter::new(own.1, &own.0.own[i], noise, self.runtime)
    }

    /// Says whether there were gaps. At the `first` draw, a series that has some gets its `loadings` from its readings.
    fn draw_gaps(
        &self,
        learner: &mut Learner<'_>,
        moments: &Moments,
        loadings: &mut Mat<f64>,
        first: bool,
    ) -> Result<bool> {
        let has_gaps = |&i: &usize| learner.values.col_as_slice(i).iter().any(|y| y.is_nan());
        let gappy = Vec::from_iter((0..loadings.ncols()).filter(has_gaps));
        if gappy.is_empty() {
            return Ok(false);
        }
        let own = model(learner, moments, |_| true);
        let schedule = Schedule::new(&own.components, &self.grid.times);
        let mut alone = Model { components: own.components.clone(), ..Model::noise(1) };
        for i in gappy {
            let values = learner.values.col_as_slice(i);
            let filter = self.filter((&own, &schedule), values, i)?;
            if first {
                loadings.col_mut(i).copy_from(self.exact_loadings(&filter, values)?.0.means.col(0));
            }
            (alone.own[0], alone.noise[0]) = (own.own[i].clone(), own.noise[i]);
            let drawn = draw_prior(&alone, &schedule, (true, None), learner.rngs[i].random(), self.runtime)?;
            let drawn = drawn.col(0) + &self.paths * loadings.col(i);
            let rest = filter.smooth(&Vec::from_iter(values.iter().zip(drawn.iter()).map(|(y, x)| y - x))).smoothed;
            for t in (0..values.len()).filter(|&t| values[t].is_nan()) {
                learner.completed[(t, i)] = drawn[t] + rest[t];
            }
        }
        learner.transform(self.runtime).map(|()| true)
    }

    /// The learner's series as a model. Only those that `are_done` get loadings, and add to the sums.
    fn finish(&self, learner: &Learner<'_>, moments: &Moments, are_done: impl Fn(usize) -> bool) -> Result<Learnt> {
        let ((cells, series), own) = (learner.values.shape(), model(learner, moments, |_| true));
        let (schedule, spreads) = (Schedule::new(&own.components, &self.grid.times), &self.prior.spreads);
        let (mut learnt, mut weighted) = (self.unlearnt(series), Mat::zeros(cells, series));
        let (Learnt { model, loading_variances, sums, .. }, count) = (&mut learnt, spreads.len());
        for i in (0..series).filter(|&i| are_done(i)) {
            let values = learner.values.col_as_slice(i);
            sums.freedom += 2.0 + self.prior.decided;
            if count == 0 {
                continue;
            }
            let filter = self.filter((&own, &schedule), values, i)?;
            let (found, precision) = self.exact_loadings(&filter, values)?;
            for (l, spread) in spreads.iter().enumerate() {
                let at = packed::index(count, l, l);
                model.loadings[(i, l)] = spread * found.means[(l, 0)];
                model.loading_variances[(i, l)] = spread * spread / (1.0 + precision[(at, 0)]);
                loading_variances[(i, l)] = spread * spread * found.covariances[(at, 0)];
                sums.freedom += (1.0 - found.covariances[(at, 0)]).max(0.0);
            }
            let rest = learner.values.col(i) - &self.paths * found.means.col(0);
            weighted.col_as_slice_mut(i).copy_from_slice(&filter.solve(&Vec::from_iter(rest.iter().copied())));
        }
        sums.gradient = product(weighted.as_ref(), model.loadings.as_ref(), self.runtime)?;
        let products = packed_products(model.loadings.as_ref());
        sums.information = product(products.as_ref(), moments.weights.transpose(), self.runtime)?;
        (model.components, model.own, model.noise) = (own.components.clone(), own.own.clone(), own.noise.clone());
        Ok(learnt)
    }
}

impl Learnt {
    /// Puts the series of `part` at these `rows`.
    fn absorb(&mut self, part: Self, rows: &[usize]) {
        let (whole, model) = (&mut self.model, part.model);
        let places = Vec::from_iter(model.components.iter().map(|x| x.place_in(&mut whole.components)));
        for (i, &row) in rows.iter().enumerate() {
            whole.own[row] =
                model.own[i].iter().map(|term| Term { component: places[term.component], ..*term }).collect();
            (whole.noise[row], whole.tolerances[row], self.kinds[row]) =
                (model.noise[i], model.tolerances[i], part.kinds[i]);
            self.leads.row_mut(row).copy_from(part.leads.row(i));
            whole.loadings.row_mut(row).copy_from(model.loadings.row(i));
            whole.loading_variances.row_mut(row).copy_from(model.loading_variances.row(i));
            self.loading_variances.row_mut(row).copy_from(part.loading_variances.row(i));
        }
        self.outliers.extend(part.outliers.iter().map(|&(i, t)| (rows[i], t)));
        self.sums.add(part.sums);
    }
}
