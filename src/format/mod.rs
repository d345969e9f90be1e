//! The container format of every block: header, checksums and compression. It treats a filter's
//! payload as opaque bytes.

mod compression;
mod cursor;
mod frame;
mod header;
mod info;
#[cfg(feature = "std")]
mod stream;
mod unsealed;

pub use compression::Compression;
pub(crate) use cursor::Cursor;
pub(crate) use frame::{Frame, Payload};
pub use header::MAGIC;
pub(crate) use header::{Fields, Flags, HEADER_BYTES, HashId, Header};
pub use info::Info;
pub(crate) use info::{Density, count_ones};
#[cfg(feature = "std")]
pub use stream::read_block;
#[cfg(feature = "std")]
pub(crate) use stream::write_block;
pub(crate) use unsealed::UnsealedBlock;
