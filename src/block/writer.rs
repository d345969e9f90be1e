//! Collecting a table's keys and turning them into a block.

use alloc::vec::Vec;
use core::{fmt, mem};

use super::options::{Contents, Options, Sizing};
use super::prefix::PrefixRule;
use super::read_options::ReadOptions;
use super::reader::FilterReader;
use crate::cpu::AlignedBytes;
use crate::error::{Error, Result};
#[cfg(feature = "std")]
use crate::format::write_block;
use crate::format::{Fields, Flags};
use crate::hash::KeyHash;
use crate::hashes::Hashes;
use crate::{bloom, ribbon};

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
    table: Table,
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
struct Table {
    hashes: Hashes,
    last_prefix: Option<KeyHash>,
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
            table: Table::default(),
            history: History::New,
        }
    }

    /// Adds a key, and its prefix if there is a rule. Add the keys of tombstones too.
    #[inline]
    pub fn add(&mut self, key: impl AsRef<[u8]>) {
        let key = key.as_ref();
        self.table.has_keys = true;
        if let Some(prefix) = self
            .options
            .prefix_rule
            .as_ref()
            .and_then(|rule| rule.of_key(key))
        {
            let hash = KeyHash::of_prefix(prefix);
            if self.table.last_prefix.replace(hash) != Some(hash) {
                self.table.hashes.push(hash.to_u64());
            }
        }
        if self.options.contents == Contents::KeysAndPrefixes {
            self.table.hashes.push(KeyHash::of(key).to_u64());
        }
    }

    /// Adds a key by its hash.
    ///
    /// A hash does not reveal its key's prefix. So a block that was given one records no prefix
    /// rule, and answers "may contain" to every question that would need it.
    #[inline]
    pub fn add_hash(&mut self, hash: KeyHash) {
        self.table.has_bare_hashes = true;
        self.table.hashes.push(hash.to_u64());
    }

    /// [`add_hash`](Self::add_hash) for many, which is faster.
    pub fn add_hashes(&mut self, hashes: impl IntoIterator<Item = KeyHash>) {
        let mut hashes = hashes.into_iter();
        if let Some(first) = hashes.next() {
            self.add_hash(first);
            self.table.hashes.extend(hashes.map(KeyHash::to_u64));
        }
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
        self.finish_into(Ok)
    }

    /// Builds the block and hands it to `deliver`. Unless both succeed, the keys count as lost.
    fn finish_into<T>(&mut self, deliver: impl FnOnce(AlignedBytes) -> Result<T>) -> Result<T> {
        let table = mem::take(&mut self.table);
        let block = match mem::replace(&mut self.history, History::Lost) {
            History::Lost => return Err(Error::KeysLost),
            // With neither whole keys nor a prefix rule, a block can rule nothing out.
            History::Delivered if !table.has_keys && !table.has_bare_hashes => {
                self.build(table.hashes, None, Flags::NO_WHOLE_KEYS)
            }
            History::New | History::Delivered => {
                let rule = self
                    .options
                    .prefix_rule()
                    .filter(|_| !table.has_bare_hashes);
                self.build(table.hashes, rule, self.options.contents.flags())
            }
        };
        let delivered = deliver(block?)?;
        self.history = History::Delivered;
        Ok(delivered)
    }

    fn build(
        &self,
        mut hashes: Hashes,
        rule: Option<&PrefixRule>,
        flags: Flags,
    ) -> Result<AlignedBytes> {
        hashes.check_complete()?;
        let options = &self.options;
        let trailer = rule.map_or_else(Vec::new, |rule| rule.record().encode());

        let (draft, fields) = match options.sizing {
            Sizing::Bloom(load) => {
                bloom::build(&hashes, load, options.capacity, options.cpu, trailer.len())?
            }
            Sizing::Ribbon(target) => {
                let sorted = ribbon::Sorted::new(&hashes)?;
                if !options.build_check {
                    // The elimination needs their memory.
                    hashes = Hashes::default();
                }
                ribbon::build(sorted, target, options.cpu, trailer.len())?
            }
        };
        let block = draft.seal(Fields { flags, ..fields }, &trailer, options.compression)?;
        if options.build_check {
            check(&block, &hashes)?;
        }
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
        self.finish_into(|block| write_block(&block, output))
    }

    /// Builds the block and makes it the file at `path`, as [`replace_file`](crate::replace_file)
    /// does. Returns its length.
    ///
    /// # Errors
    ///
    /// As for [`write_to`](Self::write_to). The file is then whole, whether old or new.
    #[cfg(feature = "std")]
    pub fn write_file(&mut self, path: impl AsRef<std::path::Path>) -> Result<u64> {
        self.finish_into(|block| crate::file::replace_file(path, |file| write_block(&block, file)))
    }
}

impl Contents {
    pub(super) fn flags(self) -> Flags {
        match self {
            Self::KeysAndPrefixes => Flags::NONE,
            Self::PrefixesOnly => Flags::NO_WHOLE_KEYS,
        }
    }
}

/// Passes if `block` opens and holds every one of `hashes`, and they are still what was added.
fn check(block: &[u8], hashes: &Hashes) -> Result<()> {
    let filter =
        match FilterReader::with_options(block, &ReadOptions::new().with_inflate_limit(u64::MAX)) {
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
            .field("hashes", &self.table.hashes.len())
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
            writer.table.hashes.corrupt();
            assert!(matches!(writer.finish(), Err(Error::BuildCheckFailed)));
        }
    }

    #[test]
    fn the_build_check_notices_a_block_that_lacks_one_key() {
        for &kind in Kind::ALL {
            let block = writer(kind, 0..999).finish().unwrap();
            assert!(matches!(
                check(&block, &writer(kind, 0..1000).table.hashes),
                Err(Error::BuildCheckFailed)
            ));
        }
    }
}
