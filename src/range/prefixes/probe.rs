//! Probing a prefix range filter. A probe finds the prefix that covers the whole range, tests its
//! fingerprint, and reads its bounds only if that matches.

use super::KeyLengths;
use super::scale::Scale;
use crate::block::PrefixRule;
use crate::bytes::shared_len;
use crate::cpu::Cpu;
use crate::error::{Error, Result};
use crate::format::{Cursor, Info};
use crate::hash::KeyHash;
use crate::range::code::{Endpoint, Side};
use crate::ribbon::{NumberBits, Retrieval};

/// What a reader keeps of a payload that is not empty.
#[derive(Clone)]
pub(in crate::range) struct PrefixFilter {
    /// `None` if the block records a custom rule that the reader was not given.
    rule: Option<PrefixRule>,
    /// `None` if no key has a prefix.
    entries: Option<(Retrieval, Scale)>,
    entries_offset: usize,
    cpu: Cpu,
    key_lengths: KeyLengths,
    prefixes: u64,
}

impl PrefixFilter {
    pub(in crate::range) fn parse(
        k: u8,
        payload: &[u8],
        rule: Option<PrefixRule>,
        cpu: Cpu,
    ) -> Result<Self> {
        let mut fields = Cursor::new(payload);
        let (prefixes, key_lengths) = (fields.u64()?, KeyLengths(fields.u64()?));
        let bits =
            NumberBits::new(fields.u8()?.into()).ok_or_else(|| Error::field("bound bits"))?;
        let scale = (prefixes > 0).then(|| Scale::read(&mut fields, bits));
        let (scale, entries) = (scale.transpose()?, fields.rest());
        let retrieval = scale
            .map(|scale| Retrieval::parse(k, bits, entries).map(|retrieval| (retrieval, scale)));
        if retrieval.is_none() && !entries.is_empty() {
            return Err(Error::field("number of prefixes"));
        }
        Ok(Self {
            rule,
            entries: retrieval.transpose()?,
            entries_offset: payload.len() - entries.len(),
            cpu,
            key_lengths,
            prefixes,
        })
    }

    /// Whether a key may lie between the endpoints. If they are out of order, the answer is unspecified.
    #[inline]
    pub(in crate::range) fn may_contain(
        &self,
        payload: &[u8],
        low: Endpoint<'_>,
        high: Endpoint<'_>,
    ) -> bool {
        let (Some(prefix), Some(bytes)) = (
            self.prefix_holding(low, high),
            payload.get(self.entries_offset..),
        ) else {
            return true;
        };
        let Some((retrieval, scale)) = &self.entries else {
            return false;
        };
        let hash = KeyHash::of(prefix);
        // The parent of a stored folder is stored too, so its fingerprint gives a second test at no cost in
        // space.
        let parent = || {
            let rule = self.rule.as_ref().filter(|rule| rule.is_nested())?;
            rule.of_key(prefix.split_last()?.1).map(KeyHash::of)
        };
        retrieval.may_contain(bytes, self.cpu, hash)
            && parent().is_none_or(|parent| retrieval.may_contain(bytes, self.cpu, parent))
            && (retrieval.interval(bytes, self.cpu, hash)).is_none_or(|interval| {
                let high = match high.0.strip_prefix(prefix) {
                    Some(suffix) => Endpoint(suffix, high.1),
                    None => Endpoint(&[], Side::AfterAll),
                };
                scale.may_overlap(interval, Endpoint(&low.0[prefix.len()..], low.1), high)
            })
    }

    /// The longest prefix that every key between the endpoints has. It is a slice of the low endpoint's
    /// bytes.
    #[inline(always)]
    fn prefix_holding<'a>(
        &self,
        Endpoint(low, _): Endpoint<'a>,
        Endpoint(high, side): Endpoint<'_>,
    ) -> Option<&'a [u8]> {
        let (rule, shared) = (self.rule.as_ref()?, shared_len(low, high));
        // If the range ends within `low[..len]`, every key in it also has the 0xFF bytes that follow in
        // `low`, since no byte is greater.
        let with_top_bytes =
            |len: usize| len + low[len..].iter().take_while(|&&b| b == u8::MAX).count();
        let len = match (&low[shared..], &high[shared..], side) {
            ([], [], Side::After) => return rule.of_key(low),
            (_, [], Side::AfterAll) => with_top_bytes(shared),
            // The range ends just after the keys that have `byte` here, as the bound `user8` does for
            // `user7`. Incrementing a binary number leaves zeros after a carry. The range then also includes
            // the strings that stop among those zeros, so the table must have no key of such a length.
            (&[byte, ..], &[next, ref zeros @ ..], Side::Before)
                if byte.checked_add(1) == Some(next)
                    && zeros.iter().all(|&byte| byte == 0)
                    && !self.key_lengths.may_have_any(shared + 1..high.len()) =>
            {
                with_top_bytes(shared + 1)
            }
            _ => shared,
        };
        rule.of_scan(&low[..len])
    }

    /// Fills in the fields of `info` that are specific to this filter.
    pub(in crate::range) fn describe(&self, payload: &[u8], info: Info) -> Info {
        let bytes = payload.get(self.entries_offset..).unwrap_or_default();
        let entries = self.entries.as_ref();
        Info {
            expected_rate: entries
                .map_or(0.0, |(retrieval, _)| retrieval.rate(bytes, self.prefixes)),
            prefixes: Some(self.prefixes),
            bound_bits: Some(entries.map_or(0, |(_, scale)| scale.bits.get())),
            ..info
        }
    }
}
