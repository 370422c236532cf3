//! Readings that lie in blocks of series, in other processes.
//!
//! Every pass over the data is a sum over series, or a result for each series. [`Remote`] asks for one, [`answer`] does
//! it on one block, and the caller's [`Blocks`] carries both and puts the answers together.

use super::levels::profile;
use super::loadings::Ascent;
use super::proposal::{Foresight, Guide, Proposal};
use super::readings::Readings;
use super::source::{Outlook, Regressions, Residuals, SeriesWeight, Source, Summary};
use super::start::{self, Rough};
use crate::fmou::holdout::Split;
use crate::fmou::loadings::Projection;
use crate::fmou::Model;
use crate::kalman::Information;
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{mat, Mat, MatRef};

/// One pass. Only this module gives meaning to `task` and `shared`.
#[derive(Clone)]
pub struct Request<'a> {
    pub task: &'a str,
    /// Whether the held-out readings are hidden.
    pub hide: bool,
    /// A column for each series; a block gets its own.
    pub loadings: Option<MatRef<'a, f64>>,
    pub shared: Vec<MatRef<'a, f64>>,
}

#[derive(Default)]
pub struct Answer {
    /// To be added up over the blocks.
    pub sums: Vec<Mat<f64>>,
    /// A column for each series, to be set side by side.
    pub by_series: Vec<Mat<f64>>,
}

pub trait Blocks {
    fn ask(&self, request: Request<'_>) -> Result<Answer>;
}

/// One block's answer.
pub fn answer(block: &Model<'_>, request: &Request<'_>, runtime: &Runtime) -> Result<Answer> {
    block.validate_data()?;
    let split = request.hide.then(|| Split::new(block.data, runtime)).transpose()?;
    let readings = Readings::new(&split.as_ref().map_or(*block, |split| split.visible(block)), runtime)?;
    let loadings = || request.loadings.map(Panel::copy_of).ok_or(Error::Invalid("the request has no loadings"));
    let (sums, by_series) = match (request.task, &request.shared[..]) {
        ("summary", []) => {
            let Summary { squares, log_variances, by_series, by_time } = readings.summary();
            let weights = |i: usize| [by_series[i].count as f64, by_series[i].total, by_series[i].greatest];
            let counts = Mat::from_fn(by_time.len(), 1, |t, _| by_time[t] as f64);
            (
                vec![mat![[*squares, *log_variances]], counts],
                vec![Mat::from_fn(3, by_series.len(), |row, i| weights(i)[row])],
            )
        }
        ("information", [noise]) => {
            let Information { matrices, vectors } = readings.information(&loadings()?, noise[(0, 0)], runtime)?;
            (vec![matrices.view().to_owned(), vectors.view().to_owned()], vec![])
        }
        ("residuals", [noise, means, seconds @ ..]) => {
            let (means, seconds) = (Panel::copy_of(*means), seconds.first().copied().map(Panel::copy_of));
            let (misfit, regressions) =
                readings.residuals(&loadings()?, &means, seconds.as_ref(), noise[(0, 0)], runtime)?;
            (vec![mat![[misfit]]], to_matrices(&regressions))
        }
        ("residuals ahead", [numbers, means, rest @ ..]) => {
            let (noise, levels, greatest) = (numbers[(0, 0)], numbers[(0, 1)] != 0.0, numbers[(0, 2)]);
            let mut rest = rest.iter().copied().map(Panel::copy_of);
            let (stacked, seconds) = (loadings()?, rest.next());
            let guide = rest.next().zip(rest.next()).map(|(total, multipliers)| Guide { total, multipliers, greatest });
            let (misfit, regressions) =
                readings.residuals(&stacked, &Panel::copy_of(*means), seconds.as_ref(), noise, runtime)?;
            let mut by_series = to_matrices(&regressions);
            let outlook = Outlook { levels, guide: guide.as_ref() };
            let proposed = propose(&readings, stacked, regressions, noise, outlook, runtime)?;
            let Information { matrices, vectors } = readings.information(&proposed, noise, runtime)?;
            by_series.push(proposed.view().to_owned());
            (vec![mat![[misfit]], matrices.view().to_owned(), vectors.view().to_owned()], by_series)
        }
        ("rough gram", [weight]) => {
            (vec![Rough::new(&readings, runtime)?.weighted_gram(readings.summary(), weight[(0, 0)], runtime)?], vec![])
        }
        ("rough cross", [patterns]) => {
            (vec![], vec![Rough::new(&readings, runtime)?.cross(*patterns, runtime)?.transpose().to_owned()])
        }
        ("rough projection", []) => {
            let (inside, total) = Rough::new(&readings, runtime)?.project(&loadings()?, runtime)?;
            (vec![inside.view().to_owned(), mat![[total]]], vec![])
        }
        ("held-out error", [means]) if request.hide => {
            let errors = split.iter().map(|split| Ok(split.error(block, loadings()?.view().transpose(), *means)));
            (errors.map(|error| error.map(|(sum, count)| mat![[sum, count]])).collect::<Result<_>>()?, vec![])
        }
        _ => return Err(Error::Invalid("the request is unknown; do the workers have the same version of fmou?")),
    };
    Ok(Answer { sums, by_series })
}

/// The block's part of the next M step, as loadings with any levels below them.
fn propose(
    readings: &Readings<'_>,
    stacked: Panel,
    regressions: Option<Regressions>,
    noise_variance: f64,
    outlook: Outlook<'_>,
    runtime: &Runtime,
) -> Result<Panel> {
    let Some(regressions) = regressions else { return Ok(stacked) };
    let (regressions, levels) = profile(regressions, outlook.levels);
    let transposed = Panel::copy_of(stacked.view().subrows(0, regressions.products.nrows()));
    let Some(guide) = outlook.guide else { return Ok(Proposal::unmoved(transposed, levels.as_ref()).stacked()) };
    let ascent = Ascent::new(readings.summary(), &regressions, &guide.total, noise_variance, runtime);
    Ok(Proposal::new(&ascent, &ascent.point(transposed)?, guide, levels.as_ref())?.stacked())
}

fn to_matrices(regressions: &Option<Regressions>) -> Vec<Mat<f64>> {
    regressions.iter().flat_map(|parts| [&parts.squares, &parts.products]).map(|part| part.view().to_owned()).collect()
}

fn to_regressions(matrices: &[Mat<f64>]) -> Option<Regressions> {
    let [squares, products, ..] = matrices else { return None };
    Some(Regressions { squares: Panel::copy_of(squares.as_ref()), products: Panel::copy_of(products.as_ref()) })
}

fn to_information(matrices: &[Mat<f64>]) -> Information {
    Information { matrices: Panel::copy_of(matrices[0].as_ref()), vectors: Panel::copy_of(matrices[1].as_ref()) }
}

pub struct Remote<'a> {
    blocks: &'a dyn Blocks,
    hide: bool,
    summary: Summary,
}

impl<'a> Remote<'a> {
    pub fn new(blocks: &'a dyn Blocks, hide: bool) -> Result<Self> {
        let Answer { sums, by_series } =
            blocks.ask(Request { task: "summary", hide, loadings: None, shared: vec![] })?;
        let weight = |column: faer::ColRef<'_, f64>| SeriesWeight {
            count: column[0] as usize,
            total: column[1],
            greatest: column[2],
        };
        let summary = Summary {
            squares: sums[0][(0, 0)],
            log_variances: sums[0][(0, 1)],
            by_series: by_series[0].col_iter().map(weight).collect(),
            by_time: sums[1].col(0).iter().map(|&count| count as usize).collect(),
        };
        Ok(Self { blocks, hide, summary })
    }

    fn ask<'r>(
        &self,
        task: &'r str,
        loadings: Option<MatRef<'r, f64>>,
        shared: Vec<MatRef<'r, f64>>,
    ) -> Result<Answer> {
        self.blocks.ask(Request { task, hide: self.hide, loadings, shared })
    }

    /// The sum of the weighted squared errors on the hidden readings, and their number.
    pub fn held_out_error(&self, loadings: MatRef<'_, f64>, means: MatRef<'_, f64>) -> Result<(f64, f64)> {
        let sums = self.ask("held-out error", Some(loadings.transpose()), vec![means])?.sums;
        Ok((sums[0][(0, 0)], sums[0][(0, 1)]))
    }
}

impl Source for Remote<'_> {
    fn summary(&self) -> &Summary {
        &self.summary
    }

    fn information(&self, transposed: &Panel, noise_variance: f64, _: &Runtime) -> Result<Information> {
        let sums = self.ask("information", Some(transposed.view()), vec![mat![[noise_variance]].as_ref()])?.sums;
        Ok(to_information(&sums))
    }

    fn residuals(
        &self,
        transposed: &Panel,
        means: &Panel,
        second_moments: Option<&Panel>,
        noise_variance: f64,
        _: &Runtime,
    ) -> Result<Residuals> {
        let noise = mat![[noise_variance]];
        let shared = [noise.as_ref(), means.view()].into_iter().chain(second_moments.map(Panel::view)).collect();
        let Answer { sums, by_series } = self.ask("residuals", Some(transposed.view()), shared)?;
        Ok((sums[0][(0, 0)], to_regressions(&by_series)))
    }

    fn residuals_ahead(
        &self,
        transposed: &Panel,
        means: &Panel,
        second_moments: Option<&Panel>,
        noise_variance: f64,
        Outlook { levels, guide }: Outlook<'_>,
        _: &Runtime,
    ) -> Result<(Residuals, Option<Foresight>)> {
        let numbers = mat![[noise_variance, f64::from(levels), guide.map_or(0.0, |guide| guide.greatest)]];
        let guide = guide.into_iter().flat_map(|guide| [&guide.total, &guide.multipliers]);
        let panels = [means].into_iter().chain(second_moments).chain(guide).map(Panel::view);
        let shared = [numbers.as_ref()].into_iter().chain(panels).collect();
        let Answer { sums, mut by_series } = self.ask("residuals ahead", Some(transposed.view()), shared)?;
        let foresight = by_series.pop().map(|stacked| Foresight {
            stacked: Panel::copy_of(stacked.as_ref()),
            information: to_information(&sums[1..]),
            noise_variance,
        });
        Ok(((sums[0][(0, 0)], to_regressions(&by_series)), foresight))
    }

    fn rough_start(&self, count: usize, given: Option<Mat<f64>>, runtime: &Runtime) -> Result<(Panel, Projection)> {
        let loadings = given.map(Ok).unwrap_or_else(|| {
            let square =
                self.ask("rough gram", None, vec![mat![[self.summary.mean_weight()]].as_ref()])?.sums.remove(0);
            let patterns = start::patterns_of(square, self.summary.by_series.len(), count, runtime)?;
            let cross = self.ask("rough cross", None, vec![patterns.as_ref()])?.by_series.remove(0);
            start::left_vectors(cross.transpose(), count, runtime)
        })?;
        let sums = self.ask("rough projection", Some(loadings.transpose()), vec![])?.sums;
        Ok((Panel::copy_of(loadings.transpose()), start::projection(Panel::copy_of(sums[0].as_ref()), sums[1][(0, 0)])))
    }
}
