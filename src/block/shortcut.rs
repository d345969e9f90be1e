//! The shortest way from a reader to its kernel on x86-64.
//!
//! A probe takes a few nanoseconds, so asking each time about the kind, the back end, k and the
//! compression would be a large part of it. For the common cases, that is settled when the block is
//! opened. Other CPUs have no choice of back end to settle, and inline the general way.

use super::bits::Bits;
use crate::bloom::InlineProbe;
use crate::cpu::{Avx2, Cpu};
use crate::format::HEADER_BYTES;
use crate::hash::KeyHash;
use crate::ribbon::Solution;

#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(super) enum Shortcut {
    Bloom(InlineProbe),
    Ribbon(Avx2),
    None,
}

impl Shortcut {
    /// For a raw block of whole keys.
    #[inline]
    pub(super) fn new(bits: &Bits, cpu: Cpu) -> Self {
        match (bits, cpu.avx2()) {
            (&Bits::Bloom(shape), Some(isa)) => {
                InlineProbe::new(shape, isa).map_or(Self::None, Self::Bloom)
            }
            (Bits::Ribbon(_), Some(isa)) => Self::Ribbon(isa),
            _ => Self::None,
        }
    }

    /// The answer, or `None` to go the general way.
    #[inline(always)]
    pub(super) fn probe(&self, bits: &Bits, block: &[u8], hash: KeyHash) -> Option<bool> {
        if let Self::Bloom(probe) = self {
            return probe.run::<HEADER_BYTES>(block, hash);
        }
        let (&Self::Ribbon(isa), Bits::Ribbon(layout)) = (self, bits) else {
            return None;
        };
        Some(Solution::new(layout, block.get(HEADER_BYTES..)?).probe_inline(isa, hash))
    }
}
