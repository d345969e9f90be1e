//! Reads arbitrary bytes as a table, a log or a manifest of `minikv`, with and without recomputed checksums.

#![no_main]

use libfuzzer_sys::fuzz_target;
use sstfilter_fuzz::{minikv, plant_seeds};

fuzz_target!(init: plant_seeds(minikv::seeds), |input: &[u8]| minikv::check(input));
