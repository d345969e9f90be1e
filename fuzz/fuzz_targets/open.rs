//! Passes arbitrary bytes to every reader. Each must return an error or a usable filter, and never panic.

#![no_main]

use libfuzzer_sys::fuzz_target;
use sstfilter_fuzz::{live, plant_seeds, probe, seeds};

fuzz_target!(init: plant_seeds(|| [seeds::table_filters(), live::seeds()].concat()), |data: &[u8]| {
    probe::open_every_way(data);
    live::load_every_way(data);
});
