//! Sums of components as states that decay and are read through carriers.

use crate::kalman::Timeline;
use crate::linalg::Panel;
use crate::model::{Term, Times};
use crate::process::{forgotten, Carrier, Component};
use faer::Mat;
use std::ops::Range;
use std::sync::Arc;

/// A model's components at some times: the steps, and the value of every carrier.
pub struct Schedule<'a> {
    pub components: &'a [Component],
    pub times: &'a Times,
    timeline: Arc<Timeline>,
    /// A column for each time. The first row is the flat carrier.
    table: Arc<Mat<f64>>,
    /// The rows of each component.
    rows: Vec<Range<usize>>,
}

impl<'a> Schedule<'a> {
    pub fn new(components: &'a [Component], times: &'a Times) -> Self {
        let mut carriers = vec![Carrier::Flat];
        components.iter().for_each(|c| carriers.extend((!carriers.contains(&c.carrier)).then_some(c.carrier)));
        let width = |carrier: &Carrier| 1 + usize::from(matches!(carrier, Carrier::Wave { .. }));
        let (mut table, mut ends) = (Mat::zeros(carriers.iter().map(width).sum(), times.count()), vec![0]);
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
        Self { components, times, timeline: Arc::new(timeline), table: Arc::new(table), rows }
    }

    /// The same for more `components`, of which the further ones are flat.
    pub fn extended<'b>(&self, components: &'b [Component]) -> Schedule<'b>
    where
        'a: 'b,
    {
        let mut rows = self.rows.clone();
        rows.resize(components.len(), 0..1);
        Schedule { components, times: self.times, timeline: self.timeline.clone(), table: self.table.clone(), rows }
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
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Mode {
    /// Which of the sums it belongs to.
    pub sum: usize,
    /// Its carrier, in a [`Schedule`].
    pub row: usize,
    pub range: f64,
}

/// Independent sums of components in one state. Within a sum, components that have a mode in common share it.
pub struct StateSpace {
    pub modes: Vec<Mode>,
    /// Their rows, on their own so that a reading is gathered quickly.
    rows: Vec<u32>,
    /// The entries of the stationary covariance that are not zero.
    pub stationary: Vec<(usize, usize, f64)>,
    /// The share of each mode that is lost at each [`Schedule::arrival`].
    pub losses: Panel,
    /// One less that.
    pub decays: Panel,
}

impl StateSpace {
    pub fn new(schedule: &Schedule<'_>, sums: &[&[Term]]) -> Self {
        let copies = || {
            let terms = sums.iter().enumerate().flat_map(|(sum, terms)| terms.iter().map(move |term| (sum, term)));
            terms.flat_map(|(sum, term)| schedule.rows[term.component].clone().map(move |row| (sum, row, term)))
        };
        let modes_of = |(sum, row, term): (usize, usize, &Term)| {
            schedule.components[term.component].ranges.iter().map(move |&range| Mode { sum, row, range })
        };
        let order = |a: &Mode, b: &Mode| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal);
        let mut modes: Vec<Mode> = copies().flat_map(modes_of).collect();
        modes.sort_by(order);
        modes.dedup();
        let mut stationary = Vec::new();
        for copy in copies() {
            let places: Vec<usize> = modes_of(copy).map(|mode| modes.partition_point(|other| *other < mode)).collect();
            let pairs = places.iter().flat_map(|&a| places.iter().map(move |&b| (a, b)));
            let covariance = schedule.components[copy.2.component].modal_covariance();
            stationary.extend(pairs.zip(covariance).map(|((a, b), entry)| (a, b, copy.2.variance * entry)));
        }
        stationary.sort_by_key(|&(a, b, _)| (a, b));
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
        Self { rows: modes.iter().map(|mode| mode.row as u32).collect(), modes, stationary, losses, decays }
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

    /// Sets the `reading` of the modes from `first` on to their `carriers`.
    #[inline(always)]
    pub fn read(&self, first: usize, carriers: &[f64], reading: &mut [f64]) {
        let last = carriers.len().checked_sub(1).expect("the flat carrier is there");
        for (entry, &row) in reading[first..].iter_mut().zip(&self.rows[first..]) {
            *entry = carriers[last.min(row as usize)];
        }
    }

    /// How many of the first modes are read the same at every time.
    #[inline(always)]
    pub fn flat(&self) -> usize {
        self.rows.iter().take_while(|&&row| row == 0).count()
    }

    /// The covariance of the whole sum between every two times, multiplied by `weights`.
    pub fn covariance_times(&self, schedule: &Schedule<'_>, weights: &[f64]) -> Vec<f64> {
        let (times, mut result) = (weights.len(), vec![0.0; weights.len()]);
        let [mut reading, mut carried] = [(); 2].map(|()| vec![0.0; self.size()]);
        for forward in [true, false] {
            carried.fill(0.0);
            for t in (0..times).map(|t| if forward { t } else { times - 1 - t }) {
                let decays = self.decays.column(schedule.arrival(if forward { t } else { t + 1 }));
                carried.iter_mut().zip(decays).for_each(|(carried, decay)| *carried *= decay);
                self.read(0, schedule.carriers(t), &mut reading);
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
