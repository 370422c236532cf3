//! The EM loop (Algorithm 1), for any model.

use crate::runtime::Runtime;
use crate::{Error, Result};

/// What EM raises: a log-likelihood, or a lower bound on it.
#[derive(Clone, Copy)]
pub struct Objective {
    pub value: f64,
    /// The largest fall that rounding can explain.
    pub rounding: f64,
}

/// A model that is being fitted.
pub trait Step {
    /// One M step and the E step after it. With `measure`, gives the root mean square change in the fitted mean.
    fn step(&mut self, measure: bool, runtime: &Runtime) -> Result<Option<f64>>;
    fn objective(&self) -> Objective;
    /// Whether the last step was left undone, for another stepper to take.
    fn has_handed_over(&self) -> bool {
        false
    }
}

/// When to stop early.
#[derive(Clone, Copy)]
pub enum Stop {
    Never,
    /// Once the objective rises by at most this.
    Rise(f64),
    /// Once the fitted mean changes by at most this.
    Change(f64),
}

#[derive(Default)]
pub struct Trace {
    /// After each iteration.
    pub objectives: Vec<f64>,
    /// Whether the rule to stop was met, with no fall on the way.
    pub converged: bool,
    /// The first iteration, from 1, that lowered the objective by more than rounding. Exact EM never does.
    pub fell_at: Option<usize>,
}

/// Steps until `stop` says so, and shows the model to `observe` after each step.
pub fn iterate<S: Step>(
    model: &mut S,
    max_iterations: usize,
    stop: Stop,
    observe: impl FnMut(&S),
    runtime: &Runtime,
) -> Result<Trace> {
    let mut trace = Trace::default();
    resume(model, &mut trace, (max_iterations, stop), observe, runtime).map(|()| trace)
}

/// As [`iterate`], after the steps in `trace`.
pub fn resume<S: Step>(
    model: &mut S,
    trace: &mut Trace,
    (max_iterations, stop): (usize, Stop),
    mut observe: impl FnMut(&S),
    runtime: &Runtime,
) -> Result<()> {
    let mut before = model.objective();
    for iteration in trace.objectives.len() + 1..=max_iterations {
        runtime.check()?;
        let change = model.step(matches!(stop, Stop::Change(_)), runtime)?;
        if model.has_handed_over() {
            break;
        }
        let after = model.objective();
        if !after.value.is_finite() {
            return Err(Error::NotFinite);
        }
        trace.objectives.push(after.value);
        observe(model);
        let rise = after.value - before.value;
        let fell = rise < -after.rounding.max(before.rounding);
        // A start may break the model's constraints, so a fall from it is neither a fault nor an end.
        if fell && iteration > 1 {
            trace.fell_at.get_or_insert(iteration);
        }
        let settled = match stop {
            Stop::Never => false,
            Stop::Rise(least) => rise <= least && !(fell && iteration == 1),
            Stop::Change(least) => change.is_some_and(|change| change <= least),
        };
        if settled {
            trace.converged = trace.fell_at.is_none();
            break;
        }
        before = after;
    }
    Ok(())
}
