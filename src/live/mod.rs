//! Mutable in-memory filters, for memtables, caches, crawlers and blocklists.
//!
//! | filter | choose it when | bits per item |
//! | --- | --- | --- |
//! | [`BloomFilter`] | the number of items is known and nothing is removed | 9.6 |
//! | [`AtomicBloomFilter`] | threads share the filter | 9.6 |
//! | [`MemtableFilter`] | keys are bytes, and the filter becomes a table's filter block | 9.9 |
//! | [`ScalableFilter`] | the number of items is unknown | 13.5 and up |
//! | [`CuckooFilter`] | items are removed | 10.6 |
//! | [`DLeftFilter`] | items are removed and counted | 20.5 |
//! | [`CountingFilter`] | items are removed and counted, and an insert must never fail | 38.4 |
//!
//! The last column is the size at a false-positive rate of 1%. Every filter has `new(capacity, rate)`,
//! `insert`, `contains`, `stats`, `to_bytes` and `from_bytes`.
//!
//! ```
//! use sstfilter::live::BloomFilter;
//!
//! let mut seen = BloomFilter::<str>::new(10_000, 0.01)?;
//! assert!(seen.insert("apple"));
//! assert!(!seen.insert("apple"));
//!
//! let saved = seen.to_bytes()?;
//! assert!(BloomFilter::<str>::from_bytes(&saved)?.contains("apple"));
//! # Ok::<(), sstfilter::Error>(())
//! ```
//!
//! # Items
//!
//! Like a `HashSet`, a filter has an item type and accepts any borrowed form of it. The type prevents
//! mistakes such as inserting `1u32` and probing `1u64`, which hash differently. A saved filter does not
//! record the type, so load it with a type that hashes the same way.
//!
//! # Hashers
//!
//! The default hasher is [`Xxh3`]. Any `BuildHasher` works, including weak ones such as FNV and Fx, because
//! the filter mixes their output. Anyone who knows the hasher can craft false positives, so use a keyed
//! hasher for untrusted items. A saved filter holds a *signature* of its hasher, which is a hash of fixed
//! samples, and does not load with any other hasher.
//!
//! ```
//! use sstfilter::{Error, live::{BloomFilter, LoadOptions}};
//! use std::hash::{BuildHasher, Hasher};
//!
//! #[derive(Clone, Copy)]
//! struct Secret(u64, u64);
//!
//! impl BuildHasher for Secret {
//!     type Hasher = siphasher::sip::SipHasher13;
//!     fn build_hasher(&self) -> Self::Hasher {
//!         Self::Hasher::new_with_keys(self.0, self.1)
//!     }
//! }
//!
//! let secret = Secret(0x5ec2e7, 0xc0ffee); // take these from a random source
//! let mut seen = BloomFilter::<str, _>::with_hasher(1000, 0.01, secret)?;
//! seen.insert("untrusted");
//! let saved = seen.to_bytes()?;
//!
//! assert!(matches!(BloomFilter::<str>::from_bytes(&saved), Err(Error::HasherMismatch)));
//! let options = LoadOptions::new().with_hasher(secret);
//! assert!(BloomFilter::<str, _>::from_bytes_with(&saved, options)?.contains("untrusted"));
//! # Ok::<(), Error>(())
//! ```
//!
//! # Serde
//!
//! With the `serde` feature, a filter is serialised as its saved block. The block holds no seed or key, so
//! `Deserialize` uses the hasher's `Default`. Use `deserialize_with` for any other hasher.
//!
//! ```
//! # #[cfg(feature = "serde")] {
//! use serde::{Deserialize, Deserializer, Serialize};
//! use sstfilter::live::{BloomFilter, LoadOptions, Xxh3};
//!
//! const HASHER: Xxh3 = Xxh3::with_seed(7);
//!
//! #[derive(Serialize, Deserialize)]
//! struct Crawl {
//!     #[serde(deserialize_with = "seeded")]
//!     seen: BloomFilter<str>,
//! }
//!
//! fn seeded<'de, D: Deserializer<'de>>(input: D) -> Result<BloomFilter<str>, D::Error> {
//!     BloomFilter::deserialize_with(input, LoadOptions::new().with_hasher(HASHER))
//! }
//!
//! let mut crawl = Crawl { seen: BloomFilter::with_hasher(1000, 0.01, HASHER)? };
//! crawl.seen.insert("/index.html");
//! let crawl: Crawl = serde_json::from_str(&serde_json::to_string(&crawl)?)?;
//! assert!(crawl.seen.contains("/index.html"));
//! # }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bloom;
mod fingerprint;
mod shared;
pub mod textbook;

pub use bloom::scalable::{Growth, ScalableFilter};
pub use bloom::shape::{Layout, MAX_K, Shape};
#[cfg(target_has_atomic = "64")]
pub use bloom::{atomic::AtomicBloomFilter, memtable::MemtableFilter};
pub use bloom::{counting::CountingFilter, plain::BloomFilter};
pub use fingerprint::{cuckoo::CuckooFilter, dleft::DLeftFilter};
pub use shared::{LoadOptions, MIN_RATE, Stats, Xxh3, Xxh3Hasher};

use crate::format::{Density, Frame};
use crate::{BlockKind, Error, Result};
use shared::{DigestSet, Saved};

/// Validates a saved filter of any in-memory kind, without knowing its hasher, and measures it.
pub(crate) fn describe(frame: &Frame, bytes: &[u8], inflate_limit: u64) -> Result<Density> {
    fn measure<D: DigestSet>(saved: Saved<'_>) -> Result<Stats> {
        Ok(D::load(saved)?.stats())
    }
    let measure = match frame.fields.kind {
        BlockKind::ClassicBloom | BlockKind::SlicedBloom => measure::<bloom::bits::BitArray<u64>>,
        BlockKind::Scalable => measure::<bloom::scalable::LayerStack>,
        BlockKind::Counting => measure::<bloom::counting::CounterArray>,
        BlockKind::DLeft => measure::<fingerprint::dleft::Subtables>,
        BlockKind::Cuckoo => measure::<fingerprint::cuckoo::Buckets>,
        found => {
            let expected = "an in-memory filter";
            return Err(Error::WrongKind { found, expected });
        }
    };
    let stats = measure(Saved::new(frame, bytes, inflate_limit)?)?;
    Ok(Density {
        fill: stats.fill,
        expected_rate: stats.current_rate,
    })
}
