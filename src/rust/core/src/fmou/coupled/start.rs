//! Starting loadings, from a rough copy of the data with its gaps interpolated. The copy plays no part after that.

use super::source::{weigh, Source, SLAB};
use crate::data::Summary;
use crate::fmou::loadings::nearest_orthonormal;
use crate::fmou::start::weighted_start;
use crate::fmou::{Model, Settings};
use crate::linalg::{product, Krylov, Panel, Spectrum};
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// A value for every parameter.
pub struct Parameters {
    /// `U'`.
    pub transposed: Panel,
    pub levels: Option<Vec<f64>>,
    pub factors: Vec<Ou>,
    pub noise_variance: f64,
}

pub fn rough_beginning(
    model: &Model<'_>,
    source: &dyn Source,
    count: usize,
    settings: &Settings<'_>,
    runtime: &Runtime,
) -> Result<Parameters> {
    let given = match model.loadings {
        Some(given) => Some(given.first(count).to_dense()),
        None => settings.start.loadings.map(|start| nearest_orthonormal(start, runtime)).transpose()?,
    };
    let (loadings, inside, total) = rough_start(source, count, given, runtime)?;
    let (noise_variance, factors) = weighted_start(model, settings, source.summary(), inside.as_ref(), total);
    let (transposed, levels) =
        (Panel::copy_of(loadings.transpose()), model.free_levels.then(|| vec![0.0; model.series]));
    Ok(Parameters { transposed, levels, factors, noise_variance })
}

/// The loadings, unless they are `given`, with the copy's projection on them and its sum of squares.
///
/// They are those of the best approximation when each series counts by its precision.
fn rough_start(
    source: &dyn Source,
    count: usize,
    given: Option<Mat<f64>>,
    runtime: &Runtime,
) -> Result<(Mat<f64>, Mat<f64>, f64)> {
    let (summary, typical) = (source.summary(), source.summary().mean_weight());
    let (series, times) = (summary.by_series.len(), summary.by_time.len());
    let loadings = match (given, source.whole().filter(|_| series <= 2 * SLAB || times > 512)) {
        (Some(given), _) => given,
        (None, Some(readings)) => {
            return start_of_copy(&mut readings.interpolated(summary, 0..series, runtime)?, summary, count, runtime)
        }
        // Through the Gram matrix, with no whole copy of the data.
        (None, None) => {
            let square = source.rough_gram(typical, runtime)?;
            let patterns = match search(count, series.min(times)) {
                Some(search) => search.of_square(square.as_ref(), runtime)?.1,
                None => Spectrum::of_gram(square, runtime)?.patterns(count, runtime)?,
            };
            left_vectors(source.rough_cross(patterns.as_ref(), runtime)?.as_ref(), count, runtime)?
        }
    };
    let (inside, total) = source.rough_projection(loadings.transpose(), runtime)?;
    Ok((loadings, inside, total))
}

/// As [`rough_start`], from the whole `rough` copy, which it leaves as it was.
pub fn start_of_copy(
    rough: &mut Panel,
    summary: &Summary,
    count: usize,
    runtime: &Runtime,
) -> Result<(Mat<f64>, Mat<f64>, f64)> {
    weigh(rough, &summary.by_series, summary.mean_weight(), 1);
    let patterns = match search(count, rough.nrows().min(rough.ncols())) {
        Some(search) => search.of_data(rough.view(), runtime)?.1,
        None => left_vectors(rough.view().transpose(), count, runtime)?,
    };
    weigh(rough, &summary.by_series, summary.mean_weight(), -1);
    let loadings = left_vectors(product(rough.view(), patterns.as_ref(), runtime)?.as_ref(), count, runtime)?;
    let mut inside = Panel::zeros(count, rough.ncols());
    inside.set_product(&Panel::copy_of(loadings.transpose()), rough.view(), runtime)?;
    Ok((loadings, inside.view().to_owned(), rough.sum_of_squares(runtime)?))
}

/// With it the cost stays linear in both sides of the data.
fn search(count: usize, rank: usize) -> Option<Krylov> {
    Some(Krylov::rough(count)).filter(|search| search.pays(rank))
}

fn left_vectors(matrix: MatRef<'_, f64>, count: usize, runtime: &Runtime) -> Result<Mat<f64>> {
    let wide = matrix.nrows() < matrix.ncols();
    let spectrum = Spectrum::quick(if wide { matrix.transpose() } else { matrix }, runtime)?;
    let leading = spectrum.leading(count, runtime)?;
    if wide {
        spectrum.right_vectors(&leading, runtime)
    } else {
        spectrum.left_vectors(matrix, &leading, runtime)
    }
}
