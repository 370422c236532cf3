//! Dropping what lowers the objective.

use super::candidates::{candidates, Hurdle};
use super::dictionary::{Entry, Family};
use super::learner::Learner;
use super::moments::Moments;
use super::priors;
use crate::runtime::Runtime;
use crate::Result;

/// The factors without which the objective would be lower, all else staying as it is. Each must earn its penalty, and
/// more than the fit leaves undone: in a very long record any further parameter would take up some of that.
pub fn earning_factors(learner: &Learner<'_>, moments: &Moments) -> Vec<usize> {
    let (loadings, count) = (&learner.estimate.loadings, learner.estimate.factor_count());
    let earnings = |l: usize| {
        let in_band = |(b, size): (usize, &f64)| {
            let variance = moments.posterior.variances[(b, l)];
            0.5 * (moments.factor_squares[(b, l)] / variance - size * (moments.factor_spectra[(b, l)] / variance).ln())
        };
        let cost = loadings.divergence(l) - 0.5 * loadings.log_conditional(l);
        learner.bands.counts.iter().enumerate().map(in_band).sum::<f64>() - cost
    };
    let least = (learner.penalties(1) - learner.penalties(0)).max(priors::RISES[1] * learner.readings as f64);
    (0..count).filter(|&l| earnings(l) > least).collect()
}

/// Drops each family of entries without which the objective is higher, and says whether there was one.
pub fn drop_idle_families(learner: &mut Learner<'_>, mut objective: f64, runtime: &Runtime) -> Result<bool> {
    let before = learner.dictionary.entries.len();
    // A drift is judged before its season.
    for family in learner.optional_families().into_iter().rev() {
        let (mut without, entries) = (learner.estimate.clone(), &learner.dictionary.entries);
        let (gone, kept): (Vec<usize>, Vec<usize>) = (0..entries.len()).partition(|&c| entries[c].family == family);
        if matches!(family, Family::Season(number) if entries.iter().any(|entry| entry.family == Family::Drift(number)))
        {
            continue;
        }
        for &c in &gone {
            without.factors.row_mut(c).fill(0.0);
            without.own.row_mut(c).fill(0.0);
            without.pool.penalties[c] = 0.0;
        }
        let rival = Moments::new(learner, &without, runtime)?.objective + learner.penalty(family);
        if rival >= objective {
            learner.keep_entries(&kept);
            objective = rival;
        }
    }
    Ok(learner.dictionary.entries.len() < before)
}

/// Own parts and white noise are hard to tell apart, and iterations only crawl between them. So the fit is tried with own
/// parts that are ever plainer, which wins if it is within the penalty and what a round would leave undone. The last
/// trial is the paper's model, with white noise alone. It is reached only if the others win, and may take factors that
/// the own parts were hiding, up to `most` in all.
pub fn simplify_own_parts(learner: &mut Learner<'_>, most: usize, may_drop: bool, runtime: &Runtime) -> Result<()> {
    let (step, components) = (learner.grid.step, &learner.dictionary.components);
    let longest = |entry: &Entry| components[entry.terms[0].component].longest_range();
    let entries = || learner.dictionary.entries.iter().enumerate().skip(1);
    let chosen =
        |test: &dyn Fn(&Entry) -> bool| Vec::from_iter(entries().filter(|(_, entry)| test(entry)).map(|(c, _)| c));
    let trials = [
        chosen(&|entry| entry.family == Family::Alternation),
        chosen(&|entry| entry.family == Family::Wander && longest(entry) <= step),
        chosen(&|entry| entry.family == Family::Wander && longest(entry) <= priors::RUNG * step),
        chosen(&|entry| matches!(entry.family, Family::Wander | Family::Alternation | Family::Trend)),
    ];
    // More factors than half the series would be the own parts in disguise, and no plainer.
    let (mut best, most) = (learner.moments(runtime)?.objective, most.min(learner.values.ncols() / 2));
    for (number, entries) in trials.iter().enumerate().filter(|(_, entries)| !entries.is_empty()) {
        let is_last = number + 1 == trials.len();
        let before = learner.estimate.clone();
        learner.estimate.silence_own(entries, &learner.bands.innovation_variances(learner.shapes.as_ref()));
        let mut moments = learner.run(priors::TRIAL_STEPS, priors::RISES[1], false, runtime)?.moments;
        // The factors are offered while they could still make up what was lost.
        let mut gained = f64::INFINITY;
        while is_last && gained > (best - moments.objective).max(0.0) && learner.estimate.factor_count() < most {
            let (count, objective) = (learner.estimate.factor_count(), moments.objective);
            let [variances, loadings] = candidates(
                learner,
                &moments,
                &before.own,
                (most - count).min(count.max(priors::BATCH)),
                Hurdle::Noise,
                runtime,
            )?;
            learner.estimate.add_factors(&variances, &loadings);
            moments = learner.run(priors::TRIAL_STEPS, priors::RISES[1], false, runtime)?.moments;
            if may_drop {
                learner.estimate.keep_factors(&earning_factors(learner, &moments));
                moments = learner.moments(runtime)?;
            }
            gained = if learner.estimate.factor_count() > count { moments.objective - objective } else { 0.0 };
        }
        let wins =
            moments.objective + priors::penalty(learner.readings) + priors::RISES[0] * learner.readings as f64 > best;
        if wins {
            best = moments.objective;
            continue;
        }
        learner.estimate = before;
        // Each trial after the first goes on from the last.
        if number > 0 {
            break;
        }
    }
    Ok(())
}
