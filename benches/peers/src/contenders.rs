//! The list of point filters in the benchmark.

use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;
use serde::Serialize;
use sstfilter::{AnyReader, Backend, Kind, Options};

use crate::crates;
use crate::filter::{Filter, LEVELS, Passes, TABLES, TablePasses};
use crate::ours::{self, BLOOM_BITS, ONE_PERCENT, RIBBON_RATE};
use crate::rocksdb::{RocksDb, RocksDbTables};
use crate::timing::timed;

pub const BLOOM: &str = "sstfilter-bloom";
pub const RIBBON: &str = "sstfilter-ribbon";
pub const TILE: &str = "sstfilter-tile";
pub const TILE_256: &str = "sstfilter-tile-256";
pub const MIXED_BY_LEVEL: &str = "sstfilter-mixed";
pub const MIXED_BY_TABLE: &str = "sstfilter-shuffled";
pub const ROCKSDB_BLOOM: &str = "rocksdb-bloom";
pub const ROCKSDB_RIBBON: &str = "rocksdb-ribbon";
pub const SBBF: &str = "sbbf-rs";
pub const ONE_LOAD: &str = "one-load";
pub const XORF: &str = "xorf";
pub const PLEAT: &str = "pleat";

/// Why a contender is in the race.
#[derive(Clone, Copy, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// This library with its default back end.
    Ours,
    /// This library on another back end or at another rate.
    Variant,
    #[default]
    Peer,
    /// Not a filter, but a baseline that puts the times in scale.
    Scale,
}

/// Something built, and how long that took.
pub type Built<T> = Result<(T, Duration)>;

pub type BuildOne = Box<dyn Fn(&[u64]) -> Built<Box<dyn Passes>>>;
type BuildTables = Box<dyn Fn(&[&[u64]]) -> Built<Box<dyn TablePasses>>>;

pub struct Contender {
    pub name: String,
    pub role: Role,
    /// Whether it is left out of the largest sizes unless `--only` names it, which keeps a full run to
    /// minutes.
    pub small_only: bool,
    /// Builds one filter from hashes. It is `None` for a contender that takes part only in the lookups.
    pub one: Option<BuildOne>,
    /// Builds a filter for each table's hashes.
    pub tables: Option<BuildTables>,
}

impl Contender {
    /// `build` is given a table's number and hashes. `T` is what holds many such filters.
    fn new<F, T>(
        name: &str,
        role: Role,
        build: impl Fn(usize, &[u64]) -> Built<F> + 'static,
    ) -> Self
    where
        F: Passes + 'static,
        T: TablePasses + From<Vec<F>> + 'static,
    {
        let build = Rc::new(build);
        let build_one = Rc::clone(&build);
        Self {
            name: name.to_owned(),
            role,
            small_only: false,
            one: Some(Box::new(move |hashes| {
                let (filter, time) = build_one(0, hashes)?;
                Ok((Box::new(filter), time))
            })),
            tables: Some(Box::new(move |tables| {
                let built = tables
                    .iter()
                    .enumerate()
                    .map(|(table, hashes)| build(table, hashes));
                let (filters, times): (Vec<F>, Vec<Duration>) = built.collect::<Result<_>>()?;
                Ok((Box::new(T::from(filters)), times.iter().sum()))
            })),
        }
    }

    /// One of our filters, probed through `FilterReader` and `KeyHash`.
    fn bare(
        name: &str,
        backend: Backend,
        options: impl Fn(usize) -> Result<Options> + 'static,
    ) -> Self {
        Self::new::<_, Vec<_>>(name, Role::Ours, move |table, hashes| {
            ours::build(options(table)?, backend, hashes)
        })
    }

    /// Like [`Self::bare`], but lookups go through `AnyReader` and `HashedKey`.
    fn ours(
        name: &str,
        backend: Backend,
        options: impl Fn(usize) -> Result<Options> + Copy + 'static,
    ) -> Self {
        let any = Self::new::<_, Vec<_>>(name, Role::Ours, move |table, hashes| {
            let (reader, time) = ours::build(options(table)?, backend, hashes)?;
            Ok((AnyReader::new(reader.get_ref().clone())?, time))
        });
        Self {
            tables: any.tables,
            ..Self::bare(name, backend, options)
        }
    }

    /// A mix of tables: Bloom if `is_bloom` returns true for the table's number, and Ribbon otherwise.
    fn mixed(name: &str, is_bloom: fn(usize) -> bool) -> Self {
        let options = move |table| {
            ours::options(if is_bloom(table) {
                Kind::Bloom
            } else {
                Kind::Ribbon
            })
        };
        Self {
            one: None,
            ..Self::ours(name, Backend::best(), options)
        }
    }

    fn variant(self) -> Self {
        Self {
            role: Role::Variant,
            tables: None,
            small_only: true,
            ..self
        }
    }

    fn rocksdb(name: &str, build: fn(&[u64], f64) -> RocksDb, size: f64) -> Self {
        Self::new::<_, RocksDbTables>(name, Role::Peer, move |_, hashes| {
            Ok(timed(|| build(hashes, size)))
        })
    }

    fn peer<F: Filter>(name: &str, build: fn(&[u64]) -> Result<F>) -> Self {
        Self::new::<_, Vec<_>>(name, Role::Peer, move |_, hashes| {
            let (filter, time) = timed(|| build(hashes));
            Ok((filter?, time))
        })
    }
}

/// The name under which one of our kinds runs on `backend`.
pub fn on_backend(name: &str, backend: Backend) -> String {
    if backend == Backend::best() {
        name.to_owned()
    } else {
        format!("{name}-{backend}")
    }
}

/// The name under which one of our kinds does lookups through `FilterReader` and `KeyHash`.
pub fn bare(name: &str) -> String {
    format!("{name}-bare")
}

/// All contenders, in the order in which they are printed.
pub fn all() -> Vec<Contender> {
    let mut all = Vec::new();
    for &kind in Kind::ALL {
        let name = &format!("sstfilter-{kind}");
        let on = |backend| {
            Contender::ours(&on_backend(name, backend), backend, move |_| {
                ours::options(kind)
            })
        };
        all.push(on(Backend::best()));
        all.push(Contender {
            role: Role::Variant,
            one: None,
            ..Contender::bare(&bare(name), Backend::best(), move |_| ours::options(kind))
        });
        let others = Backend::available().filter(|&backend| backend != Backend::best());
        all.extend(others.map(|backend| Contender {
            small_only: backend == Backend::Portable,
            ..on(backend).variant()
        }));
    }
    let one_percent = |_| Ok(Options::false_positive_rate(Kind::Ribbon, ONE_PERCENT)?);
    let as_xorf = |_| Ok(Options::false_positive_rate(Kind::Tile, 1.0 / 256.0)?);
    all.extend([
        Contender::ours(TILE_256, Backend::best(), as_xorf).variant(),
        Contender::ours("sstfilter-ribbon-1pct", Backend::best(), one_percent).variant(),
        // Bloom on the upper half of the levels and Ribbon below, as RocksDB's `bloom_before_level` arranges them.
        Contender::mixed(MIXED_BY_LEVEL, |table| {
            table / (TABLES / LEVELS) < LEVELS / 2
        }),
        // Both kinds on every level, so that no branch predictor can tell which comes next.
        Contender::mixed(MIXED_BY_TABLE, |table| table % 2 == 0),
        Contender::rocksdb(ROCKSDB_BLOOM, RocksDb::bloom, BLOOM_BITS as f64),
        Contender::rocksdb(ROCKSDB_RIBBON, RocksDb::ribbon, RIBBON_RATE),
        Contender::peer(SBBF, crates::sbbf),
        Contender::peer("fastbloom", crates::fastbloom),
        Contender::peer("lsm-tree", crates::lsm_tree),
        Contender::peer(XORF, crates::xorf),
        Contender::peer(PLEAT, crates::pleat),
        Contender {
            small_only: true,
            ..Contender::peer("bloomlib", crates::bloomlib)
        },
        Contender {
            role: Role::Scale,
            small_only: true,
            ..Contender::peer("HashSet", crates::hash_set)
        },
        Contender {
            role: Role::Scale,
            one: None,
            ..Contender::peer(ONE_LOAD, crates::one_load)
        },
    ]);
    all
}

#[cfg(test)]
mod tests {
    use sstfilter::KeyHash;

    use super::*;
    use crate::filter::{Hashes, Lookups};
    use crate::workload::{Probes, key, stored_hashes};

    #[test]
    fn every_pass_finds_the_stored_keys_and_few_others() {
        let stored = stored_hashes(5_000);
        let absent = Probes::default().absent(100_003);
        let typed: Vec<_> = absent.iter().copied().map(KeyHash::from_u64).collect();
        let keys = Probes::default().absent_keys(absent.len());
        // No rate is above 1.3%, and 2% is twenty standard deviations beyond that.
        let few = absent.len() / 50;
        for Contender { name, one, .. } in all() {
            let Some(build) = one else { continue };
            let (filter, _) = build(&stored).unwrap();
            assert_eq!(filter.independent(&stored), stored.len(), "{name}");
            let hits = filter.independent(&absent);
            assert!(
                hits.max(filter.dependent(&absent)).max(filter.keyed(&keys)) < few,
                "{name}"
            );
            let (raw, typed) = (&absent[..], &typed[..]);
            let batched = filter.batched(Hashes { raw, typed });
            assert_eq!(batched.unwrap_or(hits), hits, "{name}");
        }
    }

    #[test]
    fn a_lookup_probes_one_table_on_each_level() {
        let stored = stored_hashes(1_000);
        for Contender { name, tables, .. } in all() {
            let Some(build) = tables else { continue };
            let (tables, _) = build(&[&stored[..]; 2 * LEVELS]).unwrap();
            let present = Lookups {
                keys: (0..1_000).flat_map(key).collect(),
                choices: stored.clone(),
            };
            for (lookups, least) in [
                (present, 1_000 * LEVELS),
                (Probes::default().lookups(1_000), 0),
            ] {
                let hits = tables.plain_lookups(&lookups);
                assert!(
                    hits >= least && (hits < least + 400 || name == ONE_LOAD),
                    "{name}"
                );
                assert_eq!(
                    tables.overlapped_lookups(&lookups).unwrap_or(hits),
                    hits,
                    "{name}"
                );
            }
        }
    }
}
