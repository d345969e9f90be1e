//! Reading a block from a stream, and writing one to a stream.

use alloc::vec::Vec;
use std::io::{Read, Write};

use super::header::{HEADER_BYTES, Header};
use crate::cpu::AlignedBytes;
use crate::error::{Error, Result};
use crate::kind::BlockKind;

/// The most that a header can make us allocate before the stream has delivered any payload.
const FIRST_ALLOCATION: u64 = 1 << 20;
/// Each later allocation is at most this many times the bytes read so far.
const GROWTH: u64 = 8;

/// Reads one block from `input` into aligned memory, and nothing past its end.
///
/// This verifies only the header. A reader verifies the rest when it opens the block.
///
/// ```
/// use sstfilter::{FilterReader, FilterWriter, Kind, Options, read_block};
///
/// let mut writer = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?);
/// let mut stream = Vec::new();
/// for key in ["first", "second"] {
///     writer.add(key);
///     writer.write_to(&mut stream)?;
/// }
///
/// let mut input = stream.as_slice();
/// assert!(FilterReader::new(read_block(&mut input)?)?.may_contain("first"));
/// assert!(FilterReader::new(read_block(&mut input)?)?.may_contain("second"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
///
/// # Errors
///
/// Fails if reading fails, the stream ends early or the header is invalid. A partitioned filter
/// does not state its length at its start, so it gives [`Error::WrongKind`].
pub fn read_block(mut input: impl Read) -> Result<AlignedBytes> {
    let mut head = Vec::with_capacity(HEADER_BYTES);
    input
        .by_ref()
        .take(HEADER_BYTES as u64)
        .read_to_end(&mut head)?;
    // A later version's header may be longer, and all of it is needed to tell it from a corrupt
    // one.
    let missing = Header::stated_len(&head)?.saturating_sub(head.len());
    input.by_ref().take(missing as u64).read_to_end(&mut head)?;
    let header = Header::verified(&head)?;
    if header.fields.kind == BlockKind::Partitioned {
        return Err(Error::WrongKind {
            found: header.fields.kind,
            expected: "a single filter",
        });
    }

    let len = header.extent.block_len();
    let mut block = AlignedBytes::copy_of(&head)?;
    while (block.len() as u64) < len {
        // Dividing down from `len` keeps the last copy small compared with the block itself.
        let allowed = FIRST_ALLOCATION.max(block.len() as u64 * GROWTH);
        let mut next = len;
        while next > allowed {
            next = next.div_ceil(GROWTH);
        }
        let mut larger = AlignedBytes::zeroed(next)?;
        let (old, mut new) = larger.as_mut_slice().split_at_mut(block.len());
        old.copy_from_slice(&block);
        let wanted = new.len() as u64;
        let got = std::io::copy(&mut input.by_ref().take(wanted), &mut new)?;
        if got < wanted {
            return Err(Error::truncated(len, block.len() + got as usize));
        }
        block = larger;
    }
    Ok(block)
}

/// Writes `block` to `output`, flushes that, and returns the block's length.
pub(crate) fn write_block(block: &[u8], mut output: impl Write) -> Result<u64> {
    output.write_all(block)?;
    // A buffered writer that was passed by value would swallow its error when dropped.
    output.flush()?;
    Ok(block.len() as u64)
}
