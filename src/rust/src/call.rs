//! Running one call from R so that nothing can take R down.

use crate::arguments::Arguments;
use extendr_api::prelude::{extendr, extendr_module, list, GetSexp, List};
use fmou_core::runtime::{self, Runtime};
use fmou_core::{Error, Result};
use std::sync::atomic::{AtomicU64, Ordering};

extern "C" {
    /// In `src/interrupt.c`. Non-zero when R wants to leave this call; R's jump is then on hold.
    fn fmou_poll_interrupt() -> std::ffi::c_int;
    /// Calls the R function `report` with `share`, and answers as `fmou_poll_interrupt` does.
    fn fmou_report_progress(report: *mut std::ffi::c_void, share: f64) -> std::ffi::c_int;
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

/// Like [`compute`], and passes the share that `job` says it has done to the R function `progress`.
pub fn compute_with_progress<R: Send>(
    arguments: &Arguments,
    job: impl FnOnce(&dyn Fn(f64), &Runtime) -> Result<R> + Send,
) -> Result<R> {
    let report = arguments.get("progress").ok_or_else(|| Error::Malformed("progress".into()))?;
    let done = AtomicU64::new(0);
    // SAFETY: as in `compute`; `arguments` keeps the function alive.
    let poll =
        || unsafe { fmou_report_progress(report.get().cast(), f64::from_bits(done.load(Ordering::Relaxed))) } != 0;
    let progress = |share: f64| done.store(share.to_bits(), Ordering::Relaxed);
    runtime::run(arguments.count("threads")?, poll, |runtime| job(&progress, runtime))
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
