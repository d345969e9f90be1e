//! Counting every key's symbols, and writing the code that suits them.

use alloc::vec::Vec;
use core::ops::Range;

use super::keys::{Keys, Part};
use super::survey::{Choice, NEAR};
use super::table::Table;
use crate::cpu::{reserve_growing, try_collect, with_capacity};
use crate::error::Result;
use crate::range::bits::{Field, pack, total_width};
use crate::range::layout::{
    MAX_CODEWORD_BITS, MAX_KEY_BYTES, MAX_REACH, REACH_BITS, SEGMENT_COUNT_BITS, STRING_LEN_BITS,
    SYMBOLS, even_code,
};

/// The weight of a symbol that the trie is likely to keep. Any other weighs 1.
const NEAR_WEIGHT: u64 = 16;

/// How many of a segment's deepest partings may lie out of reach, if it has keys to spare.
const OUTLIERS: usize = 3;

/// What a code gives up to be short.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Thrift {
    None,
    /// Its alphabets are those that are quickest to store, however they suit the keys.
    Alphabets,
    /// Also, its stems and its reaches are at most so long.
    Length(usize),
}

/// The fields that [`Code::read`](crate::range::code::Code::read) reads.
pub(super) fn write(keys: &Keys, choices: &[Choice], thrift: Thrift) -> Result<Vec<Field>> {
    let mut fields = try_collect([Field::new(choices.len() as u64 - 1, SEGMENT_COUNT_BITS)])?;
    let parts = keys.parts(choices.iter().map(|choice| choice.keys));
    for (number, (part, choice)) in parts.zip(choices).enumerate() {
        let part = part?;
        let start_len = if number == 0 { 0 } else { part.shared + 1 };
        write_string(&part.first[..start_len], &mut fields)?;
        write_segment(&part, choice, thrift, &mut fields)?;
    }
    Ok(fields)
}

fn write_segment(
    part: &Part<'_>,
    choice: &Choice,
    thrift: Thrift,
    fields: &mut Vec<Field>,
) -> Result<()> {
    let most = match thrift {
        Thrift::None | Thrift::Alphabets => usize::MAX,
        Thrift::Length(most) => most,
    };
    let (stem, deepest) = part.partings::<{ OUTLIERS + 1 }>();
    // A family that is too small for the sample to meet must be told apart too.
    let depth = choice
        .depth
        .max(deepest[OUTLIERS.min(choice.keys >> 10)] + 2);
    let stem = stem.min(most);
    // A key that was cut to the limit does not end there, so its end must be out of reach.
    let reach = (depth.saturating_sub(stem).clamp(1, MAX_REACH))
        .min(most)
        .min(MAX_KEY_BYTES - stem);
    let mut weights = Table::new(choice.context, stem, reach)?;
    let (mut key, mut others) = (part.first_after(stem), part.others.clone());
    loop {
        let next = others.next();
        let parting = key.shared.max(next.map_or(0, |next| next.shared));
        let near = parting + NEAR - stem;
        weights.visit_backwards(key, |place, weight| {
            *weight += if place <= near { NEAR_WEIGHT } else { 1 };
        });
        let Some(next) = next else { break };
        key = next;
    }
    write_string(&part.first[..stem], fields)?;
    reserve_growing(fields, 2)?;
    fields.push(Field::new(choice.context as u64, 1));
    fields.push(Field::new(reach as u64, REACH_BITS));
    for weights in weights.rows() {
        let mut alphabet = cheapest_alphabet(weights, thrift)?;
        pack(&mut alphabet);
        reserve_growing(fields, alphabet.len())?;
        fields.extend(alphabet);
    }
    Ok(())
}

fn write_string(string: &[u8], fields: &mut Vec<Field>) -> Result<()> {
    reserve_growing(fields, 1 + string.len())?;
    fields.push(Field::new(string.len() as u64, STRING_LEN_BITS));
    fields.extend(string.iter().map(|&byte| Field::new(byte.into(), u8::BITS)));
    Ok(())
}

/// The alphabet that takes the fewest bits, its own and the keys' together. An even code over all
/// symbols from the first to the last is nearly free to store, and so suits random bytes.
fn cheapest_alphabet(weights: &[u64], thrift: Thrift) -> Result<Vec<Field>> {
    let used = try_collect((0..SYMBOLS).filter(|&symbol| weights[symbol] > 0))?;
    let (Some(&first), Some(&last)) = (used.first(), used.last()) else {
        return runs(&[], 0);
    };
    let span = try_collect(first..last + 1)?;
    let candidates = [
        even(&used, weights)?,
        even(&span, weights)?,
        fitted(&used, weights)?,
    ];
    let cheapest = candidates.into_iter().min_by_key(|(fields, coded)| {
        NEAR_WEIGHT * total_width(fields) + if thrift == Thrift::None { *coded } else { 0 }
    });
    Ok(cheapest.unwrap_or_default().0)
}

/// The fields that list `symbols`, with room for `more`.
fn runs(symbols: &[usize], more: usize) -> Result<Vec<Field>> {
    let runs = symbols.chunk_by(|a, b| a + 1 == *b);
    let count = runs.clone().count();
    let mut fields = with_capacity(1 + 2 * count + more)?;
    fields.push(Field::gamma(count));
    let mut end = 0;
    for run in runs {
        fields.extend([Field::gamma(run[0] - end), Field::gamma(run.len() - 1)]);
        end = run[0] + run.len();
    }
    Ok(fields)
}

/// The fields of an even code, and the weighed length of the keys' symbols under it.
fn even(symbols: &[usize], weights: &[u64]) -> Result<(Vec<Field>, u64)> {
    let (len, short) = even_code(symbols.len());
    let sum = |symbols: &[usize]| symbols.iter().map(|&symbol| weights[symbol]).sum::<u64>();
    let mut fields = runs(symbols, 1)?;
    fields.push(Field::bit(false));
    let coded = u64::from(len) * sum(symbols) - sum(&symbols[..short]);
    Ok((fields, coded))
}

/// The same for a tree that halves the weight at each node, as nearly as its depth allows.
fn fitted(symbols: &[usize], weights: &[u64]) -> Result<(Vec<Field>, u64)> {
    let mut before = with_capacity(1 + symbols.len())?;
    before.push(0);
    for &symbol in symbols {
        before.push(before[before.len() - 1] + weights[symbol]);
    }
    // A flag, and a bit for each node of the tree.
    let (mut fields, mut coded) = (runs(symbols, 2 * symbols.len())?, 0);
    fields.push(Field::bit(true));
    let mut waiting = with_capacity(1 + MAX_CODEWORD_BITS as usize)?;
    waiting.push((0..symbols.len(), 0));
    while let Some((Range { start, end }, depth)) = waiting.pop() {
        fields.push(Field::bit(end - start > 1));
        if end - start == 1 {
            coded += u64::from(depth) * weights[symbols[start]];
            continue;
        }
        let most = 1 << (MAX_CODEWORD_BITS - depth - 1);
        let cuts = (start + 1).max(end.saturating_sub(most))..end.min(start + most + 1);
        let cut = cuts.min_by_key(|&cut| (2 * before[cut]).abs_diff(before[start] + before[end]));
        let cut = cut.unwrap_or(start + 1);
        waiting.extend([(cut..end, depth + 1), (start..cut, depth + 1)]);
    }
    Ok((fields, coded))
}
