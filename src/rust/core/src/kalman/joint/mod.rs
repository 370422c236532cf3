//! The filter and smoother for processes that the readings couple.
//!
//! The readings enter in information form, so a time costs the cube of the state's size however many series there are.
//! A state holds the first number of every process, then the second of every process, and so on.
//!
//! Processes of one number that look the same backward in time are smoothed from both ends to the middle and back, on
//! two threads.

mod arm;
mod arrival;
mod squares;
mod stacked;
#[cfg(test)]
mod tests;

use super::Timeline;
use crate::linalg::Panel;
use crate::process::Process;
use crate::runtime::Runtime;
use crate::Result;
use arm::{Arm, Columns, Message, Problem, Side};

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
        self.run(information, processes, timeline, Leave::Marginals, runtime)
    }

    /// As much of [`Self::smooth`] as the likelihood needs: it leaves the variances and the uncertainty meaningless.
    pub fn smooth_means<const N: usize>(
        &mut self,
        information: &Information,
        processes: &[impl Process<N>],
        timeline: &Timeline,
        runtime: &Runtime,
    ) -> Result<JointSums> {
        self.run(information, processes, timeline, Leave::Nothing, runtime)
    }

    fn run<const N: usize>(
        &mut self,
        information: &Information,
        processes: &[impl Process<N>],
        timeline: &Timeline,
        leave: Leave,
        runtime: &Runtime,
    ) -> Result<JointSums> {
        if N > 1 {
            return stacked::smooth(self, information, (processes, timeline), leave, runtime);
        }
        let root = best_root(processes, timeline);
        self.run_arms(&Problem::new(information, processes, timeline), root, leave, runtime)
    }

    /// Filters from both ends to the time `root`, and smooths back from there.
    fn run_arms(&mut self, problem: &Problem<'_>, root: usize, leave: Leave, runtime: &Runtime) -> Result<JointSums> {
        let (size, times) = self.means.view().shape();
        let sides = [(Side::Earlier, 0..root), (Side::Root, root..root + 1), (Side::Later, root + 1..times)];
        let [means, variances] = [&mut self.means, &mut self.variances].map(|all| Columns::split(all, root, 1));
        let columns = means.into_iter().zip(variances).zip(Columns::split(&mut self.covariances, root, 0));
        let arm = |((side, times), ((means, variances), covariances))| Arm {
            problem,
            side,
            times,
            means,
            variances,
            covariances,
        };
        let mut arms: Vec<_> = sides.into_iter().zip(columns).map(arm).collect();
        let mut middle = arms.remove(1);
        arms.retain(|arm| !arm.times.is_empty());

        let messages = runtime.map(arms.iter_mut().collect(), |arm| arm.filter(Message::none(size), runtime))?;
        let message = middle.filter(messages.iter().fold(Message::none(size), Message::plus), runtime)?;
        let state = [&*middle.means.at(0), &*middle.variances.at(0)];
        let mut sums = problem.at_root(root, state, message.log_determinant);
        for part in runtime.map(arms.iter_mut().collect(), |arm| arm.spread(state, leave, runtime))? {
            sums.innovations += part.innovations;
            sums.uncertainty += part.uncertainty;
        }
        Ok(sums)
    }
}

/// The middle time, if two threads can share the work from there, and otherwise the first.
fn best_root<const N: usize>(processes: &[impl Process<N>], timeline: &Timeline) -> usize {
    let halved = timeline.times() >= LEAST_HALVED && processes.iter().all(Process::is_reversible);
    if halved {
        timeline.times() / 2
    } else {
        0
    }
}
