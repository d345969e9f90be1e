//! The Ribbon filter: bumped ribbon retrieval (Dillinger, Hübschle-Schneider, Sanders and Walzer,
//! "Fast Succinct Retrieval and Approximate Membership Using Ribbon", SEA 2022).
//!
//! A key is one linear equation over GF(2): among 64 slots in a row, those that its coefficients
//! pick must XOR to its fingerprint. The filter stores a solution. A layer has fewer slots than
//! keys, so that hardly any stay empty, and the keys that do not fit are bumped to the next layer.
//!
//! Two things differ from the paper. All layers share one row of slots, each starting where the
//! last one's starts end, so no slots are lost at their edges. And the solution is stored in
//! groups of 32 slots, one word for each fingerprint bit, so that a probe is three 256-bit loads
//! for up to eight bits.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod banding;
mod build;
mod layout;
#[cfg(all(
    target_arch = "aarch64",
    target_feature = "neon",
    target_endian = "little"
))]
mod neon;
mod portable;
mod probe;
mod sort;

pub(crate) use build::build;
pub(crate) use layout::Layout;
pub(crate) use probe::Solution;
pub(crate) use sort::Sorted;

use crate::cpu::Isa;
use crate::hash::{GOLDEN, wide_mul};

/// How many slots an equation spans.
const BAND_SLOTS: u64 = 64;

/// How many fingerprint bits a kernel works out at once.
const LANES: usize = 8;

/// The words of [`LANES`] columns of one group.
type Words = [u8; 4 * LANES];

/// What an instruction set supplies.
trait Kernel: Isa {
    /// Bit `i` is the parity of column `i` of three groups, under `coefficients << shift`.
    /// `shift` is below 32.
    fn parities(self, groups: [&Words; 3], coefficients: u64, shift: u32) -> u32;
}

/// The coefficients for each of the three groups.
#[inline(always)]
fn spread(coefficients: u64, shift: u32) -> [u32; 3] {
    let low = coefficients << shift;
    [
        low as u32,
        (low >> 32) as u32,
        ((coefficients >> 32) << shift >> 32) as u32,
    ]
}

/// One key's equation, less its start.
#[derive(Clone, Copy)]
struct Equation {
    /// Bit `i` picks the slot at start + `i`. Bit 0 is set.
    coefficients: u64,
    fingerprint: u32,
}

impl Equation {
    /// The fractions of the square roots of 3 and 5.
    const MIXERS: [u64; 2] = [0xBB67_AE85_84CA_A73B, 0x3C6E_F372_FE94_F82B];

    /// `mixed` is the hash times the layer's multiplier.
    #[inline(always)]
    fn new(mixed: u64) -> Self {
        let (high, low) = wide_mul(mixed, Self::MIXERS[0]);
        let folded = high ^ low;
        Self {
            coefficients: folded | 1,
            fingerprint: (folded.wrapping_mul(Self::MIXERS[1]) >> 32) as u32,
        }
    }
}

/// A run of slots in which equations start.
#[derive(Clone, Copy, Debug)]
struct Layer {
    first: u64,
    starts: u64,
    /// Odd, so that distinct hashes stay distinct.
    multiplier: u64,
}

impl Layer {
    /// The multiplier of layer `index`, from 0: powers of one number, so that a bumped key's next
    /// mixed hash is one multiplication away.
    #[inline(always)]
    const fn multiplier(index: usize) -> u64 {
        GOLDEN.wrapping_pow(index as u32 + 1)
    }

    #[inline(always)]
    fn start(self, mixed: u64) -> u64 {
        self.first + wide_mul(mixed, self.starts).0
    }
}
