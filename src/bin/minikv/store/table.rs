//! Reading a table: sorted entries in a file that never changes.
//!
//! ```text
//! data     blocks of about 4 KiB: entries, CRC-32
//! padding  zeros up to a multiple of 64, which puts Bloom lines on cache lines
//! filter   as sstfilter wrote it
//! index    keys, hashes, first key; each block's last key and size; CRC-32
//! footer   "mkvT", version u32; file number, filter layout, filter start, index start: u64; CRC-32
//! ```
//!
//! Data blocks are fetched with positioned reads, and nothing else is: the rest is mapped.

use std::cell::Cell;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use sstfilter::{AnyReader, Counters};

use super::codec::{Decoder, Entry, entries, unseal};
use super::error::{At, Error, Flaw, Result, require};
use super::filter::{Filter, Form};
use super::folder::{Folder, ReadFile};
use super::manifest::table_name;

pub const MAGIC: [u8; 4] = *b"mkvT";
pub const FOOTER_BYTES: u64 = 44;
/// A cache line.
pub const FILTER_ALIGN: u64 = 64;

/// The count of data blocks read, shared by the tables of a store.
pub type BlockReads = Rc<Cell<u64>>;

/// An open table.
pub struct Table {
    pub number: u64,
    pub path: PathBuf,
    pub file_bytes: u64,
    pub filter_bytes: u64,
    pub index: Index,
    pub filter: Filter,
    /// What became of the probes of the filter, if anybody asked to count them.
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
    pub first_key: Vec<u8>,
    /// Each block's last key and place. There is at least one.
    pub blocks: Vec<(Vec<u8>, Range<u64>)>,
}

impl Table {
    pub fn open(folder: &dyn Folder, number: u64, reads: BlockReads) -> Result<Self> {
        let path = folder.path().join(table_name(number));
        let file = folder.open(&table_name(number)).at(&path)?;
        let file_bytes = file.size().at(&path)?;
        require(file_bytes > FOOTER_BYTES, "it is cut short").at(&path)?;
        let footer_start = file_bytes - FOOTER_BYTES;
        let footer = file.map(footer_start..file_bytes).at(&path)?;
        let (form, place) = decode_footer(footer.as_ref(), number, footer_start).at(&path)?;
        let index = file.map(place.end..footer_start).at(&path)?;
        let index = Index::decode(index.as_ref(), place.start).at(&path)?;
        let filter_bytes = place.end - place.start;
        let filter = match form {
            Form::None => Filter(None),
            Form::Whole | Form::Partitioned => {
                Filter(Some(AnyReader::new(file.map(place).at(&path)?)))
            }
        };
        let counters = Default::default();
        Ok(Self {
            number,
            path,
            file_bytes,
            filter_bytes,
            index,
            filter,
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
        let Some((_, place)) = self.blocks_from(key).first() else {
            return Ok(None);
        };
        self.read_block(place, |block| {
            let mut decoder = Decoder(block);
            while let Some((stored, value)) = decoder.entry()? {
                if stored >= key {
                    return Ok((stored == key).then(|| value.map(<[u8]>::to_vec)));
                }
            }
            Ok(None)
        })
    }

    /// The entries whose keys start with the prefix, read a block at a time.
    pub fn scan<'a>(&'a self, prefix: &'a [u8]) -> impl Iterator<Item = Result<Entry>> + 'a {
        let blocks = self.blocks_from(prefix);
        // The first block whose last key is past the prefix may still begin inside it.
        let count = blocks.partition_point(|(last, _)| last.starts_with(prefix)) + 1;
        let wanted = blocks.iter().take(count);
        let entries = wanted.flat_map(move |(_, place)| self.block_entries(place));
        entries.filter(move |entry| {
            entry
                .as_ref()
                .map_or(true, |(key, _)| key.starts_with(prefix))
        })
    }

    /// Copies entries out one at a time, so that the allocator can reuse each one's memory.
    fn block_entries<'a>(
        &'a self,
        place: &'a Range<u64>,
    ) -> impl Iterator<Item = Result<Entry>> + 'a {
        let (block, error) = match self.read_block(place, |block| Ok(block.to_vec())) {
            Ok(block) => (block, None),
            Err(error) => (Vec::new(), Some(Err(error))),
        };
        let mut offset = 0;
        let entries = std::iter::from_fn(move || {
            let mut decoder = Decoder(&block[offset..]);
            let entry = decoder.entry().at(&self.path).transpose()?;
            offset = block.len() - if entry.is_ok() { decoder.0.len() } else { 0 };
            Some(entry.map(|(key, value)| (key.to_vec(), value.map(<[u8]>::to_vec))))
        });
        entries.chain(error)
    }

    /// What has been found wrong with the filter so far.
    pub fn warning(&self) -> Option<Error> {
        self.filter
            .problem()
            .map(|problem| Error::UnusableFilter(self.path.clone(), problem))
    }

    /// Checks every byte of the file, the order of the keys, and that the filter has each key.
    pub fn verify(&self) -> Result<()> {
        let (mut count, mut previous) = (0, None);
        for (last, place) in &self.index.blocks {
            for (key, _) in self.read_block(place, entries)? {
                let ordered = previous.map_or(key == self.first_key(), |previous| previous < key);
                require(ordered, "its keys are out of order").at(&self.path)?;
                require(self.filter.may_contain(&key), "its filter lacks a key").at(&self.path)?;
                (count, previous) = (count + 1, Some(key));
            }
            require(
                previous.as_ref() == Some(last),
                "its index names a wrong key",
            )
            .at(&self.path)?;
        }
        require(count == self.index.keys, "its count of keys is wrong").at(&self.path)?;
        let data_end = self.index.data_bytes;
        let padding = self
            .file
            .map(data_end..data_end.next_multiple_of(FILTER_ALIGN));
        let blank = padding
            .at(&self.path)?
            .as_ref()
            .iter()
            .all(|&byte| byte == 0);
        require(blank, "its padding is not blank").at(&self.path)?;
        if let Some(reader) = self.filter.reader().and_then(AnyReader::as_partitioned) {
            let unusable = |problem| Error::UnusableFilter(self.path.clone(), problem);
            reader
                .verify()
                .map_err(|error| unusable(error.to_string()))?;
        }
        self.warning().map_or(Ok(()), Err)
    }

    fn blocks_from(&self, key: &[u8]) -> &[(Vec<u8>, Range<u64>)] {
        let blocks = &self.index.blocks;
        &blocks[blocks.partition_point(|(last, _)| last.as_slice() < key)..]
    }

    fn read_block<T>(
        &self,
        place: &Range<u64>,
        parse: impl FnOnce(&[u8]) -> Result<T, Flaw>,
    ) -> Result<T> {
        self.reads.set(self.reads.get() + 1);
        let block = self.file.read_at(place.clone()).at(&self.path)?;
        unseal(&block, "a data block's checksum does not match")
            .and_then(parse)
            .at(&self.path)
    }
}

/// The filter's layout and place. The index lies between it and the footer, which is at `start`.
pub fn decode_footer(bytes: &[u8], number: u64, start: u64) -> Result<(Form, Range<u64>), Flaw> {
    let mut decoder = Decoder::signed(bytes, MAGIC)?;
    let mut field = || decoder.array().map(u64::from_le_bytes);
    require(field()? == number, "it is another table under this name")?;
    let (form, place) = (field()?, field()?..field()?);
    require(
        place.start <= place.end && place.end < start,
        "its footer points outside it",
    )?;
    [Form::None, Form::Whole, Form::Partitioned]
        .into_iter()
        .find(|&known| known as u64 == form && place.is_empty() == (known == Form::None))
        .map(|form| (form, place))
        .ok_or(Flaw::Damaged("its filter's layout is impossible"))
}

impl Index {
    fn decode(bytes: &[u8], filter_start: u64) -> Result<Self, Flaw> {
        let mut decoder = Decoder(unseal(bytes, "its index's checksum does not match")?);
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
        // An entry has two bytes or more, and adds at most one prefix.
        let possible = (1..=end / 2).contains(&keys) && (keys..=2 * keys).contains(&hashes);
        require(possible, "its count of keys is impossible")?;
        Ok(Self {
            keys,
            hashes,
            data_bytes: end,
            first_key: first_key.to_vec(),
            blocks,
        })
    }
}
