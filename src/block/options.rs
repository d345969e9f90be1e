//! How a filter is to be built. Everything is checked here, so that a flush cannot be refused.

use alloc::sync::Arc;

use super::dispatch::Sizer;
use super::prefix::PrefixRule;
use crate::cpu::{Backend, Cpu};
use crate::error::{Error, Result};
use crate::format::{Compression, Flags, HEADER_BYTES};
use crate::hash::Hashing;
use crate::kind::Kind;
use crate::limits::MAX_KEYS;
use crate::sizing::{Plan, Target};

/// What a filter with a prefix rule holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Contents {
    /// Each key and each distinct prefix, for lookups and scans.
    KeysAndPrefixes,
    /// The distinct prefixes alone, which is much smaller. A lookup is answered by its key's prefix.
    ///
    /// Add keys, not hashes: after one [`add_hash`](crate::FilterWriter::add_hash) the block has
    /// neither whole keys nor all prefixes, and passes everything.
    PrefixesOnly,
}

impl Contents {
    pub(super) fn flags(self) -> Flags {
        match self {
            Self::KeysAndPrefixes => Flags::NONE,
            Self::PrefixesOnly => Flags::NO_WHOLE_KEYS,
        }
    }
}

/// The settings of a [`FilterWriter`](crate::FilterWriter).
///
/// Making them solves the sizing model, which for Bloom takes a fraction of a millisecond. Make
/// them once and clone them for each table.
///
/// ```
/// use sstfilter::{Compression, Kind, Options};
///
/// let options = Options::false_positive_rate(Kind::Ribbon, 0.01)?.with_compression(Compression::Never);
/// assert!(options.plan(1_000_000)?.bits_per_key < 6.8);
/// assert!(Options::bits_per_key(Kind::Bloom, f64::NAN).is_err());
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Options {
    pub(super) sizer: Sizer,
    pub(super) hashing: Hashing,
    pub(super) capacity: u64,
    pub(super) compression: Compression,
    pub(super) cpu: Cpu,
    pub(super) prefix_rule: Option<PrefixRule>,
    /// The record of the prefix rule. It is made here, so that a build need not allocate it.
    trailer: Option<Arc<[u8]>>,
    pub(super) contents: Contents,
    pub(super) build_check: bool,
}

impl Options {
    /// The smallest filter whose expected rate is at most `rate`, however many keys come.
    ///
    /// # Errors
    ///
    /// Unless `rate` is from [`MIN_RATE`](crate::limits::MIN_RATE) up to but not including 1.
    pub fn false_positive_rate(kind: Kind, rate: f64) -> Result<Self> {
        Ok(Self::new(kind, Target::rate(rate)?))
    }

    /// The most accurate filter that takes `bits` for each distinct key, plus a 64-byte header.
    ///
    /// That holds for any hashes: those that crowd together cost accuracy, and not space.
    ///
    /// Bloom rounds up to whole 64-byte lines. Ribbon goes over only for small sets (a few hundred keys
    /// at 10 bits, more at fewer) or close to 1 bit a key, and has no use for more than about 32. Tile
    /// keeps to the size as Ribbon does. Its rate falls in steps, and is 2^-9 at 10 bits.
    ///
    /// # Errors
    ///
    /// Unless `bits` is from 1 to 128.
    pub fn bits_per_key(kind: Kind, bits: f64) -> Result<Self> {
        Ok(Self::new(kind, Target::bits_per_key(bits)?))
    }

    fn new(kind: Kind, target: Target) -> Self {
        Self {
            sizer: Sizer::new(kind, target),
            hashing: Hashing::Xxh3,
            capacity: 0,
            compression: Compression::default(),
            cpu: Cpu::best(),
            prefix_rule: None,
            trailer: None,
            contents: Contents::KeysAndPrefixes,
            build_check: false,
        }
    }

    /// Sizes a Bloom filter for at least `keys` keys. If more come, it grows and the rate holds.
    ///
    /// Spare slots would not lower a Ribbon or Tile filter's rate, so those are always sized for the
    /// keys that came.
    ///
    /// # Errors
    ///
    /// If `keys` is over [`MAX_KEYS`].
    pub fn with_capacity(self, keys: u64) -> Result<Self> {
        Error::check_limit("the capacity", keys, MAX_KEYS)?;
        Ok(Self {
            capacity: keys,
            ..self
        })
    }

    /// Sets whether the bits are compressed. The default is [`Compression::Auto`].
    #[must_use]
    pub fn with_compression(self, compression: Compression) -> Self {
        Self {
            compression,
            ..self
        }
    }

    /// Adds each key's prefix under `rule`, so that scans can skip the table too.
    ///
    /// The rate and the bits a key apply to each distinct prefix as they do to each key.
    #[must_use]
    pub fn with_prefixes(self, rule: PrefixRule, contents: Contents) -> Self {
        Self {
            trailer: Some(rule.record().encode().into()),
            prefix_rule: Some(rule),
            contents,
            ..self
        }
    }

    /// Sets how keys and prefixes are hashed. The default is [`Hashing::Xxh3`].
    #[must_use]
    pub fn with_hashing(self, hashing: Hashing) -> Self {
        Self { hashing, ..self }
    }

    /// Probes every hash against the finished block before handing it out, and checks that the
    /// hashes did not change while they waited. This catches faulty memory, whose damage the
    /// block's checksums would otherwise seal in. It costs one batched probe a key, and for Ribbon
    /// and Tile 8 more bytes a key while building.
    #[must_use]
    pub fn with_build_check(self) -> Self {
        Self {
            build_check: true,
            ..self
        }
    }

    /// Builds with this back end rather than the best one. The bytes are the same.
    ///
    /// # Errors
    ///
    /// If this CPU cannot run it.
    pub fn with_backend(self, backend: Backend) -> Result<Self> {
        Ok(Self {
            cpu: Cpu::require(backend)?,
            ..self
        })
    }

    /// The kind of filter.
    #[must_use]
    pub fn kind(&self) -> Kind {
        self.sizer.kind()
    }

    /// How keys are hashed.
    #[must_use]
    pub fn hashing(&self) -> &Hashing {
        &self.hashing
    }

    /// The prefix rule, if there is one.
    #[must_use]
    pub fn prefix_rule(&self) -> Option<&PrefixRule> {
        self.prefix_rule.as_ref()
    }

    pub(super) fn trailer(&self) -> &[u8] {
        self.trailer.as_deref().unwrap_or_default()
    }

    /// The length of a block of `keys` distinct keys and prefixes, cheap enough to ask after every
    /// key: the [plan](Self::plan)'s bytes, and the record of the prefix rule. Compression can make
    /// the block shorter.
    #[must_use]
    pub fn estimated_len(&self, keys: u64) -> u64 {
        // Only too many keys could fail.
        let payload = self.sizer.payload_len(keys.min(MAX_KEYS), self.capacity);
        let trailer = self.prefix_rule().map_or(0, |rule| rule.record().len());
        payload.unwrap_or_default() + (HEADER_BYTES + trailer) as u64
    }

    /// The size and rate of a filter of `keys` distinct keys and prefixes, without building it.
    ///
    /// # Errors
    ///
    /// If `keys` is over [`MAX_KEYS`].
    pub fn plan(&self, keys: u64) -> Result<Plan> {
        self.sizer.plan(keys, self.capacity)
    }
}
