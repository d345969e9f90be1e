//! Prefetching, cache-line-aligned memory, and allocation that returns an error rather than
//! aborting.
#![allow(unsafe_code)]

use alloc::alloc::{Layout, alloc_zeroed, realloc};
use alloc::vec::Vec;
use core::fmt;
use core::mem::{self, ManuallyDrop};
use core::ops::Deref;
use core::ptr::NonNull;

use crate::error::{Error, Result};

/// The size of a cache line, and of a Bloom line.
pub(crate) const LINE_BYTES: usize = 64;

/// Prefetches the cache line that holds `value`.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    prefetch_at(core::slice::from_ref(value), 0);
}

/// Prefetches `values[index]`. An index past the end is harmless, so there is no bounds check.
#[inline(always)]
pub(crate) fn prefetch_at<T>(values: &[T], index: usize) {
    let address = values.as_ptr().wrapping_add(index);
    #[cfg(x86_kernels)]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults.
    unsafe {
        core::arch::x86_64::_mm_prefetch::<{ core::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(neon_kernels)]
    // SAFETY: a prefetch never faults, and changes no register and no memory.
    unsafe {
        core::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// Prefetches both ends of a line, which spans two cache lines if the block is not aligned.
#[inline(always)]
pub(crate) fn prefetch_line(line: &[u8; LINE_BYTES]) {
    prefetch(&line[0]);
    prefetch(&line[LINE_BYTES - 1]);
}

/// A type for which all-zero bytes are a valid value.
///
/// # Safety
///
/// All-zero bytes must be a valid `Self`.
pub(crate) unsafe trait Zeroable: Copy {}
// SAFETY: any bytes are a valid integer.
unsafe impl Zeroable for u8 {}
// SAFETY: any bytes are a valid integer.
unsafe impl Zeroable for u32 {}
// SAFETY: any bytes are a valid integer.
unsafe impl Zeroable for u64 {}
// SAFETY: zero bytes are a value of each element.
unsafe impl<T: Zeroable, const N: usize> Zeroable for [T; N] {}
// SAFETY: zero bytes are a value of each field, and padding may hold anything.
unsafe impl<A: Zeroable, B: Zeroable> Zeroable for (A, B) {}

fn out_of_memory<T>(len: u64) -> Error {
    Error::OutOfMemory {
        bytes: len.saturating_mul(size_of::<T>() as u64),
    }
}

/// Allocates `len` zeros. The system supplies large allocations page by page, as they are touched.
pub(crate) fn zeroed<T: Zeroable>(len: u64) -> Result<Vec<T>> {
    let count = usize::try_from(len).map_err(|_| out_of_memory::<T>(len))?;
    let layout = Layout::array::<T>(count).map_err(|_| out_of_memory::<T>(len))?;
    if layout.size() == 0 {
        return Ok(Vec::new());
    }
    // SAFETY: the layout's size is not zero.
    let start = unsafe { alloc_zeroed(layout) };
    if start.is_null() {
        return Err(out_of_memory::<T>(len));
    }
    #[cfg(all(feature = "std", target_os = "linux", not(miri)))]
    super::huge_pages::advise(start, layout.size());
    // SAFETY: the global allocator gave `start` for exactly `count` values, and zero is a `T`.
    Ok(unsafe { Vec::from_raw_parts(start.cast(), count, count) })
}

/// Reserves space for exactly `extra` more values.
pub(crate) fn reserve<T>(values: &mut Vec<T>, extra: usize) -> Result<()> {
    values
        .try_reserve_exact(extra)
        .map_err(|_| out_of_memory::<T>(extra as u64))
}

/// Reserves space for at least `extra` more values, for a vector that grows repeatedly.
#[inline]
pub(crate) fn reserve_growing<T>(values: &mut Vec<T>, extra: usize) -> Result<()> {
    values
        .try_reserve(extra)
        .map_err(|_| out_of_memory::<T>((values.len() + extra) as u64))
}

/// An empty vector with room for `capacity` values.
pub(crate) fn with_capacity<T>(capacity: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    reserve(&mut values, capacity)?;
    Ok(values)
}

/// Like [`Vec::push`], but returns an error instead of aborting.
#[inline]
pub(crate) fn try_push<T>(values: &mut Vec<T>, value: T) -> Result<()> {
    reserve_growing(values, 1)?;
    values.push(value);
    Ok(())
}

/// Like [`Iterator::collect`], but returns an error instead of aborting.
#[inline]
pub(crate) fn try_collect<T>(values: impl IntoIterator<Item = T>) -> Result<Vec<T>> {
    let mut values = values.into_iter();
    let mut collected = with_capacity(values.size_hint().0)?;
    values.try_for_each(|value| try_push(&mut collected, value))?;
    Ok(collected)
}

/// Like [`Vec::shrink_to_fit`], but returns an error instead of aborting. Shrinking can fail,
/// because an allocator may move the vector to do it.
pub(crate) fn shrink<T>(values: &mut Vec<T>) -> Result<()> {
    const { assert!(size_of::<T>() > 0) };
    let len = values.len();
    if len == 0 {
        *values = Vec::new();
    } else if len < values.capacity() {
        let refused = || out_of_memory::<T>(len as u64);
        let layout = Layout::array::<T>(values.capacity()).map_err(|_| refused())?;
        let mut old = ManuallyDrop::new(mem::take(values));
        // SAFETY: a vector's memory is from the global allocator and has this layout. The new size
        // is smaller, and not zero.
        let start = unsafe { realloc(old.as_mut_ptr().cast(), layout, len * size_of::<T>()) };
        if start.is_null() {
            *values = ManuallyDrop::into_inner(old);
            return Err(refused());
        }
        // SAFETY: `start` has room for exactly the `len` values that it holds, and `old` is never dropped.
        *values = unsafe { Vec::from_raw_parts(start.cast(), len, len) };
    }
    Ok(())
}

/// Owned bytes that start on a 64-byte boundary.
///
/// A block works at any address, but with this alignment each Bloom probe touches one cache line
/// instead of two.
///
/// ```
/// let bytes = sstfilter::AlignedBytes::copy_of(b"block")?;
/// assert_eq!(bytes.as_ptr() as usize % 64, 0);
/// assert_eq!(Vec::from(bytes), b"block");
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[repr(C)]
pub struct AlignedBytes {
    /// The part of `buffer` from its first 64-byte boundary on. Each probe reads this, so it is
    /// computed once.
    aligned: NonNull<[u8]>,
    /// It never grows, and is only accessed through `aligned`.
    buffer: Vec<u8>,
}

// SAFETY: `aligned` points into `buffer`, so this owns its bytes as a `Vec` does.
unsafe impl Send for AlignedBytes {}
// SAFETY: as above, and a shared reference only reads them.
unsafe impl Sync for AlignedBytes {}

impl AlignedBytes {
    /// Copies `bytes` to an aligned address.
    ///
    /// # Errors
    ///
    /// Returns [`Error::OutOfMemory`] if the allocation fails.
    pub fn copy_of(bytes: &[u8]) -> Result<Self> {
        let buffer = with_capacity(bytes.len() + LINE_BYTES)?;
        Ok(Self::copy_into(buffer, bytes))
    }

    /// `buffer` must be empty, with capacity for `bytes` and one more line.
    fn copy_into(mut buffer: Vec<u8>, bytes: &[u8]) -> Self {
        let start = gap_to_line(&buffer);
        buffer.resize(start, 0);
        buffer.extend_from_slice(bytes);
        Self::from_line_on(buffer)
    }

    fn from_line_on(mut buffer: Vec<u8>) -> Self {
        let start = gap_to_line(&buffer);
        let aligned = NonNull::from(&mut buffer[start..]);
        Self { aligned, buffer }
    }

    pub(crate) fn zeroed(len: u64) -> Result<Self> {
        let mut buffer = zeroed(len.saturating_add(LINE_BYTES as u64))?;
        let start = gap_to_line(&buffer);
        buffer.truncate(buffer.len() - LINE_BYTES + start);
        Ok(Self::from_line_on(buffer))
    }

    pub(crate) fn as_mut_slice(&mut self) -> &mut [u8] {
        // SAFETY: as in `deref`, and `self` is borrowed exclusively.
        unsafe { self.aligned.as_mut() }
    }
}

/// How many bytes lie between the start of `buffer` and the next line boundary.
fn gap_to_line(buffer: &[u8]) -> usize {
    buffer.as_ptr().addr().wrapping_neg() % LINE_BYTES
}

impl Deref for AlignedBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the bytes are initialised and belong to `buffer`, which never moves them.
        unsafe { self.aligned.as_ref() }
    }
}

impl AsRef<[u8]> for AlignedBytes {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Clone for AlignedBytes {
    fn clone(&self) -> Self {
        Self::copy_into(Vec::with_capacity(self.len() + LINE_BYTES), self)
    }
}

impl PartialEq for AlignedBytes {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for AlignedBytes {}

impl fmt::Debug for AlignedBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AlignedBytes")
            .field("len", &self.len())
            .finish()
    }
}

impl From<AlignedBytes> for Vec<u8> {
    fn from(mut bytes: AlignedBytes) -> Self {
        let start = bytes.buffer.len() - bytes.aligned.len();
        bytes.buffer.drain(..start);
        bytes.buffer
    }
}
