//! Reporting a lack of memory as an ordinary error with exit status 2, instead of aborting.
//!
//! Stable Rust has no hook for a failed allocation, so the allocator itself reports it and exits.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::output::{Colour, message_line};
use super::scratch;

/// Memory that is freed to print the error and remove a temporary folder. It suffices even if the
/// allocator asks the system for large pieces. It is never touched, so it costs only address space.
const RESERVE_BYTES: usize = 1 << 20;

static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());
static ADVICE: Mutex<String> = Mutex::new(String::new());
/// Whether a failed allocation returns to its caller instead of ending the program.
static REFUSABLE: AtomicBool = AtomicBool::new(false);

#[global_allocator]
static ALLOCATOR: Reporting = Reporting;

struct Reporting;

// SAFETY: each call goes to the system's allocator unchanged, and `checked` returns its result or
// ends the process without unwinding.
unsafe impl GlobalAlloc for Reporting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller makes the same promises.
        checked(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller makes the same promises.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller makes the same promises.
        checked(unsafe { System.realloc(old, layout, size) })
    }

    unsafe fn dealloc(&self, old: *mut u8, layout: Layout) {
        // SAFETY: the caller makes the same promises.
        unsafe { System.dealloc(old, layout) }
    }
}

/// Sets aside the memory that the report will need. Call it first.
pub fn prepare() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: no other thread runs yet. Each would otherwise take 64 MiB of addresses for an arena.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
    let reserve = Vec::with_capacity(RESERVE_BYTES);
    if let Ok(mut place) = RESERVE.lock() {
        *place = reserve;
    }
}

/// Sets the advice that follows "out of memory; give the program more memory" in the error.
pub fn advise(advice: String) {
    if let Ok(mut place) = ADVICE.lock() {
        *place = advice;
    }
}

/// Runs a `try_reserve` whose caller can say more about a failure than the allocator.
#[inline]
pub fn refusable<T>(reserve: impl FnOnce() -> T) -> T {
    REFUSABLE.store(true, Relaxed);
    let result = reserve();
    REFUSABLE.store(false, Relaxed);
    result
}

#[inline]
fn checked(memory: *mut u8) -> *mut u8 {
    // The report's own allocations must not come back here.
    if memory.is_null() && !REFUSABLE.swap(true, Relaxed) {
        give_up();
    }
    memory
}

/// Reports the failure and exits. This thread may hold any lock, including that of the progress bars, so
/// it must not wait for one.
#[cold]
fn give_up() -> ! {
    if let Ok(mut reserve) = RESERVE.try_lock() {
        *reserve = Vec::new();
    }
    scratch::remove_now();
    let advice = ADVICE.try_lock();
    let advice = advice.as_ref().map_or("", |advice| advice.as_str());
    let line = message_line(
        "error",
        Colour::Red,
        &format!("out of memory; give the program more memory{advice}"),
    );
    let erase_bar = if io::stderr().is_terminal() {
        "\r\x1b[2K"
    } else {
        ""
    };
    let _ = write!(io::stderr(), "{erase_bar}{line}");
    std::process::exit(2)
}
