//! The pieces that every file is made of: signatures, varints, entries and checksums.

use super::error::{Error, ParseError, Result, require};

/// The size of the CRC-32 that [`with_checksum`] appends.
pub const CHECKSUM_BYTES: usize = 4;
/// The longest key. A table's index holds one key for each block, in memory.
pub const MAX_KEY_BYTES: usize = 1 << 20;
/// The longest value. It is read and checksummed as a whole.
pub const MAX_VALUE_BYTES: usize = 64 << 20;
/// A batch of this size takes no more writes. A log record has a 32-bit length.
const MAX_BATCH_BYTES: usize = 1 << 30;

/// A key and its value. `None` is a tombstone: it hides the key's older values.
pub type Entry<B = Vec<u8>> = (B, Option<B>);

/// The version of a file's format. Each file is written in the oldest version that can hold it, so a
/// store that uses no newer feature stays readable by older releases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    First = 1,
    /// A table with a range filter, or a manifest that asks for those or for Tile.
    Second = 2,
    /// A table or a manifest with prefix range filters, or with the rule of every separator.
    Third = 3,
}

impl Version {
    pub const NEWEST: Self = Self::Third;
}

/// The first bytes of a log, a manifest or a table's footer.
pub fn signature(magic: [u8; 4], version: Version) -> Vec<u8> {
    [magic, (version as u32).to_le_bytes()].concat()
}

/// Appends an unsigned LEB128 number.
pub fn put_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Appends a length and that many bytes.
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Appends the key, the value's length plus one (0 for a tombstone), and the value.
pub fn put_entry(out: &mut Vec<u8>, key: &[u8], value: Option<&[u8]>) {
    put_bytes(out, key);
    put_varint(out, value.map_or(0, |value| value.len() as u64 + 1));
    out.extend_from_slice(value.unwrap_or_default());
}

/// Appends the CRC-32 of the bytes.
pub fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The bytes before the CRC-32, if it matches them.
pub fn verify_checksum<'a>(
    checksummed: &'a [u8],
    otherwise: &'static str,
) -> Result<&'a [u8], ParseError> {
    match checksummed.split_last_chunk() {
        Some((bytes, crc)) if crc32fast::hash(bytes) == u32::from_le_bytes(*crc) => Ok(bytes),
        _ => Err(ParseError::Corrupt(otherwise)),
    }
}

/// Reads fields from the front of untrusted bytes, and checks every length against the bytes that remain.
pub struct Decoder<'a>(pub &'a [u8]);

impl<'a> Decoder<'a> {
    /// Checks the signature, then the checksum, and starts after the signature. The version comes
    /// first because another version may keep its checksum elsewhere.
    pub fn signed(
        checksummed: &'a [u8],
        magic: [u8; 4],
        newest: Version,
    ) -> Result<(Version, Self), ParseError> {
        let mut decoder = Self(checksummed);
        require(decoder.array()? == magic, "its signature is wrong")?;
        let number = u32::from_le_bytes(decoder.array()?);
        let version = [Version::First, Version::Second, Version::Third]
            .into_iter()
            .find(|&known| known as u32 == number && known <= newest)
            .ok_or(ParseError::Version(number))?;
        let mut decoder = Self(verify_checksum(checksummed, "its checksum does not match")?);
        decoder.array::<8>()?;
        Ok((version, decoder))
    }

    pub fn take(&mut self, len: u64) -> Result<&'a [u8], ParseError> {
        require(len <= self.0.len() as u64, "it is truncated")?;
        let (taken, rest) = self.0.split_at(len as usize);
        self.0 = rest;
        Ok(taken)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], ParseError> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N as u64)?);
        Ok(array)
    }

    pub fn varint(&mut self) -> Result<u64, ParseError> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let [byte] = self.array()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(ParseError::Corrupt("a number is too long"))
    }

    pub fn bytes(&mut self) -> Result<&'a [u8], ParseError> {
        let len = self.varint()?;
        self.take(len)
    }

    /// The next entry, or `None` at the end.
    pub fn entry(&mut self) -> Result<Option<Entry<&'a [u8]>>, ParseError> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let key = self.bytes()?;
        let value = self
            .varint()?
            .checked_sub(1)
            .map(|len| self.take(len))
            .transpose()?;
        Ok(Some((key, value)))
    }
}

/// Decodes a run of entries: a batch, or a data block.
pub fn entries(bytes: &[u8]) -> Result<Vec<Entry>, ParseError> {
    let (mut decoder, mut entries) = (Decoder(bytes), Vec::new());
    while let Some((key, value)) = decoder.entry()? {
        entries.push((key.to_vec(), value.map(<[u8]>::to_vec)));
    }
    Ok(entries)
}

/// Writes that are stored all together or not at all. A later one overrides an earlier one.
#[derive(Debug, Default)]
pub struct Batch(Vec<u8>);

impl Batch {
    pub fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.push(key, Some(value))
    }

    pub fn delete(&mut self, key: &[u8]) -> Result<()> {
        self.push(key, None)
    }

    /// The encoded entries.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Refuses a key or a value that is over its limit.
    pub fn check(key: &[u8], value: Option<&[u8]>) -> Result<()> {
        within("key", key.len(), MAX_KEY_BYTES)?;
        within("value", value.map_or(0, <[u8]>::len), MAX_VALUE_BYTES)
    }

    fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        Self::check(key, value)?;
        within("batch", self.0.len(), MAX_BATCH_BYTES)?;
        put_entry(&mut self.0, key, value);
        Ok(())
    }
}

fn within(what: &'static str, size: usize, limit: usize) -> Result<()> {
    if size <= limit {
        Ok(())
    } else {
        Err(Error::TooLong { what, size, limit })
    }
}
