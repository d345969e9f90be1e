//! Generates the scans that applications make of an LSM store, and the tables that those scans reach.
//!
//! Keys arrive in time order and are split into four tables by age, as in an LSM tree. Every scan is for a
//! user, row or folder that exists in the store. A table's filter is probed only with the scans that lie
//! between its first and last keys and find nothing in it.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use fastrand::Rng;
use sstfilter::{KeyHash, PrefixRule};

use crate::ranges::packed::Packed;
use crate::ranges::workload::Bounds;

const EVENTS: usize = 400_000;
const USERS: usize = 40_000;
const SCANS: usize = 20_000;
/// User number n is this power of n times as busy as the first.
const ACTIVITY_EXPONENT: f64 = -0.8;
/// Where each table ends, in percent of the keys, oldest first.
const TABLE_ENDS: [usize; 4] = [80, 96, 99, 100];
/// Times are in milliseconds since 1970. This one is in September 2026.
const FIRST_TIME: u64 = 1_790_000_000_000;
const TIME_PER_EVENT: u64 = 200;
const WINDOW: u64 = 5 * 60_000;
/// A table of paths holds one in this many of all files.
const TABLES_OF_PATHS: u64 = 30;

/// An inclusive lower bound and an exclusive upper bound.
type Scan = [Vec<u8>; 2];

pub struct Workload {
    pub name: String,
    pub rule: PrefixRule,
    /// The bound bits that suit these scans.
    pub bound_bits: u32,
    pub tables: Vec<Table>,
}

pub struct Table {
    /// Sorted and distinct.
    pub keys: Packed,
    /// The two bounds of each empty scan.
    bounds: Packed,
}

impl Table {
    fn new<'a>(keys: impl IntoIterator<Item = &'a [u8]>, scans: &[Scan]) -> Self {
        let keys: Packed = BTreeSet::from_iter(keys).into_iter().collect();
        let is_in_a_gap = |[low, high]: &&Scan| {
            let next = keys.count_before(low);
            (1..keys.len()).contains(&next) && keys.get(next) >= &high[..]
        };
        let bounds = scans.iter().filter(is_in_a_gap).flatten().collect();
        Self { keys, bounds }
    }

    pub fn empty_scans(&self) -> impl Iterator<Item = Bounds<'_>> {
        self.bounds.pairs()
    }
}

fn tables_by_age(keys: &[Vec<u8>], scans: &[Scan]) -> Vec<Table> {
    let mut start = 0;
    let table = |percent: usize| {
        let end = keys.len() * percent / 100;
        let part = &keys[std::mem::replace(&mut start, end)..end];
        Table::new(part.iter().map(Vec::as_slice), scans)
    };
    TABLE_ENDS.map(table).into()
}

/// The first string past all that start with `prefix`, which ends with a separator.
fn past(prefix: &[u8]) -> Vec<u8> {
    let mut past = prefix.to_vec();
    past.last_mut().into_iter().for_each(|byte| *byte += 1);
    past
}

type Encoding = fn(u64) -> Vec<u8>;

const BINARY: Encoding = |number| number.to_be_bytes().into();

/// RFC 3339, for the first nine days from [`FIRST_TIME`].
const TEXT: Encoding = |time| {
    const DAY: u64 = 86_400_000;
    let (day, time) = (21 + time / DAY - FIRST_TIME / DAY, time % DAY);
    let [hour, minute, second] = [time / 3_600_000, time / 60_000 % 60, time / 1000 % 60];
    format!(
        "2026-09-{day:02}T{hour:02}:{minute:02}:{second:02}.{:03}+00:00",
        time % 1000
    )
    .into()
};

/// The time above 22 bits of machine and sequence number.
const SNOWFLAKE: Encoding =
    |time| BINARY(time << 22 | KeyHash::of(time.to_le_bytes()).to_u64() >> 42);

/// Users, of whom a few are far busier than the rest.
struct Users {
    /// Each ends with `|`.
    prefixes: Vec<Vec<u8>>,
    running_activity: Vec<f64>,
    rng: Rng,
}

impl Users {
    fn new() -> Self {
        let mut rng = Rng::with_seed(0);
        let name = |_| format!("user-{}|", rng.u32(..1_000_000_000)).into();
        let add = |sum: &mut f64, number: usize| {
            *sum += (number as f64).powf(ACTIVITY_EXPONENT);
            Some(*sum)
        };
        Self {
            prefixes: (0..USERS).map(name).collect(),
            running_activity: (1..=USERS).scan(0.0, add).collect(),
            rng,
        }
    }

    fn draw(&mut self) -> Vec<u8> {
        let point = self.rng.f64() * self.running_activity[USERS - 1];
        self.prefixes[self.running_activity.partition_point(|&sum| sum < point)].clone()
    }
}

/// Scans of five minutes of one user's events: the latest five if `is_recent`, and otherwise any five.
fn windows(encoding: &str, encode: Encoding, is_recent: bool) -> Result<Workload> {
    let mut users = Users::new();
    let event = |number: u64| {
        let time = FIRST_TIME + number * TIME_PER_EVENT + users.rng.u64(..TIME_PER_EVENT);
        [users.draw(), encode(time)].concat()
    };
    let keys: Vec<_> = (0..EVENTS as u64).map(event).collect();
    let now = FIRST_TIME + EVENTS as u64 * TIME_PER_EVENT;
    let scan = |_| {
        let end = if is_recent {
            now
        } else {
            users.rng.u64(FIRST_TIME..now)
        };
        let user = users.draw();
        [end - WINDOW, end].map(|time| [&user[..], &encode(time)].concat())
    };
    let scans: Vec<_> = (0..SCANS).map(scan).collect();
    Ok(Workload {
        name: format!(
            "{} window, {encoding}",
            if is_recent { "recent" } else { "past" }
        ),
        rule: PrefixRule::separator(b'|', 1)?,
        bound_bits: 8,
        tables: tables_by_age(&keys, &scans),
    })
}

/// Scans for whatever follows the last entry of one user's log. Entries are numbered across all logs.
fn polls() -> Result<Workload> {
    let mut users = Users::new();
    let entries: Vec<_> = (0..EVENTS as u64)
        .map(|number| (users.draw(), number))
        .collect();
    let key = |user: &[u8], number| [user, &BINARY(number)].concat();
    let keys: Vec<_> = entries
        .iter()
        .map(|(user, number)| key(user, *number))
        .collect();
    let lasts = BTreeMap::from_iter(entries);
    let mut scans: Vec<_> = lasts
        .iter()
        .map(|(user, last)| [key(user, last + 1), past(user)])
        .collect();
    users.rng.shuffle(&mut scans);
    Ok(Workload {
        name: "polling a log".into(),
        rule: PrefixRule::separator(b'|', 1)?,
        bound_bits: 32,
        tables: tables_by_age(&keys, &scans[..SCANS]),
    })
}

/// Scans for all versions of one row. A key consists of a table id, a row id and a descending time.
fn versions() -> Result<Workload> {
    let mut rng = Rng::with_seed(0);
    let row = |number| [&b"t"[..], &BINARY(7), b"_r", &BINARY(number)].concat();
    let written: Vec<_> = (0..EVENTS).map(|_| rng.u64(..EVENTS as u64 / 2)).collect();
    let version = |(&number, time): (&u64, u64)| [row(number), BINARY(!(time << 18))].concat();
    let keys: Vec<_> = written.iter().zip(FIRST_TIME..).map(version).collect();
    let read = (0..SCANS).map(|_| written[rng.usize(..EVENTS)]);
    let scans: Vec<_> = read.map(|number| [row(number), row(number + 1)]).collect();
    Ok(Workload {
        name: "a row's versions".into(),
        rule: PrefixRule::fixed(row(0).len() as u32)?,
        bound_bits: 0,
        tables: tables_by_age(&keys, &scans),
    })
}

/// Scans that list a folder, in a table of files picked at random and in a table of whole packages. Each line
/// of `contents` has a path, blanks and a package.
pub fn listings(contents: &str) -> [Workload; 2] {
    let files = contents.lines().filter_map(|line| line.rsplit_once(' '));
    let files: Vec<_> = files
        .map(|(path, package)| (path.trim_end(), package))
        .collect();
    let folders =
        (files.iter()).flat_map(|(path, _)| path.match_indices('/').map(|(at, _)| &path[..=at]));
    let mut folders = Vec::from_iter(BTreeSet::from_iter(folders));
    Rng::with_seed(0).shuffle(&mut folders);
    let listing = |folder: &&str| [folder.as_bytes().to_vec(), past(folder.as_bytes())];
    let scans: Vec<_> = folders.iter().take(5 * SCANS).map(listing).collect();
    [("files at random", false), ("whole packages", true)].map(|(name, is_by_package)| {
        let picked = files.iter().filter(|(path, package)| {
            let hash = KeyHash::of(if is_by_package { package } else { path });
            hash.to_u64().is_multiple_of(TABLES_OF_PATHS)
        });
        Workload {
            name: format!("listing a folder, {name}"),
            rule: PrefixRule::every_separator(b'/'),
            bound_bits: 0,
            tables: vec![Table::new(picked.map(|(path, _)| path.as_bytes()), &scans)],
        }
    })
}

pub fn generated() -> Result<Vec<Workload>> {
    Ok(vec![
        windows("binary time", BINARY, true)?,
        windows("RFC 3339 time", TEXT, true)?,
        windows(
            "decimal seconds",
            |time| (time / 1000).to_string().into(),
            true,
        )?,
        windows("snowflake id", SNOWFLAKE, true)?,
        windows("binary time", BINARY, false)?,
        windows("RFC 3339 time", TEXT, false)?,
        polls()?,
        versions()?,
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listing_is_of_a_known_folder_that_the_table_lacks() {
        let line = |number: u32| {
            format!(
                "usr/{}/sub {}/file   misc/package-{}\n",
                number / 9,
                number / 3,
                number / 9
            )
        };
        for workload in listings(&(0..9000).map(line).collect::<String>()) {
            let table = &workload.tables[0];
            assert!(
                table.keys.iter().all(|key| key.ends_with(b"/file"))
                    && table.empty_scans().count() > 1000
            );
            for [low, _] in table.empty_scans() {
                assert!(low.ends_with(b"/") && !table.keys.iter().any(|key| key.starts_with(low)));
            }
        }
    }
}
