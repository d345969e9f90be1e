//! One key's questions: to many tables' filters, or to a block that is not open.

use super::dispatch::{Parsed, check_fields};
use super::reader::{FilterReader, kind_of};
use crate::cpu::Cpu;
use crate::error::{Error, Result, Unsupported};
use crate::format::{Flags, Frame, HashId, Header};
use crate::hash::{KeyHash, mismatch};
use crate::kind::{HashKind, Kind};
use crate::limits::MAX_K;

/// Asks many tables' filters about one key, and yields their answers in order.
///
/// Every filter's bits are requested from memory first, so the cache misses overlap. The probes
/// themselves are lazy: a lookup that finds its key in the first table pays for no others.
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

/// Asks a block one question, for engines that hand over its bytes anew on every probe.
///
/// It answers as [`FilterReader::trusted`] and [`FilterReader::may_contain_hash`] do together, but
/// builds no reader, which would cost more than the probe. Of a Tile filter's layout it checks only
/// the parts that this probe reads. Damage elsewhere in it goes unseen, as damage to any trusted
/// block's bits does.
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
/// If the bytes are not a table's filter in one block, hashed with XXH3. A compressed block gives
/// [`Unsupported::Compressed`] rather than being inflated for one probe. The default options
/// compress some blocks, so write with [`Compression::Never`](crate::Compression::Never).
#[inline(always)]
pub fn probe_trusted(block: &[u8], hash: KeyHash) -> Result<bool> {
    if let Some((kind, k @ 1..=MAX_K, payload)) = Header::plain(block, HashId::XXH3)
        && let Some(kind) = Kind::of(kind)
        && let Some(isa) = Cpu::best_inline()
        && let Some(answer) = kind.probe_once(k, payload, isa, hash)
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
    let parsed = Parsed::new(kind, frame.fields.k, &payload)?;
    Ok(frame.fields.flags == Flags::NO_WHOLE_KEYS
        || parsed.is_some_and(|parsed| parsed.probe(&payload, Cpu::best(), hash)))
}
