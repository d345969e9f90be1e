//! The options for building a point filter. They are validated when they are made, so that a flush
//! cannot fail on a bad option.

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
    /// Only the distinct prefixes, which makes a much smaller filter. A point lookup probes its
    /// key's prefix.
    ///
    /// Add keys, not hashes. After one [`add_hash`](crate::FilterWriter::add_hash), the block has
    /// neither whole keys nor all prefixes, so it answers "may contain" to every probe.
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
/// Creating options solves the sizing model, which takes a fraction of a millisecond for Bloom. So
/// create them once, and clone them for each table.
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
    /// The encoded prefix rule. It is encoded here, so that a build need not allocate it.
    trailer: Option<Arc<[u8]>>,
    pub(super) contents: Contents,
    pub(super) build_check: bool,
}

impl Options {
    /// Options for the smallest filter whose expected false-positive rate is at most `rate`, for
    /// any number of keys.
    ///
    /// # Errors
    ///
    /// Fails unless `rate` is at least [`MIN_RATE`](crate::limits::MIN_RATE) and less than 1.
    pub fn false_positive_rate(kind: Kind, rate: f64) -> Result<Self> {
        Ok(Self::new(kind, Target::rate(rate)?))
    }

    /// Options for the filter with the lowest false-positive rate that takes `bits` per distinct
    /// key, plus a 64-byte header.
    ///
    /// The size holds for any hashes. Poorly distributed hashes raise the false-positive rate
    /// instead.
    ///
    /// Bloom rounds the size up to whole 64-byte lines. Ribbon exceeds the size in two cases:
    /// `bits` is close to 1, or there are few keys. At 10 bits per key, few means a few hundred,
    /// and that number grows as `bits` falls. Ribbon never uses more than about 32 bits per key.
    /// Tile keeps to the size as Ribbon does. Tile's rate falls in steps, and is 2^-9 at 10 bits
    /// per key.
    ///
    /// # Errors
    ///
    /// Fails unless `bits` is from 1 to 128.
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

    /// Sizes a Bloom filter for at least `keys` keys. If more keys are added, the filter grows to
    /// keep its false-positive rate.
    ///
    /// Spare slots would not lower the rate of a Ribbon or Tile filter, so those are always sized
    /// for the keys that were added.
    ///
    /// # Errors
    ///
    /// Fails if `keys` exceeds [`MAX_KEYS`].
    pub fn with_capacity(self, keys: u64) -> Result<Self> {
        Error::check_limit("the capacity", keys, MAX_KEYS)?;
        Ok(Self {
            capacity: keys,
            ..self
        })
    }

    /// Sets whether the payload is compressed. The default is [`Compression::Auto`].
    #[must_use]
    pub fn with_compression(self, compression: Compression) -> Self {
        Self {
            compression,
            ..self
        }
    }

    /// Adds each key's prefix under `rule`, so that prefix scans can skip the table too.
    ///
    /// Each distinct prefix counts as one key for the false-positive rate and the bits per key.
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

    /// Makes the writer probe the finished block for every hash, and check that the hashes did not
    /// change in memory since they were added. This detects faulty memory, which the block's
    /// checksums cannot, since they would be computed over the corrupt bytes. It costs one batched
    /// probe per key. For Ribbon and Tile, it also takes 8 more bytes per key during the build.
    #[must_use]
    pub fn with_build_check(self) -> Self {
        Self {
            build_check: true,
            ..self
        }
    }

    /// Builds with this back end rather than the fastest one. Every back end writes the same bytes.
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

    /// Estimates the length of a block of `keys` distinct keys and prefixes: the bytes of the
    /// [plan](Self::plan), plus those that record the prefix rule. It is cheap enough to call after
    /// every key. Compression can make the block shorter.
    #[must_use]
    pub fn estimated_len(&self, keys: u64) -> u64 {
        // This fails only for too many keys, which the `min` rules out.
        let payload = self.sizer.payload_len(keys.min(MAX_KEYS), self.capacity);
        payload.unwrap_or_default() + (HEADER_BYTES + self.trailer().len()) as u64
    }

    /// Computes the size and false-positive rate of a filter of `keys` distinct keys and prefixes,
    /// without building it.
    ///
    /// # Errors
    ///
    /// Fails if `keys` exceeds [`MAX_KEYS`].
    pub fn plan(&self, keys: u64) -> Result<Plan> {
        self.sizer.plan(keys, self.capacity)
    }
}
