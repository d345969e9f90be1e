//! Checks the pointers and numbers that C passes, and converts them to Rust references and enums.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::fmt::Display;
use std::path::Path;
use std::{ptr, slice};

use sstfilter::{Hashing, Secret};

use crate::status::{Result, Status, call, guarded, invalid};

/// A key in an array of keys: the `len` bytes at `data`.
#[repr(C)]
pub struct Key {
    data: *const c_void,
    len: usize,
}

thread_local! {
    /// Set when `Key::as_ref` meets an invalid key, since that method cannot return an error. Checking the
    /// keys of a batch while they are hashed is a tenth faster than checking them in a separate pass.
    static MET_BAD_KEY: Cell<bool> = const { Cell::new(false) };
}

impl Key {
    #[inline(always)]
    fn is_good(&self) -> bool {
        is_array(self.data.cast::<u8>(), self.len)
    }

    #[cold]
    fn no_bytes(&self) -> &[u8] {
        MET_BAD_KEY.set(MET_BAD_KEY.get() || !self.is_good());
        &[]
    }
}

impl AsRef<[u8]> for Key {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        if self.data.is_null() || !self.is_good() {
            return self.no_bytes();
        }
        // SAFETY: only C makes a `Key`, under the contract.
        unsafe { slice::from_raw_parts(self.data.cast(), self.len) }
    }
}

#[cold]
pub(crate) fn null(name: &str) -> Status {
    invalid(format_args!("`{name}` is null"))
}

/// Whether `start` and `len` can describe an array. A null pointer can describe only an empty one.
#[inline(always)]
fn is_array<T>(start: *const T, len: usize) -> bool {
    len <= if start.is_null() {
        0
    } else {
        isize::MAX as usize / size_of::<T>()
    }
}

#[cold]
fn no_array(name: impl Display, len: usize) -> Status {
    invalid(format_args!(
        "`{name}` is null or too long: its length is {len}"
    ))
}

#[inline(always)]
pub(crate) unsafe fn array<'a, T>(name: &str, start: *const T, len: usize) -> Result<&'a [T]> {
    if !is_array(start, len) {
        return Err(no_array(name, len));
    }
    if start.is_null() {
        return Ok(&[]);
    }
    // SAFETY: the contract.
    Ok(unsafe { slice::from_raw_parts(start, len) })
}

#[inline(always)]
pub(crate) unsafe fn bytes<'a>(name: &str, start: *const c_void, len: usize) -> Result<&'a [u8]> {
    // SAFETY: the contract.
    unsafe { array(name, start.cast(), len) }
}

/// Passes the keys to `work`, and fails if `work` tried to read an invalid one.
#[inline(always)]
pub(crate) unsafe fn with_keys<T>(
    start: *const Key,
    count: usize,
    work: impl FnOnce(&[Key]) -> Result<T>,
) -> Result<T> {
    // SAFETY: the contract.
    let keys = unsafe { array("keys", start, count) }?;
    let done = work(keys);
    if MET_BAD_KEY.take()
        && let Some(i) = keys.iter().position(|key| !key.is_good())
    {
        return Err(no_array(format_args!("keys[{i}].data"), keys[i].len));
    }
    done
}

/// Runs a batch probe. Every answer starts as "may contain", and is reset to that if `work` fails.
#[inline(always)]
pub(crate) unsafe fn batch(
    answers: *mut bool,
    count: usize,
    work: impl FnOnce(&mut [bool]) -> Result,
) -> Status {
    call(|| {
        if !is_array(answers, count) {
            return Err(no_array("answers", count));
        }
        if answers.is_null() {
            return work(&mut []);
        }
        // SAFETY: the contract. The answers may be uninitialised, so they are written before they are
        // borrowed.
        let answers = unsafe {
            answers.write_bytes(true.into(), count);
            slice::from_raw_parts_mut(answers, count)
        };
        guarded(|| work(answers)).inspect_err(|_| answers.fill(true))
    })
}

pub(crate) unsafe fn path<'a>(path: *const c_char) -> Result<&'a Path> {
    if path.is_null() {
        return Err(null("path"));
    }
    // SAFETY: the contract.
    let path = unsafe { CStr::from_ptr(path) };
    #[cfg(unix)]
    let path = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(path.to_bytes());
    #[cfg(not(unix))]
    let path = path.to_str().map_err(|_| invalid("`path` is not UTF-8"))?;
    Ok(Path::new(path))
}

pub(crate) unsafe fn keyed_hashing(secret: *const c_void, len: usize) -> Result<Hashing> {
    // SAFETY: the contract.
    let secret = unsafe { bytes("secret", secret, len) }?.try_into();
    let secret = secret.map_err(|_| invalid(format_args!("`secret` has {len} bytes, not 16")))?;
    Ok(Hashing::Keyed(Secret::new(secret)))
}

/// Stores the result of `value` in `out`. A failure leaves `out` unchanged.
#[inline(always)]
pub(crate) unsafe fn store<T>(out: *mut T, value: impl FnOnce() -> Result<T>) -> Status {
    call(|| {
        if out.is_null() {
            return Err(null("out"));
        }
        // SAFETY: the contract.
        unsafe { out.write(value()?) };
        Ok(())
    })
}

/// Finds the variant in `all` whose C value is `number`. C lets an enum hold any value and Rust does not, so
/// the exported functions take enums as integers.
pub(crate) fn choice<T: Copy>(
    name: &str,
    number: c_int,
    all: &[T],
    number_of: impl Fn(T) -> c_int,
) -> Result<T> {
    let found = all.iter().copied().find(|&one| number_of(one) == number);
    found.ok_or_else(|| invalid(format_args!("`{name}` is {number}, which is unknown")))
}

/// Moves the result of `value` to the heap, and stores its handle in `out`. A failure stores null.
pub(crate) unsafe fn make<T>(out: *mut *mut T, value: impl FnOnce() -> Result<T>) -> Status {
    call(|| {
        if out.is_null() {
            return Err(null("out"));
        }
        // SAFETY: the contract.
        unsafe { out.write(ptr::null_mut()) };
        // `Box::new` would abort the caller's process if memory ran out.
        let mut room = Vec::new();
        (room.try_reserve_exact(1)).map_err(|_| Status::OutOfMemory.because("out of memory"))?;
        room.push(value()?);
        // SAFETY: the contract.
        unsafe { out.write(Box::into_raw(room.into_boxed_slice()).cast()) };
        Ok(())
    })
}

pub(crate) unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        call(|| {
            // SAFETY: by the contract it came from `make`, and a slice of one `T` is laid out as a `T`.
            drop(unsafe { Box::from_raw(handle) });
            Ok(())
        });
    }
}
