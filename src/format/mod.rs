//! The envelope of every block: header, checksums and compression. It knows no filter's insides.

mod compression;
mod cursor;
mod draft;
mod frame;
mod header;
mod info;
#[cfg(feature = "std")]
mod stream;

pub use compression::Compression;
pub(crate) use cursor::Cursor;
pub(crate) use draft::Draft;
pub(crate) use frame::{Frame, Payload};
pub use header::MAGIC;
pub(crate) use header::{Fields, Flags, HEADER_BYTES, HashId, Header};
pub use info::Info;
pub(crate) use info::{Density, count_ones};
#[cfg(feature = "std")]
pub use stream::read_block;
#[cfg(feature = "std")]
pub(crate) use stream::write_block;
