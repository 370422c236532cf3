//! A size that changes: by how much the variance of a series' shocks and noise differs from the usual at each time.
//!
//! It is a product of spells. Each has a gamma prior about one, which the squared errors of other times update: those
//! near in time, or those at the same phase of a season. So far from any reading the size is the usual one again.

use super::Times;
use crate::linalg::{by_columns, entrywise, repeated};
use crate::process::forgotten;
use faer::{Mat, MatRef};

/// Five times the squared scale of the Student's t with five degrees of freedom that best fits a standard normal.
pub const STUDENT: f64 = 3.65;

#[derive(Clone, Copy)]
pub enum Nearness {
    /// Readings count less by a factor of e with each `range`.
    Time { range: f64 },
    /// Readings count if they lie in the same of so many `parts` of a `period`, on the local clock.
    Phase { period: f64, parts: usize },
}

#[derive(Clone, Copy)]
pub struct Spell {
    pub nearness: Nearness,
    /// Whether all the series have it together.
    pub shared: bool,
    /// The prior's weight, in readings.
    pub prior: f64,
}

#[derive(Clone)]
pub struct Sizes {
    /// The usual mean square of each series' standardised errors.
    pub usual: Vec<f64>,
    pub spells: Vec<Spell>,
    /// What multiplies the spells, so that errors with heavy tails pass their 95% bounds as seldom as normal ones.
    pub level: f64,
}

/// The weighted squares of other times, and their weights. They have one column if the series share them.
pub struct Nearby {
    squares: Mat<f64>,
    weights: Mat<f64>,
}

impl Nearby {
    /// `squares` has NaN for gaps. With `causal`, only earlier times are near.
    ///
    /// A square counts as it would for Student's t with five degrees of freedom, so that no single one makes a spell.
    pub fn new(nearness: Nearness, shared: bool, times: &Times, squares: &Mat<f64>, causal: bool) -> Self {
        let mut own = [
            entrywise([squares.as_ref()], |[x]| (6.0 * x / (STUDENT + x)).max(0.0)),
            entrywise([squares.as_ref()], |[x]| if x.is_nan() { 0.0 } else { 1.0 }),
        ];
        if shared {
            let ones = Mat::<f64>::ones(squares.ncols(), 1);
            let (sums, counts) = (&own[0] * &ones, &own[1] * &ones);
            own = [&sums, &counts].map(|x| Mat::from_fn(x.nrows(), 1, |t, _| x[(t, 0)] / counts[(t, 0)].max(1.0)));
        }
        let [squares, weights] = match nearness {
            Nearness::Time { range } => near_in_time(&own, times, range, causal),
            Nearness::Phase { period, parts } => own.map(|own| same_phase(&own, times, (period, parts), causal)),
        };
        Self { squares, weights }
    }

    /// The posterior size of each of so many `series` at each time, under a `prior` of this weight.
    pub fn sizes(&self, series: usize, prior: f64) -> Mat<f64> {
        entrywise(self.of_each(series), |[square, weight]| (prior + square) / (prior + weight))
    }

    /// The squares and the weights, with a column for each of so many `series`.
    pub fn of_each(&self, series: usize) -> [MatRef<'_, f64>; 2] {
        [&self.squares, &self.weights].map(|x| {
            if x.ncols() == 1 {
                repeated(x.col_as_slice(0), series)
            } else {
                x.as_ref()
            }
        })
    }
}

/// Each sum waits on the last, so those of both tables are taken together.
fn near_in_time(own: &[Mat<f64>; 2], times: &Times, range: f64, causal: bool) -> [Mat<f64>; 2] {
    let mut known = (f64::NAN, 0.0);
    let kept = |pair: &[f64]| {
        let step = pair[1] - pair[0];
        known = if step == known.0 { known } else { (step, 1.0 - forgotten(range, step)) };
        known.1
    };
    let kept = Vec::from_iter(times.positions.windows(2).map(kept));
    let mut near = [(); 2].map(|()| Mat::zeros(own[0].nrows(), own[0].ncols()));
    for i in 0..own[0].ncols() {
        let (own, near) = (own.each_ref().map(|x| x.col_as_slice(i)), near.each_mut().map(|x| x.col_as_slice_mut(i)));
        let (mut earlier, mut later) = ([0.0; 2], [0.0; 2]);
        for (t, back) in (0..kept.len()).zip((0..kept.len()).rev()) {
            for part in 0..2 {
                earlier[part] = kept[t] * (earlier[part] + own[part][t]);
                later[part] = if causal { 0.0 } else { kept[back] * (later[part] + own[part][back + 1]) };
                near[part][t + 1] += earlier[part];
                near[part][back] += later[part];
            }
        }
    }
    near
}

fn same_phase(own: &Mat<f64>, times: &Times, (period, parts): (f64, usize), causal: bool) -> Mat<f64> {
    // Parts begin a little before the first time, so that rounding puts no regular time in the part before its own.
    let part = |time: &f64| ((time / period * parts as f64 + 0.25).rem_euclid(parts as f64) as usize).min(parts - 1);
    let (places, mut near) = (Vec::from_iter(times.local.iter().map(part)), Mat::zeros(own.nrows(), own.ncols()));
    for (i, forward) in
        (0..own.ncols()).flat_map(|i| [(i, true), (i, false)]).filter(|&(_, forward)| forward || !causal)
    {
        let mut totals = vec![0.0; parts];
        for t in (0..places.len()).map(|t| if forward { t } else { places.len() - 1 - t }) {
            near[(t, i)] += totals[places[t]];
            totals[places[t]] += own[(t, i)];
        }
    }
    near
}

impl Sizes {
    pub fn steady(series: usize) -> Self {
        Self { usual: vec![1.0; series], spells: Vec::new(), level: 1.0 }
    }

    /// The mean square of each series' `errors`, with one more of the expected size.
    pub fn usual(errors: &Mat<f64>) -> Vec<f64> {
        let add = |sums: (f64, f64), error: &f64| (sums.0 + error * error, sums.1 + 1.0);
        let sums = errors.col_iter().map(|column| column.iter().filter(|e| !e.is_nan()).fold((1.0, 1.0), add));
        sums.map(|(sum, count)| sum / count).collect()
    }

    /// Those of the `errors`, over the usual ones.
    pub fn squares(&self, errors: &Mat<f64>) -> Mat<f64> {
        by_columns(errors.nrows(), errors.ncols(), |i, squares| {
            squares
                .iter_mut()
                .zip(errors.col_as_slice(i))
                .for_each(|(square, error)| *square = error * error / self.usual[i]);
        })
    }

    /// The size at each time, from the standardised `errors`, which have NaN for gaps.
    pub fn at(&self, times: &Times, errors: &Mat<f64>, causal: bool) -> Mat<f64> {
        let mut squares = self.squares(errors);
        let mut sizes = Mat::full(errors.nrows(), errors.ncols(), self.level);
        for spell in &self.spells {
            let by =
                Nearby::new(spell.nearness, spell.shared, times, &squares, causal).sizes(errors.ncols(), spell.prior);
            squares = entrywise([squares.as_ref(), by.as_ref()], |[square, by]| square / by);
            sizes = entrywise([sizes.as_ref(), by.as_ref()], |[size, by]| size * by);
        }
        sizes
    }

    pub fn is_valid(&self) -> bool {
        let near = |spell: &Spell| match spell.nearness {
            Nearness::Time { range } => range > 0.0,
            Nearness::Phase { period, parts } => period > 0.0 && (1..1000).contains(&parts),
        };
        self.level > 0.0
            && self.usual.iter().all(|&usual| usual > 0.0)
            && self.spells.iter().all(|spell| spell.prior > 0.0 && near(spell))
    }
}
