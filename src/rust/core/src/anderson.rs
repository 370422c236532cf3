//! Anderson's extrapolation of an iteration that converges slowly.
//!
//! Near its end EM is a linear map with a few slow modes. The mixture of its last steps that would move least is then
//! close to where it ends.

use crate::linalg::{dot, invert_positive, Panel};
use std::collections::VecDeque;

/// The earlier steps that are mixed in.
const MEMORY: usize = 5;

#[derive(Default)]
pub struct Anderson {
    /// Where the last step ended, and how it moved.
    last: Option<[Vec<f64>; 2]>,
    /// The changes in those two from each step to the next.
    changes: VecDeque<[Vec<f64>; 2]>,
    /// The steps in a row whose mixture pointed back.
    run: usize,
}

impl Anderson {
    /// Notes a step, and gives its squared length. `weights` make the parameters' squares comparable.
    pub fn record(&mut self, start: &[f64], end: Vec<f64>, weights: &[f64]) -> f64 {
        let moved = difference(&end, start);
        if let Some([last_end, last_move]) = &self.last {
            self.changes.truncate(MEMORY - 1);
            self.changes.push_front([difference(&end, last_end), difference(&moved, last_move)]);
        }
        let length = inner_product(&moved, &moved, weights);
        self.last = Some([end, moved]);
        length
    }

    /// What to add to the end of the last step, once there have been two.
    pub fn shift(&mut self, weights: &[f64]) -> Option<Vec<f64>> {
        let ([_, moved], [way, _], count) = (self.last.as_ref()?, self.changes.front()?, self.changes.len());
        let mut inverse = Panel::zeros(count, count);
        for (j, [_, first]) in self.changes.iter().enumerate() {
            for (i, [_, second]) in self.changes.iter().enumerate().skip(j) {
                inverse.column_mut(j)[i] =
                    inner_product(first, second, weights) * if i == j { 1.0 + 1e-8 } else { 1.0 };
            }
        }
        invert_positive(&mut inverse)?;
        let overlaps: Vec<f64> = self.changes.iter().map(|[_, change]| inner_product(change, moved, weights)).collect();
        let mut shift = crate::memory::zeros::<f64>(moved.len());
        for (j, [change, _]) in self.changes.iter().enumerate() {
            let share = dot(inverse.column(j), &overlaps);
            shift.iter_mut().zip(change).for_each(|(shift, change)| *shift -= share * change);
        }
        if inner_product(&shift, moved, weights) > 0.0 {
            self.run = 0;
            return Some(shift);
        }
        // The mixture points back at a saddle that EM is leaving, so Nesterov's momentum takes over.
        self.run += 1;
        shift.iter_mut().zip(way).for_each(|(shift, way)| *shift = way * self.run as f64 / (self.run + 2) as f64);
        (inner_product(&shift, moved, weights) > 0.0).then_some(shift)
    }

    /// Forgets all but the last step.
    pub fn restart(&mut self) {
        self.changes.clear();
        self.run = 0;
    }
}

fn difference(first: &[f64], second: &[f64]) -> Vec<f64> {
    crate::memory::collect(first.iter().zip(second).map(|(first, second)| first - second))
}

fn inner_product(first: &[f64], second: &[f64], weights: &[f64]) -> f64 {
    first.iter().zip(second).zip(weights).map(|((first, second), weight)| first * second * weight).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Where `steps` steps of `x -> 1 + rate (x - 1)` end, from zero.
    fn iterate(rates: &[f64], steps: usize) -> Vec<f64> {
        let (mut anderson, weights, mut x) = (Anderson::default(), vec![1.0; rates.len()], vec![0.0; rates.len()]);
        for _ in 0..steps {
            let end: Vec<f64> = x.iter().zip(rates).map(|(x, rate)| 1.0 + rate * (x - 1.0)).collect();
            anderson.record(&x, end.clone(), &weights);
            let shift = anderson.shift(&weights).unwrap_or(vec![0.0; rates.len()]);
            x = end.iter().zip(shift).map(|(end, shift)| end + shift).collect();
        }
        x
    }

    #[test]
    fn a_linear_map_is_solved_in_about_a_step_for_each_mode() {
        assert!(iterate(&[0.99, 0.9, 0.99, 0.7], 7).iter().all(|x| (x - 1.0).abs() < 1e-5));
    }

    #[test]
    fn it_leaves_an_unstable_point_faster_than_the_map_does() {
        assert!(1.0 - iterate(&[1.01], 20)[0] > 1.5 * 1.01f64.powi(20));
    }
}
