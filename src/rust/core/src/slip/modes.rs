//! The patterns of slip that the stations see best: the singular vectors of the Green's matrix.

use crate::error::require;
use crate::linalg::{gram, product, Spectrum};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};
use std::cell::LazyCell;

/// Below this share of the largest squared singular value, a Gram matrix leaves too few digits.
const GRAM_REACH: f64 = 1e-7;

pub struct Modes {
    /// The left singular vectors, U.
    pub loadings: Mat<f64>,
    /// The squared singular values, L, largest first.
    pub squares: Vec<f64>,
}

impl Modes {
    /// The first `most` modes of `greens` with the columns of `frame`, or as many as their rank allows.
    pub fn new(
        greens: MatRef<'_, f64>,
        frame: Option<MatRef<'_, f64>>,
        most: usize,
        runtime: &Runtime,
    ) -> Result<Self> {
        let columns = greens.ncols() + frame.map_or(0, |frame| frame.ncols());
        let (wide, most) = (greens.nrows() <= columns, most.clamp(1, greens.nrows().min(columns)));
        // A wide matrix needs this copy only when its Gram matrix leaves too few digits.
        let joined = LazyCell::new(|| frame.map(|frame| faer::concat![[greens, frame]]));
        let tall = || {
            let whole = joined.as_ref().map_or(greens, Mat::as_ref);
            if wide {
                whole.transpose()
            } else {
                whole
            }
        };
        let mut spectrum = match frame {
            Some(frame) if wide => Spectrum::of_gram(gram(greens, runtime)? + gram(frame, runtime)?, runtime)?,
            _ => Spectrum::quick(tall(), runtime)?,
        };
        let mut leading = spectrum.leading(most, runtime)?;
        require(leading.squares[0] > 0.0, "the Green's matrix is zero")?;
        if leading.squares[most - 1] < GRAM_REACH * leading.squares[0] {
            spectrum = Spectrum::precise(tall(), runtime)?;
            let squares = spectrum.leading(most, runtime)?.squares;
            let floor = squares[0] * (tall().nrows() as f64 * f64::EPSILON).powi(2);
            leading = spectrum.leading(squares.partition_point(|&square| square > floor), runtime)?;
        }
        let loadings = if wide {
            spectrum.right_vectors(&leading, runtime)
        } else {
            spectrum.left_vectors(tall(), &leading, runtime)
        };
        Ok(Self { loadings: loadings?, squares: leading.squares })
    }

    /// The slip for a unit of each mode, G' U / L, and the diagonal of the resolution matrix.
    pub fn patterns(&self, greens: MatRef<'_, f64>, runtime: &Runtime) -> Result<(Mat<f64>, Vec<f64>)> {
        let mut patterns = product(greens.transpose(), self.loadings.as_ref(), runtime)?;
        let mut resolution = vec![0.0; greens.ncols()];
        for (mode, square) in self.squares.iter().enumerate() {
            for (value, resolution) in patterns.col_as_slice_mut(mode).iter_mut().zip(&mut resolution) {
                *resolution += *value * *value / square;
                *value /= square;
            }
        }
        Ok((patterns, resolution))
    }
}
