//! `sstfilter advise`.

use crate::sandbox::{Sandbox, TOOL};
use crate::support::{hex, noise};

/// Returns the recommended flags, once `build` and `query` have confirmed each row of the report.
fn recommended(
    keys: impl Iterator<Item = String>,
    scans: impl Iterator<Item = [String; 2]>,
    flags: &str,
) -> String {
    let sandbox = Sandbox::new(TOOL);
    let mut keys: Vec<_> = keys.collect();
    keys.sort();
    sandbox.write("keys", keys.join("\n"));
    let line = |[low, high]: &[String; 2]| format!("{low}\t{high}\n");
    let scans: Vec<_> = scans.collect();
    sandbox.write("scans", scans.iter().map(line).collect::<String>());
    let empty = scans.iter().filter(|[low, high]| {
        let place = keys.partition_point(|key| key < low);
        place > 0 && keys.get(place).is_some_and(|next| high <= next)
    });
    sandbox.write("empty", empty.clone().map(line).collect::<String>());

    let report = sandbox.json(&format!("advise keys --ranges scans {flags}"));
    assert!(
        report["scans"] == scans.len() && report["empty_scans"] == empty.count(),
        "{report}"
    );
    let rows = report["filters"].as_array().expect("a list of filters");
    assert!(rows.iter().any(|row| row["kind"] == "range"), "{report}");
    for row in rows {
        let unquoted = row["flags"].as_str().expect("flags").replace('\'', "");
        sandbox.ok(&format!("build keys -o filter -q {unquoted}"));
        let passed = sandbox.count(&format!("--ranges empty {flags}"));
        assert!(
            row["bytes"] == sandbox.read("filter").len() && row["false_positives"] == passed,
            "{row}"
        );
    }
    let best = report["recommended"].as_str().expect("flags").to_owned();
    let text = sandbox.ok(&format!("advise keys --ranges scans {flags}"));
    assert!(text.ends_with(&format!(":\n  {best}\n")), "{text}");
    best
}

#[test]
fn polls_of_a_log_get_exact_bounds_under_the_separator() {
    let user = |number: u64| {
        format!(
            "u{}",
            noise(number % 500) % 10u64.pow(3 + number as u32 % 500 % 7)
        )
    };
    let keys = (0..5000).map(|number| format!("{}|{number:06}", user(number)));
    let scans = (4000..5000).map(|number| {
        [
            format!("{}|{:06}", user(number), number + 1),
            user(number) + "}",
        ]
    });
    assert_eq!(
        recommended(keys, scans, ""),
        "--kind range --prefix-separator '|' --bound-bits 16"
    );
}

#[test]
fn listings_get_every_separator_and_no_bounds() {
    let folder = |number: u64| {
        (0..=number % 4)
            .map(|depth| format!("{:x}/", noise(number / 4 + depth) >> 52))
            .collect::<String>()
    };
    let keys = (0..4000).flat_map(|number| ["a", "b", "c"].map(|file| folder(number) + file));
    let scans = (0..4000).map(|number| [folder(number) + "9z/", folder(number) + "9z0"]);
    let best = recommended(keys, scans, "");
    assert_eq!(
        best,
        "--kind range --prefix-separator '/' --prefix-nth all --bound-bits 0"
    );
}

#[test]
fn versions_of_binary_rows_get_a_fixed_length() {
    let row = |number: u64| hex(&(0x0101_0101_0100_0000 + number).to_be_bytes());
    let keys =
        (0..8000).map(|number| row(noise(number / 4) % 9000) + &hex(&noise(number).to_be_bytes()));
    let scans = (0..9000).map(|number| [row(number), row(number + 1)]);
    assert_eq!(
        recommended(keys, scans, "--hex"),
        "--kind range --prefix-len 8 --bound-bits 0 --hex"
    );
}

#[test]
fn a_byte_that_only_the_scans_times_have_is_not_taken_for_a_separator() {
    let key = |user: u64, time: u64| {
        hex(format!("user{user}|").as_bytes()) + &hex(&time.to_be_bytes()[5..])
    };
    let keys = (0..5000).map(|number| key(noise(number) % 900, 0x10_0000 + 300 * number));
    let scans = (0..900).map(|user| [key(user, 0x2f_0000), key(user, 0x2f_8000)]);
    assert_eq!(
        recommended(keys, scans, "--hex"),
        "--kind range --prefix-separator '|' --bound-bits 0 --hex"
    );
}

#[test]
fn ranges_between_random_ids_get_the_trie() {
    let id = |id: u64| format!("{id:020}");
    let keys = (0..12_000).map(|number| id(noise(number)));
    let scans = (0..3000)
        .map(|number| noise(!number) >> 1)
        .map(|low| [id(low), id(low + (1 << 50))]);
    assert!(recommended(keys, scans, "").starts_with("--kind range --bits-per-key "));
}

#[test]
fn input_that_allows_no_advice_is_refused_with_the_cause() {
    let sandbox = Sandbox::new(TOOL);
    sandbox.write("keys", "b\nd\n");
    sandbox.write("none", "");
    sandbox.write("scans", "a\tc\ne\tf\nc\t\n");
    sandbox.fails("advise keys --ranges scans", &["of 3 scans, none is empty"]);
    sandbox.fails("advise none --ranges scans", &["none: there are no keys"]);
    sandbox.fails("advise - --ranges -", &["standard input cannot hold both"]);
    sandbox.fails("advise keys --ranges scans --fpr 0", &["--fpr: "]);
}

#[test]
fn each_file_has_its_own_layout_flags_and_a_message_names_them() {
    let sandbox = Sandbox::new(TOOL);
    sandbox.write("keys", "b\nd\nf\n");
    sandbox.write("scans", "who;from;to\nada;b1;b2\nbob;d1;d2\n");
    sandbox.fails(
        "advise keys --ranges scans",
        &["scans: line 1", "--ranges-delimiter"],
    );
    let layout = "--ranges-delimiter ; --ranges-header --ranges-column 2";
    let report = sandbox.json(&format!("advise keys --ranges scans {layout}"));
    assert!(
        report["keys"] == 3 && report["scans"] == 2 && report["empty_scans"] == 2,
        "{report}"
    );
}
