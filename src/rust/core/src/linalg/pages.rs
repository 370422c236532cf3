//! Advice to the operating system about large arrays.

/// Asks for huge pages behind fresh `memory`. Touching it a small page at a time takes longer than computing what goes
/// in it.
pub fn prefer_huge_pages(memory: &mut [f64]) {
    const HUGE_PAGE: usize = 2 << 20;
    let range = memory.as_mut_ptr_range();
    let (start, end) = ((range.start as usize).next_multiple_of(HUGE_PAGE), range.end as usize / HUGE_PAGE * HUGE_PAGE);
    if start < end {
        #[cfg(target_os = "linux")]
        // SAFETY: the pages lie inside `memory`, and this advice changes no contents. It may be refused.
        unsafe {
            libc::madvise(start as *mut libc::c_void, end - start, libc::MADV_HUGEPAGE);
        }
    }
}
