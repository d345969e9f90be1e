//! A compact block of any keys and size has no false negative, even when corrupt, and any bytes can be
//! probed.

#![no_main]

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use libfuzzer_sys::fuzz_target;
use sstfilter::{CompactOptions, probe_compact};
use sstfilter_fuzz::recipe::numbered_key;
use sstfilter_fuzz::{plant_seeds, seeds};

#[derive(Arbitrary, Debug)]
enum Size {
    Columns(u8),
    HalfBits(u8),
}

#[derive(Arbitrary, Debug)]
struct Case {
    size: Size,
    count: u16,
    count_shift: u8,
    at: u16,
    change: u8,
    flips: [u32; 2],
    bytes: Vec<u8>,
    keys: Vec<Vec<u8>>,
}

fuzz_target!(init: plant_seeds(seeds::recipes), |case: Case| {
    let options = match case.size {
        Size::Columns(columns) => CompactOptions::false_positive_rate(0.51f64.powi(1 + i32::from(columns % 30))),
        Size::HalfBits(halves) => CompactOptions::bits_per_key(1.0 + f64::from(halves % 255) / 2.0),
    };
    let mut keys = case.keys;
    let count = case.count >> (4 + case.count_shift % 12);
    keys.extend((0..count).map(|number| numbered_key(u32::from(number))));
    let mut block = options.and_then(|options| options.build(&keys)).expect("valid options build");
    let finds_all = |block: &[u8]| keys.iter().all(|key| probe_compact(block, key));
    assert!(finds_all(&block), "a key was lost");

    let at = usize::from(case.at) % block.len();
    assert!(finds_all(&block[..at]), "a truncation lost a key");
    let mut flipped = block.clone();
    for bit in case.flips.map(|bit| bit as usize % (8 * block.len())) {
        flipped[bit / 8] ^= 1 << (bit % 8);
    }
    assert!(finds_all(&flipped), "two flipped bits lost a key");
    block[at] ^= case.change;
    assert!(finds_all(&block), "a changed byte lost a key");

    // A probe reads the columns before the checksum, so the tags are enough to reach all of it.
    let (first_tag, last_tag) = [(0x20, 0xC0), (0x60, 0xA0)][at % 2];
    let tagged = [&[first_tag | case.change & 0x1F], &case.bytes[..], &[last_tag | case.count_shift & 0x1F]].concat();
    for key in keys.iter().take(20) {
        std::hint::black_box((probe_compact(&tagged, key), probe_compact(&case.bytes, key)));
    }
});
