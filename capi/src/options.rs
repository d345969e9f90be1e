//! The options that choose a filter's kind and size.

use std::ffi::{c_int, c_void};

use sstfilter::{CompactOptions, Compression, PrefixRule, RangeOptions};

use crate::arguments::{choice, free, keyed_hashing, make, null};
use crate::status::{Result, Status, call, invalid};

/// The kinds of filter.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum Kind {
    /// A blocked Bloom filter, which is the fastest point filter.
    Bloom = 1,
    /// A Ribbon filter (BuRR), which is the smallest point filter.
    Ribbon = 2,
    /// A point filter that is close to Bloom in speed and to Ribbon in size.
    Tile = 3,
    /// The trie range filter, which answers for any range, prefix or key. Add its keys in byte order.
    Range = 4,
    /// A filter for a few dozen keys. Build it with sstfilter_compact_build(), not with a writer.
    Compact = 5,
    /// The prefix range filter, for ranges within one prefix, such as a user's latest events or the tail of a
    /// log. Create its options with an sstfilter_options_new_range_ function, and add its keys in byte order.
    PrefixRange = 6,
}

impl Kind {
    pub(crate) fn of(kind: sstfilter::Kind) -> Self {
        match kind {
            sstfilter::Kind::Bloom => Self::Bloom,
            sstfilter::Kind::Ribbon => Self::Ribbon,
            sstfilter::Kind::Tile => Self::Tile,
            _ => unreachable!("the kind {kind:?} has no number in C"),
        }
    }
}

/// What a filter with a prefix rule holds.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum Contents {
    /// Each key and each distinct prefix.
    KeysAndPrefixes = 1,
    /// Only the distinct prefixes, which makes the filter much smaller. A probe for a key tests its prefix.
    PrefixesOnly = 2,
}

/// Options for building filters. Create them once, and use them for every table.
pub enum Options {
    /// For a Bloom, Ribbon or Tile filter.
    Point(sstfilter::Options),
    /// For either range filter.
    Range(RangeOptions),
    /// For compact blocks.
    Compact(CompactOptions),
}

#[derive(Clone, Copy)]
enum Size {
    Rate(f64),
    BitsPerKey(f64),
}

impl Options {
    fn new(kind: c_int, size: Size) -> Result<Self> {
        use Kind::{Bloom, Compact, PrefixRange, Range, Ribbon, Tile};
        let point = |kind| {
            let options = match size {
                Size::Rate(rate) => sstfilter::Options::false_positive_rate(kind, rate),
                Size::BitsPerKey(bits) => sstfilter::Options::bits_per_key(kind, bits),
            };
            Ok(Self::Point(options?.with_compression(Compression::Never)))
        };
        let kinds = [Bloom, Ribbon, Tile, Range, Compact, PrefixRange];
        match (choice("kind", kind, &kinds, |kind| kind as c_int)?, size) {
            (Bloom, _) => point(sstfilter::Kind::Bloom),
            (Ribbon, _) => point(sstfilter::Kind::Ribbon),
            (Tile, _) => point(sstfilter::Kind::Tile),
            (Range, Size::BitsPerKey(bits)) => Ok(Self::Range(RangeOptions::bits_per_key(bits)?)),
            (Range, Size::Rate(_)) => Err(invalid(
                "a range filter promises no rate: size it by bits per key",
            )),
            (PrefixRange, _) => Err(invalid(
                "a prefix range filter needs a rule: call sstfilter_options_new_range_fixed_prefix, \
                 _separator_prefix or _every_separator",
            )),
            (Compact, Size::Rate(rate)) => {
                Ok(Self::Compact(CompactOptions::false_positive_rate(rate)?))
            }
            (Compact, Size::BitsPerKey(bits)) => {
                Ok(Self::Compact(CompactOptions::bits_per_key(bits)?))
            }
        }
    }
}

/// Creates options for the smallest filters whose false-positive rate is at most `rate`. `kind` is an
/// sstfilter_kind, but not a range filter. `rate` must be at least 1e-9 and less than 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_new_rate(
    kind: c_int,
    rate: f64,
    out: *mut *mut Options,
) -> Status {
    // SAFETY: the contract.
    unsafe { make(out, || Options::new(kind, Size::Rate(rate))) }
}

/// Creates options for the filters with the lowest false-positive rate that fit in `bits_per_key`, which must
/// be from 1 to 128. `kind` is an sstfilter_kind other than SSTFILTER_KIND_PREFIX_RANGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_new_bits_per_key(
    kind: c_int,
    bits_per_key: f64,
    out: *mut *mut Options,
) -> Status {
    // SAFETY: the contract.
    unsafe { make(out, || Options::new(kind, Size::BitsPerKey(bits_per_key))) }
}

fn per_prefix(rule: sstfilter::Result<PrefixRule>, rate: f64) -> Result<Options> {
    Ok(Options::Range(RangeOptions::per_prefix(rule?, rate)?))
}

/// Creates options for a prefix range filter in which a key's prefix is its first `len` bytes. For each
/// prefix, the filter stores a fingerprint and two bounds: the least and the greatest suffix, which is the
/// rest of a key after its prefix. `rate` is the highest false-positive rate for an absent prefix, and must
/// be at least 1e-9 and less than 1. A probe for a range that is not within one prefix returns 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_new_range_fixed_prefix(
    len: u32,
    rate: f64,
    out: *mut *mut Options,
) -> Status {
    // SAFETY: the contract.
    unsafe { make(out, || per_prefix(PrefixRule::fixed(len), rate)) }
}

/// Like sstfilter_options_new_range_fixed_prefix(), but a key's prefix runs up to and including its `nth`
/// `separator`, counting from 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_new_range_separator_prefix(
    separator: u8,
    nth: u32,
    rate: f64,
    out: *mut *mut Options,
) -> Status {
    // SAFETY: the contract.
    unsafe {
        make(out, || {
            per_prefix(PrefixRule::separator(separator, nth), rate)
        })
    }
}

/// Like sstfilter_options_new_range_fixed_prefix(), but every `separator` in a key ends a prefix, as in paths
/// and URLs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_new_range_every_separator(
    separator: u8,
    rate: f64,
    out: *mut *mut Options,
) -> Status {
    // SAFETY: the contract.
    unsafe {
        make(out, || {
            per_prefix(Ok(PrefixRule::every_separator(separator)), rate)
        })
    }
}

/// Sets the maximum number of bits, from 0 to 64, that a prefix range filter stores for each of a prefix's
/// two bounds. The default is 32, or 0 for options from sstfilter_options_new_range_every_separator().
/// Polling for the keys after a known key needs enough bits to tell a table's suffixes apart. Scans of a
/// time window need about 8 bits, and scans of a whole prefix need none.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_options_set_bound_bits(
    options: Option<&mut Options>,
    bits: u32,
) -> Status {
    call(|| {
        let Options::Range(options) = options.ok_or_else(|| null("options"))? else {
            return Err(invalid("only a prefix range filter has bounds"));
        };
        *options = options.clone().with_bound_bits(bits)?;
        Ok(())
    })
}

fn set_prefix(
    options: Option<&mut Options>,
    rule: impl FnOnce() -> sstfilter::Result<PrefixRule>,
    contents: c_int,
) -> Status {
    call(|| {
        let Options::Point(options) = options.ok_or_else(|| null("options"))? else {
            return Err(invalid(
                "only a Bloom, Ribbon or Tile filter takes a prefix rule",
            ));
        };
        let all = [Contents::KeysAndPrefixes, Contents::PrefixesOnly];
        let contents = match choice("contents", contents, &all, |one| one as c_int)? {
            Contents::KeysAndPrefixes => sstfilter::Contents::KeysAndPrefixes,
            Contents::PrefixesOnly => sstfilter::Contents::PrefixesOnly,
        };
        *options = options.clone().with_prefixes(rule()?, contents);
        Ok(())
    })
}

/// Makes a Bloom, Ribbon or Tile filter hold each key's first `len` bytes as a prefix. `contents` is an
/// sstfilter_contents. The block records its prefix rule, so readers need no setting.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_options_set_fixed_prefix(
    options: Option<&mut Options>,
    len: u32,
    contents: c_int,
) -> Status {
    set_prefix(options, || PrefixRule::fixed(len), contents)
}

/// Like sstfilter_options_set_fixed_prefix(), but a key's prefix runs up to and including its `nth`
/// `separator`, counting from 1.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_options_set_separator_prefix(
    options: Option<&mut Options>,
    separator: u8,
    nth: u32,
    contents: c_int,
) -> Status {
    set_prefix(options, || PrefixRule::separator(separator, nth), contents)
}

/// Like sstfilter_options_set_fixed_prefix(), but every `separator` in a key ends a prefix.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_options_set_every_separator_prefix(
    options: Option<&mut Options>,
    separator: u8,
    contents: c_int,
) -> Status {
    set_prefix(
        options,
        || Ok(PrefixRule::every_separator(separator)),
        contents,
    )
}

/// Makes a Bloom, Ribbon or Tile filter hash keys with SipHash-1-3 under a secret, so that nobody without the
/// secret can work out which absent keys are false positives. `len` must be 16. Draw the bytes at random, and
/// pass them to sstfilter_read_options_set_secret() too. Add keys to such a filter, not hashes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_set_secret(
    options: Option<&mut Options>,
    secret: *const c_void,
    len: usize,
) -> Status {
    call(|| {
        let Options::Point(options) = options.ok_or_else(|| null("options"))? else {
            return Err(invalid(
                "only a Bloom, Ribbon or Tile filter takes a secret",
            ));
        };
        // SAFETY: the contract.
        let hashing = unsafe { keyed_hashing(secret, len) }?;
        *options = options.clone().with_hashing(hashing);
        Ok(())
    })
}

/// Frees the options. Writers that were created from them remain valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_free(options: *mut Options) {
    // SAFETY: the contract.
    unsafe { free(options) }
}
