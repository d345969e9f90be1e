//! Sizing and building compact blocks.

use alloc::vec::Vec;

use super::envelope::{OVERHEAD_BYTES, Version};
use super::layout::Dimensions;
use super::solve::solve;
use crate::block::{FilterWriter, Options};
use crate::cpu::{reserve, try_push, with_capacity};
use crate::error::Result;
use crate::format::Compression;
use crate::hash::KeyHash;
use crate::kind::Kind;
use crate::limits::MIN_RATE;
use crate::sizing::Target;

/// From about this many keys, an ordinary block's header costs less than a compact block's spare
/// slots.
pub(super) const MOST_KEYS: usize = 2048;
/// The fewest columns that give a false-positive rate below [`MIN_RATE`].
pub(super) const MOST_COLUMNS: usize = 30;

/// With no spare slot, 29% of seeds give a solvable system. A system that is longer than its band
/// needs spare slots to keep those odds. Up to 16 columns, they never cost more than the one bit
/// per key that [`CompactOptions::bits_per_key`] sets aside.
pub(super) fn slots_for(keys: usize) -> usize {
    keys + keys.saturating_sub(32) / 16
}

/// The settings of compact blocks, for engines that make a filter for every few dozen keys, as
/// LevelDB does. Probe such a block with [`probe_compact`](crate::probe_compact).
///
/// The false-positive rates are powers of two. For a rate of 2^-r, a block takes five bytes plus r
/// bits per key, and up to a sixteenth more if it has over 47 keys. Keys are hashed with XXH3.
///
/// ```
/// use sstfilter::{CompactOptions, probe_compact};
///
/// let options = CompactOptions::bits_per_key(10.0)?;
/// let block = options.build((0..35u32).map(u32::to_be_bytes))?;
/// assert_eq!((block.len(), options.expected_rate(35)), (45, 1.0 / 512.0));
/// assert!(probe_compact(&block, 34u32.to_be_bytes()));
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct CompactOptions(Target);

impl CompactOptions {
    /// Options for the smallest blocks whose expected false-positive rate is at most `rate`, for
    /// any number of keys.
    ///
    /// # Errors
    ///
    /// Fails unless `rate` is at least [`MIN_RATE`] and less than 1.
    pub fn false_positive_rate(rate: f64) -> Result<Self> {
        Target::rate(rate).map(Self)
    }

    /// Options for the lowest false-positive rate in blocks that are no longer than LevelDB's Bloom
    /// filter with `bits` per key.
    ///
    /// Where that length would give a higher rate than LevelDB's filter has, the block is made
    /// longer instead: by a few bytes if it has few keys, and by up to one bit per key if `bits` is
    /// below 4. At 10 bits per key, only blocks of 5 to 8 keys are longer. The rate is then at most
    /// 2^-7, at most 2^-8 from 13 keys, and at most 2^-9 from 29 keys.
    ///
    /// # Errors
    ///
    /// Fails unless `bits` is from 1 to 128.
    pub fn bits_per_key(bits: f64) -> Result<Self> {
        Target::bits_per_key(bits).map(Self)
    }

    /// An upper bound on the expected false-positive rate of a block of `keys` distinct keys.
    ///
    /// ```
    /// let options = sstfilter::CompactOptions::false_positive_rate(0.01)?;
    /// assert_eq!(options.expected_rate(20), 1.0 / 128.0);
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    #[must_use]
    pub fn expected_rate(&self, keys: u64) -> f64 {
        let columns = self.columns(usize::try_from(keys).unwrap_or(usize::MAX));
        libm::ldexp(1.0, -(columns as i32)).max(MIN_RATE)
    }

    /// Builds the block of `keys`, which may come in any order. A duplicate takes space, unless it
    /// directly follows the same key.
    ///
    /// More than 2,048 keys give an ordinary Ribbon block, which any point filter reader opens.
    /// About one compact block in 60,000 needs four more slots than usual.
    ///
    /// # Errors
    ///
    /// Fails only if memory runs out, or there are more than [`MAX_KEYS`](crate::limits::MAX_KEYS)
    /// keys.
    pub fn build(&self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Result<Vec<u8>> {
        let keys = keys.into_iter();
        let mut hashes = with_capacity(keys.size_hint().0.min(MOST_KEYS))?;
        for key in keys {
            let hash = KeyHash::of(key);
            if hashes.last() != Some(&hash) {
                try_push(&mut hashes, hash)?;
            }
        }
        let keys = hashes.len();
        if keys <= MOST_KEYS {
            for more_slots in [0, 4] {
                let dimensions = Dimensions::new(self.columns(keys), slots_for(keys) + more_slots);
                if let Some(block) = solve(&hashes, dimensions)? {
                    return Ok(block);
                }
            }
        }
        let options = Options::false_positive_rate(Kind::Ribbon, self.expected_rate(keys as u64))?;
        let mut writer = FilterWriter::new(options.with_compression(Compression::Never));
        writer.add_hashes(hashes);
        let mut block = Vec::from(writer.finish()?);
        reserve(&mut block, 1)?;
        let [_, last_tag] = Version::Second.tags();
        block.push(last_tag);
        Ok(block)
    }

    fn columns(&self, keys: usize) -> usize {
        let columns = match self.0 {
            // `frexp` is exact, whereas a logarithm may round. The rate is at least 2^(exponent -
            // 1).
            Target::Rate(rate) => (1 - libm::frexp(rate).1) as usize,
            Target::BitsPerKey(bits) => {
                // An ordinary block meets any bits per key that the largest compact block meets.
                let keys = keys.clamp(1, MOST_KEYS);
                // LevelDB's filter has at least 64 bits, and then one more byte.
                let theirs = ((bits * keys as f64) as usize).max(64).div_ceil(8) + 1;
                let affordable = 8 * (theirs - OVERHEAD_BYTES) / slots_for(keys);
                let as_accurate = libm::ceil(bits * core::f64::consts::LN_2) as usize;
                affordable.min(bits as usize).max(as_accurate)
            }
        };
        columns.min(MOST_COLUMNS)
    }
}
