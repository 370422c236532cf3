//! Maximising a smooth function by the limited-memory BFGS method (Nocedal and Wright 2006, chapter 7).

use crate::Result;
use faer::{Col, Scale};

/// The earlier steps whose curvature is kept.
const MEMORY: usize = 30;

/// Climbs from zero, in coordinates where the curvature is about one. `function` gives its value and its slope. It ends
/// after `steps` steps, or when the next one promises a rise of at most `least`.
pub fn maximise(
    size: usize,
    (steps, least): (usize, f64),
    mut function: impl FnMut(&Col<f64>) -> Result<(f64, Col<f64>)>,
) -> Result<Col<f64>> {
    let mut point = Col::zeros(size);
    let (mut value, mut slope) = function(&point)?;
    // Each step, the fall in the slope over it, and their inner product.
    let mut history: Vec<(Col<f64>, Col<f64>, f64)> = Vec::new();
    for _ in 0..steps {
        let (recent, mut way) = (&history[history.len().saturating_sub(MEMORY)..], slope.clone());
        let mut shares = Vec::new();
        for (step, fall, inner) in recent.iter().rev() {
            shares.push(step.transpose() * &way / inner);
            way -= fall * Scale(shares[shares.len() - 1]);
        }
        way *= Scale(recent.last().map_or(1.0, |(_, fall, inner)| inner / fall.squared_norm_l2()));
        for ((step, fall, inner), share) in recent.iter().zip(shares.iter().rev()) {
            way += step * Scale(share - fall.transpose() * &way / inner);
        }
        let (tried, found) = loop {
            let promise: f64 = slope.transpose() * &way;
            if !promise.is_finite() || promise <= least {
                return Ok(point);
            }
            let tried = &point + &way;
            let found = function(&tried)?;
            if found.0 - value >= 1e-4 * promise && found.1.is_all_finite() {
                break (tried, found);
            }
            // To the top of the parabola through what is known. A value that is not finite takes the shortest cut.
            let top = 0.5 * promise / (promise - (found.0 - value));
            way *= Scale(if top > 0.1 { top.min(0.5) } else { 0.1 });
        };
        let fall = &slope - &found.1;
        let inner: f64 = way.transpose() * &fall;
        if inner > 0.0 {
            history.push((way, fall, inner));
        }
        (point, (value, slope)) = (tried, found);
    }
    Ok(point)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_curved_ridge_to_its_top() {
        let top = maximise(2, (200, 1e-18), |at| {
            let (x, off) = (at[0] - 1.2, at[1] + 1.0 - (at[0] - 1.2).powi(2));
            Ok((-(1.0 - x).powi(2) - 100.0 * off * off, faer::col![2.0 * (1.0 - x) + 400.0 * x * off, -200.0 * off]))
        });
        assert!((top.unwrap() - faer::col![2.2, 0.0]).norm_max() < 1e-6);
    }
}
