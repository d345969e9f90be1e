//! What the kernels need from the machine: its instruction sets, prefetching and aligned memory.

mod backend;
#[cfg(feature = "std")]
mod huge_pages;
mod isa;
mod memory;
mod pipeline;

pub use backend::Backend;
#[cfg(feature = "std")]
pub use huge_pages::{HugePages, set_huge_pages};
pub(crate) use isa::*;
pub use memory::AlignedBytes;
pub(crate) use memory::{
    LINE_BYTES, Zeroable, prefetch, prefetch_at, prefetch_line, reserve, reserve_growing, shrink,
    try_collect, try_push, with_capacity, zeroed,
};
pub(crate) use pipeline::{CACHED_BYTES, Glance, HANDFUL, LOOKAHEAD, bumped_last, pipelined};
