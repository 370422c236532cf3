//! The times on one side of a root time, from the root outward.
//!
//! An information filter runs inward, at one inversion a time. Given what it found, the state is again a Markov chain,
//! which is run outward.

use super::arrival::{map_vector, sandwich, set_gain, Arrival, Blocks};
use super::links::Links;
use super::squares::{add_product, dot, invert_into, set_complement, store, store_symmetric, store_transposed};
use super::Information;
use crate::linalg::small::{self, transposed};
use crate::linalg::Panel;
use crate::runtime::Runtime;
use crate::Result;
use std::array::from_fn;

/// One time's share of the posterior, which holds the filter's findings until the way out.
pub struct Node<'a, const N: usize> {
    pub time: usize,
    /// From the next time inward.
    pub arrival: &'a Arrival<N>,
    /// First the mean of the time's draw.
    pub mean: &'a mut [f64],
    /// First what is learnt of the draw: `I` less its variance, given the next state inward and the readings outward.
    pub variance: &'a mut [f64],
    /// The diagonal of that variance.
    pub diagonal: &'a mut [f64],
    /// With the next state inward. First, how any link shifts the draw.
    pub covariance: &'a mut [f64],
}

/// What the readings say of one time's draw.
pub struct Message {
    precision: Panel,
    pull: Vec<f64>,
    /// Of the times that have been passed.
    pub log_determinant: f64,
}

impl Message {
    pub fn add(&mut self, other: &Self) {
        let precisions = self.precision.entries_mut().0.iter_mut().zip(other.precision.entries().0);
        precisions.chain(self.pull.iter_mut().zip(&other.pull)).for_each(|(sum, part)| *sum += part);
        self.log_determinant += other.log_determinant;
    }
}

impl<const N: usize> Node<'_, N> {
    /// Adds the time's own readings to `message`, and finds the draw, whose variance it leaves in `inverse`.
    pub fn condition(&mut self, message: &mut Message, inverse: &mut Panel, information: &Information) -> Result<()> {
        let (Message { precision, pull, log_determinant }, roots) = (message, &self.arrival.roots);
        let ((entries, stride), mut read) = (precision.entries_mut(), information.matrices.column(self.time));
        for (j, (root, value)) in roots.iter().zip(information.vectors.column(self.time)).enumerate() {
            pull[j] += root[0][0] * value;
            let (column, rest) = read.split_at(roots.len() - j);
            for ((sum, entry), other) in entries[j * stride + j..].iter_mut().zip(column).zip(&roots[j..]) {
                *sum += entry * root[0][0] * other[0][0];
            }
            read = rest;
        }
        *log_determinant += invert_into(inverse, precision)?;
        self.mean.fill(0.0);
        add_product(self.mean, inverse.entries(), pull);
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
    pub fn set_spread(&self, spread: &mut [f64]) {
        set_complement(spread, (self.variance, self.mean.len()), |i| self.diagonal[i]);
    }

    /// Becomes the state's variance, of which `carried` comes from the time inward. It is left in `variance` too.
    pub fn finish_variance(&mut self, variance: &mut Panel, spread: &[f64], carried: &Panel) {
        sandwich(variance, &self.arrival.roots, spread, &self.arrival.roots);
        variance.entries_mut().0.iter_mut().zip(carried.entries().0).for_each(|(own, carried)| *own += carried);
        (0..self.mean.len()).for_each(|i| variance.column_mut(i)[i] = variance.column(i)[i].max(0.0));
        store_symmetric(self.variance, variance);
    }
}

pub struct Arm<'a, const N: usize> {
    pub nodes: Vec<Node<'a, N>>,
    /// Whether it runs back in time.
    pub reversed: bool,
    pub links: Option<&'a Panel>,
}

impl<const N: usize> Arm<'_, N> {
    /// Runs inward, and gives the message to the `root`.
    pub fn filter(&mut self, root: &Arrival<N>, information: &Information, runtime: &Runtime) -> Result<Message> {
        let size = N * root.roots.len();
        let mut message = Message { precision: Panel::zeros(size, size), pull: vec![0.0; size], log_determinant: 0.0 };
        let (mut inverse, mut back) = (Panel::zeros(size, size), Blocks::<N>::new());
        let mut links = self.links.map(|blocks| Links::new(blocks, size));
        for at in (0..self.nodes.len()).rev() {
            runtime.check()?;
            let inner = &at.checked_sub(1).map_or(root, |inner| self.nodes[inner].arrival).roots;
            let node = &mut self.nodes[at];
            node.condition(&mut message, &mut inverse, information)?;
            let Arrival { roots, whitened, .. } = node.arrival;
            back.clear();
            back.extend(whitened.iter().zip(inner).map(|(whitened, root)| transposed(&small::product(whitened, root))));
            sandwich(&mut message.precision, &back, node.variance, &back);
            map_vector(&mut message.pull, &back, node.mean);
            if let Some(links) = &mut links {
                links.arrive(node.time + usize::from(self.reversed), &inverse, |l| roots[l][0][0]);
                let scales = |l: usize| (inner[l][0][0], whitened[l][0][0]);
                links.pass_back(&mut message.precision, &mut message.pull, node.mean, scales);
                store(node.covariance, links.shift());
            }
        }
        Ok(message)
    }

    /// Runs the means outward from the `root`'s, and gives their squared standardised innovations.
    pub fn find_means(&mut self, root: &[f64]) -> f64 {
        let (size, mut inner, mut innovations) = (root.len(), root, 0.0);
        let [mut expected, mut pull] = from_fn(|_| vec![0.0; size]);
        for node in &mut self.nodes {
            map_vector(&mut expected, &node.arrival.whitened, inner);
            pull.fill(0.0);
            add_product(&mut pull, (node.variance, size), &expected);
            if self.links.is_some() {
                add_product(&mut pull, (node.covariance, size), inner);
            }
            for ((state, shift), pull) in expected.iter_mut().zip(&*node.mean).zip(&pull) {
                innovations += (shift - pull).powi(2);
                *state += shift - pull;
            }
            map_vector(node.mean, &node.arrival.roots, &expected);
            inner = node.mean;
        }
        innovations
    }

    /// Runs the variances outward from the root's `variance`.
    pub fn find_variances(&mut self, mut variance: Panel, runtime: &Runtime) -> Result<()> {
        let size = variance.nrows();
        let ([mut gain, mut carried, mut lagged], mut spread) =
            (from_fn(|_| Panel::zeros(size, size)), vec![0.0; size * size]);
        for node in &mut self.nodes {
            runtime.check()?;
            node.set_spread(&mut spread);
            set_gain(&mut gain, node.arrival, &spread, self.links.map(|_| &*node.covariance));
            lagged.set_product(&variance, gain.view().transpose(), runtime)?;
            carried.set_product(&gain, lagged.view(), runtime)?;
            (if self.reversed { store_transposed } else { store })(node.covariance, &lagged);
            node.finish_variance(&mut variance, &spread, &carried);
        }
        Ok(())
    }
}
