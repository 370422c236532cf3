//! A slow series, whose reading sees a weighted sum of its shared part over a span of times.

use super::Times;

/// The weights add up to one, and lie one `step` apart from `first` before the reading, back in time.
#[derive(Clone)]
pub struct Aggregate {
    pub series: usize,
    pub first: f64,
    pub step: f64,
    pub weights: Vec<f64>,
}

impl Aggregate {
    /// Each weight of the reading at time `t`, with the one of the `rows` that lies nearest its own time.
    pub fn terms<'a>(
        &'a self,
        times: &'a Times,
        rows: &'a [usize],
        t: usize,
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.weights.iter().enumerate().map(move |(j, &weight)| {
            let wanted = times.positions[t] - self.first - j as f64 * self.step;
            let next = rows.partition_point(|&row| times.positions[row] < wanted).min(rows.len() - 1);
            let [before, after] = [rows[next.saturating_sub(1)], rows[next]];
            (if wanted - times.positions[before] < times.positions[after] - wanted { before } else { after }, weight)
        })
    }

    /// Turns a `path`, known at the `rows`, into its sums. The `transpose` spreads each entry back over its span.
    pub fn apply(&self, times: &Times, rows: &[usize], path: &mut [f64], transpose: bool) {
        let given = path.to_vec();
        path.fill(0.0);
        for t in 0..path.len() {
            for (row, weight) in self.terms(times, rows, t) {
                let (to, from) = if transpose { (row, t) } else { (t, row) };
                path[to] += weight * given[from];
            }
        }
    }

    /// The share of a stationary path's variance that its sum keeps, given one less its correlation at each step apart.
    pub fn kept(&self, variogram: &[f64]) -> f64 {
        let pairs = self.weights.iter().enumerate().flat_map(|a| self.weights.iter().enumerate().map(move |b| (a, b)));
        pairs.map(|((a, x), (b, y))| x * y * (1.0 - variogram[a.abs_diff(b)])).sum::<f64>().max(0.0)
    }
}
