//! `scan --escape | load --escape`.

use std::collections::BTreeMap;

use proptest::collection::vec;
use proptest::prelude::*;

use super::file::File;
use crate::support::{hex, seeded};

fn all_escaped(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("\\x{byte:02X}")).collect()
}

/// Copies the store through its escaped lines, and gives the copy as plain bytes with keys in hex.
fn copied(file: &File, flags: &str) -> Vec<u8> {
    file.sandbox.write(
        "lines",
        file.minikv(&format!("scan db --escape {flags}")).success(),
    );
    let _ = std::fs::remove_dir_all(file.sandbox.path("copy"));
    file.minikv(&format!("load copy lines --escape {flags}"))
        .success();
    file.minikv("scan copy --hex --quiet").stdout
}

/// Any bytes, with many of those that mean something at the start of a file or in a line.
fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let telling: &[&[u8]] = &[
        b"\t",
        b"\n",
        b"\r",
        b"\\",
        b"x41",
        b" ",
        b"\"",
        b"#",
        b"\0",
        b"sep=",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"\x1f\x8b\x08",
        b"BZh91AY&SY",
    ];
    let part = prop_oneof![
        vec(any::<u8>(), 0..4),
        prop::sample::select(telling).prop_map(<[u8]>::to_vec)
    ];
    vec(part, 0..4).prop_map(|parts| parts.concat())
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn any_pairs_survive_a_scan_and_a_load(pairs in vec((bytes(), bytes()), 1..6)) {
        let pairs: BTreeMap<_, _> = pairs.into_iter().collect();
        let lines: String = pairs.iter().map(|(key, value)| format!("{}\t{}\n", all_escaped(key), all_escaped(value))).collect();
        let expected: Vec<u8> = pairs.iter().flat_map(|(key, value)| [hex(key).as_bytes(), b"\t", value, b"\n"].concat()).collect();
        let file = File::new("pairs", lines);
        file.load("--escape").success();
        prop_assert_eq!([copied(&file, ""), copied(&file, "--hex")], [expected.clone(), expected]);
    }
}

#[test]
fn a_value_whose_escapes_outgrow_a_plain_line_survives() {
    let value = "\x01".repeat(5 << 20);
    let file = File::new("pairs", format!("k\t{value}\n"));
    file.load("").success();
    assert!(copied(&file, "") == format!("6b\t{value}\n").as_bytes());
}

#[test]
fn a_plain_scan_warns_once_of_what_it_cannot_carry() {
    for lines in [
        "a\t1\\n2\nb\t3\\r\n",
        "a\t1\\t2\n",
        "a\\tb\t1\n",
        "a\t\\xff\n",
        " \t\n",
    ] {
        let file = File::new("pairs", lines);
        assert_eq!(file.pairs("--escape"), lines);
        file.minikv("scan db").warns_with(&["--escape"]);
        file.minikv("scan db --quiet").success();
    }
    let file = File::new("pairs", "a\\\\n\té \"b\"\n\\n\t\n");
    file.load("--escape").success();
    assert_eq!(
        file.minikv("scan db --prefix a").success(),
        "a\\n\té \"b\"\n"
    );
    file.minikv("scan db --hex").success();
}

#[test]
fn an_unknown_escape_is_refused() {
    for bad in ["C:\\dir", "\\x4", "\\xzz", "end\\"] {
        let file = File::new("pairs", format!("a\t1\nb\t{bad}\n"));
        file.load("--escape")
            .fails_with(&["line 2", "--escape", "1 pair was stored"]);
    }
}
