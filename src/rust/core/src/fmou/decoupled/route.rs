//! Picks the cheapest accurate way to hold the loadings, and runs EM along it.

use super::condensed::{Progress, Task};
use super::step::Stepper;
use crate::data::Blocks;
use crate::fmou::coupled::Remote;
use crate::fmou::estimate::{iterate, resume, State};
use crate::fmou::loadings::{self, Explicit, Given, Implicit, Loadings, Projection, CANCELLING_SHARE, ILL_CONDITIONED};
use crate::fmou::start::first_state;
use crate::fmou::strength::Strengths;
use crate::fmou::{Fit, History, LoadingMatrix, Marginals, Method, Model, Path, Settings};
use crate::kalman::{posterior_variances, smooth, JointPosterior};
use crate::linalg::{
    gram, orthonormal, orthonormality_error, product, sum_of_squares, total_of_squares, Krylov, Leading, Panel,
    Spectrum, Square,
};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// With fewer vectors, a product with large data takes as long as reading them from memory.
const MEMORY_BOUND: usize = 32;

/// Fits one data set at any number of factors, from one decomposition.
pub struct Router<'a> {
    pub settings: Settings<'a>,
    data: MatRef<'a, f64>,
    /// The data's sum of squares.
    pub total: f64,
    /// The data on all the given loadings, where these are sparse or the data in blocks.
    projected: Option<Projection>,
    blocks: Option<Remote<'a>>,
    runtime: &'a Runtime,
}

/// The work that fits with different numbers of factors share.
#[derive(Default)]
pub struct Cache {
    spectrum: Option<Spectrum>,
    /// That of the shorter side, until there is a spectrum to hold it.
    gram: Option<Mat<f64>>,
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

impl Estimate {
    pub fn strengths(&self, model: &Model<'_>, runtime: &Runtime) -> Result<Strengths> {
        let State { factors, noise_variance, .. } = &self.state;
        let variances = posterior_variances(factors, *noise_variance, self.means.ncols(), runtime)?.0;
        let posterior = Marginals { means: self.means.view(), variances: variances.view() };
        Ok(Strengths::of_fit(model, factors, *noise_variance, posterior, None))
    }
}

impl<'a> Router<'a> {
    /// Off the decoupled `path` it serves only for the spectrum.
    pub fn new(
        model: &Model<'a>,
        path: Path,
        blocks: Option<&'a dyn Blocks>,
        settings: &'a Settings<'a>,
        runtime: &'a Runtime,
    ) -> Result<Self> {
        let (data, blocks) = (model.readings.values, blocks.map(Remote::complete));
        let total = model.squares.map_or_else(|| total_of_squares(data, runtime), Ok)?;
        let given = model.loadings.filter(|_| path == Path::Decoupled).map(|given| given.first(model.count.most()));
        let projected = match (given, &blocks) {
            (Some(given), Some(blocks)) => {
                Some(Projection::by_subtraction(blocks.projection(given.to_dense().transpose())?, total))
            }
            (Some(LoadingMatrix::Sparse(sparse)), None) => Some(sparse.project(data, runtime)?),
            _ => None,
        };
        Ok(Self { settings: *settings, data, total, projected, blocks, runtime })
    }

    /// The first `count` singular values: through the Gram matrix, unless they are not `resolved` by it.
    pub fn spectrum<'c>(
        &self,
        cache: &'c mut Cache,
        count: usize,
        resolved: impl Fn(&Leading) -> bool,
    ) -> Result<(&'c Spectrum, Leading)> {
        let (tall, count) = (self.tall(), count.min(self.tall().ncols()));
        let mut spectrum = match (cache.spectrum.take(), cache.gram.take()) {
            (Some(spectrum), _) => spectrum,
            (_, Some(gram)) => Spectrum::of_gram(gram, self.runtime)?,
            _ => Spectrum::quick(tall, self.runtime)?,
        };
        let mut leading = spectrum.leading(count, self.runtime)?;
        if matches!(spectrum.square(), Square::Gram(_)) && !resolved(&leading) {
            drop(spectrum);
            spectrum = Spectrum::precise(tall, self.runtime)?;
            leading = spectrum.leading(count, self.runtime)?;
        }
        Ok((cache.spectrum.insert(spectrum), leading))
    }

    fn tall(&self) -> MatRef<'a, f64> {
        if self.data.nrows() >= self.data.ncols() {
            self.data
        } else {
            self.data.transpose()
        }
    }

    /// A few singular values, with their vectors on the shorter side, and no whole decomposition.
    fn search(&self, cache: &mut Cache, search: Krylov) -> Result<(Leading, Mat<f64>)> {
        let ((long, short), runtime) = (self.tall().shape(), self.runtime);
        // The Gram matrix costs `long * short^2` once. It makes cheaper the steps of the exact search, which takes about
        // half of those it may, and with more series than times those of EM too.
        let in_em = if self.data.nrows() == long { self.settings.expected_iterations(0) } else { 0 };
        let steps = Krylov::to_rounding(search.count).steps / 2 + in_em;
        if cache.gram.is_none() && long * short <= steps * search.count.max(MEMORY_BOUND) * (4 * long - 2 * short) {
            cache.gram = Some(gram(self.tall().transpose(), runtime)?);
        }
        let (squares, vectors) = match &cache.gram {
            Some(gram) => search.of_square(gram.as_ref(), runtime)?,
            None => search.of_data(self.tall(), runtime)?,
        };
        Ok((Leading { rest: self.total - squares.iter().sum::<f64>(), squares }, vectors))
    }

    /// Rough singular values and vectors, doubled in number until they are `enough`. `None` if a whole decomposition is
    /// cheaper, or what they leave has lost its digits.
    pub fn rough_spectrum(
        &self,
        cache: &mut Cache,
        enough: impl Fn(&Leading) -> bool,
    ) -> Result<Option<(Leading, Mat<f64>)>> {
        // With the search's spare vectors, these fill whole SIMD vectors.
        let counts = (1..).map(|power| (8 << power) - 4);
        for count in counts.take_while(|&count| Krylov::to_rounding(count).pays(self.tall().ncols())) {
            let (leading, vectors) = self.search(cache, Krylov::rough(count))?;
            if leading.rest <= 1e-9 * self.total {
                break;
            } else if enough(&leading) {
                return Ok(Some((leading, vectors)));
            }
        }
        Ok(None)
    }

    /// Runs EM with `count` factors.
    pub fn estimate(&self, model: &Model<'_>, cache: &mut Cache, count: usize) -> Result<Estimate> {
        let Self { data, total, runtime, .. } = *self;
        if let Some(Projection { inside, outside }) = &self.projected {
            let (used, unused) = inside.view().split_at_row(count);
            let projection = Projection { inside: Panel::copy_of(used), outside: outside + sum_of_squares(unused) };
            return self.run(model, &mut Given, projection);
        }
        if let Some(LoadingMatrix::Dense(given)) = model.loadings {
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

        let search = Krylov::to_rounding(count);
        if cache.spectrum.is_none() && search.pays(self.tall().ncols()) {
            let (leading, vectors) = self.search(cache, search)?;
            return self.run_from(model, cache, &leading.squares, vectors.as_ref());
        }
        let (spectrum, leading) = self.spectrum(cache, count, |leading| leading.squares[count - 1] > 1e-9 * total)?;
        match spectrum.square() {
            Square::Triangular(factor) if data.nrows() > data.ncols() => {
                let start = spectrum.left_vectors(factor.as_ref(), &leading, runtime)?;
                Ok(Estimate { loadings: None, ..self.run_explicit(model, factor.as_ref(), start.as_ref())? })
            }
            _ => {
                let vectors = spectrum.right_vectors(&leading, runtime)?;
                self.run_from(model, cache, &leading.squares, vectors.as_ref())
            }
        }
    }

    /// Runs EM from singular `vectors` on the shorter side. With more series than times it runs on any Gram matrix in
    /// the `cache`, unless that has lost too many digits.
    pub fn run_from(
        &self,
        model: &Model<'_>,
        cache: &Cache,
        squares: &[f64],
        vectors: MatRef<'_, f64>,
    ) -> Result<Estimate> {
        let Self { data, total, runtime, .. } = *self;
        if data.nrows() < data.ncols() {
            return self.run_explicit(model, data, vectors);
        }
        let gram = match cache.spectrum.as_ref().map(Spectrum::square) {
            Some(Square::Gram(gram)) => Some(gram),
            _ => cache.gram.as_ref(),
        };
        let rest = total - squares.iter().sum::<f64>();
        if let Some(gram) =
            gram.filter(|_| squares[squares.len() - 1] > 1e-7 * total && rest > CANCELLING_SHARE * total)
        {
            let (mut loadings, projection) = Implicit::new(gram.as_ref(), total, vectors, squares);
            match self.run(model, &mut loadings, projection) {
                Err(error) if error == ILL_CONDITIONED => {}
                estimate => return estimate,
            }
        }
        self.run_explicit(model, data, orthonormal(product(data, vectors, runtime)?, runtime)?.as_ref())
    }

    /// Adds what only the final fit needs.
    pub fn finish(self, model: &Model<'_>, estimate: Estimate) -> Result<Fit> {
        let (Self { data, blocks, runtime, .. }, Estimate { state, history, means, earlier_means, loadings }) =
            ({ self }, estimate);
        let loadings = match (blocks, loadings) {
            _ if model.loadings.is_some() => None,
            // EM's own loadings are those of the data that stood for the blocks.
            (Some(blocks), _) => {
                Some(loadings::polar_columns(blocks.cross(earlier_means.view().transpose())?, runtime)?)
            }
            (None, None) => Some(loadings::lift(data, &earlier_means, runtime)?),
            (None, formed) => formed,
        };
        drop(earlier_means);
        let (variances, covariances) =
            posterior_variances(&state.factors, state.noise_variance, means.ncols(), runtime)?;
        Ok(Fit { loadings, ..Fit::new(state, JointPosterior { means, variances, covariances }, history) })
    }

    fn run_explicit(&self, model: &Model<'_>, data: MatRef<'_, f64>, start: MatRef<'_, f64>) -> Result<Estimate> {
        let task = Task { data, count: start.ncols(), settings: &self.settings };
        // Where the data only stand for the series, the loadings come from the earlier means, which condensing loses.
        if self.blocks.is_none() && data.nrows() == model.series && task.may_pay() {
            return self.run_condensed(model, task, start);
        }
        let (mut loadings, projection) = Explicit::new(data, self.total, start, self.runtime)?;
        let estimate = self.run(model, &mut loadings, projection)?;
        Ok(Estimate { loadings: Some(loadings.loadings().to_owned()), ..estimate })
    }

    /// Runs on the condensed data while that pays and keeps enough digits, and then on the data themselves.
    fn run_condensed(&self, model: &Model<'_>, task: Task<'_>, start: MatRef<'_, f64>) -> Result<Estimate> {
        let (Self { settings, total, runtime, .. }, Task { data, count, .. }) = (self, task);
        let transposed = Panel::copy_of(start.transpose());
        let mut projection = match settings.method {
            // The paper's start reads only its shape.
            Method::Paper => Projection { inside: Panel::zeros(count, data.ncols()), outside: 0.0 },
            Method::Refined => Projection::of(data, *total, &transposed, CANCELLING_SHARE, runtime)?,
        };
        let (state, limits) = first_state(model, settings, &projection, *total);
        let mut progress = Progress { loadings: transposed, state, history: History::default() };
        let ended = task.run(model, &mut progress, limits, runtime)?;

        let Progress { loadings, state, mut history } = progress;
        if ended {
            let mut means = Panel::zeros(count, data.ncols());
            projection.inside.set_product(&loadings, data, runtime)?;
            smooth(&projection.inside, &state.factors, state.noise_variance, &mut means, runtime)?;
            let loadings = Some(loadings.view().transpose().to_owned());
            return Ok(Estimate { state, history, means, earlier_means: Panel::zeros(0, 0), loadings });
        }
        drop(projection);
        let (mut loadings, projection) = Explicit::new(data, *total, loadings.view().transpose(), runtime)?;
        let mut stepper = Stepper::at(model, settings, &mut loadings, projection, (state, limits), runtime)?;
        resume(&mut stepper, |stepper| &stepper.state, &mut history, settings, runtime)?;
        let Stepper { state, means, earlier_means, .. } = stepper;
        Ok(Estimate { state, history, means, earlier_means, loadings: Some(loadings.loadings().to_owned()) })
    }

    fn run(&self, model: &Model<'_>, loadings: &mut dyn Loadings, projection: Projection) -> Result<Estimate> {
        let mut stepper = Stepper::new(model, &self.settings, loadings, projection, self.total, self.runtime)?;
        let history = iterate(&mut stepper, |stepper| &stepper.state, &self.settings, self.runtime)?;
        let Stepper { state, means, earlier_means, .. } = stepper;
        Ok(Estimate { state, history, means, earlier_means, loadings: None })
    }
}
