//! Every back end of this CPU writes the same bytes, and gives the same answers on any bits.

#![no_main]

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use libfuzzer_sys::fuzz_target;
use sstfilter::{Backend, FilterReader, FilterWriter, Hashing};
use sstfilter_fuzz::recipe::{Recipe, write_block};
use sstfilter_fuzz::reseal::reseal;
use sstfilter_fuzz::{plant_seeds, probe, seeds};

/// How many of the added keys and hashes are probed.
const PROBED: usize = 100;

#[derive(Arbitrary, Debug)]
struct Edit {
    /// A negative place counts from the end, where Ribbon and Tile keep their layouts.
    place: i16,
    byte: u8,
}

#[derive(Arbitrary, Debug)]
struct Case {
    edits: Vec<Edit>,
    recipe: Recipe,
}

/// Asserts that every back end gives the same result as the portable one, and returns that result.
fn unanimous<T: PartialEq>(what: &str, run: impl Fn(Backend) -> T) -> T {
    let portable = run(Backend::Portable);
    for backend in Backend::available().filter(|&backend| backend != Backend::Portable) {
        assert!(run(backend) == portable, "{backend} gives other {what}");
    }
    portable
}

fn compare_answers(block: &[u8], keys: &[Vec<u8>]) {
    unanimous("answers", |backend| {
        let options = probe::read_options()
            .with_backend(backend)
            .expect("an available back end");
        // Only a reader with no secret runs the assembly.
        let plain = options.clone().with_hashing(Hashing::Xxh3);
        let reader = FilterReader::with_options(block, &plain)
            .or_else(|_| FilterReader::with_options(block, &options))
            .ok()?;
        Some(probe::answers(&reader, keys))
    });
}

fuzz_target!(init: plant_seeds(seeds::recipes), |case: Case| {
    let (keys, hashes) = (case.recipe.keys(), case.recipe.hashes());
    let mut block = unanimous("bytes", |backend| {
        let options = case.recipe.options().with_backend(backend).expect("an available back end");
        write_block(&mut FilterWriter::new(options), &keys, &hashes)
    });

    let mut probed = probe::probe_keys(&block);
    probed.extend(keys.into_iter().take(PROBED));
    probed.extend(hashes.iter().take(PROBED).map(|hash| hash.to_u64().to_le_bytes().to_vec()));
    compare_answers(&block, &probed);

    for edit in &case.edits {
        let place = isize::from(edit.place).rem_euclid(block.len() as isize);
        block[place as usize] = edit.byte;
    }
    compare_answers(&reseal(&block), &probed);
});
