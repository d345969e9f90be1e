//! Refusing each allocation in turn. One that the library does not check aborts the test program:
//! run it with `--nocapture` to see the case.

use std::fmt::Debug;

use sstfilter::{Error, Result};

use super::cases;
use crate::support::heap;

/// Refuses the first allocation of `work`, then the second, and so on until it makes no more.
fn refuse_each<T: Debug>(name: &str, mut work: impl FnMut() -> Result<T>) -> T {
    println!("{name}");
    for granted in 0.. {
        match heap::refusing_one(granted, &mut work) {
            (Err(Error::OutOfMemory { .. }), true) => {}
            (Ok(value), false) => return value,
            (outcome, _) => panic!("{name}, after {granted} allocations: {outcome:?}"),
        }
    }
    unreachable!("the work makes finitely many allocations")
}

#[test]
fn each_refused_allocation_of_a_build_is_out_of_memory() {
    for case in cases::all() {
        let mut filter = case.output();
        refuse_each(&case.name, || {
            filter.clear();
            case.build(&mut filter)
        });
        assert!(case.finds_its_keys(&filter).unwrap(), "{}", case.name);
    }
}

#[test]
fn each_refused_allocation_of_an_open_is_out_of_memory() {
    for case in cases::all() {
        let mut filter = case.output();
        case.build(&mut filter).unwrap();
        assert!(refuse_each(&case.name, || case.finds_its_keys(&filter)));
    }
}

/// zstd takes its memory from the C library, which lets a program supply its own `malloc`.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
mod c_allocator {
    use std::ffi::c_void;

    unsafe extern "C" {
        safe fn __libc_malloc(size: usize) -> *mut c_void;
    }

    // SAFETY: it has the signature of `malloc`, and all memory comes from the C library's own.
    #[unsafe(no_mangle)]
    extern "C" fn malloc(size: usize) -> *mut c_void {
        match crate::support::heap::is_refused() {
            true => std::ptr::null_mut(),
            false => __libc_malloc(size),
        }
    }
}
