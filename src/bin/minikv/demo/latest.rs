//! The demo's third comparison: scans for a user's latest events, with no filter and with each filter
//! that can help.
//!
//! Events arrive in time order, so the newest tables hold the latest ones. Older tables hold the same
//! users, so a filter of prefixes cannot rule them out. Their keys end just before the scan starts, so a
//! trie range filter often cannot either.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, ensure};
use serde::Serialize;

use super::report::ScanTrial;
use super::scans::choices;
use super::workload::random;
use crate::common::escape::excerpt;
use crate::common::progress::Progress;
use crate::minikv::flags::DEFAULT_RANGE_RATE;
use crate::minikv::store::table::ScanPlan;
use crate::minikv::store::{Prefix, RangeSizing, Settings, Span};

/// More would only make the demo slower.
const MAX_EVENTS: u64 = 100_000;
const MAX_SCANS: u64 = 10_000;
const EVENTS_PER_USER: u64 = 20;
/// A scan covers the last of this many equal windows of time.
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
    /// The first row has no filter.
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

    let rule = Prefix::Separator { byte: b':', nth: 2 };
    let per_prefix = Settings {
        kind: None,
        prefix: Some(rule),
        range: Some(RangeSizing::PerPrefix {
            rate: DEFAULT_RANGE_RATE,
            bound_bits: Some(BOUND_BITS),
        }),
        ..store.settings()
    };
    let (others, mut rows) = (choices(store.settings(), rule), Vec::new());
    for (filter, settings) in others.into_iter().chain([("prefix-range", per_prefix)]) {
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
            .filter(|table| table.plan_scan(span) == ScanPlan::Read)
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
