//! The choice of a block's hash function.

use super::key::KeyHash;
#[cfg(feature = "keyed")]
use super::secret::Secret;
use crate::error::{Error, Result, Unsupported};
use crate::format::HashId;
use crate::kind::HashKind;

/// How keys are hashed. A block records its hash function, and opens only for a reader that uses
/// the same one.
///
/// ```
/// # #[cfg(feature = "keyed")] {
/// use sstfilter::{Error, FilterReader, FilterWriter, Hashing, Kind, Options, ReadOptions, Secret};
///
/// let hashing = Hashing::Keyed(Secret::new(*b"16 random bytes!"));
/// let mut writer = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?.with_hashing(hashing.clone()));
/// writer.add("apple");
/// let block = writer.finish()?;
///
/// assert!(FilterReader::with_options(&block, &ReadOptions::new().with_hashing(hashing))?.may_contain("apple"));
/// assert!(matches!(FilterReader::new(&block), Err(Error::WrongHash { .. })));
/// # }
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Hashing {
    /// XXH3, as [`KeyHash::of`] computes it. It is the fastest, but an attacker who can choose keys
    /// can compute false positives.
    #[default]
    Xxh3,
    /// SipHash-1-3 under a secret. Without the secret, nobody can compute which keys are false
    /// positives.
    ///
    /// Add and probe by key, or probe by [`HashedKey`]. The library cannot know that a bare
    /// [`KeyHash`] was made with the secret. So probing by one answers "may contain", and adding
    /// one makes a block that matches every key.
    ///
    /// A reader with a secret also opens XXH3 blocks, so a store can migrate table by table. It
    /// probes those blocks with XXH3, so they must not hold hashes from any other function.
    #[cfg(feature = "keyed")]
    Keyed(Secret),
    /// The caller's own hash function. The number identifies the function and its seed, and is
    /// stored in the clear.
    ///
    /// Add and probe by [`KeyHash::from_u64`]. The library cannot hash a key itself. So probing by
    /// key answers "may contain", and adding by key makes a block that matches every key. Every
    /// added hash is found whatever its quality, but the promised false-positive rate holds only
    /// for a well-mixed 64-bit hash.
    Caller(u64),
}

impl Hashing {
    #[inline]
    pub(crate) fn id(&self) -> HashId {
        let (kind, check) = match self {
            Self::Xxh3 => (HashKind::Xxh3, 0),
            #[cfg(feature = "keyed")]
            Self::Keyed(secret) => (HashKind::Keyed, secret.check),
            &Self::Caller(name) => (HashKind::Caller, name),
        };
        HashId { kind, check }
    }

    /// The setting for a caller who must add and probe by the hashes of [`of_key`](Self::of_key)
    /// rather than by key. A secret becomes a [`Caller`](Self::Caller) whose number is the secret's
    /// check value.
    #[must_use]
    pub fn for_bare_hashes(&self) -> Self {
        match self {
            Self::Xxh3 => Self::Xxh3,
            _ => Self::Caller(self.id().check),
        }
    }

    /// The hash of `key`, or `None` if only the caller can compute it.
    #[inline(always)]
    #[must_use]
    pub fn of_key(&self, key: &[u8]) -> Option<KeyHash> {
        match self {
            Self::Xxh3 => Some(KeyHash::of(key)),
            #[cfg(feature = "keyed")]
            Self::Keyed(secret) => Some(secret.of_key(key)),
            Self::Caller(_) => None,
        }
    }

    #[inline]
    pub(crate) fn of_prefix(&self, prefix: &[u8]) -> Option<KeyHash> {
        match self {
            Self::Xxh3 => Some(KeyHash::of_prefix(prefix)),
            #[cfg(feature = "keyed")]
            Self::Keyed(secret) => Some(secret.of_prefix(prefix)),
            Self::Caller(_) => None,
        }
    }

    /// The hash function that a reader which was given `self` uses for a block that records
    /// `recorded`.
    #[inline(always)]
    pub(crate) fn resolve(&self, recorded: HashId) -> Result<Self> {
        let given = self.id();
        match (recorded.kind, given.kind) {
            (HashKind::Xxh3, HashKind::Xxh3 | HashKind::Keyed) => Ok(Self::Xxh3),
            _ if recorded == given => Ok(self.clone()),
            _ => Err(mismatch(recorded.kind, given.kind)),
        }
    }
}

#[cold]
pub(crate) fn mismatch(recorded: HashKind, given: HashKind) -> Error {
    match recorded {
        HashKind::Hasher => Error::Unsupported(Unsupported::Hash(recorded.id())),
        HashKind::Xxh3 | HashKind::Keyed | HashKind::Caller => Error::WrongHash { recorded, given },
    }
}

/// A key with its hash, so that many tables can be probed while hashing only once.
///
/// Unlike a bare [`KeyHash`], it works with any table. If a table cannot use the hash, because it
/// holds only prefixes or was written before a secret was set, the reader uses the key instead.
///
/// ```
/// use sstfilter::{AnyReader, FilterWriter, HashedKey, Hashing, Kind, Options};
///
/// let mut writer = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?);
/// writer.add("apple");
/// let key = HashedKey::new("apple", &Hashing::Xxh3);
/// assert!(AnyReader::new(writer.finish()?)?.may_contain_hashed(&key));
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct HashedKey<'a> {
    pub(crate) key: &'a [u8],
    hash: Option<(HashId, KeyHash)>,
}

impl<'a> HashedKey<'a> {
    /// Hashes `key`.
    #[inline(always)]
    #[must_use]
    pub fn new(key: &'a (impl AsRef<[u8]> + ?Sized), hashing: &Hashing) -> Self {
        let key = key.as_ref();
        let hash = hashing.of_key(key).map(|hash| (hashing.id(), hash));
        Self { key, hash }
    }

    /// The hash, if it was made with the function that `id` identifies.
    #[inline(always)]
    pub(crate) fn hash_for(&self, id: HashId) -> Option<KeyHash> {
        self.hash
            .filter(|(own, _)| *own == id)
            .map(|(_, hash)| hash)
    }
}

/// Omits the hash, since a keyed hash must not reach a log.
impl core::fmt::Debug for HashedKey<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_tuple("HashedKey").field(&self.key).finish()
    }
}
