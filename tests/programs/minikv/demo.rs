//! The demo, at a size that an unoptimised build gets through quickly.

use serde_json::Value;

use crate::sandbox::{MINIKV, Sandbox};

/// A field of each of the `rows`.
fn column<const N: usize>(rows: &Value, field: &str) -> [f64; N] {
    std::array::from_fn(|row| rows[row][field].as_f64().unwrap())
}

/// A count of rare events has a standard deviation of its square root. Allow four of them.
fn least(reads: f64) -> f64 {
    reads - 4.0 * reads.sqrt()
}

/// In a smaller tree the expected ratio is under four: 3.5 at 60,000 keys.
#[test]
fn tile_wastes_under_a_quarter_of_blooms_reads() {
    let report = Sandbox::new(MINIKV).json("demo --size 200k");
    let [_, bloom, _, _, tile] = column(&report["runs"], "block_reads");
    assert!(4.0 * least(tile) < bloom, "{report}");
}

#[test]
fn each_filter_keeps_its_promise() {
    let report = Sandbox::new(MINIKV).json("demo --size 60k");
    let names = report["runs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|run| &run["filter"]);
    assert!(names.eq(["none", "bloom", "ribbon", "ribbon-budget", "tile"]));
    assert!(
        report["keys"] == 60_000 && report["absent_lookups"] == 60_000 && report["levels"] == 4
    );

    let [none, bloom, ribbon, budget, tile] = column(&report["runs"], "block_reads");
    assert!(
        none > 4.0 * 60_000.0 && least(bloom) < 0.01 * none && least(ribbon) < 0.01 * none,
        "{report}"
    );
    assert!(
        15.0 * least(budget) < bloom && 3.0 * least(tile) < bloom,
        "{report}"
    );
    let [none, bloom, ribbon, budget, tile] = column(&report["runs"], "filter_bytes");
    assert!(
        none == 0.0 && ribbon < 0.8 * bloom && budget <= bloom && tile <= bloom,
        "{report}"
    );

    let scans = report["scans"].as_array().unwrap();
    let names = scans.iter().map(|scans| &scans["filter"]);
    assert!(names.eq(["none", "prefix", "range"]) && report["empty_scans"] == 10_000);
    let [none, prefix, range] = column(&report["scans"], "block_reads");
    assert!(
        none > 4.0 * 10_000.0 && prefix < 0.5 * none && range < 0.02 * none,
        "{report}"
    );
    let [none, prefix, range] = column(&report["scans"], "filter_bytes");
    assert!(none == 0.0 && 0.0 < range && range < prefix, "{report}");

    let latest = &report["latest"];
    let row = |row: usize, field: &str| latest["rows"][row][field].as_u64().unwrap();
    let needed = latest["needed_reads"].as_u64().unwrap();
    let [none, prefix, range, per_prefix] = [0, 1, 2, 3].map(|at| row(at, "block_reads") - needed);
    assert!(
        latest["rows"][3]["filter"] == "prefix-range" && needed > 0,
        "{latest}"
    );
    assert!(
        prefix < none && range < none && 10 * per_prefix < prefix.min(range),
        "{latest}"
    );
    assert!(row(3, "filter_bytes") < row(2, "filter_bytes"), "{latest}");
}

#[test]
fn the_prefix_filter_gets_the_length_that_suits_a_key_file() {
    let sandbox = Sandbox::new(MINIKV);
    // Seven bytes tell these keys apart. Fewer skip less, and more would not fit the shorter keys.
    let key = |number: usize| format!("k{number:06}{}\n", "-".repeat(number % 3));
    sandbox.write("keys", (0..4_000).map(key).collect::<String>());
    let report = sandbox.json("demo --keys keys");
    let [none, prefix, _] = column(&report["scans"], "block_reads");
    assert!(
        report["scan_prefix_len"] == 7 && prefix < 0.01 * none,
        "{report}"
    );
}

#[test]
fn a_scan_that_would_find_a_key_is_left_out() {
    let sandbox = Sandbox::new(MINIKV);
    for (keys, scans) in [("a\nb\nbc\nd\ne\n", 1), ("a\nb\nbc\n", 0)] {
        sandbox.write("keys", keys);
        assert_eq!(sandbox.json("demo --keys keys")["empty_scans"], scans);
        let table = sandbox.ok("demo --keys keys");
        assert!(
            table.contains("\nrange ") && !table.contains("NaN"),
            "{table}"
        );
    }
}

#[test]
fn a_key_file_of_any_size_is_split_into_distinct_halves() {
    let sandbox = Sandbox::new(MINIKV);
    for count in [2, 3, 7, 100, 2_501] {
        let keys: String = (0..count)
            .map(|number| format!("é {number}\t\r\n"))
            .collect();
        sandbox.write("keys", keys.repeat(2));
        let report = sandbox.json("demo --keys keys --quiet");
        assert!(
            report["keys"] == count - count / 2 && report["absent_lookups"] == count / 2,
            "{report}"
        );
        let [_, bloom, _, budget, _] = column(&report["runs"], "filter_bytes");
        assert!(budget <= bloom, "{report}");
        let table = sandbox.ok("demo --keys keys --quiet");
        assert!(
            table.contains("ribbon-budget") && !table.contains("NaN"),
            "{table}"
        );
    }
    for keys in ["", "same\nsame\n"] {
        sandbox.write("keys", keys);
        sandbox.fails(
            "demo --keys keys",
            &["keys: the demo needs two distinct keys"],
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn cold_reads_fetch_the_same_blocks_and_the_store_is_removed() {
    let sandbox = Sandbox::new(MINIKV);
    let line = "demo --size 2k --lookups 100 --temp-dir .";
    let outcome = sandbox.run(&format!("{line} --cold --json"));
    if outcome.status == Some(0) {
        let runs = [
            serde_json::from_slice::<Value>(&outcome.stdout).unwrap(),
            sandbox.json(line),
        ];
        let [cold, warm]: [[f64; 5]; 2] = runs.map(|report| column(&report["runs"], "block_reads"));
        assert_eq!(cold, warm);
    } else {
        outcome.fails_with(&["cannot bypass the page cache"]);
    }
    assert_eq!(sandbox.file_count(), 0);
}
