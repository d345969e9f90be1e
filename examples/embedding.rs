//! Everything that a storage engine does with its filters: `cargo run --example embedding`.
//!
//! It writes three tables that share one memory budget, maps their filters, corrupts one, and looks
//! keys up. `docs/embedding.md` explains each step.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use sstfilter::{
    AnyReader, Compression, Counters, Demand, FilterWriter, HashedKey, Hashing, Kind, Mapping,
    Options, Outcome, Snapshot, probe_tables, replace_file, share_budget,
};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// A table's rows. `None` is a tombstone.
type Rows = BTreeMap<String, Option<String>>;

struct Table {
    /// This stands in for the data blocks, so each access would be a read from disk.
    rows: Rows,
    filter: Option<AnyReader<Mapping>>,
    counters: Counters,
}

/// Writes a table file, and returns where its filter lies. A real engine keeps that in a footer.
fn write_table(path: &Path, rows: &Rows, options: Option<Options>) -> Result<Option<Range<u64>>> {
    replace_file(path, |file| {
        let mut writer =
            options.map(|options| FilterWriter::new(options.with_compression(Compression::Never)));
        let mut data = Vec::new();
        for (key, value) in rows {
            writeln!(data, "{key}\t{value:?}")?;
            // Add tombstones too, or a lookup would skip this table and find an older value.
            if let Some(writer) = &mut writer {
                writer.add(key);
            }
        }
        // On a 64-byte boundary, a Bloom probe touches one cache line.
        data.resize(data.len().next_multiple_of(64), 0);
        file.write_all(&data)?;
        let start = data.len() as u64;
        let len = writer.map(|mut writer| writer.write_to(file)).transpose()?;
        Ok(len.map(|len| start..start + len))
    })
}

/// A filter only saves work, so a table whose filter does not open is read without it.
fn open_filter(path: &Path, range: Range<u64>) -> Result<Option<AnyReader<Mapping>>> {
    let file = File::open(path)?;
    #[allow(unsafe_code)]
    // SAFETY: no table file is changed or truncated once it is open.
    let opened = unsafe { Mapping::range(&file, range) }.and_then(AnyReader::new);
    Ok(opened
        .inspect_err(|error| println!("warning: reading a table without its filter: {error}"))
        .ok())
}

/// Looks `key` up in `tables`, which are ordered from newest to oldest.
fn get<'a>(tables: &'a [Table], key: &str) -> Option<&'a str> {
    // This hashes the key once, and overlaps the filters' cache misses.
    let hashed = HashedKey::new(key, &Hashing::Xxh3);
    let answers = probe_tables(&hashed, tables.iter().map(|table| &table.filter));
    for (table, may_contain) in tables.iter().zip(answers) {
        if !may_contain {
            table.counters.record(Outcome::Avoided);
        } else if let Some(value) = table.rows.get(key) {
            table.counters.record(Outcome::TruePositive);
            return value.as_deref();
        } else {
            table.counters.record(Outcome::FalsePositive);
        }
    }
    None
}

fn main() -> Result<()> {
    let rows = |count, value: Option<&str>| -> Rows {
        (0..count)
            .map(|i| (format!("user:{}", 2 * i), value.map(String::from)))
            .collect()
    };
    let levels = [
        rows(1000, None),
        rows(10_000, Some("new")),
        rows(100_000, Some("old")),
    ];

    // Every lookup of an absent key probes each level once. Spend 10 bits per key in all.
    let demands = levels
        .each_ref()
        .map(|rows| Demand::new(rows.len() as u64, 1.0));
    let budget = demands.iter().map(|demand| demand.keys).sum::<u64>() * 10 / 8;
    let shares = share_budget(Kind::Ribbon, &demands, budget)?;

    let folder = tempfile::tempdir()?;
    let mut tables = Vec::new();
    for (level, (rows, options)) in levels.into_iter().zip(shares).enumerate() {
        let path = folder.path().join(format!("{level}.table"));
        let range = write_table(&path, &rows, options)?;
        if let (1, Some(range)) = (level, &range) {
            let mut file = File::options().write(true).open(&path)?;
            file.seek(SeekFrom::Start(range.start + 100))?;
            file.write_all(b"a bad sector")?;
        }
        let filter = match range {
            Some(range) => open_filter(&path, range)?,
            None => None,
        };
        let info = filter.as_ref().map(AnyReader::info).transpose()?;
        let counters = Counters::new(info.map_or(1.0, |info| info.expected_rate));
        tables.push(Table {
            rows,
            filter,
            counters,
        });
    }

    assert_eq!(get(&tables, "user:42"), None, "deleted by the newest table");
    assert_eq!(get(&tables, "user:4200"), Some("new"));
    assert_eq!(get(&tables, "user:42000"), Some("old"));
    for i in 0..100_000 {
        assert_eq!(get(&tables, &format!("user:{}", 2 * i + 1)), None);
    }

    let snapshots = tables.iter().map(|table| table.counters.snapshot());
    for (level, snapshot) in snapshots.clone().enumerate() {
        println!("level {level}: {snapshot}");
    }
    println!("in all:  {}", snapshots.sum::<Snapshot>());
    Ok(())
}
