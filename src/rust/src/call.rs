//! Running one call from R so that nothing can take R down.

use crate::arguments::Arguments;
use crate::jump;
use extendr_api::prelude::{list, List};
use fmou_core::runtime::{self, Runtime};
use fmou_core::{memory, Error, Result};
use std::sync::atomic::{AtomicU64, Ordering};

/// Answers with `routine`'s list or with `list(failure, kind)`, for R to raise.
///
/// extendr would pass a message to R as a printf format, so no error or panic may reach it.
pub fn respond(arguments: List, routine: impl FnOnce(&Arguments) -> Result<List>) -> List {
    let answer = runtime::without_panic(|| {
        memory::prepare()?;
        let arguments = Arguments::new(arguments);
        // Every routine is given the number of threads, whether or not it computes.
        arguments.count("threads")?;
        let answer = routine(&arguments)?;
        arguments.refuse_unknown().map(|()| answer)
    });
    answer.unwrap_or_else(|error| list!(failure = error.to_string(), kind = kind(&error)))
}

/// R has a cure for each kind of failure.
fn kind(error: &Error) -> &'static str {
    match error {
        Error::Interrupted => "jump",
        Error::OutOfMemory => "memory",
        Error::Threads(_) => "threads",
        Error::Decomposition(_) => "singular",
        Error::NotFinite => "overflow",
        Error::Invalid(_) | Error::Malformed(_) => "damaged",
        Error::Internal(_) => "internal",
    }
}

/// Runs `job` off R's thread, which watches for Ctrl-C meanwhile. The job must not touch R.
pub fn compute<R: Send>(arguments: &Arguments, job: impl FnOnce(&Runtime) -> Result<R> + Send) -> Result<R> {
    arguments.refuse_unknown()?;
    runtime::run(arguments.count("threads")?, jump::interrupted, job)
}

/// Like [`compute`] for a job of about `work` multiplications. Waking a thread would take longer than a small one.
pub fn compute_sized<R: Send>(
    arguments: &Arguments,
    work: usize,
    job: impl FnOnce(&Runtime) -> Result<R> + Send,
) -> Result<R> {
    if work < 1_000_000 {
        arguments.refuse_unknown().and_then(|()| job(&Runtime::default()))
    } else {
        compute(arguments, job)
    }
}

/// Like [`compute`], and passes the share that `job` says it has done to the R function `progress`.
pub fn compute_with_progress<R: Send>(
    arguments: &Arguments,
    job: impl FnOnce(&(dyn Fn(f64) + Sync), &Runtime) -> Result<R> + Send,
) -> Result<R> {
    let report = arguments.get("progress").ok_or_else(|| Error::Malformed("progress".into()))?;
    arguments.refuse_unknown()?;
    let done = AtomicU64::new(0);
    let poll = || jump::report_progress(report, f64::from_bits(done.load(Ordering::Relaxed)));
    let progress = |share: f64| done.store(share.to_bits(), Ordering::Relaxed);
    runtime::run(arguments.count("threads")?, poll, |runtime| job(&progress, runtime))
}
