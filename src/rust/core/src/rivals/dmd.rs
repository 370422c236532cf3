//! Exact dynamic mode decomposition (Tu et al. 2014).
//!
//! With `U S V'` the truncated SVD of all columns but the last, let `B = (all but the first) V / S` and `T = U'B`. The
//! modes are `B W`, where `W` holds the eigenvectors of `T`. So `modes * eigenvalues * pinv(modes) = B T pinv(B)`, and
//! fits and forecasts need no complex number, nor a `T` that can be diagonalised.

use super::basis::Basis;
use super::singular::{least_squares, Singular};
use crate::error::require;
use crate::linalg::{multiply, product};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{evd_real, evd_scratch, ComputeEigenvectors};
use faer::{c64, Col, Mat, MatMut, MatRef, Par, Scale};

/// The share of the sum of the singular values that the default rank keeps.
const KEPT_SHARE: f64 = 0.99;

pub struct Dmd {
    pub singular_values: Vec<f64>,
    /// By falling modulus, conjugates side by side.
    pub components: Vec<Component>,
    /// `B`.
    pub basis: Mat<f64>,
    /// `T`.
    pub transition: Mat<f64>,
    /// The last reading's coefficients in `basis`.
    pub state: Mat<f64>,
    /// A pair of conjugate modes takes two columns: the real and the imaginary part of the first.
    parts: Mat<f64>,
}

pub struct Component {
    pub eigenvalue: c64,
    pub amplitude: c64,
    column: usize,
    /// 0 for a real mode, 1 for the first of a pair and -1 for its conjugate.
    imaginary_sign: f64,
}

impl Dmd {
    /// The entries of a component's mode, which has length one.
    pub fn mode(&self, component: &Component) -> impl Iterator<Item = c64> + '_ {
        let sign = component.imaginary_sign;
        let [real, imaginary] =
            [0, usize::from(sign != 0.0)].map(|part| self.parts.col_as_slice(component.column + part));
        real.iter().zip(imaginary).map(move |(&real, &imaginary)| c64::new(real, sign * imaginary))
    }
}

/// Decomposes `data` and fills `mean` with the one-step fit. A `rank` above that of the data is lowered to it.
/// Without `all_values`, the singular values past the rank may be left out.
pub fn fit(
    data: MatRef<'_, f64>,
    rank: Option<usize>,
    all_values: bool,
    mean: MatMut<'_, f64>,
    runtime: &Runtime,
) -> Result<Dmd> {
    require(data.ncols() > 1 && rank != Some(0), "there is nothing to decompose")?;
    let pairs = data.ncols() - 1;
    let leading = match rank {
        Some(rank) if !all_values => Singular::leading(data.subcols(0, pairs), rank, runtime)?,
        _ => None,
    };
    let space = if leading.is_some() { Basis::identity(data) } else { Basis::new(data, runtime)? };
    let readings = space.coordinates();
    let wanted = |values: &[f64]| rank.unwrap_or_else(|| rank_by_share(values));
    let singular = leading.map_or_else(|| Singular::new(readings.subcols(0, pairs), wanted, runtime), Ok)?;
    let rank = singular.values.iter().take(wanted(&singular.values)).filter(|&&value| value > 0.0).count();
    require(rank > 0, "the data are zero before the last time")?;

    let left = singular.left(rank, runtime)?;
    let image = product(readings.subcols(1, pairs), singular.shrunk_right(left.as_ref(), runtime)?.as_ref(), runtime)?;
    let transition = product(left.transpose(), image.as_ref(), runtime)?;

    // The eigenvalues run on one thread, and the fit does not need them.
    let (mut found_modes, mut found_fit) = (None, None);
    let find_modes = || {
        found_modes = Some(modes(&space, left.as_ref(), image.as_ref(), transition.as_ref(), runtime)?);
        Ok(())
    };
    let find_fit = || {
        let states = least_squares(image.as_ref(), readings, runtime)?;
        let basis = space.lift(image.as_ref(), runtime)?;
        let advanced = product(transition.as_ref(), states.subcols(0, pairs), runtime)?;
        let (mut first, later) = mean.split_at_col_mut(1);
        first.copy_from(data.subcols(0, 1));
        multiply(later, basis.as_ref(), advanced.as_ref(), runtime)?;
        found_fit = Some((basis, states.subcols(pairs, 1).to_owned()));
        Ok(())
    };
    let tasks: Vec<Box<dyn FnOnce() -> Result<()> + Send + '_>> = vec![Box::new(find_modes), Box::new(find_fit)];
    runtime.map(tasks, |task| task())?;
    let ((components, parts), (basis, state)) = found_modes.zip(found_fit).ok_or(Error::Interrupted)?;
    Ok(Dmd { singular_values: singular.values, components, basis, transition, state, parts })
}

fn rank_by_share(values: &[f64]) -> usize {
    let mut missing = KEPT_SHARE * values.iter().sum::<f64>();
    let passes = |value: &f64| {
        missing -= value;
        missing < 0.0
    };
    values.iter().position(passes).map_or(values.len(), |index| index + 1)
}

fn modes(
    space: &Basis<'_>,
    left: MatRef<'_, f64>,
    image: MatRef<'_, f64>,
    transition: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<(Vec<Component>, Mat<f64>)> {
    let (real, imaginary, vectors) = eigenpairs(transition, runtime)?;
    let mut parts = product(image, vectors.as_ref(), runtime)?;
    let rounding = 1e-14 * image.norm_l2();
    for (column, width) in groups(&imaginary) {
        let (mut mode, vector) = (parts.subcols_mut(column, width), vectors.subcols(column, width));
        if mode.norm_l2() <= rounding * vector.norm_l2() {
            // The exact mode of a zero eigenvalue can vanish. Its projected mode is then the eigenvector.
            mode.copy_from(left * vector);
        }
        mode *= Scale(mode.norm_l2().recip());
    }
    let weights = least_squares(parts.as_ref(), space.coordinates().subcols(0, 1), runtime)?;
    let mut components = Vec::new();
    for (column, width) in groups(&imaginary) {
        let eigenvalue = c64::new(real[column], imaginary[column]);
        if width == 1 {
            components.push(Component {
                eigenvalue,
                amplitude: weights[(column, 0)].into(),
                column,
                imaginary_sign: 0.0,
            });
        } else {
            let amplitude = c64::new(weights[(column, 0)] / 2.0, -weights[(column + 1, 0)] / 2.0);
            components.push(Component { eigenvalue, amplitude, column, imaginary_sign: 1.0 });
            let (eigenvalue, amplitude) = (eigenvalue.conj(), amplitude.conj());
            components.push(Component { eigenvalue, amplitude, column, imaginary_sign: -1.0 });
        }
    }
    components.sort_by(|a, b| b.eigenvalue.norm().total_cmp(&a.eigenvalue.norm()));
    Ok((components, space.lift(parts.as_ref(), runtime)?))
}

/// The eigenvalues' real and imaginary parts, and the eigenvectors, packed like [`Dmd::parts`].
type Eigenpairs = (Col<f64>, Col<f64>, Mat<f64>);

fn eigenpairs(matrix: MatRef<'_, f64>, runtime: &Runtime) -> Result<Eigenpairs> {
    let (size, scale) = (matrix.nrows(), matrix.norm_max());
    if scale == 0.0 {
        return Ok((Col::zeros(size), Col::zeros(size), Mat::identity(size, size)));
    }
    // faer divides by zero at an eigenvalue that repeats exactly, and does not report an iteration that stalls. A
    // nudge the size of rounding cures both.
    for nudge in [0.0, 1e-15, 1e-13] {
        let nudged =
            Mat::from_fn(size, size, |i, j| matrix[(i, j)] + nudge * scale * ((1 + i * i + 7 * j) as f64).sin());
        let pairs = runtime.unstoppable(50 * size.pow(3), move || decompose(nudged))?;
        if worst_residual(matrix, &pairs, runtime)? <= 1e-8 * scale {
            return Ok(pairs);
        }
    }
    Err(Error::Decomposition("eigendecomposition"))
}

fn decompose(matrix: Mat<f64>) -> Result<Eigenpairs> {
    let size = matrix.nrows();
    let (mut real, mut imaginary, mut vectors) = (Col::zeros(size), Col::zeros(size), Mat::zeros(size, size));
    let (no, yes) = (ComputeEigenvectors::No, ComputeEigenvectors::Yes);
    let mut buffer = MemBuffer::new(evd_scratch::<f64>(size, no, yes, Par::Seq, Default::default()));
    let (stack, parts) = (MemStack::new(&mut buffer), (real.as_diagonal_mut(), imaginary.as_diagonal_mut()));
    evd_real(matrix.as_ref(), parts.0, parts.1, None, Some(vectors.as_mut()), Par::Seq, stack, Default::default())
        .map_err(|_| Error::Decomposition("eigendecomposition"))?;
    Ok((real, imaginary, vectors))
}

/// The first column and the width of each real mode or conjugate pair.
fn groups(imaginary: &Col<f64>) -> Vec<(usize, usize)> {
    let (mut groups, mut column) = (Vec::new(), 0);
    while column < imaginary.nrows() {
        let width = if imaginary[column] == 0.0 { 1 } else { 2.min(imaginary.nrows() - column) };
        groups.push((column, width));
        column += width;
    }
    groups
}

/// The largest `|matrix w - value w| / |w|`, which is infinite if any is not finite.
fn worst_residual(matrix: MatRef<'_, f64>, (real, imaginary, vectors): &Eigenpairs, runtime: &Runtime) -> Result<f64> {
    let images = product(matrix, vectors.as_ref(), runtime)?;
    let residual = |(column, width): (usize, usize)| {
        let value = faer::mat![[real[column], imaginary[column]], [-imaginary[column], real[column]]];
        let vector = vectors.subcols(column, width);
        let error = images.subcols(column, width) - vector * value.submatrix(0, 0, width, width);
        let ratio = error.norm_l2() / vector.norm_l2();
        if error.is_all_finite() && ratio.is_finite() {
            ratio
        } else {
            f64::INFINITY
        }
    };
    Ok(groups(imaginary).into_iter().map(residual).fold(0.0, f64::max))
}
