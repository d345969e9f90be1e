//! Probing one key in the filters of many tables, or in a block that has not been opened.

use super::any_reader::AnyReader;
use super::dispatch::{AnyLayout, check_fields, probe_plain_block};
use super::reader::{FilterReader, kind_of};
use crate::cpu::Cpu;
use crate::error::{Error, Result, Unsupported};
use crate::format::{Flags, Frame, HashId};
use crate::hash::{HashedKey, KeyHash, mismatch};
use crate::kind::HashKind;

/// Probes the filters of several tables for one key, and yields in order whether each table may contain it.
///
/// Use this for an engine's point lookup. It prefetches from every filter first, so that the cache
/// misses overlap. The probes themselves are lazy, so a lookup that finds its key in the first
/// table probes no other. A partitioned filter is not prefetched.
///
/// An item of `filters` is a `&AnyReader`, or an `Option` of one. A table with no filter answers `true`.
///
/// ```
/// use sstfilter::{AnyReader, FilterWriter, HashedKey, Hashing, Kind, Options, probe_tables};
///
/// let mut filters = vec![None];
/// for (kind, key) in [(Kind::Bloom, "new"), (Kind::Ribbon, "old")] {
///     let mut writer = FilterWriter::new(Options::false_positive_rate(kind, 1e-6)?);
///     writer.add(key);
///     filters.push(Some(AnyReader::new(writer.finish()?)?));
/// }
///
/// let key = HashedKey::new("old", &Hashing::Xxh3);
/// let answers: Vec<bool> = probe_tables(&key, &filters).collect();
/// assert_eq!(answers, [true, false, true]);
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[inline(always)]
pub fn probe_tables<'a, B: AsRef<[u8]> + 'a>(
    key: &HashedKey<'_>,
    filters: impl IntoIterator<Item: Into<Option<&'a AnyReader<B>>>, IntoIter: Clone>,
) -> impl Iterator<Item = bool> {
    let filters = filters.into_iter();
    for filter in filters.clone() {
        if let Some(filter) = filter.into() {
            filter.prefetch(key);
        }
    }
    filters.map(
        #[inline(always)]
        move |filter| match filter.into() {
            Some(filter) => filter.may_contain_hashed(key),
            None => true,
        },
    )
}

/// Like [`probe_tables`], for a [`KeyHash`] and unpartitioned filters.
///
/// ```
/// use sstfilter::{FilterReader, FilterWriter, KeyHash, Kind, Options, may_contain_each};
///
/// let mut filters = Vec::new();
/// for (kind, key) in [(Kind::Bloom, "new"), (Kind::Ribbon, "old")] {
///     let mut writer = FilterWriter::new(Options::false_positive_rate(kind, 1e-6)?);
///     writer.add(key);
///     filters.push(FilterReader::new(writer.finish()?)?);
/// }
///
/// let answers: Vec<bool> = may_contain_each(KeyHash::of("old"), &filters).collect();
/// assert_eq!(answers, [false, true]);
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[inline]
pub fn may_contain_each<'a, B: AsRef<[u8]> + 'a>(
    hash: KeyHash,
    filters: impl IntoIterator<Item = &'a FilterReader<B>, IntoIter: Clone>,
) -> impl Iterator<Item = bool> {
    let filters = filters.into_iter();
    filters.clone().for_each(|filter| filter.prefetch(hash));
    filters.map(move |filter| filter.may_contain_hash(hash))
}

/// Probes a block once without opening it, for engines that pass the block's bytes on every probe.
///
/// It gives the same answer as [`FilterReader::trusted`] followed by
/// [`FilterReader::may_contain_hash`], but builds no reader, which would cost more than the probe.
/// It verifies no checksum, so a corrupt payload goes undetected. In a Ribbon or Tile filter, it
/// validates only the parts of the layout that this probe reads.
///
/// ```
/// use sstfilter::{FilterWriter, KeyHash, Kind, Options, probe_trusted};
///
/// let mut writer = FilterWriter::new(Options::bits_per_key(Kind::Bloom, 10.0)?);
/// writer.add("apple");
/// assert!(probe_trusted(&writer.finish()?, KeyHash::of("apple"))?);
/// # Ok::<(), sstfilter::Error>(())
/// ```
///
/// # Errors
///
/// Fails unless the bytes are an unpartitioned point filter that was hashed with XXH3. A compressed
/// block gives [`Unsupported::Compressed`] rather than being decompressed for one probe. The
/// default options compress some blocks, so write with
/// [`Compression::Never`](crate::Compression::Never).
#[inline(always)]
pub fn probe_trusted(block: &[u8], hash: KeyHash) -> Result<bool> {
    if let Some(isa) = Cpu::best_inline()
        && let Some(answer) = probe_plain_block(block, isa, hash)
    {
        return Ok(answer);
    }
    probe_any_block(block, hash)
}

#[cold]
#[inline(never)]
fn probe_any_block(block: &[u8], hash: KeyHash) -> Result<bool> {
    let frame = Frame::trusted(block)?;
    let kind = kind_of(&frame)?;
    if frame.fields.hash != HashId::XXH3 {
        return Err(mismatch(frame.fields.hash.kind, HashKind::Xxh3));
    }
    if frame.is_compressed() {
        return Err(Error::Unsupported(Unsupported::Compressed));
    }
    check_fields(&frame.fields, frame.payload_len())?;
    let payload = frame.payload(block, 0)?;
    let parsed = AnyLayout::new(kind, frame.fields.k, &payload)?;
    Ok(frame.fields.flags == Flags::NO_WHOLE_KEYS
        || parsed.is_some_and(|parsed| parsed.probe(&payload, Cpu::best(), hash)))
}
