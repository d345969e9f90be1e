//! Building a trie range filter of a requested size from sorted keys.
//!
//! 1. `survey.rs` divides the keys into segments, and chooses each one's context and reach. It works on the
//!    sample that `sample.rs` takes.
//! 2. `codebook.rs` counts the symbols of every key, and writes the code.
//! 3. `recode.rs` recodes the keys, and records in `branches.rs` the bits at which neighbours diverge.
//! 4. `plan.rs` divides that trie into forks, buckets and twigs, and finds the widths that fit the size.
//! 5. `emit.rs` writes the trie.

mod branches;
mod codebook;
mod emit;
mod keys;
mod plan;
mod recode;
mod sample;
mod survey;
mod table;

use alloc::vec::Vec;

use codebook::CodePruning;
pub(super) use keys::SortedKeys;
use plan::TriePlan;
use survey::Survey;

use super::bits::{BitSlice, Field, FieldReader, ReverseWriter, total_width};
use super::code::Code;
use super::layout::{EDGE_WIDTH_BITS, MAX_LABEL_BITS, MAX_REACH};
use crate::cpu::{AlignedBytes, try_collect, zeroed};
use crate::error::Result;
use crate::format::{Compression, Fields, HEADER_BYTES, UnsealedBlock};
use crate::kind::BlockKind;

/// With at least this many keys, a block never exceeds the requested size.
const STRICT_KEYS: u64 = 10_000;
/// The bits that a smaller filter's code may always take, since the header alone can exceed the size
/// requested for a few keys.
const SMALL_CODE_BITS: u64 = 4096;
/// The bits that a smaller filter's trie may take beyond its share of the requested size.
const SMALL_TRIE_BITS: u64 = 64;

/// The fewest bits per key that the trie's structure takes, apart from the leaves' labels.
const SHAPE_BITS: u64 = 3;

/// The header, the bit that ends the padding, and the width of the edges.
const FIXED_BITS: u64 = 8 * HEADER_BYTES as u64 + 1 + EDGE_WIDTH_BITS as u64;

/// The most bits that a small filter's code may take, if the requested size is `bits`.
fn small_code_bits(bits: u64) -> u64 {
    (bits / 4).max(SMALL_CODE_BITS)
}

/// The bits that a small filter's trie may always take, however long its code is.
fn small_trie_bits(bits: u64) -> u64 {
    bits - bits / 8 + SMALL_TRIE_BITS
}

/// The longest block that [`build`] makes for `distinct` keys and a requested size of `len` bytes.
pub(super) fn max_len(distinct: u64, len: u64) -> u64 {
    match distinct {
        0 => HEADER_BYTES as u64,
        1..STRICT_KEYS => {
            (FIXED_BITS + small_code_bits(8 * len) + small_trie_bits(8 * len)).div_ceil(8)
        }
        STRICT_KEYS.. => len,
    }
}

/// Builds a block of about `len` bytes. `distinct` can exceed `keys.len()`, because `keys` merges long keys
/// that differ only after the part that it keeps.
pub(super) fn build(keys: SortedKeys, distinct: u64, len: u64) -> Result<AlignedBytes> {
    let seal = |unsealed: UnsealedBlock, k: u32, bytes: u64| {
        let fields = Fields::new(BlockKind::Range, k as u8, 8 * bytes, distinct);
        unsealed.seal(fields, &[], Compression::Never)
    };
    if distinct == 0 {
        return seal(UnsealedBlock::new(0)?, 1, 0);
    }
    let (bits, is_small) = (8 * len, distinct < STRICT_KEYS);
    let leaf_bits = (bits / distinct)
        .saturating_sub(SHAPE_BITS)
        .min(MAX_LABEL_BITS.into()) as u32;
    let code_limit = if is_small {
        small_code_bits(bits)
    } else {
        bits / 4
    };
    let (counts, code) = fit_code(&keys, leaf_bits, code_limit)?;
    let mut branches = recode::trie(&keys, &counts, &parsed(&code)?)?;
    drop(keys);

    let overhead = FIXED_BITS + total_width(&code);
    let mut room = bits.saturating_sub(overhead);
    if is_small {
        room = room.max(small_trie_bits(bits));
    }
    // A plan only estimates the widths of the forks' size fields, so the trie can come out slightly too long.
    let mut planned = room;
    let (widths, mut stream) = loop {
        let (plan, widths) = TriePlan::fit(&mut branches, planned)?;
        let spare = overhead + room / 64 + emit::MAX_WRITE_BITS;
        let mut stream = ReverseWriter::with_room(plan.bits(widths) + spare)?;
        emit::trie(&branches, &plan, widths, &mut stream)?;
        match stream.len().saturating_sub(room) {
            0 => break (widths, stream),
            over => planned = plan.bits(widths).saturating_sub(over),
        }
    };
    drop(branches);

    stream.make_room(overhead)?;
    code.iter().rev().for_each(|&field| stream.prepend(field));
    stream.prepend(Field::new(widths.edge.into(), EDGE_WIDTH_BITS));
    stream.prepend(Field::bit(true));
    let bytes = stream.len().div_ceil(8);
    let mut unsealed = UnsealedBlock::new(bytes)?;
    stream.copy_to(unsealed.payload_mut());
    seal(unsealed, widths.wide_leaf(), bytes)
}

/// A code of at most `limit` bits, and how many keys each of its segments has.
fn fit_code(keys: &SortedKeys, leaf_bits: u32, limit: u64) -> Result<(Vec<usize>, Vec<Field>)> {
    let mut survey = Survey::new(keys, leaf_bits)?;
    let (mut plans, mut pruning) = (survey.segments()?, CodePruning::None);
    loop {
        let code = codebook::write(keys, &plans, pruning)?;
        if total_width(&code) <= limit {
            return Ok((try_collect(plans.iter().map(|plan| plan.keys))?, code));
        }
        // This loop ends, because a code with no common prefix and no reach takes only a few bytes.
        pruning = match pruning {
            CodePruning::None => CodePruning::Alphabets,
            CodePruning::Alphabets => {
                plans = try_collect([survey.whole()?])?;
                CodePruning::Length(plans[0].depth.min(MAX_REACH))
            }
            CodePruning::Length(max) => CodePruning::Length(max * 3 / 4),
        };
    }
}

/// Parses `fields` with the reader's own parser, so that keys and query bounds cannot be recoded differently.
fn parsed(fields: &[Field]) -> Result<Code> {
    let len = total_width(fields);
    let mut stream = ReverseWriter::with_room(len)?;
    stream.prepend(Field::new(0, (len.wrapping_neg() % 8) as u32));
    fields.iter().rev().for_each(|&field| stream.prepend(field));
    let mut bytes = zeroed(len.div_ceil(8))?;
    stream.copy_to(&mut bytes);
    Code::read(&mut FieldReader::new(BitSlice(&bytes)))
}
