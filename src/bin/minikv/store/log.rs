//! The write-ahead log: a header, then one record for each batch.
//!
//! ```text
//! header   "mkvL", version u32, file number u64, CRC-32
//! record   length u32, CRC-32 of the length; entries, CRC-32 of the entries; END
//! ```
//!
//! A crash leaves the last record short, or ending in zeros where the file grew and the data never
//! came. That write was not acknowledged, so it is dropped. Any other mismatch is damage, even in
//! the last record. The length has its own checksum so that a damaged one cannot pass for a short
//! record, and `END` is there so that a whole record never ends in zero.

use super::codec::{Batch, Decoder, Entry, SEAL_BYTES, Version, entries, seal, signature, unseal};
use super::error::{Flaw, Result, require};

const MAGIC: [u8; 4] = *b"mkvL";
const VERSION: Version = Version::First;
/// The size of an empty log.
pub const HEADER_BYTES: usize = 20;
/// All ones, the farthest a byte can be from zero.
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
    seal([&signature(MAGIC, VERSION)[..], &number.to_le_bytes()].concat())
}

pub fn record(batch: &Batch) -> Vec<u8> {
    let len = (batch.bytes().len() as u32).to_le_bytes();
    [seal(len.to_vec()), seal(batch.bytes().to_vec()), vec![END]].concat()
}

pub fn replay(log: &[u8], number: u64) -> Result<Replay, Flaw> {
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
    while let Some(batch) = next_record(&mut rest).map_err(|_| Flaw::DamagedRecord(offset))? {
        replay.entries.extend(batch);
        offset = written - rest.0.len();
    }
    replay.torn_bytes = log.len() - offset;
    Ok(replay)
}

/// The next record's entries, or `None` if the bytes end before the record does.
fn next_record(rest: &mut Decoder) -> Result<Option<Vec<Entry>>, Flaw> {
    let Ok(head) = rest.array::<8>() else {
        return Ok(None);
    };
    let len = u32::from_le_bytes(Decoder(unseal(&head, "length")?).array()?);
    let Ok(body) = rest.take(u64::from(len) + SEAL_BYTES as u64) else {
        return Ok(None);
    };
    let Ok([end]) = rest.array() else {
        return Ok(None);
    };
    require(end == END, "end mark")?;
    entries(unseal(body, "entries")?).map(Some)
}
