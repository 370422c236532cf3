//! The times on one side of a root time, for processes of one number each.
//!
//! An information filter runs inward, at one inversion a time. Given what it found, the state is again a Markov chain,
//! `x(t) = offset + gain * (the next state inward) + a draw of variance spread`, which is run outward.

use super::squares::LIFTS;
use super::{Information, JointSums, Leave};
use crate::kalman::Timeline;
use crate::lanes::{dispatch, MAX_LANES};
use crate::linalg::squares::{Part, Shape, Square};
use crate::linalg::{packed, Panel};
use crate::process::{Move, Process};
use crate::runtime::Runtime;
use crate::{Error, Result};
use faer::Accum;
use pulp::{Simd, WithSimd};

/// The processes and their readings.
pub struct Problem<'a> {
    information: &'a Information,
    timeline: &'a Timeline,
    /// Each process's transition and its innovation's precision: a column for the start, then one for each length.
    decays: Panel,
    precisions: Panel,
    /// Of each column of those precisions.
    log_determinants: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new<const N: usize>(
        information: &'a Information,
        processes: &[impl Process<N>],
        timeline: &'a Timeline,
    ) -> Self {
        let [mut decays, mut precisions] = [(); 2].map(|()| Panel::zeros(processes.len(), timeline.lengths.len() + 1));
        let mut log_determinants = Vec::new();
        for (column, step) in [None].into_iter().chain(timeline.lengths.iter().copied().map(Some)).enumerate() {
            for (l, process) in processes.iter().enumerate() {
                let Move { transition, innovation } = Move::into_time(process, step);
                decays.column_mut(column)[l] = transition[0][0];
                precisions.column_mut(column)[l] = innovation[0][0].max(1e-250).recip();
            }
            log_determinants.push(precisions.column(column).iter().map(|precision| precision.ln()).sum());
        }
        Self { information, timeline, decays, precisions, log_determinants }
    }

    /// The sums of the root, at time `t`.
    pub fn at_root(&self, t: usize, [mean, variance]: [&[f64]; 2], log_determinant: f64) -> JointSums {
        let (priors, read) = (self.precisions.column(0), self.information.matrices.column(t));
        let innovations = priors.iter().zip(mean).map(|(prior, mean)| prior * mean * mean).sum();
        let uncertainty = packed::inner_product(priors.len(), read, variance, priors.len());
        JointSums { log_determinant, innovations, uncertainty }
    }

    /// The column of the move between times `t - 1` and `t`.
    #[inline(always)]
    fn arrival(&self, t: usize) -> usize {
        t.checked_sub(1).map_or(0, |before| self.timeline.groups[before] + 1)
    }
}

/// A panel's columns, each with all that follows it, so that a vector may be read across its end.
#[derive(Clone, Copy)]
struct Tails<'a>(&'a [f64], usize);

impl<'a> Tails<'a> {
    fn of(panel: &'a Panel) -> Self {
        Self(panel.entries().0, panel.entries().1)
    }

    #[inline(always)]
    fn at(self, column: usize) -> &'a [f64] {
        &self.0[column * self.1..]
    }
}

/// What the readings say of one time's state.
pub struct Message {
    /// Its columns follow one another, and only its lower triangle counts.
    precision: Vec<f64>,
    /// Padded.
    information_vector: Vec<f64>,
    /// Of the times that have been passed.
    pub log_determinant: f64,
}

impl Message {
    pub fn none(size: usize) -> Self {
        Self {
            precision: vec![0.0; size * size],
            information_vector: vec![0.0; size + MAX_LANES],
            log_determinant: 0.0,
        }
    }

    pub fn plus(mut self, other: &Self) -> Self {
        let precisions = self.precision.iter_mut().zip(&other.precision);
        precisions
            .chain(self.information_vector.iter_mut().zip(&other.information_vector))
            .for_each(|(sum, part)| *sum += part);
        Self { log_determinant: self.log_determinant + other.log_determinant, ..self }
    }
}

/// Which way an arm runs from the root.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Earlier,
    /// The root itself, which is an arm of one time that follows nothing.
    Root,
    Later,
}

/// Neighbouring columns of a panel, with their padding.
pub struct Columns<'a>(&'a mut [f64], usize);

impl<'a> Columns<'a> {
    /// Those before `first`, the `count` from there, and the rest.
    pub fn split(panel: &'a mut Panel, first: usize, count: usize) -> [Self; 3] {
        let (entries, stride) = panel.entries_mut();
        let (before, rest) = entries.split_at_mut(first * stride);
        let (own, after) = rest.split_at_mut(count * stride);
        [before, own, after].map(|part| Self(part, stride))
    }

    #[inline(always)]
    pub fn at(&mut self, column: usize) -> &mut [f64] {
        &mut self.0[column * self.1..][..self.1]
    }
}

/// An arm's columns of the posterior, in order of time. They hold the chain until the way out.
pub struct Arm<'a> {
    pub problem: &'a Problem<'a>,
    pub side: Side,
    pub times: std::ops::Range<usize>,
    pub means: Columns<'a>,
    pub variances: Columns<'a>,
    /// With the next time inward.
    pub covariances: Columns<'a>,
}

impl Arm<'_> {
    /// Carries `message` from the arm's far end to the root.
    pub fn filter(&mut self, message: Message, runtime: &Runtime) -> Result<Message> {
        dispatch(Inward { arm: self, message, runtime })
    }

    /// Runs the chain from the `root`'s mean and variance, and gives the arm's innovations and uncertainty.
    pub fn spread(&mut self, root: [&[f64]; 2], leave: Leave, runtime: &Runtime) -> Result<JointSums> {
        dispatch(Outward { arm: self, root, leave, runtime })
    }

    /// The place in the arm that is `distance` from the root, its time, and the later time of its step inward.
    #[inline(always)]
    fn node(&self, distance: usize) -> (usize, usize, usize) {
        let at = if self.side == Side::Earlier { self.times.len() - 1 - distance } else { distance };
        let t = self.times.start + at;
        (at, t, if self.side == Side::Root { 0 } else { t + usize::from(self.side == Side::Earlier) })
    }
}

struct Inward<'a, 'b> {
    arm: &'a mut Arm<'b>,
    message: Message,
    runtime: &'a Runtime,
}

impl WithSimd for Inward<'_, '_> {
    type Output = Result<Message>;

    /// With `B` the transition times its precision, the gain is `spread * B`. The precision that is
    /// passed on is the prior's share less `B * gain`.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<Message> {
        let shape = Shape { simd, size: self.arm.problem.decays.nrows() };
        let (Self { arm, mut message, runtime }, mut room) = (self, Vec::new());
        let (problem, size, height) = (arm.problem, shape.size, shape.height());
        let Information { matrices, vectors } = problem.information;
        let [matrices, vectors, decays, priors] =
            [matrices, vectors, &problem.decays, &problem.precisions].map(Tails::of);
        let [mut precision, mut spread, mut gain] = shape.squares(&mut room);
        let [mut ties, mut diagonal] = [(); 2].map(|()| message.information_vector.clone());
        let (information_vector, ties, diagonal) =
            (&mut message.information_vector[..], &mut ties[..], &mut diagonal[..size]);
        precision.load(&message.precision);
        for distance in (0..arm.times.len()).rev() {
            runtime.check()?;
            let (at, t, later) = arm.node(distance);
            let (arrival, offset) = (problem.arrival(later), arm.means.at(at));
            let (decays, priors) = (decays.at(arrival), priors.at(arrival));
            spread.load_lower(matrices.at(t));
            for j in 0..size {
                for v in shape.lower(j) {
                    precision.set(v, j, precision.get(v, j) + spread.get(v, j));
                }
            }
            message.log_determinant +=
                set_spread(shape, &mut spread, &precision, priors)? - problem.log_determinants[arrival];
            for v in 0..height {
                shape.set(information_vector, v, shape.get(information_vector, v) + shape.get(vectors.at(t), v));
                shape.set(ties, v, shape.get(decays, v) * shape.get(priors, v));
            }
            for v in 0..height {
                shape.set(offset, v, spread.apply(information_vector, v));
            }
            spread.store(arm.variances.at(at));
            if arm.side == Side::Root {
                break;
            }
            for v in 0..height {
                shape.set(information_vector, v, shape.get(ties, v) * shape.get(offset, v));
            }
            for (j, diagonal) in diagonal.iter_mut().enumerate() {
                let learnt = match spread.entry(j, j) * priors[j] {
                    left if left < 0.99 => 1.0 - left,
                    // Where little is learnt the difference cancels, and the equal product does not.
                    _ => (0..size).map(|i| spread.entry(i, j) * precision.entry(i.max(j), i.min(j))).sum(),
                };
                *diagonal = ties[j] * (decays[j] * learnt);
            }
            for v in 0..height {
                let rows = shape.splat(0.0) - shape.get(ties, v);
                for (j, &tie) in ties[..size].iter().enumerate() {
                    let own = spread.get(v, j) * shape.splat(tie);
                    gain.set(v, j, own);
                    precision.set(v, j, rows * own);
                }
            }
            for (j, &diagonal) in diagonal.iter().enumerate() {
                precision.set_entry(j, j, diagonal);
            }
            gain.store(arm.covariances.at(at));
        }
        precision.store(&mut message.precision);
        Ok(message)
    }
}

/// Sets `spread` to the inverse of `precision` plus the diagonal `priors`, and gives that sum's log determinant.
#[inline(always)]
fn set_spread<'a, S: Simd>(
    shape: Shape<S>,
    spread: &mut Square<'a, S>,
    precision: &Square<'a, S>,
    priors: &[f64],
) -> Result<f64> {
    for lift in &LIFTS {
        let lift = lift.max(shape.size as f64 * f64::EPSILON);
        spread.copy_from(precision);
        for (j, prior) in priors[..shape.size].iter().enumerate() {
            let own = precision.entry(j, j);
            spread.set_entry(j, j, own + (lift * own.abs() + prior));
        }
        if let Some(log_determinant) = spread.invert() {
            return Ok(log_determinant);
        }
    }
    Err(Error::Decomposition("filter's inverse"))
}

struct Outward<'a, 'b> {
    arm: &'a mut Arm<'b>,
    root: [&'a [f64]; 2],
    leave: Leave,
    runtime: &'a Runtime,
}

impl WithSimd for Outward<'_, '_> {
    type Output = Result<JointSums>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Result<JointSums> {
        let shape = Shape { simd, size: self.arm.problem.decays.nrows() };
        let (Self { arm, root, leave, runtime }, mut room) = (self, Vec::new());
        let (problem, [mut variance, mut gain, mut lagged]) = (arm.problem, shape.squares(&mut room));
        let [matrices, decays, priors] =
            [&problem.information.matrices, &problem.decays, &problem.precisions].map(Tails::of);
        let (mut inner, [mut innovations, mut uncertainty]) = (root[0].to_vec(), [shape.splat(0.0); 2]);
        variance.load(root[1]);
        for distance in 0..arm.times.len() {
            runtime.check()?;
            let (at, t, later) = arm.node(distance);
            let (arrival, mean) = (problem.arrival(later), arm.means.at(at));
            gain.load(arm.covariances.at(at));
            for v in 0..shape.height() {
                let state = shape.get(mean, v) + gain.apply(&inner, v);
                let step = state - shape.get(decays.at(arrival), v) * shape.get(&inner, v);
                innovations = (step * shape.get(priors.at(arrival), v)).mul_add(step, innovations);
                shape.set(mean, v, state);
            }
            for v in 0..shape.height() {
                shape.set(&mut inner, v, shape.get(mean, v));
            }
            if leave != Leave::Marginals {
                continue;
            }
            // The covariance has the earlier time in its rows.
            if arm.side == Side::Earlier {
                lagged.multiply(Part::Whole, Accum::Replace, &gain, variance.view());
                variance.load(arm.variances.at(at));
                variance.multiply(Part::Lower, Accum::Add, &lagged, gain.view().transpose());
            } else {
                lagged.multiply(Part::Whole, Accum::Replace, &variance, gain.view().transpose());
                variance.load(arm.variances.at(at));
                variance.multiply(Part::Lower, Accum::Add, &gain, lagged.view());
            }
            for j in 0..shape.size {
                if variance.entry(j, j) < 0.0 {
                    variance.set_entry(j, j, 0.0);
                }
            }
            gain.load_lower(matrices.at(t));
            uncertainty = uncertainty + gain.trace_with(&variance);
            variance.mirror();
            lagged.store(arm.covariances.at(at));
            variance.store(arm.variances.at(at));
        }
        Ok(JointSums { log_determinant: 0.0, innovations: innovations.sum(), uncertainty: uncertainty.sum() })
    }
}
