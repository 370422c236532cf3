//! New factors, from what the fit has left.
//!
//! If the model were right, the residuals from a draw of the factors would be white noise once each is divided by its
//! own spectrum. A candidate is a principal component of them that passes the largest one of white noise.

use super::learner::Learner;
use super::moments::Moments;
use super::priors;
use crate::linalg::{by_columns, column_of, entrywise, ln, orthonormal, product, Krylov, Spectrum};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef, Side};
use rand::{rngs::Xoshiro256PlusPlus, RngExt, SeedableRng};
use rand_distr::{Distribution, StandardNormal};

/// What a candidate must pass.
#[derive(Clone, Copy, PartialEq)]
pub enum Hurdle {
    None,
    /// The largest component of white noise, where the objective will judge the whole trial.
    Noise,
    /// Also that of the same residuals with random signs, and both with room for a misfit of the own parts.
    Misfit,
}

/// The variances and the loadings of up to `most` new factors. They start with the dynamics of these `own` parts.
pub fn candidates(
    learner: &Learner<'_>,
    moments: &Moments,
    own: &Mat<f64>,
    most: usize,
    hurdle: Hurdle,
    runtime: &Runtime,
) -> Result<[Mat<f64>; 2]> {
    let (Learner { bands, estimate, .. }, (rows, series)) = (learner, moments.residuals.shape());
    let roots = entrywise([moments.weights.as_ref()], |[weight]| weight.sqrt());
    let logs = entrywise([moments.own_spectra.as_ref()], |[variance]| ln(variance));
    let drawn = &moments.residuals
        - product(factor_errors(learner, moments).as_ref(), estimate.loadings.means.transpose(), runtime)?;
    let (mut whitened, first) = (bands.weighted(&drawn, roots.as_ref()), learner.dictionary.basis.sources.len());
    let (mut variances, mut loadings, mut explained) = (Vec::new(), Vec::new(), 0.0);
    let ends = std::iter::successors(Some(rows - first), |&cosines| {
        Some(cosines / priors::NARROWING).filter(|&next| next >= 2)
    });
    for end in ends.map(|cosines| first + cosines) {
        let (counts, room) = (&learner.dictionary.basis.counts[1..end], most - loadings.len());
        let mut edge =
            if hurdle == Hurdle::Misfit { largest_by_chance(whitened.subrows(1, end - 1), runtime)? } else { 0.0 };
        if hurdle == Hurdle::Misfit && end == rows {
            edge = edge.max(largest_by_chance(
                learner.dictionary.basis.synthesise(whitened.as_ref(), runtime)?.as_ref(),
                runtime,
            )?);
        }
        // Earlier candidates have left fewer directions, and random signs would spread the rest over them all.
        let left = series.saturating_sub(loadings.len()).max(1);
        let chance = Chance { rows: counts.iter().sum(), directions: left, edge: edge * series as f64 / left as f64 };
        let (mut found, mut patterns) = components(whitened.subrows(1, end - 1), chance, room, hurdle, runtime)?;
        // The gaps were filled without the new factors, and that error must not pass for smaller ones. They wait.
        let (size, mut taken): (f64, _) = (counts.iter().sum(), 0);
        while taken < found.len() && (hurdle == Hurdle::None || found[taken] * size > learner.missing() * explained) {
            (explained, taken) = (explained + found[taken] * size, taken + 1);
        }
        found.truncate(taken);
        patterns.truncate(series, taken);
        let inside = 1..bands.rows.partition_point(|rows| rows.start < end);
        let counts = faer::RowRef::from_slice(&bands.counts[inside.clone()]);
        let sizes = Vec::from_iter((counts * logs.get(inside, ..)).iter().map(|sum| (sum / counts.sum()).exp()));
        for (excess, pattern) in found.into_iter().zip(patterns.col_iter()) {
            // The factor starts with the spectrum of the own parts that it comes from.
            let column = faer::Col::from_fn(series, |i| pattern[i] * sizes[i].sqrt());
            let square = column.squared_norm_l2() / series as f64;
            let shares = faer::Col::from_fn(series, |i| excess * square * pattern[i].powi(2) / sizes[i]);
            variances.push(own * shares);
            loadings.push(column / square.sqrt());
        }
        let taken = product(whitened.as_ref(), patterns.as_ref(), runtime)?;
        whitened -= product(taken.as_ref(), patterns.transpose(), runtime)?;
    }
    let join = |columns: &[faer::Col<f64>], rows: usize| Mat::from_fn(rows, columns.len(), |at, l| columns[l][at]);
    Ok([join(&variances, estimate.own.nrows()), join(&loadings, series)])
}

/// A draw of the error in the factors' means. It is the same on every run.
fn factor_errors(learner: &Learner<'_>, moments: &Moments) -> Mat<f64> {
    let ((count, rows), counts) = (moments.means.view().shape(), &learner.dictionary.basis.counts);
    let (mut rng, mut errors) = (Xoshiro256PlusPlus::seed_from_u64(count as u64), Mat::zeros(rows, count));
    for (b, rows) in learner.bands.rows.iter().enumerate().filter(|_| count > 0) {
        let normal =
            |row: usize, _| counts[rows.start + row].sqrt() * Distribution::<f64>::sample(&StandardNormal, &mut rng);
        if let Ok(root) = moments.posterior.covariance(b).view().llt(Side::Lower) {
            errors.get_mut(rows.clone(), ..).copy_from(Mat::from_fn(rows.len(), count, normal) * root.L().transpose());
        }
    }
    errors
}

/// The largest squared singular value of `rows` once their entries have random signs. That keeps every wild spell and
/// heavy tail, and breaks every tie between series.
fn largest_by_chance(rows: MatRef<'_, f64>, runtime: &Runtime) -> Result<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let flipped = by_columns(rows.nrows(), rows.ncols(), |i, column| {
        column
            .iter_mut()
            .zip(column_of(rows, i))
            .for_each(|(to, from)| *to = from * [-1.0, 1.0][usize::from(rng.random::<bool>())]);
    });
    let tall = if rows.nrows() < rows.ncols() { flipped.transpose() } else { flipped.as_ref() };
    let search = Krylov { count: 1, steps: 8 };
    Ok(if search.pays(tall.ncols()) {
        search.of_data(tall, runtime)?.0[0]
    } else {
        Spectrum::quick(tall, runtime)?.leading(1, runtime)?.squares[0]
    })
}

/// By what factor the largest component passes that of white noise, if the series' variance is `misfit` times too small
/// in one direction, and there are `aspect` times as many rows as series. Baik, Ben Arous and Peche (2005) show that
/// it does not at all unless the series are many.
fn margin(misfit: f64, aspect: f64) -> f64 {
    if misfit > 1.0 + aspect.sqrt() {
        misfit * (1.0 + aspect / (misfit - 1.0)) / (1.0 + aspect.sqrt()).powi(2)
    } else {
        1.0
    }
}

/// What noise alone would give.
struct Chance {
    /// The size of a matrix of independent entries that would do the same.
    rows: f64,
    directions: usize,
    /// The largest square that it is known to give.
    edge: f64,
}

/// Up to `most` principal components of `rows`, with the variance by which each passes the rest.
fn components(
    rows: MatRef<'_, f64>,
    Chance { rows: size, directions, edge }: Chance,
    most: usize,
    hurdle: Hurdle,
    runtime: &Runtime,
) -> Result<(Vec<f64>, Mat<f64>)> {
    let (forced, misfit) = (hurdle == Hurdle::None, if hurdle == Hurdle::Misfit { priors::MISFIT } else { 1.0 });
    let (series, rank) = (rows.ncols(), rows.nrows().min(rows.ncols()));
    let (count, wide) = (most.min(rank).min(if forced { usize::MAX } else { size as usize }), rows.nrows() < series);
    if count == 0 {
        return Ok((Vec::new(), Mat::zeros(series, 0)));
    }
    let (search, tall) = (Krylov { count, steps: 4 }, if wide { rows.transpose() } else { rows });
    let (squares, mut patterns) = if search.pays(rank) {
        search.of_data(tall, runtime)?
    } else {
        let spectrum = Spectrum::quick(tall, runtime)?;
        let leading = spectrum.leading(count, runtime)?;
        (leading.squares.clone(), spectrum.right_vectors(&leading, runtime)?)
    };
    if wide {
        patterns = orthonormal(product(tall, patterns.as_ref(), runtime)?, runtime)?;
    }
    let (mut found, mut rest, margin) = (Vec::new(), rows.squared_norm_l2(), margin(misfit, size / series as f64));
    for (l, square) in squares.into_iter().enumerate() {
        // The edge of Marchenko and Pastur's law.
        let sides = [size - l as f64, directions as f64 - l as f64].map(|side| side.max(1.0));
        let noise = rest / (sides[0] * sides[1]);
        if !forced && square <= margin * edge.max(noise * (sides[0].sqrt() + sides[1].sqrt()).powi(2)) + 1e-6 {
            break;
        }
        found.push((square / size - noise).max(0.1 * noise + 1e-9));
        rest -= square;
    }
    // A component's sign is arbitrary, and must not depend on rounding.
    let lean =
        |l: usize| patterns.col(l).iter().zip(1..).map(|(x, i)| x * f64::from(i).powf(0.01)).sum::<f64>().signum();
    let signs: Vec<f64> = (0..found.len()).map(lean).collect();
    Ok((found, Mat::from_fn(series, signs.len(), |i, l| signs[l] * patterns[(i, l)])))
}
