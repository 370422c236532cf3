//! Maximising a function of two logarithms within bounds.

use crate::Result;
use std::array::from_fn;

type Point = [f64; 2];

/// Scans each axis, because the likelihood is flat where a scale is negligible, and then runs Nelder and Mead's method.
pub fn maximise(bounds: [[f64; 2]; 2], mut function: impl FnMut(Point) -> Result<f64>) -> Result<Point> {
    const SCAN_STEP: f64 = 1.5;
    let clamp = |point: Point| -> Point { from_fn(|axis| point[axis].clamp(bounds[axis][0], bounds[axis][1])) };
    // Beyond the bounds the function falls gently, so that the simplex does not collapse on them.
    let mut visit = |point: Point| {
        let inside = clamp(point);
        function(inside).map(|value| (point, value - 1e-3 * (point[0] - inside[0]).hypot(point[1] - inside[1])))
    };
    let mut best = visit(clamp([0.0; 2]))?;
    for axis in [0, 1] {
        let [low, high] = bounds[axis];
        for index in 0..((high - low) / SCAN_STEP) as usize {
            let mut point = best.0;
            point[axis] = low + SCAN_STEP * (index + 1) as f64;
            best = Some(visit(point)?).filter(|tried| tried.1 > best.1).unwrap_or(best);
        }
    }

    let [x, y] = best.0;
    let mut simplex = [best, visit([x + 0.7, y])?, visit([x, y + 0.7])?];
    for _ in 0..300 {
        simplex.sort_by(|a, b| b.1.total_cmp(&a.1));
        let [best, middle, worst] = simplex;
        if best.1 - worst.1 < 1e-7 {
            break;
        }
        let beyond = |share: f64| -> Point {
            from_fn(|axis| (1.0 + share) * 0.5 * (best.0[axis] + middle.0[axis]) - share * worst.0[axis])
        };
        let reflected = visit(beyond(1.0))?;
        simplex[2] = if reflected.1 > best.1 {
            Some(visit(beyond(2.0))?).filter(|expanded| expanded.1 > reflected.1).unwrap_or(reflected)
        } else if reflected.1 > middle.1 {
            reflected
        } else {
            let contracted = visit(beyond(if reflected.1 > worst.1 { 0.5 } else { -0.5 }))?;
            if contracted.1 > worst.1.max(reflected.1) {
                contracted
            } else {
                let mut shrunk = |point: Point| visit(from_fn(|axis| 0.5 * (point[axis] + best.0[axis])));
                simplex[1] = shrunk(middle.0)?;
                shrunk(worst.0)?
            }
        };
    }
    Ok(clamp(simplex[0].0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_top_of_a_ridge_or_its_highest_point_within_bounds() {
        let ridge = |[x, y]: Point| Ok(-50.0 * (x - y - 1.0).powi(2) - (y - 3.0).powi(2));
        for (bounds, top) in [([-7.0, 14.0], [4.0, 3.0]), ([-7.0, 1.0], [2.0, 1.0]), ([5.0, 5.0], [6.0, 5.0])] {
            let [x, y] = maximise([[-7.0, 23.0], bounds], ridge).unwrap();
            assert!((x - top[0]).hypot(y - top[1]) < 2e-3, "{x}, {y}");
        }
    }
}
