//! The compact blocks of FORMAT.md.

use super::block::{Block, G, bit, high, int};
use super::probe::probe;

/// The intermediate values of a probe.
pub struct Steps {
    pub coefficients: u64,
    pub fingerprint: u64,
    pub sums: Vec<u64>,
}

fn crc_24(bytes: &[u8]) -> u64 {
    (0..8 * bytes.len() as u64).fold(0xAA_AAAA, |crc, i| {
        (crc >> 1) ^ (((crc ^ bit(bytes, i)) & 1) * 0xDA_6000)
    })
}

pub fn steps(bytes: &[u8], h: u64) -> Option<Steps> {
    let n = bytes.len();
    let (k, seed) = (u64::from(bytes[0] % 32) + 1, u64::from(bytes[n - 1] % 32));
    let checksum = match (bytes[0] / 32, bytes[n - 1] / 32) {
        (1, 6) => (u64::from(crc32fast::hash(&bytes[..n - 4])) ^ seed) % (1 << 24),
        (3, 5) => crc_24(&[&bytes[n - 1..], &bytes[..n - 4]].concat()),
        tags => panic!("unknown tags {tags:?}"),
    };
    assert_eq!(int(bytes, n - 4, 3), checksum);

    let slots = 8 * (n as u64 - 5) / k;
    let band = slots.min(56);
    let fold = |a: u64, b: u64| high(a, b) ^ a.wrapping_mul(b);
    let x = fold(h ^ G.wrapping_mul(seed), 0xA54F_F53A_5F1D_36F1);
    let y = fold(x, 0x510E_527F_ADE6_82D1);
    let start = ((y >> 32) * (slots - band + 1)) >> 32;
    let coefficients = (x | 1) % (1 << band);
    let sum = |c: u64| {
        let picked = (0..band).filter(|i| coefficients >> i & 1 == 1);
        picked.fold(0, |sum, i| sum ^ bit(bytes, 8 + c * slots + start + i))
    };
    (slots > 0).then(|| Steps {
        coefficients,
        fingerprint: y % (1 << k),
        sums: (0..k).map(sum).collect(),
    })
}

pub fn may_contain(bytes: &[u8], h: u64) -> bool {
    if bytes[0] == 0x89 {
        return probe(&Block::open(bytes), h);
    }
    steps(bytes, h).is_some_and(|steps| {
        (steps.sums.iter().enumerate()).all(|(c, &sum)| sum == steps.fingerprint >> c & 1)
    })
}
