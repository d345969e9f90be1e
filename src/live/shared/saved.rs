//! Saving and loading: the part of the block that all in-memory kinds share.
//!
//! The payload is the filter's words. The trailer starts with the hasher's fingerprint (u64), the
//! width (u8), the capacity (u64) and the target rate (f64); a kind may add to it.

use alloc::vec::Vec;
use core::hash::BuildHasher;

use super::digest::{HashWidth, fingerprint};
use super::goal::Goal;
use super::hasher::Xxh3;
use super::words::{self, Word};
use crate::format::{Cursor, Draft, Fields, Flags, Frame, HashId, Payload};
use crate::limits::DEFAULT_INFLATE_LIMIT;
use crate::{AlignedBytes, BlockKind, Compression, Error, Result};

/// How to load a saved filter: with which hasher, and how far it may inflate.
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
    /// Loads with this hasher, which must hash as the one that the filter was saved with.
    #[must_use]
    pub fn with_hasher<H: BuildHasher>(self, hasher: H) -> LoadOptions<H> {
        LoadOptions {
            hasher,
            inflate_limit: self.inflate_limit,
        }
    }

    /// Refuses a compressed filter that would inflate to more than this many bytes.
    #[must_use]
    pub fn with_inflate_limit(mut self, bytes: u64) -> Self {
        self.inflate_limit = bytes;
        self
    }
}

/// What a filter consists of, as its block and its statistics state it.
pub(crate) struct Parts<'a, W> {
    pub kind: BlockKind,
    pub k: u32,
    pub m: u64,
    pub items: u64,
    pub goal: Goal,
    /// The payload: these runs of words, back to back.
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
        fingerprint: u64,
        width: HashWidth,
        compression: Compression,
    ) -> Result<AlignedBytes> {
        let mut trailer = fingerprint.to_le_bytes().to_vec();
        trailer.push(width as u8);
        trailer.extend(self.goal.capacity.to_le_bytes());
        trailer.extend(self.goal.rate.to_le_bytes());
        trailer.extend(&self.extra);

        let mut draft = Draft::with_trailer(self.payload_len(), trailer.len())?;
        let mut start = 0;
        for run in self.runs {
            words::write(run, &mut draft.payload_mut()[start..]);
            start += size_of_val(run);
        }
        let fields = Fields {
            kind: self.kind,
            hash: hash_id(fingerprint),
            flags: Flags::NONE,
            k: self.k as u8,
            m: self.m,
            keys: self.items,
        };
        draft.seal(fields, &trailer, compression)
    }
}

fn hash_id(of_hasher: u64) -> HashId {
    if of_hasher == fingerprint(&Xxh3::default()) {
        HashId::XXH3
    } else {
        HashId::HASHER
    }
}

/// Refuses a saved filter whose `field` cannot be right.
pub(crate) fn require(holds: bool, field: &'static str) -> Result<()> {
    holds.then_some(()).ok_or_else(|| Error::field(field))
}

/// A block whose checksums and shared trailer are good. Its other fields may still hold anything.
pub(crate) struct Saved<'a> {
    pub fields: &'a Fields,
    pub goal: Goal,
    /// The kind's own part of the trailer.
    pub extra: Cursor<'a>,
    pub fingerprint: u64,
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
        let fingerprint = extra.u64()?;
        require(fields.hash == hash_id(fingerprint), "hash id")?;
        let width = match extra.u8()? {
            0 => HashWidth::Direct,
            1 => HashWidth::Narrow,
            2 => HashWidth::Wide,
            _ => return Err(Error::field("hash width")),
        };
        let (capacity, rate) = (extra.u64()?, extra.f64()?);
        require(capacity > 0, "capacity")?;
        // A filter sized by m and k can have a rate outside the range that can be asked for.
        require(rate > 0.0 && rate <= 1.0, "target rate")?;
        Ok(Self {
            fields,
            goal: Goal { capacity, rate },
            extra,
            fingerprint,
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

/// Copies a run of `bits` bits out of a payload, and adds `spare` zero words. The rest of the run's
/// last word must be clear, or counts of set bits could exceed m.
pub(crate) fn read_words<W: Word>(run: &[u8], bits: u64, spare: u64) -> Result<Vec<W>> {
    let len = bits.div_ceil(64);
    let mut words = words::zeroed::<W>(len + spare)?;
    words::read(run, &mut words[..len as usize]);
    let padding = words[len as usize - 1].get() >> ((bits - 1) % 64) >> 1;
    require(padding == 0, "padding")?;
    Ok(words)
}
