//! The 64 bytes that start a block, all little-endian.
//!
//! ```text
//!  0  magic           8  version        12  compression    16  m                40  body CRC-32
//!  4  header CRC-32   9  header length  13  flags          24  keys             44  trailer length
//!                    10  kind           14  k              32  stored length    48  payload length
//!                    11  hash           15  reserved                            56  reserved
//! ```
//!
//! The first ten bytes keep their meaning in every version. That lets a reader tell a newer block,
//! whose header checksum holds, from a damaged one.

use crate::error::{Damage, Error, Result, Unsupported};
use crate::kind::BlockKind;
use crate::limits::MAX_BLOCK_BYTES;

/// The first bytes of every block. No UTF-8 text starts with them.
pub const MAGIC: [u8; 4] = *b"\x89SSF";

pub(crate) const HEADER_BYTES: usize = 64;
pub(super) const VERSION: u8 = 1;

/// The header's checksum covers it from here on.
const CHECKED_FROM: usize = 8;
/// The bytes that every version shares.
const PREAMBLE_BYTES: usize = 10;

/// A kind's id is its place here, counting from 1.
const KINDS: [BlockKind; 10] = [
    BlockKind::Bloom,
    BlockKind::Ribbon,
    BlockKind::Partitioned,
    BlockKind::PartitionIndex,
    BlockKind::ClassicBloom,
    BlockKind::SlicedBloom,
    BlockKind::Scalable,
    BlockKind::Counting,
    BlockKind::DLeft,
    BlockKind::Cuckoo,
];

/// The function that hashed the keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HashId {
    Xxh3 = 1,
    /// An in-memory filter's hasher, which the trailer identifies by a fingerprint.
    Caller = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Flags(u8);

impl Flags {
    pub(crate) const NONE: Self = Self(0);
    /// Whole keys were left out, so their hashes say nothing.
    pub(crate) const NO_WHOLE_KEYS: Self = Self(1);
}

/// How the payload is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Raw = 0,
    Zstd = 1,
}

/// What a filter says of itself in the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fields {
    pub(crate) kind: BlockKind,
    pub(crate) hash: HashId,
    pub(crate) flags: Flags,
    pub(crate) k: u8,
    pub(crate) m: u64,
    pub(crate) keys: u64,
}

impl Fields {
    /// The fields of a filter over whole keys hashed with XXH3.
    pub(crate) const fn new(kind: BlockKind, k: u8, m: u64, keys: u64) -> Self {
        Self {
            kind,
            hash: HashId::Xxh3,
            flags: Flags::NONE,
            k,
            m,
            keys,
        }
    }
}

/// Where a block's parts end, and what they must sum to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub(super) storage: Storage,
    pub(super) stored_len: u64,
    pub(super) payload_len: u64,
    pub(super) trailer_len: u32,
    pub(super) body_crc: u32,
}

impl Extent {
    #[inline]
    pub(super) fn block_len(&self) -> u64 {
        HEADER_BYTES as u64 + self.stored_len + u64::from(self.trailer_len)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Header {
    pub(crate) fields: Fields,
    pub(super) extent: Extent,
}

#[inline(always)]
fn at<const N: usize>(header: &[u8; HEADER_BYTES], offset: usize) -> [u8; N] {
    let mut field = [0; N];
    field.copy_from_slice(&header[offset..offset + N]);
    field
}

impl Header {
    pub(super) fn encode(&self) -> [u8; HEADER_BYTES] {
        let Self { fields, extent } = self;
        let kind = KINDS
            .iter()
            .take_while(|&&kind| kind != fields.kind)
            .count() as u8
            + 1;
        let mut bytes = [0; HEADER_BYTES];
        bytes[..4].copy_from_slice(&MAGIC);
        bytes[8..15].copy_from_slice(&[
            VERSION,
            HEADER_BYTES as u8,
            kind,
            fields.hash as u8,
            extent.storage as u8,
            fields.flags.0,
            fields.k,
        ]);
        bytes[16..24].copy_from_slice(&fields.m.to_le_bytes());
        bytes[24..32].copy_from_slice(&fields.keys.to_le_bytes());
        bytes[32..40].copy_from_slice(&extent.stored_len.to_le_bytes());
        bytes[40..44].copy_from_slice(&extent.body_crc.to_le_bytes());
        bytes[44..48].copy_from_slice(&extent.trailer_len.to_le_bytes());
        bytes[48..56].copy_from_slice(&extent.payload_len.to_le_bytes());
        let crc = crc32fast::hash(&bytes[CHECKED_FROM..]);
        bytes[4..CHECKED_FROM].copy_from_slice(&crc.to_le_bytes());
        bytes
    }

    /// The header checksum that `block` states. It covers the body's checksum, so it stands for
    /// the whole block.
    pub(crate) fn stated_crc(block: &[u8]) -> Option<u32> {
        Some(u32::from_le_bytes(*block.get(4..)?.first_chunk()?))
    }

    /// Parses the header at the start of `bytes`, and checks its checksum.
    pub(crate) fn verified(bytes: &[u8]) -> Result<Self> {
        let checked = Self::of_any_version(bytes)?.get(CHECKED_FROM..);
        if checked.map(crc32fast::hash) != Self::stated_crc(bytes) {
            return Err(Error::Damaged(Damage::HeaderChecksum));
        }
        Self::trusted(bytes)
    }

    /// Parses the header at the start of `bytes`. Its lengths are then safe to add up.
    #[inline(always)]
    pub(super) fn trusted(bytes: &[u8]) -> Result<Self> {
        let header = Self::of_any_version(bytes)?;
        if header[8] != VERSION {
            return Err(Error::Unsupported(Unsupported::Version(header[8])));
        }
        // A shorter header is left free for a compact form.
        let Ok(header) = <&[u8; HEADER_BYTES]>::try_from(header) else {
            return Err(Error::Unsupported(Unsupported::Flags));
        };
        let [kind, hash, storage, flags, k, reserved] = at(header, 10);
        let Some(&kind) = KINDS.get(usize::from(kind.wrapping_sub(1))) else {
            return Err(Error::Unsupported(Unsupported::Kind(kind)));
        };
        let hash = match hash {
            1 => HashId::Xxh3,
            2 => HashId::Caller,
            _ => return Err(Error::Unsupported(Unsupported::Hash(hash))),
        };
        let storage = match storage {
            0 => Storage::Raw,
            1 => Storage::Zstd,
            _ => return Err(Error::Unsupported(Unsupported::Compression(storage))),
        };
        if flags > Flags::NO_WHOLE_KEYS.0 || reserved != 0 || at(header, 56) != [0; 8] {
            return Err(Error::Unsupported(Unsupported::Flags));
        }

        let word = |offset| u64::from_le_bytes(at(header, offset));
        let extent = Extent {
            storage,
            stored_len: word(32),
            payload_len: word(48),
            trailer_len: u32::from_le_bytes(at(header, 44)),
            body_crc: u32::from_le_bytes(at(header, 40)),
        };
        let stored_fits = match storage {
            Storage::Raw => extent.stored_len == extent.payload_len,
            // zstd makes noise a little larger.
            Storage::Zstd => extent.stored_len <= 2 * MAX_BLOCK_BYTES,
        };
        if extent.payload_len > MAX_BLOCK_BYTES || !stored_fits {
            return Err(Error::field("length"));
        }
        let fields = Fields {
            kind,
            hash,
            flags: Flags(flags),
            k,
            m: word(16),
            keys: word(24),
        };
        Ok(Self { fields, extent })
    }

    /// The header's bytes, by the length that it states. There are at least [`PREAMBLE_BYTES`].
    #[inline(always)]
    fn of_any_version(bytes: &[u8]) -> Result<&[u8]> {
        let len = Self::stated_len(bytes)?;
        bytes
            .get(..len)
            .ok_or_else(|| Error::truncated(len as u64, bytes.len()))
    }

    #[inline(always)]
    pub(super) fn stated_len(bytes: &[u8]) -> Result<usize> {
        match bytes.first_chunk::<PREAMBLE_BYTES>() {
            Some(preamble) if preamble.starts_with(&MAGIC) => match usize::from(preamble[9]) {
                ..PREAMBLE_BYTES => Err(Error::field("header length")),
                len => Ok(len),
            },
            None if bytes.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic) => {
                Err(Error::truncated(HEADER_BYTES as u64, bytes.len()))
            }
            _ => Err(Error::NotABlock),
        }
    }
}
