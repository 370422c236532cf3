//! The EM loop's verdicts, on objectives that follow a script.

use fmou_core::em::{iterate, Objective, Step, Stop};
use fmou_core::runtime::Runtime;

struct Script<'a>(&'a [f64]);

impl Step for Script<'_> {
    fn step(&mut self, measure: bool, _: &Runtime) -> fmou_core::Result<Option<f64>> {
        let change = (self.0[1] - self.0[0]).abs();
        self.0 = &self.0[1..];
        Ok(measure.then_some(change))
    }

    fn objective(&self) -> Objective {
        Objective { value: self.0[0], rounding: 0.01 }
    }
}

#[test]
fn only_a_fall_beyond_rounding_and_after_the_start_is_reported() {
    let verdict = |script: &[f64], stop| {
        let trace = iterate(&mut Script(script), 4, stop, |_| (), &Runtime::default()).unwrap();
        (trace.objectives.len(), trace.converged, trace.fell_at)
    };
    assert_eq!(verdict(&[0.0, 5.0, 4.995, 6.0, 7.0], Stop::Rise(0.1)), (2, true, None));
    assert_eq!(verdict(&[9.0, 5.0, 6.0, 6.0, 7.0], Stop::Rise(0.1)), (3, true, None));
    let falling = [0.0, 5.0, 4.0, 4.0, 7.0];
    assert_eq!(verdict(&falling, Stop::Rise(0.1)), (2, false, Some(2)));
    assert_eq!(verdict(&falling, Stop::Change(0.1)), (3, false, Some(2)));
    assert_eq!(verdict(&falling, Stop::Never), (4, false, Some(2)));
}
