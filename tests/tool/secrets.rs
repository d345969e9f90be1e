//! Keyed filters, and filters of a caller's own hashes.

use sstfilter::{FilterWriter, Hashing, KeyHash, Kind, Options};

use crate::sandbox::{Sandbox, numbered};

const HEX: &str = "ff0102030405060708090a0b0c0d0e0a";

fn keyed(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("keys", numbered(0..1000));
    sandbox.write("secret", HEX);
    sandbox
        .run(&format!(
            "build keys -o filter --fpr 1e-9 --secret-file secret {flags}"
        ))
        .success();
    sandbox
}

#[test]
fn a_keyed_filter_answers_only_with_its_secret() {
    for flags in [
        "",
        "--partition-keys 300 --check --prefix-separator : --prefix-nth 1",
    ] {
        let sandbox = keyed(flags);
        assert_eq!(
            sandbox
                .run("query filter absent --keys keys --secret-file secret")
                .success(),
            numbered(0..1000)
        );
        sandbox
            .run("query filter --keys keys --absent")
            .fails_with(&["built with a secret", "--secret-file"]);
        sandbox.write("other", [7; 16]);
        sandbox
            .run("query filter --keys keys --absent --secret-file other")
            .fails_with(&["another secret"]);
        sandbox.run("verify filter").success();
        assert_eq!(sandbox.json("inspect filter --json")["hash"], "keyed");
    }
}

#[test]
fn a_secret_file_may_be_hex_as_any_editor_saves_it_or_raw() {
    let sandbox = keyed("");
    let utf16 = format!("\u{feff}{HEX}\r\n")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let raw = vec![255, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 10];
    for bytes in [
        format!("\u{feff}{}\r\n\r\n", HEX.to_uppercase()).into_bytes(),
        utf16,
        raw,
    ] {
        sandbox.write("same", bytes);
        assert_eq!(
            sandbox
                .run("query filter --keys keys --count --secret-file same")
                .count(),
            1000
        );
    }
}

#[test]
fn a_bad_secret_file_is_refused_and_a_good_one_is_never_overwritten() {
    let sandbox = keyed("");
    for text in [
        "",
        "hunter2hunter2!\n",
        &HEX[..16],
        &format!("{}\n", &HEX[..15]),
        &HEX.repeat(2),
    ] {
        sandbox.write("bad", text);
        sandbox
            .run("build keys -o filter --secret-file bad")
            .fails_with(&["32 hex digits"]);
    }
    sandbox
        .run("build keys -o secret --secret-file secret")
        .fails_with(&["secret file itself"]);
    assert_eq!(sandbox.read("secret"), HEX.as_bytes());
}

#[test]
fn a_refused_secret_file_is_described_and_never_shown() {
    let sandbox = keyed("");
    for (bytes, found) in [
        (&b"hunter2hunter2!!"[..], "holds 16 printable characters"),
        (b"0123456789abcdef", "holds 16 hex digits"),
        (b"0123456789abcdef0123456789abcdef!", "holds 33 printable"),
        (&[200; 17], "holds 17 bytes"),
        (b"\n", "holds nothing"),
    ] {
        sandbox.write("bad", bytes);
        let outcome = sandbox.run("build keys -o filter --secret-file bad");
        outcome.fails_with(&[found, "32 hex digits or 16 random bytes"]);
        assert!(!outcome.stderr.contains("hunter") && !outcome.stderr.contains("0123"));
    }
}

#[test]
fn a_filter_of_a_callers_hashes_is_not_asked_by_key() {
    let options = Options::bits_per_key(Kind::Bloom, 10.0).unwrap();
    let mut writer = FilterWriter::new(options.with_hashing(Hashing::Caller(1)));
    writer.add_hash(KeyHash::from_u64(42));
    let sandbox = Sandbox::new();
    sandbox.write("filter", writer.finish().unwrap());
    sandbox
        .run("query filter key --absent")
        .fails_with(&["own hash function"]);
}
