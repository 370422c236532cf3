//! Learning how the size of the errors changes. Spells are offered in turn, from the seasons' and the slowest to the
//! quickest, and one stays if it clearly helps to predict each error from those at other times.

use super::dictionary::Season;
use super::priors;
use crate::lanes::vectorised;
use crate::linalg::{column_of, entrywise, ln};
use crate::model::{Nearby, Nearness, Sizes, Spell, Times, STUDENT};
use crate::runtime::Runtime;
use crate::Result;
use faer::Mat;

/// `errors` are standardised, with NaN for gaps, and `step` is the usual time between them.
pub fn learn_sizes(
    errors: &Mat<f64>,
    times: &Times,
    seasons: &[Season],
    step: f64,
    runtime: &Runtime,
) -> Result<Sizes> {
    let mut sizes = Sizes { usual: Sizes::usual(errors), ..Sizes::steady(0) };
    let mut squares = sizes.squares(errors);
    let parts = |season: &Season| ((season.period / step).round() as usize).clamp(2, priors::PARTS_OF_SEASON);
    let phases = seasons.iter().map(|season| Nearness::Phase { period: season.period, parts: parts(season) });
    let read = Vec::from_iter((0..errors.nrows()).filter(|&t| errors.row(t).iter().any(|e| !e.is_nan())));
    let span = read.first().map_or(0.0, |&first| times.positions[read[read.len() - 1]] - times.positions[first]);
    let steps = std::iter::successors(Some(1.0 + span / step), |steps| Some(steps / priors::SPELL_RUNG)).skip(1);
    let spans = steps.take_while(|&steps| steps >= 1.0).map(|steps| Nearness::Time { range: steps * step });
    let mut kinds: Vec<Nearness> = spans.collect();
    kinds.splice(kinds.len().min(1)..kinds.len().min(1), phases);
    for (nearness, shared) in
        kinds.into_iter().flat_map(|kind| [(kind, true), (kind, false)]).filter(|kind| errors.ncols() > 1 || !kind.1)
    {
        // Each error counts for a bounded amount, so a spell that stays may have more to give.
        for _ in 0..2 {
            let nearby = Nearby::new(nearness, shared, times, &squares, false);
            let gains =
                runtime.map(priors::SPELL_PRIORS.to_vec(), |prior| Ok((gain(&nearby, prior, &squares), prior)))?;
            let clear = gains.into_iter().filter(|([gain, error], _)| *gain > priors::CLEAR * error);
            let Some((_, prior)) = clear.max_by(|a, b| a.0[0].total_cmp(&b.0[0])) else { break };
            sizes.spells.push(Spell { nearness, shared, prior });
            squares =
                entrywise([squares.as_ref(), nearby.sizes(squares.ncols(), prior).as_ref()], |[x, size]| x / size);
        }
    }
    if !sizes.spells.is_empty() {
        let mut left: Vec<f64> =
            squares.col_iter().flat_map(|column| column.iter().copied()).filter(|x| !x.is_nan()).collect();
        let rank = left.len() - 1 - left.len() / 20;
        sizes.level = (*left.select_nth_unstable_by(rank, f64::total_cmp).1 / 1.96f64.powi(2)).max(1e-6);
    }
    Ok(sizes)
}

/// What a spell adds to the log-likelihood of the errors, and the standard error of that, which allows for series that
/// move together. The errors are taken for Student's t with five degrees of freedom, so that no single one decides.
fn gain(nearby: &Nearby, prior: f64, squares: &Mat<f64>) -> [f64; 2] {
    let (mut gains, mut ratios) = (vec![0.0; squares.nrows()], vec![1.0; squares.nrows()]);
    let [near, weights] = nearby.of_each(squares.ncols());
    vectorised(
        #[inline(always)]
        || {
            for i in 0..squares.ncols() {
                let cells = squares.col_as_slice(i).iter().zip(column_of(near, i)).zip(column_of(weights, i));
                for (ratio, ((square, near), weight)) in ratios.iter_mut().zip(cells) {
                    let (above, below) = (prior + near, prior + weight);
                    let change = (STUDENT + square) / (STUDENT * above + square * below);
                    let factor = (change * above).powi(5) * change * below;
                    *ratio *= if factor.is_nan() { 1.0 } else { factor };
                }
                // A logarithm for every few series is far cheaper than one for each, and cannot overflow.
                for (gain, ratio) in
                    gains.iter_mut().zip(&mut ratios).filter(|_| i % 8 == 7 || i + 1 == squares.ncols())
                {
                    *gain += 0.5 * ln(std::mem::replace(ratio, 1.0));
                }
            }
        },
    );
    let total: f64 = gains.iter().sum();
    [total, gains.iter().map(|gain| (gain - total / gains.len() as f64).powi(2)).sum::<f64>().sqrt()]
}
