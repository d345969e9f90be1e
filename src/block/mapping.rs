//! A file, or a range of one, mapped for reading.
#![allow(unsafe_code)]

use core::ops::{Deref, Range};
use std::fs::File;

use memmap2::{Mmap, MmapOptions};

use crate::error::{Error, Result};

/// Mapped bytes for any reader to probe in place, with no copy on the heap.
///
/// ```
/// use sstfilter::{FilterReader, FilterWriter, Kind, Mapping, Options};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("keys.filter");
/// let mut writer = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?);
/// writer.add("apple");
/// writer.write_file(&path)?;
///
/// // SAFETY: this file is only ever replaced, never changed in place.
/// let mapping = unsafe { Mapping::file(&std::fs::File::open(&path)?)? };
/// assert!(FilterReader::new(mapping)?.may_contain("apple"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Debug)]
pub struct Mapping(Mmap);

impl Mapping {
    /// Maps all of `file`. The mapping outlives the handle.
    ///
    /// # Safety
    ///
    /// While the mapping lives, no process may write to the mapped bytes or truncate the file.
    /// Deleting it, or renaming another over it as [`replace_file`](crate::replace_file) does, is
    /// fine. A page that the device then fails to read ends the process with `SIGBUS`; where that
    /// matters, use [`read_block`](crate::read_block).
    ///
    /// # Errors
    ///
    /// If the system cannot map the file, such as a pipe.
    pub unsafe fn file(file: &File) -> Result<Self> {
        // SAFETY: the caller makes the same promise.
        unsafe { Self::range(file, 0..file.metadata()?.len()) }
    }

    /// Maps the bytes of `file` in `range`, which may start anywhere.
    ///
    /// # Safety
    ///
    /// As for [`Mapping::file`].
    ///
    /// # Errors
    ///
    /// If the range runs backwards or past the file's end, or the system cannot map the file.
    pub unsafe fn range(file: &File, range: Range<u64>) -> Result<Self> {
        let Some(len) = range.end.checked_sub(range.start) else {
            return Err(Error::option(
                "range",
                format_args!("{range:?}"),
                "its start at or before its end",
            ));
        };
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(std::io::Error::new(
                std::io::ErrorKind::InvalidInput,
                "not a regular file",
            )
            .into());
        }
        // Touching a mapped page past the end of the file would be fatal.
        if range.end > metadata.len() {
            return Err(Error::Truncated {
                needed: range.end,
                found: metadata.len(),
            });
        }
        Error::check_limit("the size to map", len, isize::MAX as u64)?;
        // SAFETY: the range is within the file, and the caller promises that it stays as it is.
        Ok(Self(unsafe {
            MmapOptions::new()
                .offset(range.start)
                .len(len as usize)
                .map(file)?
        }))
    }

    /// Tells the system that the bytes will be read here and there, so that touching one page does
    /// not read megabytes around it from the disk. Call it before opening a partitioned filter or
    /// a trusted one; it slows a verified open, which reads everything in order.
    #[must_use]
    pub fn without_read_ahead(self) -> Self {
        // This is only a hint, so a refusal changes nothing.
        #[cfg(unix)]
        let _ = self.0.advise(memmap2::Advice::Random);
        self
    }
}

impl Deref for Mapping {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl AsRef<[u8]> for Mapping {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}
