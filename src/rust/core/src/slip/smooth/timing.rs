//! The times of the readings, and the envelope of the slip rate over them.

use super::posterior::Span;
use crate::kalman::Timeline;
use crate::linalg::small::Square;
use crate::process::{IntegratedOu, Move, Process};

pub struct Timing {
    pub timeline: Timeline,
    /// The envelope during the step into each time. The first has no effect.
    pub activity: Vec<f64>,
}

/// Slip that gathers `activity` times its rate.
#[derive(Clone, Copy)]
pub struct Paced {
    pub slip: IntegratedOu,
    pub activity: f64,
}

fn paced(
    Move { transition: [[_, carry], rate], innovation: [[own, both], of_rate] }: Move<f64, 2>,
    by: f64,
) -> Move<f64, 2> {
    Move { transition: [[1.0, by * carry], rate], innovation: [[by * by * own, by * both], [by * both, of_rate[1]]] }
}

impl Process<2> for Paced {
    fn start(&self) -> Square<f64, 2> {
        self.slip.start()
    }

    fn advance(&self, step: f64) -> Move<f64, 2> {
        paced(self.slip.advance(step), self.activity)
    }
}

impl Timing {
    pub fn even(timeline: Timeline) -> Self {
        Self { activity: vec![1.0; timeline.times()], timeline }
    }

    pub fn times(&self) -> usize {
        self.timeline.times()
    }

    /// The length of the step into each time, and zero for the first.
    pub fn steps(&self) -> Vec<f64> {
        (0..self.times()).map(|t| self.timeline.step_to(t).unwrap_or(0.0)).collect()
    }

    /// The move of a patch's slip into each time.
    pub fn slip_moves(&self, slip: IntegratedOu) -> Vec<Move<f64, 2>> {
        let mut moves = self.timeline.moves(&slip);
        self.activity.iter().enumerate().map(|(t, &activity)| paced(moves(t), activity)).collect()
    }

    /// The prior variance of the change in a patch's slip over each span.
    pub fn change_variances(&self, slip: IntegratedOu, spans: &[Span]) -> Vec<f64> {
        let moves = self.slip_moves(slip);
        let over =
            |&(from, to): &Span| moves[from + 1..=to].iter().fold(slip.start(), |state, step| step.spread(&state));
        spans.iter().map(|span| over(span)[0][0]).collect()
    }
}
