//! A Gaussian in information form over the stations' walks, the slips and the rates, and its motion through time.

use super::sweep::sweep;
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

#[derive(Clone, Copy)]
pub struct Scales {
    /// Of the rates' random walk.
    pub alpha: f64,
    /// The standard deviation of the slip's Laplacian.
    pub gamma: f64,
    /// Of the stations' random walks.
    pub tau: f64,
    /// The standard deviation of the frame's motion.
    pub frame: f64,
    /// The first variances of a walk, a slip and a rate.
    pub start: [f64; 3],
}

/// The precision's lower triangle, with the precision times the mean as one more row.
pub struct Belief {
    pub matrix: Mat<f64>,
    pub series: usize,
    pub patches: usize,
}

/// The map that multiplies each walk by `walk`, and each patch's slip and rate by `[slip, mix; 0, rate]`.
///
/// It is triangular so that a rate that is known almost exactly does not swamp the slip.
#[derive(Clone, Copy)]
struct Map {
    walk: f64,
    slip: f64,
    mix: f64,
    rate: f64,
}

impl Map {
    /// A square root of the covariance that the state gains over `step`.
    fn noise(scales: &Scales, step: f64) -> Self {
        let rate = scales.alpha * step.sqrt();
        Self { walk: scales.tau * step.sqrt(), slip: rate * step / 12f64.sqrt(), mix: rate * step / 2.0, rate }
    }

    /// The same noise, as seen from the start of the step.
    fn drawn_back(self) -> Self {
        Self { mix: -self.mix, ..self }
    }

    fn inverse(self) -> Self {
        let (slip, rate) = (self.slip.recip(), self.rate.recip());
        Self { walk: self.walk.recip(), slip, mix: -self.mix * slip * rate, rate }
    }
}

impl Belief {
    /// Knows nothing.
    pub fn flat(series: usize, patches: usize) -> Self {
        let side = series + 2 * patches + 1;
        Self { matrix: Mat::zeros(side, side), series, patches }
    }

    /// The number of states, and so the index of the last row.
    pub fn size(&self) -> usize {
        self.series + 2 * self.patches
    }

    pub fn first_rate(&self) -> usize {
        self.series + self.patches
    }

    pub fn pack(&self) -> Vec<f64> {
        let columns: Vec<&[f64]> = (0..self.size()).map(|j| &self.matrix.col_as_slice(j)[j..]).collect();
        columns.concat()
    }

    pub fn copy_from(&mut self, other: &Self) {
        for j in 0..=self.size() {
            self.matrix.col_as_slice_mut(j)[j..].copy_from_slice(&other.matrix.col_as_slice(j)[j..]);
        }
    }

    /// Multiplies this belief by a packed one.
    pub fn add_packed(&mut self, packed: &[f64]) {
        let mut start = 0;
        for j in 0..self.size() {
            let column = &mut self.matrix.col_as_slice_mut(j)[j..];
            column.iter_mut().zip(&packed[start..]).for_each(|(value, added)| *value += added);
            start += column.len();
        }
    }

    /// Becomes what it says about the state `step` later, or earlier if `step` is negative.
    pub fn travel(&mut self, step: f64, scales: &Scales, scratch: &mut Self, runtime: &Runtime) -> Result<()> {
        let late = Map::noise(scales, step.abs());
        let (from, to) = if step > 0.0 { (late.drawn_back(), late) } else { (late, late.drawn_back()) };
        self.substitute(from);
        self.add_unit_noise(scratch, runtime)?;
        self.substitute(to.inverse());
        Ok(())
    }

    /// Becomes a belief about `u`, where the state is `map * u`.
    fn substitute(&mut self, Map { walk, slip, mix, rate }: Map) {
        let (series, patches, last) = (self.series, self.patches, self.size());
        for j in 0..series {
            let (walks, rest) = self.matrix.col_as_slice_mut(j).split_at_mut(series);
            let (slips, rates) = rest.split_at_mut(patches);
            walks[j..].iter_mut().for_each(|value| *value *= walk * walk);
            rates[patches] *= walk;
            for (s, r) in slips.iter_mut().zip(rates) {
                (*s, *r) = (walk * slip * *s, walk * (mix * *s + rate * *r));
            }
        }
        let matrix = &mut self.matrix;
        for sj in series..series + patches {
            let rj = sj + patches;
            for si in sj..series + patches {
                let ri = si + patches;
                let (ss, rs, sr, rr) = (matrix[(si, sj)], matrix[(ri, sj)], matrix[(rj, si)], matrix[(ri, rj)]);
                matrix[(si, sj)] = slip * slip * ss;
                matrix[(ri, sj)] = slip * (mix * ss + rate * rs);
                matrix[(rj, si)] = slip * (mix * ss + rate * sr);
                matrix[(ri, rj)] = mix * (mix * ss + rate * (rs + sr)) + rate * rate * rr;
            }
            matrix[(last, rj)] = mix * matrix[(last, sj)] + rate * matrix[(last, rj)];
            matrix[(last, sj)] *= slip;
        }
    }

    /// The precision `J` becomes `I - 1/(I + J)`.
    fn add_unit_noise(&mut self, before: &mut Self, runtime: &Runtime) -> Result<()> {
        let size = self.size();
        before.copy_from(self);
        (0..size).for_each(|i| self.matrix[(i, i)] += 1.0);
        sweep(self.matrix.as_mut(), 0..size, runtime)?;
        // Where little is known the difference cancels, so the diagonal comes from the equal product J/(I + J).
        let mut diagonal = vec![0.0; size];
        for j in 0..size {
            let (swept, original) = (&self.matrix.col_as_slice(j)[j..size], &before.matrix.col_as_slice(j)[j..size]);
            let mut own = diagonal[j];
            for ((sum, a), b) in diagonal[j..].iter_mut().zip(swept).zip(original) {
                *sum -= a * b;
                own -= a * b;
            }
            self.matrix[(j, j)] = if swept[0] < -0.99 { own } else { 1.0 + swept[0] };
        }
        self.matrix[(size, size)] = 0.0;
        Ok(())
    }
}
