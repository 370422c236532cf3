//! The whole fit, from raw readings: it adds factors in rounds until no more survive, and then runs to convergence.

use super::candidates::{add_factors, try_white_start, FEW_FOR_WAVES};
use super::finish::{finish, Fit};
use super::model::Design;
use super::readings::{log_jacobian, prepare, Prepared};
use super::resume::Earlier;
use super::step::Stepper;
use super::wild;
use crate::em::{iterate, Step, Stop, Trace};
use crate::runtime::Runtime;
use crate::Result;
use faer::MatRef;

/// A round may add this many factors, or as many as there are already.
const BATCH: usize = 16;
const MAX_ROUNDS: usize = 12;

/// The most iterations of a run, and the rise in the bound for each reading below which it ends.
type Patience = (usize, f64);
/// Enough to fit the seasons before there are factors.
const START: Patience = (2, 3e-3);
/// Enough for the noise to settle, or else the next round would find its misfit.
const ROUND: Patience = (8, 2e-2);
/// Further iterations trade factors against own parts, and leave the predictions as they are.
const CONVERGENCE: Patience = (2000, 2e-3);

pub struct Settings<'a> {
    /// Each series' Box-Cox power, unless they are to be chosen.
    pub powers: Option<&'a [f64]>,
    pub max_factors: usize,
    pub least_correlation: f64,
    pub earlier: Option<Earlier<'a>>,
}

/// `progress` is told a share that creeps toward one, since the work to come is unknown.
pub fn fit(
    readings: MatRef<'_, f64>,
    design: Design<'_>,
    settings: &Settings<'_>,
    progress: &dyn Fn(f64),
    runtime: &Runtime,
) -> Result<Fit> {
    let regressors = design.known.get(2 * design.harmonics + 1.., ..);
    let Prepared { scalings, modelled, values, mut wild } = prepare(readings, regressors, settings.powers, runtime)?;
    if modelled.is_empty() {
        return Ok(Fit::empty(scalings, wild, &design));
    }
    let count = values.col_iter().flat_map(|column| column.iter()).filter(|value| !value.is_nan()).count();
    // On a small panel an iteration costs next to nothing, so it is worth a smaller rise.
    let readings_worth = count as f64 * (count as f64 / 1e4).sqrt().min(1.0);
    // The longer the record, the fainter the misfit that the next round would take for a factor.
    let round_worth = readings_worth.min(3000.0 * modelled.len() as f64);
    let mut iterations = 0.0;
    let mut run = |stepper: &mut Stepper<'_>, (most, rise): Patience| {
        let observe = |_: &Stepper<'_>| {
            iterations += 1.0;
            progress(iterations / (iterations + 8.0));
        };
        let worth = if (most, rise) == ROUND { round_worth } else { readings_worth };
        iterate(stepper, most, Stop::Rise(rise * worth), observe, runtime)
    };
    let mut stepper = Stepper::new(values, design, settings.least_correlation, runtime)?;
    run(&mut stepper, START)?;
    if let Some(earlier) = &settings.earlier {
        earlier.resume(&mut stepper, &modelled, settings.max_factors, runtime)?;
        run(&mut stepper, ROUND)?;
        if stepper.limits.white && stepper.gain_from_persistence(runtime)? >= persistence_charge(&stepper) {
            stepper.limits.white = false;
            run(&mut stepper, ROUND)?;
        }
        grow(&mut stepper, settings.max_factors, &mut run, runtime)?;
    } else {
        find_factors(&mut stepper, settings.max_factors, &mut run, runtime)?;
    }
    let misfits = wild::misfits(&stepper, runtime)?;
    // Offered any sooner, the series' own trends would take the place of a slow factor.
    stepper.offer_trend();
    stepper.hide(&misfits);
    wild.extend(misfits.iter().map(|&(i, t)| (modelled[i], t)));
    stepper.restart(runtime)?;
    let mut trace = run(&mut stepper, CONVERGENCE)?;
    let jacobian = log_jacobian(readings, &scalings, &modelled, stepper.values.as_ref());
    trace.objectives.iter_mut().for_each(|bound| *bound += jacobian);
    finish(stepper, (scalings, &modelled, wild), trace, runtime)
}

/// Akaike's charge for a correlation in every series. Chance gains half of it.
fn persistence_charge(stepper: &Stepper<'_>) -> f64 {
    stepper.values.nrows() as f64 + 3.0
}

/// The most that those correlations gain by chance: four standard deviations above the mean. Among many series this is
/// well below the charge, and slow factors can soak up all but that much of a noise's persistence.
fn chance_gain(stepper: &Stepper<'_>) -> f64 {
    let mean = 0.5 * stepper.values.nrows() as f64;
    mean + 4.0 * mean.sqrt() + 3.0
}

/// Finds the factors under white noise where the data allow that, and otherwise under noise that persists.
fn find_factors<'a>(
    stepper: &mut Stepper<'a>,
    max_factors: usize,
    run: &mut impl FnMut(&mut Stepper<'a>, Patience) -> Result<Trace>,
    runtime: &Runtime,
) -> Result<()> {
    let (plain, mut rival) = (stepper.estimate.clone(), None);
    let charge = persistence_charge(stepper);
    if try_white_start(stepper, max_factors.min(2 * BATCH), runtime)? {
        run(stepper, ROUND)?;
        if stepper.gain_from_persistence(runtime)? < 4.0 * charge {
            grow(stepper, max_factors, run, runtime)?;
            let allowed = if stepper.values.nrows() > FEW_FOR_WAVES { chance_gain(stepper) } else { charge };
            if stepper.gain_from_persistence(runtime)? < allowed {
                return Ok(());
            }
            stepper.limits.white = false;
            run(stepper, ROUND)?;
            rival = Some((stepper.objective().value, stepper.estimate.clone()));
        }
        (stepper.estimate, stepper.limits.white) = (plain, false);
        stepper.restart(runtime)?;
    }
    grow(stepper, max_factors, run, runtime)?;
    if let Some((_, estimate)) = rival.filter(|rival| rival.0 > stepper.objective().value) {
        stepper.estimate = estimate;
        stepper.restart(runtime)?;
    }
    Ok(())
}

/// Adds factors in rounds, until one leaves no more than there were.
fn grow<'a>(
    stepper: &mut Stepper<'a>,
    max_factors: usize,
    run: &mut impl FnMut(&mut Stepper<'a>, Patience) -> Result<Trace>,
    runtime: &Runtime,
) -> Result<()> {
    for _ in 0..MAX_ROUNDS {
        let before = stepper.estimate.factors.len();
        let most = (max_factors - before).min(before.max(BATCH));
        if most == 0 || add_factors(stepper, most, runtime)? == 0 {
            break;
        }
        run(stepper, ROUND)?;
        if stepper.estimate.factors.len() <= before {
            break;
        }
    }
    Ok(())
}
