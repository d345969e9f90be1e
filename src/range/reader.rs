//! Opening a range filter and asking it where it lies.

use alloc::string::ToString;
use core::fmt;
use core::ops::Bound;

use super::bits::{Bits, FieldReader};
use super::code::{Beside, Code, Cut, Point};
use super::key_range::KeyRange;
use super::layout::{EDGE_WIDTH_BITS, MAX_LABEL_BITS};
use super::prefixes::PrefixFilter;
use super::walk::Trie;
use crate::block::{ReadOptions, Record};
use crate::cpu::{Cpu, Isa, with_isa};
use crate::error::{Error, Result, Unsupported};
use crate::format::{Density, Flags, Frame, HEADER_BYTES, HashId, Info, count_ones};
use crate::kind::BlockKind;

/// A table's range filter of either kind, open for probing. A [`RangeWriter`](crate::RangeWriter) makes one.
///
/// It holds any bytes, and probes them in place. Opening builds small tables on the heap: a few
/// kilobytes for most trie range filters, and under two for a prefix range filter. A probe takes no lock and allocates nothing.
///
/// ```
/// use sstfilter::{RangeOptions, RangeReader, RangeWriter};
///
/// let mut writer = RangeWriter::new(RangeOptions::bits_per_key(16.0)?);
/// for key in ["apple", "banana", "melon"] {
///     writer.add(key)?;
/// }
/// let filter = RangeReader::new(writer.finish()?)?;
///
/// assert!(filter.may_contain_range("b".."c") && !filter.may_contain_range("c".."m"));
/// assert!(filter.may_contain_prefix("mel") && !filter.may_contain_prefix("pe"));
/// assert!(filter.may_contain("apple") && !filter.may_contain("grape"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone)]
pub struct RangeReader<B> {
    bytes: B,
    frame: Frame,
    /// `None` if the filter has no keys.
    parsed: Option<Parsed>,
}

#[derive(Clone)]
enum Parsed {
    Trie(Code, Trie, Cpu),
    Prefixes(PrefixFilter),
}

impl<B: AsRef<[u8]>> RangeReader<B> {
    /// Opens the block at the start of `bytes` and verifies its checksums, in one pass over it.
    /// Bytes after the block are ignored.
    ///
    /// # Errors
    ///
    /// If the block is damaged, cut short, newer than this library or not a range filter.
    pub fn new(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new())
    }

    /// Opens a block without its checksums, for engines that verify blocks themselves. It reads
    /// only the code at the block's start.
    ///
    /// Whatever the bytes, it is memory-safe, does not panic and answers in bounded time. But damaged
    /// bits then go unnoticed, and can make a range that holds a key look empty.
    ///
    /// # Errors
    ///
    /// If the header or the code makes no sense, or the block is cut short or not a range filter.
    pub fn trusted(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new().trusted())
    }

    /// Opens a block with or without its checksums, as `options` say. They also supply the code of a
    /// custom prefix rule, without which a filter that was written with it rules nothing out.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new).
    pub fn with_options(bytes: B, options: &ReadOptions) -> Result<Self> {
        let block = bytes.as_ref();
        let frame = options.frame(block)?;
        let parsed = parse(&frame, block, options)?;
        Ok(Self {
            bytes,
            frame,
            parsed,
        })
    }

    /// Whether any added key may lie in `range`. `false` is certain.
    ///
    /// A range that ends before it starts holds no key.
    ///
    /// ```
    /// use std::ops::Bound::{Excluded, Unbounded};
    /// # use sstfilter::{RangeOptions, RangeReader, RangeWriter};
    /// # let mut writer = RangeWriter::new(RangeOptions::bits_per_key(16.0)?);
    /// # writer.add("apple")?;
    /// # let filter = RangeReader::new(writer.finish()?)?;
    ///
    /// assert!(filter.may_contain_range(..="apple") && !filter.may_contain_range("b"..));
    /// assert!(filter.may_contain_range(..) && filter.may_contain_range((Excluded(b"a"), Unbounded)));
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    #[must_use]
    pub fn may_contain_range(&self, range: impl KeyRange) -> bool {
        let (low, high) = range.bounds();
        let low = match low {
            Bound::Included(key) => Cut(key, Beside::Before),
            Bound::Excluded(key) => Cut(key, Beside::After),
            Bound::Unbounded => Cut(&[], Beside::Before),
        };
        let high = match high {
            Bound::Included(key) => Cut(key, Beside::After),
            Bound::Excluded(key) => Cut(key, Beside::Before),
            Bound::Unbounded => Cut(&[], Beside::AfterAll),
        };
        self.probe(low, high)
    }

    /// Whether any added key may start with `prefix`, which can have any length. `false` is certain.
    ///
    /// A prefix range filter answers `true` unless `prefix` holds a whole prefix under its rule.
    #[must_use]
    pub fn may_contain_prefix(&self, prefix: impl AsRef<[u8]>) -> bool {
        let prefix = prefix.as_ref();
        self.probe(Cut(prefix, Beside::Before), Cut(prefix, Beside::AfterAll))
    }

    /// Whether `key` may have been added. `false` is certain.
    ///
    /// A [`FilterReader`](crate::FilterReader) answers this many times as fast, and keeps its rate
    /// for keys that resemble an added one.
    #[must_use]
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> bool {
        let key = key.as_ref();
        self.probe(Cut(key, Beside::Before), Cut(key, Beside::After))
    }

    /// The block's kind and sizes. This reads all of the bits.
    #[must_use]
    pub fn info(&self) -> Info {
        let density = self.payload().filter(|payload| !payload.is_empty());
        let density = density.map(|payload| Density {
            fill: count_ones(payload) as f64 / self.frame.fields.m as f64,
            expected_rate: 1.0,
        });
        let record = Record::decode(self.frame.trailer(self.bytes.as_ref()));
        let info = Info {
            prefix_rule: record.ok().flatten().map(|record| record.to_string()),
            ..self.frame.info(density.unwrap_or_default())
        };
        match (&self.parsed, self.payload()) {
            (Some(Parsed::Prefixes(filter)), Some(payload)) => filter.describe(payload, info),
            _ => info,
        }
    }

    fn probe(&self, low: Cut<'_>, high: Cut<'_>) -> bool {
        self.parsed.as_ref().is_some_and(|parsed| {
            self.payload()
                .is_none_or(|payload| probe(parsed, payload, low, high))
        })
    }

    /// `None` if `B` now gives too few bytes.
    fn payload(&self) -> Option<&[u8]> {
        let body = self.bytes.as_ref().get(HEADER_BYTES..)?;
        body.get(..self.frame.payload_len() as usize)
    }
}

impl<B> RangeReader<B> {
    /// The distinct keys that it holds.
    #[must_use]
    pub fn keys(&self) -> u64 {
        self.frame.fields.keys
    }

    /// How many of the bytes are the block.
    #[must_use]
    pub fn block_len(&self) -> u64 {
        self.frame.block_len()
    }

    /// The bytes that the reader was opened on.
    #[must_use]
    pub fn get_ref(&self) -> &B {
        &self.bytes
    }
}

#[cfg(feature = "std")]
impl RangeReader<crate::AlignedBytes> {
    /// Reads the block at the start of a file into memory, and verifies it.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new), and if the file cannot be read.
    pub fn read_file(path: impl AsRef<std::path::Path>) -> Result<Self> {
        Self::new(crate::format::read_block(std::fs::File::open(path)?)?)
    }
}

impl<B> fmt::Debug for RangeReader<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RangeReader")
            .field("keys", &self.keys())
            .field("block_len", &self.block_len())
            .finish_non_exhaustive()
    }
}

fn probe(parsed: &Parsed, payload: &[u8], low: Cut<'_>, high: Cut<'_>) -> bool {
    let is_forwards = || high.1 == Beside::AfterAll || (low.0, low.1) < (high.0, high.1);
    match parsed {
        Parsed::Trie(code, trie, cpu) => {
            is_forwards()
                && with_isa!(*cpu, isa => probe_trie(isa, code, trie, payload, [low, high]))
        }
        Parsed::Prefixes(filter) => filter.may_hold(payload, low, high) && is_forwards(),
    }
}

/// Its points take a large stack frame, which the other filter's probe should not pay for.
/// Each step of the walk waits for shifts and bit counts, which are faster in a newer instruction set.
#[inline(never)]
fn probe_trie(
    isa: impl Isa,
    code: &Code,
    trie: &Trie,
    payload: &[u8],
    [low, high]: [Cut<'_>; 2],
) -> bool {
    isa.run(
        #[inline(always)]
        || {
            let mut points = [Point::ZERO; 2];
            code.between(low, high, &mut points) && trie.may_hold(Bits(payload), &points)
        },
    )
}

fn parse(frame: &Frame, block: &[u8], options: &ReadOptions) -> Result<Option<Parsed>> {
    let header = frame.fields;
    if !matches!(header.kind, BlockKind::Range | BlockKind::PrefixRange) {
        return Err(Error::WrongKind {
            found: header.kind,
            expected: "a range filter",
        });
    }
    let is_plain = header.hash == HashId::XXH3 && header.flags == Flags::NONE;
    let has_rule = header.kind == BlockKind::PrefixRange;
    if !is_plain || frame.is_compressed() || has_rule != (frame.trailer_len() > 0) {
        return Err(Error::Unsupported(Unsupported::Flags));
    }
    let record = Record::decode(frame.trailer(block))?;
    if !(1..=MAX_LABEL_BITS).contains(&header.k.into()) {
        return Err(Error::field("k"));
    }
    if header.m != 8 * frame.payload_len() {
        return Err(Error::field("m"));
    }
    let payload = frame.payload(block, 0)?;
    let Some(first) = payload.first() else {
        return match header.keys {
            0 => Ok(None),
            _ => Err(Error::field("key count")),
        };
    };
    if let Some(record) = record {
        let rule = record.resolve(options.prefix_rule.as_ref());
        let filter = PrefixFilter::parse(header.k, &payload, rule, options.cpu)?;
        return Ok(Some(Parsed::Prefixes(filter)));
    }
    if *first == 0 {
        return Err(Error::field("padding"));
    }
    let mut fields = FieldReader::new(Bits(&payload));
    fields.number(first.leading_zeros() + 1)?;
    let edge_width = fields.number(EDGE_WIDTH_BITS)? as u32;
    if edge_width > MAX_LABEL_BITS {
        return Err(Error::field("width of edges"));
    }
    let code = Code::read(&mut fields)?;
    let trie = Trie {
        root: fields.at,
        leaf_width: header.k.into(),
        edge_width,
    };
    Ok(Some(Parsed::Trie(code, trie, options.cpu)))
}
