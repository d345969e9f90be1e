//! Bloom, Ribbon, Tile and range filters from [`sstfilter`] as [SlateDB](slatedb) filter policies.
//!
//! Pass an [`SstFilterPolicy`] to `with_filter_policies`:
//!
//! ```
//! use std::sync::Arc;
//! use slatedb::{Db, object_store::memory::InMemory};
//! use sstfilter_slatedb::{Kind, Options, SstFilterPolicy};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let ribbon = Options::false_positive_rate(Kind::Ribbon, 0.001)?;
//! let db = Db::builder("shop", Arc::new(InMemory::new()))
//!     .with_filter_policies(vec![Arc::new(SstFilterPolicy::new(ribbon))])
//!     .build()
//!     .await?;
//! # db.close().await?; Ok(()) }
//! ```
//!
//! List a [`RangeFilterPolicy`] after it to let range scans skip tables too.
//!
//! Give every `DbReader`, standalone compactor and compaction worker the same policies as the
//! writer. The README covers switching an existing database over and back.

mod filter;
mod policy;
mod prefix;
mod range;

pub use policy::SstFilterPolicy;
pub use prefix::prefix_rule;
pub use range::RangeFilterPolicy;
#[cfg(feature = "keyed")]
pub use sstfilter::Secret;
pub use sstfilter::{self, Contents, Error, Hashing, Kind, Options, PrefixRule, RangeOptions};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
