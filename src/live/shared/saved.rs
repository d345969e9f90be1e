//! Saving and loading: the part of the block that all in-memory kinds share.
//!
//! The payload is the filter's words. The trailer starts with the hasher's signature (u64), the hash width
//! (u8), the capacity (u64) and the target false-positive rate (f64). A kind may append its own fields.

use alloc::vec::Vec;
use core::hash::BuildHasher;

use super::digest::{HashWidth, hasher_signature};
use super::goal::Goal;
use super::hasher::Xxh3;
use super::words::{self, Word};
use crate::format::{Cursor, Fields, Flags, Frame, HashId, Payload, UnsealedBlock};
use crate::limits::DEFAULT_INFLATE_LIMIT;
use crate::{AlignedBytes, BlockKind, Compression, Error, Result};

/// Options for loading a saved filter: its hasher, and a limit on its decompressed size.
///
/// ```
/// use sstfilter::live::{CuckooFilter, LoadOptions, Xxh3};
///
/// let hasher = Xxh3::with_seed(7);
/// let saved = CuckooFilter::<str>::with_hasher(100, 0.01, hasher)?.to_bytes()?;
/// let options = LoadOptions::new().with_hasher(hasher).with_inflate_limit(1 << 20);
/// assert!(CuckooFilter::<str>::from_bytes_with(&saved, options)?.is_empty());
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LoadOptions<S = Xxh3> {
    pub(crate) hasher: S,
    pub(crate) inflate_limit: u64,
}

impl LoadOptions {
    /// The default hasher, and [`DEFAULT_INFLATE_LIMIT`].
    pub fn new() -> Self {
        Self::default()
    }
}

impl<S: Default> Default for LoadOptions<S> {
    fn default() -> Self {
        Self {
            hasher: S::default(),
            inflate_limit: DEFAULT_INFLATE_LIMIT,
        }
    }
}

impl<S> LoadOptions<S> {
    /// Loads with this hasher, which must give the same hashes as the one that the filter was saved with.
    #[must_use]
    pub fn with_hasher<H: BuildHasher>(self, hasher: H) -> LoadOptions<H> {
        LoadOptions {
            hasher,
            inflate_limit: self.inflate_limit,
        }
    }

    /// Rejects a compressed filter that would decompress to more than this many bytes.
    #[must_use]
    pub fn with_inflate_limit(mut self, bytes: u64) -> Self {
        self.inflate_limit = bytes;
        self
    }
}

/// A filter's fields and words, from which both its block and its statistics are made.
pub(crate) struct Parts<'a, W> {
    pub kind: BlockKind,
    pub k: u32,
    pub m: u64,
    pub items: u64,
    pub goal: Goal,
    /// The payload is the concatenation of these runs of words.
    pub runs: Vec<&'a [W]>,
    /// What follows the shared part of the trailer.
    pub extra: Vec<u8>,
}

impl<W: Word> Parts<'_, W> {
    pub fn payload_len(&self) -> u64 {
        self.runs.iter().map(|run| size_of_val(*run) as u64).sum()
    }

    pub fn save(
        self,
        signature: u64,
        width: HashWidth,
        compression: Compression,
    ) -> Result<AlignedBytes> {
        let mut trailer = signature.to_le_bytes().to_vec();
        trailer.push(width as u8);
        trailer.extend(self.goal.capacity.to_le_bytes());
        trailer.extend(self.goal.rate.to_le_bytes());
        trailer.extend(&self.extra);

        let mut unsealed = UnsealedBlock::with_trailer(self.payload_len(), trailer.len())?;
        let mut start = 0;
        for run in self.runs {
            words::write(run, &mut unsealed.payload_mut()[start..]);
            start += size_of_val(run);
        }
        let fields = Fields {
            kind: self.kind,
            hash: hash_id(signature),
            flags: Flags::NONE,
            k: self.k as u8,
            m: self.m,
            keys: self.items,
        };
        unsealed.seal(fields, &trailer, compression)
    }
}

fn hash_id(signature: u64) -> HashId {
    if signature == hasher_signature(&Xxh3::default()) {
        HashId::XXH3
    } else {
        HashId::HASHER
    }
}

/// Reports the saved filter's `field` as corrupt unless the condition `holds`.
pub(crate) fn require(holds: bool, field: &'static str) -> Result<()> {
    holds.then_some(()).ok_or_else(|| Error::field(field))
}

/// A block whose checksums and shared trailer are verified. Its other fields are not yet validated.
pub(crate) struct Saved<'a> {
    pub fields: &'a Fields,
    pub goal: Goal,
    /// The kind's own part of the trailer.
    pub extra: Cursor<'a>,
    pub signature: u64,
    pub width: HashWidth,
    frame: &'a Frame,
    bytes: &'a [u8],
    inflate_limit: u64,
}

impl<'a> Saved<'a> {
    pub fn new(frame: &'a Frame, bytes: &'a [u8], inflate_limit: u64) -> Result<Self> {
        let fields = &frame.fields;
        require(fields.flags == Flags::NONE, "flags")?;
        let mut extra = Cursor::new(frame.trailer(bytes));
        let signature = extra.u64()?;
        require(fields.hash == hash_id(signature), "hash id")?;
        let width = match extra.u8()? {
            0 => HashWidth::Direct,
            1 => HashWidth::Narrow,
            2 => HashWidth::Wide,
            _ => return Err(Error::field("hash width")),
        };
        let (capacity, rate) = (extra.u64()?, extra.f64()?);
        require(capacity > 0, "capacity")?;
        // A filter sized by m and k can have a rate outside the range that `Goal::new` accepts.
        require(rate > 0.0 && rate <= 1.0, "target rate")?;
        Ok(Self {
            fields,
            goal: Goal { capacity, rate },
            extra,
            signature,
            width,
            frame,
            bytes,
            inflate_limit,
        })
    }

    /// The payload, which must be `words` long. The trailer must have been read to its end.
    pub fn payload(self, words: u64) -> Result<Payload<'a>> {
        self.extra.finish()?;
        require(words.checked_mul(8) == Some(self.frame.payload_len()), "m")?;
        self.frame.payload(self.bytes, self.inflate_limit)
    }
}

/// Copies `bits` bits out of a payload, and appends `spare` zero words. The padding in the last word must be
/// zero, or else a count of set bits could exceed m.
pub(crate) fn read_words<W: Word>(run: &[u8], bits: u64, spare: u64) -> Result<Vec<W>> {
    let len = bits.div_ceil(64);
    let mut words = words::zeroed::<W>(len + spare)?;
    words::read(run, &mut words[..len as usize]);
    let padding = words[len as usize - 1].get() >> ((bits - 1) % 64) >> 1;
    require(padding == 0, "padding")?;
    Ok(words)
}
