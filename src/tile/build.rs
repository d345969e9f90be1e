//! Building a Tile filter: the lines, and then the tail from the keys that they bumped.

use alloc::vec::Vec;
use core::ops::Range;

use super::elimination::{ABREAST, MOST_KEYS, Systems, Workspace};
use super::layout::{FOOTER_BYTES, Grid, Spot, Tile, TileLine};
use super::sizing::Packing;
use crate::cpu::{Isa, LINE_BYTES, shrink, with_capacity, with_isa, zeroed};
use crate::design::Order;
use crate::error::Result;
use crate::format::{Draft, Fields};
use crate::hash::{GOLDEN, sort_distinct};
use crate::kind::BlockKind;
use crate::ribbon::Solved;
use crate::sizing::check_keys;

pub(super) fn build(packing: Packing, order: Order<'_>) -> Result<(Draft, Fields)> {
    let Order {
        cpu, trailer_len, ..
    } = order;
    let mut mixed = sort_distinct(order.hashes.chunks(), GOLDEN)?;
    drop(order);
    let keys = mixed.len() as u64;
    check_keys(keys)?;
    if keys == 0 {
        return Ok((
            Draft::with_trailer(0, trailer_len)?,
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
    // The tail's hashes are the mixed ones, which it mixes again: bumped keys have like ranks.
    let tail = Solved::new(mixed, division.tail, cpu)?;

    let len = lines.len() as u64 + tail.payload_len() + FOOTER_BYTES as u64;
    let mut draft = Draft::with_trailer(len, trailer_len)?;
    let (head, rest) = draft.payload_mut().split_at_mut(lines.len());
    let (middle, footer) = rest.split_at_mut(rest.len() - FOOTER_BYTES);
    head.copy_from_slice(&lines);
    tail.write(middle, cpu);
    footer.copy_from_slice(&Tile::footer(division.lines, tail.k()));
    let k = division.grid.map_or(tail.k(), |grid| grid.columns);
    Ok((draft, Fields::new(BlockKind::Tile, k, 8 * len, keys)))
}

/// Solves each line for its share of the sorted `mixed` hashes, and lists where those lie that it bumped.
#[inline(always)]
fn fill(
    grid: Grid,
    workspace: &mut Workspace,
    lines: &mut [TileLine],
    mixed: &[u64],
    bumped: &mut Vec<Range<usize>>,
) {
    let count = lines.len() as u32;
    let spot = |mixed: u64| Spot::of_mixed(mixed, count);
    let mut systems = Systems::new(grid, workspace);
    let mut done = 0;
    for (group, first) in lines.chunks_mut(ABREAST).zip((0..).step_by(ABREAST)) {
        let mut starts = [done; ABREAST + 1];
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
            done += leading(rest, |&mixed| spot(mixed).line == first + i);
            starts[i + 1] = done;
        }
        systems.solve();
        for (i, line) in group.iter_mut().enumerate() {
            let keys = &mixed[starts[i]..starts[i + 1]];
            let fitting = systems.fitting(i).min(keys.len());
            let most = keys
                .get(fitting)
                .map_or(u64::MAX, |&misfit| spot(misfit).rank);
            let limit;
            (*line, limit) = grid.line(|column| systems.column(i, column), most);
            let past_limit = keys[..fitting]
                .iter()
                .rev()
                .take_while(|&&mixed| spot(mixed).rank >= limit);
            let first_bumped = starts[i] + fitting - past_limit.count();
            bumped.push(first_bumped..starts[i + 1]);
        }
    }
}

/// How many of `values` come before the first that fails `test`. It is quickest for under 128.
#[inline(always)]
fn leading(values: &[u64], test: impl Fn(&u64) -> bool) -> usize {
    match values.first_chunk::<128>() {
        Some(near) if !test(&near[127]) => near.partition_point(test),
        _ => values.partition_point(test),
    }
}
