//! The filter and smoother for processes that the readings couple.
//!
//! The readings enter in information form, so a time costs the cube of the state's size however many series there are.
//! An information filter runs backward, at one inversion a time. Given what it found, the state is again a Markov
//! chain, which is run forward. Both count a time's state in units of its innovation, `x = L u`.
//!
//! The state holds the first number of every process, then the second of every process, and so on.

use super::Timeline;
use crate::linalg::small::{self, apply, transposed, Square};
use crate::linalg::{invert_positive, packed, Panel};
use crate::process::{Move, Process};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::linalg::matmul::matmul;
use faer::{Accum, ColMut, ColRef, MatRef, Par, RowRef};
use std::array::from_fn;

/// What the readings say of the processes, with `W` their precisions. Each has a column for each time.
pub struct Information {
    /// `U'WU`, packed.
    pub matrices: Panel,
    /// `U'Wy`.
    pub vectors: Panel,
}

/// The state's posterior, with a column for each time. A square matrix is one column.
pub struct JointPosterior {
    pub means: Panel,
    /// `Var z(t)`.
    pub variances: Panel,
    /// `Cov(z(t), z(t + 1))`.
    pub covariances: Panel,
}

/// The smoother's share of the likelihood and of the M step.
pub struct JointSums {
    /// The log determinant of the readings' covariance, less that of their noise.
    pub log_determinant: f64,
    /// The squared standardised innovations of the posterior mean path.
    pub innovations: f64,
    /// The sum of `tr(U'WU Var z(t))`.
    pub uncertainty: f64,
}

/// A map that takes each process's own state by a small square.
type Blocks<const N: usize> = Vec<Square<f64, N>>;

/// How the state comes to a time: `x(t) = roots * (whitened * x(t - 1) + a standard normal draw)`.
struct Arrival<const N: usize> {
    roots: Blocks<N>,
    whitened: Blocks<N>,
}

/// The arrival at the first time, and then one for each length of step.
struct Arrivals<'a, const N: usize>(Vec<Arrival<N>>, &'a Timeline);

impl<'a, const N: usize> Arrivals<'a, N> {
    fn new(processes: &[impl Process<N>], timeline: &'a Timeline) -> Self {
        let arrival = |step: Option<f64>| {
            let (roots, whitened) = (processes.iter().map(|process| Move::into_time(process, step)))
                .map(|Move { transition, innovation }| (small::root(&innovation), transition))
                .map(|(root, next)| (root, step.map_or(next, |_| small::product(&small::inverse(root), &next))))
                .unzip();
            Arrival { roots, whitened }
        };
        Self([None].into_iter().chain(timeline.lengths.iter().copied().map(Some)).map(arrival).collect(), timeline)
    }

    fn at(&self, t: usize) -> &Arrival<N> {
        &self.0[t.checked_sub(1).map_or(0, |before| self.1.groups[before] + 1)]
    }
}

/// Sets `result` to `blocks * vector`.
fn map_vector<const N: usize>(result: &mut [f64], blocks: &[Square<f64, N>], vector: &[f64]) {
    for (l, block) in blocks.iter().enumerate() {
        let mapped = apply(block, &from_fn(|a| vector[a * blocks.len() + l]));
        (0..N).for_each(|a| result[a * blocks.len() + l] = mapped[a]);
    }
}

/// Sets `result` to `left * middle * right'`, where `middle` has its columns one after another.
fn sandwich<const N: usize>(result: &mut Panel, left: &[Square<f64, N>], middle: &[f64], right: &[Square<f64, N>]) {
    let count = left.len();
    for (l, block) in right.iter().enumerate() {
        let parts: [[&[f64]; N]; N] = from_fn(|a| from_fn(|b| &middle[((b * count + l) * N + a) * count..][..count]));
        for (b, mix) in block.iter().enumerate() {
            let mut rows = result.column_mut(b * count + l).chunks_exact_mut(count);
            let targets: [&mut [f64]; N] = from_fn(|_| &mut rows.next().expect("N parts")[..count]);
            for (k, left) in left.iter().enumerate() {
                let mapped = apply(left, &from_fn(|a| small::dot(mix, &from_fn(|c| parts[a][c][k]))));
                (0..N).for_each(|a| targets[a][k] = mapped[a]);
            }
        }
    }
}

/// Stores the mean of `matrix` and its transpose, which rounding keeps apart.
fn store_symmetric(column: &mut [f64], matrix: &Panel) {
    let (entries, stride) = matrix.entries();
    for (j, target) in column.chunks_exact_mut(matrix.nrows()).enumerate() {
        for ((target, own), mirrored) in target.iter_mut().zip(matrix.column(j)).zip(entries.chunks_exact(stride)) {
            *target = 0.5 * (own + mirrored[j]);
        }
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    RowRef::from_slice(left) * ColRef::from_slice(right)
}

fn set_product(result: &mut [f64], matrix: MatRef<'_, f64>, vector: &[f64]) {
    matmul(ColMut::from_slice_mut(result), Accum::Replace, matrix, ColRef::from_slice(vector), 1.0, Par::Seq);
}

/// Sets `result` to the inverse of `I + matrix`, and gives its log determinant. The diagonal is raised by its
/// rounding error, or further if need be, so that a nearly singular matrix does not count as negative information.
fn invert_into(result: &mut Panel, matrix: &Panel) -> Result<f64> {
    for lift in [matrix.nrows() as f64 * f64::EPSILON, 1e-13, 1e-10, 1e-7, 1e-4] {
        result.entries_mut().0.copy_from_slice(matrix.entries().0);
        (0..matrix.nrows()).for_each(|i| result.column_mut(i)[i] += 1.0 + lift * matrix.column(i)[i].abs());
        if let Some(log_determinant) = invert_positive(result) {
            return Ok(log_determinant);
        }
    }
    Err(Error::Decomposition("filter's inverse"))
}

/// Sets `result` to `I - matrix`, given its diagonal, which a subtraction might not get right.
fn set_complement(result: &mut [f64], matrix: MatRef<'_, f64>, diagonal: impl Fn(usize) -> f64) {
    for (j, (target, column)) in result.chunks_exact_mut(matrix.nrows()).zip(matrix.col_iter()).enumerate() {
        let column = column.try_as_col_major().expect("column-major").as_slice();
        target.iter_mut().zip(column).for_each(|(target, entry)| *target = -entry);
        target[j] = diagonal(j);
    }
}

impl JointPosterior {
    pub fn zeros(size: usize, times: usize) -> Self {
        let (variances, covariances) = (Panel::zeros(size * size, times), Panel::zeros(size * size, times - 1));
        Self { means: Panel::zeros(size, times), variances, covariances }
    }

    /// Becomes the posterior of `processes` given `information`.
    pub fn smooth<const N: usize>(
        &mut self,
        information: &Information,
        processes: &[impl Process<N>],
        timeline: &Timeline,
        runtime: &Runtime,
    ) -> Result<JointSums> {
        let arrivals = Arrivals::new(processes, timeline);
        let (sums, diagonals) = self.find_means(information, &arrivals, runtime)?;
        self.find_variances(&diagonals, &arrivals, runtime)?;
        let (count, size) = (processes.len(), self.means.nrows());
        let trace = |t| packed::inner_product(count, information.matrices.column(t), self.variances.column(t), size);
        Ok(JointSums { uncertainty: (0..timeline.times()).map(trace).sum(), ..sums })
    }

    /// As much of [`Self::smooth`] as the likelihood needs: it leaves the variances and the uncertainty meaningless.
    pub fn smooth_means<const N: usize>(
        &mut self,
        information: &Information,
        processes: &[impl Process<N>],
        timeline: &Timeline,
        runtime: &Runtime,
    ) -> Result<JointSums> {
        Ok(self.find_means(information, &Arrivals::new(processes, timeline), runtime)?.0)
    }

    fn square(&self, t: usize) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(self.variances.column(t), self.means.nrows(), self.means.nrows())
    }

    /// Leaves in `variances` what is learnt of each time's draw: `I` less its variance, given the state before it and
    /// the readings from then on. It also gives that variance's diagonal.
    fn find_means<const N: usize>(
        &mut self,
        information: &Information,
        arrivals: &Arrivals<'_, N>,
        runtime: &Runtime,
    ) -> Result<(JointSums, Panel)> {
        let (size, times) = (self.means.nrows(), self.means.ncols());
        let [mut precision, mut inverse] = from_fn(|_| Panel::zeros(size, size));
        let mut diagonals = Panel::zeros(size, times);
        let (mut pull, mut back, mut log_determinant) = (vec![0.0; size], Blocks::<N>::new(), 0.0);
        for t in (0..times).rev() {
            runtime.check()?;
            let roots = &arrivals.at(t).roots;
            if t + 1 < times {
                back.clear();
                let onward = arrivals.at(t + 1).whitened.iter().zip(roots);
                back.extend(onward.map(|(whitened, root)| transposed(&small::product(whitened, root))));
                sandwich(&mut precision, &back, self.variances.column(t + 1), &back);
                map_vector(&mut pull, &back, self.means.column(t + 1));
            }
            let ((entries, stride), mut read) = (precision.entries_mut(), information.matrices.column(t).iter());
            for (j, (root, value)) in roots.iter().zip(information.vectors.column(t)).enumerate() {
                pull[j] += root[0][0] * value;
                for ((i, other), entry) in (j..).zip(&roots[j..]).zip(&mut read) {
                    entries[j * stride + i] += entry * root[0][0] * other[0][0];
                    entries[i * stride + j] = entries[j * stride + i];
                }
            }
            log_determinant += invert_into(&mut inverse, &precision)?;
            set_product(self.means.column_mut(t), inverse.view(), &pull);
            diagonals.view_mut().col_mut(t).copy_from(inverse.view().diagonal().column_vector());
            // Where little is learnt the difference cancels, and the equal product does not.
            let learnt = |i: usize| match inverse.column(i) {
                spread if spread[i] < 0.99 => 1.0 - spread[i],
                spread => dot(spread, precision.column(i)),
            };
            set_complement(self.variances.column_mut(t), inverse.view(), learnt);
        }

        let (mut expected, mut innovations) = (vec![0.0; size], 0.0);
        for t in 0..times {
            let Arrival { roots, whitened } = arrivals.at(t);
            map_vector(&mut expected, whitened, self.means.column(t.saturating_sub(1)));
            set_product(&mut pull, self.square(t), &expected);
            for ((state, shift), pull) in expected.iter_mut().zip(self.means.column(t)).zip(&pull) {
                innovations += (shift - pull).powi(2);
                *state += shift - pull;
            }
            map_vector(self.means.column_mut(t), roots, &expected);
        }
        Ok((JointSums { log_determinant, innovations, uncertainty: f64::NAN }, diagonals))
    }

    fn find_variances<const N: usize>(
        &mut self,
        diagonals: &Panel,
        arrivals: &Arrivals<'_, N>,
        runtime: &Runtime,
    ) -> Result<()> {
        let size = self.means.nrows();
        let [mut variance, mut gain, mut carried, mut lagged] = from_fn(|_| Panel::zeros(size, size));
        let (mut spread, mut back) = (vec![0.0; size * size], Blocks::<N>::new());
        for t in 0..self.means.ncols() {
            runtime.check()?;
            let Arrival { roots, whitened } = arrivals.at(t);
            set_complement(&mut spread, self.square(t), |i| diagonals.column(t)[i]);
            if t > 0 {
                back.clear();
                back.extend(whitened.iter().map(transposed));
                sandwich(&mut gain, roots, &spread, &back);
                lagged.set_product(&variance, gain.view().transpose(), runtime)?;
                carried.set_product(&gain, lagged.view(), runtime)?;
                for (j, target) in self.covariances.column_mut(t - 1).chunks_exact_mut(size).enumerate() {
                    target.copy_from_slice(lagged.column(j));
                }
            }
            sandwich(&mut variance, roots, &spread, roots);
            variance.entries_mut().0.iter_mut().zip(carried.entries().0).for_each(|(own, carried)| *own += carried);
            (0..size).for_each(|i| variance.column_mut(i)[i] = variance.column(i)[i].max(0.0));
            store_symmetric(self.variances.column_mut(t), &variance);
        }
        Ok(())
    }
}
