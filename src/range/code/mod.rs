//! The order-preserving code that turns keys into the trie's bit strings.
//!
//! The sorted keys are cut into up to 16 *segments*, so that each family of keys has a code of its
//! own. A key's code is its segment's number, and then a codeword for each of the first symbols
//! after the *stem* that the whole segment shares. Only the symbols that keys have in a context get
//! a codeword there, so a hex digit takes four bits and fixed text takes none.

mod alphabet;
mod point;

use alloc::vec::Vec;

pub(super) use alphabet::Codeword;
use alphabet::{Alphabets, Lookup};
pub(super) use point::Point;
use point::Recoded;

use super::bits::FieldReader;
use super::layout::{
    Context, MAX_KEY_BYTES, REACH_BITS, SEGMENT_COUNT_BITS, STRING_LEN_BITS, bit_len, symbol,
};
use crate::bytes::shared_len;
use crate::cpu::with_capacity;
use crate::error::{Error, Result};

/// A place between keys, next to some bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Beside {
    /// Just before the key of those bytes.
    Before,
    /// Just after it.
    After,
    /// After every key that starts with them.
    AfterAll,
}

/// One end of a query.
#[derive(Clone, Copy)]
pub(super) struct Cut<'a>(pub(super) &'a [u8], pub(super) Beside);

/// Where a cut lies among the codes that start with some bits.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Lies {
    Below,
    Within,
    Above,
}

#[derive(Clone)]
pub(super) struct Segment {
    /// Its keys are at least this, and earlier segments' keys are less.
    start: Vec<u8>,
    pub(super) stem: Vec<u8>,
    pub(super) context: Context,
    /// How many symbols after the stem are recoded.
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

    /// The codeword that starts the keys of a segment. One past the last fits too, so that a point
    /// can lie above every key.
    pub(super) fn codeword_of(&self, segment: usize) -> Codeword {
        Codeword::new(segment as u16, bit_len(self.segments.len() as u64))
    }

    /// The least and the greatest code that a key between the cuts can have, if any can lie there.
    #[inline(always)]
    pub(super) fn between(&self, low: Cut<'_>, high: Cut<'_>, points: &mut [Point; 2]) -> bool {
        let [least, greatest] = points;
        let mut recoded = Recoded::new(least);
        let lies = self.recode(low, &mut recoded);
        recoded.finish(lies == Lies::Above);

        let mut recoded = Recoded::new(greatest);
        let lies = self.recode(high, &mut recoded);
        recoded.finish(lies != Lies::Below);
        least < greatest && {
            greatest.step_back();
            true
        }
    }

    #[inline(always)]
    fn recode(&self, Cut(bytes, beside): Cut<'_>, recoded: &mut Recoded<'_>) -> Lies {
        let has_started = |segment: &Segment| {
            *segment.start <= *bytes
                || (beside == Beside::AfterAll && segment.start.starts_with(bytes))
        };
        let number = self.segments[1..].partition_point(has_started);
        let segment = &self.segments[number];
        recoded.push(self.codeword_of(number));

        let shared = shared_len(bytes, &segment.stem);
        if shared < segment.stem.len() {
            let is_above = match bytes.get(shared) {
                Some(&byte) => byte > segment.stem[shared],
                None => beside == Beside::AfterAll,
            };
            return if is_above { Lies::Above } else { Lies::Below };
        }
        let rest = &bytes[shared..];
        let lookup = |place| {
            let context = segment.context.of(rest, place);
            segment.alphabets.lookup(context, symbol(rest, place))
        };
        for place in 0..rest.len().min(segment.reach) {
            match lookup(place) {
                Lookup::Has(codeword) => recoded.push(codeword),
                Lookup::Before(next) => {
                    recoded.push(next);
                    return Lies::Below;
                }
                Lookup::AfterLast => return Lies::Above,
            }
        }
        match beside {
            _ if rest.len() > segment.reach => Lies::Within,
            Beside::Before => Lies::Below,
            Beside::AfterAll => Lies::Above,
            Beside::After if rest.len() == segment.reach => Lies::Within,
            Beside::After => match lookup(rest.len()) {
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
        let (start, stem) = (read_string(fields)?, read_string(fields)?);
        let context = match fields.bit()? {
            false => Context::Place,
            true => Context::Previous,
        };
        let reach = fields.number(REACH_BITS)?;
        Ok(Self {
            start,
            stem,
            context,
            reach,
            alphabets: Alphabets::read(fields, context.count(reach))?,
        })
    }
}

fn read_string(fields: &mut FieldReader<'_>) -> Result<Vec<u8>> {
    let len = fields.number(STRING_LEN_BITS)?;
    if len > MAX_KEY_BYTES {
        return Err(Error::field("length of a segment's start or stem"));
    }
    let mut string = with_capacity(len)?;
    for _ in 0..len {
        string.push(fields.number(u8::BITS)? as u8);
    }
    Ok(string)
}
