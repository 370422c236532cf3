//! The E step on a condensed record. The lanes hold nodes.

use super::{Condensed, ENDS};
use crate::kalman::Moments;
use crate::lanes::{apart, dispatch, Lanes};
use crate::linalg::{multiply_here, Panel};
use crate::process::Ou;
use faer::{Accum, Mat};
use pulp::{Simd, WithSimd};

/// One factor's smoother. Its posterior covariance, over the noise, is `G - sum of share * G e e' G` for the two ends
/// `e`, where `G` multiplies each frequency by its gain.
pub(super) struct Filter {
    /// The gain is `ratio / (ratio + base + size * step)`.
    ratio: f64,
    base: f64,
    size: f64,
    /// Which of [`super::Nodes::steps`] it takes.
    side: usize,
    /// What each end adds to the precision, times the noise.
    weights: [f64; ENDS],
}

impl Filter {
    #[inline(always)]
    pub fn new(factor: &Ou, noise_variance: f64) -> Self {
        let (rho, ratio) = (factor.correlation, factor.innovation_variance / noise_variance);
        let weights = [factor.innovation_variance / factor.initial_variance - (1.0 - rho), rho * (1.0 - rho)];
        let (size, side) = (rho.abs(), usize::from(factor.sign() < 0.0));
        Self { ratio, base: (1.0 - size).powi(2), size, side, weights: [weights[0] / ratio, weights[1] / ratio] }
    }

    /// The gain at each node, with the share that is left as error.
    pub fn gains<'a>(&'a self, record: &'a Condensed) -> impl Iterator<Item = (f64, f64)> + 'a {
        let whitenings = record.steps[self.side].iter().map(|step| self.base + self.size * step);
        whitenings.map(|whitening| (self.ratio / (self.ratio + whitening), whitening / (self.ratio + whitening)))
    }

    /// For each end, from the `corner` entry of `G`: the factor by which it raises the determinant, and its share.
    #[inline(always)]
    pub fn ends(&self, corner: f64) -> [[f64; ENDS]; 2] {
        let growths = [1.0 + self.weights[0] * corner, 1.0 + self.weights[1] * corner];
        [growths, [self.weights[0] / growths[0], self.weights[1] / growths[1]]]
    }
}

/// The factors' means, as filters of the series and the ends.
pub struct Smoothed {
    /// Their `errors` are left at zero.
    pub moments: Vec<Moments>,
    /// `Z Y'`.
    pub cross: Panel,
    /// A column for each factor.
    gains: Panel,
    /// The loadings of each factor's mean on the series and the ends.
    loadings: Panel,
}

impl Smoothed {
    pub fn new(record: &Condensed, count: usize) -> Self {
        let series = record.spectra.ncols();
        Self {
            moments: vec![Moments::default(); count],
            cross: Panel::zeros(count, series),
            gains: Panel::zeros(record.nodes.count, count),
            loadings: Panel::zeros(series + ENDS, count),
        }
    }

    /// Smooths the `record`, which is `projected` on the transposed `loadings`.
    pub fn smooth(&mut self, record: &Condensed, [projected, loadings]: [&Panel; 2], factors: &[Ou], noise: f64) {
        dispatch(Smoother { smoothed: self, record, projected, loadings, factors, noise });
    }

    /// The means' filters, and their spectra with the series and the ends. A column of one times a column of the other
    /// is a sum of products over time. `projected` is what was smoothed.
    pub fn filters_and_spectra(&self, record: &Condensed, projected: &Panel) -> [Mat<f64>; 2] {
        let (series, count) = (self.cross.ncols(), self.gains.nrows());
        let (mut filters, mut spectra) =
            (Mat::zeros(projected.nrows(), projected.ncols()), projected.view().to_owned());
        multiply_here(spectra.as_mut(), Accum::Add, record.pulses.view(), self.loadings.view().subrows(series, ENDS));
        for l in 0..filters.ncols() {
            let runs = filters.col_as_slice_mut(l).chunks_exact_mut(count);
            let runs = runs.zip(spectra.col_as_slice_mut(l).chunks_exact_mut(count));
            for ((filters, spectra), loading) in runs.zip(self.loadings.column(l)) {
                for ((filter, spectrum), gain) in filters.iter_mut().zip(spectra).zip(self.gains.column(l)) {
                    (*filter, *spectrum) = (loading * gain, *spectrum * gain);
                }
            }
        }
        [filters, spectra]
    }
}

struct Smoother<'a> {
    smoothed: &'a mut Smoothed,
    record: &'a Condensed,
    projected: &'a Panel,
    loadings: &'a Panel,
    factors: &'a [Ou],
    noise: f64,
}

impl WithSimd for Smoother<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { smoothed, record, projected, loadings, factors, noise } = self;
        let (series, count) = (loadings.ncols(), record.nodes.count);
        let mut parts = vec![Lanes::splat(simd, 0.0); series];
        for (l, factor) in factors.iter().enumerate() {
            let (filter, projected) = (Filter::new(factor, noise), projected.column(l));
            let gains = smoothed.gains.column_mut(l);
            let [variance, step_variance, corner, square_corner, step_square_corner, first, last] =
                set_gains(simd, gains, &filter, record, &projected[series * count..]);
            let [growths, shares] = filter.ends(corner);

            let extended = smoothed.loadings.column_mut(l);
            extended.iter_mut().zip(loadings.view().row(l).iter()).for_each(|(own, loading)| *own = *loading);
            (extended[series], extended[series + 1]) = (-shares[0] * first, -shares[1] * last);
            let [squares, steps] = sum_mean(simd, &mut parts, (record, filter.side), [projected, gains, extended]);
            for (cross, part) in smoothed.cross.columns_mut().zip(&mut parts) {
                cross[l] = std::mem::replace(part, Lanes::splat(simd, 0.0)).sum();
            }

            let at_end = |mean: f64, growth: f64| (mean * mean / growth + noise * corner) / growth;
            let (first, last, share) = (at_end(first, growths[0]), at_end(last, growths[1]), shares[0] + shares[1]);
            // A reflection repeats each end, which adds a step of twice its size if the sign is negative.
            let reflected = (1.0 - factor.sign()) * (first + last);
            let variance = noise * (variance - share * square_corner);
            smoothed.moments[l] = Moments {
                first,
                last,
                inner: (squares + variance - first - last).max(0.0),
                steps: (steps + noise * (step_variance - share * step_square_corner) - reflected).max(0.0),
                sign: factor.sign(),
                variance,
                errors: 0.0,
                log_determinant: log_determinant(factor, noise, record.times),
            };
        }
    }
}

/// Gives the traces of `G` and of `G` on the steps, the corner entries of `G`, of its square and of that on the steps,
/// and `G` times the projected data at the `ends`.
#[inline(always)]
fn set_gains<S: Simd>(simd: S, gains: &mut [f64], filter: &Filter, record: &Condensed, ends: &[f64]) -> [f64; 7] {
    let (ratio, size) = (Lanes::splat(simd, filter.ratio), Lanes::splat(simd, filter.size));
    let (base, count) = (Lanes::splat(simd, filter.ratio + filter.base), gains.len());
    let mut sums = [Lanes::splat(simd, 0.0); 7];
    for at in (0..count).step_by(S::F64_LANES) {
        let (step, own) =
            (Lanes::load(simd, &record.steps[filter.side][at..]), Lanes::load(simd, &record.corners[at..]));
        let (gain, trace) = (ratio / size.mul_add(step, base), Lanes::load(simd, &record.traces[at..]));
        let (first, last) = (Lanes::load(simd, &ends[at..]), Lanes::load(simd, &ends[count + at..]));
        for (sum, term) in sums.iter_mut().zip([trace, trace * step, own, gain * own, gain * own * step, first, last]) {
            *sum = gain.mul_add(term, *sum);
        }
        gain.store(&mut gains[at..]);
    }
    let mut totals = [0.0; 7];
    for (total, sum) in totals.iter_mut().zip(sums) {
        *total = sum.sum();
    }
    totals
}

/// Adds one mean's products with the series to `parts`, and gives the sums of its squares and of its squared steps.
#[inline(always)]
fn sum_mean<S: Simd>(
    simd: S,
    parts: &mut [Lanes<S>],
    (record, side): (&Condensed, usize),
    [projected, gains, loadings]: [&[f64]; 3],
) -> [f64; 2] {
    let (series, count, pulses) = (parts.len(), gains.len(), [record.pulses.column(0), record.pulses.column(1)]);
    let length = (series + ENDS) * count;
    assert!(count % S::F64_LANES == 0 && projected.len() == length && record.pulses.nrows() == length);
    apart(
        simd,
        #[inline(always)]
        move || {
            let (first, last) = (Lanes::splat(simd, loadings[series]), Lanes::splat(simd, loadings[series + 1]));
            let [mut squares, mut steps] = [Lanes::splat(simd, 0.0); 2];
            for node in (0..count).step_by(S::F64_LANES) {
                let (gain, corner) = (Lanes::load(simd, &gains[node..]), Lanes::load(simd, &record.corners[node..]));
                let (by_first, by_last, ends) = (gain * first, gain * last, &projected[series * count + node..]);
                let with_ends = first.mul_add(Lanes::load(simd, ends), last * Lanes::load(simd, &ends[count..]));
                let (mut powers, mut at) = ([with_ends + with_ends, first.mul_add(first, last * last) * corner], node);
                let columns = [projected.as_ptr(), pulses[0].as_ptr(), pulses[1].as_ptr()];
                for (part, &loading) in parts.iter_mut().zip(loadings) {
                    // SAFETY: each column has a run of whole vectors for every series.
                    unsafe {
                        let own = Lanes::read(simd, columns[0].add(at));
                        let sum = by_first.mul_add(Lanes::read(simd, columns[1].add(at)), gain.mul_add(own, *part));
                        *part = by_last.mul_add(Lanes::read(simd, columns[2].add(at)), sum);
                        // Two sums in turn halve the wait for the last addition.
                        powers = [powers[1], own.mul_add(Lanes::splat(simd, loading), powers[0])];
                    }
                    at += count;
                }
                let square = gain * gain * (powers[0] + powers[1]);
                (squares, steps) =
                    (squares + square, square.mul_add(Lanes::load(simd, &record.steps[side][node..]), steps));
            }
            [squares.sum(), steps.sum()]
        },
    )
}

/// [`Moments::log_determinant`], for a filter that settles within the `times`.
fn log_determinant(factor: &Ou, noise_variance: f64, times: usize) -> f64 {
    let settled = factor.settled_reading_variance(noise_variance);
    let carried = factor.correlation.powi(2) / settled;
    let start = (1.0 - carried + factor.initial_variance / noise_variance) / (settled - carried);
    times as f64 * settled.ln() + start.ln()
}

#[cfg(test)]
mod tests {
    use super::super::{Lags, Nodes};
    use super::*;
    use crate::kalman::smooth;
    use crate::runtime::Runtime;
    use crate::testing::{assert_close, assert_matrices_close, at_every_width, gaussian, seeded};
    use proptest::prelude::*;

    fn fading_factor() -> impl Strategy<Value = Ou> {
        (0.0..9.0f64, any::<bool>(), -1.0..6.0f64, prop::option::of(-9.0..9.0f64)).prop_map(
            |(near, minus, size, first)| {
                let rho = (1.0 - 10f64.powf(-near)) * if minus { -1.0 } else { 1.0 };
                let stationary = Ou::stationary(rho, 10f64.powf(size));
                Ou {
                    initial_variance: first.map_or(stationary.initial_variance, |size| 10f64.powf(size)),
                    ..stationary
                }
            },
        )
    }

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn it_gives_the_sums_of_the_kalman_smoother(
            factors in prop::collection::vec(fading_factor(), 1..7),
            (series, times) in (1..8usize, 256..1200usize),
        ) {
            at_every_width(|| {
                let (data, count, runtime) = (gaussian(series, times, 1), factors.len(), &Runtime::default());
                let (loadings, mut means) = (Panel::copy_of(gaussian(count, series, 2).as_ref()), Panel::zeros(count, times));
                let readings = Panel::copy_of((loadings.view() * &data).as_ref());
                let expected = smooth(&readings, &factors, 0.7, &mut means, runtime).unwrap();

                let memories: Vec<f64> = factors.iter().map(|factor| factor.memory(0.7)).collect();
                let lags = Lags::of(data.as_ref(), 128, runtime).unwrap();
                let (record, mut projected) = (lags.at(Nodes::covering(&memories, 0.02), runtime).unwrap(), Panel::zeros(0, 0));
                record.project(&mut projected, &loadings, runtime).unwrap();
                let mut actual = Smoothed::new(&record, count);
                actual.smooth(&record, [&projected, &loadings], &factors, 0.7);

                assert_matrices_close(actual.cross.view(), (means.view() * data.transpose()).as_ref(), 1e-11);
                let ([filters, spectra], squares) = (actual.filters_and_spectra(&record, &projected), means.view() * means.view().transpose());
                assert_matrices_close((filters.transpose() * spectra).as_ref(), squares.as_ref(), 1e-11);
                let sums = |m: &Moments| [m.first, m.last, m.inner, m.steps, m.sign, m.variance, m.log_determinant];
                for (actual, expected) in actual.moments.iter().flat_map(sums).zip(expected.iter().flat_map(sums)) {
                    assert_close(actual, expected, 1e-10);
                }
            });
        }
    }
}
