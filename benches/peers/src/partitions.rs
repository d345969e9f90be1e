//! What a partitioned filter saves: the writer's memory, and the bytes read from disk before the first answer.

use std::fs::File;
use std::io::BufWriter;

use anyhow::{Result, ensure};
use sstfilter::{FilterWriter, Kind, Mapping, Options, PartitionedReader, PartitionedWriter};

use crate::heap;
use crate::markdown::{count, percent, table};
use crate::ours::ONE_PERCENT;

const KEYS: u64 = 100_000_000;

pub fn run() -> Result<String> {
    let rows: Vec<_> = Kind::ALL
        .iter()
        .map(|&kind| row(kind))
        .collect::<Result<_>>()?;
    let head = [
        "kind",
        "writer's peak heap",
        "size over one block",
        "read to open and probe once",
    ];
    Ok(table(
        &format!("{} keys in partitions", count(KEYS as usize)),
        head,
        rows,
    ))
}

fn row(kind: Kind) -> Result<[String; 4]> {
    let options = Options::false_positive_rate(kind, ONE_PERCENT)?;
    // Not in the system's temporary folder, which may be in memory.
    let file = tempfile::tempfile_in(".")?;
    let (extent, peak) = heap::peak(|| {
        let mut writer = PartitionedWriter::new(BufWriter::new(&file), options.clone())?;
        (0..KEYS).try_for_each(|key| writer.add(key.to_be_bytes()))?;
        writer.finish()
    });
    let mut whole = FilterWriter::new(options);
    whole.extend((0..KEYS).map(u64::to_be_bytes));
    let over = extent?.len as f64 / whole.finish()?.len() as f64 - 1.0;

    evict(&file)?;
    let before = bytes_read();
    #[allow(unsafe_code)]
    // SAFETY: the file has no name, and its writer is gone.
    let mapping = unsafe { Mapping::file(&file)? };
    let filter = PartitionedReader::new(mapping.without_read_ahead())?;
    ensure!(
        filter.may_contain(54_321_000u64.to_be_bytes()),
        "{kind} lost a key"
    );
    let read = bytes_read()
        .zip(before)
        .map(|(after, before)| (after - before) / 1024);
    Ok([
        kind.to_string(),
        format!("{:.2} MiB", peak as f64 / f64::from(1 << 20)),
        percent(over, 2),
        read.map_or("-".into(), |read| format!("{read} KiB")),
    ])
}

/// Drops `file` from the page cache.
fn evict(file: &File) -> Result<()> {
    file.sync_all()?;
    #[cfg(target_os = "linux")]
    rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed)?;
    Ok(())
}

/// The bytes that this process has made the kernel read from disk. Only Linux reports them.
fn bytes_read() -> Option<u64> {
    let counts = std::fs::read_to_string("/proc/self/io").ok()?;
    counts
        .lines()
        .find_map(|line| line.strip_prefix("read_bytes: "))?
        .parse()
        .ok()
}
