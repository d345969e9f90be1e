//! Saved filters that are corrupt, or forged with valid checksums.

use sstfilter::live::MemtableFilter;
use sstfilter::{ReadOptions, inspect};

use crate::live::subject::{ALL, Which};
use crate::support::edited;

fn small_block(which: Which) -> Vec<u8> {
    let mut filter = which.make(if which == Which::Scalable { 4 } else { 20 }, 0.01);
    filter.fill(0..20);
    filter.raw()
}

/// Each extreme byte, integer and float, at each offset.
fn forgeries(block: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let integers = [
        0,
        1,
        1 << 36,
        1 << 62,
        u64::MAX,
        f64::NAN.to_bits(),
        1_f64.to_bits(),
    ];
    (8..block.len()).flat_map(move |offset| {
        let len = (block.len() - offset).min(8);
        let bytes = [0, 1, 64, 255].map(|byte| edited(block, offset, &[byte]));
        let words = integers.map(|value| edited(block, offset, &value.to_le_bytes()[..len]));
        bytes.into_iter().chain(words)
    })
}

#[test]
fn every_truncation_and_every_flipped_bit_is_an_error() {
    for which in ALL {
        let mut block = small_block(which);
        assert!((0..block.len()).all(|len| which.load(&block[..len]).is_err()));
        for bit in 0..block.len() * 8 {
            block[bit / 8] ^= 1 << (bit % 8);
            assert!(which.load(&block).is_err(), "{which:?}, bit {bit}");
            block[bit / 8] ^= 1 << (bit % 8);
        }
    }
}

#[test]
fn an_impossible_k_or_m_is_an_error() {
    for which in ALL {
        let block = small_block(which);
        for (offset, value) in [(14, &[0][..]), (14, &[255]), (16, &[0; 8]), (16, &[255; 8])] {
            let forged = edited(&block, offset, value);
            assert!(which.load(&forged).is_err() && inspect(&forged, &ReadOptions::new()).is_err());
        }
    }
}

#[test]
fn a_zeroed_item_count_is_an_error_or_loses_nothing() {
    for which in ALL {
        if let Ok(filter) = which.load(&edited(&small_block(which), 24, &[0; 8])) {
            assert!((0..20).all(|item| filter.has(item)), "{which:?}");
        }
    }
}

#[test]
fn a_forgery_that_loads_is_a_small_working_filter() {
    for which in ALL {
        let block = small_block(which);
        for forged in forgeries(&block) {
            let inspected = inspect(&forged, &ReadOptions::new());
            let Ok(mut filter) = which.load(&forged) else {
                continue;
            };
            assert!(inspected.is_ok_and(|info| info.fill <= 1.0 && info.expected_rate <= 1.0));
            (0..20).for_each(|item| _ = filter.take(item));
            let added: Vec<u64> = (100..130)
                .filter(|&item| filter.add(item).is_ok())
                .collect();
            assert!(filter.report().memory_bytes < 4096);
            let again = which.load(&filter.raw()).unwrap();
            assert!(added.iter().all(|&item| again.has(item)));
        }
    }
}

#[test]
fn a_forged_memtable_block_that_loads_is_a_working_filter() {
    let block = MemtableFilter::new(20, 0.01).unwrap().to_bytes().unwrap();
    for filter in forgeries(&block).filter_map(|forged| MemtableFilter::from_bytes(&forged).ok()) {
        filter.insert("key");
        assert!(filter.contains("key") && filter.stats().memory_bytes < 4096);
    }
}
