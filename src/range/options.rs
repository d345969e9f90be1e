//! Choosing one of the two range filters, and its size.

use super::build::most_len;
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
pub struct RangeOptions(pub(super) Choice);

#[derive(Clone, Debug)]
pub(super) enum Choice {
    Trie { bits_per_key: f64 },
    Prefixes(Settings),
}

impl RangeOptions {
    /// A trie range filter that takes at most `bits` for each distinct key, header included.
    ///
    /// Its false-positive rate depends on the keys and on the ranges. On evenly spread keys and random
    /// short ranges it is under 1% at 10 bits, and each further bit halves it. The filter has no use for
    /// more than about 32. Under 10,000 keys the block may be longer than was asked, by at most an
    /// eighth and 600 bytes.
    ///
    /// # Errors
    ///
    /// Unless `bits` is from 1 to 128.
    pub fn bits_per_key(bits: f64) -> Result<Self> {
        Target::bits_per_key(bits)?;
        Ok(Self(Choice::Trie { bits_per_key: bits }))
    }

    /// A prefix range filter, which stores a fingerprint and the least and the greatest suffix for each
    /// prefix under `rule`. Its size depends on the number of prefixes, and not on the number of keys.
    ///
    /// It rules out a range within one prefix if no key has that prefix, or if the range lies before or
    /// after all keys that do. It cannot see a gap between those keys, and it answers "may contain" for
    /// a range that is not within one prefix.
    ///
    /// `false_positive_rate` is the most for a prefix that no key has. It is rounded down to a power of two.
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
    /// Unless the rate is from [`MIN_RATE`](crate::limits::MIN_RATE) up to but not including 1.
    pub fn per_prefix(rule: PrefixRule, false_positive_rate: f64) -> Result<Self> {
        Settings::new(rule, false_positive_rate).map(|settings| Self(Choice::Prefixes(settings)))
    }

    /// Sets the most bits that a prefix range filter stores for each of a prefix's two bounds. The
    /// default is 32, or 0 for [`PrefixRule::every_separator`].
    ///
    /// If these bits can tell all of a table's suffixes apart, the bounds are exact and take only the
    /// bits that they need. Polling for the keys after a known one needs exact bounds. For windows of
    /// time 8 bits are enough, and a scan of a whole prefix needs none. With none, the filter still
    /// keeps the least and the greatest suffix of the whole table.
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
    /// If `bits` is over 64, or these options are those of a trie range filter.
    pub fn with_bound_bits(self, bits: u32) -> Result<Self> {
        match self.0 {
            Choice::Prefixes(settings) => {
                Ok(Self(Choice::Prefixes(settings.with_bound_bits(bits)?)))
            }
            Choice::Trie { .. } => {
                let expected = "none, since only a prefix range filter has bounds";
                Err(Error::option("bound bits", bits, expected))
            }
        }
    }

    /// The rule of a prefix range filter. A reader needs it only if it is a custom one.
    #[must_use]
    pub fn prefix_rule(&self) -> Option<&PrefixRule> {
        match &self.0 {
            Choice::Trie { .. } => None,
            Choice::Prefixes(settings) => Some(&settings.rule),
        }
    }

    /// The most that a prefix range filter's false-positive rate is for a prefix that no key has. A trie
    /// range filter promises no rate, and gives `None`.
    ///
    /// ```
    /// let options = sstfilter::RangeOptions::per_prefix("fixed:8".parse()?, 0.01)?;
    /// assert_eq!(options.expected_rate(), Some(1.0 / 128.0));
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    #[must_use]
    pub fn expected_rate(&self) -> Option<f64> {
        match &self.0 {
            Choice::Trie { .. } => None,
            Choice::Prefixes(settings) => Some(settings.rate),
        }
    }

    /// The most bytes that a trie range filter of `keys` distinct keys takes, whatever the keys are.
    ///
    /// From 10,000 keys up, this is the size that was asked for. For fewer keys it includes all that a
    /// small block may take on top, so most blocks are a few hundred bytes or an eighth shorter.
    ///
    /// For a prefix range filter, pass the number of distinct prefixes. The estimate allows for bounds
    /// of the most bits, and only an unusual set of hashes needs a few more slots than it does.
    ///
    /// ```
    /// let options = sstfilter::RangeOptions::bits_per_key(16.0)?;
    /// assert_eq!((options.estimated_len(10), options.estimated_len(10_000)), (603, 20_000));
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    #[must_use]
    pub fn estimated_len(&self, keys: u64) -> u64 {
        match &self.0 {
            &Choice::Trie { bits_per_key } => most_len(keys, requested_len(bits_per_key, keys)),
            Choice::Prefixes(settings) => settings.most_len(keys),
        }
    }
}

/// The bytes that `bits_per_key` comes to.
pub(super) fn requested_len(bits_per_key: f64, keys: u64) -> u64 {
    (bits_per_key * keys as f64 / 8.0) as u64
}
