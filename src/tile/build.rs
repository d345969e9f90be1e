//! Building a Tile filter: the lines, and then the tail from the keys that they bumped.

use alloc::vec::Vec;
use core::ops::Range;

use super::elimination::{BATCH_LINES, MOST_KEYS, Systems, Workspace};
use super::layout::{FOOTER_BYTES, Grid, Tile, TileEquation, TileLine};
use super::sizing::Packing;
use crate::cpu::{Isa, LINE_BYTES, shrink, with_capacity, with_isa, zeroed};
use crate::error::Result;
use crate::format::{Fields, UnsealedBlock};
use crate::hash::{GOLDEN, sort_distinct};
use crate::kind::BlockKind;
use crate::point_filter::BuildInput;
use crate::ribbon::Solved;
use crate::sizing::check_keys;

pub(super) fn build(packing: Packing, input: BuildInput<'_>) -> Result<(UnsealedBlock, Fields)> {
    let (cpu, trailer_len) = (input.cpu, input.trailer_len);
    let mut mixed = sort_distinct(input.hashes.chunks(), GOLDEN)?;
    drop(input);
    let keys = mixed.len() as u64;
    check_keys(keys)?;
    if keys == 0 {
        return Ok((
            UnsealedBlock::with_trailer(0, trailer_len)?,
            Fields::new(BlockKind::Tile, 1, 0, 0),
        ));
    }

    let mut division = packing.divide(keys);
    let mut lines = zeroed::<u8>(u64::from(division.lines) * LINE_BYTES as u64)?;
    if let Some(grid) = division.grid {
        let mut bumped = with_capacity(division.lines as usize)?;
        let mut workspace = Workspace::new()?;
        with_isa!(cpu, isa => isa.run(#[inline(always)] || fill(grid, &mut workspace, lines.as_chunks_mut().0, &mixed, &mut bumped)));
        let count = bumped.iter().map(Range::len).sum();
        if count > division.most_bumped(keys) {
            (division, lines) = (packing.without_lines(keys), Vec::new());
        } else {
            let mut end = 0;
            for run in bumped {
                mixed.copy_within(run.clone(), end);
                end += run.len();
            }
            mixed.truncate(count);
            shrink(&mut mixed)?;
        }
    }
    // The tail takes the mixed hashes and mixes them again, because bumped keys have similar bump
    // scores.
    let tail = Solved::new(mixed, division.tail, cpu)?;

    let len = lines.len() as u64 + tail.payload_len() + FOOTER_BYTES as u64;
    let mut unsealed = UnsealedBlock::with_trailer(len, trailer_len)?;
    let (head, rest) = unsealed.payload_mut().split_at_mut(lines.len());
    let (middle, footer) = rest.split_at_mut(rest.len() - FOOTER_BYTES);
    head.copy_from_slice(&lines);
    tail.write(middle, cpu);
    footer.copy_from_slice(&Tile::footer(division.lines, tail.k()));
    let k = division.grid.map_or(tail.k(), |grid| grid.columns);
    Ok((unsealed, Fields::new(BlockKind::Tile, k, 8 * len, keys)))
}

/// Solves each line for its part of the sorted `mixed` hashes, and lists the index range of the
/// hashes that it bumped.
#[inline(always)]
fn fill(
    grid: Grid,
    workspace: &mut Workspace,
    lines: &mut [TileLine],
    mixed: &[u64],
    bumped: &mut Vec<Range<usize>>,
) {
    let count = lines.len() as u32;
    let equation = |mixed: u64| TileEquation::of_mixed(mixed, count);
    let mut systems = Systems::new(grid, workspace);
    let mut done = 0;
    for (group, first) in lines
        .chunks_mut(BATCH_LINES)
        .zip((0..).step_by(BATCH_LINES))
    {
        let mut starts = [done; BATCH_LINES + 1];
        for i in 0..group.len() {
            let rest = &mixed[done..];
            match rest.first_chunk() {
                Some(keys) => systems.set(i, keys, count),
                None => {
                    let mut keys = [0; MOST_KEYS];
                    keys[..rest.len()].copy_from_slice(rest);
                    systems.set(i, &keys, count);
                }
            }
            done += leading(rest, |&mixed| equation(mixed).line == first + i);
            starts[i + 1] = done;
        }
        systems.solve();
        for (i, line) in group.iter_mut().enumerate() {
            let keys = &mixed[starts[i]..starts[i + 1]];
            let fitting = systems.fitting(i).min(keys.len());
            let most = keys
                .get(fitting)
                .map_or(u64::MAX, |&misfit| equation(misfit).bump_score);
            let threshold;
            (*line, threshold) = grid.line(|column| systems.column(i, column), most);
            let past_threshold = keys[..fitting]
                .iter()
                .rev()
                .take_while(|&&mixed| equation(mixed).bump_score >= threshold);
            let first_bumped = starts[i] + fitting - past_threshold.count();
            bumped.push(first_bumped..starts[i + 1]);
        }
    }
}

/// The number of leading `values` that satisfy `test`. It is fastest when that is below 128.
#[inline(always)]
fn leading(values: &[u64], test: impl Fn(&u64) -> bool) -> usize {
    match values.first_chunk::<128>() {
        Some(near) if !test(&near[127]) => near.partition_point(test),
        _ => values.partition_point(test),
    }
}
