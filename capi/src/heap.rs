//! Measures the heap memory that a value holds.
//!
//! The global allocator forwards to the C allocator and counts the bytes. That gives the exact size of any
//! kind of reader, with no formula that must be updated when its fields change.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    /// The bytes that this thread has allocated, less those that it has freed. It wraps around.
    static BALANCE: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Records a change in an allocation's size, unless `start` is null because the allocation failed.
fn counted(start: *mut u8, old_size: usize, new_size: usize) -> *mut u8 {
    if !start.is_null() {
        BALANCE.set(BALANCE.get().wrapping_add(new_size).wrapping_sub(old_size));
    }
    start
}

// SAFETY: each method passes its arguments to `System`, and returns its result.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: `System` has the same requirements as this method.
        counted(unsafe { System.alloc(layout) }, 0, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        counted(unsafe { System.alloc_zeroed(layout) }, 0, layout.size())
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        counted(
            unsafe { System.realloc(start, layout, size) },
            layout.size(),
            size,
        )
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(counted(start, layout.size(), 0), layout) }
    }
}

/// Returns the result of `make`, and the heap bytes that it left allocated. `make` must not free memory that
/// was allocated before it.
pub(crate) fn measured<T>(make: impl FnOnce() -> T) -> (T, usize) {
    let before = BALANCE.get();
    let value = make();
    (value, BALANCE.get().wrapping_sub(before))
}
