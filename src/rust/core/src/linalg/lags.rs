//! The lagged cross-products of the rows of a long matrix, for about the cost of three Gram matrices.
//!
//! The record is cut into windows that overlap by the longest lag, and the overlaps are taken off again. Within a
//! window the products are those of its Fourier transform.

use super::fourier::{cosine_sums, reversed, turns, Transform};
use super::padded::{Part, Product};
use super::{column_blocks, packed, Panel};
use crate::lanes::dispatch;
use crate::runtime::Runtime;
use crate::Result;
use faer::{Accum, Mat, MatRef, Scale};
use std::f64::consts::FRAC_1_SQRT_2;

/// About how many pairs of windows have their transforms held at once.
const BATCH: usize = 14;

/// The sum over `record` of `y(t) (y(t + lag) + y(t - lag))' / 2`, where it is reflected beyond its ends. Each column is
/// one lag's, packed. `lags` is a power of two, and at most the number of times.
pub fn reflected_products(record: MatRef<'_, f64>, lags: usize, runtime: &Runtime) -> Result<Mat<f64>> {
    let (rows, times, hop) = (record.nrows(), record.ncols(), 6 * lags);
    let windows = |first: usize, length: usize| {
        (first..times).step_by(hop).map(move |start| record.subcols(start, length.min(times - start)))
    };
    // Half the products of an end beside its reflection are its own, and those that reach across.
    let ends = [record.subcols(0, lags), record.reverse_cols().subcols(0, lags)];
    let mirrors = ends.map(|end| faer::concat![[end.reverse_cols(), end]] * Scale(FRAC_1_SQRT_2));
    let (mut whole, mut overlaps) = (Periodogram::new(rows, 8 * lags), Periodogram::new(rows, 2 * lags));
    let mut room = Vec::new();
    let added: Vec<_> = windows(0, hop + lags).chain(mirrors.iter().map(Mat::as_ref)).collect();
    whole.add(&added, 1.0, &mut room, runtime)?;
    overlaps.add(&windows(hop, lags).chain(ends).collect::<Vec<_>>(), -1.0, &mut room, runtime)?;
    drop(room);
    let mut products = whole.at_lags(lags, runtime)?;
    products += overlaps.at_lags(lags, runtime)?;
    Ok(products)
}

/// The real cross-products of windows' transforms, summed.
struct Periodogram {
    rows: usize,
    /// There are as many as a window's length with its padding.
    turns: Vec<(f64, f64)>,
    /// A packed column for each frequency up to half a turn, with its mirror image added.
    sums: Panel,
}

impl Periodogram {
    fn new(rows: usize, length: usize) -> Self {
        Self { rows, turns: turns(length), sums: Panel::zeros(packed::length(rows), length / 2 + 1) }
    }

    /// Two windows share a transform, as its real and imaginary parts. What they add to each other cancels between a
    /// frequency and its mirror image.
    fn add(&mut self, windows: &[MatRef<'_, f64>], sign: f64, room: &mut Vec<Panel>, runtime: &Runtime) -> Result<()> {
        let (rows, turns, length) = (self.rows, &self.turns[..], self.turns.len());
        // Even a short batch passes over all the sums, so a few windows to spare join the others.
        let batches = ((windows.len() + BATCH) / (2 * BATCH)).max(1);
        for batch in windows.chunks(2 * windows.len().div_ceil(2 * batches)) {
            let pairs = batch.len().div_ceil(2);
            room.resize_with(room.len().max(pairs), || Panel::zeros(rows, 2 * length));
            runtime.map(batch.chunks(2).zip(room.iter_mut()).collect(), |(windows, points)| {
                dispatch(Transform { windows, points, turns });
                Ok(())
            })?;
            runtime.map(column_blocks(self.sums.view_mut(), 16), |(first, sums)| {
                let (mut parts, mut square) = (Panel::zeros(rows, 4 * pairs), Panel::zeros(rows, rows));
                for (frequency, sum) in (first..).zip(sums.col_iter_mut()) {
                    let places = [frequency, (length - frequency) % length].map(|place| reversed(place, length));
                    let columns = places.into_iter().flat_map(|place| [2 * place, 2 * place + 1]);
                    let sources =
                        columns.flat_map(|column| room[..pairs].iter().map(move |points| points.column(column)));
                    parts.columns_mut().zip(sources).for_each(|(part, source)| part.copy_from_slice(source));
                    let weight = if places[0] == places[1] { 0.5 * sign } else { sign };
                    set_lower_gram(&mut square, &parts);
                    let mut sum = sum.try_as_col_major_mut().expect("column-major").as_slice_mut();
                    for j in 0..rows {
                        let column;
                        (column, sum) = sum.split_at_mut(rows - j);
                        column.iter_mut().zip(&square.column(j)[j..]).for_each(|(sum, entry)| *sum += weight * entry);
                    }
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    fn at_lags(self, lags: usize, runtime: &Runtime) -> Result<Mat<f64>> {
        let mut products = cosine_sums(self.sums.view(), &self.turns, lags, runtime)?;
        products *= Scale((self.turns.len() as f64).recip());
        Ok(products)
    }
}

fn set_lower_gram(square: &mut Panel, rows: &Panel) {
    let ((left, stride), height) = (rows.entries(), rows.nrows().div_ceil(crate::lanes::width()));
    let (result, right) = (square.entries_mut().0, rows.view().transpose());
    dispatch(Product { result, left, right, height, stride, part: Part::Lower, mode: Accum::Replace });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_matrices_close, at_every_width, gaussian};

    #[test]
    fn they_are_the_direct_sums() {
        for (rows, times, lags) in [(1, 4, 4), (3, 48, 4), (5, 49, 8), (9, 2000, 8)] {
            let (record, pairs) = (gaussian(rows, times, 1), packed::pairs(rows).collect::<Vec<_>>());
            let long = faer::concat![[record.reverse_cols(), record, record.reverse_cols()]];
            let direct = Mat::from_fn(pairs.len(), lags, |pair, lag| {
                let (i, j) = pairs[pair];
                (times..2 * times).map(|t| 0.5 * long[(i, t)] * (long[(j, t + lag)] + long[(j, t - lag)])).sum::<f64>()
            });
            at_every_width(|| {
                let actual = reflected_products(record.as_ref(), lags, &Runtime::default()).unwrap();
                assert_matrices_close(actual.as_ref(), direct.as_ref(), 1e-13);
            });
        }
    }
}
