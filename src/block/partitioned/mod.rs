//! Partitioned filters, which have one small filter block for each range of sorted keys.
//!
//! ```text
//! marker       a header with no payload, which says what follows
//! partitions   ordinary uncompressed blocks, each padded with zeros to a multiple of 64 bytes
//! index        a block that gives each partition's first possible key, length and checksum
//! footer       the index's length (u64), and the same with every bit flipped (u64)
//! ```
//!
//! The index comes last so that the writer can stream the partitions out as it goes.

mod bounds;
mod index;
mod reader;
#[cfg(feature = "std")]
mod writer;

pub use index::{Partition, PartitionIndex};
pub use reader::PartitionedReader;
#[cfg(feature = "std")]
pub use writer::{PartitionedExtent, PartitionedWriter};

use crate::cpu::LINE_BYTES;
use crate::format::Fields;
use crate::kind::BlockKind;

const FOOTER_BYTES: usize = 16;

/// The marker is the same for every hash function. The index and the partitions record which one
/// was used.
const MARKER: Fields = Fields::new(BlockKind::Partitioned, 0, 0, 0);

/// A block's length, padded so that the next block is aligned to a cache line.
fn padded(len: u64) -> u64 {
    len.next_multiple_of(LINE_BYTES as u64)
}
