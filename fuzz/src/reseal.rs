//! Recomputes a mutated filter's checksums, so that the fuzzer reaches the code behind them.
//!
//! The offsets are those of FORMAT.md.

use sstfilter::MAGIC;

const HEADER_CRC: usize = 4;
const VERSION: usize = 8;
const KIND: usize = 10;
const COMPRESSION: usize = 12;
const M: usize = 16;
const STORED_LEN: usize = 32;
const BODY_CRC: usize = 40;
const TRAILER_LEN: usize = 44;
const PAYLOAD_LEN: usize = 48;
const HEADER_BYTES: usize = 64;

const BLOOM: u8 = 1;
const RIBBON: u8 = 2;
const PARTITIONED: u8 = 3;
const PARTITION_INDEX: u8 = 4;
const TILE: u8 = 11;
const RANGE: u8 = 12;

const ENTRY_BYTES: usize = 16;
const FOOTER_BYTES: usize = 16;

/// Returns `data` with every checksum recomputed, as far as its structure can be followed.
pub fn reseal(data: &[u8]) -> Vec<u8> {
    let mut bytes = data.to_vec();
    if bytes.get(KIND) == Some(&PARTITIONED) {
        reseal_partitioned(&mut bytes);
    } else {
        reseal_block(&mut bytes);
    }
    bytes
}

/// Asserts that [`reseal`] restores each seed after its checksums are corrupted, and returns the seeds. If it
/// disagreed with the format, every input would fail a checksum and the target would test nothing.
pub fn checked_seeds(seeds: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    for seed in &seeds {
        let mut spoiled = seed.clone();
        spoiled[HEADER_CRC] ^= 1;
        spoiled[BODY_CRC] ^= 1;
        assert!(
            reseal(&spoiled) == *seed,
            "resealing does not follow the format"
        );
    }
    seeds
}

/// Whether the header at the start of `bytes` says that its payload is compressed.
pub fn is_compressed(bytes: &[u8]) -> bool {
    bytes.get(COMPRESSION).is_some_and(|&method| method != 0)
}

/// The little-endian number of `N` bytes at `offset`.
fn get<const N: usize>(bytes: &[u8], offset: usize) -> Option<usize> {
    let field: &[u8; N] = bytes.get(offset..)?.first_chunk()?;
    Some(
        field
            .iter()
            .rfold(0, |value, &byte| value << 8 | usize::from(byte)),
    )
}

fn put<const N: usize>(bytes: &mut [u8], offset: usize, value: usize) {
    bytes[offset..offset + N].copy_from_slice(&(value as u64).to_le_bytes()[..N]);
}

/// Returns the new header checksum.
fn reseal_block(block: &mut [u8]) -> Option<usize> {
    let (header, body) = block.split_at_mut_checked(HEADER_BYTES)?;
    let trailer_len = get::<4>(header, TRAILER_LEN)?;
    // The old checksum is about to be overwritten, so one of its bits can choose whether to set the length
    // fields from the input's length. If they are set, the payload can grow and shrink. If not, they can be
    // wrong.
    if header[HEADER_CRC] % 2 == 1 {
        let stored_len = body.len().saturating_sub(trailer_len);
        put::<8>(header, STORED_LEN, stored_len);
        if !is_compressed(header) {
            put::<8>(header, PAYLOAD_LEN, stored_len);
        }
        if matches!(header[KIND], BLOOM | RIBBON | TILE | RANGE) {
            put::<8>(header, M, get::<8>(header, PAYLOAD_LEN)?.wrapping_mul(8));
        }
    }
    let body_len = get::<8>(header, STORED_LEN)?
        .saturating_add(trailer_len)
        .min(body.len());
    put::<4>(
        header,
        BODY_CRC,
        crc32fast::hash(&body[..body_len]) as usize,
    );
    let header_crc = crc32fast::hash(&header[VERSION..]) as usize;
    put::<4>(header, HEADER_CRC, header_crc);
    header[..MAGIC.len()].copy_from_slice(&MAGIC);
    Some(header_crc)
}

fn reseal_partitioned(filter: &mut [u8]) -> Option<()> {
    reseal_block(filter.get_mut(..HEADER_BYTES)?);
    let (rest, footer) = filter.split_last_chunk_mut::<FOOTER_BYTES>()?;
    let is_index = |header: &[u8]| header.starts_with(&MAGIC) && header[KIND] == PARTITION_INDEX;
    let index_start = HEADER_BYTES * rest.chunks_exact(HEADER_BYTES).rposition(is_index)?;
    let (partitions, index) = rest.split_at_mut(index_start);
    reseal_partitions(partitions, &mut index[HEADER_BYTES..]);
    reseal_block(index);
    put::<8>(footer, 0, index.len());
    put::<8>(footer, 8, !index.len());
    Some(())
}

/// Follows the index's entries until one points outside the filter.
fn reseal_partitions(partitions: &mut [u8], entries: &mut [u8]) -> Option<()> {
    let (mut start, mut entry) = (HEADER_BYTES, 0);
    loop {
        let len = get::<4>(entries, entry)?;
        let bound_len = get::<8>(entries, entry + 8)?;
        let crc = reseal_block(partitions.get_mut(start..start + len)?)?;
        put::<4>(entries, entry + 4, crc);
        start += len.next_multiple_of(HEADER_BYTES);
        entry = (entry + ENTRY_BYTES).checked_add(bound_len)?;
    }
}
