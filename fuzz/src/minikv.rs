//! Fuzzes `minikv`'s tables, log and manifest, by replacing one file of a small store in memory.
//!
//! An input's first byte chooses the file, its second whether the checksums are repaired, and the
//! rest is the file.

// The store is part of a binary, and Cargo cannot make a binary a dependency.
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../src/bin/minikv/tests/memory.rs"]
mod memory;
#[allow(dead_code, unused_imports, reason = "the program uses the rest")]
#[path = "../../src/bin/minikv/store/mod.rs"]
mod store;

use std::ops::Range;
use std::sync::LazyLock;

use sstfilter::Kind;

use self::memory::{Files, Memory};
use self::store::codec::{CHECKSUM_BYTES, Decoder, Version};
use self::store::error::Result;
use self::store::span::ALL;
use self::store::table::FOOTER_BYTES;
use self::store::{Batch, Prefix, RangeSizing, Settings, Sizing, Span, Store, Tree, log};

/// Each file of each sample store: the store, and the file's name.
static VICTIMS: LazyLock<Vec<(Files, String)>> = LazyLock::new(|| {
    let bloom = Settings {
        partition_keys: 2,
        memtable_bytes: 8 << 10,
        ..Settings::default()
    };
    let ribbon = Settings {
        kind: Some(Kind::Ribbon),
        sizing: Sizing::Budget(100.0),
        ..bloom
    };
    let ranged = Settings {
        range: Some(RangeSizing::Trie(13.0)),
        ..bloom
    };
    let per_prefix = Settings {
        prefix: Some(Prefix::EverySeparator(b':')),
        range: Some(RangeSizing::PerPrefix {
            rate: 0.01,
            bound_bits: Some(8),
        }),
        ..bloom
    };
    let with_kind = |kind, settings| Settings { kind, ..settings };
    let (tile, unfiltered) = (with_kind(Some(Kind::Tile), bloom), with_kind(None, bloom));
    let range_only = with_kind(None, ranged);
    let stores = [
        per_prefix, bloom, ribbon, tile, unfiltered, ranged, range_only,
    ]
    .map(sample);
    let mut victims = Vec::new();
    for files in stores.map(|files| files.expect("the sample stores can be written")) {
        victims.extend(files.keys().map(|name| (files.clone(), name.clone())));
    }
    victims
});

/// A partitioned table of two blocks, a small table above it, and a log of two records.
fn sample(settings: Settings) -> Result<Files> {
    let folder = Memory::default();
    let mut store = Store::open_or_create(folder.clone(), settings)?;
    for (round, (keys, value_len)) in [(10, 420), (3, 2), (2, 1), (1, 0)].into_iter().enumerate() {
        let mut batch = Batch::default();
        for number in 0..keys {
            batch.put(
                format!("{}:{number}", number / 3).as_bytes(),
                &vec![b'v'; value_len],
            )?;
        }
        batch.delete(format!("1:{}", 3 + round).as_bytes())?;
        store.write(&batch)?;
        match round {
            0 => store.compact()?,
            1 => store.flush()?,
            _ => {}
        }
    }
    Ok(folder.files())
}

/// Every file of the sample stores as an input, with and without repair.
pub fn seeds() -> Vec<Vec<u8>> {
    let inputs = VICTIMS
        .iter()
        .enumerate()
        .flat_map(|(choice, (files, name))| {
            [0, 1].map(|repair| [&[choice as u8, repair], &files[name][..]].concat())
        });
    inputs.collect()
}

/// Nothing may panic, and a store that passes verification must give consistent answers.
pub fn check(input: &[u8]) {
    let [choice, repair, bytes @ ..] = input else {
        return;
    };
    let (mut files, name) = VICTIMS[usize::from(*choice) % VICTIMS.len()].clone();
    let mut bytes = bytes.to_vec();
    if repair % 2 == 1 {
        let whole = 0..bytes.len();
        let _ = match name.rsplit('.').next() {
            Some("sst") => repair_table(&mut bytes),
            Some("log") => repair_log(&mut bytes),
            _ => repair_checksum(&mut bytes, whole),
        };
    }
    files.insert(name, bytes);
    let folder = Memory::with_files(files);

    let Ok(tree) = Tree::open(&folder) else {
        return;
    };
    tree.count_probes();
    let scan = |tree: &Tree, span: &Span| tree.scan(span).collect::<Result<Vec<_>>>();
    let (pairs, _) = (scan(&tree, &ALL), tree.get(b"2:7"));
    let parts = spans().map(|span| (scan(&tree, &span), span));
    let is_intact = tree.tables().all(|table| table.verify().is_ok());
    let compacted = Store::open(folder.clone()).and_then(|mut store| store.compact());
    if is_intact {
        let pairs = pairs.expect("an intact store can be scanned");
        assert!(pairs.is_sorted_by(|(a, _), (b, _)| a < b));
        for (key, value) in &pairs {
            assert_eq!(
                tree.get(key).expect("an intact store can be read").as_ref(),
                Some(value)
            );
        }
        for (part, span) in parts {
            let part = part.expect("an intact store can be scanned");
            let expected = pairs.iter().filter(|(key, _)| span.contains(key));
            assert!(part.iter().eq(expected), "{span:?}");
        }
        compacted.expect("an intact store can be compacted");
        let reopened = Tree::open(&folder).and_then(|tree| scan(&tree, &ALL));
        assert_eq!(reopened.expect("a compacted store can be scanned"), pairs);
    }
}

/// Spans that cover some of the sample's keys or lie between them, and one whose bounds are reversed.
fn spans() -> [Span; 6] {
    let between = |low: &str, high: &str| Span::new(low.into(), Some(high.into()));
    [
        Span::prefix("1:"),
        Span::new("2:7".into(), None),
        between("", "0:1"),
        between("0:2", "2:"),
        between("1:6", "1:9"),
        between("2", "1"),
    ]
}

/// Makes the last four bytes of the range the CRC-32 of the others.
fn repair_checksum(file: &mut [u8], range: Range<usize>) -> Option<()> {
    let (bytes, crc) = file.get_mut(range)?.split_last_chunk_mut()?;
    *crc = crc32fast::hash(bytes).to_le_bytes();
    Some(())
}

fn repair_log(file: &mut [u8]) -> Option<()> {
    let mut start = log::HEADER_BYTES;
    repair_checksum(file, 0..start)?;
    loop {
        repair_checksum(file, start..start + 8)?;
        let len = u32::from_le_bytes(*file[start..].first_chunk()?) as usize;
        let end = start + 8 + len + CHECKSUM_BYTES;
        repair_checksum(file, start + 8..end)?;
        start = end + 1;
    }
}

fn repair_table(file: &mut [u8]) -> Option<()> {
    let footer = file.len().checked_sub(FOOTER_BYTES as usize)?..file.len();
    repair_checksum(file, footer.clone())?;
    let index_start =
        u64::from_le_bytes(*file[..footer.end - CHECKSUM_BYTES].last_chunk()?) as usize;
    repair_checksum(file, index_start..footer.start)?;

    let has_range_filter = file[footer.start + 4] >= Version::Second as u8;
    let (data, index) = file.split_at_mut(index_start);
    let mut index = Decoder(index);
    if has_range_filter {
        index.varint().ok()?;
    }
    index.varint().and(index.varint()).and(index.bytes()).ok()?;
    let mut start = 0usize;
    loop {
        let end = start.checked_add(index.bytes().and(index.varint()).ok()? as usize)?;
        repair_checksum(data, start..end)?;
        start = end;
    }
}
