//! Counting every key's symbols, and writing the code that suits them.

use alloc::vec::Vec;
use core::ops::Range;

use super::keys::{SegmentKeys, SortedKeys};
use super::survey::{NEAR_SYMBOLS, SegmentPlan};
use super::table::SymbolTable;
use crate::cpu::{reserve_growing, try_collect, with_capacity};
use crate::error::Result;
use crate::range::bits::{Field, pack, total_width};
use crate::range::layout::{
    MAX_CODEWORD_BITS, MAX_KEY_BYTES, MAX_REACH, REACH_BITS, SEGMENT_COUNT_BITS, STRING_LEN_BITS,
    SYMBOLS, even_code,
};

/// The weight of a symbol that the trie is likely to store. Any other symbol has weight 1.
const NEAR_WEIGHT: u64 = 16;

/// In a large segment, this many of the longest LCPs between neighbouring keys may end beyond the reach.
const OUTLIERS: usize = 3;

/// How far the code is pruned to keep it within its share of the block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CodePruning {
    None,
    /// The alphabets are those that take the fewest bits to store, however badly they suit the keys.
    Alphabets,
    /// As for `Alphabets`, and each common prefix and each reach is also limited to this length.
    Length(usize),
}

/// The fields that [`Code::read`](crate::range::code::Code::read) reads.
pub(super) fn write(
    keys: &SortedKeys,
    plans: &[SegmentPlan],
    pruning: CodePruning,
) -> Result<Vec<Field>> {
    let mut fields = try_collect([Field::new(plans.len() as u64 - 1, SEGMENT_COUNT_BITS)])?;
    let parts = keys.parts(plans.iter().map(|plan| plan.keys));
    for (number, (part, plan)) in parts.zip(plans).enumerate() {
        let part = part?;
        let start_len = if number == 0 { 0 } else { part.shared + 1 };
        write_string(&part.first[..start_len], &mut fields)?;
        write_segment(&part, plan, pruning, &mut fields)?;
    }
    Ok(fields)
}

fn write_segment(
    part: &SegmentKeys<'_>,
    plan: &SegmentPlan,
    pruning: CodePruning,
    fields: &mut Vec<Field>,
) -> Result<()> {
    let max = match pruning {
        CodePruning::None | CodePruning::Alphabets => usize::MAX,
        CodePruning::Length(max) => max,
    };
    let (common_len, deepest) = part.lcp_extremes::<{ OUTLIERS + 1 }>();
    // The reach must also separate the keys of a family that is too small to appear in the sample.
    let depth = plan.depth.max(deepest[OUTLIERS.min(plan.keys >> 10)] + 2);
    let common_len = common_len.min(max);
    // A truncated key does not really end at the limit, so that end must be beyond the reach.
    let reach = (depth.saturating_sub(common_len).clamp(1, MAX_REACH))
        .min(max)
        .min(MAX_KEY_BYTES - common_len);
    let mut weights = SymbolTable::new(plan.context, common_len, reach)?;
    let (mut key, mut others) = (part.first_after(common_len), part.others.clone());
    loop {
        let next = others.next();
        let lcp = key.shared.max(next.map_or(0, |next| next.shared));
        let near = lcp + NEAR_SYMBOLS - common_len;
        weights.visit_backwards(key, |position, weight| {
            *weight += if position <= near { NEAR_WEIGHT } else { 1 };
        });
        let Some(next) = next else { break };
        key = next;
    }
    write_string(&part.first[..common_len], fields)?;
    reserve_growing(fields, 2)?;
    fields.push(Field::new(plan.context as u64, 1));
    fields.push(Field::new(reach as u64, REACH_BITS));
    for weights in weights.rows() {
        let mut alphabet = cheapest_alphabet(weights, pruning)?;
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

/// The alphabet that minimises its own stored size plus the coded size of the keys. An even code over all
/// symbols from the first to the last is nearly free to store, so it suits random bytes.
fn cheapest_alphabet(weights: &[u64], pruning: CodePruning) -> Result<Vec<Field>> {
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
        NEAR_WEIGHT * total_width(fields)
            + if pruning == CodePruning::None {
                *coded
            } else {
                0
            }
    });
    Ok(cheapest.unwrap_or_default().0)
}

/// The fields that list `symbols` as runs, with capacity for `more` fields.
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

/// The fields of an even code, and the weighted length of the keys' symbols under it.
fn even(symbols: &[usize], weights: &[u64]) -> Result<(Vec<Field>, u64)> {
    let (len, short) = even_code(symbols.len());
    let sum = |symbols: &[usize]| symbols.iter().map(|&symbol| weights[symbol]).sum::<u64>();
    let mut fields = runs(symbols, 1)?;
    fields.push(Field::bit(false));
    let coded = u64::from(len) * sum(symbols) - sum(&symbols[..short]);
    Ok((fields, coded))
}

/// Like [`even`], for a tree that splits the weight at each node as evenly as the limit on its depth allows.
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
        let max = 1 << (MAX_CODEWORD_BITS - depth - 1);
        let splits = (start + 1).max(end.saturating_sub(max))..end.min(start + max + 1);
        let split =
            splits.min_by_key(|&split| (2 * before[split]).abs_diff(before[start] + before[end]));
        let split = split.unwrap_or(start + 1);
        waiting.extend([(split..end, depth + 1), (start..split, depth + 1)]);
    }
    Ok((fields, coded))
}
