//! When condensing pays, and with how many lags and nodes.

use crate::fmou::Settings;
use crate::kalman::condensed::{Condensed, Lags, Nodes};
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;

/// Within the reach, every smoother fades by this many powers of e.
const FADING: f64 = 33.0;
const LEAST_REACH: usize = 64;
const LEAST_NODES: usize = 12;
/// Condensing may take as much memory as the data, or this much.
const SPARE_DOUBLES: f64 = 6e6;

/// A fit that may be condensed.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub data: MatRef<'a, f64>,
    pub count: usize,
    pub settings: &'a Settings<'a>,
}

impl Task<'_> {
    /// Whether [`Self::run`] is worth asking.
    pub fn may_pay(&self) -> bool {
        self.pays((LEAST_REACH, true), LEAST_NODES, 0)
    }

    /// The multiplications of one iteration, and of finding the spectrum, for each node.
    fn node_costs(&self, reach: usize, nodes: usize) -> [f64; 2] {
        let square = (self.data.nrows() as f64 + 2.0).powi(2);
        [(self.count as f64 + 2.0) * square, reach as f64 * (nodes as f64 + 0.5 * square + 200.0)]
    }

    /// Whether the iterations after these `steps` would be far cheaper, and enough to repay new nodes and any `new` lags.
    fn pays(&self, (reach, new): (usize, bool), nodes: usize, steps: usize) -> bool {
        let (Self { data, settings, .. }, [stepping, placing]) = (*self, self.node_costs(reach, nodes));
        let [k, n, d, reach, nodes] = [data.nrows(), data.ncols(), self.count, reach, nodes].map(|size| size as f64);
        let (direct, condensed) = ((d + 2.0) * n * (2.0 * k + 25.0), stepping * (nodes + 4.0));
        let square = (k + 2.0).powi(2);
        let condensing = placing * nodes + if new { square * (3.0 * n + 300.0 * reach) } else { 0.0 };
        let iterations = settings.expected_iterations(steps) as f64;
        // Its steps are not accelerated, which only a long record makes up for.
        let long = n >= reach * if settings.hastens() { (2.0 * k).max(16.0) } else { 2.0 };
        let fits = reach * (4.0 * square + 5.0 * nodes) + square * nodes <= (k * n).max(SPARE_DOUBLES);
        long && fits && 1.5 * condensed < direct && iterations * (direct - condensed) > condensing
    }

    /// The dearer new nodes are beside an iteration, the more room they leave for the `memories` to move.
    pub(super) fn nodes(&self, memories: &[f64]) -> Nodes {
        let [stepping, placing] = self.node_costs(reach_for(memories), LEAST_NODES);
        Nodes::covering(memories, (0.007 * (placing / stepping).sqrt()).clamp(0.02, 0.3))
    }

    /// The record for filters with these `memories`, after so many `steps`, unless it would not pay. It takes longer
    /// `lags` where it must.
    pub(super) fn condense(
        &self,
        lags: &mut Option<Lags>,
        memories: &[f64],
        steps: usize,
        runtime: &Runtime,
    ) -> Result<Option<Condensed>> {
        let (needed, nodes) = (reach_for(memories), self.nodes(memories));
        let (reach, new) = match lags {
            Some(lags) if lags.reach() >= needed => (lags.reach(), false),
            // A memory that has grown may go on growing.
            Some(_) if self.pays((2 * needed, true), nodes.count, steps) => (2 * needed, true),
            _ => (needed, true),
        };
        if !self.pays((reach, new), nodes.count, steps) {
            return Ok(None);
        }
        let kept = lags.take().filter(|_| !new);
        lags.insert(kept.map_or_else(|| Lags::of(self.data, reach, runtime), Ok)?).at(nodes, runtime).map(Some)
    }
}

fn reach_for(memories: &[f64]) -> usize {
    let longest = memories.iter().fold(0.0, |longest: f64, memory| longest.max(memory.abs()));
    ((FADING / (-longest.ln()).max(1e-6)).ceil() as usize).next_power_of_two().max(LEAST_REACH)
}

/// The longest memory that fades within the `lags`.
pub fn longest_memory(lags: &Option<Lags>) -> f64 {
    lags.as_ref().map_or(0.0, |lags| (-FADING / lags.reach() as f64).exp())
}
