//! Generates the keys of each workload, and the ranges that the filters are probed with.

use std::fmt;

use anyhow::{Context, Result};
use fastrand::Rng;
use serde::Serialize;

const WORD_LIST: &str = "/usr/share/dict/american-english-insane";

/// The list has 663,473 words. Those that are not keys make the ranges.
pub const MAX_WORDS: usize = 500_000;

/// Times are microseconds since 1970. The first is in September 2026.
const START: u64 = 1_790_000_000 * SECOND;
const SECOND: u64 = 1_000_000;
const DAY: u64 = 86_400 * SECOND;
const MONTH: u64 = 30 * DAY;

const BASE64: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Shape {
    Integers,
    Decimal,
    Uuid,
    Series,
    Orders,
    Words,
    Uuid7,
    Base64,
    Timestamps,
    Families,
    AfterKey,
}

impl Shape {
    /// The shapes on which the peers run too.
    pub const MAIN: [Self; 6] = [
        Self::Integers,
        Self::Decimal,
        Self::Uuid,
        Self::Series,
        Self::Orders,
        Self::Words,
    ];

    /// Only our filter runs on these, which show whether it is overfitted to the main shapes.
    pub const OTHERS: [Self; 4] = [Self::Uuid7, Self::Base64, Self::Timestamps, Self::Families];

    pub fn all() -> impl Iterator<Item = Self> {
        Self::MAIN
            .into_iter()
            .chain([Self::AfterKey])
            .chain(Self::OTHERS)
    }

    /// Describes its keys, and then its ranges.
    pub fn describe(self) -> &'static str {
        match self {
            Self::Integers => "random 64-bit numbers; a tenth of the mean gap",
            Self::Decimal => "`user` and a random number in digits; a new key as a prefix",
            Self::Uuid => "random UUIDs as text; a new key as a prefix",
            Self::Series => {
                "a sensor and a binary time, 100 per sensor in a day; a minute of one sensor"
            }
            Self::Orders => "`user/UUID/order/N`, four per user; all orders of a new user",
            Self::Words => "English words; another word as a prefix",
            Self::Uuid7 => "a month's time-ordered UUIDs as text; a tenth of the mean gap",
            Self::Base64 => "22 random base64 digits; a new key as a prefix",
            Self::Timestamps => "a month's RFC 3339 times; a tenth of the mean gap",
            Self::Families => {
                "five of the shapes in one table, each under a prefix; their own ranges"
            }
            Self::AfterKey => "random 64-bit numbers; the 32 numbers after a stored key",
        }
    }
}

impl fmt::Display for Shape {
    /// Writes the same name as the JSON has.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

const FAMILIES: [Shape; 5] = [
    Shape::Integers,
    Shape::Decimal,
    Shape::Uuid,
    Shape::Series,
    Shape::Orders,
];

/// The word list's text.
pub struct Dictionary(pub String);

impl Dictionary {
    pub fn read() -> Result<Self> {
        std::fs::read_to_string(WORD_LIST).map(Self).with_context(|| {
            format!("the `words` workload needs {WORD_LIST}; install Debian's package wamerican-insane")
        })
    }
}

/// A repeatable supply of keys and ranges of one shape.
pub struct Source<'a> {
    rng: Rng,
    /// How many keys a family is to have.
    keys: u64,
    users: Vec<String>,
    /// The words that have not been drawn yet.
    words: Vec<&'a str>,
}

impl<'a> Source<'a> {
    pub fn new(shape: Shape, keys: usize, dictionary: &'a Dictionary) -> Self {
        let mut rng = Rng::with_seed(shape as u64);
        let keys = if shape == Shape::Families {
            keys / FAMILIES.len()
        } else {
            keys
        };
        let (mut users, mut words) = (Vec::new(), Vec::new());
        match shape {
            Shape::Orders | Shape::Families => users.resize_with(keys / 4, || uuid4(&mut rng)),
            Shape::Words => words.extend(dictionary.0.lines()),
            _ => {}
        }
        rng.shuffle(&mut words);
        Self {
            rng,
            keys: keys as u64,
            users,
            words,
        }
    }

    /// A key, which may repeat an earlier one. `None` once the words run out.
    pub fn key(&mut self, shape: Shape) -> Option<Vec<u8>> {
        let rng = &mut self.rng;
        Some(match shape {
            Shape::Integers | Shape::AfterKey => rng.u64(..).to_be_bytes().into(),
            Shape::Decimal => format!("user{}", rng.u64(..1 << 63)).into(),
            Shape::Uuid => uuid4(rng).into(),
            Shape::Series => reading(rng.u64(..self.keys / 100), rng.u64(..DAY)),
            Shape::Orders => {
                let user = rng.choice(&self.users)?;
                format!("user/{user}/order/{}", rng.u32(..1_000_000_000)).into()
            }
            Shape::Words => self.words.pop()?.into(),
            Shape::Uuid7 => uuid7(rng.u64(..MONTH), rng.u128(..)),
            Shape::Base64 => (0..22).map(|_| BASE64[rng.usize(..BASE64.len())]).collect(),
            Shape::Timestamps => timestamp(rng.u64(..MONTH)),
            Shape::Families => {
                let family = rng.choice(FAMILIES)?;
                in_family(family, self.key(family)?)
            }
        })
    }

    /// The inclusive bounds of a range, which may hold a key. `stored` is one of the table's keys.
    pub fn range(&mut self, shape: Shape, stored: &[u8]) -> Option<[Vec<u8>; 2]> {
        let rng = &mut self.rng;
        let mut tenth_of_a_gap = |span: u64| {
            let width = span / self.keys / 10;
            let low = rng.u64(..span - width);
            [low, low + width]
        };
        let number = |number: u64| number.to_be_bytes().into();
        Some(match shape {
            Shape::Integers => tenth_of_a_gap(u64::MAX).map(number),
            Shape::Timestamps => tenth_of_a_gap(MONTH).map(timestamp),
            Shape::Uuid7 => {
                let [low, high] = tenth_of_a_gap(MONTH);
                [uuid7(low, 0), uuid7(high, u128::MAX)]
            }
            Shape::Decimal | Shape::Uuid | Shape::Words | Shape::Base64 => {
                starting_with(self.key(shape)?)
            }
            Shape::Series => {
                let (sensor, time) = (rng.u64(..self.keys / 100), rng.u64(..DAY));
                [time, time + 60 * SECOND].map(|time| reading(sensor, time))
            }
            Shape::Orders => starting_with(format!("user/{}/", uuid4(rng)).into()),
            Shape::Families => {
                let family = rng.choice(FAMILIES)?;
                self.range(family, stored)?
                    .map(|bound| in_family(family, bound))
            }
            Shape::AfterKey => {
                let key = u64::from_be_bytes(*stored.first_chunk()?);
                [1, 32].map(|step| number(key.saturating_add(step)))
            }
        })
    }
}

/// No text key has the byte 0xff, so these bounds hold all that start with `prefix`.
fn starting_with(prefix: Vec<u8>) -> [Vec<u8>; 2] {
    let high = [&prefix[..], &[0xff; 8]].concat();
    [prefix, high]
}

fn in_family(family: Shape, key: Vec<u8>) -> Vec<u8> {
    [format!("{family}/").into(), key].concat()
}

fn reading(sensor: u64, time: u64) -> Vec<u8> {
    [
        format!("sensor:{sensor:06}:").as_bytes(),
        &(START + time).to_be_bytes(),
    ]
    .concat()
}

fn timestamp(time: u64) -> Vec<u8> {
    let (day, seconds, fraction) = (1 + time / DAY, time % DAY / SECOND, time % SECOND);
    let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
    format!("2026-09-{day:02}T{hour:02}:{minute:02}:{second:02}.{fraction:06}Z").into()
}

fn uuid4(rng: &mut Rng) -> String {
    uuid(4, rng.u128(..))
}

/// The first 48 bits are the time in milliseconds.
fn uuid7(time: u64, random: u128) -> Vec<u8> {
    uuid(7, u128::from((START + time) / 1000) << 80 | random >> 48).into()
}

/// `bits` as text, with the version and the variant set as RFC 9562 says.
fn uuid(version: u128, bits: u128) -> String {
    let bits = bits & !(0xf << 76 | 0b11 << 62) | version << 76 | 0b10 << 62;
    let hex = format!("{bits:032x}");
    [
        &hex[..8],
        &hex[8..12],
        &hex[12..16],
        &hex[16..20],
        &hex[20..],
    ]
    .join("-")
}
