//! Opening a block and probing it where it lies.

use alloc::string::ToString;
use core::fmt;

use super::dispatch::{Parsed, check_fields};
use super::prefix::{PrefixRule, Record};
use super::read_options::ReadOptions;
use crate::cpu::{AlignedBytes, Backend, Cpu, Inline};
use crate::error::{Error, Result};
use crate::format::{Flags, Frame, HEADER_BYTES, Info, Payload};
use crate::hash::{HashedKey, Hashing, KeyHash};
use crate::kind::Kind;

/// How many keys of a batch are hashed at a time, on the stack.
const HASH_BATCH: usize = 256;

/// A table's filter in one block, open for probing. [`AnyReader`](crate::AnyReader) also opens
/// partitioned ones.
///
/// It holds any bytes: a slice, a `Vec`, an `Arc<[u8]>`, a `Bytes` or a mapping. Raw bits are
/// probed in place. A probe takes no lock, allocates nothing and parses nothing.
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
pub struct FilterReader<B> {
    bytes: B,
    inflated: Option<AlignedBytes>,
    frame: Frame,
    kind: Kind,
    /// `None` if the filter has no keys.
    parsed: Option<Parsed>,
    /// Whether a [`KeyHash`] from the caller stands for a key. Whoever has a secret may hash in two ways.
    takes_bare_hashes: bool,
    /// Only for a raw block that a bare hash can ask.
    inline: Option<Inline>,
    hashing: Hashing,
    cpu: Cpu,
    /// The recorded rule, if this reader can apply it.
    prefix_rule: Option<PrefixRule>,
}

impl<B: AsRef<[u8]>> FilterReader<B> {
    /// Opens the block at the start of `bytes` and verifies its checksums, in one pass over it.
    /// Bytes after the block are ignored.
    ///
    /// # Errors
    ///
    /// If the block is damaged, cut short, newer than this library, not a table's filter or not
    /// hashed with XXH3.
    pub fn new(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new())
    }

    /// Opens a block without its checksums, for engines that verify blocks themselves. For raw
    /// bits this takes constant time and allocates nothing, so it can be done on every probe.
    ///
    /// Whatever the bytes, it is memory-safe and does not panic. But damaged bits then go
    /// unnoticed, and can make an added key look absent.
    ///
    /// # Errors
    ///
    /// If the header makes no sense, or the block is cut short or not a table's filter.
    #[inline(always)]
    pub fn trusted(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new().trusted())
    }

    /// Opens a block as `options` say.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new), and if compressed bits are over the inflate limit.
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
        let parsed = Parsed::new(kind, frame.fields.k, &payload)?;
        let inflated = match payload {
            Payload::InPlace(_) => None,
            Payload::Inflated(payload) => Some(payload),
        };
        let takes_bare_hashes = frame.fields.flags != Flags::NO_WHOLE_KEYS && !options.has_secret();
        Ok(Self {
            takes_bare_hashes,
            inline: options
                .cpu
                .inline()
                .filter(|_| inflated.is_none() && takes_bare_hashes),
            bytes,
            inflated,
            frame,
            kind,
            parsed,
            hashing,
            cpu: options.cpu,
            prefix_rule,
        })
    }

    /// Whether `key` may have been added. `false` is certain.
    #[inline]
    #[must_use]
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> bool {
        let key = key.as_ref();
        match (self.takes_bare_hashes, &self.hashing) {
            (true, Hashing::Xxh3) => self.may_contain_hash(KeyHash::of(key)),
            _ => self.probe_key(key),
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
    #[inline]
    #[must_use]
    pub fn may_contain_hashed(&self, key: &HashedKey<'_>) -> bool {
        match key.hash_for(self.frame.fields.hash) {
            Some(hash) if self.takes_bare_hashes => self.may_contain_hash(hash),
            Some(hash) if self.has_whole_keys() => self.probe(hash),
            _ => self.probe_key(key.key),
        }
    }

    /// Whether a key with this hash may have been added. `false` is certain.
    ///
    /// A reader with a secret, or a block of prefixes only, cannot tell from a bare hash and answers `true`.
    #[inline(always)]
    #[must_use]
    pub fn may_contain_hash(&self, hash: KeyHash) -> bool {
        if let (Some(isa), Some(parsed)) = (self.inline, &self.parsed)
            && let Some(body) = self.bytes.as_ref().get(HEADER_BYTES..)
            && let Some(answer) = parsed.probe_inline(body, isa, hash)
        {
            return answer;
        }
        self.probe_bare_hash(hash)
    }

    #[cold]
    #[inline(never)]
    fn probe_bare_hash(&self, hash: KeyHash) -> bool {
        !self.takes_bare_hashes || self.probe(hash)
    }

    /// Whether any added key may start with `prefix`. `false` is certain.
    ///
    /// The answer is `true` unless the block has a [`PrefixRule`] and `prefix` is long enough to
    /// hold a whole prefix under it.
    #[must_use]
    pub fn may_contain_prefix(&self, prefix: impl AsRef<[u8]>) -> bool {
        self.probe_prefix(|rule| rule.of_scan(prefix.as_ref()))
    }

    /// [`may_contain_hash`](Self::may_contain_hash) for many hashes, with their cache misses
    /// overlapped.
    ///
    /// # Panics
    ///
    /// If `answers` is not as long as `hashes`.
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
    /// If `answers` is not as long as `keys`.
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

    /// Starts loading what a probe of `hash` will read, so that the caller can do other work
    /// meanwhile.
    #[inline(always)]
    pub fn prefetch(&self, hash: KeyHash) {
        if let Some(parsed) = &self.parsed {
            parsed.prefetch(self.payload(), hash);
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_hashed(&self, key: &HashedKey<'_>) {
        if let Some(hash) = key.hash_for(self.frame.fields.hash) {
            self.prefetch(hash);
        }
    }

    /// The block's kind, sizes, fill and expected rate. This reads all of the bits.
    #[must_use]
    pub fn info(&self) -> Info {
        let record = Record::decode(self.frame.trailer(self.bytes.as_ref()))
            .ok()
            .flatten();
        let mut density = self
            .parsed
            .map(|parsed| parsed.density(self.payload(), self.keys()))
            .unwrap_or_default();
        if !self.has_whole_keys() && record.is_none() {
            density.expected_rate = 1.0;
        }
        let info = self.frame.info(density);
        Info {
            prefix_rule: record.map(|record| record.to_string()),
            ..info
        }
    }

    /// Whether the bits hold every one of `hashes`, be they of keys or of prefixes.
    pub(super) fn holds_all(&self, hashes: &[u64]) -> bool {
        let mut answers = [true; HASH_BATCH];
        hashes.chunks(HASH_BATCH).all(|hashes| {
            let answers = &mut answers[..hashes.len()];
            self.probe_batches(hashes, answers, |&hash| KeyHash::from_u64(hash));
            !answers.contains(&false)
        })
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

    fn probe_prefix<'a>(&self, cut: impl FnOnce(&PrefixRule) -> Option<&'a [u8]>) -> bool {
        self.prefix_rule
            .as_ref()
            .and_then(cut)
            .and_then(|prefix| self.hashing.of_prefix(prefix))
            .is_none_or(|hash| self.probe(hash))
    }

    /// The bits. If `B` now gives too few bytes there are none, and probes answer "may contain".
    #[inline(always)]
    fn payload(&self) -> &[u8] {
        match &self.inflated {
            Some(payload) => payload,
            None => {
                let body = self.bytes.as_ref().get(HEADER_BYTES..);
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

    /// The keys and prefixes that it holds, as [`Info::keys`] counts them.
    #[must_use]
    pub fn keys(&self) -> u64 {
        self.frame.fields.keys
    }

    /// The rule that it answers by: the recorded one, unless that is custom and was not supplied.
    #[must_use]
    pub fn prefix_rule(&self) -> Option<&PrefixRule> {
        self.prefix_rule.as_ref()
    }

    /// How many of the bytes are the block.
    #[must_use]
    pub fn block_len(&self) -> u64 {
        self.frame.block_len()
    }

    /// The back end that probes.
    #[must_use]
    pub fn backend(&self) -> Backend {
        self.cpu.backend()
    }

    /// The bytes that the reader was opened on.
    #[must_use]
    pub fn get_ref(&self) -> &B {
        &self.bytes
    }

    #[inline(always)]
    fn has_whole_keys(&self) -> bool {
        self.frame.fields.flags != Flags::NO_WHOLE_KEYS
    }
}

#[cfg(feature = "std")]
impl FilterReader<AlignedBytes> {
    /// Reads the block at the start of a file into memory, and verifies it. This is the safe twin
    /// of mapping the file: nothing that happens to the file later can affect the reader.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new), and if the file cannot be read.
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

/// The kind of a block that this reader can probe.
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
