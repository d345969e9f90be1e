//! The order-preserving code that turns keys into the trie's bit strings.
//!
//! The sorted keys are divided into up to 16 *segments*, so that each family of keys has its own code. A
//! key's code is its segment's number, followed by a codeword for each of the first symbols after the
//! segment's *common prefix*. In each context, only the symbols that keys have there get a codeword. So a hex
//! digit takes four bits, and fixed text takes none.

mod alphabet;
mod bound;

use alloc::vec::Vec;

pub(super) use alphabet::Codeword;
use alphabet::{Alphabets, Lookup};
use bound::BoundWriter;
pub(super) use bound::CodedBound;

use super::bits::FieldReader;
use super::layout::{
    Context, MAX_KEY_BYTES, REACH_BITS, SEGMENT_COUNT_BITS, STRING_LEN_BITS, bit_len, symbol,
};
use crate::bytes::shared_len;
use crate::cpu::with_capacity;
use crate::error::{Error, Result};

/// Where an end of a range lies relative to its byte string.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Side {
    /// Just before the string.
    Before,
    /// Just after the string.
    After,
    /// After every string that starts with it.
    AfterAll,
}

/// One end of a queried range.
#[derive(Clone, Copy)]
pub(super) struct Endpoint<'a>(pub(super) &'a [u8], pub(super) Side);

/// Where an endpoint lies relative to the codes that start with its recoded bits.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Lies {
    Below,
    Within,
    Above,
}

#[derive(Clone)]
pub(super) struct Segment {
    /// The segment's keys are at least this string, and the keys of earlier segments are less.
    start: Vec<u8>,
    pub(super) common_prefix: Vec<u8>,
    pub(super) context: Context,
    /// How many symbols after the common prefix are recoded.
    pub(super) reach: usize,
    pub(super) alphabets: Alphabets,
}

#[derive(Clone)]
pub(super) struct Code {
    pub(super) segments: Vec<Segment>,
}

impl Code {
    pub(super) fn read(fields: &mut FieldReader<'_>) -> Result<Self> {
        let count = fields.number(SEGMENT_COUNT_BITS)? + 1;
        let mut segments: Vec<Segment> = with_capacity(count)?;
        for _ in 0..count {
            let segment = Segment::read(fields)?;
            let is_in_order = match segments.last() {
                Some(last) => last.start < segment.start,
                None => segment.start.is_empty(),
            };
            if !is_in_order {
                return Err(Error::field("order of segments"));
            }
            segments.push(segment);
        }
        Ok(Self { segments })
    }

    /// The first codeword of every key in a segment. Its width leaves room for one more segment number, so
    /// that a bound can lie above every key.
    pub(super) fn codeword_of(&self, segment: usize) -> Codeword {
        Codeword::new(segment as u16, bit_len(self.segments.len() as u64))
    }

    /// Sets `bounds` to the least and the greatest code that a key between the endpoints can have. Returns
    /// `false` if no key can lie there.
    #[inline(always)]
    pub(super) fn between(
        &self,
        low: Endpoint<'_>,
        high: Endpoint<'_>,
        bounds: &mut [CodedBound; 2],
    ) -> bool {
        let [least, greatest] = bounds;
        let mut recoded = BoundWriter::new(least);
        let lies = self.recode(low, &mut recoded);
        recoded.finish(lies == Lies::Above);

        let mut recoded = BoundWriter::new(greatest);
        let lies = self.recode(high, &mut recoded);
        recoded.finish(lies != Lies::Below);
        least < greatest && {
            greatest.step_back();
            true
        }
    }

    /// Appends an endpoint's codewords to `recoded`, by the table under "A query" in `FORMAT.md`.
    #[inline(always)]
    fn recode(&self, Endpoint(bytes, side): Endpoint<'_>, recoded: &mut BoundWriter<'_>) -> Lies {
        let has_started = |segment: &Segment| {
            *segment.start <= *bytes || (side == Side::AfterAll && segment.start.starts_with(bytes))
        };
        let number = self.segments[1..].partition_point(has_started);
        let segment = &self.segments[number];
        recoded.push(self.codeword_of(number));

        let shared = shared_len(bytes, &segment.common_prefix);
        if shared < segment.common_prefix.len() {
            let is_above = match bytes.get(shared) {
                Some(&byte) => byte > segment.common_prefix[shared],
                None => side == Side::AfterAll,
            };
            return if is_above { Lies::Above } else { Lies::Below };
        }
        let rest = &bytes[shared..];
        let lookup = |position| {
            let context = segment.context.of(rest, position);
            segment.alphabets.lookup(context, symbol(rest, position))
        };
        for position in 0..rest.len().min(segment.reach) {
            match lookup(position) {
                Lookup::Has(codeword) => recoded.push(codeword),
                Lookup::Before(next) => {
                    recoded.push(next);
                    return Lies::Below;
                }
                Lookup::AfterLast => return Lies::Above,
            }
        }
        match side {
            _ if rest.len() > segment.reach => Lies::Within,
            Side::Before => Lies::Below,
            Side::AfterAll => Lies::Above,
            Side::After if rest.len() == segment.reach => Lies::Within,
            Side::After => match lookup(rest.len()) {
                Lookup::Has(codeword) => {
                    recoded.push(codeword);
                    Lies::Above
                }
                Lookup::Before(_) | Lookup::AfterLast => Lies::Below,
            },
        }
    }
}

impl Segment {
    fn read(fields: &mut FieldReader<'_>) -> Result<Self> {
        let (start, common_prefix) = (read_string(fields)?, read_string(fields)?);
        let context = match fields.bit()? {
            false => Context::Position,
            true => Context::Previous,
        };
        let reach = fields.number(REACH_BITS)?;
        Ok(Self {
            start,
            common_prefix,
            context,
            reach,
            alphabets: Alphabets::read(fields, context.count(reach))?,
        })
    }
}

fn read_string(fields: &mut FieldReader<'_>) -> Result<Vec<u8>> {
    let len = fields.number(STRING_LEN_BITS)?;
    if len > MAX_KEY_BYTES {
        return Err(Error::field("length of a segment's start or common prefix"));
    }
    let mut string = with_capacity(len)?;
    for _ in 0..len {
        string.push(fields.number(u8::BITS)? as u8);
    }
    Ok(string)
}
