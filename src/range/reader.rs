//! Opening a range filter, and probing it zero-copy.

use alloc::string::ToString;
use core::fmt;
use core::ops::Bound;

use super::bits::{BitSlice, FieldReader};
use super::code::{Code, CodedBound, Endpoint, Side};
use super::key_range::KeyRange;
use super::layout::{EDGE_WIDTH_BITS, MAX_LABEL_BITS};
use super::prefixes::PrefixFilter;
use super::walk::Trie;
use crate::block::{ReadOptions, Record};
use crate::cpu::{Cpu, Isa, with_isa};
use crate::error::{Error, Result, Unsupported};
use crate::format::{Density, Flags, Frame, HEADER_BYTES, HashId, Info, count_ones};
use crate::kind::BlockKind;

/// Probes a range filter of either kind, which a [`RangeWriter`](crate::RangeWriter) built.
///
/// The reader works over any `AsRef<[u8]>`, and probes it zero-copy. Opening builds small decoding tables on
/// the heap. They take a few kilobytes for most trie range filters, and under 2 KB for a prefix range filter.
/// A probe takes no lock and allocates nothing.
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
    parsed: Option<OpenFilter>,
}

#[derive(Clone)]
enum OpenFilter {
    Trie(Code, Trie, Cpu),
    Prefixes(PrefixFilter),
}

impl<B: AsRef<[u8]>> RangeReader<B> {
    /// Opens the block at the start of `bytes` and verifies its checksums, in one pass over it.
    /// Bytes after the block are ignored.
    ///
    /// # Errors
    ///
    /// If the block is corrupt or truncated, needs a newer version of this library, or is not a range filter.
    pub fn new(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new())
    }

    /// Opens a block without verifying its checksums, for engines that verify blocks themselves. It reads
    /// only the header and the decoding tables.
    ///
    /// With any bytes, the reader is memory-safe, does not panic and answers in bounded time. But corruption
    /// can go undetected, and can then cause false negatives.
    ///
    /// # Errors
    ///
    /// If the header or the decoding tables are invalid, or the block is truncated or is not a range filter.
    pub fn trusted(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new().trusted())
    }

    /// Opens a block, and verifies its checksums unless `options` say that it is trusted. The options also
    /// supply a custom prefix rule. If the block needs a custom rule that `options` lack, every probe
    /// answers `true`.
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

    /// Whether any added key may lie in `range`. `false` is certain, and `true` may be a false positive.
    ///
    /// A range that ends before it starts is empty, and gives `false`.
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
            Bound::Included(key) => Endpoint(key, Side::Before),
            Bound::Excluded(key) => Endpoint(key, Side::After),
            Bound::Unbounded => Endpoint(&[], Side::Before),
        };
        let high = match high {
            Bound::Included(key) => Endpoint(key, Side::After),
            Bound::Excluded(key) => Endpoint(key, Side::Before),
            Bound::Unbounded => Endpoint(&[], Side::AfterAll),
        };
        self.probe(low, high)
    }

    /// Whether any added key may start with `prefix`, which can have any length. `false` is certain.
    ///
    /// A prefix range filter answers `true` if `prefix` is too short to include a whole prefix under its
    /// rule.
    #[must_use]
    pub fn may_contain_prefix(&self, prefix: impl AsRef<[u8]>) -> bool {
        let prefix = prefix.as_ref();
        self.probe(
            Endpoint(prefix, Side::Before),
            Endpoint(prefix, Side::AfterAll),
        )
    }

    /// Whether `key` may have been added. `false` is certain.
    ///
    /// A [`FilterReader`](crate::FilterReader) answers this query many times faster, and its false-positive
    /// rate also holds for keys that resemble an added key.
    #[must_use]
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> bool {
        let key = key.as_ref();
        self.probe(Endpoint(key, Side::Before), Endpoint(key, Side::After))
    }

    /// The block's kind and sizes. This reads the whole payload.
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
            (Some(OpenFilter::Prefixes(filter)), Some(payload)) => filter.describe(payload, info),
            _ => info,
        }
    }

    fn probe(&self, low: Endpoint<'_>, high: Endpoint<'_>) -> bool {
        self.parsed.as_ref().is_some_and(|parsed| {
            self.payload()
                .is_none_or(|payload| probe(parsed, payload, low, high))
        })
    }

    /// `None` if `B::as_ref` returns fewer bytes than it did when the reader was opened.
    fn payload(&self) -> Option<&[u8]> {
        let body = self.bytes.as_ref().get(HEADER_BYTES..)?;
        body.get(..self.frame.payload_len() as usize)
    }
}

impl<B> RangeReader<B> {
    /// The number of distinct keys in the filter.
    #[must_use]
    pub fn keys(&self) -> u64 {
        self.frame.fields.keys
    }

    /// The length of the block in bytes, which excludes any bytes after it.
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

fn probe(parsed: &OpenFilter, payload: &[u8], low: Endpoint<'_>, high: Endpoint<'_>) -> bool {
    let is_forwards = || high.1 == Side::AfterAll || (low.0, low.1) < (high.0, high.1);
    match parsed {
        OpenFilter::Trie(code, trie, cpu) => {
            is_forwards()
                && with_isa!(*cpu, isa => probe_trie(isa, code, trie, payload, [low, high]))
        }
        OpenFilter::Prefixes(filter) => filter.may_contain(payload, low, high) && is_forwards(),
    }
}

/// This is not inlined, because the recoded bounds need a large stack frame that the prefix range filter's
/// probe should not pay for. It is compiled for each instruction set, because every step of the walk waits
/// for shifts and bit counts, which newer instructions speed up.
#[inline(never)]
fn probe_trie(
    isa: impl Isa,
    code: &Code,
    trie: &Trie,
    payload: &[u8],
    [low, high]: [Endpoint<'_>; 2],
) -> bool {
    isa.run(
        #[inline(always)]
        || {
            let mut bounds = [CodedBound::ZERO; 2];
            code.between(low, high, &mut bounds) && trie.may_contain(BitSlice(payload), &bounds)
        },
    )
}

fn parse(frame: &Frame, block: &[u8], options: &ReadOptions) -> Result<Option<OpenFilter>> {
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
        return Ok(Some(OpenFilter::Prefixes(filter)));
    }
    if *first == 0 {
        return Err(Error::field("padding"));
    }
    let mut fields = FieldReader::new(BitSlice(&payload));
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
    Ok(Some(OpenFilter::Trie(code, trie, options.cpu)))
}
