//! A second reader of saved filters of strings. It follows docs/format-in-memory.md, a bit at a time,
//! and uses nothing of the library.

use xxhash_rust::xxh3::xxh3_64_with_seed;

const A: u64 = 0xD134_2543_DE82_EF95;
const G: u64 = 0x9E37_79B9_7F4A_7C15;

fn hash(writes: &[&[u8]]) -> u64 {
    writes
        .iter()
        .fold(0, |state, bytes| xxh3_64_with_seed(bytes, state))
}

fn mix(x: u64) -> u64 {
    let x = (x ^ (x >> 32)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    (x ^ (x >> 32)).wrapping_mul(0x94D0_49BB_1331_11EB)
}

/// The k numbers below `n` that Bloom filters take from a sequence, two from each term.
fn positions((mut x, step): (u64, u64), k: u64, n: u64) -> Vec<u64> {
    let mut positions = Vec::new();
    while positions.len() < k as usize {
        positions.extend([x, x.wrapping_mul(n)].map(|term| sequence((term, 0))(n)));
        x = x.wrapping_mul(A).wrapping_add(step);
    }
    positions[..k as usize].to_vec()
}

/// `draw`, for the sequence that starts at `x`.
fn sequence((mut x, step): (u64, u64)) -> impl FnMut(u64) -> u64 {
    move |n| {
        let drawn = ((u128::from(x) * u128::from(n)) >> 64) as u64;
        x = x.wrapping_mul(A).wrapping_add(step);
        drawn
    }
}

fn field(bytes: &[u8], first_bit: u64, bits: u64) -> u64 {
    let bit = |at: u64| u64::from(bytes[(at / 8) as usize] >> (at % 8) & 1);
    (0..bits).map(|i| bit(first_bit + i) << i).sum()
}

fn default_fingerprint() -> u64 {
    let samples = [
        hash(&[&0x0123_4567_89AB_CDEF_u64.to_le_bytes()]),
        hash(&[
            &[1],
            &[2, 0],
            &[3, 0, 0, 0],
            &4_u128.to_le_bytes(),
            &5_u64.to_le_bytes(),
        ]),
        hash(&[b"sstfilter", &[0xFF]]),
        hash(&[&300_u64.to_le_bytes(), &[0xA5; 300]]),
    ];
    samples.into_iter().fold(0, |sum, sample| mix(sum ^ sample))
}

pub fn contains(block: &[u8], item: &str) -> bool {
    let (kind, k, m) = (block[10], u64::from(block[14]), field(block, 16 * 8, 64));
    let (payload, trailer) = block[64..].split_at(field(block, 32 * 8, 64) as usize);
    assert_eq!(
        (block[11], field(trailer, 0, 64)),
        (1, default_fingerprint())
    );

    let second = mix(hash(&[&G.to_le_bytes(), item.as_bytes(), &[0xFF]]));
    let first = hash(&[item.as_bytes(), &[0xFF]]);
    let start = [(first, G), (mix(first), G), (mix(first), second)][usize::from(trailer[8])];
    let in_sliced = |bits: &[u8], m: u64, k: u64| {
        let mut slices = (0..k).zip(positions(start, k, m / k));
        slices.all(|(i, at)| field(bits, i * (m / k) + at, 1) == 1)
    };
    let all_set = |bits| {
        positions(start, k, m)
            .iter()
            .all(|at| field(payload, bits * at, bits) != 0)
    };
    let mut draw = sequence(start);
    match kind {
        5 => all_set(1),
        6 => in_sliced(payload, m, k),
        7 => {
            let mut offset = 0;
            trailer[35..]
                .chunks(17)
                .take(trailer[34].into())
                .any(|layer| {
                    let (m, bits) = (field(layer, 0, 64), &payload[offset..]);
                    offset += m.div_ceil(64) as usize * 8;
                    in_sliced(bits, m, layer[8].into())
                })
        }
        8 => all_set(4),
        9 => {
            let buckets = m / 32;
            let (home, f) = (draw(buckets), 1 + draw((1 << k) - 1));
            let mut shift = sequence((mix(f), G));
            (0..4).any(|subtable| {
                let bucket = subtable * buckets + (home + shift(buckets)) % buckets;
                (0..8).any(|slot| field(payload, (8 * bucket + slot) * (k + 4), k) == f)
            })
        }
        10 => {
            let buckets = m / 4;
            let (first, f) = (draw(buckets), 1 + draw((1 << k) - 1));
            let second = ((sequence((mix(f), G))(buckets) | 1) + buckets - first) % buckets;
            let holds = |bucket| (0..4).any(|slot| field(payload, (4 * bucket + slot) * k, k) == f);
            holds(first) || holds(second)
        }
        _ => panic!("kind {kind} is not an in-memory filter"),
    }
}
