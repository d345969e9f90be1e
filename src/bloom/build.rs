//! Building a Bloom filter.
//!
//! Finding duplicate keys takes a sort, which costs as much as several builds. So the filter is
//! first built as if there were none. Duplicates set no new bits, so they leave the filter emptier
//! than expected. Only then are the distinct keys counted, and the filter rebuilt for that count.

use super::layout::{Bloom, BloomKernel, LINE_BITS, Line, SECTOR_BITS, locate, rounds};
use super::probe::CACHED_LINES;
use super::sizing::Load;
use crate::cpu::{Cpu, Isa, LOOKAHEAD, prefetch, with_isa};
use crate::error::Result;
use crate::format::{Fields, UnsealedBlock, count_ones};
use crate::hash::HashList;
use crate::point_filter::BuildInput;

/// With fewer keys than this, the fill is too noisy to reveal duplicates.
const FEW_KEYS: u64 = 2048;
/// The keys are counted if the fill suggests that fewer than this share are distinct.
const DISTINCT_SHARE: f64 = 0.97;

pub(super) fn build(load: Load, input: &BuildInput<'_>) -> Result<(UnsealedBlock, Fields)> {
    let (hashes, capacity, cpu) = (&*input.hashes, input.capacity, input.cpu);
    let filled = |shape: Bloom| -> Result<UnsealedBlock> {
        let mut unsealed = UnsealedBlock::with_trailer(shape.bytes(), input.trailer_len)?;
        let lines = unsealed.payload_mut().as_chunks_mut().0;
        insert_all(lines, shape.k, hashes, cpu);
        Ok(unsealed)
    };

    let added = hashes.len();
    if added >= FEW_KEYS {
        let shape = load.filter_for(added.max(capacity))?;
        let mut unsealed = filled(shape)?;
        let payload = unsealed.payload_mut();
        let ones = with_isa!(cpu, isa => isa.run(#[inline(always)] || count_ones(payload)));
        if keys_to_set(ones, shape) >= DISTINCT_SHARE * added as f64 {
            return Ok((unsealed, shape.fields(added)));
        }
    }
    let distinct = hashes.count_distinct()?;
    let shape = load.filter_for(distinct.max(capacity))?;
    Ok((filled(shape)?, shape.fields(distinct)))
}

/// How many distinct keys it takes, on average, to set `ones` bits.
fn keys_to_set(ones: u64, shape: Bloom) -> f64 {
    let fill = ones as f64 / (shape.lines * LINE_BITS) as f64;
    let set_by_one_key = 1.0 - libm::pow(1.0 - 1.0 / SECTOR_BITS as f64, (shape.k / 2).into());
    -libm::log1p(-fill) * shape.lines as f64 / set_by_one_key
}

fn insert_all(lines: &mut [Line], k: u8, hashes: &HashList, cpu: Cpu) {
    for chunk in hashes.chunks() {
        with_isa!(cpu, isa => isa.run(#[inline(always)] || {
            // With k a constant, the kernel's loop unrolls. These are the k of 5 to 20 bits per key.
            match k {
                4 => insert(isa, lines, 4, chunk),
                6 => insert(isa, lines, 6, chunk),
                8 => insert(isa, lines, 8, chunk),
                10 => insert(isa, lines, 10, chunk),
                _ => insert(isa, lines, k, chunk),
            }
        }));
    }
}

#[inline(always)]
fn insert(kernel: impl BloomKernel, lines: &mut [Line], k: u8, hashes: &[u64]) {
    let lookahead = if lines.len() > CACHED_LINES {
        LOOKAHEAD
    } else {
        hashes.len()
    };
    for (i, &hash) in hashes.iter().enumerate() {
        if let Some(&ahead) = hashes.get(i + lookahead) {
            prefetch(&lines[locate(ahead, lines.len()).0]);
        }
        let (line, seed) = locate(hash, lines.len());
        let line = &mut lines[line];
        for (seed, pairs) in rounds(seed, k) {
            kernel.set(line, seed, pairs);
        }
    }
}
