//! From a hash to its equation, and what a kernel does with it.

use crate::cpu::{Isa, Zeroable};
use crate::hash::{GOLDEN, Hashed, wide_mul};

/// How many slots an equation spans.
pub(super) const BAND_SLOTS: u64 = 64;

/// How many fingerprint bits a kernel works out at once.
pub(super) const LANES: usize = 8;

/// The words of [`LANES`] columns of one group.
pub(super) type Words = [u8; 4 * LANES];

/// What an instruction set supplies.
pub(super) trait RibbonKernel: Isa {
    /// Bit `i` is the parity of column `i` of three groups, each under its mask.
    fn parities(self, groups: [&Words; 3], masks: &[u32; 3]) -> u32;
}

/// The coefficients for each of the three groups. `shift` is below 32.
#[inline(always)]
pub(super) fn spread(coefficients: u64, shift: u32) -> [u32; 3] {
    let low = coefficients << shift;
    [
        low as u32,
        (low >> 32) as u32,
        ((coefficients >> 32) << shift >> 32) as u32,
    ]
}

/// One key's equation, less its start.
#[derive(Clone, Copy)]
pub(super) struct Equation {
    /// Bit `i` picks the slot at start + `i`. Bit 0 is set.
    pub(super) coefficients: u64,
    pub(super) fingerprint: u32,
}

impl Equation {
    /// The fractions of the square roots of 3 and 5.
    const MIXERS: [u64; 2] = [0xBB67_AE85_84CA_A73B, 0x3C6E_F372_FE94_F82B];

    /// `mixed` is the hash times the layer's multiplier.
    #[inline(always)]
    pub(super) fn new(mixed: u64) -> Self {
        let (high, low) = wide_mul(mixed, Self::MIXERS[0]);
        let folded = high ^ low;
        Self {
            coefficients: folded | 1,
            fingerprint: (folded.wrapping_mul(Self::MIXERS[1]) >> 32) as u32,
        }
    }
}

/// What the solver takes: a mixed hash, and anything else that its equation is to give back.
pub(crate) trait Entry: Hashed {
    type RightSide: RightSide;

    fn right_side(self, fingerprint: u32) -> Self::RightSide;
}

/// What the slots that an equation picks must XOR to.
pub(crate) trait RightSide: Zeroable + Default {
    /// Addition in GF(2).
    fn add(&mut self, other: Self);

    fn fingerprint(self) -> u32;
}

/// A filter stores nothing but the fingerprint.
impl Entry for u64 {
    type RightSide = u32;

    #[inline(always)]
    fn right_side(self, fingerprint: u32) -> u32 {
        fingerprint
    }
}

impl RightSide for u32 {
    #[inline(always)]
    fn add(&mut self, other: u32) {
        *self ^= other;
    }

    #[inline(always)]
    fn fingerprint(self) -> u32 {
        self
    }
}

/// A run of slots in which equations start.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layer {
    pub(super) first: u64,
    pub(super) starts: u64,
    /// Odd, so that distinct hashes stay distinct.
    pub(super) multiplier: u64,
}

impl Layer {
    /// The multiplier of layer `index`, from 0: powers of one number, so that a bumped key's next
    /// mixed hash is one multiplication away.
    #[inline(always)]
    pub(super) const fn multiplier(index: usize) -> u64 {
        GOLDEN.wrapping_pow(index as u32 + 1)
    }

    #[inline(always)]
    pub(super) fn start(self, mixed: u64) -> u64 {
        self.first + wide_mul(mixed, self.starts).0
    }
}
