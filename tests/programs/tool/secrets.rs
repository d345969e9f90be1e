//! Keyed filters, and filters of a caller's own hashes.

use sstfilter::{FilterWriter, Hashing, KeyHash, Kind, Options};

use crate::sandbox::{Sandbox, TOOL};
use crate::support::{numbered, utf16};

const HEX: &str = "ff0102030405060708090a0b0c0d0e0a";

fn keyed(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new(TOOL);
    sandbox.write("keys", numbered(0..1000));
    sandbox.write("secret", HEX);
    sandbox.ok(&format!(
        "build keys -o filter --fpr 1e-9 --secret-file secret {flags}"
    ));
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
            sandbox.ok("query filter absent --keys keys --secret-file secret"),
            numbered(0..1000)
        );
        sandbox.fails(
            "query filter --keys keys --absent",
            &["built with a secret", "--secret-file"],
        );
        sandbox.write("other", [7; 16]);
        sandbox.fails(
            "query filter --keys keys --absent --secret-file other",
            &["another secret"],
        );
        sandbox.ok("verify filter");
        assert_eq!(sandbox.json("inspect filter")["hash"], "keyed");
    }
}

#[test]
fn a_secret_file_may_be_hex_as_any_editor_saves_it_or_raw() {
    let sandbox = keyed("");
    let raw = vec![255, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 10];
    for bytes in [
        format!("\u{feff}{}\r\n\r\n", HEX.to_uppercase()).into_bytes(),
        utf16(&format!("\u{feff}{HEX}\r\n")),
        raw,
    ] {
        sandbox.write("same", bytes);
        assert_eq!(sandbox.count("--keys keys --secret-file same"), 1000);
    }
}

#[test]
fn the_output_may_not_be_the_secret_file() {
    let sandbox = keyed("");
    sandbox.fails(
        "build keys -o secret --secret-file secret",
        &["secret file itself"],
    );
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
        (b"", "holds nothing"),
        (b"hunter2hunter2!\n", "holds 15 printable"),
        (b"0123456789abcde\n", "holds 15 printable"),
        (HEX.repeat(2).as_bytes(), "holds 64 hex digits"),
    ] {
        sandbox.write("bad", bytes);
        let outcome = sandbox.run("build keys -o filter --secret-file bad");
        outcome.fails_with(&[found, "32 hex digits or 16 random bytes"]);
        assert!(!outcome.stderr.contains("hunter") && !outcome.stderr.contains("0123"));
    }
}

#[test]
fn a_filter_of_a_callers_hashes_is_not_probed_by_key() {
    let options = Options::bits_per_key(Kind::Bloom, 10.0).unwrap();
    let mut writer = FilterWriter::new(options.with_hashing(Hashing::Caller(1)));
    writer.add_hash(KeyHash::from_u64(42));
    let sandbox = Sandbox::new(TOOL);
    sandbox.write("filter", writer.finish().unwrap());
    sandbox.fails("query filter key --absent", &["own hash function"]);
}
