//! One quantity's mean and interval, from its draws.

use faer::ColRef;

/// The mean, the standard deviation, and the bounds that leave `tail` on each side. Where slip is rare its mean can lie
/// beyond a quantile, and the bound then moves out to it.
pub fn summarise(mut values: Vec<f64>, tail: f64) -> [f64; 4] {
    // Most draws of most patches have no slip, so the zeros are only counted.
    let (count, mut others, mut negatives) = (values.len(), 0, 0);
    for at in 0..count {
        let value = values[at];
        values[others] = value;
        others += usize::from(value != 0.0);
        negatives += usize::from(value < 0.0);
    }
    values.truncate(others);
    let (zeros, size) = (count - others, count as f64);
    let mean = ColRef::from_slice(&values).sum() / size;
    let mut ranked = |rank: usize| match rank.checked_sub(negatives) {
        Some(beyond) if beyond < zeros => 0.0,
        Some(_) => *values.select_nth_unstable_by(rank - zeros, f64::total_cmp).1,
        None => *values.select_nth_unstable_by(rank, f64::total_cmp).1,
    };
    let [lower, upper] = [tail, 1.0 - tail].map(|share| {
        let place = (share * (size + 1.0) - 1.0).clamp(0.0, size - 1.0);
        let below = ranked(place as usize);
        below + place.fract() * (ranked((place as usize + 1).min(count - 1)) - below)
    });
    values.iter_mut().for_each(|value| *value -= mean);
    let squares = ColRef::from_slice(&values).squared_norm_l2() + zeros as f64 * mean * mean;
    [mean, (squares / (size - 1.0)).sqrt(), lower.min(mean), upper.max(mean)]
}
