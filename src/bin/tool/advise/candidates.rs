//! Choosing which prefix rules to try for a sample of scans.
//!
//! A rule can help a scan only if it finds a prefix in the bytes that all keys of the scan start with.
//! Of the rules that help most scans, those with the longest prefixes rule out the most.

use std::cmp::Reverse;
use std::fmt;

use super::Scan;
use crate::common::key_format::KeyFormat;
use crate::common::prefix_flags::{Occurrence, Rule};
use crate::tool::sorter::Sorter;

/// For each of these percentages, try the rule with the longest prefixes that still helps that share of
/// the scans.
const COVERAGES: [usize; 2] = [99, 50];
/// This limits the running time, since each rule needs several builds.
const MAX_SEPARATOR_RULES: usize = 6;
/// The extreme bytes, and ASCII's record and unit separators.
const BINARY_SEPARATORS: [u8; 5] = [0, 1, 0x1e, 0x1f, 0xff];
const SAMPLED_KEYS: usize = 1000;

/// The flags of `build` that give the rule, quoted for a shell.
impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (byte, occurrence) = match *self {
            Self::Fixed(len) => return write!(f, "--prefix-len {len}"),
            Self::Separator(byte, occurrence) => (byte, occurrence),
        };
        f.write_str("--prefix-separator")?;
        match byte {
            b'\t' => f.write_str(" tab"),
            b'-' => f.write_str("=-"),
            b'\'' => f.write_str(" \"'\""),
            b' '..=b'~' => write!(f, " '{}'", char::from(byte)),
            _ => write!(f, " {byte:02x}"),
        }?;
        match occurrence {
            Occurrence::Nth(1) => Ok(()),
            Occurrence::Nth(nth) => write!(f, " --prefix-nth {nth}"),
            Occurrence::All => f.write_str(" --prefix-nth all"),
        }
    }
}

/// The bytes that the keys of a scan start with. It need not be exact, since it only suggests rules.
fn shared_start(Scan { low, high }: &Scan) -> &[u8] {
    let shared = low.iter().zip(high).take_while(|(a, b)| a == b).count();
    match (&low[shared..], &high[shared..]) {
        // The high bound is the first string after all those with some prefix.
        ([byte, more @ ..], [next, zeros @ ..])
            if byte.checked_add(1) == Some(*next) && zeros.iter().all(|&byte| byte == 0) =>
        {
            &low[..shared + 1 + more.iter().take_while(|&&byte| byte == u8::MAX).count()]
        }
        _ => &low[..shared],
    }
}

/// For each of [`COVERAGES`], the greatest value that at least that share of `values` reach.
fn reached(mut values: Vec<usize>) -> [u32; COVERAGES.len()] {
    values.sort_unstable();
    COVERAGES.map(|percent| values[values.len() * (100 - percent) / 100] as u32)
}

/// Returns the rules to try, the likeliest first. There must be at least one scan. Binary separators are
/// tried only under `--hex`, since no other flag can name them.
pub fn rules(scans: &[Scan], keys: &Sorter, format: KeyFormat) -> Vec<Rule> {
    let starts: Vec<_> = scans.iter().map(shared_start).collect();
    let sample: Vec<_> = keys
        .keys()
        .step_by(keys.keys().len().div_ceil(SAMPLED_KEYS))
        .collect();
    // A byte of a timestamp can be in every scan by chance, but it is then missing from most keys.
    let is_in_most_keys =
        |byte: &u8| 2 * sample.iter().filter(|key| key.contains(byte)).count() >= sample.len();
    let is_plausible = |byte: &u8| {
        byte.is_ascii_punctuation()
            || b" \t".contains(byte)
            || format.hex && BINARY_SEPARATORS.contains(byte)
    };
    let mut separators = Vec::new();
    for byte in (0..=u8::MAX).filter(is_plausible).filter(is_in_most_keys) {
        let count = |start: &&[u8]| start.iter().filter(|&&other| other == byte).count();
        let counts: Vec<_> = starts.iter().map(count).collect();
        let most = counts.iter().copied().max().unwrap_or(0);
        let [nearly_all, half] = reached(counts);
        if half == 0 {
            continue;
        }
        // A scan of a whole prefix ends with its separator. Printable bytes are likelier separators too.
        let endings = starts
            .iter()
            .filter(|start| start.ends_with(&[byte]))
            .count();
        let merit = Reverse((2 * endings > starts.len(), byte.is_ascii_punctuation()));
        let deepest = [nearly_all, half].map(|nth| Occurrence::Nth(nth.max(1)));
        let occurrences = [Occurrence::Nth(1)].into_iter().chain(deepest);
        let all = (most > nearly_all.max(1) as usize).then_some(Occurrence::All);
        separators.extend(
            all.into_iter()
                .chain(occurrences)
                .map(|each| (merit, Rule::Separator(byte, each))),
        );
    }
    separators.dedup();
    separators.sort_by_key(|&(merit, _)| merit);

    let separators = separators
        .into_iter()
        .take(MAX_SEPARATOR_RULES)
        .map(|(_, rule)| rule);
    let lens = reached(starts.iter().map(|start| start.len()).collect());
    let fixed = lens.into_iter().filter(|&len| len > 0).map(Rule::Fixed);
    let mut rules: Vec<_> = separators.chain(fixed).collect();
    rules.dedup();
    rules
}
