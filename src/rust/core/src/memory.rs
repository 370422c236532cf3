//! Running out of memory without ending the process.
//!
//! faer panics when it cannot allocate a matrix, and a panic is caught, but a `Vec` aborts. So [`Allocator`] keeps a
//! reserve that sees any modest request through to the next check. A vector that may be larger must be made here.

use crate::{Error, Result};
use bytemuck::Zeroable;
use std::alloc::{alloc_zeroed, GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

/// It is never touched, so it takes addresses but no pages.
type Reserve = [u8; 32 << 20];

static RESERVE: Mutex<Vec<Reserve>> = Mutex::new(Vec::new());
static EXHAUSTED: AtomicBool = AtomicBool::new(false);

/// Forgets an earlier shortage, and makes sure of the reserve.
pub fn prepare() -> Result<()> {
    let lock = || RESERVE.lock().unwrap_or_else(PoisonError::into_inner);
    // The allocator may want the lock, so it is not held meanwhile.
    let mut reserve = std::mem::take(&mut *lock());
    reserve.try_reserve_exact(1).map_err(|_| Error::OutOfMemory)?;
    *lock() = reserve;
    EXHAUSTED.store(false, Ordering::Relaxed);
    Ok(())
}

/// Fails once the system has refused a request.
pub(crate) fn check() -> Result<()> {
    if EXHAUSTED.load(Ordering::Relaxed) {
        Err(Error::OutOfMemory)
    } else {
        Ok(())
    }
}

/// Asks for huge pages behind `bytes` of fresh memory from `start` on. Touching it a small page at a time takes longer
/// than computing what goes in it.
pub fn prefer_huge_pages(start: *mut u8, bytes: usize) {
    const HUGE_PAGE: usize = 2 << 20;
    let pages = (start as usize).next_multiple_of(HUGE_PAGE)..(start as usize + bytes) / HUGE_PAGE * HUGE_PAGE;
    if !start.is_null() && !pages.is_empty() {
        #[cfg(target_os = "linux")]
        // SAFETY: this advice changes no contents. It may be refused.
        unsafe {
            libc::madvise(pages.start as *mut libc::c_void, pages.len(), libc::MADV_HUGEPAGE);
        }
    }
}

/// The system's allocator, which asks for huge pages, and answers a refusal by giving up the reserve and asking again.
pub struct Allocator;

fn insist(bytes: usize, request: impl Fn() -> *mut u8) -> *mut u8 {
    let mut memory = request();
    if memory.is_null() {
        EXHAUSTED.store(true, Ordering::Relaxed);
        *RESERVE.lock().unwrap_or_else(PoisonError::into_inner) = Vec::new();
        memory = request();
    }
    prefer_huge_pages(memory, bytes);
    memory
}

// SAFETY: each call goes to `System` unchanged, and a refused one has no effect.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        insist(layout.size(), || System.alloc(layout))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        insist(layout.size(), || System.alloc_zeroed(layout))
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        insist(size, || System.realloc(memory, layout, size))
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        System.dealloc(memory, layout);
    }
}

/// As `vec![0; length]`, whose pages are not touched until they are used.
pub fn zeros<T: Zeroable>(length: usize) -> Vec<T> {
    let layout = Layout::array::<T>(length).unwrap_or_else(|_| Error::OutOfMemory.raise());
    if layout.size() == 0 {
        return (0..length).map(|_| T::zeroed()).collect();
    }
    // SAFETY: the layout is not empty.
    let memory = unsafe { alloc_zeroed(layout) };
    if memory.is_null() {
        Error::OutOfMemory.raise()
    }
    // SAFETY: the memory has the layout of `length` values, and zero bytes are a valid `T`.
    unsafe { Vec::from_raw_parts(memory.cast(), length, length) }
}

/// As `Vec::with_capacity`.
pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::new();
    vector.try_reserve_exact(capacity).unwrap_or_else(|_| Error::OutOfMemory.raise());
    vector
}

/// As `Iterator::collect`.
pub fn collect<T>(values: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let mut vector = with_capacity(values.len());
    vector.extend(values);
    vector
}
