//! The options for opening a filter.

use super::prefix::PrefixRule;
use crate::cpu::{Backend, Cpu};
use crate::error::Result;
use crate::format::{Frame, HashId};
use crate::hash::Hashing;
use crate::kind::HashKind;
use crate::limits::DEFAULT_INFLATE_LIMIT;

/// The settings of a reader.
///
/// ```
/// use sstfilter::{FilterReader, FilterWriter, Kind, Options, ReadOptions};
///
/// let block = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?).finish()?;
/// let options = ReadOptions::new().with_inflate_limit(16 << 20);
/// assert!(!FilterReader::with_options(block, &options)?.may_contain("anything"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ReadOptions {
    verifies_checksums: bool,
    pub(crate) inflate_limit: u64,
    pub(crate) cpu: Cpu,
    pub(crate) prefix_rule: Option<PrefixRule>,
    /// With `None`, a block opens whatever its hash function, but only to be described and not
    /// probed by key.
    hashing: Option<Hashing>,
}

impl ReadOptions {
    /// The default options, which verify the checksums, decompress up to [`DEFAULT_INFLATE_LIMIT`]
    /// bytes, and probe with the fastest back end.
    #[inline]
    #[must_use]
    pub fn new() -> Self {
        Self {
            verifies_checksums: true,
            inflate_limit: DEFAULT_INFLATE_LIMIT,
            cpu: Cpu::best(),
            prefix_rule: None,
            hashing: Some(Hashing::Xxh3),
        }
    }

    /// Skips the checksums, as [`FilterReader::trusted`](crate::FilterReader::trusted) does.
    #[inline]
    #[must_use]
    pub fn trusted(self) -> Self {
        Self {
            verifies_checksums: false,
            ..self
        }
    }

    pub(crate) fn verified(self) -> Self {
        Self {
            verifies_checksums: true,
            ..self
        }
    }

    /// Rejects a compressed block whose payload would decompress to more than `bytes`.
    #[inline]
    #[must_use]
    pub fn with_inflate_limit(self, bytes: u64) -> Self {
        Self {
            inflate_limit: bytes,
            ..self
        }
    }

    /// Supplies a [custom](PrefixRule::custom) prefix rule, which is used only for blocks that
    /// record the same name. A block that records a built-in rule needs nothing from the caller.
    #[must_use]
    pub fn with_prefix_rule(self, rule: PrefixRule) -> Self {
        Self {
            prefix_rule: Some(rule),
            ..self
        }
    }

    /// Sets the hash function that the blocks were written with. The default is [`Hashing::Xxh3`].
    #[inline]
    #[must_use]
    pub fn with_hashing(self, hashing: Hashing) -> Self {
        Self {
            hashing: Some(hashing),
            ..self
        }
    }

    pub(crate) fn only_to_describe(self) -> Self {
        Self {
            hashing: None,
            ..self
        }
    }

    #[inline(always)]
    pub(super) fn has_secret(&self) -> bool {
        (self.hashing.as_ref()).is_some_and(|hashing| hashing.id().kind == HashKind::Keyed)
    }

    /// How to hash keys for a block that records `id`.
    #[inline(always)]
    pub(super) fn hashing_for(&self, id: HashId) -> Result<Hashing> {
        match &self.hashing {
            Some(hashing) => hashing.resolve(id),
            None if id.kind == HashKind::Hasher => Hashing::Xxh3.resolve(id),
            // This hashes no key, so it cannot cause a false negative.
            None => Ok(Hashing::Caller(id.check)),
        }
    }

    /// Probes with this back end rather than the fastest one. Every back end gives the same
    /// answers.
    ///
    /// # Errors
    ///
    /// Fails if this CPU does not support the back end.
    pub fn with_backend(self, backend: Backend) -> Result<Self> {
        Ok(Self {
            cpu: Cpu::require(backend)?,
            ..self
        })
    }

    #[inline(always)]
    pub(crate) fn frame(&self, bytes: &[u8]) -> Result<Frame> {
        match self.verifies_checksums {
            true => Frame::verified(bytes),
            false => Frame::trusted(bytes),
        }
    }
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self::new()
    }
}
