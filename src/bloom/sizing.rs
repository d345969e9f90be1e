//! The sizing model of the blocked Bloom filter.
//!
//! Lines get unequal numbers of keys, and the crowded ones give most of the false positives. So the
//! false-positive rate is a mean over Poisson loads (Putze, Sanders and Singler, 2007), and is
//! higher than the textbook formula says.

use alloc::vec::Vec;

use super::layout::{Bloom, LINE_BITS, SECTOR_BITS};
use crate::error::Result;
use crate::limits::{MAX_BITS_PER_KEY, MIN_BITS_PER_KEY};
use crate::sizing::{Target, budget, check_keys, collision_rate};

const BITS: f64 = LINE_BITS as f64;
const SECTOR: f64 = SECTOR_BITS as f64;

/// The safety margin, as a fraction of the requested false-positive rate. Half is for hash
/// collisions, and half for the model's approximations. It costs 0.02 bits per key.
const MARGIN: f64 = 0.01;
/// No supported rate needs a larger k.
const MAX_USEFUL_K: u8 = 24;
/// A smaller k is faster to build, so it is preferred while its rate is within this factor.
const K_TOLERANCE: f64 = 1.005;

impl Bloom {
    pub(crate) fn new(target: Target, keys: u64) -> Result<Self> {
        Load::new(target).filter_for(keys)
    }

    /// The expected false-positive rate with `keys` distinct keys.
    pub(crate) fn rate(self, keys: u64) -> f64 {
        if keys == 0 {
            return 0.0;
        }
        (mean_rate(keys as f64 / self.lines as f64, self.k) + collision_rate(keys)).min(1.0)
    }
}

/// The bits per key and the k that meet a target. They are slow to compute and do not depend on the
/// number of keys, so options cache them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Load {
    target: Target,
    bits_per_key: f64,
    k: u8,
}

impl Load {
    pub(super) fn new(target: Target) -> Self {
        let bits_per_key = match target {
            Target::BitsPerKey(bits) => bits,
            Target::Rate(rate) => bits_for(rate * (1.0 - MARGIN)),
        };
        Self {
            target,
            bits_per_key,
            k: best_k(bits_per_key).0,
        }
    }

    pub(super) fn filter_for(self, keys: u64) -> Result<Bloom> {
        check_keys(keys)?;
        let load = match self.target {
            Target::Rate(rate) if collision_rate(keys) > rate * MARGIN / 2.0 => {
                Self::new(Target::Rate(rate - collision_rate(keys)))
            }
            _ => self,
        };
        Ok(Bloom {
            lines: libm::ceil(keys as f64 * load.bits_per_key / BITS) as u64,
            k: load.k,
        })
    }
}

/// The model is too slow for a budget, so this samples it and interpolates the logarithm of the
/// rate, which is nearly linear between samples.
pub(super) fn costs(most_bits: f64) -> impl Fn(u64, f64) -> (u64, f64) {
    const STEP: f64 = 0.25;
    let log_rate = |bits| libm::log(best_k(bits).1);
    let log_rates: Vec<f64> = budget::steps(STEP, most_bits).map(log_rate).collect();
    move |keys, bits| {
        let lines = libm::ceil(keys as f64 * bits / BITS);
        let place = (lines * BITS / keys as f64 - MIN_BITS_PER_KEY) / STEP;
        let below = (place as usize).min(log_rates.len() - 2);
        let rise = (log_rates[below + 1] - log_rates[below]) * (place - below as f64).min(1.0);
        (
            lines as u64 * LINE_BITS / 8,
            libm::exp(log_rates[below] + rise),
        )
    }
}

/// The fewest bits per key that give `rate`, to within a thousandth.
fn bits_for(rate: f64) -> f64 {
    let (mut too_few, mut enough) = (MIN_BITS_PER_KEY, MAX_BITS_PER_KEY);
    while enough - too_few > 1e-3 {
        let middle = libm::sqrt(too_few * enough);
        if best_k(middle).1 <= rate {
            enough = middle;
        } else {
            too_few = middle;
        }
    }
    enough
}

/// The best k for `bits_per_key`, and its rate.
fn best_k(bits_per_key: f64) -> (u8, f64) {
    // The best k lies a little above this curve, so the search only has to go up.
    let start = (0.55 * bits_per_key / (1.0 + bits_per_key / 50.0)) as u8;
    let with_rate = |k| (k, mean_rate(BITS / bits_per_key, k));
    let mut best = with_rate((start / 2 * 2).clamp(2, MAX_USEFUL_K));
    while best.0 < MAX_USEFUL_K {
        let next = with_rate(best.0 + 2);
        if next.1 * K_TOLERANCE >= best.1 {
            break;
        }
        best = next;
    }
    best
}

/// The false-positive rate when lines hold `load` keys on average.
fn mean_rate(load: f64, k: u8) -> f64 {
    // Beyond this the lines are all ones, to within 1e-4.
    const SATURATED: f64 = 10.0 * BITS;
    if load > SATURATED {
        return 1.0;
    }
    let k = f64::from(k / 2);
    let spread = 8.0 * libm::sqrt(load);
    let first = libm::floor(load - spread).max(1.0);
    let last = load + spread + 24.0;

    // The chances that one key leaves a given bit, and a given pair of bits, clear.
    let (spares_one, spares_two) = (
        libm::pow(1.0 - 1.0 / SECTOR, k),
        libm::pow(1.0 - 2.0 / SECTOR, k),
    );
    let (mut one_clear, mut two_clear) =
        (libm::pow(spares_one, first), libm::pow(spares_two, first));
    let mut weight = libm::exp(first * libm::log(load) - load - libm::lgamma(first + 1.0));
    let (mut keys, mut rate) = (first, 0.0);
    while keys <= last {
        // For one sector, the mean of fill^k, from the fill's mean and variance. Treating the fill as log-normal
        // errs on the high side.
        let fill = 1.0 - one_clear;
        let variance = (one_clear - two_clear) / SECTOR + two_clear - one_clear * one_clear;
        let exponent = k * libm::log(fill) + k * (k - 1.0) / 2.0 * variance / (fill * fill);
        rate += weight * libm::exp(2.0 * exponent);

        keys += 1.0;
        weight *= load / keys;
        one_clear *= spares_one;
        two_clear *= spares_two;
    }
    rate
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_for_k_starts_below_the_best() {
        for tenths in (10..=1280).step_by(7) {
            let bits = f64::from(tenths) / 10.0;
            let best = (2..=MAX_USEFUL_K)
                .step_by(2)
                .map(|k| mean_rate(BITS / bits, k))
                .fold(1.0, f64::min);
            assert!(best_k(bits).1 <= best * 1.02, "{bits} bits per key");
        }
    }

    #[test]
    fn the_lowest_rate_holds_at_the_most_keys() {
        use crate::limits::{MAX_BLOCK_BYTES, MAX_KEYS, MIN_RATE};
        for keys in [1, 1000, 1 << 26, 1 << 27, MAX_KEYS] {
            let shape = Bloom::new(Target::Rate(MIN_RATE), keys).unwrap();
            assert!(shape.rate(keys) <= MIN_RATE, "{keys} keys");
            assert!(shape.bytes() <= MAX_BLOCK_BYTES);
        }
    }
}
