//! Any bytes as one of `minikv`'s tables, its log or its manifest, raw and with checksums repaired.

#![no_main]

use libfuzzer_sys::fuzz_target;
use sstfilter_fuzz::{minikv, plant_seeds};

fuzz_target!(init: plant_seeds(minikv::seeds), |input: &[u8]| minikv::check(input));
