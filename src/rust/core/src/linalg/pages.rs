//! Advice to the operating system about large arrays.

use faer::Mat;
use std::ops::Range;

const HUGE_PAGE: usize = 2 << 20;

/// A multiple of every usual size of small page.
const SMALL_PAGE: usize = 64 << 10;

/// The addresses of the whole pages in `memory`.
fn pages_within(memory: Range<*mut f64>, page: usize) -> Range<usize> {
    (memory.start as usize).next_multiple_of(page)..memory.end as usize / page * page
}

/// Asks for huge pages behind fresh `memory`. Touching it a small page at a time takes longer than computing what goes
/// in it.
pub fn prefer_huge_pages(memory: &mut [f64]) {
    let pages = pages_within(memory.as_mut_ptr_range(), HUGE_PAGE);
    if !pages.is_empty() {
        #[cfg(target_os = "linux")]
        // SAFETY: the pages lie inside `memory`, and this advice changes no contents. It may be refused.
        unsafe {
            libc::madvise(pages.start as *mut libc::c_void, pages.len(), libc::MADV_HUGEPAGE);
        }
    }
}

/// Frees `matrix`, and the pages of a large one. The allocator would keep them for this thread, where R cannot reuse
/// them for the result.
pub fn give_back(mut matrix: Mat<f64>) {
    let start = matrix.as_ptr_mut();
    let pages = pages_within(start..start.wrapping_add(matrix.nrows() * matrix.ncols()), SMALL_PAGE);
    if pages.len() >= HUGE_PAGE {
        #[cfg(target_os = "linux")]
        // SAFETY: the pages lie inside the matrix's one allocation, which is never read again.
        unsafe {
            libc::madvise(pages.start as *mut libc::c_void, pages.len(), libc::MADV_DONTNEED);
        }
    }
}
