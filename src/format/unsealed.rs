//! A block under construction. The filter is built in its final position, after the space for its
//! header.

use super::compression::{Compression, compress_if_wanted};
use super::header::{Extent, Fields, HEADER_BYTES, Header, Storage};
use crate::cpu::AlignedBytes;
use crate::error::{Error, Result};
use crate::limits::MAX_BLOCK_BYTES;

pub(crate) struct UnsealedBlock {
    bytes: AlignedBytes,
    payload_len: usize,
}

impl UnsealedBlock {
    /// A block whose payload is all zeros.
    pub(crate) fn new(payload_len: u64) -> Result<Self> {
        Self::with_trailer(payload_len, 0)
    }

    /// Like [`new`](Self::new), with space for the trailer, which saves [`seal`](Self::seal) a copy
    /// of the payload.
    pub(crate) fn with_trailer(payload_len: u64, trailer_len: usize) -> Result<Self> {
        Error::check_limit("the filter's size in bytes", payload_len, MAX_BLOCK_BYTES)?;
        let bytes = AlignedBytes::zeroed(payload_len + (HEADER_BYTES + trailer_len) as u64)?;
        Ok(Self {
            bytes,
            payload_len: payload_len as usize,
        })
    }

    pub(crate) fn payload_mut(&mut self) -> &mut [u8] {
        &mut self.bytes.as_mut_slice()[HEADER_BYTES..][..self.payload_len]
    }

    /// Compresses the payload if `compression` calls for it, and adds the trailer and the header.
    pub(crate) fn seal(
        mut self,
        fields: Fields,
        trailer: &[u8],
        compression: Compression,
    ) -> Result<AlignedBytes> {
        let payload_len = self.payload_len as u64;
        let has_trailer_space = self.bytes.len() == HEADER_BYTES + self.payload_len + trailer.len();
        let payload = self.payload_mut();
        let (storage, mut unsealed) = match compress_if_wanted(payload, compression)? {
            Some(packed) => (Storage::Zstd, Self::copy_of(&packed, trailer.len())?),
            None if has_trailer_space => (Storage::Raw, self),
            None => (Storage::Raw, Self::copy_of(payload, trailer.len())?),
        };
        let (header, body) = unsealed.bytes.as_mut_slice().split_at_mut(HEADER_BYTES);
        body[unsealed.payload_len..].copy_from_slice(trailer);
        let extent = Extent {
            storage,
            stored_len: unsealed.payload_len as u64,
            payload_len,
            trailer_len: trailer.len() as u32,
            body_crc: crc32fast::hash(body),
        };
        header.copy_from_slice(&Header { fields, extent }.encode());
        Ok(unsealed.bytes)
    }

    pub(crate) fn copy_of(stored: &[u8], trailer_len: usize) -> Result<Self> {
        let mut unsealed = Self::with_trailer(stored.len() as u64, trailer_len)?;
        unsealed.payload_mut().copy_from_slice(stored);
        Ok(unsealed)
    }
}
