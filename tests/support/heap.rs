//! An allocator that counts, for each thread, what it holds.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// What a thread has done to the heap.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub allocations: u64,
    pub held: i64,
    pub peak: i64,
}

const UNUSED: Usage = Usage {
    allocations: 0,
    held: 0,
    peak: 0,
};

thread_local! {
    static USAGE: Cell<Usage> = const { Cell::new(UNUSED) };
    static CAP: Cell<i64> = const { Cell::new(i64::MAX) };
    /// How many allocations are granted before one is refused.
    static GRANTED: Cell<Option<u64>> = const { Cell::new(None) };
}

/// Runs `work`, and returns what it did to the heap.
pub fn measure<T>(work: impl FnOnce() -> T) -> (T, Usage) {
    capped(i64::MAX, work)
}

/// The same, refusing any allocation that would hold more than `bytes` in all.
pub fn capped<T>(bytes: i64, work: impl FnOnce() -> T) -> (T, Usage) {
    USAGE.set(UNUSED);
    CAP.set(bytes);
    let value = work();
    CAP.set(i64::MAX);
    (value, USAGE.get())
}

/// Runs `work`, and refuses only the allocation that follows the first `granted`. Also returns
/// whether `work` got that far.
pub fn refusing_one<T>(granted: u64, work: impl FnOnce() -> T) -> (T, bool) {
    GRANTED.set(Some(granted));
    let value = work();
    (value, GRANTED.take().is_none())
}

/// Counts an allocation for [`refusing_one`], and says whether it is the one to refuse.
pub fn is_refused() -> bool {
    let granted = GRANTED.get();
    GRANTED.set(granted.and_then(|granted| granted.checked_sub(1)));
    granted == Some(0)
}

/// It has no `realloc`, so a vector that grows is charged for both copies, as some allocators would.
pub struct Counting;

// SAFETY: all memory comes from `System` and goes back to it unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let mut usage = USAGE.get();
        usage.held = usage.held.saturating_add(layout.size() as i64);
        if usage.held > CAP.get() || is_refused() {
            return std::ptr::null_mut();
        }
        usage.allocations += 1;
        usage.peak = usage.peak.max(usage.held);
        USAGE.set(usage);
        // A test may count the calls of `malloc` too, and this one is counted already.
        let granted = GRANTED.take();
        // SAFETY: the caller's promises are `System`'s.
        let pointer = unsafe { System.alloc(layout) };
        GRANTED.set(granted);
        pointer
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let usage = USAGE.get();
        USAGE.set(Usage {
            held: usage.held - layout.size() as i64,
            ..usage
        });
        // SAFETY: the caller's promises are `System`'s.
        unsafe { System.dealloc(pointer, layout) }
    }
}
