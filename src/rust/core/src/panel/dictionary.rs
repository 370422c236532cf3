//! The components on offer. An entry is one component, or several whose variances keep fixed proportions.

use super::priors;
use crate::model::{Basis, Grid, Leakage, Term};
use crate::process::{Carrier, Component};
use crate::runtime::Runtime;
use crate::Result;
use rustdct::rustfft::FftPlanner;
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
            let term = |(component, weight): (Component, f64)| {
                let known =
                    self.components.iter().position(|other| *other == component).unwrap_or(self.components.len());
                self.components.extend((known == self.components.len()).then_some(component));
                Term { component: known, variance: weight / total }
            };
            fresh.push((family, parts.into_iter().map(term).collect::<Vec<_>>()));
        }
        let mut squares = vec![vec![0.0; self.basis.counts.len()]; fresh.len()];
        let mut wanted =
            Vec::from_iter(fresh.iter().flat_map(|(family, terms)| terms.iter().map(|term| (term.component, *family))));
        wanted.sort_by(|a, b| {
            self.components[a.0]
                .carrier
                .frequency()
                .total_cmp(&self.components[b.0].carrier.frequency())
                .then(a.0.cmp(&b.0))
        });
        wanted.dedup_by_key(|wanted| wanted.0);
        let mut planner = FftPlanner::new();
        for alike in wanted.chunk_by(|a, b| self.components[a.0].carrier == self.components[b.0].carrier) {
            let leaks =
                |&(c, family): &(usize, Family)| !self.components[c].is_fixed() && !matches!(family, Family::Cycle(_));
            let carrier = self.components[alike[0].0].carrier;
            let leakage = alike.iter().any(leaks).then(|| Leakage::new(&self.basis, grid, carrier, &mut planner));
            let units = runtime.map(alike.to_vec(), |(c, family)| {
                Ok(match &leakage {
                    Some(leakage) if leaks(&(c, family)) => leakage.expected_squares(&self.components[c]),
                    _ => self.squares_without_leakage(grid, &self.components[c]),
                })
            })?;
            for ((_, terms), squares) in fresh.iter().zip(&mut squares) {
                for (&(c, _), unit) in alike.iter().zip(&units) {
                    let Some(term) = terms.iter().find(|term| term.component == c) else { continue };
                    squares.iter_mut().zip(unit).for_each(|(sum, unit)| *sum += term.variance * unit);
                }
            }
        }
        let entries = fresh.into_iter().zip(squares).map(|((family, terms), squares)| Entry {
            family,
            terms,
            squares: squares.into(),
        });
        // An entry that the record cannot see would never leave.
        self.entries.extend(entries.filter(|entry| entry.squares[1..].iter().any(|&square| square > 1e-9)));
        Ok(())
    }

    /// A fixed component has none, and what a cycle would leak is in its kinks.
    fn squares_without_leakage(&self, grid: &Grid, component: &Component) -> Vec<f64> {
        if component.is_fixed() {
            return self.basis.fixed_squares(component.carrier).to_vec();
        }
        let cells = grid.times.count();
        let thirds = (0..3 * cells).map(|at| (at as f64 - 1.0) / ((6 * cells) as f64 * grid.step));
        let spectrum = component.spectrum(grid.step, thirds);
        self.basis.plain_squares(&Vec::from_iter(spectrum.chunks(3).map(|near| near.iter().sum::<f64>() / 3.0)))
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
