//! The filter and smoother for a [`VectorProcess`], whose transition may be full and whose innovations may be singular.
//!
//! As in [`super::independent::posterior`], an information filter runs backward, and the state is then a Markov chain
//! that is run forward. Where the readings and the steps repeat, the chain settles and its links are shared.

use super::Timeline;
use crate::linalg::{multiply_here, packed, symmetric_eigen, Panel};
use crate::process::{VectorMove, VectorProcess};
use crate::runtime::Runtime;
use crate::Result;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, ColRef, Mat, MatRef, Scale};

/// What the readings say of the first numbers of the state, with a column for each time.
#[derive(Clone, Copy)]
pub struct Seen<'a> {
    /// `U'WU`: packed, or its diagonal if it has no other entries.
    pub matrices: &'a Panel,
    /// `U'Wy`.
    pub vectors: &'a Panel,
    /// What multiplies both.
    pub precision: f64,
    pub timeline: &'a Timeline,
}

impl Seen<'_> {
    pub fn is_diagonal(&self) -> bool {
        self.matrices.nrows() == self.vectors.nrows()
    }

    pub fn matrix(&self, t: usize, i: usize, j: usize) -> f64 {
        let column = self.matrices.column(t);
        let entry = match self.is_diagonal() {
            true => f64::from(i == j) * column[i],
            false => column[packed::index(self.vectors.nrows(), i, j)],
        };
        self.precision * entry
    }

    /// The matrix at `t`, filled up with zeros to the `size` of the state.
    fn whole_matrix(&self, t: usize, size: usize) -> Mat<f64> {
        Mat::from_fn(size, size, |i, j| if i.max(j) < self.vectors.nrows() { self.matrix(t, i, j) } else { 0.0 })
    }

    fn add_vector(&self, t: usize, sum: &mut [f64]) {
        sum.iter_mut().zip(self.vectors.column(t)).for_each(|(sum, entry)| *sum += self.precision * entry);
    }
}

/// The move into the first time, and then one for each length of step.
struct Moves<'a>(Vec<VectorMove>, &'a Timeline);

impl<'a> Moves<'a> {
    fn new(process: &dyn VectorProcess, timeline: &'a Timeline) -> Self {
        let steps = [None].into_iter().chain(timeline.lengths.iter().copied().map(Some));
        Self(steps.map(|step| process.move_into(step)).collect(), timeline)
    }

    fn index(&self, t: usize) -> usize {
        t.checked_sub(1).map_or(0, |before| self.1.groups[before] + 1)
    }

    fn at(&self, t: usize) -> &VectorMove {
        &self.0[self.index(t)]
    }

    fn size(&self) -> usize {
        self.0[0].transition.nrows()
    }
}

/// With `A` and `Q` a time's move, and `P` the precision that the readings from then on give its state.
struct Link {
    /// `inv(I + Q P)`.
    shrink: Mat<f64>,
    /// The move, given those readings.
    given: VectorMove,
    /// `inv(inv(P) + Q)`, and that times `A`.
    precision: Mat<f64>,
    carried: Mat<f64>,
    log_determinant: f64,
}

impl Link {
    fn new(VectorMove { transition, innovation }: &VectorMove, known: &Mat<f64>) -> Self {
        let size = known.nrows();
        let factors = (innovation * known + Mat::<f64>::identity(size, size)).partial_piv_lu();
        let (shrink, log_determinant) = (factors.inverse(), (0..size).map(|i| factors.U()[(i, i)].abs().ln()).sum());
        let given = VectorMove { transition: &shrink * transition, innovation: symmetric(&shrink * innovation) };
        let precision = symmetric(known * &shrink);
        Self { carried: &precision * transition, shrink, given, precision, log_determinant }
    }
}

fn symmetric(matrix: Mat<f64>) -> Mat<f64> {
    (&matrix + matrix.transpose()) * Scale(0.5)
}

/// Whether a recursion of covariances has stopped changing, to rounding.
fn settled(before: &Mat<f64>, after: &Mat<f64>) -> bool {
    let near = |(i, j)| (after[(i, j)] - before[(i, j)]).powi(2) <= 1e-29 * after[(i, i)] * after[(j, j)];
    packed::pairs(before.nrows()).all(near)
}

/// Adds `sign * matrix * vector`. A call into faer would take longer than a small one.
fn add_product(sum: &mut [f64], sign: f64, matrix: MatRef<'_, f64>, vector: &[f64]) {
    for (column, entry) in matrix.col_iter().zip(vector) {
        sum.iter_mut().zip(column.iter()).for_each(|(sum, own)| *sum += sign * entry * own);
    }
}

pub struct VectorPosterior {
    /// Of the whole state, with a column for each time.
    pub means: Panel,
    /// The log determinant of the readings' covariance, less that of their noise.
    pub log_determinant: f64,
    /// The slope of the log-likelihood in the mean of each time's innovation.
    scores: Panel,
    links: Vec<Link>,
    link_at: Vec<usize>,
}

/// The slopes of the log-likelihood, where every step has the same move.
pub struct Slopes {
    pub transition: Mat<f64>,
    pub innovation: Mat<f64>,
    pub start: Mat<f64>,
    /// The mean information in the mean of an innovation.
    pub information: Mat<f64>,
}

impl VectorPosterior {
    pub fn new(process: &dyn VectorProcess, seen: Seen<'_>, runtime: &Runtime) -> Result<Self> {
        let (moves, times) = (Moves::new(process, seen.timeline), seen.timeline.times());
        let size = moves.size();
        let (mut means, mut scores) = (Panel::zeros(size, times), Panel::zeros(size, times));
        let (mut links, mut link_at, mut log_determinant) = (Vec::new(), vec![0; times], 0.0);
        let (mut later, mut vector, mut steady) = (Mat::zeros(size, size), vec![0.0; size], false);
        for t in (0..times).rev() {
            let repeats =
                || moves.index(t) == moves.index(t + 1) && seen.matrices.column(t) == seen.matrices.column(t + 1);
            if !(steady && repeats()) {
                runtime.check()?;
                let link = Link::new(moves.at(t), &(seen.whole_matrix(t, size) + &later));
                let earlier = symmetric(moves.at(t).transition.transpose() * &link.carried);
                (steady, later) = (settled(&later, &earlier), earlier);
                links.push(link);
            }
            link_at[t] = links.len() - 1;
            let link = &links[link_at[t]];
            log_determinant += link.log_determinant;
            seen.add_vector(t, &mut vector);
            add_product(means.column_mut(t), 1.0, link.given.innovation.as_ref(), &vector);
            add_product(scores.column_mut(t), 1.0, link.shrink.transpose(), &vector);
            vector.fill(0.0);
            add_product(&mut vector, 1.0, moves.at(t).transition.transpose(), scores.column(t));
        }
        for t in 1..times {
            vector.copy_from_slice(means.column(t - 1));
            add_product(means.column_mut(t), 1.0, links[link_at[t]].given.transition.as_ref(), &vector);
            add_product(scores.column_mut(t), -1.0, links[link_at[t]].carried.as_ref(), &vector);
        }
        Ok(Self { means, log_determinant, scores, links, link_at })
    }

    /// Shows `visit` each time with the state's variance there.
    pub fn for_each_variance(&self, runtime: &Runtime, mut visit: impl FnMut(usize, &Mat<f64>)) -> Result<()> {
        let (mut variance, mut steady) = (Mat::zeros(self.means.nrows(), self.means.nrows()), false);
        for (t, &link) in self.link_at.iter().enumerate() {
            if !(steady && link == self.link_at[t - 1]) {
                runtime.check()?;
                let next = self.links[link].given.spread(&variance);
                (steady, variance) = (settled(&variance, &next), next);
            }
            visit(t, &variance);
        }
        Ok(())
    }

    /// The covariance of the state at `t`, whose variance is given, with the next.
    pub fn covariance(&self, t: usize, variance: &Mat<f64>) -> Mat<f64> {
        variance * self.links[self.link_at[t + 1]].given.transition.transpose()
    }

    /// The exact slopes, by Fisher's identity. Nothing inverts an innovation's covariance, so it may vanish.
    pub fn slopes(&self, runtime: &Runtime) -> Result<Slopes> {
        let (size, steps) = (self.means.nrows(), self.link_at.len() - 1);
        let (scores, zeros) = (self.scores.view().subcols(1, steps), || Mat::<f64>::zeros(size, size));
        let (mut transition, mut information) = (scores * self.means.view().subcols(0, steps).transpose(), zeros());
        let (mut variances, mut run) = (zeros(), 0.0);
        self.for_each_variance(runtime, |t, variance| {
            let Some(&index) = self.link_at.get(t + 1) else { return };
            variances += variance;
            run += 1.0;
            if self.link_at.get(t + 2) != Some(&index) {
                let (link, spread) = (&self.links[index], &self.links[index].carried * &variances);
                information += &link.precision * Scale(run) - &spread * link.carried.transpose();
                transition -= spread;
                variances.fill(0.0);
                run = 0.0;
            }
        })?;
        let first = self.scores.view().subcols(0, 1);
        Ok(Slopes {
            transition,
            innovation: (scores * scores.transpose() - &information) * Scale(0.5),
            start: (first * first.transpose() - &self.links[self.link_at[0]].precision) * Scale(0.5),
            information: information * Scale((steps as f64).recip()),
        })
    }
}

/// Shows `visit` each time with the state's mean and variance, given the readings before it or, `with_present`, up
/// to it.
pub fn filter(
    process: &dyn VectorProcess,
    seen: Seen<'_>,
    with_present: bool,
    runtime: &Runtime,
    mut visit: impl FnMut(usize, &[f64], &Mat<f64>),
) -> Result<()> {
    let moves = Moves::new(process, seen.timeline);
    let size = moves.size();
    let (mut mean, mut variance) = (Mat::<f64>::zeros(size, 1), Mat::zeros(size, size));
    for t in 0..seen.timeline.times() {
        runtime.check()?;
        (mean, variance) = (&moves.at(t).transition * &mean, moves.at(t).spread(&variance));
        if !with_present {
            visit(t, mean.col_as_slice(0), &variance);
        }
        let known = seen.whole_matrix(t, size);
        let mut error = -(&known * &mean);
        seen.add_vector(t, error.col_as_slice_mut(0));
        let shrink = (&variance * &known + Mat::<f64>::identity(size, size)).partial_piv_lu().inverse();
        variance = symmetric(shrink * &variance);
        mean += &variance * error;
        if with_present {
            visit(t, mean.col_as_slice(0), &variance);
        }
    }
    Ok(())
}

/// The path of the state whose innovations are made from the standard `normals`, which have a column for each time.
pub fn draw(
    process: &dyn VectorProcess,
    timeline: &Timeline,
    normals: MatRef<'_, f64>,
    runtime: &Runtime,
) -> Result<Mat<f64>> {
    let moves = Moves::new(process, timeline);
    let root = |own: &VectorMove| {
        let (values, vectors) = symmetric_eigen(own.innovation.as_ref(), runtime)?;
        let roots: Vec<f64> = values.into_iter().map(f64::sqrt).collect();
        Ok(vectors * ColRef::from_slice(&roots).as_diagonal())
    };
    let roots = moves.0.iter().map(root).collect::<Result<Vec<_>>>()?;
    let (mut path, mut state) = (Mat::zeros(moves.size(), timeline.times()), Mat::<f64>::zeros(moves.size(), 1));
    for t in 0..timeline.times() {
        runtime.check()?;
        state = &moves.at(t).transition * state;
        multiply_here(state.as_mut(), Accum::Add, roots[moves.index(t)].as_ref(), normals.subcols(t, 1));
        path.subcols_mut(t, 1).copy_from(&state);
    }
    Ok(path)
}
