//! Opening a block and probing it where it lies.

use alloc::string::ToString;
use core::fmt;

use super::bits::Bits;
use super::prefix::{PrefixRule, Record};
use super::read_options::ReadOptions;
#[cfg(target_arch = "x86_64")]
use super::shortcut::Shortcut;
use crate::cpu::{AlignedBytes, Backend, Cpu};
use crate::error::{Error, Result, Unsupported};
use crate::format::{Flags, Frame, HEADER_BYTES, HashId, Info, Payload};
use crate::hash::KeyHash;
use crate::kind::{BlockKind, Kind};
use crate::limits::MAX_K;

/// How many keys of a batch are hashed at a time, on the stack.
const HASH_BATCH: usize = 256;

/// A table's filter, open for probing.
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
    bits: Bits,
    #[cfg(target_arch = "x86_64")]
    shortcut: Shortcut,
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
    /// If the block is damaged, cut short, newer than this library or not a table's filter.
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
        let record = Record::decode(frame.trailer(block))?;
        let prefix_rule = record.and_then(|record| record.resolve(options.prefix_rule.as_ref()));
        let payload = frame.payload(block, options.inflate_limit)?;
        let bits = Bits::parse(kind, &frame.fields, &payload)?;
        let inflated = match payload {
            Payload::InPlace(_) => None,
            Payload::Inflated(payload) => Some(payload),
        };
        Ok(Self {
            #[cfg(target_arch = "x86_64")]
            shortcut: match (&inflated, frame.fields.flags) {
                (None, Flags::NONE) => Shortcut::new(&bits, options.cpu),
                _ => Shortcut::None,
            },
            bytes,
            inflated,
            frame,
            kind,
            bits,
            cpu: options.cpu,
            prefix_rule,
        })
    }

    /// Whether `key` may have been added. `false` is certain.
    #[inline]
    #[must_use]
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> bool {
        if self.has_whole_keys() {
            return self.may_contain_hash(KeyHash::of(key));
        }
        self.probe_prefix(|rule| rule.of_key(key.as_ref()))
    }

    /// Whether a key with this hash may have been added. `false` is certain.
    ///
    /// A block of prefixes only cannot tell from a key's hash, and answers `true`.
    #[inline(always)]
    #[must_use]
    pub fn may_contain_hash(&self, hash: KeyHash) -> bool {
        #[cfg(target_arch = "x86_64")]
        if let Some(answer) = self.shortcut.probe(&self.bits, self.bytes.as_ref(), hash) {
            return answer;
        }
        self.probe_whole_key(hash)
    }

    #[cfg_attr(target_arch = "x86_64", inline(never))]
    #[cfg_attr(not(target_arch = "x86_64"), inline(always))]
    fn probe_whole_key(&self, hash: KeyHash) -> bool {
        !self.has_whole_keys() || self.probe(hash)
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
        if self.has_whole_keys() {
            self.bits
                .probe_all(self.payload(), self.cpu, hashes, answers);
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
        if !self.has_whole_keys() {
            answers
                .iter_mut()
                .zip(keys)
                .for_each(|(answer, key)| *answer = self.may_contain(key));
            return;
        }
        let mut hashes = [KeyHash::from_u64(0); HASH_BATCH];
        for (keys, answers) in keys.chunks(HASH_BATCH).zip(answers.chunks_mut(HASH_BATCH)) {
            hashes
                .iter_mut()
                .zip(keys)
                .for_each(|(hash, key)| *hash = KeyHash::of(key));
            self.may_contain_hashes(&hashes[..keys.len()], answers);
        }
    }

    /// Starts loading what a probe of `hash` will read, so that the caller can do other work
    /// meanwhile.
    #[inline(always)]
    pub fn prefetch(&self, hash: KeyHash) {
        self.bits.prefetch(self.payload(), hash);
    }

    /// The block's kind, sizes, fill and expected rate. This reads all of the bits.
    #[must_use]
    pub fn info(&self) -> Info {
        let record = Record::decode(self.frame.trailer(self.bytes.as_ref()))
            .ok()
            .flatten();
        let mut density = self.bits.density(self.payload(), self.frame.fields.keys);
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
        let (mut batch, mut answers) = ([KeyHash::from_u64(0); HASH_BATCH], [false; HASH_BATCH]);
        hashes.chunks(HASH_BATCH).all(|hashes| {
            let (batch, answers) = (&mut batch[..hashes.len()], &mut answers[..hashes.len()]);
            batch
                .iter_mut()
                .zip(hashes)
                .for_each(|(place, &hash)| *place = KeyHash::from_u64(hash));
            self.bits
                .probe_all(self.payload(), self.cpu, batch, answers);
            !answers.contains(&false)
        })
    }

    #[inline(always)]
    fn probe(&self, hash: KeyHash) -> bool {
        self.bits.probe(self.payload(), self.cpu, hash)
    }

    fn probe_prefix<'a>(&self, cut: impl FnOnce(&PrefixRule) -> Option<&'a [u8]>) -> bool {
        self.prefix_rule
            .as_ref()
            .and_then(cut)
            .is_none_or(|prefix| self.probe(KeyHash::of_prefix(prefix)))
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

/// Asks many tables' filters about one key, and yields their answers in order.
///
/// Every filter's bits are requested from memory first, so the cache misses overlap. The probes
/// themselves are lazy: a lookup that finds its key in the first table pays for no others.
///
/// ```
/// use sstfilter::{FilterReader, FilterWriter, KeyHash, Kind, Options, may_contain_each};
///
/// let mut filters = Vec::new();
/// for (kind, key) in [(Kind::Bloom, "new"), (Kind::Ribbon, "old")] {
///     let mut writer = FilterWriter::new(Options::false_positive_rate(kind, 1e-6)?);
///     writer.add(key);
///     filters.push(FilterReader::new(writer.finish()?)?);
/// }
///
/// let answers: Vec<bool> = may_contain_each(KeyHash::of("old"), &filters).collect();
/// assert_eq!(answers, [false, true]);
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[inline]
pub fn may_contain_each<'a, B: AsRef<[u8]> + 'a>(
    hash: KeyHash,
    filters: impl IntoIterator<Item = &'a FilterReader<B>, IntoIter: Clone>,
) -> impl Iterator<Item = bool> {
    let filters = filters.into_iter();
    filters.clone().for_each(|filter| filter.prefetch(hash));
    filters.map(move |filter| filter.may_contain_hash(hash))
}

/// The kind of a block that this reader can probe.
#[inline(always)]
fn kind_of(frame: &Frame) -> Result<Kind> {
    let kind = match frame.fields.kind {
        BlockKind::Bloom => Kind::Bloom,
        BlockKind::Ribbon => Kind::Ribbon,
        found => {
            return Err(Error::WrongKind {
                found,
                expected: "a single Bloom or Ribbon filter",
            });
        }
    };
    if frame.fields.hash != HashId::Xxh3 {
        return Err(Error::Unsupported(Unsupported::Hash(
            frame.fields.hash as u8,
        )));
    }
    if !(1..=MAX_K).contains(&frame.fields.k) {
        return Err(Error::field("k"));
    }
    Ok(kind)
}

/// Asks a block one question, for engines that hand over its bytes anew on every probe.
///
/// It answers as [`FilterReader::trusted`] and [`FilterReader::may_contain_hash`] do together, but
/// builds no reader, which would cost more than the probe.
///
/// ```
/// use sstfilter::{FilterWriter, KeyHash, Kind, Options, probe_trusted};
///
/// let mut writer = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?);
/// writer.add("apple");
/// assert!(probe_trusted(&writer.finish()?, KeyHash::of("apple"))?);
/// # Ok::<(), sstfilter::Error>(())
/// ```
///
/// # Errors
///
/// If the bytes are not a Bloom or Ribbon block that this version can read. A compressed block gives
/// [`Unsupported::Compressed`] rather than being inflated for one probe. The default options
/// compress some blocks, so write with [`Compression::Never`](crate::Compression::Never).
#[inline]
pub fn probe_trusted(block: &[u8], hash: KeyHash) -> Result<bool> {
    let frame = Frame::trusted(block)?;
    let kind = kind_of(&frame)?;
    if frame.is_compressed() {
        return Err(Error::Unsupported(Unsupported::Compressed));
    }
    let payload = frame.payload(block, 0)?;
    let bits = Bits::parse(kind, &frame.fields, &payload)?;
    Ok(frame.fields.flags == Flags::NO_WHOLE_KEYS || bits.probe(&payload, Cpu::best(), hash))
}
