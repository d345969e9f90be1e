//! A crawler that skips the URLs it has seen, stops halfway, and resumes from its saved filter.
//!
//! Run it with `cargo run --example crawler [LINKS]`. Each line of LINKS is a page and the pages that it
//! links to, separated by spaces or tabs. The crawl starts at the first page. Without LINKS, the example
//! generates a site.

mod common;

use std::collections::{HashMap, VecDeque};
use std::path::Path;
use std::process::ExitCode;

use common::Outcome;
use sstfilter::live::ScalableFilter;

/// A false positive is a page that is never fetched, so the false-positive rate is very low.
const RATE: f64 = 1e-6;
const MADE_UP_PAGES: usize = 100_000;

type Links<'a> = HashMap<&'a str, Vec<&'a str>>;

struct Crawler {
    /// The number of pages is not known in advance, so this filter grows.
    seen: ScalableFilter<str>,
    frontier: VecDeque<String>,
}

#[derive(Default)]
struct Work {
    fetched: usize,
    skipped: usize,
    url_bytes: usize,
}

impl Crawler {
    fn start(url: &str) -> Outcome<Self> {
        let mut seen = ScalableFilter::new(1000, RATE)?;
        seen.insert(url)?;
        Ok(Self {
            seen,
            frontier: [url.to_owned()].into(),
        })
    }

    /// Fetches pages until `work` counts `limit` of them, or none is left.
    fn crawl(&mut self, links: &Links, limit: usize, work: &mut Work) -> Outcome {
        while work.fetched < limit
            && let Some(page) = self.frontier.pop_front()
        {
            work.fetched += 1;
            work.url_bytes += page.len();
            for &link in links.get(page.as_str()).into_iter().flatten() {
                if self.seen.insert(link)? {
                    self.frontier.push_back(link.to_owned());
                } else {
                    work.skipped += 1;
                }
            }
        }
        Ok(())
    }

    /// The frontier and the filter share one file, so a crash cannot leave them out of step.
    fn save(&self, path: &Path) -> Outcome {
        use std::io::Write;
        sstfilter::replace_file(path, |file| {
            self.seen.write_to(&mut *file)?;
            let urls: Vec<&str> = self.frontier.iter().map(String::as_str).collect();
            Ok(file.write_all(urls.join("\n").as_bytes())?)
        })
    }

    fn resume(path: &Path) -> Outcome<Self> {
        let mut file = std::fs::File::open(path)?;
        let seen = ScalableFilter::read_from(&mut file)?;
        let frontier = std::io::read_to_string(file)?
            .lines()
            .map(String::from)
            .collect();
        Ok(Self { seen, frontier })
    }
}

fn made_up_site() -> Vec<String> {
    let url = |page: usize| format!("https://example.com/articles/{}", page % MADE_UP_PAGES);
    let line = |page| {
        [page, 0, page / 2, 2 * page + 1, 2 * page + 2, 31 * page]
            .map(url)
            .join(" ")
    };
    (0..MADE_UP_PAGES).map(line).collect()
}

fn example(files: &[&Path]) -> Outcome {
    let lines = files
        .first()
        .map_or_else(|| Ok(made_up_site()), |path| common::read_lines(path))?;
    let mut links = Links::new();
    for mut urls in lines.iter().map(|line| line.split_whitespace()) {
        if let Some(page) = urls.next() {
            links.entry(page).or_default().extend(urls);
        }
    }
    let first = lines.iter().find_map(|line| line.split_whitespace().next());
    let mut crawler = Crawler::start(first.ok_or("the list of links names no page")?)?;
    let mut work = Work::default();
    crawler.crawl(&links, links.len().div_ceil(2), &mut work)?;

    let folder = tempfile::tempdir()?;
    let checkpoint = folder.path().join("crawl");
    crawler.save(&checkpoint)?;
    println!(
        "stopped after {} pages, with {} waiting",
        work.fetched,
        crawler.frontier.len()
    );

    let mut crawler = Crawler::resume(&checkpoint)?;
    crawler.crawl(&links, usize::MAX, &mut work)?;
    println!(
        "resumed from the saved filter, and finished after {} pages",
        work.fetched
    );
    let stats = crawler.seen.stats();
    println!("{stats}");
    println!(
        "saved {} repeated fetches, with {} bytes of filter for {} bytes of URLs",
        work.skipped, stats.memory_bytes, work.url_bytes
    );
    Ok(())
}

fn main() -> ExitCode {
    common::run("crawler [LINKS]", 1, example)
}
