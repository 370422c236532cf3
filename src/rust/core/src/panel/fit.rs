//! The whole fit, from raw readings.

use super::candidates::add_factors;
use super::finish;
use super::knob;
use super::model::{Design, Estimate, Own};
use super::own::{self, normals};
use super::path::Solver;
use super::readings::{log_jacobian, prepare, Prepared};
use super::scaling::Scaling;
use super::step::Stepper;
use super::wild::{self, Cell};
use crate::em::{iterate, Step, Stop, Trace};
use crate::runtime::Runtime;
use crate::Result;
use faer::{Mat, MatRef};

pub struct Settings<'a> {
    /// Each series' Box-Cox power, unless they are to be chosen.
    pub powers: Option<&'a [f64]>,
    pub max_factors: usize,
    pub least_correlation: f64,
}

pub struct Fit {
    pub scalings: Vec<Scaling>,
    pub wild: Vec<Cell>,
    pub estimate: Estimate,
    pub own: Vec<Own>,
    pub momenta: Vec<f64>,
    /// Its bounds are those of the last run, on the readings as they were given.
    pub trace: Trace,
    /// For each known column in use and each series, the variance of the coefficient.
    pub effect_variances: Mat<f64>,
}

pub fn fit(
    readings: MatRef<'_, f64>,
    design: Design<'_>,
    settings: &Settings<'_>,
    progress: &dyn Fn(f64),
    runtime: &Runtime,
) -> Result<Fit> {
    let clock = std::time::Instant::now();
    let say = |what: &str, stepper: &Stepper<'_>, trace: &Trace| {
        if knob("V", 0.0) > 0.0 {
            eprintln!(
                "{what}: d {} q {} it {} bound {:.1} fell {:?} at {:.3}s",
                stepper.estimate.factors.len(),
                stepper.estimate.known.len(),
                trace.objectives.len(),
                stepper.objective().value,
                trace.fell_at,
                clock.elapsed().as_secs_f64()
            )
        }
    };
    progress(0.0);
    let Prepared { scalings, modelled, values, mut wild } = prepare(readings, settings.powers, runtime)?;
    if modelled.is_empty() {
        let (estimate, own) = finish::without_series(&scalings, 0, &[0]);
        let trace = Trace { converged: true, ..Trace::default() };
        return Ok(Fit {
            scalings,
            wild,
            estimate,
            own,
            momenta: Vec::new(),
            trace,
            effect_variances: Mat::zeros(1, readings.nrows()),
        });
    }
    let count = values.col_iter().flat_map(|column| column.iter()).filter(|value| !value.is_nan()).count() as f64;
    let mut stepper = Stepper::new(values, design, settings.least_correlation, runtime)?;
    let run = |stepper: &mut Stepper<'_>, most: usize, rise: f64| {
        iterate(stepper, most, Stop::Rise(rise * count), |_| {}, runtime)
    };
    let mut trace = run(&mut stepper, 2, 0.0)?;
    say("start", &stepper, &trace);
    for _ in 0..knob("GROWS", 12.0) as usize {
        let before = stepper.estimate.factors.len();
        let most = (settings.max_factors - before).min(before.max(knob("BATCH", 16.0) as usize));
        if most == 0 || add_factors(&mut stepper, most, runtime)? == 0 {
            break;
        }
        trace = run(&mut stepper, knob("GROWIT", 3.0) as usize, knob("GROWTOL", 1e-3))?;
        say("grow", &stepper, &trace);
        if stepper.estimate.factors.len() <= before {
            break;
        }
    }
    let misfits = wild::misfits(&stepper, runtime)?;
    if knob("V", 0.0) > 0.0 {
        eprintln!("wild {} + {}", wild.len(), misfits.len());
    }
    if !misfits.is_empty() {
        misfits.iter().for_each(|&cell| stepper.values[cell] = f64::NAN);
        wild.extend(misfits.iter().map(|&(i, t)| (modelled[i], t)));
        stepper.restart(runtime)?;
    }
    trace = run(&mut stepper, 1000, knob("TOL", 3e-4))?;
    say("end", &stepper, &trace);
    let mut folded = super::cycles::fold(stepper.estimate.clone(), runtime)?;
    let unbias = |process: &mut crate::process::Ou| {
        if process.correlation > 0.0 {
            let rate = -process.correlation.ln();
            let rate = (rate - knob("UNBIAS", 4.0) / design.timeline.span()).max(knob("UNMIN", 0.1) * rate);
            *process = crate::process::Ou::stationary((-rate).exp(), process.innovation_variance);
        }
    };
    folded.factors.iter_mut().for_each(unbias);
    let (estimate, values) = (&folded, stepper.values.as_ref());
    let solver = Solver::new(estimate, values, &design, runtime)?;
    let mut path = solver.rough_path();
    let mut errors = std::array::from_fn(|draw| normals(path.nrows(), path.ncols(), draw));
    if let Some(chain) = &solver.chain {
        errors = chain.draw(errors, runtime)?;
    }
    let mut own =
        own::split(estimate, (values, &design), (path.as_ref(), &errors), settings.least_correlation, runtime)?;
    for _ in 0..knob("RESPLIT", 0.0) as usize {
        path = solver.path(&own, 1e-2, runtime)?;
        own = own::split(estimate, (values, &design), (path.as_ref(), &errors), settings.least_correlation, runtime)?;
    }
    if knob("NOSPLIT", 0.0) > 0.0 {
        own = estimate
            .noise
            .iter()
            .map(|&process| Own { process, white_variance: 1e-3 * process.innovation_variance })
            .collect();
    }
    own.iter_mut().for_each(|own| unbias(&mut own.process));
    say("split", &stepper, &trace);
    let momenta = super::momentum::estimate(&estimate.factors, path.as_ref(), &errors, design.timeline);
    let jacobian = log_jacobian(readings, &scalings, &modelled, values);
    trace.objectives.iter_mut().for_each(|bound| *bound += jacobian);
    let effect_variances = finish::effect_variances(estimate, &design);
    let fit = Fit { scalings, wild, estimate: folded, own, momenta, trace, effect_variances };
    finish::tidy(fit, &modelled, runtime)
}
