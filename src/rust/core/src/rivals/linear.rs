//! Linear systems, `x(t + 1) = transition * x(t) + innovation`.

use super::singular::least_squares;
use crate::error::require;
use crate::linalg::product;
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::{Col, Mat, MatRef};

/// A linear system at its last time.
pub struct LinearSystem<'a> {
    pub transition: MatRef<'a, f64>,
    /// One column.
    pub state: MatRef<'a, f64>,
    /// The covariances of the state and of an innovation, if variances are wanted.
    pub covariances: Option<[MatRef<'a, f64>; 2]>,
}

/// A column for each step. An unstable system may overflow.
pub struct Forecast {
    pub mean: Mat<f64>,
    pub variance: Option<Mat<f64>>,
}

/// What a number of steps do to the state.
struct Leap {
    transition: Mat<f64>,
    innovation: Option<Mat<f64>>,
}

impl Leap {
    fn spread(&self, covariance: Option<&Mat<f64>>, runtime: &Runtime) -> Result<Option<Mat<f64>>> {
        let Some((covariance, innovation)) = covariance.zip(self.innovation.as_ref()) else { return Ok(None) };
        let half = product(self.transition.as_ref(), covariance.as_ref(), runtime)?;
        Ok(Some(product(half.as_ref(), self.transition.transpose(), runtime)? + innovation))
    }

    fn doubled(&self, runtime: &Runtime) -> Result<Self> {
        let transition = product(self.transition.as_ref(), self.transition.as_ref(), runtime)?;
        Ok(Self { transition, innovation: self.spread(self.innovation.as_ref(), runtime)? })
    }
}

impl LinearSystem<'_> {
    /// Leaps by powers of two, so a far step costs its logarithm.
    pub fn forecast(&self, steps: &[u64], runtime: &Runtime) -> Result<Forecast> {
        let size = self.state.nrows();
        let mut squares = self.covariances.iter().flatten().chain([&self.transition]);
        require(self.state.ncols() == 1 && squares.all(|x| x.shape() == (size, size)), "the shapes do not agree")?;
        let covariance = |index: usize| self.covariances.map(|pair| pair[index].to_owned());
        let mut leaps = vec![Leap { transition: self.transition.to_owned(), innovation: covariance(1) }];
        let (mut state, mut covariance, mut reached) = (self.state.to_owned(), covariance(0), 0);
        let mut mean = Mat::zeros(size, steps.len());
        let mut variance = self.covariances.map(|_| mean.clone());
        let mut order: Vec<_> = (0..steps.len()).collect();
        order.sort_by_key(|&column| steps[column]);
        for column in order {
            while reached < steps[column] {
                runtime.check()?;
                let power = (steps[column] - reached).ilog2() as usize;
                while leaps.len() <= power {
                    leaps.push(leaps[leaps.len() - 1].doubled(runtime)?);
                }
                state = product(leaps[power].transition.as_ref(), state.as_ref(), runtime)?;
                covariance = leaps[power].spread(covariance.as_ref(), runtime)?;
                reached += 1 << power;
            }
            mean.col_mut(column).copy_from(state.col(0));
            if let Some((variance, covariance)) = variance.as_mut().zip(covariance.as_ref()) {
                variance.col_mut(column).copy_from(covariance.diagonal().column_vector());
            }
        }
        Ok(Forecast { mean, variance })
    }
}

/// The largest modulus of an eigenvalue: how fast forecasts grow.
pub fn spectral_radius(transition: MatRef<'_, f64>, runtime: &Runtime) -> Result<f64> {
    if transition.norm_max() == 0.0 {
        return Ok(0.0);
    }
    let copy = transition.to_owned();
    runtime.unstoppable(30 * copy.nrows().pow(3), move || {
        let values = copy.eigenvalues().map_err(|_| Error::Decomposition("eigendecomposition"))?;
        Ok(values.iter().map(|value| value.norm()).fold(0.0, f64::max))
    })
}

/// A VAR(1) about the mean, fitted by least squares.
pub struct VectorAutoregression {
    pub transition: Mat<f64>,
    /// The last values, less their means.
    pub state: Mat<f64>,
}

impl VectorAutoregression {
    pub fn fit(series: MatRef<'_, f64>, runtime: &Runtime) -> Result<Self> {
        require(series.ncols() > 1, "there must be two times")?;
        let (pairs, centred) = (series.ncols() - 1, centred(series));
        let (earlier, later) = (centred.subcols(0, pairs), centred.subcols(1, pairs));
        let transition = least_squares(earlier.transpose(), later.transpose(), runtime)?.transpose().to_owned();
        Ok(Self { transition, state: centred.subcols(pairs, 1).to_owned() })
    }
}

/// The rows less their means.
pub fn centred(rows: MatRef<'_, f64>) -> Mat<f64> {
    let centre = rows.col_iter().fold(Col::zeros(rows.nrows()), |sum, column| sum + column) / rows.ncols() as f64;
    Mat::from_fn(rows.nrows(), rows.ncols(), |i, t| rows[(i, t)] - centre[i])
}
