//! Every way to build a filter and to probe it. The tests of the stack and of refused allocations
//! run all of them, so a new kind of block needs only its line in [`all`].

use sstfilter::{
    AnyReader, Backend, CompactOptions, Compression, Contents, FilterWriter, KeyHash, Kind,
    Options, PartitionedWriter, RangeOptions, RangeReader, RangeWriter, ReadOptions, Result,
    probe_compact, probe_trusted,
};

use crate::support::shapes::{Shape, per_prefix};
use crate::support::{UNMIX, bits, rate, uncompressed, with_rule};

type Keys = [Vec<u8>];
type Build = dyn Fn(&Keys, &mut Vec<u8>) -> Result<()> + Sync;
type Probe = dyn Fn(&Keys, &[u8]) -> Result<bool> + Sync;

/// A writer and its reader. Neither closure allocates anything itself.
struct Filter {
    name: String,
    build: Box<Build>,
    probe: Box<Probe>,
}

pub struct Case {
    pub name: String,
    keys: Vec<Vec<u8>>,
    filter: Filter,
}

pub fn all() -> Vec<Case> {
    let range_bits = |bits| RangeOptions::bits_per_key(bits).unwrap();
    let mut cases = vec![
        compact().of(Shape::Integers, 35),
        compact().of(Shape::Integers, 300),
        compact().of(Shape::Integers, 3000),
        range(range_bits(13.0)).of(Shape::Integers, 0),
        range(range_bits(13.0)).of(Shape::Integers, 6000),
        range(range_bits(13.0)).of(Shape::Text, 300),
        range(range_bits(16.0)).of(Shape::Families, 200),
        // These bits are too few for the keys' code and for one leaf per key, so both are reduced.
        range(range_bits(1.0)).of(Shape::Orders, 300),
        range(per_prefix("separator:0x2f:2", 0.01, 8)).of(Shape::Orders, 6000),
        range(per_prefix("separator:0x2f:all", 1e-9, 64)).of(Shape::Orders, 300),
        range(per_prefix("fixed:4", 0.01, 0)).of(Shape::Integers, 3000),
    ];
    for &kind in Kind::ALL {
        let usual = bits(kind, 10.0);
        let prefixed = with_rule(&usual, "fixed:2", Contents::KeysAndPrefixes);
        let nested = with_rule(&usual, "separator:0x2d:all", Contents::PrefixesOnly);
        let compressed = usual.clone().with_compression(Compression::Always);
        cases.extend([
            whole(usual.clone()).of(Shape::Integers, 0),
            whole(usual.clone()).of(Shape::Integers, 100),
            whole(compressed.with_build_check()).of(Shape::Integers, 3000),
            whole(prefixed.clone().with_build_check()).of(Shape::Integers, 3000),
            whole(nested).of(Shape::Uuid, 300),
            crowded(usual).of(Shape::Integers, 3000),
            partitioned(prefixed).of(Shape::Uuid, 6000),
        ]);
        for backend in Backend::available() {
            cases.extend([
                whole_on(backend, rate(kind, 0.01)).of(Shape::Integers, 20_000),
                whole_on(backend, rate(kind, 1e-4)).of(Shape::Integers, 3000),
            ]);
        }
    }
    cases
}

/// Filters that are too large for the L2 cache, whose probes take other paths.
pub fn large() -> Vec<Case> {
    let mut cases = Vec::new();
    for &kind in Kind::ALL {
        for backend in Backend::available() {
            for target in [1.0 / 256.0, 1e-4] {
                cases.push(whole_on(backend, rate(kind, target)).of(Shape::Integers, 300_000));
            }
        }
    }
    cases
}

impl Case {
    /// An empty vector that takes the filter without growing.
    pub fn output(&self) -> Vec<u8> {
        Vec::with_capacity(4096 + 8 * self.keys.len())
    }

    pub fn build(&self, output: &mut Vec<u8>) -> Result<()> {
        (self.filter.build)(&self.keys, output)
    }

    /// Opens the filter, and probes for every key in every way.
    pub fn finds_its_keys(&self, filter: &[u8]) -> Result<bool> {
        (self.filter.probe)(&self.keys, filter)
    }
}

impl Filter {
    fn of(self, shape: Shape, count: u64) -> Case {
        Case {
            name: format!("{count} {shape:?} keys in {}", self.name),
            keys: shape.keys(count),
            filter: self,
        }
    }
}

fn whole(options: Options) -> Filter {
    whole_on(Backend::best(), options)
}

fn whole_on(backend: Backend, options: Options) -> Filter {
    let options = options.with_backend(backend).unwrap();
    let reading = ReadOptions::new().with_backend(backend).unwrap();
    Filter {
        name: format!("a block of {options:?}"),
        build: Box::new(move |keys, output| {
            let mut writer = FilterWriter::new(options.clone());
            writer.extend(keys);
            writer.write_to(output).map(drop)
        }),
        probe: Box::new(move |keys, block| finds_each(keys, block, &reading)),
    }
}

/// A block of hashes that all fall in one place, which takes a builder down its rare paths.
fn crowded(options: Options) -> Filter {
    let hashes = |keys: &Keys| (0..keys.len() as u64).map(|i| i.wrapping_mul(UNMIX));
    Filter {
        name: format!("a crowded block of {options:?}"),
        build: Box::new(move |keys, output| {
            let mut writer = FilterWriter::new(uncompressed(options.clone()));
            writer.add_hashes(hashes(keys).map(KeyHash::from_u64));
            writer.write_to(output).map(drop)
        }),
        probe: Box::new(move |keys, block| {
            hashes(keys).try_fold(true, |found, hash| {
                Ok(found && probe_trusted(block, KeyHash::from_u64(hash))?)
            })
        }),
    }
}

fn partitioned(options: Options) -> Filter {
    Filter {
        name: format!("partitions of {options:?}"),
        build: Box::new(move |keys, output| {
            let mut writer = PartitionedWriter::with_partition_keys(output, options.clone(), 2500)?;
            keys.iter().try_for_each(|key| writer.add(key))?;
            writer.finish().map(drop)
        }),
        probe: Box::new(|keys, filter| finds_each(keys, filter, &ReadOptions::new())),
    }
}

fn finds_each(keys: &Keys, filter: &[u8], options: &ReadOptions) -> Result<bool> {
    let filter = AnyReader::with_options(filter, options)?;
    Ok(keys.chunks(500).all(|keys| {
        let answers = &mut [false; 500][..keys.len()];
        filter.may_contain_keys(keys, answers);
        let is_found = |key| filter.may_contain(key) && filter.may_contain_prefix(key);
        !answers.contains(&false) && keys.iter().all(is_found)
    }))
}

fn compact() -> Filter {
    let options = CompactOptions::bits_per_key(10.0).unwrap();
    Filter {
        name: "a compact block".to_owned(),
        build: Box::new(move |keys, output| options.build(keys).map(|block| output.extend(block))),
        probe: Box::new(|keys, block| Ok(keys.iter().all(|key| probe_compact(block, key)))),
    }
}

fn range(options: RangeOptions) -> Filter {
    Filter {
        name: format!("a filter of {options:?}"),
        build: Box::new(move |keys, output| {
            let mut writer = RangeWriter::new(options.clone());
            keys.iter().try_for_each(|key| writer.add(key))?;
            writer.write_to(output).map(drop)
        }),
        probe: Box::new(|keys, block| {
            let filter = RangeReader::new(block)?;
            Ok(keys.iter().all(|key| {
                filter.may_contain(key)
                    && filter.may_contain_prefix(key)
                    && filter.may_contain_range(&key[..]..)
            }))
        }),
    }
}
