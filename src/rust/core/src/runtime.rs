//! Threads and cancellation.
//!
//! A job runs on a pool while the calling thread watches for an interrupt. Work is cut into tasks by its shape alone,
//! never by the number of threads, so every thread count gives the same bits.

use crate::{memory, Error, Result};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::any::Any;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(40);

/// What a running job needs to share out work and to notice cancellation. The default is sequential.
#[derive(Default)]
pub struct Runtime {
    cancelled: AtomicBool,
    parallel: bool,
    /// How many threads are waiting for tasks without sleeping.
    awake: Arc<AtomicUsize>,
}

impl Runtime {
    /// Fails once the job has been cancelled or memory is short. Call it at least every tenth of a second of work.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) {
            Err(Error::Interrupted)
        } else {
            memory::check()
        }
    }

    /// Runs `work` on every task, on several threads where it may, and keeps the order.
    pub fn map<T: Send, R: Send>(&self, tasks: Vec<T>, work: impl Fn(T) -> Result<R> + Sync) -> Result<Vec<R>> {
        let checked = |task: T| self.check().and_then(|()| work(task));
        if self.parallel && tasks.len() > 1 {
            self.keep_awake();
            tasks.into_par_iter().map(checked).collect()
        } else {
            tasks.into_iter().map(checked).collect()
        }
    }

    /// Runs two unlike jobs, at once where it may.
    pub fn join<A: Send, B: Send>(
        &self,
        first: impl FnOnce() -> Result<A> + Send,
        second: impl FnOnce() -> Result<B> + Send,
    ) -> Result<(A, B)> {
        if !self.parallel {
            return Ok((first()?, second()?));
        }
        self.keep_awake();
        let (first, second) = rayon::join(first, second);
        Ok((first?, second?))
    }

    /// Keeps the other threads looking for work between the steps of an iteration. Left alone they sleep within
    /// microseconds, and waking them takes as long as a step.
    fn keep_awake(&self) {
        const PATIENCE: Duration = Duration::from_millis(1);
        let threads = rayon::current_num_threads();
        if self.awake.compare_exchange(0, threads - 1, Ordering::Relaxed, Ordering::Relaxed).is_err() {
            return;
        }
        let (awake, leader) = (self.awake.clone(), rayon::current_thread_index());
        rayon::spawn_broadcast(move |thread| {
            if Some(thread.index()) == leader {
                return;
            }
            let mut last_task = Instant::now();
            while last_task.elapsed() < PATIENCE {
                match rayon::yield_now() {
                    Some(rayon::Yield::Executed) => last_task = Instant::now(),
                    _ => std::thread::yield_now(),
                }
            }
            awake.fetch_sub(1, Ordering::Relaxed);
        });
    }

    /// Runs a library call of about `flops` operations that cannot be stopped midway.
    ///
    /// A long one gets its own thread, which a cancelled job leaves to finish alone; hence `work` owns its data.
    pub fn unstoppable<R: Send + 'static>(
        &self,
        flops: usize,
        work: impl FnOnce() -> Result<R> + Send + 'static,
    ) -> Result<R> {
        const BRIEF_FLOPS: usize = 1_000_000_000;
        if flops < BRIEF_FLOPS {
            return work();
        }
        let (sender, receiver) = channel();
        std::thread::Builder::new()
            .spawn(move || drop(sender.send(without_panic(work))))
            .map_err(|error| Error::Threads(error.to_string()))?;
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(result) => return result,
                Err(RecvTimeoutError::Timeout) => self.check()?,
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Internal("a thread vanished".into())),
            }
        }
    }
}

/// Runs `job` on `threads` threads, and cancels it once `interrupted`, polled on the calling thread, returns true.
///
/// A panic in the job comes back as [`Error::Internal`].
pub fn run<R: Send>(
    threads: usize,
    mut interrupted: impl FnMut() -> bool,
    job: impl FnOnce(&Runtime) -> Result<R> + Send,
) -> Result<R> {
    let runtime = &Runtime { parallel: threads > 1, ..Runtime::default() };
    let (sender, receiver) = channel();
    pool(threads.max(1))?.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(without_panic(|| job(runtime)))));
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(result) => return result,
                Err(RecvTimeoutError::Timeout) if !interrupted() => {}
                Err(_) => {
                    // The scope still waits for the job, which borrows the caller's memory.
                    runtime.cancelled.store(true, Ordering::Relaxed);
                    return Err(Error::Interrupted);
                }
            }
        }
    })
}

/// Runs `work`, and turns a panic into an error: the one raised, a shortage of memory, or else [`Error::Internal`].
pub fn without_panic<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    let describe = |payload: Box<dyn Any + Send>| {
        if let Some(error) = payload.downcast_ref::<Error>() {
            return Err(error.clone());
        }
        memory::check()?;
        let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        Err(Error::Internal(text.unwrap_or("a panic").to_owned()))
    };
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(describe)
}

/// This process's pool. A forked child inherits its parent's pool but not the threads, so it builds its own.
fn pool(threads: usize) -> Result<Arc<ThreadPool>> {
    static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let mut slot = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    match slot.take() {
        // Dropping it would signal threads that do not exist here.
        Some((owner, inherited)) if owner != process => std::mem::forget(inherited),
        Some((_, pool)) if pool.current_num_threads() == threads => return Ok(slot.insert((process, pool)).1.clone()),
        _ => {}
    }
    let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build();
    let pool = pool.map_err(|error| Error::Threads(error.to_string()))?;
    Ok(slot.insert((process, Arc::new(pool))).1.clone())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error() {
        let result: Result<()> = run(2, || false, |_| panic!("100% broken"));
        assert_eq!(result, Err(Error::Internal("100% broken".into())));
    }

    #[test]
    fn an_interrupt_ends_an_endless_job() {
        let endless = |runtime: &Runtime| -> Result<()> {
            loop {
                runtime.check()?;
            }
        };
        assert_eq!(run(1, || true, endless), Err(Error::Interrupted));
    }

    #[test]
    fn an_interrupt_does_not_wait_for_an_unstoppable_call() {
        let (release, blocked) = channel::<()>();
        let result = run(1, || true, |runtime| runtime.unstoppable(usize::MAX, move || Ok(blocked.recv().is_ok())));
        assert_eq!(result, Err(Error::Interrupted));
        assert!(release.send(()).is_ok(), "the call should still be waiting");
    }
}
