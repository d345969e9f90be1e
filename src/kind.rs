//! The names of the filters that a block can hold.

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
}

impl Kind {
    /// Every kind.
    pub const ALL: &'static [Self] = &[Self::Bloom, Self::Ribbon];
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        BlockKind::from(*self).fmt(f)
    }
}

/// What a stored block holds: a table's filter, a piece of a partitioned one, or a saved
/// in-memory filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum BlockKind {
    /// A table's [`Kind::Bloom`] filter.
    Bloom,
    /// A table's [`Kind::Ribbon`] filter.
    Ribbon,
    /// A partitioned filter.
    Partitioned,
    /// The index of a partitioned filter.
    PartitionIndex,
    /// A saved classic Bloom filter.
    ClassicBloom,
    /// A saved Bloom filter with one slice for each of its k bits.
    SlicedBloom,
    /// A saved scalable Bloom filter.
    Scalable,
    /// A saved counting Bloom filter.
    Counting,
    /// A saved d-left counting filter.
    DLeft,
    /// A saved cuckoo filter.
    Cuckoo,
}

impl From<Kind> for BlockKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Bloom => Self::Bloom,
            Kind::Ribbon => Self::Ribbon,
        }
    }
}

impl fmt::Display for BlockKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bloom => "bloom",
            Self::Ribbon => "ribbon",
            Self::Partitioned => "partitioned",
            Self::PartitionIndex => "partition-index",
            Self::ClassicBloom => "classic-bloom",
            Self::SlicedBloom => "sliced-bloom",
            Self::Scalable => "scalable",
            Self::Counting => "counting",
            Self::DLeft => "d-left",
            Self::Cuckoo => "cuckoo",
        })
    }
}
