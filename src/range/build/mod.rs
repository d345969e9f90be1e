//! From sorted keys to a block of a given length.
//!
//! 1. `survey.rs` cuts the keys into segments, and picks each one's context and reach from the sample of `sample.rs`.
//! 2. `codebook.rs` counts every key's symbols, and writes the code.
//! 3. `recode.rs` recodes the keys, and keeps only the bits where neighbours part: see `branches.rs`.
//! 4. `plan.rs` cuts that trie into forks, buckets and twigs, and finds the widths that fit.
//! 5. `emit.rs` writes it.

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

use codebook::Thrift;
pub(super) use keys::Keys;
use plan::TriePlan;
use survey::Survey;

use super::bits::{Backwards, Bits, Field, FieldReader, total_width};
use super::code::Code;
use super::layout::{EDGE_WIDTH_BITS, MAX_LABEL_BITS, MAX_REACH};
use crate::cpu::{AlignedBytes, try_collect, zeroed};
use crate::error::Result;
use crate::format::{Compression, Draft, Fields, HEADER_BYTES};
use crate::kind::BlockKind;

/// From this many keys up, a block is never longer than was asked.
const STRICT_KEYS: u64 = 10_000;
/// What a smaller filter's code may always take. The header alone can outweigh a few keys.
const SMALL_CODE_BITS: u64 = 4096;
/// What a smaller filter's trie gets on top of its share.
const SMALL_TRIE_BITS: u64 = 64;

/// What a key takes at least besides its leaf's bits.
const SHAPE_BITS: u64 = 3;

/// The header, the bit that ends the padding, and the width of the edges.
const FIXED_BITS: u64 = 8 * HEADER_BYTES as u64 + 1 + EDGE_WIDTH_BITS as u64;

/// The most that a small filter's code takes, if `bits` were asked for the block.
fn small_code_bits(bits: u64) -> u64 {
    (bits / 4).max(SMALL_CODE_BITS)
}

/// What a small filter's trie may take, however long its code is.
fn small_trie_bits(bits: u64) -> u64 {
    bits - bits / 8 + SMALL_TRIE_BITS
}

/// The longest block that [`build`] makes of `distinct` keys if `len` bytes are asked for.
pub(super) fn most_len(distinct: u64, len: u64) -> u64 {
    match distinct {
        0 => HEADER_BYTES as u64,
        1..STRICT_KEYS => {
            (FIXED_BITS + small_code_bits(8 * len) + small_trie_bits(8 * len)).div_ceil(8)
        }
        STRICT_KEYS.. => len,
    }
}

/// The block of `keys`, of which `distinct` were added, in `len` bytes.
pub(super) fn build(keys: Keys, distinct: u64, len: u64) -> Result<AlignedBytes> {
    let seal = |draft: Draft, k: u32, bytes: u64| {
        let fields = Fields::new(BlockKind::Range, k as u8, 8 * bytes, distinct);
        draft.seal(fields, &[], Compression::Never)
    };
    if distinct == 0 {
        return seal(Draft::new(0)?, 1, 0);
    }
    let (bits, is_small) = (8 * len, distinct < STRICT_KEYS);
    let wanted = (bits / distinct)
        .saturating_sub(SHAPE_BITS)
        .min(MAX_LABEL_BITS.into()) as u32;
    let code_limit = if is_small {
        small_code_bits(bits)
    } else {
        bits / 4
    };
    let (counts, code) = fit_code(&keys, wanted, code_limit)?;
    let mut branches = recode::trie(&keys, &counts, &parsed(&code)?)?;
    drop(keys);

    let overhead = FIXED_BITS + total_width(&code);
    let mut room = bits.saturating_sub(overhead);
    if is_small {
        room = room.max(small_trie_bits(bits));
    }
    // A plan only estimates the sizes that forks store, so a trie can come out a little too long.
    let mut planned = room;
    let (widths, mut stream) = loop {
        let (plan, widths) = TriePlan::fit(&mut branches, planned)?;
        let spare = overhead + room / 64 + emit::MAX_PIECE_BITS;
        let mut stream = Backwards::with_room(plan.bits(widths) + spare)?;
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
    let mut draft = Draft::new(bytes)?;
    stream.copy_to(draft.payload_mut());
    seal(draft, widths.wide_leaf(), bytes)
}

/// A code of at most `limit` bits, and how many keys each of its segments has.
fn fit_code(keys: &Keys, wanted: u32, limit: u64) -> Result<(Vec<usize>, Vec<Field>)> {
    let mut survey = Survey::new(keys, wanted)?;
    let (mut choices, mut thrift) = (survey.segments()?, Thrift::None);
    loop {
        let code = codebook::write(keys, &choices, thrift)?;
        if total_width(&code) <= limit {
            return Ok((try_collect(choices.iter().map(|choice| choice.keys))?, code));
        }
        // With no stem and no reach, a code takes a few bytes.
        thrift = match thrift {
            Thrift::None => Thrift::Alphabets,
            Thrift::Alphabets => {
                choices = try_collect([survey.whole()?])?;
                Thrift::Length(choices[0].depth.min(MAX_REACH))
            }
            Thrift::Length(most) => Thrift::Length(most * 3 / 4),
        };
    }
}

/// The tables that a reader makes of `fields`, so that keys and bounds cannot be recoded differently.
fn parsed(fields: &[Field]) -> Result<Code> {
    let len = total_width(fields);
    let mut stream = Backwards::with_room(len)?;
    stream.prepend(Field::new(0, (len.wrapping_neg() % 8) as u32));
    fields.iter().rev().for_each(|&field| stream.prepend(field));
    let mut bytes = zeroed(len.div_ceil(8))?;
    stream.copy_to(&mut bytes);
    Code::read(&mut FieldReader::new(Bits(&bytes)))
}
