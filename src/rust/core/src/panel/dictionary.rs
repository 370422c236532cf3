//! The components on offer. An entry is one component, or several whose variances keep fixed proportions.

use super::priors;
use crate::model::{Basis, Grid, Leakage, Term};
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use rustfft::FftPlanner;
use std::cell::OnceCell;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub struct Season {
    pub period: f64,
    /// Whether it follows the local clock.
    pub local: bool,
}

/// Entries that stay or go together.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Family {
    /// Those that always stay: white noise, which is the first entry, and the ladder of ranges.
    Wander,
    Alternation,
    Trend,
    /// The fixed and the drifting shape of a season, by its number.
    Season(usize),
    Drift(usize),
    /// By its frequency.
    Cycle(f64),
}

#[derive(Clone)]
pub struct Entry {
    pub family: Family,
    /// Their variances add up to one.
    pub terms: Vec<Term>,
    /// The expected square of each coordinate of the basis.
    pub squares: Arc<[f64]>,
}

#[derive(Clone)]
pub struct Dictionary {
    /// The first is white noise, and the second a level.
    pub components: Vec<Component>,
    pub entries: Vec<Entry>,
    pub basis: Arc<Basis>,
    /// The periods of the seasons that are too long to take any shape.
    pub smooth_periods: Vec<f64>,
}

/// An entry before its spectrum is known: a family, and components with their weights.
pub type Recipe = (Family, Vec<(Component, f64)>);

impl Dictionary {
    pub fn new(grid: &Grid, seasons: &[Season], runtime: &Runtime) -> Result<Self> {
        let (positions, harmonics) = (&grid.times.positions, harmonics(grid, seasons));
        let (first, last) = (positions[0], positions[positions.len() - 1]);
        let line = Carrier::Line { center: 0.5 * (first + last), reach: (last - first).max(grid.step) / 12f64.sqrt() };
        let fixed: Vec<Carrier> =
            [Carrier::Flat, line].into_iter().chain(harmonics.iter().map(|h| h.carrier)).collect();
        let components = vec![Component::white(), Component::fixed(Carrier::Flat)];
        let periods = seasons.iter().map(|season| season.period);
        let smooth_periods =
            periods.filter(|period| period / grid.step > (2 * priors::MOST_HARMONICS + 1) as f64).collect();
        let basis = Arc::new(Basis::new(grid, fixed, runtime)?);
        let mut dictionary = Self { components, entries: Vec::new(), basis, smooth_periods };
        let mut recipes = wanders(grid);
        recipes.extend(alternations(grid));
        recipes.push((Family::Trend, vec![(Component::fixed(line), 1.0)]));
        for (number, season) in seasons.iter().enumerate() {
            let own: Vec<_> = harmonics.iter().filter(|harmonic| harmonic.season == number).collect();
            let drifting = &own[..own.len().min(priors::DRIFTING_HARMONICS)];
            recipes.extend(shapes(Family::Season(number), &own, f64::INFINITY));
            let ranges = priors::DRIFT_PERIODS.iter().map(|periods| periods * season.period);
            for range in ranges.filter(|&range| range < priors::LONGEST_RANGE * (last - first)) {
                recipes.extend(shapes(Family::Drift(number), drifting, range));
            }
        }
        dictionary.add(grid, recipes, runtime).map(|()| dictionary)
    }

    pub fn add(&mut self, grid: &Grid, recipes: Vec<Recipe>, runtime: &Runtime) -> Result<()> {
        let mut fresh = Vec::new();
        for (family, parts) in recipes {
            let total: f64 = parts.iter().map(|part| part.1).sum();
            let term = |(component, weight): (Component, f64)| Term {
                component: component.place_in(&mut self.components),
                variance: weight / total,
            };
            fresh.push((family, parts.into_iter().map(term).collect::<Vec<_>>()));
        }
        let squares = self.squares(grid, &fresh, runtime)?;
        let entries = fresh.into_iter().zip(squares).map(|((family, terms), squares)| Entry {
            family,
            terms,
            squares: squares.into(),
        });
        // An entry that the record cannot see would never leave.
        self.entries.extend(entries.filter(|entry| entry.squares[1..].iter().any(|&square| square > 1e-9)));
        Ok(())
    }

    /// The expected squares of the coordinates for each of these `sums`.
    fn squares(&self, grid: &Grid, sums: &[(Family, Vec<Term>)], runtime: &Runtime) -> Result<Vec<Vec<f64>>> {
        let (components, fourier) = (&self.components, FftPlanner::new().plan_fft_forward(2 * self.basis.cells()));
        // A fixed component leaks nothing, and what a cycle would leak is in its kinks.
        let leaks = |family: Family, c: usize| !components[c].is_fixed() && !matches!(family, Family::Cycle(_));
        let used =
            sums.iter().flat_map(|(family, terms)| terms.iter().map(|x| (leaks(*family, x.component), x.component)));
        let (mut used, frequency) = (Vec::from_iter(used), |c: usize| components[c].carrier.frequency());
        used.sort_by_key(|&(leaks, c)| (leaks, frequency(c).to_bits(), c));
        used.dedup_by_key(|used| used.1);
        let groups =
            Vec::from_iter(used.chunk_by(|a, b| (a.0, components[a.1].carrier) == (b.0, components[b.1].carrier)));
        let mut squares = vec![vec![0.0; self.basis.counts.len()]; sums.len()];
        // A long record has room for the squares of only a few carriers at once.
        for some in groups.chunks((1 << 17) / self.basis.cells() + 1) {
            let units = runtime.map(some.to_vec(), |alike| {
                let wanted = Vec::from_iter(alike.iter().map(|&(_, c)| &components[c]));
                match alike[0].0 {
                    true => {
                        Leakage::new(&self.basis, grid, wanted[0].carrier, &*fourier).expected_squares(&wanted, runtime)
                    }
                    false => Ok(self.squares_without_leakage(grid, &wanted)),
                }
            })?;
            for (&(_, c), unit) in some.iter().copied().flatten().zip(units.iter().flatten()) {
                for ((_, terms), squares) in sums.iter().zip(&mut squares) {
                    let Some(term) = terms.iter().find(|term| term.component == c) else { continue };
                    squares.iter_mut().zip(unit).for_each(|(sum, unit)| *sum += term.variance * unit);
                }
            }
        }
        Ok(squares)
    }

    /// For `components` of one carrier.
    fn squares_without_leakage(&self, grid: &Grid, components: &[&Component]) -> Vec<Vec<f64>> {
        let (cells, carrier, chords) = (grid.times.count(), components[0].carrier, OnceCell::new());
        let thirds = || (0..3 * cells).map(|at| (at as f64 - 1.0) / ((6 * cells) as f64 * grid.step));
        let squares = |component: &&Component| {
            if component.is_fixed() {
                return self.basis.fixed_squares(carrier).to_vec();
            }
            let spectrum = component.spectrum(grid.step, chords.get_or_init(|| carrier.chords(grid.step, thirds())));
            self.basis.plain_squares(&Vec::from_iter(spectrum.chunks(3).map(|near| near.iter().sum::<f64>() / 3.0)))
        };
        components.iter().map(squares).collect()
    }
}

/// The ranges from a third of a step up to the `longest`, in records.
fn ladder(grid: &Grid, longest: f64) -> Vec<f64> {
    let steps =
        (-1..).map(|rung| priors::RUNG.powi(rung)).take_while(|&steps| steps < longest * grid.times.count() as f64);
    steps.map(|steps| steps * grid.step).collect()
}

/// White noise; Ornstein-Uhlenbeck processes; paths with one or more derivatives; and slopes that are damped.
fn wanders(grid: &Grid) -> Vec<Recipe> {
    let ladder = ladder(grid, priors::RUNG * priors::LONGEST_RANGE);
    let (top, mut ranges) = (ladder.len() - 1, vec![vec![0.0]]);
    for (rung, &range) in ladder.iter().enumerate().take(top) {
        ranges.extend((rung > 0).then(|| vec![range]));
        let mut slower = vec![rung + 1, rung + 3, top];
        slower.retain(|&other| other <= top);
        slower.dedup();
        ranges.extend(slower.into_iter().filter(|_| rung + 1 < top).map(|other| vec![range, ladder[other]]));
        let deepest = if rung < priors::STEEP_RUNGS { priors::DEEPEST } else { 3 };
        ranges
            .extend((3..=deepest).filter(|depth| rung + depth < top).map(|depth| ladder[rung..rung + depth].to_vec()));
    }
    ranges.into_iter().map(|ranges| (Family::Wander, vec![(Component::new(&ranges, Carrier::Flat), 1.0)])).collect()
}

/// Series whose sign tends to change at each step, as differences do.
fn alternations(grid: &Grid) -> Vec<Recipe> {
    let carrier = Carrier::Wave { frequency: 0.5 / grid.step, local: false };
    let recipe = |steps: f64| (Family::Alternation, vec![(Component::new(&[steps * grid.step], carrier), 1.0)]);
    [1.0, priors::RUNG, priors::RUNG * priors::RUNG].map(recipe).to_vec()
}

/// A wave of this `frequency` whose amplitude and phase wander smoothly, over any time from its period to the record's.
pub fn cycle(grid: &Grid, frequency: f64) -> Vec<Recipe> {
    let (carrier, ladder) = (Carrier::Wave { frequency, local: false }, ladder(grid, priors::RUNG));
    let widths = ladder.windows(2).filter(|ranges| ranges[0] * frequency * priors::RUNG >= 1.0);
    widths.map(|ranges| (Family::Cycle(frequency), vec![(Component::new(ranges, carrier), 1.0)])).collect()
}

struct Harmonic {
    season: usize,
    order: usize,
    /// How many of its season's come before it.
    rank: usize,
    carrier: Carrier,
}

/// The harmonics that the grid can show, the first of each season first. One that two seasons share is the earlier's.
fn harmonics(grid: &Grid, seasons: &[Season]) -> Vec<Harmonic> {
    let (mut found, mut frequencies) = (Vec::new(), Vec::<f64>::new());
    for (season, &Season { period, local }) in seasons.iter().enumerate() {
        // A year is not quite a whole number of steps, and must not lose its last harmonic for that.
        let count = (0.5 * period / grid.step + 0.03) as usize;
        let (count, before) =
            (if count > priors::MOST_HARMONICS { priors::HARMONICS_OF_LONG_SEASON } else { count }, found.len());
        for (order, frequency) in (1..=count).map(|order| (order, order as f64 / period)) {
            if frequencies.iter().all(|other| (other - frequency).abs() > 1e-9 * frequency) {
                frequencies.push(frequency);
                found.push(Harmonic {
                    season,
                    order,
                    rank: found.len() - before,
                    carrier: Carrier::Wave { frequency, local },
                });
            }
        }
    }
    found.sort_by_key(|harmonic| harmonic.rank);
    found
}

/// A sine, a shape with corners, and any shape at all, each forgotten over `range`.
fn shapes(family: Family, harmonics: &[&Harmonic], range: f64) -> Vec<Recipe> {
    let shape = |count: usize, power: i32| {
        let part =
            |harmonic: &&Harmonic| (Component::new(&[range], harmonic.carrier), (harmonic.order as f64).powi(-power));
        (family, harmonics[..count].iter().map(part).collect())
    };
    match harmonics.len() {
        0 => Vec::new(),
        1 => vec![shape(1, 0)],
        count => vec![shape(1, 0), shape(count, 2), shape(count, 0)],
    }
}
