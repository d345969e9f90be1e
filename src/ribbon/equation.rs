//! Deriving a key's equation from its hash, and the kernel trait that evaluates it.

use crate::cpu::Isa;
use crate::hash::{GOLDEN, Hashed, wide_mul};

/// How many slots an equation spans.
pub(super) const BAND_SLOTS: u64 = 64;

/// How many fingerprint bits a kernel computes at once.
pub(super) const LANES: usize = 8;

/// The words of [`LANES`] columns of one group.
pub(crate) type Words = [u8; 4 * LANES];

/// The operation that each instruction set implements.
pub(crate) trait RibbonKernel: Isa {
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

/// One key's equation, without its start slot.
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

/// An equation as the solver holds it: two words of coefficients, and then the words of its
/// right-hand side.
///
/// The coefficient of slot `s` is bit `s % 64`, wherever the equation starts. So two equations are added
/// with no shift.
pub(crate) type BandRow<const WORDS: usize> = [u32; WORDS];

/// The index at which a row's right-hand side starts. Its first word is the fingerprint.
pub(super) const RIGHT_SIDE: usize = 2;

/// The solver's input: a mixed hash, with any further value that its equation must store.
pub(crate) trait SolverKey<const WORDS: usize>: Hashed {
    /// Appends any further words of the right-hand side.
    fn complete(self, coefficients_and_fingerprint: BandRow<3>) -> BandRow<WORDS>;

    #[inline(always)]
    fn row(self, start: u32) -> BandRow<WORDS> {
        let equation = Equation::new(self.hash());
        let rotated = equation.coefficients.rotate_left(start);
        self.complete([rotated as u32, (rotated >> 32) as u32, equation.fingerprint])
    }
}

/// A filter stores nothing but the fingerprint.
impl SolverKey<3> for u64 {
    #[inline(always)]
    fn complete(self, row: BandRow<3>) -> BandRow<3> {
        row
    }
}

/// A range of slots in which equations start.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layer {
    pub(super) first: u64,
    pub(super) starts: u64,
    /// The multiplier is odd, so that distinct hashes stay distinct.
    pub(super) multiplier: u64,
}

impl Layer {
    /// The multiplier of layer `index`, counting from 0. The multipliers are powers of one number,
    /// so a bumped key's next mixed hash takes one multiplication.
    #[inline(always)]
    pub(super) const fn multiplier(index: usize) -> u64 {
        GOLDEN.wrapping_pow(index as u32 + 1)
    }

    #[inline(always)]
    pub(super) fn start(self, mixed: u64) -> u64 {
        self.first + wide_mul(mixed, self.starts).0
    }
}
