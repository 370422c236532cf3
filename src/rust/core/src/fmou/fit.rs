//! A whole fit: choose the number of factors, pick the cheapest accurate route, and run EM.

use super::dimension::{by_criterion, by_variance};
use super::em::{self, Estimate};
use super::loadings::{self, Explicit, Given, Implicit, Loadings, Projection, CANCELLING_SHARE, ILL_CONDITIONED};
use super::model::variance_floor;
use super::{canonical, Choice, FactorCount, History, Method, Model, Settings};
use crate::kalman::Autoregression;
use crate::linalg::{orthonormality_error, sum_of_squares, Leading, Panel, Spectrum, Square};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Mat, MatRef};

pub struct Fit {
    /// k by d, or `None` where they were given.
    pub loadings: Option<Mat<f64>>,
    pub noise_variance: f64,
    pub factors: Vec<Autoregression>,
    /// The factors' posterior means, d by n.
    pub means: Panel,
    pub converged: bool,
    pub history: History,
    pub choice: Option<Choice>,
}

/// Fits the model by maximum marginal likelihood.
pub fn fit(model: &Model<'_>, count: FactorCount, settings: &Settings<'_>, runtime: &Runtime) -> Result<Fit> {
    let (FactorCount::Given(most) | FactorCount::ChosenUpTo(most)) = count;
    model.validate(most, settings)?;
    let total = sum_of_squares(model.data);
    if !total.is_finite() {
        return Err(Error::NotFinite);
    }
    let floor = variance_floor(total / (model.data.nrows() * model.data.ncols()) as f64);
    let fitter = Fitter { model, settings, total, floor, runtime };
    let mut cache = None;

    let choice = match (count, model.noise_variance) {
        (FactorCount::Given(_), _) => None,
        (_, None) => {
            let (_, leading) = fitter.spectrum(&mut cache, most, |leading| leading.rest > 1e-9 * total)?;
            Some(by_criterion(&leading, model.data.shape(), floor))
        }
        (_, Some(target)) => {
            let estimate_noise = |count| Ok(fitter.estimate(&mut cache, count, None)?.0.noise_variance);
            Some(by_variance(target, most, settings.method, estimate_noise)?)
        }
    };
    let count = choice.as_ref().map_or(most, |choice| choice.chosen);
    let (estimate, loadings) = fitter.estimate(&mut cache, count, model.noise_variance)?;
    drop(cache);

    let Estimate { noise_variance, factors, means, earlier_means, converged, history } = estimate;
    let loadings = match loadings {
        None if model.loadings.is_none() => Some(loadings::lift(model.data, &earlier_means, runtime)?),
        formed => formed,
    };
    let mut fit = Fit { loadings, noise_variance, factors, means, converged, history, choice };
    if settings.method == Method::Refined {
        canonical::arrange(&mut fit);
    }
    Ok(fit)
}

/// What the fits at different numbers of factors share.
struct Fitter<'a> {
    model: &'a Model<'a>,
    settings: &'a Settings<'a>,
    /// The data's sum of squares.
    total: f64,
    floor: f64,
    runtime: &'a Runtime,
}

impl Fitter<'_> {
    /// The first `count` singular values: through the Gram matrix, unless they are not `resolved` by it.
    fn spectrum<'c>(
        &self,
        cache: &'c mut Option<Spectrum>,
        count: usize,
        resolved: impl Fn(&Leading) -> bool,
    ) -> Result<(&'c Spectrum, Leading)> {
        let data = self.model.data;
        let tall = if data.nrows() >= data.ncols() { data } else { data.transpose() };
        let count = count.min(tall.ncols());
        let mut spectrum = cache.take().map_or_else(|| Spectrum::quick(tall, self.runtime), Ok)?;
        let mut leading = spectrum.leading(count, self.runtime)?;
        if matches!(spectrum.square(), Square::Gram(_)) && !resolved(&leading) {
            drop(spectrum);
            spectrum = Spectrum::precise(tall, self.runtime)?;
            leading = spectrum.leading(count, self.runtime)?;
        }
        Ok((cache.insert(spectrum), leading))
    }

    /// Runs EM with `count` factors. The loadings come back too, if EM formed them.
    fn estimate(
        &self,
        cache: &mut Option<Spectrum>,
        count: usize,
        noise_variance: Option<f64>,
    ) -> Result<(Estimate, Option<Mat<f64>>)> {
        let model = Model { noise_variance, ..*self.model };
        let (data, total, runtime) = (model.data, self.total, self.runtime);
        if let Some(given) = model.loadings {
            let given = given.subcols(0, count);
            // Loadings read from a file are orthonormal to a few digits only, and subtraction would show it.
            let share = CANCELLING_SHARE.max(1e9 * orthonormality_error(given, runtime)?);
            let projection = Projection::of(data, total, &Panel::copy_of(given.transpose()), share, runtime)?;
            return Ok((self.run(&model, &mut Given, projection)?, None));
        }
        if let Some(start) = self.settings.start.loadings {
            return match self.settings.method {
                Method::Paper => self.run_explicit(&model, data, start),
                Method::Refined => {
                    self.run_explicit(&model, data, loadings::nearest_orthonormal(start, runtime)?.as_ref())
                }
            };
        }

        let (spectrum, leading) = self.spectrum(cache, count, |leading| leading.squares[count - 1] > 1e-9 * total)?;
        if data.nrows() < data.ncols() {
            return self.run_explicit(&model, data, spectrum.right_vectors(&leading, runtime)?.as_ref());
        }
        let gram_suffices = leading.squares[count - 1] > 1e-7 * total && leading.rest > CANCELLING_SHARE * total;
        match spectrum.square() {
            Square::Gram(gram) if gram_suffices => {
                let vectors = spectrum.right_vectors(&leading, runtime)?;
                let (mut loadings, projection) =
                    Implicit::new(gram.as_ref(), total, vectors.as_ref(), &leading.squares);
                match self.run(&model, &mut loadings, projection) {
                    Err(error) if error == ILL_CONDITIONED => {}
                    estimate => return Ok((estimate?, None)),
                }
            }
            Square::Triangular(factor) if data.nrows() > data.ncols() => {
                let start = spectrum.left_vectors(factor.as_ref(), &leading, runtime)?;
                return Ok((self.run_explicit(&model, factor.as_ref(), start.as_ref())?.0, None));
            }
            _ => {}
        }
        self.run_explicit(&model, data, spectrum.left_vectors(data, &leading, runtime)?.as_ref())
    }

    fn run_explicit(
        &self,
        model: &Model<'_>,
        data: MatRef<'_, f64>,
        start: MatRef<'_, f64>,
    ) -> Result<(Estimate, Option<Mat<f64>>)> {
        let (mut loadings, projection) = Explicit::new(data, self.total, start, self.runtime)?;
        let estimate = self.run(model, &mut loadings, projection)?;
        Ok((estimate, Some(loadings.loadings().to_owned())))
    }

    fn run(&self, model: &Model<'_>, loadings: &mut dyn Loadings, projection: Projection) -> Result<Estimate> {
        em::run(model, self.settings, loadings, projection, self.floor, self.runtime)
    }
}
