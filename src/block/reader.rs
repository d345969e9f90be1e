//! Opening a filter block and probing it zero-copy.

use alloc::string::ToString;
use core::fmt;

use super::dispatch::{AnyLayout, check_fields};
use super::head::ReaderHead;
use super::prefix::{PrefixRule, Record};
use super::read_options::ReadOptions;
use crate::cpu::{AlignedBytes, Backend, Cpu};
use crate::error::{Error, Result};
use crate::format::{Flags, Frame, HEADER_BYTES, HashId, Info, Payload};
use crate::hash::{HashedKey, Hashing, KeyHash};
use crate::kind::Kind;

/// How many keys of a batch are hashed at a time, on the stack.
const HASH_BATCH: usize = 256;

/// Probes a table's point filter, if it is not partitioned. [`AnyReader`](crate::AnyReader) also
/// opens partitioned filters.
///
/// The bytes can be of any type, such as a slice, a `Vec`, an `Arc<[u8]>`, a `Bytes` or a memory
/// mapping. An uncompressed block is probed zero-copy. A probe takes no lock, allocates nothing and
/// parses nothing.
///
/// ```
/// use sstfilter::{FilterReader, FilterWriter, KeyHash, Kind, Options};
///
/// let mut writer = FilterWriter::new(Options::false_positive_rate(Kind::Ribbon, 1e-6)?);
/// writer.add("apple");
/// let block = writer.finish()?;
///
/// let filter = FilterReader::new(&block[..])?;
/// assert!(filter.may_contain("apple"));
/// assert!(!filter.may_contain_hash(KeyHash::of("pear")));
///
/// let mut answers = [false; 2];
/// filter.may_contain_keys(&["apple", "pear"], &mut answers);
/// assert_eq!(answers, [true, false]);
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone)]
#[repr(C, align(64))]
pub struct FilterReader<B> {
    pub(super) head: ReaderHead<B>,
    decompressed: Option<AlignedBytes>,
    /// `None` if the filter has no keys.
    parsed: Option<AnyLayout>,
    frame: Frame,
    hashing: Hashing,
    /// The recorded rule, if this reader can apply it.
    prefix_rule: Option<PrefixRule>,
    kind: Kind,
    cpu: Cpu,
    /// Whether a [`KeyHash`] from the caller can be probed. With a secret it cannot, because the
    /// caller may have computed it with either the secret or XXH3.
    takes_bare_hashes: bool,
}

impl<B: AsRef<[u8]>> FilterReader<B> {
    /// Opens the block at the start of `bytes` and verifies its checksums, in one pass over it.
    /// Bytes after the block are ignored.
    ///
    /// # Errors
    ///
    /// Fails if the block is corrupt, truncated, newer than this library, not an unpartitioned
    /// point filter, or not hashed with XXH3.
    pub fn new(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new())
    }

    /// Opens a block without verifying its checksums, for engines that verify blocks themselves.
    /// For an uncompressed block this takes constant time and allocates nothing, so it can be done
    /// on every probe.
    ///
    /// It is memory-safe and does not panic, whatever the bytes. But a corrupt payload goes
    /// undetected, and can cause false negatives.
    ///
    /// # Errors
    ///
    /// Fails if the header is invalid, or if the block is truncated or not an unpartitioned point
    /// filter.
    #[inline(always)]
    pub fn trusted(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new().trusted())
    }

    /// Opens a block with the given `options`.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new), except that the block may use the hash function in `options`. It
    /// also fails if the payload would decompress to more than the
    /// [limit](ReadOptions::with_inflate_limit).
    #[inline(always)]
    pub fn with_options(bytes: B, options: &ReadOptions) -> Result<Self> {
        let block = bytes.as_ref();
        let frame = options.frame(block)?;
        let kind = kind_of(&frame)?;
        let hashing = options.hashing_for(frame.fields.hash)?;
        check_fields(&frame.fields, frame.payload_len())?;
        let record = Record::decode(frame.trailer(block))?;
        let prefix_rule = record.and_then(|record| record.resolve(options.prefix_rule.as_ref()));
        let payload = frame.payload(block, options.inflate_limit)?;
        let parsed = AnyLayout::new(kind, frame.fields.k, &payload)?;
        let decompressed = match payload {
            Payload::Borrowed(_) => None,
            Payload::Decompressed(payload) => Some(payload),
        };
        let has_whole_keys = frame.fields.flags != Flags::NO_WHOLE_KEYS;
        let takes_bare_hashes = has_whole_keys && !options.has_secret();
        let fast_path = match (&parsed, options.cpu.inline()) {
            (Some(parsed), Some(isa)) if has_whole_keys && decompressed.is_none() => {
                parsed.fast_path(isa)
            }
            _ => None,
        };
        Ok(Self {
            head: ReaderHead {
                for_xxh3: fast_path.filter(|_| frame.fields.hash == HashId::XXH3),
                for_bare_hash: fast_path.filter(|_| takes_bare_hashes),
                bytes,
            },
            takes_bare_hashes,
            decompressed,
            frame,
            kind,
            parsed,
            hashing,
            cpu: options.cpu,
            prefix_rule,
        })
    }

    /// Returns whether `key` may have been added. `false` means that it is certainly absent.
    #[inline]
    #[must_use]
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> bool {
        let key = key.as_ref();
        if self.head.for_xxh3.is_none() {
            return self.probe_key(key);
        }
        // A `HashedKey` would be written to the stack on every probe, in case the slow path needs it.
        let hash = KeyHash::of(key);
        match self.head.probe_xxh3(hash) {
            Some(answer) => answer,
            None => self.probe_by_layout(hash),
        }
    }

    #[inline(never)]
    fn probe_key(&self, key: &[u8]) -> bool {
        if !self.has_whole_keys() {
            return self.probe_prefix(|rule| rule.of_key(key));
        }
        self.hashing.of_key(key).is_none_or(|hash| self.probe(hash))
    }

    /// [`may_contain`](Self::may_contain) for a key that has been hashed already.
    #[inline(always)]
    #[must_use]
    pub fn may_contain_hashed(&self, key: &HashedKey<'_>) -> bool {
        match self.head.probe_hashed(key) {
            Some(answer) => answer,
            None => self.probe_hashed(key),
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn probe_hashed(&self, key: &HashedKey<'_>) -> bool {
        match key.hash_for(self.frame.fields.hash) {
            Some(hash) if self.has_whole_keys() => self.probe(hash),
            _ => self.probe_key(key.key),
        }
    }

    /// Returns whether a key with this hash may have been added. `false` means that it is certainly
    /// absent.
    ///
    /// A reader with a secret, or a block of prefixes only, needs the key itself, and so always
    /// answers `true`.
    #[inline(always)]
    #[must_use]
    pub fn may_contain_hash(&self, hash: KeyHash) -> bool {
        match self.head.probe_bare_hash(hash) {
            Some(answer) => answer,
            None => self.probe_bare_hash(hash),
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn probe_bare_hash(&self, hash: KeyHash) -> bool {
        !self.takes_bare_hashes || self.probe(hash)
    }

    /// Returns whether any added key may start with `prefix`. `false` means that certainly none
    /// does.
    ///
    /// The answer is always `true` if the block has no [`PrefixRule`], or if `prefix` is too short
    /// to hold a whole prefix under it.
    #[must_use]
    pub fn may_contain_prefix(&self, prefix: impl AsRef<[u8]>) -> bool {
        self.probe_prefix(|rule| rule.of_scan(prefix.as_ref()))
    }

    /// [`may_contain_hash`](Self::may_contain_hash) for many hashes, with their cache misses
    /// overlapped.
    ///
    /// # Panics
    ///
    /// Panics if `answers` is not as long as `hashes`.
    pub fn may_contain_hashes(&self, hashes: &[KeyHash], answers: &mut [bool]) {
        assert_eq!(hashes.len(), answers.len(), "each hash needs one answer");
        if self.takes_bare_hashes {
            self.probe_all(hashes, answers);
        } else {
            answers.fill(true);
        }
    }

    /// [`may_contain`](Self::may_contain) for many keys, with their cache misses overlapped.
    ///
    /// # Panics
    ///
    /// Panics if `answers` is not as long as `keys`.
    pub fn may_contain_keys(&self, keys: &[impl AsRef<[u8]>], answers: &mut [bool]) {
        assert_eq!(keys.len(), answers.len(), "each key needs one answer");
        match &self.hashing {
            Hashing::Xxh3 if self.has_whole_keys() => {
                self.probe_batches(keys, answers, |key| KeyHash::of(key))
            }
            #[cfg(feature = "keyed")]
            Hashing::Keyed(secret) if self.has_whole_keys() => {
                self.probe_batches(keys, answers, |key| secret.of_key(key.as_ref()))
            }
            _ => {
                let each = answers.iter_mut().zip(keys);
                each.for_each(|(answer, key)| *answer = self.probe_key(key.as_ref()));
            }
        }
    }

    #[inline]
    fn probe_batches<T>(&self, items: &[T], answers: &mut [bool], hash: impl Fn(&T) -> KeyHash) {
        let mut hashes = [KeyHash::from_u64(0); HASH_BATCH];
        for (items, answers) in items.chunks(HASH_BATCH).zip(answers.chunks_mut(HASH_BATCH)) {
            let each = hashes.iter_mut().zip(items);
            each.for_each(|(place, item)| *place = hash(item));
            self.probe_all(&hashes[..items.len()], answers);
        }
    }

    /// Prefetches what a probe of `hash` will read, so that the caller can do other work meanwhile.
    #[inline(always)]
    pub fn prefetch(&self, hash: KeyHash) {
        match &self.head.for_bare_hash {
            Some(fast_path) => fast_path.prefetch(&self.head.bytes, hash),
            None => self.prefetch_by_layout(hash),
        }
    }

    pub(super) fn prefetch_hashed(&self, key: &HashedKey<'_>) {
        if let Some(hash) = key.hash_for(self.frame.fields.hash) {
            self.prefetch_by_layout(hash);
        }
    }

    #[cold]
    #[inline(never)]
    fn prefetch_by_layout(&self, hash: KeyHash) {
        if let Some(parsed) = &self.parsed {
            parsed.prefetch(self.payload(), hash);
        }
    }

    /// Describes the block: its kind, sizes, fill and expected false-positive rate. This reads the
    /// whole payload.
    #[must_use]
    pub fn info(&self) -> Info {
        let record =
            Record::decode(self.frame.trailer(self.head.bytes.as_ref())).unwrap_or_default();
        let mut density = self
            .parsed
            .map(|parsed| parsed.density(self.payload(), self.keys()))
            .unwrap_or_default();
        if !self.has_whole_keys() && record.is_none() {
            density.expected_rate = 1.0;
        }
        Info {
            prefix_rule: record.map(|record| record.to_string()),
            ..self.frame.info(density)
        }
    }

    /// Whether the filter matches all of `hashes`, which may be those of keys or of prefixes.
    pub(super) fn holds_all(&self, hashes: &[u64]) -> bool {
        let mut answers = [true; HASH_BATCH];
        hashes.chunks(HASH_BATCH).all(|hashes| {
            let answers = &mut answers[..hashes.len()];
            self.probe_batches(hashes, answers, |&hash| KeyHash::from_u64(hash));
            !answers.contains(&false)
        })
    }

    #[cold]
    #[inline(never)]
    fn probe_by_layout(&self, hash: KeyHash) -> bool {
        self.probe(hash)
    }

    #[inline(always)]
    fn probe(&self, hash: KeyHash) -> bool {
        match &self.parsed {
            Some(parsed) => parsed.probe(self.payload(), self.cpu, hash),
            None => false,
        }
    }

    fn probe_all(&self, hashes: &[KeyHash], answers: &mut [bool]) {
        match &self.parsed {
            Some(parsed) => parsed.probe_all(self.payload(), self.cpu, hashes, answers),
            None => answers.fill(false),
        }
    }

    fn probe_prefix<'a>(&self, prefix_of: impl FnOnce(&PrefixRule) -> Option<&'a [u8]>) -> bool {
        self.prefix_rule
            .as_ref()
            .and_then(prefix_of)
            .and_then(|prefix| self.hashing.of_prefix(prefix))
            .is_none_or(|hash| self.probe(hash))
    }

    /// The payload. It is empty if `B` gives fewer bytes than it did at open, and probes then
    /// answer "may contain".
    #[inline(always)]
    fn payload(&self) -> &[u8] {
        match &self.decompressed {
            Some(payload) => payload,
            None => {
                let body = self.head.bytes.as_ref().get(HEADER_BYTES..);
                body.and_then(|body| body.get(..self.frame.payload_len() as usize))
                    .unwrap_or_default()
            }
        }
    }
}

impl<B> FilterReader<B> {
    /// The kind of filter.
    #[must_use]
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The number of keys and prefixes in the filter, as [`Info::keys`] counts them.
    #[must_use]
    pub fn keys(&self) -> u64 {
        self.frame.fields.keys
    }

    /// The prefix rule that the block records. It is `None` if there is none, or if it is a custom
    /// rule that was not supplied.
    #[must_use]
    pub fn prefix_rule(&self) -> Option<&PrefixRule> {
        self.prefix_rule.as_ref()
    }

    /// The length of the block in bytes, without any bytes that follow it.
    #[must_use]
    pub fn block_len(&self) -> u64 {
        self.frame.block_len()
    }

    /// The back end that runs the probes.
    #[must_use]
    pub fn backend(&self) -> Backend {
        self.cpu.backend()
    }

    /// The bytes that the reader was opened on.
    #[must_use]
    pub fn get_ref(&self) -> &B {
        &self.head.bytes
    }

    #[inline(always)]
    fn has_whole_keys(&self) -> bool {
        self.frame.fields.flags != Flags::NO_WHOLE_KEYS
    }
}

#[cfg(feature = "std")]
impl FilterReader<AlignedBytes> {
    /// Reads the block at the start of a file into memory, and verifies it. Unlike with a memory
    /// mapping, nothing that happens to the file later can affect the reader.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new). It also fails if the file cannot be read.
    pub fn read_file(path: impl AsRef<std::path::Path>) -> Result<Self> {
        Self::new(crate::format::read_block(std::fs::File::open(path)?)?)
    }
}

impl<B> fmt::Debug for FilterReader<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FilterReader")
            .field("kind", &self.kind)
            .field("keys", &self.frame.fields.keys)
            .field("block_len", &self.block_len())
            .finish_non_exhaustive()
    }
}

/// The kind of the block, or an error unless it is an unpartitioned point filter.
#[inline(always)]
pub(super) fn kind_of(frame: &Frame) -> Result<Kind> {
    let found = frame.fields.kind;
    match Kind::of(found) {
        Some(kind) => Ok(kind),
        None => Err(Error::WrongKind {
            found,
            expected: "a table's filter in one block",
        }),
    }
}
