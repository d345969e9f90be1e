//! Compares filters inside one engine, with the same keys, tables and lookups for each.

use std::time::Instant;

use sstfilter::{Kind, Options};

use crate::{Result, scattered_keys};

/// The keys in each database.
pub const KEYS: u64 = 1_000_000;
/// The overlapping tables that hold them: as many as SlateDB lets level 0 have by default.
pub const TABLES: u64 = 8;
/// The value of every key.
pub const VALUE: &[u8] = &[b'v'; 32];

/// Enough for about 1,700 false positives at the lowest rate: a standard error of 2.5%.
const COUNTED_LOOKUPS: u64 = 200_000;
/// The rounds are many and short, so that other load on the machine affects all contenders equally.
const ROUNDS: usize = 61;

/// One filter in a loaded database.
pub trait Contender {
    /// The total size of the tables' filters, as the engine reports it.
    fn filter_bytes(&self) -> Result<u64>;
    /// Looks up absent keys, and counts the probes and the reads.
    fn count(&mut self, absent: &[Vec<u8>]) -> Result<Counts>;
    /// Looks up absent keys, to be timed. Fails if one is found.
    fn look_up(&self, absent: &[Vec<u8>]) -> Result;
}

/// The work that a series of lookups of absent keys caused.
#[derive(Clone, Copy, Debug)]
pub struct Counts {
    /// Probes of filters.
    pub probes: u64,
    /// Probes that answered "may contain".
    pub false_positives: u64,
    /// Reads of data blocks.
    pub wasted_reads: u64,
}

/// Our filters, sized to match the engines' own in false-positive rate or in bytes.
pub fn our_filters() -> Result<[(&'static str, Options); 5]> {
    // The rate of both engines' own filters is about 0.83%, and these are just under it.
    let same_rate = Options::false_positive_rate;
    // This is just under their 10 bits per key, to leave room for our block headers.
    let same_bytes = |kind| Options::bits_per_key(kind, 9.9);
    Ok([
        ("Bloom", Options::bits_per_key(Kind::Bloom, 10.0)?),
        ("Bloom, same rate", same_rate(Kind::Bloom, 0.008)?),
        ("Ribbon, same rate", same_rate(Kind::Ribbon, 0.0075)?),
        ("Ribbon, same bytes", same_bytes(Kind::Ribbon)?),
        ("Tile, same bytes", same_bytes(Kind::Tile)?),
    ])
}

/// The keys of each table in turn.
pub fn tables() -> impl Iterator<Item = Vec<Vec<u8>>> {
    let per_table = KEYS / TABLES;
    (0..TABLES).map(move |table| scattered_keys(table * per_table..(table + 1) * per_table))
}

/// Prints each contender's bytes, false-positive rate and wasted reads, also as ratios to the first one's.
pub fn print_counts(contenders: &mut [(&str, impl Contender)]) -> Result {
    let absent = scattered_keys(KEYS..KEYS + COUNTED_LOOKUPS);
    println!("{KEYS} keys in {TABLES} tables, {COUNTED_LOOKUPS} lookups of absent keys\n");
    println!("| filter | filter bytes | ratio | probes | measured rate | wasted reads | ratio |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    let mut first = None;
    for (name, contender) in contenders {
        let bytes = contender.filter_bytes()?;
        let counts = contender.count(&absent)?;
        let (first_bytes, first_reads) = *first.get_or_insert((bytes, counts.wasted_reads));
        println!(
            "| {name} | {bytes} | {:.3} | {} | {:.3}% | {} | {:.3} |",
            bytes as f64 / first_bytes as f64,
            counts.probes,
            100.0 * counts.false_positives as f64 / counts.probes as f64,
            counts.wasted_reads,
            counts.wasted_reads as f64 / first_reads as f64,
        );
    }
    Ok(())
}

/// Prints each contender's time for a lookup of an absent key. All get the same fresh keys in each round.
pub fn print_times(title: &str, lookups: u64, contenders: &[(&str, impl Contender)]) -> Result {
    let timings = take_turns(contenders.len(), ROUNDS, |round, index| {
        let first_key = KEYS + COUNTED_LOOKUPS + round as u64 * lookups;
        let absent = scattered_keys(first_key..first_key + lookups);
        let start = Instant::now();
        contenders[index].1.look_up(&absent)?;
        Ok(start.elapsed().as_nanos() as f64 / lookups as f64)
    })?;
    println!("\n{title}: medians of {ROUNDS} interleaved rounds of {lookups} absent lookups\n");
    println!("| filter | ns per lookup | ratio |\n| --- | --- | --- |");
    for ((name, _), Timing { time, ratio }) in contenders.iter().zip(timings) {
        println!("| {name} | {time:.0} | {ratio:.2} |");
    }
    Ok(())
}

/// One contender's medians over the rounds.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// The median of its time.
    pub time: f64,
    /// The median of its time divided by the first contender's in the same round.
    pub ratio: f64,
}

/// Calls `time(round, contender)` for each contender in each round, with another going first each time.
/// Round 0 fills the caches, and is not one of the `rounds` that count.
pub fn take_turns(
    contenders: usize,
    rounds: usize,
    mut time: impl FnMut(usize, usize) -> Result<f64>,
) -> Result<Vec<Timing>> {
    let mut times = vec![Vec::new(); contenders];
    for round in 0..=rounds {
        for index in (round..round + contenders).map(|turn| turn % contenders) {
            times[index].push(time(round, index)?);
        }
    }
    let timing = |own: &Vec<f64>| Timing {
        time: median(own.iter().copied().skip(1)),
        ratio: median(
            own.iter()
                .zip(&times[0])
                .skip(1)
                .map(|(own, first)| own / first),
        ),
    };
    Ok(times.iter().map(timing).collect())
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
