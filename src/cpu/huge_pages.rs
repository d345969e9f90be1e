//! Asking Linux to back large filters with huge pages.
#![allow(unsafe_code)]

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

static ADVISES: AtomicBool = AtomicBool::new(true);

/// Whether the library asks Linux for huge pages when it allocates several megabytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HugePages {
    /// It asks for huge pages, which is the default. Probes and inserts access random addresses, so
    /// in a large filter on small pages nearly every one also misses the TLB.
    Advise,
    /// It gives no advice, for a program that cannot afford the stalls of memory compaction.
    LeaveToSystem,
}

/// Sets the use of huge pages for every later allocation of the library in this process. It has no
/// effect on systems other than Linux.
///
/// ```
/// sstfilter::set_huge_pages(sstfilter::HugePages::LeaveToSystem);
/// ```
pub fn set_huge_pages(choice: HugePages) {
    ADVISES.store(choice == HugePages::Advise, Relaxed);
}

#[cfg(all(feature = "std", target_os = "linux", not(miri)))]
pub(super) fn advise(start: *mut u8, len: usize) {
    /// A huge page on x86-64, and a multiple of every base page size.
    const HUGE_PAGE: usize = 2 << 20;

    let skipped = start.addr().wrapping_neg() % HUGE_PAGE;
    let len = len.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 && ADVISES.load(Relaxed) {
        // SAFETY: this advice changes no byte of any memory. A refusal costs only speed, so the
        // result is not needed.
        unsafe { libc::madvise(start.wrapping_add(skipped).cast(), len, libc::MADV_HUGEPAGE) };
    }
}
