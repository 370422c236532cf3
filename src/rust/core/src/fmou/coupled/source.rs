//! What EM needs from the readings, wherever they are.

use super::proposal::{Foresight, Guide};
use crate::fmou::loadings::Projection;
use crate::kalman::Information;
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// Loadings are passed transposed, with a column for each series.
pub trait Source {
    fn summary(&self) -> &Summary;

    /// What the readings say of the factors.
    fn information(&self, transposed: &Panel, noise_variance: f64, runtime: &Runtime) -> Result<Information>;

    /// The sum of `w (y - U z)^2` at the factors' `means` and, given their packed second moments, the regressions.
    fn residuals(
        &self,
        transposed: &Panel,
        means: &Panel,
        second_moments: Option<&Panel>,
        noise_variance: f64,
        runtime: &Runtime,
    ) -> Result<Residuals>;

    /// As [`Source::residuals`]. Where a pass is dear, it also foresees the next information, as `outlook` says.
    fn residuals_ahead(
        &self,
        transposed: &Panel,
        means: &Panel,
        second_moments: Option<&Panel>,
        noise_variance: f64,
        _outlook: Outlook<'_>,
        runtime: &Runtime,
    ) -> Result<(Residuals, Option<Foresight>)> {
        Ok((self.residuals(transposed, means, second_moments, noise_variance, runtime)?, None))
    }

    /// Starting loadings, unless they are `given`, and the data with their gaps bridged, projected on them.
    fn rough_start(&self, count: usize, given: Option<Mat<f64>>, runtime: &Runtime) -> Result<(Panel, Projection)>;
}

/// The weighted sum of squared residuals, and any regressions.
pub type Residuals = (f64, Option<Regressions>);

/// How the next M step will move the loadings.
#[derive(Clone, Copy)]
pub struct Outlook<'a> {
    /// Whether their last row holds levels.
    pub levels: bool,
    /// `None` if they are given.
    pub guide: Option<&'a Guide>,
}

pub struct Summary {
    pub squares: f64,
    /// The sum of the logarithms of the relative variances.
    pub log_variances: f64,
    pub by_series: Vec<SeriesWeight>,
    /// The number of readings at each time.
    pub by_time: Vec<usize>,
}

/// One series' number of readings, and their total and greatest weight.
#[derive(Clone, Copy, Default)]
pub struct SeriesWeight {
    pub count: usize,
    pub total: f64,
    pub greatest: f64,
}

impl SeriesWeight {
    pub fn mean(&self) -> f64 {
        self.total / self.count.max(1) as f64
    }
}

impl Summary {
    pub fn count(&self) -> usize {
        self.by_time.iter().sum()
    }

    pub fn mean_square(&self) -> f64 {
        self.squares / self.count() as f64
    }

    pub fn greatest_weight(&self) -> f64 {
        self.by_series.iter().map(|series| series.greatest).fold(0.0, f64::max)
    }

    pub fn mean_weight(&self) -> f64 {
        self.by_series.iter().map(|series| series.total).sum::<f64>() / self.count() as f64
    }
}

/// The weighted regression of each series on the factors, a column for each series.
pub struct Regressions {
    /// The sum of `w E zz'`, packed.
    pub squares: Panel,
    /// The sum of `w y z`.
    pub products: Panel,
}
