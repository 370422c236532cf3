//! The passes over readings that lie in blocks. [`Remote`] asks for one, and [`answer`] does it on one block.

use super::levels::profile;
use super::loadings::Ascent;
use super::proposal::{Lagrangian, Proposal, ProposedInformation};
use super::source::{Fitted, Local, Residuals, Source};
use crate::data::{Answer, Blocks, Fields, Readings, Regressions, Request, SeriesWeight, Split, Summary};
use crate::fmou::{shares, LoadingMatrix};
use crate::kalman::Information;
use crate::linalg::{gram, multiply, product, Panel};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef};
use std::cell::OnceCell;

/// One block's answer.
pub fn answer(block: Readings<'_>, request: &Request<'_>, runtime: &Runtime) -> Result<Answer> {
    block.check(block.values.nrows())?;
    let split = request.hide.then(|| Split::new(block, runtime)).transpose()?;
    let local = || Local::new(split.as_ref().map_or(block, Split::visible), runtime);
    let (shared, loadings) = (&request.shared, || request.by_series.matrix("loadings"));
    let Answer { mut sums, mut by_series } = Answer::default();
    match (request.task, &split) {
        ("summary", _) => return Ok(summary_answer(local()?.summary())),
        ("residuals", _) => return residuals_answer(&local()?, request, runtime),
        ("information", _) => {
            let (transposed, noise) = (Panel::copy_of(loadings()?), shared.number("noise")?);
            sums = information_fields(&local()?.information(&transposed, noise, runtime)?);
        }
        ("cross", _) => {
            by_series = by_series.with("cross", product(block.values, shared.matrix("patterns")?, runtime)?.transpose())
        }
        ("projection", _) => sums = sums.with("inside", product(loadings()?, block.values, runtime)?.as_ref()),
        ("rough gram", _) => sums = sums.with("gram", local()?.rough_gram(shared.number("weight")?, runtime)?.as_ref()),
        ("rough cross", _) => {
            by_series = by_series.with("cross", local()?.rough_cross(shared.matrix("patterns")?, runtime)?.transpose())
        }
        ("rough projection", _) => {
            let (inside, total) = local()?.rough_projection(loadings()?, runtime)?;
            sums = sums.with("inside", inside.as_ref()).with_number("total", total);
        }
        ("refill", _) => return refill_answer(&local()?, request, runtime),
        ("shares", _) => {
            let means = shared.matrix("means")?;
            let (transposed, levels) = loadings()?.split_at_row(means.nrows());
            let (dense, levels) = (LoadingMatrix::Dense(transposed.transpose()), levels.row(0).iter().copied());
            let squares = shares::sums(block.values, dense, Some(&levels.collect::<Vec<_>>()), means, runtime)?;
            sums = sums.with("squares", squares.as_ref());
        }
        ("held-out error", Some(split)) => {
            let (transposed, means) = (loadings()?, shared.matrix("means")?);
            let (error, count) = split.error(|i, t| transposed.col(i).transpose() * means.col(t));
            sums = sums.with_number("error", error).with_number("count", count);
        }
        _ => return Err(Error::Invalid("the request is unknown; do the workers have the same version of fmou?")),
    }
    Ok(Answer { sums, by_series })
}

fn summary_answer(Summary { squares, log_variances, by_series, by_time }: &Summary) -> Answer {
    let each = |field: fn(&SeriesWeight) -> f64| Mat::from_fn(1, by_series.len(), |_, i| field(&by_series[i]));
    let sums = Fields::default().with_number("squares", *squares).with_number("log_variances", *log_variances);
    Answer {
        sums: sums.with("by_time", Mat::from_fn(1, by_time.len(), |_, t| by_time[t] as f64).as_ref()),
        by_series: Fields::default()
            .with("count", each(|series| series.count as f64).as_ref())
            .with("total", each(|series| series.total).as_ref())
            .with("greatest", each(|series| series.greatest).as_ref()),
    }
}

/// The residuals and, on request, the block's part of the next M step with the information under it.
fn residuals_answer(local: &Local<'_>, request: &Request<'_>, runtime: &Runtime) -> Result<Answer> {
    let (shared, mut stacked) = (&request.shared, request.by_series.panel("loadings")?);
    let (means, seconds, noise) = (&shared.panel("means")?, shared.panel("seconds").ok(), shared.number("noise")?);
    let second_moments = seconds.as_ref();
    let fitted = Fitted { transposed: &stacked, means, second_moments, noise_variance: noise, next_step: None };
    let Residuals { misfit, regressions, .. } = local.residuals(fitted, runtime)?;
    let by_series = Fields::default()
        .with("squares", regressions.as_ref().map(|parts| parts.squares.view()))
        .with("products", regressions.as_ref().map(|parts| parts.products.view()));
    let Ok(levels) = shared.number("next_levels") else {
        return Ok(Answer { sums: Fields::default().with_number("misfit", misfit), by_series });
    };
    if let Some(regressions) = regressions {
        let (regressions, levels) = profile(regressions, levels != 0.0);
        let transposed = Panel::copy_of(stacked.view().subrows(0, regressions.products.nrows()));
        let proposal = match shared.panel("multipliers") {
            Err(_) => Proposal::unmoved(transposed, levels.as_ref()),
            Ok(multipliers) => {
                let (total, greatest) = (shared.panel("total")?, shared.number("greatest")?);
                let lagrangian = Lagrangian { total, multipliers, greatest };
                let ascent = Ascent::new(local.summary(), &regressions, &lagrangian.total, noise, runtime);
                Proposal::new(&ascent, &ascent.point(transposed)?, &lagrangian, levels.as_ref())?
            }
        };
        stacked = proposal.stacked();
    }
    let sums = information_fields(&local.information(&stacked, noise, runtime)?).with_number("misfit", misfit);
    Ok(Answer { sums, by_series: by_series.with("proposal", stacked.view()) })
}

/// The block's part of [`Remote::refill`].
fn refill_answer(local: &Local<'_>, request: &Request<'_>, runtime: &Runtime) -> Result<Answer> {
    let (shared, values) = (&request.shared, local.readings.values);
    let fill = |filled: &mut Panel, transposed: MatRef<'_, f64>, means: MatRef<'_, f64>| {
        let stretch = shared.number("share")?.recip();
        multiply(filled.view_mut(), transposed.transpose(), means, runtime)?;
        faer::zip!(filled.view_mut(), values).for_each(|faer::unzip!(fitted, value)| {
            *fitted += if value.is_nan() { 0.0 } else { stretch * (value - *fitted) }
        });
        Result::Ok(())
    };
    let mut filled = match request.by_series.matrix("loadings") {
        Err(_) => local.readings.interpolated(local.summary(), 0..values.nrows(), runtime)?,
        Ok(transposed) => {
            let mut filled = Panel::zeros(values.nrows(), values.ncols());
            fill(&mut filled, transposed, shared.matrix("means")?).map(|()| filled)?
        }
    };
    let transposed = product(shared.matrix("weights")?, filled.view().transpose(), runtime)?;
    let mut sums = Fields::default();
    if let Ok(means) = shared.matrix("next_means") {
        fill(&mut filled, transposed.as_ref(), means)?;
        sums = sums.with("gram", gram(filled.view().transpose(), runtime)?.as_ref());
    }
    Ok(Answer { sums, by_series: Fields::default().with("loadings", transposed.as_ref()) })
}

fn information_fields(information: &Information) -> Fields {
    Fields::default().with("matrices", information.matrices.view()).with("vectors", information.vectors.view())
}

fn read_information(sums: &Fields) -> Result<Information> {
    Ok(Information { matrices: sums.panel("matrices")?, vectors: sums.panel("vectors")? })
}

pub struct Remote<'a> {
    blocks: &'a dyn Blocks,
    hide: bool,
    summary: Summary,
    /// Every number of factors starts from it.
    rough_gram: OnceCell<Mat<f64>>,
}

impl<'a> Remote<'a> {
    /// For complete data, which need no summary.
    pub fn complete(blocks: &'a dyn Blocks) -> Self {
        Self { blocks, hide: false, summary: Summary::default(), rough_gram: OnceCell::new() }
    }

    pub fn new(blocks: &'a dyn Blocks, hide: bool) -> Result<Self> {
        let remote = Self { hide, ..Self::complete(blocks) };
        let Answer { sums, by_series } = remote.ask("summary", None, Fields::default())?;
        let [count, total, greatest] = ["count", "total", "greatest"].map(|name| by_series.matrix(name));
        let (count, total, greatest) = (count?.row(0), total?.row(0), greatest?.row(0));
        let weight = |i: usize| SeriesWeight { count: count[i] as usize, total: total[i], greatest: greatest[i] };
        let summary = Summary {
            squares: sums.number("squares")?,
            log_variances: sums.number("log_variances")?,
            by_series: (0..count.ncols()).map(weight).collect(),
            by_time: sums.matrix("by_time")?.row(0).iter().map(|&count| count as usize).collect(),
        };
        Ok(Self { summary, ..remote })
    }

    fn ask(&self, task: &str, transposed: Option<MatRef<'_, f64>>, shared: Fields) -> Result<Answer> {
        let by_series = Fields::default().with("loadings", transposed);
        self.blocks.ask(Request { task, hide: self.hide, shared, by_series })
    }

    /// Complete data times `patterns`, transposed.
    pub fn cross(&self, patterns: MatRef<'_, f64>) -> Result<Panel> {
        self.ask("cross", None, Fields::default().with("patterns", patterns))?.by_series.panel("cross")
    }

    /// `U'Y`, for complete data.
    pub fn projection(&self, transposed: MatRef<'_, f64>) -> Result<Panel> {
        self.ask("projection", Some(transposed), Fields::default())?.sums.panel("inside")
    }

    /// Gives the transposed loadings `weights * F'`, where `F` is the data interpolated, or filled from a `filling`'s
    /// transposed loadings and means. With `next_means` it fills again from both, and gives that Gram matrix too.
    pub fn refill(
        &self,
        filling: Option<[&Panel; 2]>,
        share: f64,
        weights: &Mat<f64>,
        next_means: Option<&Panel>,
    ) -> Result<(Panel, Option<Mat<f64>>)> {
        let (transposed, means) = filling.map(|[transposed, means]| (transposed.view(), means.view())).unzip();
        let shared = Fields::default().with_number("share", share).with("weights", weights.as_ref());
        let shared = shared.with("means", means).with("next_means", next_means.map(Panel::view));
        let Answer { sums, by_series } = self.ask("refill", transposed, shared)?;
        Ok((by_series.panel("loadings")?, sums.matrix("gram").ok().map(|gram| gram.to_owned())))
    }

    /// As [`shares::sums`], with the levels as a last row of `stacked`.
    pub fn share_sums(&self, stacked: MatRef<'_, f64>, means: MatRef<'_, f64>) -> Result<Mat<f64>> {
        Ok(self
            .ask("shares", Some(stacked), Fields::default().with("means", means))?
            .sums
            .matrix("squares")?
            .to_owned())
    }

    /// As [`Split::error`].
    pub fn held_out_error(&self, transposed: MatRef<'_, f64>, means: MatRef<'_, f64>) -> Result<(f64, f64)> {
        let sums = self.ask("held-out error", Some(transposed), Fields::default().with("means", means))?.sums;
        Ok((sums.number("error")?, sums.number("count")?))
    }
}

impl Source for Remote<'_> {
    fn summary(&self) -> &Summary {
        &self.summary
    }

    fn whole(&self) -> Option<Readings<'_>> {
        None
    }

    fn information(&self, transposed: &Panel, noise_variance: f64, _: &Runtime) -> Result<Information> {
        let shared = Fields::default().with_number("noise", noise_variance);
        read_information(&self.ask("information", Some(transposed.view()), shared)?.sums)
    }

    fn residuals(&self, fitted: Fitted<'_>, _: &Runtime) -> Result<Residuals> {
        let Fitted { transposed, means, second_moments, noise_variance, next_step } = fitted;
        let mut shared = Fields::default().with_number("noise", noise_variance).with("means", means.view());
        shared = shared.with("seconds", second_moments.map(Panel::view));
        if let Some(next_step) = next_step {
            shared = shared.with_number("next_levels", f64::from(next_step.levels));
        }
        if let Some(Lagrangian { total, multipliers, greatest }) = next_step.and_then(|next| next.lagrangian) {
            shared = shared.with("total", total.view()).with("multipliers", multipliers.view());
            shared = shared.with_number("greatest", *greatest);
        }
        let Answer { sums, by_series } = self.ask("residuals", Some(transposed.view()), shared)?;
        let regressions = by_series.panel("squares").ok().zip(by_series.panel("products").ok());
        let proposed = by_series.panel("proposal").ok().zip(read_information(&sums).ok());
        Ok(Residuals {
            misfit: sums.number("misfit")?,
            regressions: regressions.map(|(squares, products)| Regressions { squares, products }),
            proposed: proposed.map(|(stacked, information)| ProposedInformation {
                stacked,
                information,
                noise_variance,
            }),
        })
    }

    fn rough_gram(&self, typical: f64, _: &Runtime) -> Result<Mat<f64>> {
        if let Some(known) = self.rough_gram.get() {
            return Ok(known.clone());
        }
        let answer = self.ask("rough gram", None, Fields::default().with_number("weight", typical))?;
        let square = answer.sums.matrix("gram")?;
        Ok(self.rough_gram.get_or_init(|| square.to_owned()).clone())
    }

    fn rough_cross(&self, patterns: MatRef<'_, f64>, _: &Runtime) -> Result<Mat<f64>> {
        let shared = Fields::default().with("patterns", patterns);
        Ok(self.ask("rough cross", None, shared)?.by_series.matrix("cross")?.transpose().to_owned())
    }

    fn rough_projection(&self, transposed: MatRef<'_, f64>, _: &Runtime) -> Result<(Mat<f64>, f64)> {
        let sums = self.ask("rough projection", Some(transposed), Fields::default())?.sums;
        Ok((sums.matrix("inside")?.to_owned(), sums.number("total")?))
    }
}
