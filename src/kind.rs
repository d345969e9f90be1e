//! The names of what a block can hold, and of how it was hashed.

use core::fmt;

/// The kind of filter to build for a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Kind {
    /// A cache-line Bloom filter: the fastest to build and to probe.
    Bloom,
    /// A bumped Ribbon filter: a third smaller than Bloom at the same rate.
    Ribbon,
    /// One small linear system in each cache line: faster than Ribbon to build and to probe.
    ///
    /// Its rates are the powers of two from 2^-7 to 2^-16, and one between them is rounded down. At
    /// 2^-7, 2^-8 and 2^-9 it is under a tenth larger than Ribbon. At rates from 2^-6 up or below 2^-16,
    /// under 2,048 keys, and on raw hashes that crowd together, it is a Ribbon filter inside.
    Tile,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        BlockKind::from(*self).fmt(f)
    }
}

/// Defines an enum that a header stores. A variant's id is its place, counting from 1, so new ones
/// go last.
macro_rules! stored_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize))]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$about])* #[cfg_attr(feature = "serde", serde(rename = $text))] $variant,)+
        }

        impl $name {
            pub(crate) fn id(self) -> u8 {
                self as u8 + 1
            }

            #[inline(always)]
            pub(crate) fn with_id(id: u8) -> Option<Self> {
                $(if id == Self::$variant as u8 + 1 { return Some(Self::$variant); })+
                None
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $text,)+ })
            }
        }
    };
}

stored_enum! {
    /// What a stored block holds: a table's filter, a piece of a partitioned one, or a saved
    /// in-memory filter.
    BlockKind {
        /// A table's [`Kind::Bloom`] filter.
        Bloom = "bloom",
        /// A table's [`Kind::Ribbon`] filter.
        Ribbon = "ribbon",
        /// A partitioned filter.
        Partitioned = "partitioned",
        /// The index of a partitioned filter.
        PartitionIndex = "partition-index",
        /// A saved classic Bloom filter.
        ClassicBloom = "classic-bloom",
        /// A saved Bloom filter with one slice for each of its k bits.
        SlicedBloom = "sliced-bloom",
        /// A saved scalable Bloom filter.
        Scalable = "scalable",
        /// A saved counting Bloom filter.
        Counting = "counting",
        /// A saved d-left counting filter.
        DLeft = "d-left",
        /// A saved cuckoo filter.
        Cuckoo = "cuckoo",
        /// A table's [`Kind::Tile`] filter.
        Tile = "tile",
        /// A table's [trie range filter](crate::RangeOptions::bits_per_key).
        Range = "range",
        /// A table's [prefix range filter](crate::RangeOptions::per_prefix).
        PrefixRange = "prefix-range",
    }
}

stored_enum! {
    /// The function that hashed a block's keys. See [`Hashing`](crate::Hashing).
    HashKind {
        /// XXH3.
        Xxh3 = "xxh3",
        /// An in-memory filter's own hasher.
        Hasher = "hasher",
        /// SipHash-1-3 under a secret.
        Keyed = "keyed",
        /// The caller's own function.
        Caller = "caller",
    }
}
