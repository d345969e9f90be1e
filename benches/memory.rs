//! What building and opening cost in memory: `cargo bench --bench memory`.

#[path = "../tests/support/heap.rs"]
mod heap;

use std::error::Error;
use std::fs::File;
use std::io::BufWriter;

use sstfilter::{FilterWriter, Kind, Mapping, Options, PartitionedReader, PartitionedWriter};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const MIB: f64 = (1 << 20) as f64;

fn main() -> Result<()> {
    println!(
        "| kind | keys added | distinct | peak heap, bytes a key added |\n| --- | --- | --- | --- |"
    );
    for &kind in Kind::ALL {
        for (added, distinct) in [
            (1_000_000, 1_000_000),
            (10_000_000, 10_000_000),
            (10_000_000, 5_000_000),
        ] {
            println!(
                "| {kind} | {added} | {distinct} | {:.1} |",
                writer_peak(kind, added, distinct)?
            );
        }
    }
    println!(
        "\n| 100M keys in partitions | peak heap | over one block | read from disk to open and probe once |"
    );
    println!("| --- | --- | --- | --- |");
    Kind::ALL
        .iter()
        .try_for_each(|&kind| partitioned(kind, 100_000_000))
}

fn writer_peak(kind: Kind, added: u64, distinct: u64) -> Result<f64> {
    let mut writer = FilterWriter::new(Options::false_positive_rate(kind, 0.01)?);
    let (block, usage) = heap::measure(|| {
        writer.extend((0..added).map(|number| (number % distinct).to_be_bytes()));
        writer.finish()
    });
    block?;
    Ok(usage.peak as f64 / added as f64)
}

fn partitioned(kind: Kind, keys: u64) -> Result<()> {
    let options = Options::false_positive_rate(kind, 0.01)?;
    let keys = (0..keys).map(u64::to_be_bytes);
    // Under `target`, because the system's temporary folder may be in memory.
    let file = tempfile::tempfile_in(env!("CARGO_TARGET_TMPDIR"))?;
    let (extent, usage) = heap::measure(|| {
        let mut writer = PartitionedWriter::new(BufWriter::new(&file), options.clone())?;
        keys.clone().try_for_each(|key| writer.add(key))?;
        writer.finish()
    });
    let mut whole = FilterWriter::new(options);
    whole.extend(keys);
    let over = extent?.len as f64 / whole.finish()?.len() as f64 - 1.0;

    let read = cold_bytes_read(&file, || {
        #[allow(unsafe_code)]
        // SAFETY: the file has no name, and its writer is gone.
        let mapping = unsafe { Mapping::file(&file)? };
        let filter = PartitionedReader::new(mapping.without_read_ahead())?;
        assert!(filter.may_contain(54_321_000u64.to_be_bytes()));
        Ok(())
    })?;
    let read = read.map_or("not measured here".into(), |bytes| {
        format!("{} KiB", bytes / 1024)
    });
    println!(
        "| {kind} | {:.2} MiB | {:.2}% | {read} |",
        usage.peak as f64 / MIB,
        100.0 * over
    );
    Ok(())
}

/// Drops `file` from the page cache, and returns what `work` then makes the kernel read.
#[cfg(target_os = "linux")]
fn cold_bytes_read(file: &File, work: impl FnOnce() -> Result<()>) -> Result<Option<u64>> {
    let read_so_far = || {
        let counts = std::fs::read_to_string("/proc/self/io").ok()?;
        counts
            .lines()
            .find_map(|line| line.strip_prefix("read_bytes: "))?
            .parse::<u64>()
            .ok()
    };
    file.sync_all()?;
    rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed)?;
    let before = read_so_far();
    work()?;
    Ok(read_so_far()
        .zip(before)
        .map(|(after, before)| after - before))
}

#[cfg(not(target_os = "linux"))]
fn cold_bytes_read(_: &File, work: impl FnOnce() -> Result<()>) -> Result<Option<u64>> {
    work().map(|()| None)
}
