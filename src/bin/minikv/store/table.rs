//! Reading a table: sorted entries in a file that never changes.
//!
//! ```text
//! data     blocks of about 4 KiB: entries, CRC-32
//! padding  zeros up to a multiple of 64, which puts Bloom lines on cache lines
//! filter   the point filter, as sstfilter wrote it
//! range    from version 2 on, the range filter, as sstfilter wrote it
//! index    from version 2 on, the range filter's size; keys, hashes, first key; each block's last key
//!          and size; CRC-32
//! footer   "mkvT", version u32; file number, filter layout, filter start, index start: u64; CRC-32
//! ```
//!
//! Only data blocks are fetched with positioned reads. Everything else is memory-mapped.

use std::cell::Cell;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use sstfilter::{AnyReader, Counters};

use super::codec::{Decoder, Entry, Version, entries, verify_checksum};
use super::error::{At, Error, ParseError, Result, require};
use super::filter::{Filter, FilterLayout};
use super::folder::{Folder, ReadFile};
use super::manifest::table_name;
use super::range_filter::RangeFilter;
use super::span::Span;

pub const MAGIC: [u8; 4] = *b"mkvT";
pub const FOOTER_BYTES: u64 = 44;
/// A cache line.
pub const FILTER_ALIGN: u64 = 64;
const IMPOSSIBLE_LAYOUT: &str = "its filter's layout is impossible";

/// The count of data blocks read, shared by the tables of a store.
pub type BlockReads = Rc<Cell<u64>>;

/// What a scan does in a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScanPlan {
    OutOfRange,
    SkippedByPrefix,
    SkippedByRange,
    Read,
}

/// An open table.
pub struct Table {
    pub number: u64,
    pub path: PathBuf,
    pub file_bytes: u64,
    /// The size of the point filter alone.
    pub filter_bytes: u64,
    pub index: Index,
    pub filter: Filter,
    pub range_filter: RangeFilter,
    /// The outcomes of the point filter's probes, once `Tree::count_probes` has turned counting on.
    pub counters: std::cell::OnceCell<Counters>,
    file: Box<dyn ReadFile>,
    reads: BlockReads,
}

/// What a table holds, and where.
pub struct Index {
    /// Entries, tombstones included.
    pub keys: u64,
    /// Keys and distinct prefixes: what the filter has to hold.
    pub hashes: u64,
    pub data_bytes: u64,
    pub range_filter_bytes: u64,
    pub first_key: Vec<u8>,
    /// Each data block's last key and byte range. There is at least one block.
    pub blocks: Vec<(Vec<u8>, Range<u64>)>,
}

/// A table's footer. The index lies between the filters and the footer.
pub struct Footer {
    version: Version,
    has_point_filter: bool,
    /// The point filter, and then the range filter.
    filters: Range<u64>,
}

impl Table {
    pub fn open(folder: &dyn Folder, number: u64, reads: BlockReads) -> Result<Self> {
        let path = folder.path().join(table_name(number));
        let file = folder.open(&table_name(number)).at(&path)?;
        let file_bytes = file.size().at(&path)?;
        require(file_bytes > FOOTER_BYTES, "it is truncated").at(&path)?;
        let footer_start = file_bytes - FOOTER_BYTES;
        let footer = file.map(footer_start..file_bytes).at(&path)?;
        let footer = Footer::decode(footer.as_ref(), number, footer_start).at(&path)?;
        let index = file.map(footer.filters.end..footer_start).at(&path)?;
        let index = Index::decode(index.as_ref(), &footer).at(&path)?;
        let Range { start, end } = footer.filters;
        let middle = end - index.range_filter_bytes;
        let map = |range: Range<u64>| (!range.is_empty()).then(|| file.map(range)).transpose();
        let filter = Filter(map(start..middle).at(&path)?.map(AnyReader::new));
        let range_filter = RangeFilter::new(map(middle..end).at(&path)?);
        let filter_bytes = middle - start;
        let counters = Default::default();
        Ok(Self {
            number,
            path,
            file_bytes,
            filter_bytes,
            index,
            filter,
            range_filter,
            counters,
            file,
            reads,
        })
    }

    pub fn first_key(&self) -> &[u8] {
        &self.index.first_key
    }

    pub fn last_key(&self) -> &[u8] {
        self.index.blocks.last().map_or(&[], |(key, _)| key)
    }

    /// Whether the table's range of keys meets `first..=last`.
    pub fn overlaps(&self, first: &[u8], last: &[u8]) -> bool {
        self.first_key() <= last && first <= self.last_key()
    }

    /// Reads the one block that could hold the key. `Some(None)` is a tombstone.
    pub fn get(&self, key: &[u8]) -> Result<Option<Option<Vec<u8>>>> {
        let Some((_, range)) = self.blocks_from(key).first() else {
            return Ok(None);
        };
        self.read_block(range, |block| {
            let mut decoder = Decoder(block);
            while let Some((stored, value)) = decoder.entry()? {
                if stored >= key {
                    return Ok((stored == key).then(|| value.map(<[u8]>::to_vec)));
                }
            }
            Ok(None)
        })
    }

    /// Decides whether a scan must read the table. It tests the table's key range and then probes its
    /// filters, the cheaper one first.
    pub fn plan_scan(&self, span: &Span) -> ScanPlan {
        if !span.overlaps(self.first_key(), self.last_key()) {
            ScanPlan::OutOfRange
        } else if !self.filter.may_contain_prefix(span.shared_prefix()) {
            ScanPlan::SkippedByPrefix
        } else if !self.range_filter.may_contain_span(span) {
            ScanPlan::SkippedByRange
        } else {
            ScanPlan::Read
        }
    }

    /// The entries in the span, read a block at a time.
    pub fn scan<'a>(&'a self, span: &'a Span) -> impl Iterator<Item = Result<Entry>> + 'a {
        let blocks = self.blocks_from(&span.low);
        // The first block whose last key is past the span may still begin inside it.
        let count = blocks.partition_point(|(last, _)| span.ends_after(last)) + 1;
        let wanted = blocks.iter().take(count);
        wanted.flat_map(move |(_, range)| self.block_entries(range, span))
    }

    /// Copies entries out one at a time, so that the allocator can reuse each one's memory.
    fn block_entries<'a>(
        &'a self,
        range: &'a Range<u64>,
        span: &'a Span,
    ) -> impl Iterator<Item = Result<Entry>> + 'a {
        let (block, error) = match self.read_block(range, |block| Ok(block.to_vec())) {
            Ok(block) => (block, None),
            Err(error) => (Vec::new(), Some(Err(error))),
        };
        let mut offset = 0;
        let entries = std::iter::from_fn(move || {
            let mut decoder = Decoder(&block[offset..]);
            let entry = std::iter::from_fn(|| decoder.entry().transpose())
                .find(|entry| entry.as_ref().map_or(true, |(key, _)| span.contains(key)))?
                .at(&self.path);
            offset = block.len() - if entry.is_ok() { decoder.0.len() } else { 0 };
            Some(entry.map(|(key, value)| (key.to_vec(), value.map(<[u8]>::to_vec))))
        });
        entries.chain(error)
    }

    /// What has been found wrong with the filters so far.
    pub fn warnings(&self) -> impl Iterator<Item = Error> {
        let path = || self.path.clone();
        let (point, range) = (self.filter.problem(), self.range_filter.problem());
        let point = point.map(|problem| Error::UnusableFilter(path(), problem));
        let range = range.map(|problem| Error::UnusableRangeFilter(path(), problem));
        point.into_iter().chain(range)
    }

    /// Checks every byte of the file, the order of the keys, and that the filters have each key.
    pub fn verify(&self) -> Result<()> {
        let check = |condition, otherwise| require(condition, otherwise).at(&self.path);
        let (mut count, mut previous) = (0, None);
        for (last, range) in &self.index.blocks {
            for (key, _) in self.read_block(range, entries)? {
                let ordered = previous.map_or(key == self.first_key(), |previous| previous < key);
                check(ordered, "its keys are out of order")?;
                let held = self.filter.may_contain(&key) && self.filter.may_contain_prefix(&key);
                check(held, "its filter lacks a key")?;
                let held = self.range_filter.may_contain(&key);
                check(held, "its range filter lacks a key")?;
                (count, previous) = (count + 1, Some(key));
            }
            let is_indexed = previous.as_ref() == Some(last);
            check(is_indexed, "its index names a wrong key")?;
        }
        check(count == self.index.keys, "its count of keys is wrong")?;
        let padding = self.index.data_bytes..self.index.data_bytes.next_multiple_of(FILTER_ALIGN);
        let padding = self.file.map(padding).at(&self.path)?;
        let is_zero = padding.as_ref().iter().all(|&byte| byte == 0);
        check(is_zero, "its padding is not all zeros")?;
        if let Some(reader) = self.filter.reader().and_then(AnyReader::as_partitioned) {
            let unusable = |problem| Error::UnusableFilter(self.path.clone(), problem);
            reader
                .verify()
                .map_err(|error| unusable(error.to_string()))?;
        }
        self.warnings().next().map_or(Ok(()), Err)
    }

    fn blocks_from(&self, key: &[u8]) -> &[(Vec<u8>, Range<u64>)] {
        let blocks = &self.index.blocks;
        &blocks[blocks.partition_point(|(last, _)| last.as_slice() < key)..]
    }

    fn read_block<T>(
        &self,
        range: &Range<u64>,
        parse: impl FnOnce(&[u8]) -> Result<T, ParseError>,
    ) -> Result<T> {
        self.reads.set(self.reads.get() + 1);
        let block = self.file.read_at(range.clone()).at(&self.path)?;
        verify_checksum(&block, "a data block's checksum does not match")
            .and_then(parse)
            .at(&self.path)
    }
}

impl Footer {
    /// Decodes the footer of the table with this number, which is at `start` in its file.
    pub fn decode(bytes: &[u8], number: u64, start: u64) -> Result<Self, ParseError> {
        let (version, mut decoder) = Decoder::signed(bytes, MAGIC, Version::NEWEST)?;
        let mut field = || decoder.array().map(u64::from_le_bytes);
        require(field()? == number, "it is another table under this name")?;
        let (layout, filters) = (field()?, field()?..field()?);
        require(
            filters.start <= filters.end && filters.end < start,
            "its footer points outside it",
        )?;
        require(
            layout <= FilterLayout::Partitioned as u64,
            IMPOSSIBLE_LAYOUT,
        )?;
        Ok(Self {
            version,
            has_point_filter: layout != FilterLayout::None as u64,
            filters,
        })
    }
}

impl Index {
    fn decode(bytes: &[u8], footer: &Footer) -> Result<Self, ParseError> {
        let mut decoder = Decoder(verify_checksum(
            bytes,
            "its index's checksum does not match",
        )?);
        let range_filter_bytes = match footer.version {
            Version::First => 0,
            Version::Second | Version::Third => decoder.varint()?,
        };
        let filter_start = footer.filters.start;
        // The rest is the point filter, which has bytes unless there is none.
        let rest = (footer.filters.end - filter_start).checked_sub(range_filter_bytes);
        let possible = rest.is_some_and(|rest| (rest > 0) == footer.has_point_filter);
        require(possible, IMPOSSIBLE_LAYOUT)?;
        let (keys, hashes, first_key) = (decoder.varint()?, decoder.varint()?, decoder.bytes()?);
        let (mut blocks, mut end, mut previous) = (Vec::new(), 0, None);
        while !decoder.0.is_empty() {
            let (last, size) = (decoder.bytes()?, decoder.varint()?);
            let ordered = previous.map_or(first_key <= last, |previous| previous < last);
            require(ordered, "its index is out of order")?;
            // This bounds what a read allocates by the size of the file.
            require(
                size <= filter_start - end,
                "its index points outside the data",
            )?;
            blocks.push((last.to_vec(), end..end + size));
            (end, previous) = (end + size, Some(last));
        }
        require(
            end.next_multiple_of(FILTER_ALIGN) == filter_start,
            "its index omits data",
        )?;
        // An entry has two bytes or more, and each prefix ends at a byte of a key.
        let possible = (1..=end / 2).contains(&keys) && (keys..=end).contains(&hashes);
        require(possible, "its count of keys is impossible")?;
        Ok(Self {
            keys,
            hashes,
            data_bytes: end,
            range_filter_bytes,
            first_key: first_key.to_vec(),
            blocks,
        })
    }
}
