//! Memory-mapping a file, or a range of one, for reading.
#![allow(unsafe_code)]

use core::ops::{Deref, Range};
use std::fs::File;

use memmap2::{Mmap, MmapOptions};

use crate::error::{Error, Result};

/// Memory-mapped (mmap) bytes, which any reader can probe zero-copy.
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
    /// Maps all of `file`. The mapping stays valid after the file is closed.
    ///
    /// # Safety
    ///
    /// While the mapping exists, no process may write to the mapped bytes or truncate the file. It
    /// is safe to delete the file, or to rename another over it as
    /// [`replace_file`](crate::replace_file) does. If the device fails to read a mapped page, the
    /// process ends with `SIGBUS`. Where that matters, use [`read_block`](crate::read_block).
    ///
    /// # Errors
    ///
    /// Fails if the system cannot map the file, for example because it is a pipe.
    pub unsafe fn file(file: &File) -> Result<Self> {
        // SAFETY: the caller makes the same promise.
        unsafe { Self::range(file, 0..file.metadata()?.len()) }
    }

    /// Maps the bytes of `file` in `range`, which need not be page-aligned.
    ///
    /// # Safety
    ///
    /// As for [`Mapping::file`].
    ///
    /// # Errors
    ///
    /// Fails if the range ends before it starts or past the end of the file, or if the system
    /// cannot map the file.
    pub unsafe fn range(file: &File, range: Range<u64>) -> Result<Self> {
        let expected = "its start at or before its end";
        Error::check_option(range.start <= range.end, "range", &range, expected)?;
        let (len, metadata) = (range.end - range.start, file.metadata()?);
        if !metadata.is_file() {
            return Err(crate::file::not_a_regular_file().into());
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

    /// Advises the system that access will be random, so that touching one page does not read
    /// megabytes around it from the disk. Call it before opening a partitioned filter, or before a
    /// trusted open. It slows a verified open, which reads everything sequentially.
    #[must_use]
    pub fn without_read_ahead(self) -> Self {
        // This is only a hint, so a failure can be ignored.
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
