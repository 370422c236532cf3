//! The factors' posterior, and its extension to times without readings.

use crate::error::require;
use crate::process::Ou;
use crate::runtime::Runtime;
use crate::Result;
use faer::{MatMut, MatRef};
use std::f64::consts::PI;

/// A column for each time. The variances have d rows where the factors are independent, and otherwise d^2.
#[derive(Clone, Copy)]
pub struct Marginals<'a> {
    pub means: MatRef<'a, f64>,
    pub variances: MatRef<'a, f64>,
}

impl Marginals<'_> {
    /// Whether the variances are whole matrices. Fails if they are neither that nor diagonals.
    pub fn is_joint(&self) -> Result<bool> {
        let (count, rows) = (self.means.nrows(), self.variances.nrows());
        let matches = self.variances.ncols() == self.means.ncols() && (rows == count || rows == count * count);
        require(matches, "the fit's shapes differ")?;
        Ok(rows != count)
    }
}

/// A posterior at increasing `positions`, which count in the steps of the factors' dynamics.
pub struct Trajectory<'a> {
    pub factors: &'a [Ou],
    pub positions: &'a [f64],
    pub marginals: Marginals<'a>,
    pub covariances: MatRef<'a, f64>,
}

impl Trajectory<'_> {
    /// Writes the posterior at each of `targets`: before, among or after the positions.
    ///
    /// The factors are Markov, so a target depends only on its two neighbours. Times before the first assume that the
    /// factors are stationary.
    pub fn at(
        &self,
        targets: &[f64],
        mut means: MatMut<'_, f64>,
        mut variances: MatMut<'_, f64>,
        runtime: &Runtime,
    ) -> Result<()> {
        let (count, times, known) = (self.factors.len(), self.positions.len(), self.marginals);
        let joint = known.is_joint()?;
        let matches =
            known.means.shape() == (count, times) && self.covariances.shape() == (variances.nrows(), times - 1);
        require(matches, "the fit's shapes differ")?;
        for (column, &target) in targets.iter().enumerate() {
            runtime.check()?;
            let next = self.positions.partition_point(|&position| position <= target);
            let (left, right) = (next.saturating_sub(1), next.min(times - 1));
            let since = (target - self.positions[left]).abs();
            let until = (left != right).then(|| self.positions[right] - target);
            let bridges: Vec<Bridge> = self.factors.iter().map(|factor| Bridge::new(factor, since, until)).collect();
            for (l, bridge) in bridges.iter().enumerate() {
                means[(l, column)] = bridge.left * known.means[(l, left)] + bridge.right * known.means[(l, right)];
            }
            for row in 0..variances.nrows() {
                let (i, j) = if joint { (row % count, row / count) } else { (row, row) };
                let (a, b, mirrored) = (&bridges[i], &bridges[j], if joint { i * count + j } else { row });
                let mut variance =
                    a.left * b.left * known.variances[(row, left)] + if i == j { a.variance } else { 0.0 };
                if left != right {
                    variance += a.right * b.right * known.variances[(row, right)]
                        + a.left * b.right * self.covariances[(row, left)]
                        + a.right * b.left * self.covariances[(mirrored, left)];
                }
                variances[(row, column)] = if i == j { variance.max(0.0) } else { variance };
            }
        }
        Ok(())
    }
}

/// A factor given its neighbours: `left * earlier + right * later`, give or take `variance`.
struct Bridge {
    left: f64,
    right: f64,
    variance: f64,
}

impl Bridge {
    fn new(factor: &Ou, since: f64, until: Option<f64>) -> Self {
        let smooth = Ou { correlation: factor.correlation.abs(), ..*factor };
        let (decay, added) = smooth.over(since);
        let bridge = match until.map(|until| smooth.over(until)) {
            None => Self { left: decay, right: 0.0, variance: added },
            Some((onward, more)) => {
                let both = more + onward * onward * added;
                Self { left: decay * more / both, right: onward * added / both, variance: added * more / both }
            }
        };
        if factor.correlation >= 0.0 {
            return bridge;
        }
        // A negative correlation is a half turn a step, rho^h cos(pi h). Whole steps never see the other quarter turn.
        let turn = |steps: f64| (PI * (steps % 2.0)).cos();
        let seen = turn(since).powi(2);
        Self {
            left: bridge.left * turn(since),
            right: bridge.right * turn(until.unwrap_or(0.0)),
            variance: seen * bridge.variance + (1.0 - seen) * factor.stationary_variance(),
        }
    }
}
