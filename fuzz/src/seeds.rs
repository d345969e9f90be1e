//! The seed corpus: small filters of every shape, from the library's own writers.

use sstfilter::{
    Compression, Contents, FilterWriter, KeyHash, Kind, Options, PrefixRule, RangeOptions, Result,
};

use crate::recipe::{
    custom_rule, keyed, numbered_key, write_block, write_partitioned, write_range_filter,
};

/// Blocks, partitioned filters, their indexes, and range filters.
pub fn table_filters() -> Vec<Vec<u8>> {
    try_table_filters().expect("valid options")
}

fn try_table_filters() -> Result<Vec<Vec<u8>>> {
    let keys: Vec<_> = (0..6_000).map(numbered_key).collect();
    let block = |options, count| write_block(&mut FilterWriter::new(options), &keys[..count], &[]);
    let mut seeds = Vec::new();
    for &kind in Kind::ALL {
        let plain = Options::bits_per_key(kind, 7.5)?;
        seeds.extend([0, 1, 40, 700].map(|count| block(plain.clone(), count)));
        seeds.push(block(Options::false_positive_rate(kind, 1e-9)?, 20));
        seeds.push(block(Options::bits_per_key(kind, 1.5)?, keys.len()));
        // Enough keys for each form of Tile's lines.
        for rate in [0.01, 0.004, 0.001] {
            seeds.push(block(Options::false_positive_rate(kind, rate)?, 2_100));
        }
        seeds.push(block(
            plain.clone().with_compression(Compression::Always),
            40,
        ));
        seeds.push(block(plain.clone().with_capacity(20_000)?, 10));
        let prefixed = |rule, contents| plain.clone().with_prefixes(rule, contents);
        for options in [
            plain.clone(),
            plain.clone().with_hashing(keyed()),
            prefixed(PrefixRule::fixed(6)?, Contents::KeysAndPrefixes),
            prefixed(PrefixRule::separator(b':', 2)?, Contents::PrefixesOnly),
            prefixed(custom_rule(), Contents::KeysAndPrefixes),
        ] {
            seeds.push(block(options.clone(), 30));
            let (filter, extent) = write_partitioned(options, 12, &keys[..30]);
            seeds.push(filter[extent.index.start as usize..extent.index.end as usize].to_vec());
            seeds.push(filter);
        }
        seeds.push(write_partitioned(plain, 1, &[]).0);
    }
    // Evenly spread keys make buckets, and clusters make twigs with edges that are cut.
    let noise = |n: u64| KeyHash::of(n.to_le_bytes()).to_u64().to_be_bytes();
    let mut clusters: Vec<_> = (0..300)
        .map(|n| [noise(n / 4), noise(n)].concat())
        .collect();
    let mut keys = keys[..700].to_vec();
    clusters.sort();
    keys.sort();
    for options in [
        RangeOptions::bits_per_key(3.0)?,
        RangeOptions::bits_per_key(20.0)?,
        RangeOptions::per_prefix(PrefixRule::fixed(8)?, 0.01)?,
        RangeOptions::per_prefix(PrefixRule::every_separator(b':'), 0.3)?.with_bound_bits(5)?,
    ] {
        seeds.extend(
            [0, 1, 40, 700].map(|count| write_range_filter(&keys[..count], options.clone())),
        );
        seeds.push(write_range_filter(&clusters, options));
    }
    Ok(seeds)
}

/// Fixed noise, which a structured target decodes into a spread of options and sizes.
pub fn recipes() -> Vec<Vec<u8>> {
    let noise = |seed: u8| {
        (0..32)
            .flat_map(|word| KeyHash::of([seed, word]).to_u64().to_le_bytes())
            .collect()
    };
    (0..64).map(noise).collect()
}
