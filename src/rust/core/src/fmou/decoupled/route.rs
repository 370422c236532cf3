//! Picks the cheapest accurate way to hold the loadings, and runs EM along it.

use super::step::Stepper;
use crate::fmou::em::{iterate, State};
use crate::fmou::loadings::{self, Explicit, Given, Implicit, Loadings, Projection, CANCELLING_SHARE, ILL_CONDITIONED};
use crate::fmou::{Fit, History, Method, Model, Posterior, Settings};
use crate::kalman::posterior_variances;
use crate::linalg::{orthonormality_error, Leading, Panel, Spectrum, Square};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// Fits one data set at any number of factors, from one decomposition.
pub struct Router<'a> {
    pub settings: &'a Settings<'a>,
    pub data: MatRef<'a, f64>,
    /// The data's sum of squares.
    pub total: f64,
    pub floor: f64,
    pub runtime: &'a Runtime,
}

/// Where EM stopped.
pub struct Estimate {
    pub state: State,
    history: History,
    means: Panel,
    earlier_means: Panel,
    /// Absent unless EM formed them.
    loadings: Option<Mat<f64>>,
}

impl Router<'_> {
    /// The first `count` singular values: through the Gram matrix, unless they are not `resolved` by it.
    pub fn spectrum<'c>(
        &self,
        cache: &'c mut Option<Spectrum>,
        count: usize,
        resolved: impl Fn(&Leading) -> bool,
    ) -> Result<(&'c Spectrum, Leading)> {
        let tall = if self.data.nrows() >= self.data.ncols() { self.data } else { self.data.transpose() };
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

    /// Runs EM with `count` factors.
    pub fn estimate(&self, model: &Model<'_>, cache: &mut Option<Spectrum>, count: usize) -> Result<Estimate> {
        let Self { data, total, runtime, .. } = *self;
        if let Some(given) = model.loadings {
            let given = given.subcols(0, count);
            // Loadings read from a file are orthonormal to a few digits only, and subtraction would show it.
            let share = CANCELLING_SHARE.max(1e9 * orthonormality_error(given, runtime)?);
            let projection = Projection::of(data, total, &Panel::copy_of(given.transpose()), share, runtime)?;
            return self.run(model, &mut Given, projection);
        }
        if let Some(start) = self.settings.start.loadings {
            return match self.settings.method {
                Method::Paper => self.run_explicit(model, data, start),
                Method::Refined => {
                    self.run_explicit(model, data, loadings::nearest_orthonormal(start, runtime)?.as_ref())
                }
            };
        }

        let (spectrum, leading) = self.spectrum(cache, count, |leading| leading.squares[count - 1] > 1e-9 * total)?;
        if data.nrows() < data.ncols() {
            return self.run_explicit(model, data, spectrum.right_vectors(&leading, runtime)?.as_ref());
        }
        let gram_suffices = leading.squares[count - 1] > 1e-7 * total && leading.rest > CANCELLING_SHARE * total;
        match spectrum.square() {
            Square::Gram(gram) if gram_suffices => {
                let vectors = spectrum.right_vectors(&leading, runtime)?;
                let (mut loadings, projection) =
                    Implicit::new(gram.as_ref(), total, vectors.as_ref(), &leading.squares);
                match self.run(model, &mut loadings, projection) {
                    Err(error) if error == ILL_CONDITIONED => {}
                    estimate => return estimate,
                }
            }
            Square::Triangular(factor) if data.nrows() > data.ncols() => {
                let start = spectrum.left_vectors(factor.as_ref(), &leading, runtime)?;
                return Ok(Estimate { loadings: None, ..self.run_explicit(model, factor.as_ref(), start.as_ref())? });
            }
            _ => {}
        }
        self.run_explicit(model, data, spectrum.left_vectors(data, &leading, runtime)?.as_ref())
    }

    /// Adds what only the final fit needs.
    pub fn finish(&self, model: &Model<'_>, estimate: Estimate) -> Result<Fit> {
        let Estimate { state: State { noise_variance, factors, .. }, history, means, earlier_means, loadings } =
            estimate;
        let loadings = match loadings {
            None if model.loadings.is_none() => Some(loadings::lift(self.data, &earlier_means, self.runtime)?),
            formed => formed,
        };
        drop(earlier_means);
        let (variances, covariances) = posterior_variances(&factors, noise_variance, means.ncols(), self.runtime)?;
        let posterior = Posterior { means, variances, covariances };
        Ok(Fit { loadings, loading_covariances: None, noise_variance, factors, posterior, history, choice: None })
    }

    fn run_explicit(&self, model: &Model<'_>, data: MatRef<'_, f64>, start: MatRef<'_, f64>) -> Result<Estimate> {
        let (mut loadings, projection) = Explicit::new(data, self.total, start, self.runtime)?;
        let estimate = self.run(model, &mut loadings, projection)?;
        Ok(Estimate { loadings: Some(loadings.loadings().to_owned()), ..estimate })
    }

    fn run(&self, model: &Model<'_>, loadings: &mut dyn Loadings, projection: Projection) -> Result<Estimate> {
        let mut stepper = Stepper::new(model, self.settings, loadings, projection, self.floor, self.runtime)?;
        let history = iterate(&mut stepper, self.data.nrows() * self.data.ncols(), self.settings, self.runtime)?;
        let Stepper { state, means, earlier_means, .. } = stepper;
        Ok(Estimate { state, history, means, earlier_means, loadings: None })
    }
}
