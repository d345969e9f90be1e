//! Hashing an item to the pseudo-random numbers that choose its positions.
//!
//! An item's hash seeds a linear congruential sequence, and the top bits of each term choose positions. This
//! is double hashing with a multiplication added to each step. In plain double hashing, two items with
//! similar steps share all their positions. That keeps the false-positive rate above about 1/(m * bits per
//! item), which is far too high for a small filter or a low target rate.

use core::hash::{BuildHasher, Hash, Hasher};

use super::hasher::Xxh3;
use crate::hash::{GOLDEN, wide_mul};

/// A multiplier with a good spectral score (Steele and Vigna, 2022).
const MULTIPLIER: u64 = 0xd134_2543_de82_ef95;
/// The two multipliers of SplitMix64's finaliser.
const MIXERS: [u64; 2] = [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb];

/// The share of a filter's false-positive rate that is reserved for items whose whole hashes collide.
pub(crate) const COLLISION_SHARE: f64 = 1.0 / 1024.0;

/// How an item's hash becomes its digest. The discriminants are stored in saved filters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HashWidth {
    /// One hash, from a hasher whose output needs no mixing.
    Direct = 0,
    /// One hash, mixed.
    Narrow = 1,
    /// Two hashes, mixed, which give 128 bits.
    Wide = 2,
}

impl HashWidth {
    /// The cheapest width at which hash collisions among `items` stay within their share of `rate`.
    pub fn needed(hasher: &impl BuildHasher, items: u64, rate: f64) -> Self {
        let samples = MIXERS.map(|sample| hasher.hash_one(sample));
        // The usual form of Murmur3 gives only 32 bits, and so does Fx on a 32-bit machine.
        let short = samples.iter().all(|hash| hash >> 32 == 0);
        let hashes = libm::exp2(if short { 32.0 } else { 64.0 });
        if items as f64 / hashes > rate * COLLISION_SHARE {
            Self::Wide
        } else if samples == MIXERS.map(|sample| Xxh3::default().hash_one(sample)) {
            Self::Direct
        } else {
            Self::Narrow
        }
    }
}

/// An item's hash, as an endless sequence of numbers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Digest {
    term: u64,
    step: u64,
}

impl Digest {
    #[inline(always)]
    pub fn of<Q: Hash + ?Sized>(item: &Q, hasher: &impl BuildHasher, width: HashWidth) -> Self {
        let term = finish(hasher.build_hasher(), item);
        if width == HashWidth::Direct {
            return Self { term, step: GOLDEN };
        }
        let mut digest = Self::from_seed(term);
        if width == HashWidth::Wide {
            let mut salted = hasher.build_hasher();
            salted.write_u64(GOLDEN);
            digest.step = mix(finish(salted, item));
        }
        digest
    }

    /// The narrow digest that starts from `seed`.
    #[inline(always)]
    pub fn from_seed(seed: u64) -> Self {
        let term = mix(seed);
        Self { term, step: GOLDEN }
    }

    /// The next number, scaled to `0..bound`.
    #[inline(always)]
    pub fn below(&mut self, bound: u64) -> u64 {
        self.two_below(bound)[0]
    }

    /// Two numbers in `0..bound` from one term: its first two digits as a fraction in base `bound`. The
    /// second is uniform only if `bound` is odd, because an even bound shifts bits out of the remainder.
    #[inline(always)]
    pub fn two_below(&mut self, bound: u64) -> [u64; 2] {
        let (first, remainder) = wide_mul(self.term, bound);
        self.term = self.term.wrapping_mul(MULTIPLIER).wrapping_add(self.step);
        [first, wide_mul(remainder, bound).0]
    }
}

#[inline(always)]
fn finish<Q: Hash + ?Sized>(mut state: impl Hasher, item: &Q) -> u64 {
    item.hash(&mut state);
    state.finish()
}

/// A bijection in which every input bit affects the top bits, as it does not in a weak hasher.
#[inline(always)]
fn mix(hash: u64) -> u64 {
    let hash = (hash ^ (hash >> 32)).wrapping_mul(MIXERS[0]);
    (hash ^ (hash >> 32)).wrapping_mul(MIXERS[1])
}

/// Identifies `hasher` by its hashes of fixed samples, one for each way in which `Hash` feeds a hasher.
///
/// The samples go through `Hash`, so the signature also changes if the standard library changes the bytes
/// that it writes for them.
pub(crate) fn hasher_signature(hasher: &impl BuildHasher) -> u64 {
    let samples = [
        hasher.hash_one(0x0123_4567_89ab_cdef_u64),
        hasher.hash_one((1_u8, 2_u16, 3_u32, 4_u128, 5_usize)),
        hasher.hash_one("sstfilter"),
        hasher.hash_one([0xa5_u8; 300].as_slice()),
    ];
    samples.into_iter().fold(0, |sum, sample| mix(sum ^ sample))
}
