//! A block whose header has been parsed and whose parts are known to lie within its bytes.

use core::ops::Deref;

use super::compression::decompress;
use super::header::{Extent, Fields, HEADER_BYTES, Header, Storage, VERSION};
use super::info::{Density, Info};
use crate::cpu::AlignedBytes;
use crate::error::{Damage, Error, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub(crate) fields: Fields,
    extent: Extent,
}

/// A block's uncompressed payload, ready to probe.
pub(crate) enum Payload<'a> {
    Borrowed(&'a [u8]),
    Decompressed(AlignedBytes),
}

impl Deref for Payload<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Decompressed(bytes) => bytes,
        }
    }
}

impl Frame {
    /// Opens the block at the start of `bytes`, and checks both of its checksums.
    pub(crate) fn verified(bytes: &[u8]) -> Result<Self> {
        let frame = Self::within(Header::verified(bytes)?, bytes)?;
        let body = &bytes[HEADER_BYTES..frame.block_len() as usize];
        if crc32fast::hash(body) != frame.extent.body_crc {
            return Err(Error::Damaged(Damage::PayloadChecksum));
        }
        Ok(frame)
    }

    /// Opens the block at the start of `bytes` in constant time, without verifying its checksums.
    #[inline(always)]
    pub(crate) fn trusted(bytes: &[u8]) -> Result<Self> {
        Self::within(Header::trusted(bytes)?, bytes)
    }

    #[inline(always)]
    fn within(Header { fields, extent }: Header, bytes: &[u8]) -> Result<Self> {
        if extent.block_len() > bytes.len() as u64 {
            return Err(Error::truncated(extent.block_len(), bytes.len()));
        }
        Ok(Self { fields, extent })
    }

    #[inline]
    pub(crate) fn block_len(&self) -> u64 {
        self.extent.block_len()
    }

    /// The payload's uncompressed length.
    #[inline]
    pub(crate) fn payload_len(&self) -> u64 {
        self.extent.payload_len
    }

    #[inline]
    pub(crate) fn trailer_len(&self) -> usize {
        self.extent.trailer_len as usize
    }

    #[inline]
    pub(crate) fn is_compressed(&self) -> bool {
        self.extent.storage != Storage::Raw
    }

    /// The trailer within `bytes`, which are those that the frame was opened on.
    #[inline]
    pub(crate) fn trailer<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        let start = HEADER_BYTES + self.extent.stored_len as usize;
        bytes
            .get(start..self.block_len() as usize)
            .unwrap_or_default()
    }

    /// The payload within `bytes`, decompressed if necessary.
    #[inline(always)]
    pub(crate) fn payload<'a>(&self, bytes: &'a [u8], inflate_limit: u64) -> Result<Payload<'a>> {
        let stored = bytes.get(HEADER_BYTES..HEADER_BYTES + self.extent.stored_len as usize);
        let stored = stored.ok_or_else(|| Error::truncated(self.block_len(), bytes.len()))?;
        match self.extent.storage {
            Storage::Raw => Ok(Payload::Borrowed(stored)),
            Storage::Zstd => {
                decompress(stored, self.payload_len(), inflate_limit).map(Payload::Decompressed)
            }
        }
    }

    /// Combines the header's fields with the `density` that the filter measured.
    pub(crate) fn info(&self, density: Density) -> Info {
        let fields = self.fields;
        Info {
            version: VERSION.into(),
            kind: fields.kind,
            k: fields.k.into(),
            m: fields.m,
            keys: fields.keys,
            bytes: self.block_len(),
            bits_per_key: Info::bits_per_key(self.block_len(), fields.keys),
            fill: density.fill,
            expected_rate: density.expected_rate,
            checksum: self.extent.body_crc,
            compressed: self.is_compressed(),
            whole_keys: fields.flags != super::Flags::NO_WHOLE_KEYS,
            prefix_rule: None,
            partitions: None,
            partition_kind: None,
            hash: fields.hash.kind,
            prefixes: None,
            bound_bits: None,
        }
    }
}
