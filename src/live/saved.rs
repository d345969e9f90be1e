//! Saving and loading: the part of the block that all in-memory kinds share.
//!
//! The payload is the filter's words. The trailer starts with the hasher's fingerprint (u64), the
//! width (u8), the capacity (u64) and the target rate (f64); a kind may add to it.

use alloc::vec::Vec;
use core::hash::BuildHasher;

use super::digest::{Width, fingerprint};
use super::goal::Goal;
use super::hasher::Xxh3;
use super::store::Store;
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
    pub(super) hasher: S,
    pub(super) inflate_limit: u64,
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
    pub fn with_inflate_limit(self, bytes: u64) -> Self {
        Self {
            inflate_limit: bytes,
            ..self
        }
    }
}

/// A store's share of its block.
pub(super) struct Encoded<'a, W> {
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

pub(super) fn save(
    encoded: Encoded<'_, impl Word>,
    hasher: &impl BuildHasher,
    width: Width,
    compression: Compression,
) -> Result<AlignedBytes> {
    let Encoded {
        kind,
        k,
        m,
        items,
        goal,
        runs,
        extra,
    } = encoded;
    let fingerprint = fingerprint(hasher);
    let mut trailer = fingerprint.to_le_bytes().to_vec();
    trailer.push(width as u8);
    goal.write(&mut trailer);
    trailer.extend(extra);

    let payload_len = runs.iter().map(|run| size_of_val(*run) as u64).sum();
    let mut draft = Draft::with_trailer(payload_len, trailer.len())?;
    let mut start = 0;
    for run in runs {
        words::write(run, &mut draft.payload_mut()[start..]);
        start += size_of_val(run);
    }
    let hash = hash_id(fingerprint);
    let fields = Fields {
        kind,
        hash,
        flags: Flags::NONE,
        k: k as u8,
        m,
        keys: items,
    };
    draft.seal(fields, &trailer, compression)
}

pub(super) fn load<T: Store>(
    bytes: &[u8],
    options: &LoadOptions<impl BuildHasher>,
) -> Result<(T, Width)> {
    let frame = Frame::verified(bytes)?;
    let found = frame.fields.kind;
    if !T::KINDS.contains(&found) {
        return Err(Error::WrongKind {
            found,
            expected: T::NAME,
        });
    }
    let saved = Saved::new(&frame, bytes, options.inflate_limit)?;
    if saved.fingerprint != fingerprint(&options.hasher) {
        return Err(Error::HasherMismatch);
    }
    let width = saved.width;
    Ok((T::decode(saved)?, width))
}

fn hash_id(of_hasher: u64) -> HashId {
    if of_hasher == fingerprint(&Xxh3::default()) {
        HashId::Xxh3
    } else {
        HashId::Caller
    }
}

/// Refuses a saved filter whose `field` cannot be right.
pub(super) fn require(holds: bool, field: &'static str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::field(field))
    }
}

/// A block whose checksums and shared trailer are good. Its other fields may still hold anything.
pub(super) struct Saved<'a> {
    pub fields: &'a Fields,
    pub goal: Goal,
    /// The kind's own part of the trailer.
    pub extra: Cursor<'a>,
    fingerprint: u64,
    width: Width,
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
            0 => Width::Direct,
            1 => Width::Narrow,
            2 => Width::Wide,
            _ => return Err(Error::field("hash width")),
        };
        let goal = Goal::read(&mut extra)?;
        Ok(Self {
            fields,
            goal,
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
pub(super) fn read_words<W: Word>(run: &[u8], bits: u64, spare: u64) -> Result<Vec<W>> {
    let len = bits.div_ceil(64);
    let mut words = words::zeroed::<W>(len + spare)?;
    words::read(run, &mut words[..len as usize]);
    let padding = words[len as usize - 1].get() >> ((bits - 1) % 64) >> 1;
    require(padding == 0, "padding")?;
    Ok(words)
}
