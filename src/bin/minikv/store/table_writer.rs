//! Writing a table, in the layout that [`super::table`] describes.
//!
//! Data blocks stream out as entries come. The keys stay in memory until the end, because the size
//! and the layout of the filter depend on how many there are.

use std::io::{BufWriter, Write};
use std::ops::Range;
use std::path::PathBuf;

use super::budget::FilterSizer;
use super::codec::{
    CHECKSUM_BYTES, Version, put_bytes, put_entry, put_varint, signature, with_checksum,
};
use super::error::{At, Result};
use super::filter::{FilterLayout, build_table_filter};
use super::folder::WriteFile;
use super::range_filter::build_table_range_filter;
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
    /// All keys concatenated, and the byte range of each.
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
        if before > 0 && self.block.len() + CHECKSUM_BYTES > BLOCK_BYTES {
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
    pub fn finish(mut self, sizer: &FilterSizer) -> Result<()> {
        self.end_block(self.block.len())?;
        let filter_start = self.written.next_multiple_of(FILTER_ALIGN);
        self.write(&vec![0; (filter_start - self.written) as usize])?;

        let hashes = self.keys.len() as u64 + self.prefixes;
        let layout = self.write_filter(sizer, hashes)?;
        let range_filter_start = self.written;
        self.write_range_filter()?;
        let index_start = self.written;

        let (version, mut index) = (self.settings.table_version(), Vec::new());
        if version >= Version::Second {
            put_varint(&mut index, index_start - range_filter_start);
        }
        put_varint(&mut index, self.keys.len() as u64);
        put_varint(&mut index, hashes);
        put_bytes(&mut index, self.key(self.keys.first()));
        index.append(&mut self.block_list);
        let mut footer = signature(MAGIC, version);
        for field in [self.number, layout as u64, filter_start, index_start] {
            footer.extend(field.to_le_bytes());
        }
        self.write(&[with_checksum(index), with_checksum(footer)].concat())?;
        self.file
            .flush()
            .and_then(|()| self.file.get_mut().sync())
            .at(&self.path)
    }

    /// Writes the table's point filter, at the size that `sizer` chooses.
    fn write_filter(&mut self, sizer: &FilterSizer, hashes: u64) -> Result<FilterLayout> {
        let build = |size, partition_keys: u64| -> Result<_> {
            let (options, keys) = (self.settings.filter_options(size)?, self.keys());
            Ok(build_table_filter(options, keys, partition_keys as usize)?)
        };
        let (layout, filter) = sizer.fit(hashes, self.settings.partition_keys, build)?;
        self.write(&filter)?;
        Ok(layout)
    }

    /// Writes the table's range filter, if the settings ask for one.
    fn write_range_filter(&mut self) -> Result<()> {
        match self.settings.range_options()? {
            Some(options) => self.write(&build_table_range_filter(options, self.keys())?),
            None => Ok(()),
        }
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.written += bytes.len() as u64;
        self.file.write_all(bytes).at(&self.path)
    }

    fn keys(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        self.keys.iter().map(|range| &self.key_bytes[range.clone()])
    }

    fn key(&self, range: Option<&Range<usize>>) -> &[u8] {
        range.map_or(&[], |range| &self.key_bytes[range.clone()])
    }

    /// Writes the first `len` pending bytes as a block, which ends with the last recorded key.
    fn end_block(&mut self, len: usize) -> Result<()> {
        let block = with_checksum(self.block.drain(..len).collect());
        let last_key = self.key(self.keys.last()).to_vec();
        put_bytes(&mut self.block_list, &last_key);
        put_varint(&mut self.block_list, block.len() as u64);
        self.write(&block)
    }
}
