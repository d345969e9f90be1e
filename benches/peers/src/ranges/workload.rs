//! A table's sorted keys, with ranges that hold none of them and ranges that hold some.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};

use super::packed::Packed;
use super::shapes::{Dictionary, Shape, Source};

/// A range is drawn for each key, up to this many. Those that hold a key, or lie outside the table's bounds, are
/// dropped.
const DRAWS: usize = 200_000;

/// The lowest and the highest string of a range.
pub type Bounds<'a> = [&'a [u8]; 2];

pub struct Workload {
    pub shape: Shape,
    /// Sorted and distinct.
    pub keys: Packed,
    /// The two bounds of each empty range.
    bounds: Packed,
    /// The index of the key after each empty range.
    next_keys: Vec<usize>,
}

impl Workload {
    pub fn new(shape: Shape, count: usize, dictionary: &Dictionary) -> Result<Self> {
        let mut source = Source::new(shape, count, dictionary);
        let mut keys = Vec::new();
        while keys.len() < count {
            let missing = count - keys.len();
            keys.extend((0..missing).map_while(|_| source.key(shape)));
            ensure!(keys.len() == count, "the word list has under {count} words");
            keys.sort();
            keys.dedup();
        }
        let keys: Packed = keys.iter().collect();

        let mut rng = fastrand::Rng::with_seed(0);
        let (ranges, next_keys): (Vec<_>, Vec<_>) = (0..count.min(DRAWS))
            .map_while(|_| source.range(shape, keys.get(rng.usize(..count))))
            .filter_map(|range| {
                let next = keys.count_before(&range[0]);
                let is_in_a_gap = (1..count).contains(&next) && keys.get(next) > &range[1][..];
                is_in_a_gap.then_some((range, next))
            })
            .unzip();
        ensure!(!ranges.is_empty(), "{shape} has no empty range");
        let bounds = ranges.iter().flatten().collect();
        Ok(Self {
            shape,
            keys,
            bounds,
            next_keys,
        })
    }

    /// Ranges that lie between two neighbouring keys, in random order.
    pub fn empty_ranges(&self) -> impl Iterator<Item = Bounds<'_>> {
        self.bounds.pairs()
    }

    /// Ranges that hold a key, of four sorts in rotation: an empty range extended up to the next key, one
    /// extended down to the previous key, a single key, and one extended over up to a thousand keys so that
    /// neither bound is a key.
    pub fn occupied_ranges(&self) -> impl Iterator<Item = Bounds<'_>> {
        let key = |index| self.keys.get(index);
        let gaps = || self.next_keys.iter().copied().zip(self.empty_ranges());
        let by_next_key: BTreeMap<_, _> = gaps().collect();
        gaps()
            .enumerate()
            .map(move |(turn, (next, [low, high]))| match turn % 4 {
                0 => [low, key(next)],
                1 => [key(next - 1), high],
                2 => [key(next); 2],
                _ => match by_next_key.range(next + (1 << (turn % 11))..).next() {
                    Some((_, &[_, later])) => [low, later],
                    None => [low, key(self.keys.len() - 1)],
                },
            })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn empty_ranges_lie_between_two_keys_and_the_others_hold_one() -> Result<()> {
        let dictionary = Dictionary((0..3000).map(|number| format!("w{number}\n")).collect());
        for shape in Shape::all() {
            let workload = Workload::new(shape, 1000, &dictionary)?;
            let keys: BTreeSet<_> = workload.keys.iter().collect();
            assert!(keys.len() == 1000 && keys.iter().copied().eq(workload.keys.iter()));
            let holds = |[low, high]: Bounds| keys.range::<&[u8], _>(low..=high).next().is_some();
            let is_inside =
                |[low, high]: Bounds| keys.first() < Some(&low) && Some(&high) < keys.last();
            assert!(
                workload
                    .empty_ranges()
                    .all(|range| is_inside(range) && !holds(range)),
                "{shape}"
            );
            assert!(workload.occupied_ranges().all(holds), "{shape}");
        }
        Ok(())
    }
}
