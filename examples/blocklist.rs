//! A URL blocklist. A memory-mapped filter rules out most URLs, and only the rest are looked up in the list.
//!
//! Run it with `cargo run --example blocklist [LIST [VISITS]]`. Both files have one URL per line, and URLs
//! must match exactly. The example generates any input that you leave out.
//!
//! A list that is rebuilt rather than edited needs no in-memory filter. A Ribbon block is smaller, and all
//! processes that map it share one copy.

mod common;

use std::fs::File;
use std::path::Path;
use std::process::ExitCode;

use common::Outcome;
use sstfilter::{FilterReader, FilterWriter, Kind, Mapping, Options};

const RATE: f64 = 0.001;
const MADE_UP_URLS: u32 = 200_000;
/// How many blocked URLs are printed.
const SHOWN: usize = 5;

fn example(files: &[&Path]) -> Outcome {
    let mut list = match files.first() {
        Some(path) => common::read_lines(path)?,
        None => (0..MADE_UP_URLS)
            .map(|id| format!("https://example.net/prize/{id}"))
            .collect(),
    };
    let harmless = (0..MADE_UP_URLS).map(|id| format!("https://example.org/news/{id}"));
    let visits = match files.get(1) {
        Some(path) => common::read_lines(path)?,
        None => harmless.chain(list.iter().step_by(1000).cloned()).collect(),
    };
    list.sort_unstable();
    list.dedup();

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("blocklist.filter");
    let mut writer = FilterWriter::new(Options::false_positive_rate(Kind::Ribbon, RATE)?);
    list.iter().for_each(|url| writer.add(url));
    let filter_bytes = writer.write_file(&path)?;
    let list_bytes: usize = list.iter().map(String::len).sum();
    println!(
        "{} URLs of {list_bytes} bytes make a filter of {filter_bytes} bytes",
        list.len()
    );

    // SAFETY: the file is in this process's own scratch folder, and nothing writes to it again.
    #[allow(unsafe_code)]
    let mapping = unsafe { Mapping::file(&File::open(&path)?)? };
    let filter = FilterReader::new(mapping)?;

    // A hit may be a false positive, so the list decides. In real use the list is on disk or on a server.
    let hits: Vec<&String> = visits
        .iter()
        .filter(|url| filter.may_contain(url))
        .collect();
    let blocked: Vec<_> = hits
        .iter()
        .filter(|url| list.binary_search(url).is_ok())
        .collect();
    blocked
        .iter()
        .take(SHOWN)
        .for_each(|url| println!("blocked {}", url.escape_debug()));
    println!(
        "{} blocked in all; the list cleared {} false positives",
        blocked.len(),
        hits.len() - blocked.len()
    );
    println!(
        "saved {} of {} searches of the list",
        visits.len() - hits.len(),
        visits.len()
    );
    Ok(())
}

fn main() -> ExitCode {
    common::run("blocklist [LIST [VISITS]]", 2, example)
}
