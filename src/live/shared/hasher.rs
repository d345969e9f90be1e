//! The default hasher. It runs one-shot XXH3 on each write, seeded with the hash of the earlier writes.
//!
//! Most items are one or two short writes. Chaining keeps the state in a register, whereas streaming XXH3
//! would initialise several hundred bytes of state for each item and copy the item into them.

use core::hash::{BuildHasher, Hasher};

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The default hasher of the in-memory filters: XXH3, with an optional seed.
///
/// Strings, byte strings, integers, and tuples and structs of them have the same hash in every process and on
/// every platform. Integers are hashed as little-endian bytes, and `usize` as 64 bits. Slices and arrays of
/// integers wider than a byte are not portable, because `Hash` passes them as native bytes.
///
/// A seed makes filters independent of each other. It is not a defence against crafted items.
///
/// ```
/// use sstfilter::live::{BloomFilter, Xxh3};
///
/// let mut filter = BloomFilter::<u64>::with_hasher(1000, 0.01, Xxh3::with_seed(7))?;
/// filter.insert(&42);
/// assert!(filter.contains(&42));
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Xxh3 {
    seed: u64,
}

impl Xxh3 {
    /// The hasher with this seed. The default seed is 0.
    pub const fn with_seed(seed: u64) -> Self {
        Self { seed }
    }
}

impl BuildHasher for Xxh3 {
    type Hasher = Xxh3Hasher;

    #[inline]
    fn build_hasher(&self) -> Xxh3Hasher {
        Xxh3Hasher { state: self.seed }
    }
}

/// The state of [`Xxh3`] while it hashes one item.
#[derive(Clone, Debug)]
pub struct Xxh3Hasher {
    state: u64,
}

macro_rules! write_little_endian {
    ($($method:ident: $given:ty as $hashed:ty),*) => {$(
        #[inline(always)]
        fn $method(&mut self, value: $given) {
            self.write(&(value as $hashed).to_le_bytes());
        }
    )*};
}

impl Hasher for Xxh3Hasher {
    // When this is inlined with a known length, XXH3 reduces to the one branch for that length.
    #[inline(always)]
    fn write(&mut self, bytes: &[u8]) {
        self.state = xxh3_64_with_seed(bytes, self.state);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.state
    }

    // By default, the other signed methods call the unsigned method of the same width.
    write_little_endian!(
        write_u8: u8 as u8, write_u16: u16 as u16, write_u32: u32 as u32, write_u64: u64 as u64,
        write_u128: u128 as u128, write_usize: usize as u64, write_isize: isize as i64
    );
}
