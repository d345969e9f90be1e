//! The 64-byte header of a block. All of its fields are little-endian.

use crate::error::{Damage, Error, Result, Unsupported};
use crate::kind::{BlockKind, HashKind};
use crate::limits::MAX_BLOCK_BYTES;

/// The offset of each field, which extends to the next field's offset.
mod at {
    pub(super) const MAGIC: usize = 0;
    /// The CRC-32 of all later fields.
    pub(super) const HEADER_CRC: usize = 4;
    pub(super) const VERSION: usize = 8;
    pub(super) const HEADER_LEN: usize = 9;
    /// The fields before this one keep their meaning in every version. So a reader can verify the
    /// header checksum of a newer block, and tell it from a corrupt one.
    pub(super) const KIND: usize = 10;
    pub(super) const HASH: usize = 11;
    pub(super) const STORAGE: usize = 12;
    pub(super) const FLAGS: usize = 13;
    pub(super) const K: usize = 14;
    pub(super) const RESERVED: usize = 15;
    pub(super) const M: usize = 16;
    pub(super) const KEYS: usize = 24;
    pub(super) const STORED_LEN: usize = 32;
    pub(super) const BODY_CRC: usize = 40;
    pub(super) const TRAILER_LEN: usize = 44;
    pub(super) const PAYLOAD_LEN: usize = 48;
    pub(super) const HASH_CHECK: usize = 56;
}

pub(crate) const HEADER_BYTES: usize = 64;

/// The magic number at the start of every block. No UTF-8 text starts with these bytes.
pub const MAGIC: [u8; 4] = *b"\x89SSF";

pub(super) const VERSION: u8 = 1;

/// The length of the part of the header that every version shares.
const PREAMBLE_BYTES: usize = at::KIND;

/// The function that hashed the keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct HashId {
    pub(crate) kind: HashKind,
    /// Identifies the secret or the caller's function. It is 0 for the other kinds.
    pub(crate) check: u64,
}

impl HashId {
    pub(crate) const XXH3: Self = Self {
        kind: HashKind::Xxh3,
        check: 0,
    };
    /// An in-memory filter's hasher, which the trailer identifies by a signature.
    pub(crate) const HASHER: Self = Self {
        kind: HashKind::Hasher,
        check: 0,
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Flags(u8);

impl Flags {
    pub(crate) const NONE: Self = Self(0);
    /// Whole keys were not added, so a probe by a key's hash is meaningless.
    pub(crate) const NO_WHOLE_KEYS: Self = Self(1);
}

/// How the payload is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Raw = 0,
    Zstd = 1,
}

/// The header fields that describe the filter.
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
            hash: HashId::XXH3,
            flags: Flags::NONE,
            k,
            m,
            keys,
        }
    }
}

/// The header fields that give the lengths of a block's parts, and their checksum.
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
fn field<const N: usize>(header: &[u8; HEADER_BYTES], offset: usize) -> [u8; N] {
    let mut field = [0; N];
    field.copy_from_slice(&header[offset..offset + N]);
    field
}

impl Header {
    pub(super) fn encode(&self) -> [u8; HEADER_BYTES] {
        let Self { fields, extent } = self;
        let mut bytes = [0; HEADER_BYTES];
        let mut put = |at: usize, field: &[u8]| bytes[at..][..field.len()].copy_from_slice(field);
        put(at::MAGIC, &MAGIC);
        put(at::VERSION, &[VERSION]);
        put(at::HEADER_LEN, &[HEADER_BYTES as u8]);
        put(at::KIND, &[fields.kind.id()]);
        put(at::HASH, &[fields.hash.kind.id()]);
        put(at::STORAGE, &[extent.storage as u8]);
        put(at::FLAGS, &[fields.flags.0]);
        put(at::K, &[fields.k]);
        put(at::M, &fields.m.to_le_bytes());
        put(at::KEYS, &fields.keys.to_le_bytes());
        put(at::STORED_LEN, &extent.stored_len.to_le_bytes());
        put(at::BODY_CRC, &extent.body_crc.to_le_bytes());
        put(at::TRAILER_LEN, &extent.trailer_len.to_le_bytes());
        put(at::PAYLOAD_LEN, &extent.payload_len.to_le_bytes());
        put(at::HASH_CHECK, &fields.hash.check.to_le_bytes());
        let crc = crc32fast::hash(&bytes[at::VERSION..]);
        bytes[at::HEADER_CRC..at::VERSION].copy_from_slice(&crc.to_le_bytes());
        bytes
    }

    /// The header checksum that `block` states. It covers the body's checksum, so it identifies the
    /// whole block.
    pub(crate) fn stated_crc(block: &[u8]) -> Option<u32> {
        Some(u32::from_le_bytes(
            *block.get(at::HEADER_CRC..)?.first_chunk()?,
        ))
    }

    /// Parses the header at the start of `bytes`, and checks its checksum.
    pub(crate) fn verified(bytes: &[u8]) -> Result<Self> {
        let checked = Self::of_any_version(bytes)?.get(at::VERSION..);
        if checked.map(crc32fast::hash) != Self::stated_crc(bytes) {
            return Err(Error::Damaged(Damage::HeaderChecksum));
        }
        Self::trusted(bytes)
    }

    /// Parses the header at the start of `bytes` without verifying its checksum. The lengths in the
    /// result can be added without overflow.
    #[inline(always)]
    pub(super) fn trusted(bytes: &[u8]) -> Result<Self> {
        let header = Self::of_any_version(bytes)?;
        if header[at::VERSION] != VERSION {
            return Err(Error::Unsupported(Unsupported::Version(
                header[at::VERSION],
            )));
        }
        // Other header lengths are reserved for future formats.
        let Ok(header) = <&[u8; HEADER_BYTES]>::try_from(header) else {
            return Err(Error::Unsupported(Unsupported::Flags));
        };
        let word = |at| u64::from_le_bytes(field(header, at));
        let (kind, hash, flags) = (header[at::KIND], header[at::HASH], header[at::FLAGS]);
        let Some(kind) = BlockKind::with_id(kind) else {
            return Err(Error::Unsupported(Unsupported::Kind(kind)));
        };
        let Some(hash) = HashKind::with_id(hash) else {
            return Err(Error::Unsupported(Unsupported::Hash(hash)));
        };
        let storage = match header[at::STORAGE] {
            0 => Storage::Raw,
            1 => Storage::Zstd,
            other => return Err(Error::Unsupported(Unsupported::Compression(other))),
        };
        let check = word(at::HASH_CHECK);
        let has_stray_check = check != 0 && matches!(hash, HashKind::Xxh3 | HashKind::Hasher);
        if flags > Flags::NO_WHOLE_KEYS.0 || header[at::RESERVED] != 0 || has_stray_check {
            return Err(Error::Unsupported(Unsupported::Flags));
        }

        let extent = Extent {
            storage,
            stored_len: word(at::STORED_LEN),
            payload_len: word(at::PAYLOAD_LEN),
            trailer_len: u32::from_le_bytes(field(header, at::TRAILER_LEN)),
            body_crc: u32::from_le_bytes(field(header, at::BODY_CRC)),
        };
        let stored_fits = match storage {
            Storage::Raw => extent.stored_len == extent.payload_len,
            // zstd makes incompressible data a little larger.
            Storage::Zstd => extent.stored_len <= 2 * MAX_BLOCK_BYTES,
        };
        if extent.payload_len > MAX_BLOCK_BYTES || !stored_fits {
            return Err(Error::field("length"));
        }
        let fields = Fields {
            kind,
            hash: HashId { kind: hash, check },
            flags: Flags(flags),
            k: header[at::K],
            m: word(at::M),
            keys: word(at::KEYS),
        };
        Ok(Self { fields, extent })
    }

    /// The k and the payload of an uncompressed block of this kind, over whole keys that were
    /// hashed by `hash`. It takes far fewer instructions than [`trusted`](Self::trusted), and
    /// accepts no header that that function rejects.
    #[inline(always)]
    pub(crate) fn plain(block: &[u8], kind: BlockKind, hash: HashId) -> Option<(u8, &[u8])> {
        let header = block.first_chunk::<HEADER_BYTES>()?;
        let word = |at| u64::from_le_bytes(field(header, at));
        let half = |at| u64::from(u32::from_le_bytes(field(header, at)));
        let byte = |at: usize, value: u8| u64::from(value) << (8 * (at - at::VERSION));
        let expected = byte(at::VERSION, VERSION)
            | byte(at::HEADER_LEN, HEADER_BYTES as u8)
            | byte(at::KIND, kind.id())
            | byte(at::HASH, hash.kind.id());
        // A payload of 4 GiB or more is left to `trusted`, so no sum here can overflow.
        let len = half(at::STORED_LEN);
        let is_plain = word(at::VERSION) & !byte(at::K, u8::MAX) == expected
            && header.starts_with(&MAGIC)
            && word(at::HASH_CHECK) == hash.check
            && word(at::STORED_LEN) == len
            && word(at::PAYLOAD_LEN) == len
            && word(at::M) == 8 * len
            && HEADER_BYTES as u64 + len + half(at::TRAILER_LEN) <= block.len() as u64;
        if !is_plain {
            return None;
        }
        Some((
            header[at::K],
            block.get(HEADER_BYTES..HEADER_BYTES + len as usize)?,
        ))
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
            Some(preamble) if preamble.starts_with(&MAGIC) => {
                match usize::from(preamble[at::HEADER_LEN]) {
                    ..PREAMBLE_BYTES => Err(Error::field("header length")),
                    len => Ok(len),
                }
            }
            None if bytes.iter().zip(MAGIC).all(|(&byte, magic)| byte == magic) => {
                Err(Error::truncated(HEADER_BYTES as u64, bytes.len()))
            }
            _ => Err(Error::NotABlock),
        }
    }
}
