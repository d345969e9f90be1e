//! What each optional feature costs beside a plain probe, build or open: `cargo bench --bench features`.

use std::hint::black_box;
use std::time::Instant;

use sstfilter::{
    Contents, Counters, FilterReader, FilterWriter, Kind, Options, Outcome, PrefixRule, Result,
};

const KEYS: u64 = 1_000_000;
const ROUNDS: usize = 11;

type Key = [u8; 8];
type Case<'a> = (&'static str, &'a dyn Fn());

/// Prints each case's median time for a key, and its ratio to the first. The cases take turns.
fn compare(kind: Kind, cases: &[Case]) {
    let mut times = vec![Vec::new(); cases.len()];
    for _ in 0..ROUNDS {
        for ((_, case), times) in cases.iter().zip(&mut times) {
            let start = Instant::now();
            case();
            times.push(start.elapsed().as_secs_f64() * 1e9 / KEYS as f64);
        }
    }
    times
        .iter_mut()
        .for_each(|times| times.sort_by(f64::total_cmp));
    for ((name, _), own) in cases.iter().zip(&times) {
        let median = own[ROUNDS / 2];
        println!(
            "| {kind} | {name} | {median:.2} | {:.2} |",
            median / times[0][ROUNDS / 2]
        );
    }
}

fn count(keys: &[Key], probe: impl Fn(&Key) -> bool) {
    black_box(keys.iter().filter(|key| probe(key)).count());
}

fn main() -> Result<()> {
    let present: Vec<Key> = (0..KEYS).map(|i| (2 * i).to_be_bytes()).collect();
    // Between the present keys, in a scattered order.
    let absent: Vec<Key> = (0..KEYS)
        .map(|i| (2 * (i * 618_031 % KEYS) + 1).to_be_bytes())
        .collect();
    let build = |options: &Options| {
        let mut writer = FilterWriter::new(options.clone());
        writer.extend(&present);
        writer.finish()
    };

    println!(
        "| kind | work, from the key | ns a key | times the first |\n| --- | --- | --- | --- |"
    );
    for &kind in Kind::ALL {
        let options = Options::false_positive_rate(kind, 0.01)?;
        let block = build(&options)?;
        let plain = FilterReader::new(&block[..])?;
        let with_rule = build(
            &options
                .clone()
                .with_prefixes(PrefixRule::fixed(7)?, Contents::KeysAndPrefixes),
        )?;
        let with_rule = FilterReader::new(&with_rule[..])?;
        let counters = Counters::new(0.01);
        let counted = |key: &Key| {
            let answer = plain.may_contain(key);
            counters.record(if answer {
                Outcome::FalsePositive
            } else {
                Outcome::Avoided
            });
            answer
        };
        let on_two_threads = || {
            std::thread::scope(|scope| {
                scope.spawn(|| count(&absent, counted));
                count(&absent, counted);
            });
        };

        compare(
            kind,
            &[
                ("probe", &|| count(&absent, |key| plain.may_contain(key))),
                ("probe, block with prefixes", &|| {
                    count(&absent, |key| with_rule.may_contain(key))
                }),
                ("probe and count", &|| count(&absent, counted)),
                ("probe and count, on each of two threads", &on_two_threads),
            ],
        );
        let checked = options.clone().with_build_check();
        compare(
            kind,
            &[
                ("build", &|| assert!(build(&options).is_ok())),
                ("build and check", &|| assert!(build(&checked).is_ok())),
                ("verified open", &|| {
                    assert!(FilterReader::new(black_box(&block)).is_ok())
                }),
            ],
        );
    }
    Ok(())
}
