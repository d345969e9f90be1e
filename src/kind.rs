//! The kinds of filter, of block and of hash function.

use alloc::format;
use core::fmt;
use core::str::FromStr;

use crate::error::{Error, Result};

/// The kind of filter to build for a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Kind {
    /// A blocked Bloom filter, which is the fastest kind to build and to probe.
    Bloom,
    /// A Ribbon filter (BuRR), which is a third smaller than Bloom at the same false-positive rate.
    Ribbon,
    /// A filter that stores one small linear system in each cache line. It is faster than Ribbon to
    /// build and to probe.
    ///
    /// Its false-positive rates are the powers of two from 2^-7 to 2^-16, and a requested rate
    /// between two of them is rounded down. At 2^-7, 2^-8 and 2^-9 it is less than a tenth larger
    /// than Ribbon. It falls back to a Ribbon filter for rates of 2^-6 and above or below 2^-16,
    /// for fewer than 2,048 keys, and for poorly distributed hashes.
    Tile,
}

impl Kind {
    /// Every kind. New ones are added at the end.
    pub const ALL: &'static [Self] = &[Self::Bloom, Self::Ribbon, Self::Tile];

    /// The kind of a block that is an unpartitioned point filter, or `None` for any other block.
    #[inline(always)]
    pub(crate) fn of(block: BlockKind) -> Option<Self> {
        Self::ALL.iter().copied().find(|&kind| block == kind.into())
    }
}

impl From<Kind> for BlockKind {
    #[inline(always)]
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Bloom => Self::Bloom,
            Kind::Ribbon => Self::Ribbon,
            Kind::Tile => Self::Tile,
        }
    }
}

/// Parses the name that [`Display`](fmt::Display) gives.
impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let kind = Self::ALL.iter().find(|kind| format!("{kind}") == name);
        let expected = "the name of a kind, such as bloom";
        kind.copied()
            .ok_or_else(|| Error::option("kind", format_args!("{name:?}"), expected))
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        BlockKind::from(*self).fmt(f)
    }
}

/// Defines an enum that is stored in a header. A variant's id is its position, counting from 1, so
/// new variants must go last.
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
    /// What a stored block holds: a table's filter, a part of a partitioned filter, or a saved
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
