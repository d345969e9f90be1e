//! Whether and how a payload is compressed.

use crate::cpu::AlignedBytes;
use crate::error::{Error, Result};

/// Whether a block's payload is compressed with zstd.
///
/// A payload with about half of its bits set is incompressible. A sparse one does shrink, such as
/// that of a Bloom filter sized for more keys than were added, or of a full one at a false-positive
/// rate below about 1e-7.
///
/// An uncompressed block is probed zero-copy. A compressed block is decompressed to the heap each
/// time it is opened, and [`probe_trusted`](crate::probe_trusted) rejects it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Compression {
    /// Compresses if that saves an eighth or more, and the payload is between 512 bytes and the
    /// [default decompression limit](crate::limits::DEFAULT_INFLATE_LIMIT). Without the `zstd`
    /// feature, it never compresses.
    #[default]
    Auto,
    /// Always compresses, however little that saves.
    #[cfg(feature = "zstd")]
    Always,
    /// Never compresses.
    Never,
}

/// zstd does not report the size of a failed allocation. This is about the most that it needs at
/// our compression level.
#[cfg(feature = "zstd-read")]
const NO_CONTEXT: Error = Error::OutOfMemory { bytes: 1 << 20 };

#[cfg(feature = "zstd")]
pub(super) use compressor::compress_if_wanted;

#[cfg(feature = "zstd")]
mod compressor {
    use alloc::vec::Vec;

    use zstd::zstd_safe::zstd_sys::ZSTD_ErrorCode::ZSTD_error_memory_allocation;
    use zstd::zstd_safe::{CCtx, ErrorCode, compress_bound, get_error_name};

    use super::{Compression, NO_CONTEXT};
    use crate::cpu::{LINE_BYTES, with_capacity};
    use crate::error::Result;
    use crate::format::{HEADER_BYTES, count_ones};
    use crate::limits::DEFAULT_INFLATE_LIMIT;

    /// Sparse random bits have no repeated strings for a higher level to find.
    const LEVEL: i32 = 1;
    /// Below this, the saving is not worth an allocation at each open.
    const MIN_AUTO_BYTES: u64 = 512;
    /// zstd returns an error as its negated number.
    const NO_MEMORY: ErrorCode = (ZSTD_error_memory_allocation as ErrorCode).wrapping_neg();

    /// The compressed payload, or `None` if it should be stored uncompressed.
    pub(in crate::format) fn compress_if_wanted(
        payload: &[u8],
        compression: Compression,
    ) -> Result<Option<Vec<u8>>> {
        let auto_range = MIN_AUTO_BYTES..=DEFAULT_INFLATE_LIMIT;
        match compression {
            Compression::Always => compress(payload).map(Some),
            Compression::Auto
                if auto_range.contains(&(payload.len() as u64)) && is_skewed(payload) =>
            {
                let packed = compress(payload)?;
                let saved = payload.len().saturating_sub(packed.len());
                Ok((saved >= (HEADER_BYTES + payload.len()).div_ceil(8)).then_some(packed))
            }
            Compression::Auto | Compression::Never => Ok(None),
        }
    }

    fn compress(payload: &[u8]) -> Result<Vec<u8>> {
        let mut packed = with_capacity(compress_bound(payload.len()))?;
        let mut context = CCtx::try_create().ok_or(NO_CONTEXT)?;
        match context.compress(&mut packed, payload, LEVEL) {
            Ok(_) => Ok(packed),
            Err(NO_MEMORY) => Err(NO_CONTEXT),
            Err(code) => Err(std::io::Error::other(get_error_name(code)).into()),
        }
    }

    /// Whether a sample of the bits is far from half ones. Random bits that are between 35% and
    /// 65% ones have an entropy over 7/8, so no compressor saves an eighth of them.
    fn is_skewed(payload: &[u8]) -> bool {
        const SAMPLED_LINES: usize = 256;
        let step = payload.len() / LINE_BYTES / SAMPLED_LINES + 1;
        let sample = payload.chunks(LINE_BYTES).step_by(step);
        let (ones, bits) = sample.fold((0, 0), |(ones, bits), line| {
            (ones + count_ones(line), bits + 8 * line.len() as u64)
        });
        !(35..65).contains(&(ones * 100 / bits))
    }
}

#[cfg(not(feature = "zstd"))]
pub(super) fn compress_if_wanted(_: &[u8], _: Compression) -> Result<Option<alloc::vec::Vec<u8>>> {
    Ok(None)
}

#[cfg(feature = "zstd-read")]
pub(super) fn decompress(stored: &[u8], len: u64, limit: u64) -> Result<AlignedBytes> {
    use crate::error::Damage;

    /// zstd spends at least 4 bytes on each 128 KiB (RFC 8878, section 3.1.1.2).
    const MAX_RATIO: u64 = 128 * 1024 / 4;

    // Both checks precede the allocation, so that a small block cannot demand much memory.
    if len > stored.len() as u64 * MAX_RATIO {
        return Err(Error::Damaged(Damage::Compression));
    }
    Error::check_limit("the inflated size in bytes", len, limit)?;
    let mut payload = AlignedBytes::zeroed(len)?;
    let mut context = zstd::zstd_safe::DCtx::try_create().ok_or(NO_CONTEXT)?;
    match context.decompress(payload.as_mut_slice(), stored) {
        Ok(written) if written == payload.len() => Ok(payload),
        _ => Err(Error::Damaged(Damage::Compression)),
    }
}

#[cfg(not(feature = "zstd-read"))]
pub(super) fn decompress(_: &[u8], _: u64, _: u64) -> Result<AlignedBytes> {
    Err(Error::Unsupported(crate::error::Unsupported::ZstdDisabled))
}
