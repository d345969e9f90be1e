//! The one list of the kinds, and the one match that leads to a kind's [`Design`].

use alloc::boxed::Box;
use alloc::format;
use core::str::FromStr;

use crate::cpu::{Cpu, Inline};
use crate::design::{Design, Order};
use crate::error::{Error, Result};
use crate::format::{Density, Draft, Fields};
use crate::hash::KeyHash;
use crate::kind::{BlockKind, Kind};
use crate::limits::MAX_K;
use crate::sizing::budget::Costs;
use crate::sizing::{Plan, Target};

/// Defines all that has an entry for each kind.
macro_rules! kinds {
    ($($kind:ident: $design:ty,)+) => {
        impl Kind {
            /// Every kind. New ones are added at the end.
            pub const ALL: &'static [Self] = &[$(Self::$kind),+];
        }

        /// A kind, with what sizes it.
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Sizer { $($kind(<$design as Design>::Sizing),)+ }

        /// How to read a payload, worked out once when the block is opened.
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Parsed { $($kind($design),)+ }

        /// Matches `$value`, which is a `$from`. In `$body`, `$D` is the design of its kind, and
        /// `$same` is that kind's variant of `$into`.
        macro_rules! dispatch {
            ($value:expr, $from:ident $fields:tt, $D:ident, $into:ident::$same:ident => $body:expr) => {
                match $value {
                    $(#[allow(unused)] $from::$kind $fields => {
                        type $D = $design;
                        use $into::$kind as $same;
                        $body
                    })+
                }
            };
            ($value:expr, $from:ident $fields:tt, $D:ident => $body:expr) => {
                dispatch!($value, $from $fields, $D, Kind::Same => $body)
            };
        }
    };
}

kinds! {
    Bloom: crate::bloom::Bloom,
    Ribbon: crate::ribbon::Ribbon,
    Tile: crate::tile::Tile,
}

impl From<Kind> for BlockKind {
    #[inline(always)]
    fn from(kind: Kind) -> Self {
        dispatch!(kind, Kind {}, D, BlockKind::Same => Same)
    }
}

/// Reads a kind as it displays.
impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let kind = Self::ALL.iter().find(|kind| format!("{kind}") == name);
        kind.copied().ok_or_else(|| {
            Error::option(
                "kind",
                format_args!("{name:?}"),
                "the name of a kind, such as bloom",
            )
        })
    }
}

impl Kind {
    /// The kind of a block that is a table's filter in one piece.
    #[inline(always)]
    pub(super) fn of(block: BlockKind) -> Option<Self> {
        Self::ALL.iter().copied().find(|&kind| block == kind.into())
    }

    /// As [`Design::probe_once`].
    #[inline(always)]
    pub(super) fn probe_once(
        self,
        k: u8,
        payload: &[u8],
        isa: Inline,
        hash: KeyHash,
    ) -> Option<bool> {
        dispatch!(self, Kind {}, D => D::probe_once(k, payload, isa, hash))
    }

    pub(super) fn costs(self) -> Costs {
        dispatch!(self, Kind {}, D => Costs { most_bits: D::MOST_USEFUL_BITS, leaps: D::leaps(), of: Box::new(D::costs()) })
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

    pub(super) fn build(self, order: Order<'_>) -> Result<(Draft, Fields)> {
        dispatch!(self, Sizer(sizing), D => D::build(sizing, order))
    }
}

/// Passes if the header's numbers suit a table's filter with this payload.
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

impl Parsed {
    /// `None` is the filter of no keys.
    #[inline(always)]
    pub(super) fn new(kind: Kind, k: u8, payload: &[u8]) -> Result<Option<Self>> {
        dispatch!(kind, Kind {}, D, Parsed::Same => Ok(D::parse(k, payload)?.map(Same)))
    }

    #[inline(always)]
    pub(super) fn probe(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> bool {
        dispatch!(self, Parsed(layout), D => layout.probe(payload, cpu, hash))
    }

    #[inline(always)]
    pub(super) fn probe_inline(&self, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
        dispatch!(self, Parsed(layout), D => layout.probe_inline(payload, isa, hash))
    }

    pub(super) fn probe_all(
        &self,
        payload: &[u8],
        cpu: Cpu,
        hashes: &[KeyHash],
        answers: &mut [bool],
    ) {
        dispatch!(self, Parsed(layout), D => layout.probe_all(payload, cpu, hashes, answers));
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, payload: &[u8], hash: KeyHash) {
        dispatch!(self, Parsed(layout), D => layout.prefetch(payload, hash));
    }

    pub(super) fn density(&self, payload: &[u8], keys: u64) -> Density {
        dispatch!(self, Parsed(layout), D => layout.density(payload, keys))
    }
}
