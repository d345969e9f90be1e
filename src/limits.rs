//! The limits of tables' filters and of stored blocks. A request that exceeds a limit gets an error
//! that names it. In-memory filters have their own limits on the false-positive rate and k, in
//! [`live`](crate::live).

/// The lowest false-positive rate that can be requested for a table's filter. Any rate from this up
/// to, but not including, 1 is valid.
pub const MIN_RATE: f64 = 1e-9;

/// The fewest bits per key that can be requested for a table's filter.
pub const MIN_BITS_PER_KEY: f64 = 1.0;

/// The most bits per key that can be requested for a table's filter.
pub const MAX_BITS_PER_KEY: f64 = 128.0;

/// The most keys in one block, about 8.6 billion. Up to this count, collisions of the 64-bit key
/// hash cause less than half of [`MIN_RATE`].
pub const MAX_KEYS: u64 = 1 << 33;

/// The largest payload of one block: 256 GiB.
pub const MAX_BLOCK_BYTES: u64 = 1 << 38;

/// The largest k of a table's filter. For Bloom, k is the bits set per key, and for Ribbon it is
/// the bits per slot. Tile has at most 16 columns in a line.
pub const MAX_K: u8 = 32;

/// The default limit on the decompressed size of a block: 1 GiB.
pub const DEFAULT_INFLATE_LIMIT: u64 = 1 << 30;

/// The most keys in one partition of a partitioned filter.
pub const MAX_PARTITION_KEYS: usize = 1 << 24;

/// The longest name of a custom prefix rule, in bytes.
pub const MAX_RULE_NAME_BYTES: usize = 255;

/// The longest prefix under [`PrefixRule::every_separator`](crate::PrefixRule::every_separator), in
/// bytes. It bounds the work for a key that has very many separators.
pub const MAX_NESTED_PREFIX_BYTES: usize = 4096;
