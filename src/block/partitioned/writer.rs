//! Writing a partitioned filter from a stream of sorted keys.

use alloc::borrow::ToOwned;
use alloc::vec::Vec;
use core::cmp::Ordering;
use core::fmt;
use core::ops::Range;
use std::io::Write;

use super::index::{ENTRY_BYTES, append_entry};
use super::{FOOTER_BYTES, MARKER, padded};
use crate::block::options::Options;
use crate::block::writer::FilterWriter;
use crate::bytes::shared_len;
use crate::cpu::{LINE_BYTES, reserve_growing};
use crate::error::{Error, Result};
use crate::format::{Compression, Fields, HEADER_BYTES, Header, UnsealedBlock};
use crate::hash::Hashing;
use crate::kind::BlockKind;
use crate::limits::MAX_PARTITION_KEYS;

/// At 10 bits per key, this gives partitions of 40 KiB. They are cheap to fetch and verify, yet
/// large enough that their headers and the index add less than 1%.
const DEFAULT_PARTITION_KEYS: usize = 32_768;

/// The length of a finished partitioned filter, and the position of its index.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PartitionedExtent {
    /// The length of the whole filter.
    pub len: u64,
    /// The byte range to give to [`PartitionIndex::new`](crate::PartitionIndex::new), relative to
    /// the start of the filter.
    pub index: Range<u64>,
}

/// Builds a partitioned filter from sorted keys. It holds only the current partition in memory,
/// plus one index entry for each partition.
///
/// Partitions are never compressed. See [`PartitionedReader`](crate::PartitionedReader) for an
/// example.
pub struct PartitionedWriter<W> {
    output: W,
    /// The bytes written so far. It is `None` once a write has failed, since keys are then missing.
    written: Option<u64>,
    partition_keys: usize,
    /// The partition being filled, with its number of keys and its bound.
    partition: FilterWriter,
    keys_in_partition: usize,
    bound: Vec<u8>,
    last_key: Vec<u8>,
    calls: u64,
    /// The index's header fields and payload.
    fields: Fields,
    entries: Vec<u8>,
}

impl<W: Write> PartitionedWriter<W> {
    /// Starts a filter in `output`, with 32,768 keys in each partition.
    ///
    /// # Errors
    ///
    /// Fails if writing fails, or if `options` have a capacity, `Compression::Always` or
    /// [`Hashing::Caller`].
    pub fn new(output: W, options: Options) -> Result<Self> {
        Self::with_partition_keys(output, options, DEFAULT_PARTITION_KEYS)
    }

    /// Starts a filter in `output`, with `keys` distinct keys in each partition.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new). It also fails unless `keys` is from 1 to [`MAX_PARTITION_KEYS`].
    pub fn with_partition_keys(mut output: W, options: Options, keys: usize) -> Result<Self> {
        let is_in_range = (1..=MAX_PARTITION_KEYS).contains(&keys);
        Error::check_option(is_in_range, "keys in a partition", keys, "1 to 16777216")?;
        let expected = "none, since each partition is sized for its own keys";
        Error::check_option(
            options.capacity == 0,
            "capacity",
            options.capacity,
            expected,
        )?;
        if !matches!(options.compression, Compression::Auto | Compression::Never) {
            let expected = "auto or never, since partitions are probed without being copied";
            return Err(Error::option("compression", "always", expected));
        }
        if let Hashing::Caller(_) = options.hashing {
            let expected = "one that the library can compute, since partitions take keys";
            return Err(Error::option("hashing", "caller", expected));
        }
        output.write_all(&UnsealedBlock::new(0)?.seal(MARKER, &[], Compression::Never)?)?;
        let kind = BlockKind::from(options.kind()).id();
        Ok(Self {
            output,
            written: Some(HEADER_BYTES as u64),
            partition_keys: keys,
            keys_in_partition: 0,
            bound: Vec::new(),
            last_key: Vec::new(),
            calls: 0,
            fields: Fields {
                flags: options.contents.flags(),
                hash: options.hashing.id(),
                ..Fields::new(BlockKind::PartitionIndex, kind, 0, 0)
            },
            entries: Vec::new(),
            partition: FilterWriter::new(options.with_compression(Compression::Never)),
        })
    }

    /// Adds a key, after writing out the current partition if that is full. A key may equal the
    /// previous one.
    ///
    /// # Errors
    ///
    /// Returns [`Error::KeysOutOfOrder`] if the key sorts bytewise before the previous key. That
    /// key is not added, and the writer remains usable. After any other error the filter is
    /// incomplete, and [`finish`](Self::finish) fails.
    pub fn add(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        let key = key.as_ref();
        self.calls += 1;
        match key.cmp(&self.last_key) {
            Ordering::Less => {
                return Err(Error::KeysOutOfOrder {
                    position: self.calls,
                });
            }
            Ordering::Equal if self.keys_in_partition > 0 => return Ok(()),
            Ordering::Equal | Ordering::Greater => {}
        }
        if key.len() > self.last_key.capacity() {
            self.make_room_for(key)?;
        }
        if self.keys_in_partition == self.partition_keys {
            self.write_partition()?;
            // The bound is the shortest prefix of this key that sorts after the previous key.
            let shared = shared_len(key, &self.last_key);
            key[..=shared].clone_into(&mut self.bound);
        }
        self.partition.add(key);
        self.keys_in_partition += 1;
        key.clone_into(&mut self.last_key);
        Ok(())
    }

    /// As [`FilterWriter::keys`], for all partitions together.
    #[must_use]
    pub fn keys(&self) -> u64 {
        self.fields.keys + self.partition.keys()
    }

    /// As [`FilterWriter::estimated_len`], for the whole filter, including what has already been
    /// written.
    #[must_use]
    pub fn estimated_len(&self) -> u64 {
        let entries = self.entries.len() + ENTRY_BYTES as usize + self.bound.len();
        let end = HEADER_BYTES + entries + self.partition.options.trailer().len() + FOOTER_BYTES;
        self.written.unwrap_or_default() + padded(self.partition.estimated_len()) + end as u64
    }

    /// Writes the last partition and the index, and flushes the output.
    ///
    /// # Errors
    ///
    /// Fails if building or writing fails, or if either failed earlier.
    pub fn finish(mut self) -> Result<PartitionedExtent> {
        let start = self.write_partition()?;
        let trailer = self.partition.options.trailer();
        let index = UnsealedBlock::copy_of(&self.entries, trailer.len())?;
        let index = index.seal(self.fields, trailer, Compression::Never)?;
        let index_len = index.len() as u64;
        self.output.write_all(&index)?;
        self.output
            .write_all([index_len, !index_len].map(u64::to_le_bytes).as_flattened())?;
        self.output.flush()?;
        Ok(PartitionedExtent {
            len: start + index_len + FOOTER_BYTES as u64,
            index: start..start + index_len,
        })
    }

    /// Reserves space to copy `key` into the last key and the bound, so that no later allocation
    /// can abort.
    #[cold]
    fn make_room_for(&mut self, key: &[u8]) -> Result<()> {
        let written = self.written.take();
        reserve_growing(&mut self.last_key, key.len())?;
        reserve_growing(&mut self.bound, self.last_key.capacity())?;
        self.written = written;
        Ok(())
    }

    /// Writes the current partition, and returns the bytes written so far.
    fn write_partition(&mut self) -> Result<u64> {
        let start = self.written.take().ok_or(Error::KeysLost)?;
        let block = self.partition.finish()?;
        let len = padded(block.len() as u64);
        self.output.write_all(&block)?;
        self.output
            .write_all(&[0; LINE_BYTES][..len as usize - block.len()])?;

        append_entry(&mut self.entries, &block, &self.bound)?;
        self.fields.m += 1;
        self.fields.keys += Header::verified(&block)?.fields.keys;
        self.keys_in_partition = 0;
        Ok(*self.written.insert(start + len))
    }
}

impl<W> fmt::Debug for PartitionedWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartitionedWriter")
            .field("partitions", &self.fields.m)
            .field("written", &self.written)
            .finish_non_exhaustive()
    }
}
