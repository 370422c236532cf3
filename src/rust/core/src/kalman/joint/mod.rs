//! The filter and smoother for processes that the readings couple.
//!
//! The readings enter in information form, so a time costs the cube of the state's size however many series there are.
//! A state counts in units of its innovation, `x = L u`, and holds the first number of every process, then the second
//! of every process, and so on.
//!
//! Processes that look the same backward in time are smoothed from both ends to the middle and back, on two threads.

mod arm;
mod arrival;
mod chain;
mod links;
mod squares;

use super::Timeline;
use crate::linalg::{packed, Panel};
use crate::process::Process;
use crate::runtime::Runtime;
use crate::Result;
use arm::{Arm, Node};
use arrival::{map_vector, sandwich, set_gain, Arrivals};
pub use chain::Chain;
use squares::store;

/// With fewer times, a second thread costs more than it saves.
const LEAST_HALVED: usize = 32;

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

/// What a smoother leaves in the posterior's variances and covariances.
#[derive(Clone, Copy, PartialEq)]
enum Leave {
    Nothing,
    Marginals,
    /// The spreads and gains of a [`Chain`].
    Chain,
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
        let sums = self.run((information, None), processes, timeline, Leave::Marginals, runtime)?;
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
        self.run((information, None), processes, timeline, Leave::Nothing, runtime)
    }

    /// [`Self::smooth`] for noise that persists, and so `links` each time to the one before: column `t` is the packed
    /// block of the precision between the two. Gives the log determinant of [`JointSums`].
    pub fn smooth_linked(
        &mut self,
        (information, links): (&Information, &Panel),
        processes: &[impl Process<1>],
        timeline: &Timeline,
        runtime: &Runtime,
    ) -> Result<f64> {
        Ok(self.run((information, Some(links)), processes, timeline, Leave::Marginals, runtime)?.log_determinant)
    }

    /// The posterior of [`Self::smooth_linked`] as a Markov chain.
    pub fn chain(
        (information, links): (&Information, &Panel),
        processes: &[impl Process<1>],
        timeline: &Timeline,
        runtime: &Runtime,
    ) -> Result<Chain> {
        let mut posterior = Self::zeros(processes.len(), timeline.times());
        posterior.run((information, Some(links)), processes, timeline, Leave::Chain, runtime)?;
        Ok(Chain { means: posterior.means, spreads: posterior.variances, gains: posterior.covariances })
    }

    fn run<const N: usize>(
        &mut self,
        (information, links): (&Information, Option<&Panel>),
        processes: &[impl Process<N>],
        timeline: &Timeline,
        leave: Leave,
        runtime: &Runtime,
    ) -> Result<JointSums> {
        let ((size, times), arrivals) = (self.means.view().shape(), Arrivals::new(processes, timeline));
        let halved = leave != Leave::Chain && times >= LEAST_HALVED && processes.iter().all(Process::is_reversible);
        let (middle, mut diagonals) = (if halved { times / 2 } else { 0 }, Panel::zeros(size, times));
        let mut covariances = self.covariances.columns_mut();
        let columns = self.means.columns_mut().zip(self.variances.columns_mut()).zip(diagonals.columns_mut());
        let mut nodes = columns.enumerate().map(|(time, ((mean, variance), diagonal))| {
            let (arrival, covariance) = match time == middle {
                true => (arrivals.at(0), None),
                false => (arrivals.at(time + usize::from(time < middle)), covariances.next()),
            };
            Node { time, arrival, mean, variance, diagonal, covariance: covariance.unwrap_or_default() }
        });
        let mut earlier = Arm { nodes: nodes.by_ref().take(middle).collect(), reversed: true, links };
        earlier.nodes.reverse();
        let mut root = nodes.next().expect("there is a time");
        let mut arms = vec![Arm { nodes: nodes.collect(), reversed: false, links }];
        arms.extend(halved.then_some(earlier));

        let mut messages =
            runtime.map(arms.iter_mut().collect(), |arm| arm.filter(root.arrival, information, runtime))?;
        let (mut message, mut square) = (messages.swap_remove(0), Panel::zeros(size, size));
        messages.iter().for_each(|other| message.add(other));
        root.condition(&mut message, &mut square, information)?;
        let (draw, mut spread) = (root.mean.to_vec(), vec![0.0; size * size]);
        map_vector(root.mean, &root.arrival.roots, &draw);
        root.set_spread(&mut spread);
        root.finish_variance(&mut square, &spread, &Panel::zeros(size, size));
        let innovations = runtime.map(arms.iter_mut().collect(), |arm| {
            let innovations = arm.find_means(root.mean);
            match leave {
                Leave::Nothing => {}
                Leave::Marginals => arm.find_variances(square.clone(), runtime)?,
                Leave::Chain => drop(runtime.map(arm.nodes.chunks_mut(128).collect(), |nodes| link_up(nodes, size))?),
            }
            Ok(innovations)
        })?;
        let innovations = innovations.iter().sum::<f64>() + squares::dot(&draw, &draw);
        Ok(JointSums { log_determinant: message.log_determinant, innovations, uncertainty: f64::NAN })
    }
}

/// Turns what the filter found into a chain's spreads and gains.
fn link_up<const N: usize>(nodes: &mut [Node<'_, N>], size: usize) -> Result<()> {
    let (mut square, mut spread) = (Panel::zeros(size, size), vec![0.0; size * size]);
    for node in nodes {
        node.set_spread(&mut spread);
        set_gain(&mut square, node.arrival, &spread, Some(node.covariance));
        store(node.covariance, &square);
        sandwich(&mut square, &node.arrival.roots, &spread, &node.arrival.roots);
        store(node.variance, &square);
    }
    Ok(())
}
