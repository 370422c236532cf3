//! Offsets that join the series.

use super::envelope::Envelope;
use super::posterior::Span;
use super::timing::Timing;
use crate::error::require;
use crate::kalman::Timeline;
use crate::process::IntegratedOu;
use crate::Result;
use faer::MatRef;

/// Displacements over spans of the record, whitened to have independent noise of variance one.
pub struct Joined<'a> {
    pub greens: MatRef<'a, f64>,
    pub values: &'a [f64],
    pub spans: Vec<Span>,
    /// What each of several spans shows on its own: the slip's range, and a column of its prior standard deviations.
    pub lone_spans: Vec<Span>,
    pub lengths: &'a [f64],
    pub sizes: MatRef<'a, f64>,
}

impl Joined<'_> {
    pub fn check(&self, patches: usize, times: usize) -> Result<()> {
        let rows_match = self.greens.shape() == (self.values.len(), patches) && self.spans.len() == self.values.len();
        let inside = self.spans.iter().chain(&self.lone_spans).all(|&(from, to)| from < to && to < times);
        require(rows_match && inside && self.sizes.shape() == (patches, self.lone_spans.len()), "shapes differ")
    }

    /// Lets the `envelope` of a `field` hold the slip that these displacements show, where the series may see none.
    pub fn widen(&self, envelope: &mut Envelope, field: IntegratedOu, timeline: Timeline) {
        let timing = Timing { timeline, activity: envelope.in_time.clone() };
        for (sizes, variance) in self.sizes.col_iter().zip(timing.change_variances(field, &self.lone_spans)) {
            let pairs = envelope.over_fault.iter_mut().zip(sizes.iter());
            pairs.for_each(|(envelope, size)| *envelope = envelope.max(size / variance.sqrt()));
        }
    }
}
