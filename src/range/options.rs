//! Choosing one of the two range filters, and its size.

use super::build::max_len;
use super::prefixes::Settings;
use crate::block::PrefixRule;
use crate::error::{Error, Result};
use crate::sizing::Target;

/// The settings of a [`RangeWriter`](crate::RangeWriter), which choose one of two filters.
///
/// | scans | filter |
/// | --- | --- |
/// | within one prefix: a user's latest events, the tail of a log, a row's versions, a folder | [`per_prefix`](Self::per_prefix) |
/// | between arbitrary keys, such as ids or times | [`bits_per_key`](Self::bits_per_key) |
///
/// ```
/// assert!(sstfilter::RangeOptions::bits_per_key(13.0).is_ok());
/// assert!(sstfilter::RangeOptions::bits_per_key(0.0).is_err());
/// ```
#[derive(Clone, Debug)]
pub struct RangeOptions(pub(super) FilterChoice);

#[derive(Clone, Debug)]
pub(super) enum FilterChoice {
    Trie { bits_per_key: f64 },
    Prefixes(Settings),
}

impl RangeOptions {
    /// Options for a trie range filter that takes at most `bits` bits per distinct key, including the header.
    ///
    /// The false-positive rate depends on the keys and on the ranges queried. With evenly spread keys and
    /// random short ranges it is under 1% at 10 bits per key, and each further bit halves it. The filter
    /// cannot use more than about 32 bits per key. With fewer than 10,000 keys, the block may exceed the
    /// requested size by up to an eighth plus 600 bytes.
    ///
    /// # Errors
    ///
    /// If `bits` is not from 1 to 128.
    pub fn bits_per_key(bits: f64) -> Result<Self> {
        Target::bits_per_key(bits)?;
        Ok(Self(FilterChoice::Trie { bits_per_key: bits }))
    }

    /// Options for a prefix range filter. `rule` splits each key into a prefix and a suffix. For each
    /// distinct prefix, the filter stores a fingerprint and the least and the greatest suffix. So its size
    /// depends on the number of prefixes, and not on the number of keys.
    ///
    /// The filter rules out a range within one prefix if no key has that prefix, or if the range lies before
    /// or after all the keys that have it. It answers "may contain" for a range in a gap between those keys,
    /// and for a range that is not within one prefix.
    ///
    /// `false_positive_rate` is guaranteed for scans of a prefix that no key has. It is rounded down to a
    /// power of two.
    ///
    /// ```
    /// use std::ops::Bound::Excluded;
    /// use sstfilter::{PrefixRule, RangeOptions, RangeReader, RangeWriter};
    ///
    /// let options = RangeOptions::per_prefix(PrefixRule::separator(b'|', 1)?, 0.001)?;
    /// let mut writer = RangeWriter::new(options);
    /// for key in ["ada|0017", "ada|0042", "bob|0099"] {
    ///     writer.add(key)?;
    /// }
    /// let filter = RangeReader::new(writer.finish()?)?;
    ///
    /// assert!(filter.may_contain_range("ada|0040".."ada|0050"));
    /// assert!(!filter.may_contain_range((Excluded("ada|0042"), Excluded("ada}")))); // nothing newer
    /// assert!(!filter.may_contain_prefix("eve|"));
    /// assert!(filter.may_contain_range("c".."d")); // not within one prefix
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the rate is below [`MIN_RATE`](crate::limits::MIN_RATE), or is not below 1.
    pub fn per_prefix(rule: PrefixRule, false_positive_rate: f64) -> Result<Self> {
        Settings::new(rule, false_positive_rate)
            .map(|settings| Self(FilterChoice::Prefixes(settings)))
    }

    /// Sets the most bits that a prefix range filter stores for each of a prefix's two bounds. The
    /// default is 32, or 0 for [`PrefixRule::every_separator`].
    ///
    /// If fewer bits can tell all of a table's suffixes apart, the bounds are exact and take only those bits.
    /// Polling for the keys after a known key needs exact bounds. Windows of time need about 8 bits, and
    /// scans of a whole prefix need none. With 0 bits, the filter still stores the least and the greatest
    /// suffix of the whole table.
    ///
    /// ```
    /// use sstfilter::{PrefixRule, RangeOptions};
    ///
    /// let options = RangeOptions::per_prefix(PrefixRule::fixed(8)?, 0.01)?.with_bound_bits(8)?;
    /// assert_eq!(8 * options.estimated_len(1_000_000) / 1_000_000, 7 + 2 * 8);
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `bits` is over 64, or if these options are for a trie range filter.
    pub fn with_bound_bits(self, bits: u32) -> Result<Self> {
        match self.0 {
            FilterChoice::Prefixes(settings) => Ok(Self(FilterChoice::Prefixes(
                settings.with_bound_bits(bits)?,
            ))),
            FilterChoice::Trie { .. } => {
                let expected = "none, since only a prefix range filter has bounds";
                Err(Error::option("bound bits", bits, expected))
            }
        }
    }

    /// The rule of a prefix range filter, or `None` for a trie range filter. The block records its rule, so a
    /// reader needs to be given only a custom one.
    #[must_use]
    pub fn prefix_rule(&self) -> Option<&PrefixRule> {
        match &self.0 {
            FilterChoice::Trie { .. } => None,
            FilterChoice::Prefixes(settings) => Some(&settings.rule),
        }
    }

    /// The upper bound on a prefix range filter's false-positive rate for a prefix that no key has. It is
    /// `None` for a trie range filter, which guarantees no rate.
    ///
    /// ```
    /// let options = sstfilter::RangeOptions::per_prefix("fixed:8".parse()?, 0.01)?;
    /// assert_eq!(options.expected_rate(), Some(1.0 / 128.0));
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    #[must_use]
    pub fn expected_rate(&self) -> Option<f64> {
        match &self.0 {
            FilterChoice::Trie { .. } => None,
            FilterChoice::Prefixes(settings) => Some(settings.rate),
        }
    }

    /// An upper bound on the size in bytes of a trie range filter of `keys` distinct keys, whatever the keys
    /// are.
    ///
    /// With 10,000 keys or more, this is the requested size. With fewer keys, a block may exceed
    /// the requested size by an eighth plus 600 bytes, and this bound allows for that. Most such
    /// blocks are well under the bound.
    ///
    /// For a prefix range filter, pass the number of distinct prefixes. The estimate assumes that the bounds
    /// take all their bits. A block exceeds it only if an unusual set of hashes needs a few more slots.
    ///
    /// ```
    /// let options = sstfilter::RangeOptions::bits_per_key(16.0)?;
    /// assert_eq!((options.estimated_len(10), options.estimated_len(10_000)), (603, 20_000));
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    #[must_use]
    pub fn estimated_len(&self, keys: u64) -> u64 {
        match &self.0 {
            &FilterChoice::Trie { bits_per_key } => {
                max_len(keys, requested_len(bits_per_key, keys))
            }
            FilterChoice::Prefixes(settings) => settings.max_len(keys),
        }
    }
}

/// The size in bytes of `keys` keys at `bits_per_key`.
pub(super) fn requested_len(bits_per_key: f64, keys: u64) -> u64 {
    (bits_per_key * keys as f64 / 8.0) as u64
}
