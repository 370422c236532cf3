//! The scalar smoothers of a complete record, at a cost that does not depend on its length.
//!
//! If the record is reflected at its ends, a factor's precision is a function of frequency, plus one entry at each end.
//! Every sum that EM needs is then a smooth function of frequency times the record's cross-spectrum, so a few [`Nodes`]
//! are enough. The ends join the record as two more series, each a single pulse.

mod nodes;
mod pairs;
mod smoother;

pub use nodes::Nodes;
pub use pairs::Pairs;
pub use smoother::Smoothed;

use crate::linalg::{combine_columns, packed, product, reflected_products, Panel};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

/// The series that stand for the ends.
const ENDS: usize = 2;

/// A record's lagged products, with those of its ends.
pub struct Lags {
    /// A packed column for each lag.
    products: Mat<f64>,
    /// The same for each series with the first end, and then with the last.
    ends: Mat<f64>,
    times: usize,
}

impl Lags {
    /// `reach` is a power of two, and at most half the times. Every filter must fade within it.
    pub fn of(record: MatRef<'_, f64>, reach: usize, runtime: &Runtime) -> Result<Self> {
        let (series, times) = record.shape();
        let ends = Mat::from_fn(ENDS * series, reach, |row, lag| {
            let side = if row < series { record } else { record.reverse_cols() };
            0.5 * (side[(row % series, lag)] + side[(row % series, lag.saturating_sub(1))])
        });
        Ok(Self { products: reflected_products(record, reach, runtime)?, ends, times })
    }

    pub fn reach(&self) -> usize {
        self.products.ncols()
    }

    /// The record's spectrum at these `nodes`.
    pub fn at(&self, nodes: Nodes, runtime: &Runtime) -> Result<Condensed> {
        let (series, count) = (self.ends.nrows() / ENDS, nodes.count);
        let weights = nodes.weights(self.reach(), runtime)?;
        let at_nodes = |lagged: &Mat<f64>| product(weights.as_ref(), lagged.transpose(), runtime);
        let (triangles, ends) = (at_nodes(&self.products)?, at_nodes(&self.ends)?);
        let mut spectra = Panel::zeros((series + ENDS) * count, series);
        let mut pulses = Panel::zeros(spectra.nrows(), ENDS);
        let set = |panel: &mut Panel, i: usize, j: usize, spectrum: &[f64]| {
            panel.column_mut(j)[i * count..][..count].copy_from_slice(spectrum);
        };
        for (pair, (i, j)) in packed::pairs(series).enumerate() {
            set(&mut spectra, i, j, triangles.col_as_slice(pair));
            set(&mut spectra, j, i, triangles.col_as_slice(pair));
        }
        let corners: Vec<f64> = weights.row_iter().map(|weights| weights[0] + 0.5 * weights[1]).collect();
        for end in 0..ENDS {
            for i in 0..series {
                set(&mut spectra, series + end, i, ends.col_as_slice(end * series + i));
                set(&mut pulses, i, end, ends.col_as_slice(end * series + i));
            }
            set(&mut pulses, series + end, end, &corners);
        }
        // At an odd lag, one time meets its own reflection.
        let trace = |weights: faer::RowRef<'_, f64>| {
            self.times as f64 * weights[0] + weights.iter().skip(1).step_by(2).sum::<f64>()
        };
        let (traces, steps) = (weights.row_iter().map(trace).collect(), nodes.steps());
        Ok(Condensed { nodes, steps, traces, corners, spectra, pulses, times: self.times })
    }
}

/// A record's cross-spectrum at a few nodes. A column has a run of nodes for each series, and then for each end.
pub struct Condensed {
    pub nodes: Nodes,
    /// [`Nodes::steps`].
    steps: [Vec<f64>; 2],
    /// How many of the record's frequencies each node stands for.
    traces: Vec<f64>,
    /// The spectrum of either end's pulse.
    corners: Vec<f64>,
    /// A column for each series, and one for each end.
    spectra: Panel,
    pulses: Panel,
    times: usize,
}

impl Condensed {
    /// Sets `projected` to the spectra on the transposed `loadings`, with a column for each factor.
    pub fn project(&self, projected: &mut Panel, loadings: &Panel, runtime: &Runtime) -> Result<()> {
        if projected.view().shape() != (self.spectra.nrows(), loadings.nrows()) {
            *projected = Panel::zeros(self.spectra.nrows(), loadings.nrows());
        }
        combine_columns(projected, &self.spectra, loadings.view().transpose(), runtime)
    }
}
