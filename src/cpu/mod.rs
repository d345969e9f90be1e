//! What the kernels need from the CPU: its instruction sets, prefetching and aligned memory.

mod backend;
#[cfg(feature = "std")]
mod huge_pages;
mod isa;
mod memory;
mod pipeline;
mod vector;

pub use backend::Backend;
#[cfg(feature = "std")]
pub use huge_pages::{HugePages, set_huge_pages};
pub(crate) use isa::*;
pub use memory::AlignedBytes;
pub(crate) use memory::{
    LINE_BYTES, Zeroable, prefetch, prefetch_at, prefetch_line, reserve, reserve_growing, shrink,
    try_collect, try_push, with_capacity, zeroed,
};
pub(crate) use pipeline::{
    BUMPED_BATCH, CACHED_BYTES, FirstProbe, LOOKAHEAD, pipelined, pipelined_with_bumps,
};
pub(crate) use vector::{Lanes, Vectors};

/// Marks the calling branch as unlikely, so that the compiler moves it out of the hot path.
#[cold]
#[inline(always)]
pub(crate) fn cold_path() {}
