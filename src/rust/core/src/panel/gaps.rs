//! Where the gaps make a series' noise differ from that of a series without any.
//!
//! A sum over a series' readings is then a total that all the series share, and a few corrections.

use faer::MatRef;

/// How many more times a cell counts in each role than the total has it: -1, 0 or 1.
#[derive(Clone, Copy)]
pub struct Correction {
    /// The time in a series' list, and the series in a time's.
    pub at: u32,
    /// As a reading after a gap.
    pub fresh: i8,
    /// As the first reading of all, or the later of two neighbours.
    pub later: i8,
    /// As the earlier of two.
    pub earlier: i8,
}

pub struct Gaps {
    /// Whether each series starts from the total. One with few readings starts from nothing.
    pub from_total: Vec<bool>,
    pub by_series: Lists,
    pub by_time: Lists,
}

/// Lists that follow one another, each in order.
pub struct Lists {
    corrections: Vec<Correction>,
    starts: Vec<usize>,
}

impl Lists {
    /// The part of a list that lies in `range`.
    pub fn within(&self, list: usize, range: &std::ops::Range<usize>) -> &[Correction] {
        let all = &self.corrections[self.starts[list]..self.starts[list + 1]];
        let [first, end] = [range.start, range.end].map(|bound| all.partition_point(|one| (one.at as usize) < bound));
        &all[first..end]
    }

    /// For each of `count` places, the lists that name it.
    fn transposed(&self, count: usize) -> Self {
        let mut starts = vec![0; count + 1];
        self.corrections.iter().for_each(|one| starts[one.at as usize + 1] += 1);
        (0..count).for_each(|at| starts[at + 1] += starts[at]);
        let (mut next, mut corrections) = (starts.clone(), crate::memory::collect(self.corrections.iter().copied()));
        for (list, bounds) in (0..).zip(self.starts.windows(2)) {
            for one in &self.corrections[bounds[0]..bounds[1]] {
                corrections[next[one.at as usize]] = Correction { at: list, ..*one };
                next[one.at as usize] += 1;
            }
        }
        Self { corrections, starts }
    }
}

impl Gaps {
    pub fn of(values: MatRef<'_, f64>) -> Self {
        let (series, times) = values.shape();
        // Whether each series is read just before `t`, at it and just after. Beyond the ends there is no gap.
        let around = |t: usize| {
            let column = |t: usize| values.col(t).try_as_col_major().expect("columns are whole").as_slice().iter();
            let neighbours = column(t.saturating_sub(1)).zip(column((t + 1).min(times - 1)));
            neighbours.zip(column(t)).map(|((before, after), now)| [before, now, after].map(|value| !value.is_nan()))
        };
        // How many corrections each series needs from nothing, and from the total.
        let mut needs = vec![[0usize; 2]; series];
        for t in 0..times {
            for (needs, [before, now, after]) in needs.iter_mut().zip(around(t)) {
                *needs = [needs[0] + usize::from(now), needs[1] + usize::from(!(before & now & after))];
            }
        }
        let from_total: Vec<bool> = needs.iter().map(|needs| needs[1] < needs[0]).collect();
        let corrections = crate::memory::with_capacity(needs.iter().map(|needs| needs[0].min(needs[1])).sum());
        let mut by_time = Lists { corrections, starts: vec![0] };
        for t in 0..times {
            for ((at, &total), [before, now, after]) in (0..).zip(&from_total).zip(around(t)) {
                if if total { !(before & now & after) } else { now } {
                    let [later, earlier] = [before, after].map(|other| i8::from(now & other) - i8::from(total));
                    let earlier = if t + 1 < times { earlier } else { 0 };
                    by_time.corrections.push(Correction { at, fresh: i8::from(now & !before), later, earlier });
                }
            }
            by_time.starts.push(by_time.corrections.len());
        }
        Self { from_total, by_series: by_time.transposed(series), by_time }
    }
}
