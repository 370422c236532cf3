//! The smoother for processes of several numbers each.
//!
//! An information filter runs backward, at one inversion a time. Given what it found, the state is again a Markov chain,
//! which is run forward. A state counts in units of its innovation, `x = L u`.

use super::arrival::{map_vector, sandwich, Arrival, Arrivals, Blocks};
use super::squares::{add_product, invert_into, set_complement, store, store_symmetric};
use super::{Information, JointPosterior, JointSums, Leave};
use crate::kalman::Timeline;
use crate::linalg::small::{self, transposed};
use crate::linalg::{dot, packed, Panel};
use crate::process::Process;
use crate::runtime::Runtime;
use crate::Result;
use std::array::from_fn;

/// One time's share of the posterior, which holds the filter's findings until the way forward.
struct Node<'a, const N: usize> {
    time: usize,
    /// From the time before.
    arrival: &'a Arrival<N>,
    /// First the mean of the time's draw.
    mean: &'a mut [f64],
    /// First what is learnt of the draw: `I` less its variance, given the state before and the readings from here on.
    variance: &'a mut [f64],
    /// The diagonal of that variance.
    diagonal: &'a mut [f64],
    /// With the state before.
    covariance: &'a mut [f64],
}

/// What the readings say of one time's draw.
struct Message {
    precision: Panel,
    information_vector: Vec<f64>,
    /// Of the times that have been passed.
    log_determinant: f64,
}

impl<const N: usize> Node<'_, N> {
    /// Adds the time's own readings to `message`, and finds the draw, whose variance it leaves in `inverse`.
    fn condition(&mut self, message: &mut Message, inverse: &mut Panel, information: &Information) -> Result<()> {
        let (Message { precision, information_vector, log_determinant }, roots) = (message, &self.arrival.roots);
        let ((entries, stride), mut read) = (precision.entries_mut(), information.matrices.column(self.time));
        for (j, (root, value)) in roots.iter().zip(information.vectors.column(self.time)).enumerate() {
            information_vector[j] += root[0][0] * value;
            let (column, rest) = read.split_at(roots.len() - j);
            for ((sum, entry), other) in entries[j * stride + j..].iter_mut().zip(column).zip(&roots[j..]) {
                *sum += entry * root[0][0] * other[0][0];
            }
            read = rest;
        }
        *log_determinant += invert_into(inverse, precision)?;
        self.mean.fill(0.0);
        add_product(self.mean, inverse.entries(), information_vector);
        self.diagonal.iter_mut().enumerate().for_each(|(i, entry)| *entry = inverse.column(i)[i]);
        // Where little is learnt the difference cancels, and the equal product does not. Only the precision's lower
        // triangle is complete.
        let learnt = |i: usize| match inverse.column(i) {
            spread if spread[i] < 0.99 => 1.0 - spread[i],
            spread => {
                (0..i).map(|j| spread[j] * precision.column(j)[i]).sum::<f64>()
                    + dot(&spread[i..], &precision.column(i)[i..])
            }
        };
        set_complement(self.variance, inverse.entries(), learnt);
        Ok(())
    }

    /// Sets `spread` to the variance of the draw.
    fn set_spread(&self, spread: &mut [f64]) {
        set_complement(spread, (self.variance, self.mean.len()), |i| self.diagonal[i]);
    }

    /// Becomes the state's variance, of which `carried` comes from the time before. It is left in `variance` too.
    fn finish_variance(&mut self, variance: &mut Panel, spread: &[f64], carried: &Panel) {
        sandwich(variance, &self.arrival.roots, spread, &self.arrival.roots);
        variance.entries_mut().0.iter_mut().zip(carried.entries().0).for_each(|(own, carried)| *own += carried);
        (0..self.mean.len()).for_each(|i| variance.column_mut(i)[i] = variance.column(i)[i].max(0.0));
        store_symmetric(self.variance, variance);
    }
}

pub fn smooth<const N: usize>(
    posterior: &mut JointPosterior,
    information: &Information,
    (processes, timeline): (&[impl Process<N>], &Timeline),
    leave: Leave,
    runtime: &Runtime,
) -> Result<JointSums> {
    let ((size, times), arrivals) = (posterior.means.view().shape(), Arrivals::new(processes, timeline));
    let (mut diagonals, mut covariances) = (Panel::zeros(size, times), posterior.covariances.columns_mut());
    let columns = posterior.means.columns_mut().zip(posterior.variances.columns_mut()).zip(diagonals.columns_mut());
    let nodes = columns.enumerate().map(|(time, ((mean, variance), diagonal))| {
        let covariance = if time > 0 { covariances.next() } else { None }.unwrap_or_default();
        Node { time, arrival: arrivals.at(time), mean, variance, diagonal, covariance }
    });
    let mut nodes: Vec<_> = nodes.collect();
    let log_determinant = filter(&mut nodes, information, runtime)?;
    let (innovations, mut uncertainty) = (find_means(&mut nodes), f64::NAN);
    if leave == Leave::Marginals {
        find_variances(&mut nodes, runtime)?;
        let read = |node: &Node<'_, N>| information.matrices.column(node.time);
        uncertainty =
            nodes.iter().map(|node| packed::inner_product(processes.len(), read(node), node.variance, size)).sum();
    }
    Ok(JointSums { log_determinant, innovations, uncertainty })
}

/// Runs backward, and gives the log determinant.
fn filter<const N: usize>(nodes: &mut [Node<'_, N>], information: &Information, runtime: &Runtime) -> Result<f64> {
    let size = nodes[0].mean.len();
    let mut message =
        Message { precision: Panel::zeros(size, size), information_vector: vec![0.0; size], log_determinant: 0.0 };
    let (mut inverse, mut back) = (Panel::zeros(size, size), Blocks::<N>::new());
    for t in (0..nodes.len()).rev() {
        runtime.check()?;
        let (before, node) = (&nodes[t.saturating_sub(1)].arrival.roots, &mut nodes[t]);
        node.condition(&mut message, &mut inverse, information)?;
        let whitened = node.arrival.whitened.iter();
        back.clear();
        back.extend(whitened.zip(before).map(|(whitened, root)| transposed(&small::product(whitened, root))));
        sandwich(&mut message.precision, &back, node.variance, &back);
        map_vector(&mut message.information_vector, &back, node.mean);
    }
    Ok(message.log_determinant)
}

/// Runs the means forward, and gives their squared standardised innovations.
fn find_means<const N: usize>(nodes: &mut [Node<'_, N>]) -> f64 {
    let (size, mut innovations) = (nodes[0].mean.len(), 0.0);
    let [mut before, mut expected, mut correction] = from_fn(|_| vec![0.0; size]);
    for node in nodes {
        map_vector(&mut expected, &node.arrival.whitened, &before);
        correction.fill(0.0);
        add_product(&mut correction, (node.variance, size), &expected);
        for ((state, shift), correction) in expected.iter_mut().zip(&*node.mean).zip(&correction) {
            innovations += (shift - correction).powi(2);
            *state += shift - correction;
        }
        map_vector(node.mean, &node.arrival.roots, &expected);
        before.copy_from_slice(node.mean);
    }
    innovations
}

fn find_variances<const N: usize>(nodes: &mut [Node<'_, N>], runtime: &Runtime) -> Result<()> {
    let size = nodes[0].mean.len();
    let [mut variance, mut gain, mut carried, mut lagged] = from_fn(|_| Panel::zeros(size, size));
    let mut spread = vec![0.0; size * size];
    for node in nodes {
        runtime.check()?;
        node.set_spread(&mut spread);
        sandwich(&mut gain, &node.arrival.roots, &spread, &node.arrival.backward);
        lagged.set_product(&variance, gain.view().transpose(), runtime)?;
        carried.set_product(&gain, lagged.view(), runtime)?;
        store(node.covariance, &lagged);
        node.finish_variance(&mut variance, &spread, &carried);
    }
    Ok(())
}
