//! Which filter to build, and how large.

use std::ffi::{c_int, c_void};

use sstfilter::{CompactOptions, Compression, PrefixRule, RangeOptions};

use crate::arguments::{choice, free, keyed_hashing, make, null};
use crate::status::{Result, Status, call, invalid};

/// The kinds of filter.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum Kind {
    /// The fastest.
    Bloom = 1,
    /// The smallest.
    Ribbon = 2,
    /// Close to both.
    Tile = 3,
    /// The trie filter, for any range, any prefix, and keys. Its writer takes keys in byte order.
    Range = 4,
    /// For a few dozen keys. Build it with sstfilter_compact_build(), not with a writer.
    Compact = 5,
    /// For ranges within one prefix, such as a user's latest events or the tail of a log. Its options come from
    /// the sstfilter_options_new_range_ calls, and its writer takes keys in byte order.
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
    /// The distinct prefixes alone, which is much smaller. A key is answered by its prefix.
    PrefixesOnly = 2,
}

/// How filters are to be built. Make them once, and use them for every table.
pub enum Options {
    /// Of a Bloom, Ribbon or Tile filter.
    Point(sstfilter::Options),
    /// Of either range filter.
    Range(RangeOptions),
    /// Of compact blocks.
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
                "a range filter promises no rate: size it by bits a key",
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

/// Makes options for the smallest filters of an sstfilter_kind that pass at most `rate` of absent keys,
/// from 1e-9 up to but not including 1. A range filter takes no rate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_new_rate(
    kind: c_int,
    rate: f64,
    out: *mut *mut Options,
) -> Status {
    // SAFETY: the contract.
    unsafe { make(out, || Options::new(kind, Size::Rate(rate))) }
}

/// Makes options for the most accurate filters of an sstfilter_kind in `bits_per_key`, from 1 to 128.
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

/// Makes options for a prefix range filter, in which a key's first `len` bytes are its prefix. For each prefix
/// it stores a fingerprint, and the least and the greatest key. `rate` is the most false-positive rate for an
/// absent prefix, from 1e-9 up to but not including 1. A range that is not within one prefix answers 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_new_range_fixed_prefix(
    len: u32,
    rate: f64,
    out: *mut *mut Options,
) -> Status {
    // SAFETY: the contract.
    unsafe { make(out, || per_prefix(PrefixRule::fixed(len), rate)) }
}

/// The same, where the prefix is a key's bytes up to and including its `nth` `separator`, counting from 1.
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

/// The same, where every `separator` ends a prefix, as in paths and URLs.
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

/// Sets the most bits, from 0 to 64, that a prefix range filter stores for each of a prefix's two bounds. The
/// default is 32, or 0 with every separator. Polling for the keys after a known one needs enough bits to tell a
/// table's suffixes apart. Windows of time need about 8, and a scan of a whole prefix needs none.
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

/// Makes a Bloom, Ribbon or Tile filter hold each key's first `len` bytes as a prefix.
/// `contents` is an sstfilter_contents. A block records its rule, so a reader needs none.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_options_set_fixed_prefix(
    options: Option<&mut Options>,
    len: u32,
    contents: c_int,
) -> Status {
    set_prefix(options, || PrefixRule::fixed(len), contents)
}

/// The same for each key's bytes up to and including its `nth` `separator`, counting from 1.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_options_set_separator_prefix(
    options: Option<&mut Options>,
    separator: u8,
    nth: u32,
    contents: c_int,
) -> Status {
    set_prefix(options, || PrefixRule::separator(separator, nth), contents)
}

/// The same for each key's bytes up to and including every one of its separators.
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

/// Makes a Bloom, Ribbon or Tile filter hash keys with SipHash-1-3 under a secret, so that nobody without it
/// can work out which absent keys are false positives. `len` must be 16. Draw the bytes at random, and give
/// them to sstfilter_read_options_set_secret() too. Add keys, not hashes.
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

/// Frees the options. Writers that were made from them go on working.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_options_free(options: *mut Options) {
    // SAFETY: the contract.
    unsafe { free(options) }
}
