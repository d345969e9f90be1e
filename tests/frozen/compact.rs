//! The frozen compact blocks, in the library and in the second reader.

use sstfilter::{CompactOptions, probe_compact};
use xxhash_rust::xxh3::xxh3_64;

use crate::frozen::fixtures::{frozen, key};
use crate::frozen::naive::{compact, page_showing};

#[test]
fn compact_blocks_are_still_written_and_read_as_the_page_says() {
    let bits = CompactOptions::bits_per_key(10.0).unwrap();
    let rate = |rate| CompactOptions::false_positive_rate(rate).unwrap();
    for (name, count, options) in [
        ("compact-empty", 0, bits),
        ("compact", 35, bits),
        ("compact-one-column", 20, rate(0.5)),
        ("compact-wide", 50, rate(1e-9)),
        ("compact-banded", 2048, bits),
        ("compact-ordinary", 2049, bits),
    ] {
        let written = options.build((0..count).map(|i| key(2 * i))).unwrap();
        let block = frozen(&format!("{name}-v2"), || written.clone());
        assert!(block == written, "{name}");
        let version_1 = frozen(name, Vec::new);
        assert_eq!(version_1.len(), block.len(), "{name}");
        let mut passed = 0;
        for number in 0..6000 {
            let (key, is_stored) = (key(number), number % 2 == 0 && number < 2 * count);
            let answer = probe_compact(&block, &key);
            assert!(answer >= is_stored, "{key} in {name}");
            assert_eq!(probe_compact(&version_1, &key), answer, "{key} in {name}");
            for block in [&block, &version_1] {
                let naive = compact::may_contain(block, xxh3_64(key.as_bytes()));
                assert_eq!(naive, answer, "{key} in {name}");
            }
            passed += usize::from(answer);
        }
        assert!(passed < 4000, "{name}");
    }
}

#[test]
fn the_worked_compact_example_is_right() {
    let options = CompactOptions::bits_per_key(10.0).unwrap();
    let written = options.build(["apple", "banana", "cherry"]).unwrap();
    let block = frozen("example-compact-v2", || written.clone());
    assert_eq!(block, written);
    let version_1 = frozen("example-compact", Vec::new);
    page_showing(&version_1);
    assert!(probe_compact(&version_1, "apple") && !probe_compact(&version_1, "grape"));
    let page = page_showing(&block);
    for key in ["apple", "grape"] {
        let steps = compact::steps(&block, xxh3_64(key.as_bytes())).unwrap();
        let sums = steps.sums.iter().rev().fold(0, |all, sum| all << 1 | sum);
        let answer = ["absent", "may contain"][usize::from(probe_compact(&block, key))];
        let row = format!(
            "| `{key}` | `{:03b}` | `{:010b}` | `{sums:010b}` | {answer} |",
            steps.coefficients, steps.fingerprint
        );
        assert!(page.contains(&row), "FORMAT.md lacks {row}");
    }
}
