//! When a model is read, and what is known then.

use crate::process::Carrier;
use faer::Mat;
use std::f64::consts::TAU;

#[derive(Clone)]
pub struct Times {
    /// Increasing.
    pub positions: Vec<f64>,
    /// The same on the local clock, which jumps with summer time.
    pub local: Vec<f64>,
    /// Standardised, with a row for each time.
    pub regressors: Mat<f64>,
}

impl Times {
    pub fn even(count: usize) -> Self {
        let positions: Vec<f64> = (0..count).map(|t| t as f64).collect();
        Self { local: positions.clone(), positions, regressors: Mat::zeros(count, 0) }
    }

    pub fn count(&self) -> usize {
        self.positions.len()
    }

    pub fn select(&self, kept: &[usize]) -> Self {
        let pick = |values: &[f64]| kept.iter().map(|&t| values[t]).collect();
        let regressors = Mat::from_fn(kept.len(), self.regressors.ncols(), |t, j| self.regressors[(kept[t], j)]);
        Self { positions: pick(&self.positions), local: pick(&self.local), regressors }
    }

    /// The values of `carrier` at every time. A wave has two sets, unless its sine vanishes at all these times.
    pub fn carried(&self, carrier: Carrier) -> Vec<Vec<f64>> {
        match carrier {
            Carrier::Flat => vec![vec![1.0; self.count()]],
            Carrier::Line { center, reach } => vec![self.positions.iter().map(|t| (t - center) / reach).collect()],
            Carrier::Regressor(j) => vec![self.regressors.col_as_slice(j).to_vec()],
            Carrier::Span(from, to) => {
                vec![self.positions.iter().map(|t| f64::from((from..=to).contains(t))).collect()]
            }
            Carrier::Wave { frequency, local } => {
                let clock = if local { &self.local } else { &self.positions };
                let (sines, cosines): (Vec<f64>, _) = turns(frequency, clock).unzip();
                if sines.iter().all(|sine| sine.abs() < 1e-8) {
                    vec![cosines]
                } else {
                    vec![cosines, sines]
                }
            }
        }
    }
}

/// The sine and the cosine of a wave at these `times`. Over equal steps each is the last one turned, which is far
/// cheaper, and every few it starts afresh so that rounding cannot build up.
pub fn turns(frequency: f64, times: &[f64]) -> impl Iterator<Item = (f64, f64)> + '_ {
    let exact = move |time: f64| (TAU * (frequency * time).fract()).sin_cos();
    let (mut step, mut turn, mut now) = (f64::NAN, None, (0.0, 1.0));
    (0..times.len()).map(move |t| {
        let is_even = t > 0 && std::mem::replace(&mut step, times[t] - times[t - 1]) == step;
        turn = turn.filter(|_| is_even);
        now = if is_even && t % 32 != 0 {
            let (sine, cosine) = *turn.get_or_insert_with(|| exact(step));
            (now.0 * cosine + now.1 * sine, now.1 * cosine - now.0 * sine)
        } else {
            exact(times[t])
        };
        now
    })
}
