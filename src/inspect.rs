//! Identifying and describing a stored filter of any kind.

use crate::block::{AnyReader, PartitionIndex, ReadOptions};
use crate::error::Result;
use crate::format::{Frame, Header, Info};
use crate::kind::BlockKind;
use crate::live;
use crate::range::RangeReader;

/// Reads the 64-byte header of a block and returns its kind, which determines the reader that opens
/// it.
///
/// ```
/// use sstfilter::{BlockKind, Error, FilterWriter, Kind, Options, identify};
///
/// let block = FilterWriter::new(Options::bits_per_key(Kind::Ribbon, 7.0)?).finish()?;
/// assert_eq!(identify(&block)?, BlockKind::Ribbon);
/// assert!(matches!(identify(b"apple\nbanana\n"), Err(Error::NotABlock)));
/// # Ok::<(), sstfilter::Error>(())
/// ```
///
/// # Errors
///
/// Fails if the bytes are not a block, or if its header is corrupt, truncated or newer than this
/// library.
pub fn identify(bytes: &[u8]) -> Result<BlockKind> {
    Ok(Header::verified(bytes)?.fields.kind)
}

/// Verifies every byte of a stored filter of any kind, and describes it. It verifies the checksums
/// even if `options` say to trust them, and it needs no secret for a keyed filter.
///
/// ```
/// use sstfilter::{FilterWriter, Kind, Options, ReadOptions, inspect};
///
/// let mut writer = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?);
/// writer.extend(["apple", "banana", "apple"]);
/// let info = inspect(&writer.finish()?, &ReadOptions::new())?;
/// assert_eq!((info.keys, info.m, info.bytes), (2, 512, 128));
/// # Ok::<(), sstfilter::Error>(())
/// ```
///
/// # Errors
///
/// Returns the error that opening the filter with its own reader would give.
pub fn inspect(bytes: &[u8], options: &ReadOptions) -> Result<Info> {
    let options = &options.clone().verified().only_to_describe();
    match identify(bytes)? {
        BlockKind::Bloom | BlockKind::Ribbon | BlockKind::Tile | BlockKind::Partitioned => {
            AnyReader::with_options(bytes, options)?.info()
        }
        BlockKind::Range | BlockKind::PrefixRange => {
            Ok(RangeReader::with_options(bytes, options)?.info())
        }
        BlockKind::PartitionIndex => Ok(PartitionIndex::with_options(bytes, options)?.info()),
        BlockKind::ClassicBloom
        | BlockKind::SlicedBloom
        | BlockKind::Scalable
        | BlockKind::Counting
        | BlockKind::DLeft
        | BlockKind::Cuckoo => {
            let frame = Frame::verified(bytes)?;
            Ok(frame.info(live::describe(&frame, bytes, options.inflate_limit)?))
        }
    }
}
