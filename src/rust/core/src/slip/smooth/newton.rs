//! Maximising a smooth function of a few logarithms within bounds, from a nearby start.

use crate::linalg::small::{apply, dot, inverse, Square};
use crate::runtime::Runtime;
use crate::Result;
use std::array::from_fn;

const DIFFERENCE: f64 = 2e-3;
const LONGEST_STEP: f64 = 1.5;
const MAX_STEPS: usize = 100;
/// A rise in log-likelihood that is not worth another step.
const SLIGHT: f64 = 0.01;

/// Newton's method with differences for derivatives, damped until it climbs. Gives the top and its height.
pub fn maximise<const N: usize>(
    start: [f64; N],
    bounds: &[[f64; 2]; N],
    function: impl Fn([f64; N]) -> f64,
) -> ([f64; N], f64) {
    let clamp = |point: [f64; N]| -> [f64; N] { from_fn(|a| point[a].clamp(bounds[a][0], bounds[a][1])) };
    let mut point = clamp(start);
    let mut height = function(point);
    for _ in 0..MAX_STEPS {
        let nudged = |signs: &[(usize, f64)]| {
            let mut moved = point;
            signs.iter().for_each(|&(axis, sign)| moved[axis] += sign * DIFFERENCE);
            function(moved) - height
        };
        let sides: [[f64; 2]; N] =
            from_fn(|a| [-1.0, 1.0].map(|sign| if bounds[a][0] < bounds[a][1] { nudged(&[(a, sign)]) } else { 0.0 }));
        let free: [bool; N] = from_fn(|a| point[a] != bounds[a][usize::from(sides[a][1] > sides[a][0])]);
        let slope = from_fn(|a| f64::from(free[a]) * (sides[a][1] - sides[a][0]) / (2.0 * DIFFERENCE));
        let mut curvature: Square<f64, N> = [[0.0; N]; N];
        for (a, b) in (0..N).flat_map(|a| (0..=a).map(move |b| (a, b))).filter(|&(a, b)| free[a] && free[b]) {
            let bend = match a == b {
                true => sides[a][0] + sides[a][1],
                false => nudged(&[(a, 1.0), (b, 1.0)]) - sides[a][1] - sides[b][1],
            };
            curvature[a][b] = -bend / (DIFFERENCE * DIFFERENCE);
            curvature[b][a] = curvature[a][b];
        }
        let mut steps = (0..24).map(|turn| {
            let damping = 0.01 * 4f64.powi(turn);
            apply(&inverse(from_fn(|a| from_fn(|b| curvature[a][b] + f64::from(a == b) * damping))), &slope)
        });
        let climb = |step: [f64; N]| {
            let next = clamp(from_fn(|a| point[a] + step[a]));
            let usable = dot(&step, &slope) > 0.0 && step.iter().all(|part| part.abs() <= LONGEST_STEP);
            usable.then(|| (next, function(next))).filter(|tried| tried.1 > height)
        };
        let Some((next, higher)) = steps.find_map(climb) else { break };
        point = next;
        if higher - std::mem::replace(&mut height, higher) < SLIGHT {
            break;
        }
    }
    (point, height)
}

/// Walks over the multiples of `stride` until the function falls, and then tries the top of a parabola. `visit` gives a
/// height with whatever it worked out there, and the best visit is returned.
pub fn climb_line<T: Send + Sync>(
    (start, first): (f64, (f64, T)),
    stride: f64,
    [low, high]: [f64; 2],
    visit: impl Fn(f64, &T) -> Result<(f64, T)> + Sync,
    runtime: &Runtime,
) -> Result<(f64, T)> {
    let beside = |place: f64, side: usize, near: &T| {
        let next = (((place / stride).round() + [-1.0, 1.0][side]) * stride).clamp(low, high);
        ((next - place).abs() > 1e-9).then(|| Ok((next, visit(next, near)?))).transpose()
    };
    // Both neighbours are nearly always needed, so they are visited at once.
    let mut ahead = runtime.map(vec![0, 1], |side| beside(start, side, &first.1))?;
    let (mut place, mut best, mut sides) = (start, first, [None; 2]);
    let [below, above] = [0, 1].map(|side| ahead[side].as_ref().map_or(f64::NEG_INFINITY, |(_, tried)| tried.0));
    let side = usize::from(above >= below);
    sides[1 - side] = ahead[1 - side].take().map(|(next, tried)| (next, tried.0));
    while let Some((next, tried)) = ahead[side].take() {
        if tried.0 > best.0 {
            sides[1 - side] = Some((place, best.0));
            (place, best) = (next, tried);
            ahead[side] = beside(place, side, &best.1)?;
        } else {
            sides[side] = Some((next, tried.0));
        }
    }
    if let [Some(below), Some(above)] = sides {
        let [down, up] = [below, above].map(|(at, height)| (height - best.0) / (at - place));
        let bend = (down - up) / (above.0 - below.0);
        let shift = 0.5 * (below.0 - place + down / bend);
        if bend * shift * shift > 10.0 * SLIGHT {
            let tried = visit(place + shift, &best.1)?;
            best = if tried.0 > best.0 { tried } else { best };
        }
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn newton_finds_the_top_of_a_ridge_or_its_highest_point_within_bounds() {
        let ridge = |[x, y]: [f64; 2]| -500.0 * (x - y - 1.0).powi(2) - 20.0 * (1.0 + (y - 3.0).powi(2)).ln();
        for (bounds, top) in [([-7.0, 14.0], [4.0, 3.0]), ([-7.0, 1.0], [2.0, 1.0]), ([5.0, 5.0], [6.0, 5.0])] {
            let ([x, y], _) = maximise([0.0; 2], &[[-7.0, 23.0], bounds], ridge);
            assert!((x - top[0]).hypot(y - top[1]) < 0.01, "{x}, {y}");
        }
    }

    #[test]
    fn a_line_search_finds_the_top_of_a_parabola_on_either_side() {
        for (top, found) in [(2.3, 2.3), (-1.4, -1.4), (0.2, 0.2), (9.0, 4.5)] {
            let height = |x: f64| (-100.0 * (x - top) * (x - top), x);
            let best =
                climb_line((0.0, height(0.0)), 1.0, [-4.5, 4.5], |x, _| Ok(height(x)), &Runtime::default()).unwrap();
            assert!((best.1 - found).abs() < 1e-9);
        }
    }
}
