//! A filter has no false negative for any keys, hashes, options and alignment, even after a byte is
//! corrupted.

#![no_main]

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use libfuzzer_sys::fuzz_target;
use sstfilter::{FilterReader, FilterWriter, PartitionedReader, ReadOptions, inspect};
use sstfilter_fuzz::recipe::{Recipe, custom_rule, write_block, write_partitioned};
use sstfilter_fuzz::{plant_seeds, probe, seeds};

/// The number of keys for which every prefix is probed.
const SCANNED_KEYS: usize = 48;

#[derive(Arbitrary, Debug)]
struct Case {
    misalignment: u8,
    partition_keys: Option<u8>,
    reader_has_rule: bool,
    corrupt_byte: u16,
    flipped_bits: u8,
    recipe: Recipe,
}

impl Case {
    fn read_options(&self) -> ReadOptions {
        let options = ReadOptions::new().with_hashing(self.recipe.options().hashing().clone());
        if self.reader_has_rule {
            options.with_prefix_rule(custom_rule())
        } else {
            options
        }
    }

    /// Changes one byte, which a CRC-32 always detects.
    fn corrupt(&self, bytes: &mut [u8]) {
        bytes[usize::from(self.corrupt_byte) % bytes.len()] ^= self.flipped_bits.max(1);
        assert!(
            inspect(bytes, &self.read_options()).is_err(),
            "corruption went unnoticed"
        );
    }

    fn block(&self, keys: &[Vec<u8>]) {
        let hashes = self.recipe.hashes();
        let mut writer = FilterWriter::new(self.recipe.options());
        let block = write_block(&mut writer, keys, &hashes);
        let mut table = [&vec![0; self.misalignment.into()], &block[..]].concat();
        let placed = &mut table[self.misalignment.into()..];

        let reader =
            FilterReader::with_options(&*placed, &self.read_options()).expect("a fresh block");
        probe::check_info(&reader.info(), block.len());
        assert_eq!(reader.block_len(), block.len() as u64);
        assert!(
            probe::answers(&reader, keys)[..keys.len()]
                .iter()
                .all(|&found| found)
        );
        assert!(prefixes(keys).all(|prefix| reader.may_contain_prefix(prefix)));
        assert!(hashes.iter().all(|&hash| reader.may_contain_hash(hash)));
        self.corrupt(placed);

        let fresh = write_block(&mut FilterWriter::new(self.recipe.options()), keys, &[]);
        assert!(
            // A second `finish` with no keys may be a retry, so its block matches every key.
            write_block(&mut writer, keys, &[]) == fresh || keys.is_empty(),
            "a writer remembers its last table"
        );
    }

    fn partitioned(&self, keys: &[Vec<u8>], partition_keys: usize) {
        let (mut bytes, extent) =
            write_partitioned(self.recipe.partition_options(), partition_keys, keys);
        assert_eq!(extent.len, bytes.len() as u64);
        let finds_all = |reader: &PartitionedReader<&[u8]>| {
            keys.iter().all(|key| reader.may_contain(key))
                && prefixes(keys).all(|prefix| reader.may_contain_prefix(prefix))
        };
        let reader = PartitionedReader::with_options(&bytes[..], &self.read_options())
            .expect("a fresh filter");
        assert!(finds_all(&reader) && reader.verify().is_ok());

        self.corrupt(&mut bytes);
        if let Ok(reader) = PartitionedReader::with_options(&bytes[..], &self.read_options()) {
            assert!(finds_all(&reader), "corruption lost a key");
        }
    }
}

fn prefixes(keys: &[Vec<u8>]) -> impl Iterator<Item = &[u8]> {
    keys.iter()
        .take(SCANNED_KEYS)
        .flat_map(|key| (0..=key.len()).map(|len| &key[..len]))
}

fuzz_target!(init: plant_seeds(seeds::recipes), |case: Case| {
    let keys = case.recipe.keys();
    match case.partition_keys {
        None => case.block(&keys),
        // More than a few dozen partitions would only slow the fuzzer.
        Some(size) => case.partitioned(&keys, 1 + usize::from(size) + keys.len() / 64),
    }
});
