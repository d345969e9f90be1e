//! Collecting a table's keys and turning them into a block.

use alloc::borrow::Cow;
use core::{fmt, mem};

use super::options::{Contents, Options};
use super::read_options::ReadOptions;
use super::reader::FilterReader;
use crate::cpu::AlignedBytes;
use crate::error::{Error, Result};
use crate::format::Flags;
#[cfg(feature = "std")]
use crate::format::write_block;
use crate::hash::{HashList, KeyHash};
use crate::kind::HashKind;
use crate::point_filter::BuildInput;

/// Builds one table's filter from its keys, which may come in any order and may repeat.
///
/// It keeps 8 bytes per added key, however long the keys are, and sizes the filter in
/// [`finish`](Self::finish). It is then empty again, and can be reused for the next table.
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
    pub(super) options: Options,
    added: Added,
    history: History,
}

/// The outcome of the writer's previous block.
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
    /// The latest prefix at each depth, so that sorted keys add each prefix only once. Prefixes
    /// that are nested more than 16 deep share an entry with shorter ones, and may be added again.
    last_prefixes: [Option<KeyHash>; 16],
    /// Whether a key was added as bytes. In a filter of prefixes only, it may have added no hash.
    has_keys: bool,
    /// Whether a key was added as a hash, so that its prefix is missing.
    has_bare_hashes: bool,
}

impl FilterWriter {
    /// Creates a writer with no keys.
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
    /// A key's prefix cannot be derived from its hash. So a block that was given a hash records no
    /// prefix rule, and answers "may contain" to every probe that would need the rule. Under
    /// [`Contents::PrefixesOnly`] every probe needs it, so **the block matches every key**. A
    /// [keyed](crate::Hashing) block that was given a hash matches every key too.
    #[inline]
    pub fn add_hash(&mut self, hash: KeyHash) {
        self.added.has_bare_hashes = true;
        self.added.hashes.push(hash.to_u64());
    }

    /// Adds many hashes, faster than calling [`add_hash`](Self::add_hash) for each.
    pub fn add_hashes(&mut self, hashes: impl IntoIterator<Item = KeyHash>) {
        let mut hashes = hashes.into_iter();
        if let Some(first) = hashes.next() {
            self.add_hash(first);
            self.added.hashes.extend(hashes.map(KeyHash::to_u64));
        }
    }

    /// The number of keys and prefixes added since the last block. A duplicate counts again, unless
    /// it directly follows the same key.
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
    /// If no key was added, a writer's first block answers "absent" to every probe. A later block
    /// with no key answers "may contain" instead. The caller may have called `finish` twice for one
    /// table, and an empty filter would then give false negatives for that table's keys.
    ///
    /// # Errors
    ///
    /// Fails only if memory runs out, there are more than [`MAX_KEYS`](crate::limits::MAX_KEYS)
    /// keys, or the [build check](Options::with_build_check) fails. The keys are then gone, so
    /// every later attempt returns [`Error::KeysLost`] rather than a filter with false negatives.
    pub fn finish(&mut self) -> Result<AlignedBytes> {
        self.finish_into(None, Ok)
    }

    /// Like [`finish`](Self::finish), but takes the kind, the false-positive rate or bits per key,
    /// and the capacity from `size`. This is for a caller who needs the key count to choose them.
    /// All other settings come from the writer's own options.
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
        let (hashes, trailer, flags) = if is_retry || lacks_hashes {
            // A block with neither whole keys nor a prefix rule answers "may contain" to every probe.
            (HashList::default(), &[][..], Flags::NO_WHOLE_KEYS)
        } else if added.has_bare_hashes {
            (added.hashes, &[][..], options.contents.flags())
        } else {
            (added.hashes, options.trailer(), options.contents.flags())
        };
        let block = self.build(size.unwrap_or(options), hashes, trailer, flags);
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
            let (unsealed, mut fields) = size.sizer.build(BuildInput {
                hashes,
                capacity: size.capacity,
                cpu: options.cpu,
                trailer_len: trailer.len(),
            })?;
            (fields.flags, fields.hash) = (flags, options.hashing.id());
            unsealed.seal(fields, trailer, options.compression)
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
    /// As for [`finish`](Self::finish). It also fails if writing fails, and the keys are gone in
    /// either case. To be able to retry a write, call `finish` and write its bytes yourself.
    #[cfg(feature = "std")]
    pub fn write_to(&mut self, output: impl std::io::Write) -> Result<u64> {
        self.finish_into(None, |block| write_block(&block, output))
    }

    /// Builds the block and writes it to `path` atomically, as
    /// [`replace_file`](crate::replace_file) does. Returns the block's length.
    ///
    /// # Errors
    ///
    /// As for [`write_to`](Self::write_to). The path then holds either the complete old file or the
    /// complete new one.
    #[cfg(feature = "std")]
    pub fn write_file(&mut self, path: impl AsRef<std::path::Path>) -> Result<u64> {
        self.finish_into(None, |block| {
            crate::file::replace_file(path, |file| write_block(&block, file))
        })
    }
}

/// The build check: `block` must open and match all of `hashes`, and those must not have changed
/// since they were added.
fn check(block: &[u8], hashes: &HashList) -> Result<()> {
    let options = ReadOptions::new()
        .with_inflate_limit(u64::MAX)
        .only_to_describe();
    let filter = match FilterReader::with_options(block, &options) {
        Err(error @ Error::OutOfMemory { .. }) => return Err(error),
        opened => opened.map_err(|_| Error::BuildCheckFailed)?,
    };
    let is_valid = hashes.is_intact() && hashes.chunks().all(|chunk| filter.holds_all(chunk));
    is_valid.then_some(()).ok_or(Error::BuildCheckFailed)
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
        let options = Options::bits_per_key(kind, 16.0).unwrap();
        let mut writer = FilterWriter::new(options.with_build_check());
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
