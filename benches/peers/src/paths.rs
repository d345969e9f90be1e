//! Our own slower ways to a filter, each against its plain probe.

use std::hint::black_box;

use anyhow::Result;
use sstfilter::{
    FilterReader, FilterWriter, KeyHash, Kind, PartitionedReader, PartitionedWriter, probe_trusted,
};

use crate::filter::Passes;
use crate::ours;
use crate::race::{PASS, timed_on};
use crate::targets::{Bound, M1, Sheet};
use crate::timing::{duel, each};
use crate::workload::{Probes, key, pick, split_keys};

/// Judges each kind at 1M keys.
pub fn run(rounds: usize, sheet: &mut Sheet) -> Result<()> {
    let mut probes = Probes::default();
    for &kind in Kind::ALL {
        // The absent keys lie between the stored ones, and so reach every partition.
        let stored = (0..M1 as u64).map(|number| key(2 * number));
        let mut writer = FilterWriter::new(ours::options(kind)?);
        writer.extend(stored.clone());
        let plain = FilterReader::new(writer.finish()?)?;
        let mut bytes = Vec::new();
        let mut writer = PartitionedWriter::new(&mut bytes, ours::options(kind)?)?;
        stored.into_iter().try_for_each(|key| writer.add(key))?;
        writer.finish()?;
        let partitioned = PartitionedReader::new(sstfilter::AlignedBytes::copy_of(&bytes)?)?;

        let ratios = duel(rounds, |side| {
            let between = |hash| key(2 * pick(hash, M1) as u64 + 1);
            let [warm_up, keys]: [Vec<u8>; 2] =
                [(); 2].map(|()| probes.absent(PASS).into_iter().flat_map(between).collect());
            let ask = |keys: &[u8]| match side {
                0 => plain.keyed(keys),
                _ => split_keys(keys)
                    .filter(|key| partitioned.may_contain(key))
                    .count(),
            };
            Ok(Some(each(timed_on(&keys, || ask(&warm_up), ask).1, PASS)))
        })?;
        sheet.ratio(
            format!("{kind}, partitioned: time over a plain probe, from the key"),
            M1,
            &ratios,
            Bound::AtMost(2.5),
        );

        let ratios = duel(rounds, |side| {
            let block: &[u8] = plain.get_ref();
            // An engine hands over the bytes anew each time, so nothing may be kept from the last probe.
            let anew = |&&hash: &&u64| {
                matches!(
                    probe_trusted(black_box(block), KeyHash::from_u64(hash)),
                    Ok(true)
                )
            };
            let ask = |hashes: &[u64]| match side {
                0 => plain.independent(hashes),
                _ => hashes.iter().filter(anew).count(),
            };
            let [warm_up, hashes] = [(); 2].map(|()| probes.absent(PASS));
            Ok(Some(each(timed_on(&hashes, || ask(&warm_up), ask).1, PASS)))
        })?;
        sheet.ratio(
            format!("{kind}, `probe_trusted`: time over a plain probe"),
            M1,
            &ratios,
            Bound::AtMost(1.5),
        );
    }
    Ok(())
}
