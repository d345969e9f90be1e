//! Seeded keys of the shapes that stores use, for range filters. Frozen files depend on them.

use sstfilter::{AlignedBytes, KeyHash, RangeOptions, RangeWriter};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Integers,
    Decimal,
    Uuid,
    /// A sensor, then a time in binary.
    Series,
    /// About four keys under each of many long prefixes.
    Orders,
    /// A time in milliseconds, then noise.
    TimeOrdered,
    Base64,
    Timestamps,
    /// Syllables, so that many keys are prefixes of others.
    Text,
    /// Four of the above, each under its own name.
    Families,
}

pub fn noise(number: u64, part: u64) -> u64 {
    KeyHash::of([number, part].map(u64::to_le_bytes).as_flattened()).to_u64()
}

fn uuid(number: u64) -> String {
    let hex = format!("{:016x}{:016x}", noise(number, 8), noise(number, 9));
    [
        &hex[..8],
        &hex[8..12],
        &hex[12..16],
        &hex[16..20],
        &hex[20..],
    ]
    .join("-")
}

impl Shape {
    pub const ALL: [Self; 10] = [
        Self::Integers,
        Self::Decimal,
        Self::Uuid,
        Self::Series,
        Self::Orders,
        Self::TimeOrdered,
        Self::Base64,
        Self::Timestamps,
        Self::Text,
        Self::Families,
    ];

    /// Keys from different numbers are independent, except that four orders in a row have one owner.
    pub fn key(self, number: u64) -> Vec<u8> {
        let (a, b) = (noise(number, 0), noise(number, 1));
        let text = match self {
            Self::Integers => return a.to_be_bytes().into(),
            Self::Decimal => format!("user{}", a >> 1),
            Self::Uuid => uuid(number),
            Self::Series => {
                let time = 1_790_000_000_000_000 + b % 86_400_000_000;
                let sensor = format!("sensor:{:04}:", a % 200);
                return [sensor.as_bytes(), &time.to_be_bytes()].concat();
            }
            Self::Orders => format!("user/{}/order/{}", uuid(number / 4), a % 1_000_000_000),
            Self::TimeOrdered => format!("{:012x}-{b:016x}", 1_790_000_000_000 + a % 3_600_000),
            Self::Base64 => {
                let digits = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
                return (0..10)
                    .map(|i| digits[(a >> (6 * i) & 63) as usize])
                    .collect();
            }
            Self::Timestamps => {
                let [month, day, hour, minute, second] =
                    [(12, 0), (28, 12), (24, 24), (60, 36), (60, 48)].map(|(n, at)| (a >> at) % n);
                let (month, day, micros) = (month + 1, day + 1, b % 1_000_000);
                format!("2026-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{micros:06}Z")
            }
            Self::Text => {
                let syllables = [
                    "a", "ing", "qu", "the", "re", "st", "ox", "ly", "b", "ent", "é",
                ];
                let syllable = |i: u64| syllables[(noise(number, 2 + i) % 11) as usize];
                (0..=a % 9).map(syllable).collect()
            }
            Self::Families => {
                let (name, shape) = [
                    ("\x01", Self::Integers),
                    ("log/", Self::Timestamps),
                    ("usage:", Self::Uuid),
                    ("", Self::Decimal),
                ][(noise(number, 7) % 4) as usize];
                return [name.as_bytes(), &shape.key(number)].concat();
            }
        };
        text.into()
    }

    /// Up to `count` distinct keys, in order.
    pub fn keys(self, count: u64) -> Vec<Vec<u8>> {
        let mut keys: Vec<_> = (0..count).map(|number| self.key(number)).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    /// Keys like those, from other numbers.
    pub fn strangers(self, count: u64) -> impl Iterator<Item = Vec<u8>> {
        (0..count).map(move |number| self.key((1 << 40) + 4 * number))
    }
}

/// The trie range filter of sorted `keys`.
pub fn range_block(keys: impl IntoIterator<Item: AsRef<[u8]>>, bits: f64) -> AlignedBytes {
    let options = RangeOptions::bits_per_key(bits);
    range_block_with(options.expect("valid bits per key"), keys)
}

/// The options of a prefix range filter whose rule is given as it displays.
pub fn per_prefix(rule: &str, rate: f64, bound_bits: u32) -> RangeOptions {
    let options = RangeOptions::per_prefix(rule.parse().expect("a valid rule"), rate);
    let options = options.and_then(|options| options.with_bound_bits(bound_bits));
    options.expect("a valid rate and bound bits")
}

pub fn range_block_with(
    options: RangeOptions,
    keys: impl IntoIterator<Item: AsRef<[u8]>>,
) -> AlignedBytes {
    let mut writer = RangeWriter::new(options);
    for key in keys {
        writer.add(key).expect("sorted keys");
    }
    writer.finish().expect("valid options build")
}
