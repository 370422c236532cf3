//! The steps between readings.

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

    /// The correlation and the added variance of each factor over each length: a column for each length.
    pub fn transitions(&self, factors: &[crate::process::Ou]) -> [faer::Mat<f64>; 2] {
        let [mut decays, mut added] = [(); 2].map(|()| faer::Mat::zeros(factors.len(), self.lengths.len()));
        for (group, &length) in self.lengths.iter().enumerate() {
            for (l, factor) in factors.iter().enumerate() {
                (decays[(l, group)], added[(l, group)]) = factor.over(length);
            }
        }
        [decays, added]
    }
}
