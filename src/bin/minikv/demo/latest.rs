//! The demo's third table: scans for a user's latest events, with no filter and with each that can serve them.
//!
//! Events arrive in time order, so the newest tables hold the latest ones. Older tables hold the same
//! users, which defeats a filter of prefixes. Their keys end just before the scan starts, which
//! often defeats a trie.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, ensure};
use serde::Serialize;
use sstfilter::Kind;

use super::report::ScanTrial;
use super::scans::BITS_PER_KEY;
use super::workload::random;
use crate::common::escape::excerpt;
use crate::common::progress::Progress;
use crate::flags::DEFAULT_RANGE_RATE;
use crate::store::table::Visit;
use crate::store::{Prefix, RangeSizing, Settings, Sizing, Span};

/// More would only make the demo slower.
const MAX_EVENTS: u64 = 100_000;
const MAX_SCANS: u64 = 10_000;
const EVENTS_PER_USER: u64 = 20;
/// A scan asks for this last part of the time.
pub const WINDOWS_IN_ALL: u64 = 100;
/// Times are in milliseconds since 1970, with an event every tenth of a second.
const FIRST_TIME: u64 = 1_790_000_000_000;
const TIME_PER_EVENT: u64 = 100;
/// Enough to tell a window's start from nearly every user's last event.
const BOUND_BITS: u8 = 8;

#[derive(Serialize)]
pub struct Latest {
    pub events: u64,
    pub users: u64,
    pub scans: u64,
    /// The reads in tables that do hold one of the scanned events. No filter can avoid those.
    pub needed_reads: u64,
    /// Starts with the scans without filters.
    pub rows: Vec<ScanTrial>,
    /// Every read in this store, those of compactions too.
    #[serde(skip)]
    pub all_reads: u64,
}

/// Stores up to `events` events in `folder`, and makes up to `scans` scans with each filter.
pub fn compare(folder: &Path, events: u64, scans: u64) -> Result<Latest> {
    let (events, scans) = (events.min(MAX_EVENTS), scans.min(MAX_SCANS));
    let users = events.div_ceil(EVENTS_PER_USER);
    let prefix = |draw: u64| {
        format!(
            "user:{:010}:",
            random(random(draw) % users) % 10_000_000_000
        )
    };
    let key = |draw: u64, event: u64| {
        format!("{}{}", prefix(draw), FIRST_TIME + event * TIME_PER_EVENT).into_bytes()
    };
    let keys: Vec<_> = (0..events).map(|event| key(event, event)).collect();
    let (since, until) = (events - events / WINDOWS_IN_ALL, events);
    let spans: Vec<_> = (0..scans)
        .map(|scan| Span::new(key(!scan, since), Some(key(!scan, until))))
        .collect();
    let mut store = super::load(folder, &keys)?;
    let keys = BTreeSet::from_iter(keys);

    let none = Settings {
        kind: None,
        prefix: Some(Prefix::Separator { byte: b':', nth: 2 }),
        ..store.settings()
    };
    let with_range = |range| Settings {
        range: Some(range),
        ..none
    };
    let prefixes = Settings {
        kind: Some(Kind::Ribbon),
        sizing: Sizing::BitsPerKey(BITS_PER_KEY),
        ..none
    };
    let per_prefix = RangeSizing::PerPrefix {
        rate: DEFAULT_RANGE_RATE,
        bound_bits: Some(BOUND_BITS),
    };
    let mut rows = Vec::new();
    for (filter, settings) in [
        ("none", none),
        ("prefix", prefixes),
        ("range", with_range(RangeSizing::Trie(BITS_PER_KEY))),
        ("prefix-range", with_range(per_prefix)),
    ] {
        let _progress = Progress::spinner(&format!("scanning events, filter {filter}"));
        store.configure(settings)?;
        let (tree, before) = (store.tree(), store.tree().block_reads.get());
        for span in &spans {
            let found = tree.scan(span).map(|pair| pair.map(|(key, _)| key));
            let expected = keys
                .range(span.low.clone()..)
                .take_while(|key| span.contains(key));
            ensure!(
                found.collect::<Result<Vec<_>, _>>()?.iter().eq(expected),
                "{filter}: the scan from {} gave a wrong answer; this is a bug",
                excerpt(&span.low)
            );
        }
        rows.push(ScanTrial::new(filter, tree, before));
    }

    let (tree, mut needed_reads) = (store.tree(), 0);
    for span in &spans {
        for table in tree
            .tables()
            .filter(|table| table.plan_scan(span) == Visit::Read)
        {
            let before = tree.block_reads.get();
            if table.scan(span).count() > 0 {
                needed_reads += tree.block_reads.get() - before;
            }
        }
    }
    Ok(Latest {
        events,
        users,
        scans,
        needed_reads,
        rows,
        all_reads: tree.block_reads.get(),
    })
}
