//! What an engine calls: options, the writer, the readers, and one budget for many tables.

mod bits;
mod budget;
#[cfg(feature = "mmap")]
mod mapping;
mod options;
mod partitioned;
mod prefix;
mod read_options;
mod reader;
#[cfg(target_arch = "x86_64")]
mod shortcut;
mod writer;

pub use budget::{Demand, share_budget};
#[cfg(feature = "mmap")]
pub use mapping::Mapping;
pub use options::{Contents, Options};
pub use partitioned::{Partition, PartitionIndex, PartitionedReader};
#[cfg(feature = "std")]
pub use partitioned::{PartitionedExtent, PartitionedWriter};
pub use prefix::{PrefixExtractor, PrefixRule};
pub use read_options::ReadOptions;
pub use reader::{FilterReader, may_contain_each, probe_trusted};
pub use writer::FilterWriter;
