//! Prefix rules, which extract a prefix from a key, and their encoding in a block's trailer.
//!
//! ```text
//! 1, length (u32)            a fixed length
//! 2, n (u32), separator      up to and including the n-th separator
//! 3, name (UTF-8)            a custom rule
//! 4, separator               up to and including each separator
//! ```

use alloc::boxed::Box;
use alloc::string::{String, ToString};
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;
use core::panic::AssertUnwindSafe;
use core::str::FromStr;

use crate::bytes::find;
use crate::error::{Error, Result, Unsupported};
use crate::format::Cursor;
use crate::limits::{MAX_NESTED_PREFIX_BYTES, MAX_RULE_NAME_BYTES};

/// The implementation of a [custom](PrefixRule::custom) prefix rule.
///
/// ```
/// use sstfilter::{PrefixExtractor, PrefixRule};
///
/// /// The first byte of a key is the length of its tenant's name.
/// struct Tenant;
///
/// impl PrefixExtractor for Tenant {
///     fn name(&self) -> &str {
///         "tenant-v1"
///     }
///     fn key_prefix_len(&self, key: &[u8]) -> Option<usize> {
///         Some(1 + usize::from(*key.first()?)).filter(|&len| len <= key.len())
///     }
///     fn scan_prefix_len(&self, prefix: &[u8]) -> Option<usize> {
///         self.key_prefix_len(prefix)
///     }
/// }
///
/// assert_eq!(PrefixRule::custom(Tenant)?.to_string(), "custom:tenant-v1");
/// # Ok::<(), sstfilter::Error>(())
/// ```
pub trait PrefixExtractor: Send + Sync {
    /// The name that blocks record. Change it whenever the rule's results change.
    fn name(&self) -> &str;

    /// The length of the prefix of a whole `key`, or `None` if it has none. A length beyond the end
    /// of the key counts as `None`.
    fn key_prefix_len(&self, key: &[u8]) -> Option<usize>;

    /// The length of the prefix to probe for a scan. Return `Some(n)` only if `key_prefix_len`
    /// gives `Some(n)` for *every* key that starts with `prefix`. Otherwise scans get false
    /// negatives.
    ///
    /// Under most rules, appending bytes to a key does not change its prefix. For those, return
    /// `key_prefix_len(prefix)`. "Up to the last slash" and "all but the last 8 bytes" are not such
    /// rules. They must always return `None` here, so they cannot rule out a scan, whether in a
    /// point filter or in a [prefix range filter](crate::RangeOptions::per_prefix).
    fn scan_prefix_len(&self, prefix: &[u8]) -> Option<usize>;
}

/// A rule that says which part of a key is its prefix. RocksDB calls this a prefix extractor.
///
/// A block records its rule and is always probed by that rule, even if the engine has since changed
/// to another. A probe that the recorded rule cannot decide answers "may contain".
///
/// ```
/// use sstfilter::{Contents, FilterReader, FilterWriter, Kind, Options, PrefixRule};
///
/// let options = Options::false_positive_rate(Kind::Ribbon, 1e-6)?
///     .with_prefixes(PrefixRule::separator(b':', 2)?, Contents::KeysAndPrefixes);
/// let mut writer = FilterWriter::new(options);
/// writer.add("user:42:name");
/// let filter = FilterReader::new(writer.finish()?)?;
///
/// assert!(filter.may_contain_prefix("user:42:"));
/// assert!(!filter.may_contain_prefix("user:43:na"));
/// assert!(filter.may_contain_prefix("order:")); // too short for the rule
/// # Ok::<(), sstfilter::Error>(())
/// ```
///
/// A rule displays as `fixed:4`, `separator:0x3a:2`, `separator:0x2f:all` or `custom:NAME`. That
/// text is stable across releases, and two rules are equal exactly if their texts are. The built-in
/// rules can be parsed from their text.
#[derive(Clone)]
pub struct PrefixRule(Rule<Arc<Custom>>);

/// `C` stands for a custom rule: its code in a [`PrefixRule`], and its name in a [`Record`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rule<C> {
    Fixed(u32),
    Separator { byte: u8, nth: u32 },
    EverySeparator(u8),
    Custom(C),
}

struct Custom {
    /// The name is read once, so that it cannot change after it was validated.
    name: String,
    /// A reader keeps no state that a panic in the extractor could leave inconsistent.
    extractor: AssertUnwindSafe<Box<dyn PrefixExtractor>>,
}

impl PrefixRule {
    /// The first `len` bytes. A shorter key has no prefix.
    ///
    /// # Errors
    ///
    /// Fails if `len` is 0.
    pub fn fixed(len: u32) -> Result<Self> {
        Error::check_option(len > 0, "prefix length", len, "1 or more")?;
        Ok(Self(Rule::Fixed(len)))
    }

    /// Everything up to and including the `nth` occurrence of `byte`, counting from 1. A key with
    /// fewer occurrences has no prefix.
    ///
    /// # Errors
    ///
    /// Fails if `nth` is 0.
    pub fn separator(byte: u8, nth: u32) -> Result<Self> {
        Error::check_option(nth > 0, "separator count", nth, "1 or more")?;
        Ok(Self(Rule::Separator { byte, nth }))
    }

    /// Everything up to and including each occurrence of `byte`, for paths and URLs. A key has one
    /// prefix for each occurrence in its first [`MAX_NESTED_PREFIX_BYTES`] bytes, and a query
    /// probes the longest.
    ///
    /// ```
    /// let rule = sstfilter::PrefixRule::every_separator(b'/');
    /// assert_eq!(rule.of_key(b"usr/bin/env"), Some(&b"usr/bin/"[..]));
    /// assert_eq!(rule.to_string(), "separator:0x2f:all");
    /// ```
    #[must_use]
    pub fn every_separator(byte: u8) -> Self {
        Self(Rule::EverySeparator(byte))
    }

    /// The caller's own rule. Blocks record only its name, so readers must be given the rule too,
    /// through [`ReadOptions::with_prefix_rule`](crate::ReadOptions::with_prefix_rule).
    ///
    /// A custom rule helps scans only if this holds: when it gives one key the prefix `p`, it gives
    /// `p` to every key that starts with `p`. See [`PrefixExtractor::scan_prefix_len`] for rules
    /// that do not. For paths, use [`every_separator`](Self::every_separator), which helps scans
    /// because it also stores every shorter prefix.
    ///
    /// # Errors
    ///
    /// Fails if the rule's name is empty, has a control character, or is longer than
    /// [`MAX_RULE_NAME_BYTES`].
    pub fn custom(extractor: impl PrefixExtractor + 'static) -> Result<Self> {
        let name = extractor.name().to_string();
        let expected = "1 to 255 bytes with no control character";
        Error::check_option(is_rule_name(&name), "prefix rule name", &name, expected)?;
        Ok(Self(Rule::Custom(Arc::new(Custom {
            name,
            extractor: AssertUnwindSafe(Box::new(extractor)),
        }))))
    }

    /// The prefix of a whole key, if it has one, or the longest if it has several.
    ///
    /// ```
    /// let rule: sstfilter::PrefixRule = "separator:0x3a:2".parse()?;
    /// assert_eq!(rule.of_key(b"user:42:name"), Some(&b"user:42:"[..]));
    /// assert_eq!(rule.of_key(b"user:42"), None);
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    #[inline]
    #[must_use]
    pub fn of_key<'a>(&self, key: &'a [u8]) -> Option<&'a [u8]> {
        key.get(
            ..match &self.0 {
                Rule::Fixed(len) => *len as usize,
                &Rule::Separator { byte, nth } => {
                    (0..nth).try_fold(0, |len, _| next_separator(key, len, byte))?
                }
                Rule::EverySeparator(byte) => nested(key).iter().rposition(|b| b == byte)? + 1,
                Rule::Custom(custom) => custom.extractor.key_prefix_len(key)?,
            },
        )
    }

    /// The prefix to probe for a scan: the one that every key starting with `scanned` has, if there
    /// is one.
    #[inline]
    #[must_use]
    pub fn of_scan<'a>(&self, scanned: &'a [u8]) -> Option<&'a [u8]> {
        match &self.0 {
            Rule::Custom(custom) => scanned.get(..custom.extractor.scan_prefix_len(scanned)?),
            _ => self.of_key(scanned),
        }
    }

    /// The prefixes of a whole key, shortest first. A nested rule omits those of up to `skipped`
    /// bytes.
    #[inline]
    pub(crate) fn prefixes<'a>(
        &self,
        key: &'a [u8],
        skipped: usize,
    ) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let (first, byte) = match self.0 {
            Rule::EverySeparator(byte) => (next_separator(nested(key), skipped, byte), Some(byte)),
            _ => (self.of_key(key).map(<[u8]>::len), None),
        };
        let lens =
            core::iter::successors(first, move |&len| next_separator(nested(key), len, byte?));
        lens.map(|len| &key[..len])
    }

    /// Whether a key can have several prefixes.
    #[inline]
    pub(crate) fn is_nested(&self) -> bool {
        matches!(self.0, Rule::EverySeparator(_))
    }

    #[inline]
    pub(crate) fn is_custom(&self) -> bool {
        matches!(self.0, Rule::Custom(_))
    }

    pub(crate) fn record(&self) -> Record<'_> {
        match &self.0 {
            &Rule::Fixed(len) => Record::Fixed(len),
            &Rule::Separator { byte, nth } => Record::Separator { byte, nth },
            &Rule::EverySeparator(byte) => Record::EverySeparator(byte),
            Rule::Custom(custom) => Record::Custom(&custom.name),
        }
    }
}

/// The length of `key` up to and including the first `byte` after its first `len` bytes.
#[inline]
fn next_separator(key: &[u8], len: usize, byte: u8) -> Option<usize> {
    Some(len + find(byte, key.get(len..)?)? + 1)
}

/// The part of a key in which nested prefixes end.
#[inline]
fn nested(key: &[u8]) -> &[u8] {
    &key[..key.len().min(MAX_NESTED_PREFIX_BYTES)]
}

impl fmt::Display for PrefixRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.record().fmt(f)
    }
}

impl PartialEq for PrefixRule {
    fn eq(&self, other: &Self) -> bool {
        self.record() == other.record()
    }
}

impl Eq for PrefixRule {}

impl FromStr for PrefixRule {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || match text.split_once(':')? {
            ("fixed", len) => Some(Self::fixed(len.parse().ok()?)),
            ("separator", rest) => {
                let (byte, nth) = rest.strip_prefix("0x")?.split_once(':')?;
                let byte = u8::from_str_radix(byte, 16).ok()?;
                Some(match nth {
                    "all" => Ok(Self::every_separator(byte)),
                    _ => Self::separator(byte, nth.parse().ok()?),
                })
            }
            _ => None,
        };
        let expected = "text like fixed:4, separator:0x3a:2 or separator:0x2f:all; a custom rule needs its code";
        parse().ok_or_else(|| Error::option("prefix rule", format_args!("{text:?}"), expected))?
    }
}

impl fmt::Debug for PrefixRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PrefixRule({self})")
    }
}

fn is_rule_name(name: &str) -> bool {
    (1..=MAX_RULE_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control)
}

/// A rule as a block's trailer records it.
pub(crate) type Record<'a> = Rule<&'a str>;

impl<'a> Record<'a> {
    pub(crate) fn encode(self) -> Vec<u8> {
        match self {
            Self::Fixed(len) => [&[1], &len.to_le_bytes()[..]].concat(),
            Self::Separator { byte, nth } => [&[2], &nth.to_le_bytes()[..], &[byte]].concat(),
            Self::Custom(name) => [&[3], name.as_bytes()].concat(),
            Self::EverySeparator(byte) => [4, byte].into(),
        }
    }

    /// Returns `None` for an empty trailer, which records no rule.
    #[inline]
    pub(crate) fn decode(trailer: &'a [u8]) -> Result<Option<Self>> {
        let decode = |(&tag, fields)| Self::decode_fields(tag, fields);
        trailer.split_first().map(decode).transpose()
    }

    fn decode_fields(tag: u8, bytes: &'a [u8]) -> Result<Self> {
        let mut fields = Cursor::new(bytes);
        let record = match tag {
            1 => Self::Fixed(fields.u32()?),
            2 => Self::Separator {
                nth: fields.u32()?,
                byte: fields.u8()?,
            },
            3 => {
                let name = str::from_utf8(bytes).ok().filter(|name| is_rule_name(name));
                return name
                    .map(Self::Custom)
                    .ok_or_else(|| Error::field("prefix rule"));
            }
            4 => Self::EverySeparator(fields.u8()?),
            _ => return Err(Error::Unsupported(Unsupported::PrefixRule(tag))),
        };
        fields.finish()?;
        match record {
            Self::Fixed(0) | Self::Separator { nth: 0, .. } => Err(Error::field("prefix rule")),
            _ => Ok(record),
        }
    }

    /// The rule to probe with. A custom rule is available only if `supplied` has the recorded name.
    pub(crate) fn resolve(self, supplied: Option<&PrefixRule>) -> Option<PrefixRule> {
        match self {
            Self::Fixed(len) => Some(PrefixRule(Rule::Fixed(len))),
            Self::Separator { byte, nth } => Some(PrefixRule(Rule::Separator { byte, nth })),
            Self::EverySeparator(byte) => Some(PrefixRule::every_separator(byte)),
            Self::Custom(_) => supplied.filter(|rule| rule.record() == self).cloned(),
        }
    }
}

impl fmt::Display for Record<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(len) => write!(f, "fixed:{len}"),
            Self::Separator { byte, nth } => write!(f, "separator:{byte:#04x}:{nth}"),
            Self::EverySeparator(byte) => write!(f, "separator:{byte:#04x}:all"),
            Self::Custom(name) => write!(f, "custom:{name}"),
        }
    }
}
