//! Collecting a table's keys and turning them into a block.

use alloc::borrow::Cow;
use core::{fmt, mem};

use super::options::{Contents, Options};
use super::read_options::ReadOptions;
use super::reader::FilterReader;
use crate::cpu::AlignedBytes;
use crate::design::Order;
use crate::error::{Error, Result};
#[cfg(feature = "std")]
use crate::format::write_block;
use crate::format::{Fields, Flags};
use crate::hash::{HashList, KeyHash};
use crate::kind::HashKind;

/// Builds one table's filter from its keys, which may come in any order and may repeat.
///
/// It keeps 8 bytes for each key added, however long the keys are, and sizes the filter when it is
/// finished. It is then empty again, ready for the next table.
///
/// ```
/// use sstfilter::{FilterReader, FilterWriter, Kind, Options};
///
/// let mut writer = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?);
/// for key in ["apple", "banana"] {
///     writer.add(key);
/// }
/// let filter = FilterReader::new(writer.finish()?)?;
/// assert!(filter.may_contain("banana"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone)]
pub struct FilterWriter {
    options: Options,
    added: Added,
    history: History,
}

/// What became of the last block.
#[derive(Clone, Copy, PartialEq, Eq)]
enum History {
    New,
    Delivered,
    Lost,
}

/// What has been added since the last block.
#[derive(Clone, Default)]
struct Added {
    hashes: HashList,
    /// The latest prefix at each depth, so that sorted keys add each of theirs once. A prefix that
    /// is nested deeper shares a place with a shorter one, and may be added again.
    last_prefixes: [Option<KeyHash>; 16],
    /// Whether some key came as bytes. In a filter of prefixes it may have left no hash.
    has_keys: bool,
    /// Whether some key came as a hash, so that its prefix is missing.
    has_bare_hashes: bool,
}

impl FilterWriter {
    /// A writer with no keys.
    #[must_use]
    pub fn new(options: Options) -> Self {
        Self {
            options,
            added: Added::default(),
            history: History::New,
        }
    }

    /// Adds a key, and its prefixes if there is a rule. Add the keys of tombstones too.
    #[inline]
    pub fn add(&mut self, key: impl AsRef<[u8]>) {
        let key = key.as_ref();
        let (added, options) = (&mut self.added, &self.options);
        added.has_keys = true;
        if let Some(rule) = options.prefix_rule() {
            for (depth, prefix) in rule.prefixes(key, 0).enumerate() {
                let place = depth % added.last_prefixes.len();
                if let Some(hash) = options.hashing.of_prefix(prefix)
                    && added.last_prefixes[place].replace(hash) != Some(hash)
                {
                    added.hashes.push(hash.to_u64());
                }
            }
        }
        if options.contents == Contents::KeysAndPrefixes
            && let Some(hash) = options.hashing.of_key(key)
        {
            added.hashes.push(hash.to_u64());
        }
    }

    /// Adds a key by its hash.
    ///
    /// A hash does not reveal its key's prefix. So a block that was given one records no prefix
    /// rule, and answers "may contain" to every question that would need it. Under
    /// [`Contents::PrefixesOnly`] that is every question, so **the block passes everything**. So does
    /// a [keyed](crate::Hashing) block that was given one.
    #[inline]
    pub fn add_hash(&mut self, hash: KeyHash) {
        self.added.has_bare_hashes = true;
        self.added.hashes.push(hash.to_u64());
    }

    /// [`add_hash`](Self::add_hash) for many, which is faster.
    pub fn add_hashes(&mut self, hashes: impl IntoIterator<Item = KeyHash>) {
        let mut hashes = hashes.into_iter();
        if let Some(first) = hashes.next() {
            self.add_hash(first);
            self.added.hashes.extend(hashes.map(KeyHash::to_u64));
        }
    }

    /// How many keys and prefixes were added since the last block. A repeat counts again, unless it
    /// comes straight after its twin.
    #[must_use]
    pub fn keys(&self) -> u64 {
        self.added.hashes.len()
    }

    /// [`Options::estimated_len`] for the [`keys`](Self::keys) so far.
    #[must_use]
    pub fn estimated_len(&self) -> u64 {
        self.options.estimated_len(self.keys())
    }

    /// Builds the block, and leaves the writer empty.
    ///
    /// With no key, a writer's first block says "absent" to everything. A later one says "may
    /// contain", since it could be a retry for the table whose keys went into the last block.
    ///
    /// # Errors
    ///
    /// Only if memory runs out, there are over [`MAX_KEYS`](crate::limits::MAX_KEYS) keys, or the
    /// [build check](Options::with_build_check) finds the machine faulty. The keys are then gone,
    /// so every later attempt gives [`Error::KeysLost`] rather than a filter that lacks them.
    pub fn finish(&mut self) -> Result<AlignedBytes> {
        self.finish_into(None, Ok)
    }

    /// [`finish`](Self::finish) with the kind, rate or bits a key, and capacity of `size`, for a caller
    /// who must know the count to choose them. All else is as the writer's own options say.
    ///
    /// ```
    /// use sstfilter::{Demand, FilterWriter, Kind, Options, share_budget};
    ///
    /// let mut writer = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?);
    /// writer.extend((0..1000u32).map(u32::to_le_bytes));
    /// let shares = share_budget(Kind::Ribbon, &[Demand::new(writer.keys(), 1.0)], 800)?;
    /// assert!(writer.finish_with(shares[0].as_ref().expect("there is room"))?.len() <= 800);
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`finish`](Self::finish).
    pub fn finish_with(&mut self, size: &Options) -> Result<AlignedBytes> {
        self.finish_into(Some(size), Ok)
    }

    /// Builds the block and hands it to `deliver`. Unless both succeed, the keys count as lost.
    fn finish_into<T>(
        &mut self,
        size: Option<&Options>,
        deliver: impl FnOnce(AlignedBytes) -> Result<T>,
    ) -> Result<T> {
        let added = mem::take(&mut self.added);
        let is_retry = match mem::replace(&mut self.history, History::Lost) {
            History::Lost => return Err(Error::KeysLost),
            History::Delivered => !added.has_keys && !added.has_bare_hashes,
            History::New => false,
        };
        let options = &self.options;
        let lacks_hashes = match options.hashing.id().kind {
            HashKind::Xxh3 => false,
            HashKind::Keyed => added.has_bare_hashes,
            HashKind::Caller | HashKind::Hasher => added.has_keys,
        };
        let size = size.unwrap_or(options);
        let block = if is_retry || lacks_hashes {
            // With neither whole keys nor a prefix rule, a block can rule nothing out.
            self.build(size, HashList::default(), &[], Flags::NO_WHOLE_KEYS)
        } else {
            let trailer = if added.has_bare_hashes {
                &[]
            } else {
                options.trailer()
            };
            self.build(size, added.hashes, trailer, options.contents.flags())
        };
        let delivered = deliver(block?)?;
        self.history = History::Delivered;
        Ok(delivered)
    }

    fn build(
        &self,
        size: &Options,
        hashes: HashList,
        trailer: &[u8],
        flags: Flags,
    ) -> Result<AlignedBytes> {
        hashes.check_complete()?;
        let options = &self.options;
        let build = |hashes| {
            let (draft, fields) = size.sizer.build(Order {
                hashes,
                capacity: size.capacity,
                cpu: options.cpu,
                trailer_len: trailer.len(),
            })?;
            let hash = options.hashing.id();
            draft.seal(
                Fields {
                    flags,
                    hash,
                    ..fields
                },
                trailer,
                options.compression,
            )
        };
        if !options.build_check {
            return build(Cow::Owned(hashes));
        }
        let block = build(Cow::Borrowed(&hashes))?;
        check(&block, &hashes)?;
        Ok(block)
    }

    /// Builds the block, writes it to `output` and flushes that. Returns the block's length.
    ///
    /// # Errors
    ///
    /// As for [`finish`](Self::finish), and if writing fails. The keys are gone either way: to be
    /// able to retry a write, call `finish` and write its bytes.
    #[cfg(feature = "std")]
    pub fn write_to(&mut self, output: impl std::io::Write) -> Result<u64> {
        self.finish_into(None, |block| write_block(&block, output))
    }

    /// Builds the block and makes it the file at `path`, as [`replace_file`](crate::replace_file)
    /// does. Returns its length.
    ///
    /// # Errors
    ///
    /// As for [`write_to`](Self::write_to). The file is then whole, whether old or new.
    #[cfg(feature = "std")]
    pub fn write_file(&mut self, path: impl AsRef<std::path::Path>) -> Result<u64> {
        self.finish_into(None, |block| {
            crate::file::replace_file(path, |file| write_block(&block, file))
        })
    }
}

/// Passes if `block` opens and holds every one of `hashes`, and they are still what was added.
fn check(block: &[u8], hashes: &HashList) -> Result<()> {
    let options = ReadOptions::new()
        .with_inflate_limit(u64::MAX)
        .only_to_describe();
    let filter = match FilterReader::with_options(block, &options) {
        Err(error @ Error::OutOfMemory { .. }) => return Err(error),
        opened => opened.map_err(|_| Error::BuildCheckFailed)?,
    };
    if hashes.is_intact() && hashes.chunks().all(|chunk| filter.holds_all(chunk)) {
        Ok(())
    } else {
        Err(Error::BuildCheckFailed)
    }
}

impl<K: AsRef<[u8]>> Extend<K> for FilterWriter {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        keys.into_iter().for_each(|key| self.add(key));
    }
}

impl fmt::Debug for FilterWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FilterWriter")
            .field("options", &self.options)
            .field("hashes", &self.added.hashes.len())
            .finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kind;

    fn writer(kind: Kind, keys: core::ops::Range<u32>) -> FilterWriter {
        let mut writer = FilterWriter::new(
            Options::bits_per_key(kind, 16.0)
                .unwrap()
                .with_build_check(),
        );
        writer.extend(keys.map(u32::to_le_bytes));
        writer
    }

    #[test]
    fn the_build_check_notices_a_hash_that_changed_in_memory() {
        for &kind in Kind::ALL {
            let mut writer = writer(kind, 0..1000);
            assert!(writer.clone().finish().is_ok());
            writer.added.hashes.corrupt();
            assert!(matches!(writer.finish(), Err(Error::BuildCheckFailed)));
        }
    }

    #[test]
    fn the_build_check_notices_a_block_that_lacks_one_key() {
        for &kind in Kind::ALL {
            let block = writer(kind, 0..999).finish().unwrap();
            assert!(matches!(
                check(&block, &writer(kind, 0..1000).added.hashes),
                Err(Error::BuildCheckFailed)
            ));
        }
    }
}
