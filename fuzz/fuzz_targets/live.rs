//! Loads saved in-memory filters with arbitrary fields and contents, after recomputing their checksums.

#![no_main]

use libfuzzer_sys::fuzz_target;
use sstfilter_fuzz::reseal::{checked_seeds, reseal};
use sstfilter_fuzz::{live, plant_seeds};

fuzz_target!(init: plant_seeds(|| checked_seeds(live::seeds())), |data: &[u8]| {
    live::load_every_way(&reseal(data));
});
