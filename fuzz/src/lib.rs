//! What the fuzz targets share.

pub mod live;
pub mod minikv;
pub mod probe;
pub mod recipe;
pub mod reseal;
pub mod seeds;

use std::path::Path;
use std::{env, fs};

/// Writes a target's seeds into the folder named by `FUZZ_SEEDS`, which `fuzz/run` sets to the corpus.
///
/// Each target makes its own seeds as it starts, before libFuzzer reads the corpus, so they always
/// come from the writer under test: `fuzz_target!(init: plant_seeds(seeds), |data: &[u8]| ...)`.
pub fn plant_seeds(seeds: impl FnOnce() -> Vec<Vec<u8>>) {
    let Some(folder) = env::var_os("FUZZ_SEEDS") else {
        return;
    };
    for (number, seed) in seeds().iter().enumerate() {
        let path = Path::new(&folder).join(format!("seed-{number:03}"));
        fs::write(path, seed).expect("the corpus folder is writable");
    }
}
