//! A condensed record's projected data, while pairs of factors are rotated.

use super::smoother::Filter;
use super::{Condensed, ENDS};
use crate::kalman::PairForms;
use crate::linalg::{dot, multiply_here, Panel};
use crate::process::Ou;
use faer::{Accum, Mat, MatRef};

pub struct Pairs {
    /// For each factor, a column for its spectrum with each factor and each end.
    spectra: Mat<f64>,
    /// The share that each factor's smoother keeps at each node, and the share that it leaves as error.
    kept: Vec<Vec<f64>>,
    lost: Vec<Vec<f64>>,
    /// The ends' shares, as in [`Filter`].
    shares: Vec<[f64; ENDS]>,
}

impl Pairs {
    /// For the `record`, which is `projected` on the transposed `loadings`.
    pub fn new(record: &Condensed, [projected, loadings]: [&Panel; 2], factors: &[Ou], noise_variance: f64) -> Self {
        let ((count, series), nodes) = (loadings.view().shape(), record.nodes.count);
        let mut spectra = Mat::zeros(nodes, count * (count + ENDS));
        for l in 0..count {
            let (with_series, with_ends) =
                MatRef::from_column_major_slice(projected.column(l), nodes, series + ENDS).split_at_col(series);
            let (own, mut ends) = spectra.subcols_mut(l * (count + ENDS), count + ENDS).split_at_col_mut(count);
            multiply_here(own, Accum::Replace, with_series, loadings.view().transpose());
            ends.copy_from(with_ends);
        }
        let mut pairs = Self { spectra, kept: Vec::new(), lost: Vec::new(), shares: Vec::new() };
        for filter in factors.iter().map(|factor| Filter::new(factor, noise_variance)) {
            let (kept, lost): (Vec<f64>, _) = filter.gains(record).unzip();
            pairs.shares.push(filter.ends(dot(&kept, &record.corners))[1]);
            pairs.kept.push(kept);
            pairs.lost.push(lost);
        }
        pairs
    }

    pub fn forms(&self, a: usize, b: usize) -> PairForms {
        let count = self.lost.len();
        let spectrum = |i: usize, j: usize| self.spectra.col_as_slice(i * (count + ENDS) + j);
        let errors = |filter: usize, i: usize, j: usize| -> f64 {
            let at_end = |l: usize, end: usize| dot(&self.kept[filter], spectrum(l, count + end));
            let ends = (0..ENDS).map(|end| self.shares[filter][end] * at_end(i, end) * at_end(j, end));
            dot(&self.lost[filter], spectrum(i, j)) + ends.sum::<f64>()
        };
        PairForms {
            own: errors(a, a, a) + errors(b, b, b),
            swapped: errors(a, b, b) + errors(b, a, a),
            cross: errors(a, a, b) - errors(b, a, b),
        }
    }

    /// Factor `a` becomes `cos a + sin b`, and `b` becomes `cos b - sin a`. The transposed `loadings` turn too.
    pub fn rotate(&mut self, loadings: &mut Panel, [a, b]: [usize; 2], (sin, cos): (f64, f64)) {
        let (count, turn) = (self.lost.len(), |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a));
        for (own, across, others) in [(1, count + ENDS, count), (count + ENDS, 1, count + ENDS)] {
            for other in 0..others {
                let (first, second) = self.spectra.two_cols_mut(a * own + other * across, b * own + other * across);
                faer::zip!(first, second).for_each(|faer::unzip!(a, b)| (*a, *b) = turn(*a, *b));
            }
        }
        loadings.columns_mut().for_each(|column| (column[a], column[b]) = turn(column[a], column[b]));
    }
}
