//! Filter blocks for SSTables. A key-value store probes a table's filter before it reads the table,
//! and skips the read if the key is certainly absent.
//!
//! There are no false negatives: a key that was added is never reported absent. A corrupt filter
//! gives an [`Error`] when it is opened, except that a corrupt partition or compact block answers
//! "may contain" instead. A [trusted open](FilterReader::trusted) skips the checksums, so it does
//! not detect a corrupt payload. Corrupt bytes never cause a panic.
//!
//! ```
//! use sstfilter::{FilterReader, FilterWriter, Kind, Options};
//!
//! let mut writer = FilterWriter::new(Options::false_positive_rate(Kind::Ribbon, 0.01)?);
//! for key in ["user:1", "user:42"] {
//!     writer.add(key);
//! }
//! let block = writer.finish()?; // store these bytes in the table
//!
//! let filter = FilterReader::new(&block[..])?;
//! assert!(filter.may_contain("user:42"));
//! # Ok::<(), sstfilter::Error>(())
//! ```
//!
//! | to | use |
//! | --- | --- |
//! | build and probe a table's filter | [`Options`], [`FilterWriter`], [`FilterReader`] |
//! | open a filter that may be partitioned | [`AnyReader`] |
//! | probe many tables for one key | [`HashedKey`], [`probe_tables`] |
//! | resist keys that an attacker chose, or use your own hash function | [`Hashing`] |
//! | skip tables in prefix scans | [`PrefixRule`] |
//! | skip tables in range scans, with or without a prefix rule | [`RangeOptions`], [`RangeWriter`], [`RangeReader`] |
//! | filter a few dozen keys at a time, as LevelDB does | [`CompactOptions`], [`probe_compact`] |
//! | split a large filter into partitions | `PartitionedWriter`, [`PartitionedReader`], [`PartitionIndex`] |
//! | divide a memory budget between levels | [`share_budget`] |
//! | count avoided reads and false positives | [`Counters`] |
//! | keep an in-memory filter that takes inserts | [`live`] |
//!
//! # Features
//!
//! All features are on by default. With none, the crate is `no_std` with `alloc`, and still writes
//! and reads uncompressed blocks.
//!
//! | feature | adds |
//! | --- | --- |
//! | `std` | files, streams, `PartitionedWriter`, and run-time detection of SIMD support on x86 |
//! | `mmap` | `Mapping` |
//! | `zstd` | writing and reading compressed blocks |
//! | `zstd-read` | only reading compressed blocks, which leaves zstd's compressor out of the program |
//! | `keyed` | `Hashing::Keyed` and `Secret` |
//! | `serde` | `Serialize` for statistics, and also `Deserialize` for in-memory filters |
//! | `cli` | the programs `minikv` and `sstfilter`; a library user does not need it |

#![no_std]
#![cfg_attr(docsrs, feature(doc_cfg))]
// Some functions serve only the atomic filters, which a target without 64-bit atomics lacks.
#![cfg_attr(not(target_has_atomic = "64"), allow(dead_code, unused_imports))]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

mod block;
mod bloom;
mod bytes;
mod compact;
#[cfg(target_has_atomic = "64")]
mod counters;
mod cpu;
mod error;
#[cfg(feature = "std")]
mod file;
mod format;
mod hash;
mod inspect;
mod kind;
pub mod limits;
pub mod live;
mod point_filter;
mod range;
mod ribbon;
mod sizing;
mod tile;

#[cfg(feature = "mmap")]
pub use block::Mapping;
pub use block::{
    AnyReader, Contents, Demand, FilterReader, FilterWriter, Options, Partition, PartitionIndex,
    PartitionedReader, PrefixExtractor, PrefixRule, ReadOptions, may_contain_each, probe_tables,
    probe_trusted, share_budget,
};
#[cfg(feature = "std")]
pub use block::{PartitionedExtent, PartitionedWriter};
pub use compact::{CompactOptions, probe_compact};
#[cfg(target_has_atomic = "64")]
pub use counters::{Counters, Outcome, Snapshot};
pub use cpu::{AlignedBytes, Backend};
#[cfg(feature = "std")]
pub use cpu::{HugePages, set_huge_pages};
pub use error::{Damage, Error, Result, Unsupported};
#[cfg(feature = "std")]
pub use file::{Replacement, replace_file};
#[cfg(feature = "std")]
pub use format::read_block;
pub use format::{Compression, Info, MAGIC};
#[cfg(feature = "keyed")]
pub use hash::Secret;
pub use hash::{HashedKey, Hashing, KeyHash};
pub use inspect::{identify, inspect};
pub use kind::{BlockKind, HashKind, Kind};
pub use range::{KeyRange, RangeOptions, RangeReader, RangeWriter};
pub use sizing::Plan;

/// Runs the Rust blocks of the manual with the doctests.
#[cfg(all(doctest, feature = "mmap"))]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/embedding.md")]
#[doc = include_str!("../docs/in-memory.md")]
#[doc = include_str!("../docs/ranges.md")]
struct Manual;
