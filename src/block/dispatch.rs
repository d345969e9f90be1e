//! Dispatch from a [`Kind`] to its [`PointFilter`]. A new kind needs a line in each enum here, in
//! `dispatch!` and in `probe_plain_block`.

use alloc::boxed::Box;

use crate::bloom::Bloom;
use crate::bytes::OffsetSlice;
use crate::cpu::{Cpu, Inline, cold_path};
use crate::error::{Error, Result};
use crate::format::{Density, Fields, HEADER_BYTES, HashId, Header, UnsealedBlock};
use crate::hash::KeyHash;
use crate::kind::{BlockKind, Kind};
use crate::limits::MAX_K;
use crate::point_filter::{BuildInput, FastPath, PointFilter};
use crate::ribbon::Ribbon;
use crate::sizing::budget::Costs;
use crate::sizing::{Plan, Target};
use crate::tile::Tile;

/// A kind with its sizing parameters.
#[derive(Clone, Copy, Debug)]
pub(super) enum Sizer {
    Bloom(<Bloom as PointFilter>::Sizing),
    Ribbon(<Ribbon as PointFilter>::Sizing),
    Tile(<Tile as PointFilter>::Sizing),
}

/// The layout of a payload of any kind, which is parsed once when the block is opened.
#[derive(Clone, Copy, Debug)]
pub(super) enum AnyLayout {
    Bloom(Bloom),
    Ribbon(Ribbon),
    Tile(Tile),
}

/// The fast path of a reader, with the proof that this CPU can run it.
#[derive(Clone, Copy, Debug)]
// An explicit tag is quicker to test than one that the compiler packs into a field.
#[repr(u8)]
pub(super) enum AnyFastPath {
    Bloom(<Bloom as PointFilter>::FastPath, Inline),
    Ribbon(<Ribbon as PointFilter>::FastPath, Inline),
    Tile(<Tile as PointFilter>::FastPath, Inline),
}

/// Matches `$value`, which is of the enum `$from`. In `$body`, `$D` is the [`PointFilter`] of the
/// value's kind, and `$same` is that kind's variant of the enum `$into`.
macro_rules! dispatch {
    ($value:expr, $from:ident $fields:tt, $D:ident, $into:ident::$same:ident => $body:expr) => {
        match $value {
            #[allow(unused)]
            $from::Bloom $fields => { use {Bloom as $D, $into::Bloom as $same}; $body }
            #[allow(unused)]
            $from::Ribbon $fields => { use {Ribbon as $D, $into::Ribbon as $same}; $body }
            #[allow(unused)]
            $from::Tile $fields => { use {Tile as $D, $into::Tile as $same}; $body }
        }
    };
    ($value:expr, $from:ident $fields:tt, $D:ident => $body:expr) => {
        dispatch!($value, $from $fields, $D, Kind::Same => $body)
    };
}

impl Kind {
    /// As [`PointFilter::probe_unparsed`].
    #[inline(always)]
    pub(super) fn probe_unparsed(
        self,
        k: u8,
        payload: &[u8],
        isa: Inline,
        hash: KeyHash,
    ) -> Option<bool> {
        dispatch!(self, Kind {}, D => D::probe_unparsed(k, payload, isa, hash))
    }

    pub(super) fn costs(self) -> Costs {
        dispatch!(self, Kind {}, D => Costs { most_bits: D::MOST_USEFUL_BITS, rate_steps: D::rate_steps(), of: Box::new(D::costs()) })
    }
}

impl Sizer {
    pub(super) fn new(kind: Kind, target: Target) -> Self {
        dispatch!(kind, Kind {}, D, Sizer::Same => Same(D::sizing(target)))
    }

    pub(super) fn kind(self) -> Kind {
        dispatch!(self, Sizer(_), D, Kind::Same => Same)
    }

    pub(super) fn plan(self, keys: u64, capacity: u64) -> Result<Plan> {
        dispatch!(self, Sizer(sizing), D => D::plan(sizing, keys, capacity))
    }

    pub(super) fn payload_len(self, keys: u64, capacity: u64) -> Result<u64> {
        dispatch!(self, Sizer(sizing), D => D::payload_len(sizing, keys, capacity))
    }

    pub(super) fn build(self, input: BuildInput<'_>) -> Result<(UnsealedBlock, Fields)> {
        dispatch!(self, Sizer(sizing), D => D::build(sizing, input))
    }
}

/// Probes a block without opening it, if it is uncompressed and holds whole keys hashed with XXH3.
#[inline(always)]
pub(super) fn probe_plain_block(block: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
    // One comparison checks a header's kind along with its other fixed fields.
    if let Some((k, payload)) = Header::plain(block, BlockKind::Bloom, HashId::XXH3) {
        return Bloom::probe_unparsed(k, payload, isa, hash);
    }
    if let Some((k, payload)) = Header::plain(block, BlockKind::Tile, HashId::XXH3) {
        return Tile::probe_unparsed(k, payload, isa, hash);
    }
    let (k, payload) = Header::plain(block, BlockKind::Ribbon, HashId::XXH3)?;
    Ribbon::probe_unparsed(k, payload, isa, hash)
}

/// Checks that the header's k, m and key count are valid for a point filter with this payload
/// length.
#[inline(always)]
pub(super) fn check_fields(fields: &Fields, payload_len: u64) -> Result<()> {
    if !(1..=MAX_K).contains(&fields.k) {
        return Err(Error::field("k"));
    }
    if fields.m != 8 * payload_len || (payload_len == 0 && fields.keys != 0) {
        return Err(Error::field("m"));
    }
    Ok(())
}

impl AnyLayout {
    /// Returns `None` for the filter of no keys.
    #[inline(always)]
    pub(super) fn new(kind: Kind, k: u8, payload: &[u8]) -> Result<Option<Self>> {
        dispatch!(kind, Kind {}, D, AnyLayout::Same => Ok(D::parse(k, payload)?.map(Same)))
    }

    pub(super) fn probe(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> bool {
        dispatch!(self, AnyLayout(layout), D => layout.probe(payload, cpu, hash))
    }

    #[inline(always)]
    pub(super) fn fast_path(&self, isa: Inline) -> Option<AnyFastPath> {
        dispatch!(self, AnyLayout(layout), D, AnyFastPath::Same => Some(Same(layout.fast_path()?, isa)))
    }

    pub(super) fn probe_all(
        &self,
        payload: &[u8],
        cpu: Cpu,
        hashes: &[KeyHash],
        answers: &mut [bool],
    ) {
        dispatch!(self, AnyLayout(layout), D => layout.probe_all(payload, cpu, hashes, answers));
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, payload: &[u8], hash: KeyHash) {
        dispatch!(self, AnyLayout(layout), D => layout.prefetch(payload, hash));
    }

    pub(super) fn density(&self, payload: &[u8], keys: u64) -> Density {
        dispatch!(self, AnyLayout(layout), D => layout.density(payload, keys))
    }
}

impl AnyFastPath {
    /// As [`FastPath::probe`], in a block that is not compressed.
    #[inline(always)]
    pub(super) fn probe(
        path: &Option<Self>,
        block: &impl AsRef<[u8]>,
        hash: KeyHash,
    ) -> Option<bool> {
        let payload = || OffsetSlice::new(block.as_ref(), HEADER_BYTES);
        // Only Bloom's probe is short enough for eight to overlap, so it gets the first test.
        if let Some(Self::Bloom(path, isa)) = path {
            return path.probe(payload(), *isa, hash);
        }
        cold_path();
        dispatch!(path.as_ref()?, AnyFastPath(path, isa), D => path.probe(payload(), *isa, hash))
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, block: &impl AsRef<[u8]>, hash: KeyHash) {
        dispatch!(self, AnyFastPath(path, _), D => path.prefetch(OffsetSlice::new(block.as_ref(), HEADER_BYTES), hash));
    }
}
