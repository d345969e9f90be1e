//! The demo's second comparison: the same empty scans with no filter, a prefix filter and a range filter.
//!
//! A prefix filter is only as good as its rule, so it gets the length that serves these very scans
//! best. A real store has to choose before it has seen them.

use anyhow::{Result, ensure};
use sstfilter::Kind;

use super::report::ScanTrial;
use crate::common::escape::excerpt;
use crate::common::progress::Progress;
use crate::minikv::store::span::ALL;
use crate::minikv::store::{Prefix, RangeSizing, Settings, Sizing, Span, Store, Tree};

/// The size of both filters, for each key or prefix that they hold.
const BITS_PER_KEY: f64 = 13.0;
/// How many stored keys each row must find by a scan.
const PRESENT_SCANS: usize = 1_000;

/// The `loaded` settings with no filter, with a prefix filter under `rule`, and with a trie range filter.
pub fn choices(loaded: Settings, rule: Prefix) -> [(&'static str, Settings); 3] {
    let none = Settings {
        kind: None,
        ..loaded
    };
    let prefix = Settings {
        kind: Some(Kind::Ribbon),
        sizing: Sizing::BitsPerKey(BITS_PER_KEY),
        prefix: Some(rule),
        ..none
    };
    let range = Settings {
        range: Some(RangeSizing::Trie(BITS_PER_KEY)),
        ..none
    };
    [("none", none), ("prefix", prefix), ("range", range)]
}

/// Rewrites the store with each filter, and scans the `empty` spans. `stored` is in random order.
/// Returns the prefix filter's prefix length, and a row for each filter.
pub fn compare(
    store: &mut Store,
    empty: &[Span],
    stored: &[Vec<u8>],
) -> Result<(u32, Vec<ScanTrial>)> {
    let prefix_len = best_prefix_len(store.tree(), empty)?;
    let mut rows = Vec::new();
    for (filter, settings) in choices(store.settings(), Prefix::Fixed(prefix_len)) {
        let _progress = Progress::spinner(&format!("scanning, filter {filter}"));
        store.configure(settings)?;
        let tree = store.tree();
        let check = |span: &Span, expected: Option<&Vec<u8>>| {
            let first = tree.scan(span).next().transpose()?;
            ensure!(
                first.as_ref().map(|(key, _)| key) == expected,
                "{filter}: the scan from {} gave a wrong answer; this is a bug",
                excerpt(&span.low)
            );
            Ok(())
        };
        for key in stored.iter().take(PRESENT_SCANS) {
            check(&Span::prefix(key), Some(key))?;
        }
        let before = tree.block_reads.get();
        empty.iter().try_for_each(|span| check(span, None))?;
        rows.push(ScanTrial::new(filter, tree, before));
    }
    Ok((prefix_len, rows))
}

/// Finds the prefix length with which a perfect prefix filter would skip the most tables. Ties go to the
/// shortest, which takes the least memory.
///
/// A length skips a table if it is at most that of the scan's shared prefix, and no key of the table
/// matches that many bytes of the prefix.
fn best_prefix_len(tree: &Tree, spans: &[Span]) -> Result<u32> {
    let longest = spans.iter().map(|span| span.shared_prefix().len()).max();
    let mut skips = vec![0u64; longest.unwrap_or(0) + 1];
    for table in tree.tables() {
        let keys = table.scan(&ALL).map(|entry| entry.map(|(key, _)| key));
        let keys: Vec<_> = keys.collect::<Result<_, _>>()?;
        let (first, last) = (table.first_key(), table.last_key());
        for span in spans.iter().filter(|span| span.overlaps(first, last)) {
            let prefix = span.shared_prefix();
            let after = keys.partition_point(|key| key.as_slice() < prefix);
            let shared = |key: &Vec<u8>| key.iter().zip(prefix).take_while(|(a, b)| a == b).count();
            let neighbours = keys[after.saturating_sub(1)..].iter().take(2);
            let held = neighbours.map(shared).max().unwrap_or(0);
            skips[held + 1..=prefix.len()]
                .iter_mut()
                .for_each(|count| *count += 1);
        }
    }
    let best = (1..skips.len()).rev().max_by_key(|&len| skips[len]);
    Ok(best.unwrap_or(1) as u32)
}
