//! A block under construction. The filter is built where it will stay, behind room for its header.

use super::compression::{Compression, deflate};
use super::header::{Extent, Fields, HEADER_BYTES, Header, Storage};
use crate::cpu::AlignedBytes;
use crate::error::{Error, Result};
use crate::limits::MAX_BLOCK_BYTES;

pub(crate) struct Draft {
    bytes: AlignedBytes,
    payload_len: usize,
}

impl Draft {
    /// A draft whose payload is all zeros.
    pub(crate) fn new(payload_len: u64) -> Result<Self> {
        Self::with_trailer(payload_len, 0)
    }

    /// The same, with room for the trailer, which spares [`Draft::seal`] a copy of the payload.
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

    /// Compresses the payload if asked to, and adds the trailer and the header.
    pub(crate) fn seal(
        mut self,
        fields: Fields,
        trailer: &[u8],
        compression: Compression,
    ) -> Result<AlignedBytes> {
        let payload_len = self.payload_len as u64;
        let (storage, mut draft) = match deflate(self.payload_mut(), compression)? {
            Some(packed) => (Storage::Zstd, Self::holding(&packed, trailer.len())?),
            None if self.bytes.len() == HEADER_BYTES + self.payload_len + trailer.len() => {
                (Storage::Raw, self)
            }
            None => (
                Storage::Raw,
                Self::holding(self.payload_mut(), trailer.len())?,
            ),
        };
        let (header, body) = draft.bytes.as_mut_slice().split_at_mut(HEADER_BYTES);
        body[draft.payload_len..].copy_from_slice(trailer);
        let extent = Extent {
            storage,
            stored_len: draft.payload_len as u64,
            payload_len,
            trailer_len: trailer.len() as u32,
            body_crc: crc32fast::hash(body),
        };
        header.copy_from_slice(&Header { fields, extent }.encode());
        Ok(draft.bytes)
    }

    fn holding(stored: &[u8], trailer_len: usize) -> Result<Self> {
        let mut draft = Self::with_trailer(stored.len() as u64, trailer_len)?;
        draft.payload_mut().copy_from_slice(stored);
        Ok(draft)
    }
}
