//! The factors of a tall panel: their means given all its series, and what stands in for those series afterwards.

use super::Prior;
use crate::error::require;
use crate::kalman::modal::{self, Posterior, Schedule, Smoother};
use crate::linalg::{packed, product};
use crate::model::{mixtures, terms_of, BandPosterior, Evidence, Grid, Model, Sizes, Spectra, Times};
use crate::panel::learner::bands_of;
use crate::panel::{Fit, Season};
use crate::process::Carrier;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// Sums over series. They are empty until one has been added.
pub struct Sums {
    /// Of the log-likelihood in the factors, with a row for each cell of the grid.
    pub gradient: Mat<f64>,
    /// The factors' packed information in each band, were there no gaps.
    pub information: Mat<f64>,
    /// The effective number of parameters.
    pub freedom: f64,
}

impl Default for Sums {
    fn default() -> Self {
        Self { gradient: Mat::new(), information: Mat::new(), freedom: 0.0 }
    }
}

impl Sums {
    pub(super) fn add(&mut self, other: Self) {
        if self.gradient.nrows() == 0 {
            *self = other;
        } else if other.gradient.nrows() > 0 {
            self.gradient += other.gradient;
            self.information += other.information;
            self.freedom += other.freedom;
        }
    }
}

/// Newton's step from the sample's means of the factors of `model` to those of all the series. `pull` is the gradient
/// that the sample had there, which balances the prior's. Gaps make the step too short, and never too long.
pub fn refine(
    (model, prior): (&Model, &Prior),
    (times, seasons): (&Times, &[Season]),
    sums: &Sums,
    pull: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let (grid, dictionary) = prior.dictionary(times, seasons, runtime)?;
    let (basis, bands, count) = (&dictionary.basis, bands_of(&dictionary, &grid).0, model.factors.len());
    let shapes = [(grid.times.count(), count), (packed::length(count), bands.count()), (times.count(), count)];
    require([sums.gradient.shape(), sums.information.shape(), pull.shape()] == shapes, "the sums differ in size")?;
    let units = bands.units(&model.components, basis, &grid);
    let spectra = mixtures(&model.factors, &units, &bands, |_| 1e-100);
    let posterior = BandPosterior::new(&spectra, sums.information.clone(), runtime)?;
    let gradient = basis.analyse((&sums.gradient - grid.scatter(pull, 0.0)).as_ref(), runtime)?;
    Ok(grid
        .gather(basis.synthesise(posterior.solve_rows(&bands, &gradient).as_ref(), runtime)?.as_ref(), times.count()))
}

/// A panel of one series for each factor, which says about as much of it as a panel of which `sample` is this `share`:
/// the series' weighted mean. It comes with the white noise that gaps add to each at each time.
pub fn stand_in(sample: &Fit, times: &Times, share: f64, runtime: &Runtime) -> Result<(Model, Mat<f64>)> {
    let (Fit { model, evidence, .. }, (series, count)) = (sample, sample.model.loadings.shape());
    let spectra = Spectra::new(model, Grid::new(times, evidence.values.as_ref()), evidence.values.as_ref(), runtime)?;
    let errors = spectra.bands.innovation_variances(spectra.own.as_ref());
    let squares = faer::zip!(&model.loadings, &model.loading_variances)
        .map(|faer::unzip!(mean, variance)| mean * mean + variance);
    let weights = Mat::from_fn(times.count(), series, |t, i| (errors[i] + evidence.added(t, i)).recip());
    let information = product(weights.as_ref(), squares.as_ref(), runtime)?;
    let full = Vec::from_iter((0..count).map(|l| (0..series).map(|i| squares[(i, l)] / errors[i]).sum::<f64>()));
    let weight = |i: usize, l: usize| share * squares[(i, l)] / (errors[i] * full[l]).powi(2);
    let own = |l: usize| {
        let mut variances = vec![0.0; model.components.len()];
        for (i, term) in model.own.iter().enumerate().flat_map(|(i, terms)| terms.iter().map(move |term| (i, term))) {
            match model.components[term.component].carrier {
                Carrier::Span(..) => {}
                // However many series there are, their effects hide what a factor has of a regressor's path.
                Carrier::Regressor(_) => variances[term.component] = term.variance,
                _ => variances[term.component] += weight(i, l) * term.variance,
            }
        }
        terms_of(variances)
    };
    let mut stand_in = Model {
        components: model.components.clone(),
        factors: model.factors.clone(),
        own: (0..count).map(own).collect(),
        noise: (0..count).map(|l| (0..series).map(|i| weight(i, l) * model.noise[i]).sum()).collect(),
        loadings: Mat::identity(count, count),
        loading_variances: Mat::zeros(count, count),
        sizes: Sizes { usual: vec![1.0; count], ..model.sizes.clone() },
        ..Model::noise(count)
    };
    stand_in.drop_unused_components();
    let added = |t: usize, l: usize| share * (information[(t, l)].recip() - full[l].recip()).max(0.0);
    Ok((stand_in, Mat::from_fn(times.count(), count, added)))
}

/// All that a series needs of the others, with a row for each time.
pub struct Factors {
    pub means: Mat<f64>,
    /// The variance that each adds to a series with a loading of one. It is zero before the first time wanted.
    pub errors: Mat<f64>,
    /// The same for its effects, with a row for each regressor.
    pub effect_errors: Mat<f64>,
    /// How far each lies from what its past foretold, and the variance of that.
    pub shocks: Mat<f64>,
    pub shock_variances: Mat<f64>,
    /// The size that the series share.
    pub size: Vec<f64>,
    /// Zero if the panel has a reading, and otherwise NaN.
    pub read: Vec<f64>,
}

/// The factors and their posterior variances from the time `from` on. `evidence` is that of their `stand_in`, and
/// `shocks` are the sample's, over their usual size.
pub fn factors_at(
    (stand_in, times): (&Model, &Times),
    (evidence, read): (&Evidence, Vec<f64>),
    shocks: MatRef<'_, f64>,
    from: usize,
    runtime: &Runtime,
) -> Result<(Factors, Mat<f64>)> {
    // A series without readings has no spells but the shared ones.
    let shocks = faer::concat![[shocks, Mat::full(times.count(), 1, f64::NAN)]];
    let sizes = Sizes { usual: vec![1.0; shocks.ncols()], ..stand_in.sizes.clone() }.at(times, &shocks, false);
    let none = Mat::zeros(times.count(), stand_in.factors.len());
    let [means, errors, shock_variances, variances] = [(); 4].map(|()| none.clone());
    let effect_errors = Mat::zeros(times.regressors.ncols(), none.ncols());
    let size = sizes.col_as_slice(shocks.ncols() - 1).to_vec();
    let (mut factors, mut variances) =
        (Factors { means, errors, effect_errors, shocks: none, shock_variances, size, read }, variances);
    if !stand_in.factors.is_empty() {
        let schedule = Schedule::new(&stand_in.components, times);
        let smoother = Smoother::new(stand_in, &schedule, evidence, runtime)?;
        let known = faer::zip!(&evidence.values).map(|faer::unzip!(x)| if x.is_nan() { 0.0 } else { *x });
        for (l, filter) in smoother.factors.iter().enumerate() {
            let predicted = filter.smooth(known.col_as_slice(l)).predicted;
            (0..times.count()).for_each(|t| factors.shocks[(t, l)] = known[(t, l)] - predicted[t]);
            factors.shock_variances.col_as_slice_mut(l).copy_from_slice(&filter.variances);
        }
        let [means, _] = Posterior::given(&smoother, evidence.values.as_ref(), &known, runtime)?.means(runtime)?;
        let errors = modal::variances(&smoother, evidence, from, runtime)?;
        factors.errors.get_mut(from.., ..).copy_from(errors.signal);
        variances.get_mut(from.., ..).copy_from(errors.factors);
        (factors.means, factors.effect_errors) = (means, errors.effects);
    }
    Ok((factors, variances))
}
