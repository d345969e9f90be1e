//! The filter block of an SSTable: a key-value store asks it before reading a table, and skips the
//! read when the key is surely absent.
//!
//! A key that was added is never reported absent. Damage gives an [`Error`], never a wrong answer
//! or a panic.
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
//! | open it, whole or partitioned | [`AnyReader`] |
//! | ask many tables about one key | [`HashedKey`], [`KeyHash`], [`may_contain_each`] |
//! | withstand chosen keys, or use your own hash | [`Hashing`] |
//! | skip tables in prefix scans | [`PrefixRule`] |
//! | skip tables in range scans, with or without a prefix rule | [`RangeOptions`], [`RangeWriter`], [`RangeReader`] |
//! | filter a few dozen keys at a time, as LevelDB does | [`CompactOptions`], [`probe_compact`] |
//! | keep a large filter in pieces | `PartitionedWriter`, [`PartitionedReader`], [`PartitionIndex`] |
//! | share memory between levels | [`share_budget`] |
//! | measure what filters save | [`Counters`] |
//! | keep a filter that changes | [`live`] |
//!
//! # Features
//!
//! All are on by default. With none, the crate is `no_std` with `alloc`, and still writes and reads
//! raw blocks.
//!
//! | feature | adds |
//! | --- | --- |
//! | `std` | files, streams, `PartitionedWriter`, and finding x86 vector units at run time |
//! | `mmap` | `Mapping` |
//! | `zstd` | compressed blocks |
//! | `zstd-read` | reading them only, which leaves zstd's compressor out of the program |
//! | `keyed` | `Hashing::Keyed` and `Secret` |
//! | `serde` | `Serialize` for statistics, and both ways for in-memory filters |
//! | `cli` | the programs `minikv` and `sstfilter`; a library user does not need it |

#![no_std]
#![cfg_attr(docsrs, feature(doc_cfg))]
// Some helpers serve only the atomic filters, which such a target lacks.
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
mod design;
mod error;
#[cfg(feature = "std")]
mod file;
mod format;
mod hash;
mod inspect;
mod kind;
pub mod limits;
pub mod live;
mod range;
mod ribbon;
mod sizing;
mod tile;

#[cfg(feature = "mmap")]
pub use block::Mapping;
pub use block::{
    AnyReader, Contents, Demand, FilterReader, FilterWriter, Options, Partition, PartitionIndex,
    PartitionedReader, PrefixExtractor, PrefixRule, ReadOptions, may_contain_each, probe_trusted,
    share_budget,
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

/// Runs the README's example with the doctests.
#[cfg(all(doctest, feature = "std"))]
#[doc = include_str!("../README.md")]
struct Readme;

/// Likewise for the page on range filters.
#[cfg(doctest)]
#[doc = include_str!("../docs/ranges.md")]
struct Ranges;
