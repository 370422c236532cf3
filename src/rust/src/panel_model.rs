//! A model of components, and the readings that it meets, as R holds them.

use crate::arguments::Arguments;
use crate::results::{vector, ToR};
use extendr_api::prelude::*;
use faer::{Mat, MatRef};
use fmou_core::kalman::modal::{settle, Schedule, Settled, Smoother, PRECISE};
use fmou_core::model::{Aggregate, Cell, Evidence, Model, Nearness, Reading, Sizes, Spell, Term, Times};
use fmou_core::process::{Carrier, Component};
use fmou_core::runtime::Runtime;
use fmou_core::{Error, Result};

/// R/fit-auto-model.R describes the result.
pub fn to_r(model: &Model) -> List {
    let (components, depth) = (&model.components, model.components.iter().map(|c| c.ranges.len()).max().unwrap_or(1));
    let range = |row: usize, c: usize| components[c].ranges.get(row).copied().unwrap_or(f64::NAN);
    let carrier = |c: usize| match components[c].carrier {
        Carrier::Flat => [0.0; 3],
        Carrier::Wave { frequency, local } => [1.0, frequency, f64::from(local)],
        Carrier::Line { center, reach } => [2.0, center, reach],
        Carrier::Regressor(j) => [3.0, (j + 1) as f64, 0.0],
        Carrier::Span(from, to) => [4.0, from, to],
    };
    let sums = model.factors.iter().chain(&model.own).zip(1..);
    let terms: Vec<[f64; 3]> = sums
        .flat_map(|(terms, sum)| {
            terms.iter().map(move |term| [f64::from(sum), (term.component + 1) as f64, term.variance])
        })
        .collect();
    let spell = |row: usize, at: usize| {
        let Spell { nearness, shared, prior } = model.sizes.spells[at];
        let (length, parts) = match nearness {
            Nearness::Time { range } => (range, 0),
            Nearness::Phase { period, parts } => (period, parts),
        };
        [length, parts as f64, f64::from(shared), prior][row]
    };
    list!(
        ranges = Mat::from_fn(depth, components.len(), range).to_r(),
        carriers = Mat::from_fn(3, components.len(), |row, c| carrier(c)[row]).to_r(),
        terms = Mat::from_fn(3, terms.len(), |row, at| terms[at][row]).to_r(),
        noise = model.noise.to_r(),
        loadings = model.loadings.to_r(),
        loading_variances = model.loading_variances.to_r(),
        usual = model.sizes.usual.to_r(),
        spells = Mat::from_fn(4, model.sizes.spells.len(), spell).to_r(),
        size_level = model.sizes.level,
        tolerances = model.tolerances.to_r()
    )
}

/// The model, checked for this many `regressors`.
pub fn model(arguments: &Arguments, regressors: usize) -> Result<Model> {
    let (ranges, loadings) = (arguments.matrix("ranges")?, arguments.matrix("loadings")?);
    let (carriers, terms) = (shaped(arguments, "carriers", (3, ranges.ncols()))?, arguments.matrix("terms")?);
    let index = |number: f64| (number as usize).wrapping_sub(1);
    let component = |c: usize| {
        let (first, second) = (carriers[(1, c)], carriers[(2, c)]);
        let carrier = match carriers[(0, c)] {
            0.0 => Carrier::Flat,
            1.0 if first.is_finite() => Carrier::Wave { frequency: first, local: second != 0.0 },
            2.0 if first.is_finite() && second > 0.0 => Carrier::Line { center: first, reach: second },
            3.0 => Carrier::Regressor(index(first)),
            4.0 => Carrier::Span(first, second),
            _ => return Err(Error::Malformed("carriers".into())),
        };
        Ok(Component { ranges: ranges.col(c).iter().copied().filter(|range| !range.is_nan()).collect(), carrier })
    };
    let mut factors = vec![Vec::new(); loadings.ncols() + loadings.nrows()];
    for term in terms.col_iter() {
        let sum = factors.get_mut(index(term[0])).filter(|_| term.nrows() == 3);
        sum.ok_or_else(|| Error::Malformed("terms".into()))?
            .push(Term { component: index(term[1]), variance: term[2] });
    }
    let spells = shaped(arguments, "spells", (4, arguments.matrix("spells")?.ncols()))?;
    let spell = |spell: faer::ColRef<'_, f64>| {
        let nearness = match spell[1] as usize {
            0 => Nearness::Time { range: spell[0] },
            parts => Nearness::Phase { period: spell[0], parts },
        };
        Spell { nearness, shared: spell[2] != 0.0, prior: spell[3] }
    };
    let model = Model {
        aggregates: aggregates(arguments, loadings.nrows())?,
        sizes: Sizes {
            usual: arguments.numbers("usual")?.to_vec(),
            spells: spells.col_iter().map(spell).collect(),
            level: arguments.number("size_level")?,
        },
        tolerances: arguments.numbers("tolerances")?.to_vec(),
        components: (0..ranges.ncols()).map(component).collect::<Result<_>>()?,
        own: factors.split_off(loadings.ncols()),
        factors,
        noise: arguments.numbers("noise")?.to_vec(),
        loadings: loadings.to_owned(),
        loading_variances: arguments.matrix("loading_variances")?.to_owned(),
    };
    model.check(regressors).map(|()| model)
}

pub fn aggregates(arguments: &Arguments, series: usize) -> Result<Vec<Aggregate>> {
    let one = |column: faer::ColRef<'_, f64>| {
        let numbers: Vec<f64> = column.iter().copied().filter(|number| number.is_finite()).collect();
        match numbers[..] {
            [number, first, step, _, ..] if (1.0..=series as f64).contains(&number) => {
                Ok(Aggregate { series: number as usize - 1, first, step, weights: numbers[3..].to_vec() })
            }
            _ => Err(Error::Malformed("aggregates".into())),
        }
    };
    arguments.matrix("aggregates")?.col_iter().map(one).collect()
}

pub fn cells_to_r(cells: &[Cell]) -> Robj {
    Mat::from_fn(cells.len(), 2, |at, side| ([cells[at].0, cells[at].1][side] + 1) as f64).to_r()
}

/// The cells that hold a detection limit, in order.
pub fn limits(arguments: &Arguments) -> Result<Vec<Cell>> {
    let Some(limits) = arguments.optional("limits", Arguments::matrix)? else { return Ok(Vec::new()) };
    let cells = (0..limits.nrows()).flat_map(|i| (0..limits.ncols()).map(move |t| (i, t)));
    Ok(cells.filter(|&cell| limits[cell] == 1.0).collect())
}

/// The readings, with a row for each series, their detection limits and their times.
pub fn record(arguments: &Arguments) -> Result<(MatRef<'_, f64>, Vec<Cell>, Times)> {
    let output = arguments.matrix("output")?;
    let [positions, local] = ["positions", "local"].map(|name| one_each(arguments, name, output.ncols()));
    let (positions, regressors) = (positions?.to_vec(), arguments.columns("regressors", output.ncols())?);
    if positions.is_empty() || !positions.windows(2).all(|pair| pair[0] < pair[1] && (pair[1] - pair[0]).is_finite()) {
        return Err(Error::Malformed("positions".into()));
    }
    Ok((
        output,
        limits(arguments)?,
        Times { positions, local: local?.to_vec(), regressors: regressors.transpose().to_owned() },
    ))
}

/// A model with readings of its series.
pub struct Panel<'a> {
    pub model: Model,
    pub kinds: Vec<Reading>,
    pub output: MatRef<'a, f64>,
    limits: Vec<Cell>,
    pub times: Times,
    /// Whether the readings may hold outliers.
    judge: bool,
    /// What a fit has found already for its own readings: the values and the noise that stand in for intervals, and
    /// the factors' means at the times that have a reading.
    stand_ins: Option<[MatRef<'a, f64>; 2]>,
    pub factors: Option<Mat<f64>>,
}

pub fn panel(arguments: &Arguments) -> Result<Panel<'_>> {
    let (output, limits, times) = record(arguments)?;
    let (model, kinds) = (model(arguments, times.regressors.ncols())?, kinds(arguments, output.nrows())?);
    if model.own.len() != output.nrows() {
        return Err(Error::Malformed("loadings".into()));
    }
    let given = |name: &str, rows: usize| {
        arguments.get(name).filter(|_| rows > 0).map(|_| shaped(arguments, name, (rows, times.count()))).transpose()
    };
    let stand_ins =
        given("stand_in", output.nrows())?.zip(given("stand_in_noise", output.nrows())?).map(<[_; 2]>::from);
    let factors = given("z_mean", model.factors.len())?.map(|means| means.transpose().to_owned());
    Ok(Panel { model, kinds, output, limits, times, judge: arguments.flag("judge")?, stand_ins, factors })
}

impl Panel<'_> {
    /// The evidence of the readings, with its smoother and a start for the factors if settling it took those.
    pub fn evidence<'b>(
        &'b self,
        schedule: &'b Schedule<'b>,
        runtime: &Runtime,
    ) -> Result<(Evidence, Option<Settled<'b>>)> {
        let mut evidence = Evidence::new(self.output, &self.kinds, &self.limits);
        if let Some([values, added]) = self.stand_ins {
            (evidence.values, evidence.added) = (values.transpose().to_owned(), Some(added.transpose().to_owned()));
        }
        let is_open = self.stand_ins.is_none() && (self.judge || !evidence.intervals.is_empty());
        let settled = is_open.then(|| settle(&self.model, schedule, &mut evidence, self.judge, runtime)).transpose()?;
        Ok((evidence, settled))
    }

    /// Calls `work` with the smoother, the evidence, and the factors' means at the times that have a reading.
    pub fn smoothed<T>(
        &self,
        runtime: &Runtime,
        work: impl FnOnce(&Smoother<'_>, Evidence, Mat<f64>) -> Result<T>,
    ) -> Result<T> {
        let schedule = Schedule::new(&self.model.components, &self.times);
        let (evidence, settled) = self.evidence(&schedule, runtime)?;
        let (smoother, start) = match settled {
            Some(settled) => settled,
            None => (Smoother::new(&self.model, &schedule, &evidence, runtime)?, None),
        };
        let search = || smoother.factor_means(evidence.values.as_ref(), start, PRECISE, runtime);
        let means = self.factors.clone().map_or_else(search, Ok)?;
        work(&smoother, evidence, means)
    }
}

pub fn kinds(arguments: &Arguments, series: usize) -> Result<Vec<Reading>> {
    let names = ["lambda", "center", "scale", "floor", "top", "whole"];
    let parts = names.iter().map(|name| one_each(arguments, name, series)).collect::<Result<Vec<_>>>()?;
    let kind = |i: usize| {
        let [power, center, scale, floor, top, whole] = std::array::from_fn(|part| parts[part][i]);
        Reading { power, center, scale, floor, top, whole: whole != 0.0 }
    };
    Ok((0..series).map(kind).collect())
}

pub fn kinds_to_r(kinds: &[Reading]) -> List {
    let each = |part: fn(&Reading) -> f64| vector(kinds.iter().map(part));
    list!(
        lambda = each(|kind| kind.power),
        center = each(|kind| kind.center),
        scale = each(|kind| kind.scale),
        floor = each(|kind| kind.floor),
        top = each(|kind| kind.top),
        whole = each(|kind| f64::from(kind.whole))
    )
}

pub fn one_each<'a>(arguments: &'a Arguments, name: &str, count: usize) -> Result<&'a [f64]> {
    Some(arguments.numbers(name)?).filter(|values| values.len() == count).ok_or_else(|| Error::Malformed(name.into()))
}

pub fn shaped<'a>(arguments: &'a Arguments, name: &str, shape: (usize, usize)) -> Result<MatRef<'a, f64>> {
    Some(arguments.matrix(name)?).filter(|matrix| matrix.shape() == shape).ok_or_else(|| Error::Malformed(name.into()))
}
