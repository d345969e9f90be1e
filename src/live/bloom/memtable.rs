//! A table's blocked Bloom filter in atomic words. Threads fill it, and it then becomes the table's filter
//! block.

use alloc::{vec, vec::Vec};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use core::{f64::consts::LN_2, fmt};

use crate::bloom::{Bloom, LINE_BITS, SECTOR_BITS};
use crate::cpu::LINE_BYTES;
use crate::format::{Flags, Frame, HashId, UnsealedBlock};
use crate::live::shared::{Goal, LoadOptions, Parts, Stats, Word, Xxh3};
use crate::live::shared::{forward_to_bytes, require, words};
use crate::live::textbook;
use crate::sizing::Target;
use crate::{AlignedBytes, BlockKind, Compression, Error, KeyHash, Result, bloom, limits};

const LINE_WORDS: usize = LINE_BYTES / 8;

/// A lock-free Bloom filter over byte keys, for a memtable. Each insert or lookup touches one cache line.
///
/// It has the same layout and hash as a table's blocked Bloom filter. So at a flush,
/// [`to_bytes`](Self::to_bytes) turns it into an ordinary filter block without hashing any key again, and one
/// [`KeyHash`] can probe the memtable and every table. Unlike a writer, it has a fixed size, so its
/// false-positive rate rises once it is past its capacity.
///
/// A lookup or a saved block finds every key whose insert happens before it. The filter does not count its
/// keys, because all threads would contend for the counter. Its statistics and its block hold an estimate
/// instead.
///
/// ```
/// use sstfilter::{FilterReader, live::MemtableFilter};
///
/// let memtable = MemtableFilter::new(100_000, 0.01)?;
/// memtable.insert("user:42");
/// assert!(memtable.contains("user:42"));
///
/// let table = FilterReader::new(memtable.to_bytes()?)?;
/// assert!(table.may_contain("user:42"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
pub struct MemtableFilter {
    shape: Bloom,
    goal: Goal,
    /// The lines start at `words[start]`, which is on a cache line.
    words: Vec<AtomicU64>,
    start: usize,
}

/// The index of the first word that starts a cache line.
fn first_line(words: &[AtomicU64]) -> usize {
    words.as_ptr().addr().wrapping_neg() % LINE_BYTES / 8
}

impl MemtableFilter {
    /// Creates an empty filter that holds `capacity` keys at a false-positive rate of at most `rate`. A
    /// capacity of 0 is treated as 1.
    ///
    /// # Errors
    ///
    /// If the rate or the capacity is past the [limits] of a table's filter, or memory runs out.
    pub fn new(capacity: u64, rate: f64) -> Result<Self> {
        let capacity = capacity.max(1);
        let shape = Bloom::new(Target::rate(rate)?, capacity)?;
        Self::allocate(shape, Goal { capacity, rate })
    }

    fn allocate(shape: Bloom, goal: Goal) -> Result<Self> {
        let words = words::zeroed((shape.lines + 1) * LINE_WORDS as u64)?;
        Ok(Self {
            shape,
            goal,
            start: first_line(&words),
            words,
        })
    }

    /// Adds a key, and returns whether it was new. A new key gets `false` at the false-positive rate.
    ///
    /// Two threads that insert the same key at the same time may both get `true`.
    #[inline]
    pub fn insert(&self, key: impl AsRef<[u8]>) -> bool {
        self.insert_hash(KeyHash::of(key))
    }

    /// Like [`insert`](Self::insert), for a key that is already hashed.
    #[inline]
    pub fn insert_hash(&self, hash: KeyHash) -> bool {
        let (line, missing) = self.missing_bits(hash);
        // Only words that lack a bit are written, so a repeated key does not invalidate other cores' copies
        // of the line.
        let lacks = |word: usize| u32::from(missing[word] != 0) << word;
        let mut lacking: u32 = (0..LINE_WORDS).map(lacks).sum();
        let new = lacking != 0;
        while lacking != 0 {
            let word = lacking.trailing_zeros() as usize;
            line[word].fetch_or(missing[word], Relaxed);
            lacking &= lacking - 1;
        }
        new
    }

    /// Whether the key may have been inserted. `false` is certain.
    #[inline]
    pub fn contains(&self, key: impl AsRef<[u8]>) -> bool {
        self.contains_hash(KeyHash::of(key))
    }

    /// Like [`contains`](Self::contains), for a key that is already hashed.
    #[inline]
    pub fn contains_hash(&self, hash: KeyHash) -> bool {
        let (_, missing) = self.missing_bits(hash);
        missing.into_iter().fold(0, |any, bits| any | bits) == 0
    }

    /// The line of `hash`, and those of its bits that are clear there.
    #[inline(always)]
    fn missing_bits(&self, hash: KeyHash) -> (&[AtomicU64], [u64; LINE_WORDS]) {
        let (index, mask) = bloom::line_and_mask(hash, self.shape);
        let line = &self.words[self.start + index as usize * LINE_WORDS..][..LINE_WORDS];
        let missing = core::array::from_fn(|word| mask[word] & !line[word].get());
        (line, missing)
    }

    /// Removes every key.
    pub fn clear(&mut self) {
        words::clear(&mut self.words);
    }

    /// The filter's size, load and false-positive rates. This reads the whole filter.
    pub fn stats(&self) -> Stats {
        let line_rate = |line: &[AtomicU64]| {
            // The sectors are interleaved by two words.
            let ones = |at| words::ones(&line[at..][..2]) + words::ones(&line[at + 4..][..2]);
            let both = (ones(0) * ones(2)) as f64 / (SECTOR_BITS * SECTOR_BITS) as f64;
            libm::pow(both, f64::from(self.shape.k) / 2.0)
        };
        let line_rates: f64 = self.lines().chunks(LINE_WORDS).map(line_rate).sum();
        let parts = Parts {
            kind: BlockKind::Bloom,
            k: self.shape.k.into(),
            m: self.shape.lines * LINE_BITS,
            items: self.estimate_keys(),
            goal: self.goal,
            runs: vec![&self.words],
            extra: vec![],
        };
        Stats {
            current_rate: line_rates / self.shape.lines as f64,
            distinct_items: parts.items,
            ..Stats::new(&parts, words::ones(&self.words))
        }
    }

    fn lines(&self) -> &[AtomicU64] {
        &self.words[self.start..][..self.words.len() - LINE_WORDS]
    }

    /// Estimates the number of distinct keys. The estimate is at least 1 if any bit is set.
    fn estimate_keys(&self) -> u64 {
        // Some of a key's k positions coincide, so it sets fewer than k bits on average.
        let line = LINE_BITS as f64;
        let bits_per_key = line * (1.0 - libm::pow(1.0 - 1.0 / line, self.shape.k.into()));
        let (m, ones) = (self.shape.lines * LINE_BITS, words::ones(&self.words));
        textbook::distinct_items(m, bits_per_key, ones).min(limits::MAX_KEYS)
    }

    /// Like [`to_bytes`](Self::to_bytes), with a choice of compression.
    pub fn to_bytes_with(&self, compression: Compression) -> Result<AlignedBytes> {
        let mut unsealed = UnsealedBlock::new(self.shape.bytes())?;
        words::write(self.lines(), unsealed.payload_mut());
        // The keys are estimated after the copy, so that a block with a set bit never claims to have no keys.
        let fields = self.shape.fields(self.estimate_keys());
        unsealed.seal(fields, &[], compression)
    }

    /// Like [`from_bytes`](Self::from_bytes), with a given limit on the decompressed size.
    ///
    /// Any Bloom block without a prefix rule can be loaded. A block does not record a capacity. So the loaded
    /// filter's capacity is the number of keys that would leave it half full, and its target is its
    /// false-positive rate at that load.
    pub fn from_bytes_with(bytes: &[u8], options: LoadOptions) -> Result<Self> {
        let frame = Frame::verified(bytes)?;
        let fields = frame.fields;
        let whole_keys_only = fields.flags == Flags::NONE && frame.trailer(bytes).is_empty();
        if fields.kind != BlockKind::Bloom || !whole_keys_only {
            let (found, expected) = (fields.kind, "a Bloom block without a prefix rule");
            return Err(Error::WrongKind { found, expected });
        }
        if fields.hash != HashId::XXH3 || options.hasher != Xxh3::default() {
            return Err(Error::HasherMismatch);
        }
        require((1..=limits::MAX_K).contains(&fields.k), "k")?;
        require(fields.m == 8 * frame.payload_len(), "m")?;
        require(fields.m > 0 || fields.keys == 0, "m")?;
        let payload = frame.payload(bytes, options.inflate_limit)?;

        let mut shape = Bloom::stored(fields.k, &payload)?;
        // A block with no keys has no lines, but this filter needs at least one.
        shape.lines = shape.lines.max(1);
        let capacity = ((shape.lines * LINE_BITS) as f64 * LN_2 / f64::from(shape.k)) as u64;
        let rate = shape.rate(capacity);
        let mut filter = Self::allocate(shape, Goal { capacity, rate })?;
        words::read(&payload, &mut filter.words[filter.start..]);
        Ok(filter)
    }
}

forward_to_bytes!(MemtableFilter, save [], load []);

/// The clone is a snapshot, which holds every key whose insert happened before the clone began.
impl Clone for MemtableFilter {
    fn clone(&self) -> Self {
        let mut words = AtomicU64::from_plain(vec![0; self.words.len()]);
        // The copy has another address, so its lines may start at another word.
        let start = first_line(&words);
        for (word, original) in words[start..].iter_mut().zip(self.lines()) {
            word.set(original.get());
        }
        Self {
            words,
            start,
            ..*self
        }
    }
}

impl<K: AsRef<[u8]>> Extend<K> for MemtableFilter {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        keys.into_iter().for_each(|key| _ = self.insert(key));
    }
}

impl fmt::Debug for MemtableFilter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stats = self.stats();
        f.debug_tuple("MemtableFilter").field(&stats).finish()
    }
}
