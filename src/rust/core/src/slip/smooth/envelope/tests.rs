use super::*;
use crate::slip::smooth::tests::{timing, SCALES, TIMES};
use crate::testing::gaussian;

#[test]
fn the_slope_of_the_envelopes_density_is_that_of_its_differences() {
    let timing = timing();
    let steps = timing.steps().split_off(1);
    let (places, basis) = (gaussian(3, 9, 1), gaussian(4, 9, 2));
    let kernel = correlations(places.as_ref(), places.as_ref(), 1.5);
    let evidence = Evidence {
        prior: &Prior::new(0.3, 0.8, &timing, 3.0),
        basis: basis.as_ref(),
        greens: gaussian(5, 9, 3),
        kernel: kernel.as_ref(),
        parts: vec![gaussian(5, TIMES.len(), 4) * Scale(3.0), gaussian(5, TIMES.len(), 5)],
        scales: SCALES,
        steps: &steps,
        runtime: &Runtime::default(),
    };
    let point = gaussian(4 + TIMES.len(), 1, 6).col(0).to_owned();
    for (axis, slope) in evidence.density(&point).unwrap().1.iter().enumerate() {
        let nudge = Col::from_fn(point.nrows(), |at| 1e-4 * f64::from(at == axis));
        let [below, above] = [&point - &nudge, &point + &nudge].map(|point| evidence.density(&point).unwrap().0);
        assert!(((above - below) / 2e-4 - slope).abs() < 1e-4, "{axis}");
    }
}
