//! The steps between readings.

use crate::process::{Move, Ou, Process};

/// Steps grouped by length, so that whatever depends on the length is computed once for each.
pub struct Timeline {
    /// The distinct lengths, shortest first, in the steps that the factors' dynamics count in.
    pub lengths: Vec<f64>,
    /// For each step, its index in `lengths`.
    pub groups: Vec<usize>,
}

impl Timeline {
    /// `steps` has one fewer entry than there are `times`. Without it every step is one.
    pub fn new(times: usize, steps: Option<&[f64]>) -> Self {
        let Some(steps) = steps else { return Self { lengths: vec![1.0], groups: vec![0; times - 1] } };
        let mut lengths = steps.to_vec();
        lengths.sort_by(f64::total_cmp);
        lengths.dedup();
        let groups = steps.iter().map(|step| lengths.partition_point(|length| length < step)).collect();
        Self { lengths, groups }
    }

    pub fn times(&self) -> usize {
        self.groups.len() + 1
    }

    pub fn span(&self) -> f64 {
        self.groups.iter().map(|&group| self.lengths[group]).sum()
    }

    /// The step that leads to time `t`. None leads to the first.
    #[inline]
    pub fn step_to(&self, t: usize) -> Option<f64> {
        t.checked_sub(1).map(|before| self.lengths[self.groups[before]])
    }

    /// Gives the move of `process` into any time, and works it out again only when the step changes.
    pub fn moves<'a, const N: usize>(&'a self, process: &'a impl Process<N>) -> impl FnMut(usize) -> Move<f64, N> + 'a {
        let mut known = (None, Move::into_time(process, None));
        move |t| {
            if self.step_to(t) != known.0 {
                known = (self.step_to(t), Move::into_time(process, self.step_to(t)));
            }
            known.1
        }
    }

    /// The correlation and the added variance of each factor over each length: a column for each length.
    pub fn transitions(&self, factors: &[Ou]) -> [faer::Mat<f64>; 2] {
        let [mut decays, mut added] = [(); 2].map(|()| faer::Mat::zeros(factors.len(), self.lengths.len()));
        for (group, &length) in self.lengths.iter().enumerate() {
            for (l, factor) in factors.iter().enumerate() {
                (decays[(l, group)], added[(l, group)]) = factor.over(length);
            }
        }
        [decays, added]
    }
}
