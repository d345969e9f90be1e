//! Writing a table, in the layout that [`super::table`] describes.
//!
//! Data blocks stream out as entries come. The keys stay in memory until the end, because the size
//! and the layout of the filter depend on how many there are.

use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::PathBuf;

use super::budget::Share;
use super::codec::{SEAL_BYTES, Version, put_bytes, put_entry, put_varint, seal, signature};
use super::error::{At, Result};
use super::folder::WriteFile;
use super::range_filter;
use super::settings::Settings;
use super::table::{FILTER_ALIGN, MAGIC};

/// A page. Only a block with one larger entry exceeds it.
const BLOCK_BYTES: usize = 4096;
/// Enough to make the cost of a write call negligible.
const BUFFER_BYTES: usize = 64 << 10;

/// A table being written.
pub struct TableWriter {
    number: u64,
    path: PathBuf,
    settings: Settings,
    file: BufWriter<Box<dyn WriteFile>>,
    written: u64,
    block: Vec<u8>,
    block_list: Vec<u8>,
    /// All keys end to end, and the place of each.
    key_bytes: Vec<u8>,
    keys: Vec<Range<usize>>,
    prefixes: u64,
}

impl TableWriter {
    /// Starts the table with this number in an empty file. Messages call it `path`.
    pub fn new(file: Box<dyn WriteFile>, path: PathBuf, number: u64, settings: Settings) -> Self {
        Self {
            number,
            path,
            settings,
            file: BufWriter::with_capacity(BUFFER_BYTES, file),
            written: 0,
            block: Vec::new(),
            block_list: Vec::new(),
            key_bytes: Vec::new(),
            keys: Vec::new(),
            prefixes: 0,
        }
    }

    /// The size of the data so far.
    pub fn data_bytes(&self) -> u64 {
        self.written + self.block.len() as u64
    }

    /// Adds an entry. Keys must ascend.
    pub fn add(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let before = self.block.len();
        put_entry(&mut self.block, key, value);
        if before > 0 && self.block.len() + SEAL_BYTES > BLOCK_BYTES {
            self.end_block(before)?;
        }
        if let Some(rule) = self.settings.prefix {
            self.prefixes += rule.count_new(key, self.key(self.keys.last()));
        }
        self.keys
            .push(self.key_bytes.len()..self.key_bytes.len() + key.len());
        self.key_bytes.extend_from_slice(key);
        Ok(())
    }

    /// Writes the filters, the index and the footer, and syncs. There must be an entry.
    pub fn finish(mut self, share: &Share) -> Result<()> {
        self.end_block(self.block.len())?;
        let filter_start = self.written.next_multiple_of(FILTER_ALIGN);
        let padding = vec![0; (filter_start - self.written) as usize];
        self.file.write_all(&padding).at(&self.path)?;

        let hashes = self.keys.len() as u64 + self.prefixes;
        let keys = self.keys.iter().map(|place| &self.key_bytes[place.clone()]);
        let (form, filter) = share.filter(&self.settings, keys.clone(), hashes)?;
        self.file.write_all(&filter).at(&self.path)?;

        let range_filter = match self.settings.range_options()? {
            Some(options) => range_filter::build(options, keys)?,
            None => Vec::new(),
        };
        self.file.write_all(&range_filter).at(&self.path)?;

        let (version, mut index) = (self.settings.table_version(), Vec::new());
        let index_start = filter_start + (filter.len() + range_filter.len()) as u64;
        if version >= Version::Second {
            put_varint(&mut index, range_filter.len() as u64);
        }
        put_varint(&mut index, self.keys.len() as u64);
        put_varint(&mut index, hashes);
        put_bytes(&mut index, self.key(self.keys.first()));
        index.append(&mut self.block_list);
        let mut footer = signature(MAGIC, version);
        for field in [self.number, form as u64, filter_start, index_start] {
            footer.extend(field.to_le_bytes());
        }
        self.file
            .write_all(&[seal(index), seal(footer)].concat())
            .at(&self.path)?;
        self.file
            .flush()
            .and_then(|()| self.file.get_mut().sync())
            .at(&self.path)
    }

    fn key(&self, place: Option<&Range<usize>>) -> &[u8] {
        place.map_or(&[], |place| &self.key_bytes[place.clone()])
    }

    /// Writes the first `len` pending bytes as a block, which ends with the last recorded key.
    fn end_block(&mut self, len: usize) -> Result<()> {
        let block = seal(self.block.drain(..len).collect());
        let last_key = self.key(self.keys.last()).to_vec();
        put_bytes(&mut self.block_list, &last_key);
        put_varint(&mut self.block_list, block.len() as u64);
        self.written += block.len() as u64;
        self.file.write_all(&block).at(&self.path)
    }
}
