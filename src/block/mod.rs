//! The public API of point filters: options, writers, readers, and one budget for many tables.

mod any_reader;
mod budget;
mod dispatch;
mod head;
mod lookup;
#[cfg(feature = "mmap")]
mod mapping;
mod options;
mod partitioned;
mod prefix;
mod read_options;
mod reader;
mod writer;

pub use any_reader::AnyReader;
pub use budget::{Demand, share_budget};
pub use lookup::{may_contain_each, probe_tables, probe_trusted};
#[cfg(feature = "mmap")]
pub use mapping::Mapping;
pub use options::{Contents, Options};
pub use partitioned::{Partition, PartitionIndex, PartitionedReader};
#[cfg(feature = "std")]
pub use partitioned::{PartitionedExtent, PartitionedWriter};
pub(crate) use prefix::Record;
pub use prefix::{PrefixExtractor, PrefixRule};
pub use read_options::ReadOptions;
pub use reader::FilterReader;
pub use writer::FilterWriter;
