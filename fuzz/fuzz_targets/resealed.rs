//! Opens tables' filters with arbitrary fields and payloads, after recomputing their checksums.

#![no_main]

use libfuzzer_sys::fuzz_target;
use sstfilter_fuzz::reseal::{checked_seeds, reseal};
use sstfilter_fuzz::{plant_seeds, probe, seeds};

fuzz_target!(init: plant_seeds(|| checked_seeds(seeds::table_filters())), |data: &[u8]| {
    probe::open_every_way(&reseal(data));
});
