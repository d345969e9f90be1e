//! The write-ahead log: a header, then one record for each batch.
//!
//! ```text
//! header   "mkvL", version u32, file number u64, CRC-32
//! record   length u32, CRC-32 of the length; entries, CRC-32 of the entries; END
//! ```
//!
//! A crash can leave the last record truncated, or ending in zeros where the file grew but the data never
//! arrived. That write was not acknowledged, so it is dropped. Any other mismatch is corruption, even in
//! the last record. The length has its own checksum so that a corrupt length is not mistaken for a
//! truncated record. `END` makes sure that a complete record never ends in zero.

use super::codec::{
    Batch, CHECKSUM_BYTES, Decoder, Entry, Version, entries, signature, verify_checksum,
    with_checksum,
};
use super::error::{ParseError, Result, require};

const MAGIC: [u8; 4] = *b"mkvL";
const VERSION: Version = Version::First;
/// The size of an empty log.
pub const HEADER_BYTES: usize = 20;
/// All bits are set, so that no few flipped bits can turn this byte into zero.
const END: u8 = 0xff;

/// What a log holds.
#[derive(Debug, Default)]
pub struct Replay {
    /// The writes, oldest first.
    pub entries: Vec<Entry>,
    /// The size of an unfinished record at the end.
    pub torn_bytes: usize,
}

pub fn header(number: u64) -> Vec<u8> {
    with_checksum([&signature(MAGIC, VERSION)[..], &number.to_le_bytes()].concat())
}

pub fn record(batch: &Batch) -> Vec<u8> {
    let len = (batch.bytes().len() as u32).to_le_bytes();
    [
        with_checksum(len.to_vec()),
        with_checksum(batch.bytes().to_vec()),
        vec![END],
    ]
    .concat()
}

pub fn replay(log: &[u8], number: u64) -> Result<Replay, ParseError> {
    let header = Decoder(log).take(HEADER_BYTES as u64)?;
    let (_, mut header) = Decoder::signed(header, MAGIC, VERSION)?;
    require(
        header.array()? == number.to_le_bytes(),
        "it is another log under this name",
    )?;

    let written = log
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1);
    let mut rest = Decoder(&log[HEADER_BYTES..written.max(HEADER_BYTES)]);
    let (mut replay, mut offset) = (Replay::default(), HEADER_BYTES);
    while let Some(batch) = next_record(&mut rest).map_err(|_| ParseError::CorruptRecord(offset))? {
        replay.entries.extend(batch);
        offset = written - rest.0.len();
    }
    replay.torn_bytes = log.len() - offset;
    Ok(replay)
}

/// The next record's entries, or `None` if the bytes end before the record does.
fn next_record(rest: &mut Decoder) -> Result<Option<Vec<Entry>>, ParseError> {
    let Ok(head) = rest.array::<8>() else {
        return Ok(None);
    };
    let len = u32::from_le_bytes(Decoder(verify_checksum(&head, "length")?).array()?);
    let Ok(body) = rest.take(u64::from(len) + CHECKSUM_BYTES as u64) else {
        return Ok(None);
    };
    let Ok([end]) = rest.array() else {
        return Ok(None);
    };
    require(end == END, "end mark")?;
    entries(verify_checksum(body, "entries")?).map(Some)
}
