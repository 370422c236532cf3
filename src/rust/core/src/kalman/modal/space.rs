//! Sums of components as states that decay and are read through carriers.

use crate::kalman::Timeline;
use crate::lanes::MAX_LANES;
use crate::linalg::Panel;
use crate::model::{Term, Times};
use crate::process::{forgotten, Carrier, Component};
use faer::Mat;
use std::ops::Range;
use std::sync::Arc;

/// Carriers are copied so many at once.
const RUN: usize = 4;

/// A model's components at some times: the steps, and the value of every carrier.
pub struct Schedule<'a> {
    pub components: &'a [Component],
    pub times: &'a Times,
    timeline: Arc<Timeline>,
    /// A column for each time. The first row is the flat carrier, and the last few only fill a [`RUN`].
    table: Arc<Mat<f64>>,
    /// The rows of each component.
    rows: Vec<Range<usize>>,
    /// The stationary covariance of each one's modes.
    covariances: Vec<Vec<f64>>,
}

impl<'a> Schedule<'a> {
    pub fn new(components: &'a [Component], times: &'a Times) -> Self {
        let mut carriers = vec![Carrier::Flat];
        components.iter().for_each(|c| carriers.extend((!carriers.contains(&c.carrier)).then_some(c.carrier)));
        let width = |carrier: &Carrier| 1 + usize::from(matches!(carrier, Carrier::Wave { .. }));
        let (mut table, mut ends) =
            (Mat::zeros(carriers.iter().map(width).sum::<usize>() + RUN - 1, times.count()), vec![0]);
        // A few carriers at once fill whole lines of the cache.
        for some in carriers.chunks(8) {
            let (first, mut values) = (ends[ends.len() - 1], Vec::new());
            for &carrier in some {
                values.extend(times.carried(carrier));
                ends.push(first + values.len());
            }
            for t in 0..times.count() {
                table.col_as_slice_mut(t)[first..]
                    .iter_mut()
                    .zip(&values)
                    .for_each(|(entry, values)| *entry = values[t]);
            }
        }
        let rows_of =
            |c: &Component| carriers.iter().position(|&x| x == c.carrier).map_or(0..1, |at| ends[at]..ends[at + 1]);
        let steps: Vec<f64> = times.positions.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let (timeline, rows) = (Timeline::new(times.count(), Some(&steps)), components.iter().map(rows_of).collect());
        let covariances = components.iter().map(Component::modal_covariance).collect();
        Self { components, times, timeline: Arc::new(timeline), table: Arc::new(table), rows, covariances }
    }

    /// The same for more `components`, of which the further ones are flat.
    pub fn extended<'b>(&self, components: &'b [Component]) -> Schedule<'b>
    where
        'a: 'b,
    {
        let mut rows = self.rows.clone();
        rows.resize(components.len(), 0..1);
        let (timeline, table) = (self.timeline.clone(), self.table.clone());
        let covariances = components.iter().map(Component::modal_covariance).collect();
        Schedule { components, times: self.times, timeline, table, rows, covariances }
    }

    pub fn count(&self) -> usize {
        self.table.ncols()
    }

    #[inline(always)]
    pub fn carriers(&self, t: usize) -> &[f64] {
        self.table.col_as_slice(t)
    }

    /// How time `t` is reached: 0 for the first time, and for the one after the last, and otherwise one more than its
    /// step's place among the lengths.
    #[inline(always)]
    pub fn arrival(&self, t: usize) -> usize {
        self.timeline.groups.get(t.wrapping_sub(1)).map_or(0, |group| group + 1)
    }

    /// The place of a fixed component's first mode in `space`, for the sum numbered `sum`.
    pub fn fixed_mode(&self, space: &StateSpace, sum: usize, component: usize) -> Option<usize> {
        let wanted = Mode { sum, row: self.rows[component].start, range: f64::INFINITY };
        space.modes.iter().position(|mode| *mode == wanted)
    }

    /// Each term of the `sums` with its sum's number, once for each row of its carrier.
    fn copies<'b>(&'b self, sums: &'b [&[Term]]) -> impl Iterator<Item = (usize, usize, &'b Term)> {
        let terms = sums.iter().enumerate().flat_map(|(sum, terms)| terms.iter().map(move |term| (sum, term)));
        terms.flat_map(|(sum, term)| self.rows[term.component].clone().map(move |row| (sum, row, term)))
    }

    fn modes_of(&self, (sum, row, term): (usize, usize, &Term)) -> impl Iterator<Item = Mode> + '_ {
        self.components[term.component].ranges.iter().map(move |&range| Mode { sum, row, range })
    }

    /// The distinct modes of these `sums`, in the order of a [`StateSpace`].
    pub fn modes(&self, sums: &[&[Term]]) -> Vec<Mode> {
        let mut modes = Vec::from_iter(self.copies(sums).flat_map(|copy| self.modes_of(copy)));
        modes.sort_unstable_by_key(Mode::rank);
        modes.dedup();
        modes
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Mode {
    /// Which of the sums it belongs to.
    pub sum: usize,
    /// Its carrier, in a [`Schedule`].
    pub row: usize,
    pub range: f64,
}

impl Mode {
    /// The flat ones come first. Among the rest, neighbours mostly have neighbouring carriers.
    fn rank(&self) -> (bool, usize, u64, usize) {
        (self.row > 0, self.sum, self.range.to_bits(), self.row)
    }
}

/// Independent sums of components in one state. Within a sum, components that have a mode in common share it.
pub struct StateSpace {
    pub modes: Vec<Mode>,
    /// The first mode and the first row of each run of carriers that vary.
    runs: Vec<[u32; 2]>,
    /// The entries of the stationary covariance that are not zero.
    pub stationary: Vec<(usize, usize, f64)>,
    /// The share of each mode that is lost at each [`Schedule::arrival`].
    pub losses: Panel,
    /// One less that.
    pub decays: Panel,
}

impl StateSpace {
    pub fn new(schedule: &Schedule<'_>, sums: &[&[Term]]) -> Self {
        let (modes, mut stationary, mut places) = (schedule.modes(sums), Vec::new(), Vec::new());
        for copy @ (_, _, term) in schedule.copies(sums) {
            places.clear();
            places
                .extend(schedule.modes_of(copy).map(|mode| modes.partition_point(|other| other.rank() < mode.rank())));
            for (&a, row) in places.iter().zip(schedule.covariances[term.component].chunks(places.len())) {
                stationary.extend(places.iter().zip(row).map(|(&b, entry)| (a, b, term.variance * entry)));
            }
        }
        stationary.sort_by_key(|&(a, b, _)| a * modes.len() + b);
        stationary.dedup_by(|next, kept| {
            (next.0, next.1) == (kept.0, kept.1) && {
                kept.2 += next.2;
                true
            }
        });
        let steps: Vec<f64> = std::iter::once(f64::INFINITY).chain(schedule.timeline.lengths.iter().copied()).collect();
        let lost =
            |a: usize, arrival: usize| if arrival == 0 { 1.0 } else { forgotten(modes[a].range, steps[arrival]) };
        let losses = Panel::copy_of(Mat::from_fn(modes.len(), steps.len(), lost).as_ref());
        let decays =
            Panel::copy_of(Mat::from_fn(modes.len(), steps.len(), |a, at| 1.0 - losses.column(at)[a]).as_ref());
        let mut runs = Vec::<[u32; 2]>::new();
        for (at, row) in (0..).zip(&modes).map(|(at, mode)| (at, mode.row as u32)).filter(|&(_, row)| row > 0) {
            let goes_on =
                runs.last().is_some_and(|&[start, first]| at < start + RUN as u32 && first + at - start == row);
            runs.extend((!goes_on).then_some([at, row]));
        }
        Self { runs, modes, stationary, losses, decays }
    }

    pub fn size(&self) -> usize {
        self.modes.len()
    }

    /// The entries of the covariance that an `arrival` adds.
    pub fn innovation(&self, arrival: usize) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let lost = self.losses.column(arrival);
        let added = self.stationary.iter().map(move |&(a, b, x)| (a, b, x * (lost[a] + lost[b] - lost[a] * lost[b])));
        added.filter(|entry| entry.2 != 0.0)
    }

    /// Room for the modes' carriers, with those that never vary in place.
    pub fn reading(&self) -> Vec<f64> {
        vec![1.0; self.losses.entries().1 + MAX_LANES]
    }

    /// Sets the rest of a [`Self::reading`] from the `carriers` of a time. What follows the last mode is arbitrary.
    #[inline(always)]
    pub fn read(&self, carriers: &[f64], reading: &mut [f64]) {
        for &[at, row] in &self.runs {
            reading[at as usize..at as usize + RUN].copy_from_slice(&carriers[row as usize..row as usize + RUN]);
        }
    }

    pub fn is_flat(&self) -> bool {
        self.runs.is_empty()
    }

    /// The covariance of the whole sum between every two times, multiplied by `weights`.
    pub fn covariance_times(&self, schedule: &Schedule<'_>, weights: &[f64]) -> Vec<f64> {
        let (times, mut result) = (weights.len(), vec![0.0; weights.len()]);
        let (mut reading, mut carried) = (self.reading(), vec![0.0; self.size()]);
        for forward in [true, false] {
            carried.fill(0.0);
            for t in (0..times).map(|t| if forward { t } else { times - 1 - t }) {
                let decays = self.decays.column(schedule.arrival(if forward { t } else { t + 1 }));
                carried.iter_mut().zip(decays).for_each(|(carried, decay)| *carried *= decay);
                self.read(schedule.carriers(t), &mut reading);
                let sum = |carried: &[f64]| carried.iter().zip(&reading).map(|(x, h)| x * h).sum::<f64>();
                // The time itself counts once, on the way forward.
                let before = sum(&carried);
                self.stationary.iter().for_each(|&(a, b, x)| carried[a] += x * reading[b] * weights[t]);
                result[t] += if forward { sum(&carried) } else { before };
            }
        }
        result
    }
}
