//! Running one call from R so that nothing can take R down.

use crate::arguments::Arguments;
use extendr_api::prelude::{extendr, extendr_module, list, List};
use fmou_core::runtime::{self, Runtime};
use fmou_core::{Error, Result};

extern "C" {
    /// In `src/interrupt.c`. Non-zero when R wants to leave this call; R's jump is then on hold.
    fn fmou_poll_interrupt() -> std::ffi::c_int;
    fn fmou_resume_interrupt() -> !;
}

/// Answers with `body`'s list or with `list(failure, interrupted)`, for R to raise.
///
/// extendr would pass a message to R as a printf format, so no error or panic may reach it.
pub fn respond(arguments: List, body: impl FnOnce(&Arguments) -> Result<List>) -> List {
    let arguments = Arguments::new(arguments);
    runtime::without_panic(|| body(&arguments))
        .unwrap_or_else(|error| list!(failure = error.to_string(), interrupted = error == Error::Interrupted))
}

/// Runs `job` off R's thread, which watches for Ctrl-C meanwhile. The job must not touch R.
pub fn compute<R: Send>(arguments: &Arguments, job: impl FnOnce(&Runtime) -> Result<R> + Send) -> Result<R> {
    // SAFETY: `run` polls on this thread, which is R's, and the C function never jumps out.
    runtime::run(arguments.count("threads")?, || unsafe { fmou_poll_interrupt() } != 0, job)
}

/// Lets R's held jump go on. Call it only straight after an answer that says `interrupted`.
#[extendr]
fn core_resume_interrupt() {
    // SAFETY: the jump crosses only this frame and extendr's wrapper, which own nothing.
    unsafe { fmou_resume_interrupt() }
}

extendr_module! {
    mod call;
    fn core_resume_interrupt;
}
