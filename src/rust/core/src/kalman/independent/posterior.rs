//! The whole state's posterior.
//!
//! An information filter runs backward. Given what it found, the state is again a Markov chain, which is run forward.
//! Variances are then sums, so nothing cancels when the start is vague or the innovations slight.

use crate::kalman::Timeline;
use crate::linalg::small::{apply, inverse, product, transposed, Square};
use crate::process::{Move, Process};
use std::array::from_fn;

/// The state at one time, given every reading.
#[derive(Clone, Copy)]
pub struct Marginal<const N: usize> {
    pub mean: [f64; N],
    pub variance: Square<f64, N>,
    /// With the next time's state, which is in the columns. It is zero at the last time.
    pub covariance: Square<f64, N>,
}

/// `reading` gives the value and the weight at each time.
pub fn posterior<const N: usize>(
    process: &impl Process<N>,
    timeline: &Timeline,
    reading: impl Fn(usize) -> (f64, f64),
) -> Vec<Marginal<N>> {
    varying_posterior(timeline.times(), timeline.moves(process), reading)
}

/// The same for a process whose move into each of the `times` is given.
pub fn varying_posterior<const N: usize>(
    times: usize,
    mut move_into: impl FnMut(usize) -> Move<f64, N>,
    reading: impl Fn(usize) -> (f64, f64),
) -> Vec<Marginal<N>> {
    let (mut precision, mut information_vector) = ([[0.0; N]; N], [0.0; N]);
    let mut chain = Vec::with_capacity(times);
    for t in (0..times).rev() {
        let (Move { transition, innovation }, (value, weight)) = (move_into(t), reading(t));
        (precision[0][0], information_vector[0]) = (precision[0][0] + weight, information_vector[0] + weight * value);
        let mut stiffness = product(&innovation, &precision);
        (0..N).for_each(|i| stiffness[i][i] += 1.0);
        let shrink = inverse(stiffness);
        let given =
            Move { transition: product(&shrink, &transition), innovation: product(&innovation, &transposed(&shrink)) };
        chain.push((given, apply(&given.innovation, &information_vector)));
        precision = product(&transposed(&transition), &product(&precision, &given.transition));
        information_vector = apply(&transposed(&given.transition), &information_vector);
    }

    let mut marginals: Vec<Marginal<N>> = Vec::with_capacity(chain.len());
    let mut current = Marginal { mean: [0.0; N], variance: [[0.0; N]; N], covariance: [[0.0; N]; N] };
    for (given, shift) in chain.iter().rev() {
        if let Some(earlier) = marginals.last_mut() {
            earlier.covariance = product(&earlier.variance, &transposed(&given.transition));
        }
        let carried = apply(&given.transition, &current.mean);
        (current.mean, current.variance) = (from_fn(|i| carried[i] + shift[i]), given.spread(&current.variance));
        marginals.push(current);
    }
    marginals
}
