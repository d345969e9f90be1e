//! How failures and panics reach C.

use std::cell::Cell;
use std::ffi::{c_char, c_int};
use std::fmt::Display;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use sstfilter::Error;

/// The result of a call. Later releases may add negative values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum Status {
    /// The call succeeded.
    Ok = 0,
    /// A pointer is null, a number is out of range, a key is out of order, or the handle does not support the
    /// call.
    InvalidArgument = -1,
    /// The bytes are corrupt, truncated or not a filter. Read the table without its filter.
    Damaged = -2,
    /// Nothing is corrupt, but the filter has a newer format, is too large, was built with another secret, or
    /// is of a kind that this call does not read. Read the table without its filter.
    Unsupported = -3,
    /// The memory for a filter could not be allocated. If one of the library's few small allocations fails
    /// instead, the process aborts.
    OutOfMemory = -4,
    /// A file could not be opened, mapped or written. sstfilter_last_errno() returns the cause.
    Io = -5,
    /// The library has a bug, or the hardware is faulty.
    Internal = -6,
    /// The caller's buffer is too short. Nothing is lost: call again with a longer one.
    ShortBuffer = -7,
}

/// Code that returns an error has already stored its message for `sstfilter_last_error`.
pub(crate) type Result<T = ()> = std::result::Result<T, Status>;

const MESSAGE_BYTES: usize = 1024;

thread_local! {
    /// This is an array because a thread-local with a destructor would keep the library from being unloaded.
    static MESSAGE: Cell<[u8; MESSAGE_BYTES]> = const { Cell::new([0; MESSAGE_BYTES]) };
    static ERRNO: Cell<c_int> = const { Cell::new(0) };
}

/// Returns the message of this thread's last failed call, or "" if none has failed. The library owns the
/// UTF-8 string, which is valid until the thread ends or another of its calls fails.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_last_error() -> *const c_char {
    MESSAGE.with(|message| message.as_ptr().cast_const().cast())
}

/// Returns the errno value, such as ENOSPC, if this thread's last failed call returned SSTFILTER_STATUS_IO.
/// After any other failure it returns 0. Use it instead of `errno`, which may have changed since the failure.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_last_errno() -> c_int {
    ERRNO.get()
}

/// An error that did not come from the system gets the number that the system would have given.
fn errno_of(error: &io::Error) -> c_int {
    error.raw_os_error().unwrap_or(match error.kind() {
        io::ErrorKind::InvalidInput => libc::EINVAL,
        io::ErrorKind::IsADirectory => libc::EISDIR,
        io::ErrorKind::OutOfMemory => libc::ENOMEM,
        _ => libc::EIO,
    })
}

impl Status {
    /// Stores `message` for `sstfilter_last_error`, without allocating. A long message is truncated.
    #[cold]
    pub(crate) fn because(self, message: impl Display) -> Self {
        use std::io::Write;
        let mut text = [0; MESSAGE_BYTES];
        write!(&mut text[..MESSAGE_BYTES - 1], "{message}").ok();
        if let Err(cut_character) = str::from_utf8(&text) {
            text[cut_character.valid_up_to()] = 0;
        }
        MESSAGE.set(text);
        ERRNO.set(0);
        self
    }

    fn reporting(error: &Error, message: impl Display) -> Self {
        let status = Self::of(error).because(message);
        if let Error::Io(error) = error {
            ERRNO.set(errno_of(error));
        }
        status
    }

    fn of(error: &Error) -> Self {
        match error {
            Error::InvalidOption { .. } | Error::KeysOutOfOrder { .. } | Error::KeysLost => {
                Self::InvalidArgument
            }
            Error::NotABlock | Error::Truncated { .. } | Error::Damaged(_) => Self::Damaged,
            Error::Unsupported(_)
            | Error::TooLarge { .. }
            | Error::WrongKind { .. }
            | Error::WrongHash { .. } => Self::Unsupported,
            Error::OutOfMemory { .. } => Self::OutOfMemory,
            Error::Io(_) => Self::Io,
            _ => Self::Internal,
        }
    }

    /// The path goes last, so that a long one does not push the cause out of the message.
    pub(crate) fn of_file(error: impl Into<Error>, path: &std::path::Path) -> Self {
        let error = error.into();
        Self::reporting(&error, format_args!("{error}: {}", path.display()))
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        Self::reporting(&error, &error)
    }
}

#[cold]
pub(crate) fn invalid(message: impl Display) -> Status {
    Status::InvalidArgument.because(message)
}

/// Runs `work`, and turns a panic into a failure.
#[inline(always)]
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    #[cold]
    fn report(panic: Box<dyn std::any::Any + Send>) -> Status {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let text = formatted.or(panic.downcast_ref().copied());
        Status::Internal.because(format_args!("a bug in sstfilter: {}", text.unwrap_or("")))
    }
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(report(panic)))
}

/// Runs the body of a function that returns a status.
#[inline(always)]
pub(crate) fn call(work: impl FnOnce() -> Result) -> Status {
    guarded(work).err().unwrap_or(Status::Ok)
}

/// Runs the body of a probe, which returns 0, 1 or a negative status.
#[inline(always)]
pub(crate) fn probe(work: impl FnOnce() -> Result<bool>) -> c_int {
    let answer = guarded(
        #[inline(always)]
        || work().map(c_int::from),
    );
    answer.unwrap_or_else(|status| status as c_int)
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;

    fn message() -> String {
        let text = MESSAGE.get();
        let text = CStr::from_bytes_until_nul(&text).expect("a terminator");
        text.to_str().expect("UTF-8").into()
    }

    #[test]
    fn a_panic_becomes_a_status_that_reads_as_may_contain() {
        assert_eq!(call(|| panic!("plain")), Status::Internal);
        assert_eq!(message(), "a bug in sstfilter: plain");
        let number = std::hint::black_box(7);
        assert_eq!(probe(|| panic!("number {number}")), -6);
        assert_eq!(message(), "a bug in sstfilter: number 7");
    }

    #[test]
    fn a_long_message_is_cut_between_characters() {
        invalid("é".repeat(MESSAGE_BYTES));
        assert_eq!(message(), "é".repeat(MESSAGE_BYTES / 2 - 1));
    }
}
