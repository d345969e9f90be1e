//! Files that are not, or not wholly, in the encoding that they are read in.

use super::file::File;
use crate::support::{numbered, utf16, utf16_be};

#[test]
fn utf16_that_was_appended_is_named_with_its_line_wherever_it_starts() {
    // 4,681 lines of 14 bytes end just before the first 64 KiB do.
    for lines in [1, 3, 500, 4681, 7200] {
        let start = numbered(0..lines).replace('\n', "\tv\n");
        for text in [
            "a\t1\r\nb\t2\r\n",
            "café\t1\r\n",
            "\u{feff}a\t1\r\n",
            "да\t1\r\n",
            "北京\t1\r\n",
            "ab\t1\nc\t2\n",
        ] {
            for end in [utf16(text), utf16_be(text)] {
                println!("{lines} lines, then {}", end.escape_ascii());
                let file = File::new("list", [start.as_bytes(), &end].concat());
                let words = ["UTF-16", &format!("line {}:", lines + 1)];
                file.sandbox.fails("build list -o built --column 1", &words);
                file.load("").fails_with(&words);
            }
        }
    }
}

#[test]
fn appended_utf16_gives_a_warning_if_the_encoding_was_named() {
    let file = File::new("list", [b"a\n".to_vec(), utf16("bc\r\n")].concat());
    for encoding in ["utf-8", "latin1", "bytes"] {
        file.keys(&format!("--encoding {encoding}"))
            .warns_with(&["line 2:", "UTF-16"]);
    }
}

#[test]
fn utf8_that_was_appended_to_utf16_gives_a_warning() {
    let file = File::new(
        "list",
        [utf16("\u{feff}a\r\n"), b"pear\r\nplum\r\n".to_vec()].concat(),
    );
    file.keys("").warns_with(&["line 2:", "UTF-8"]);
}

#[test]
fn a_nul_byte_is_named_with_its_own_line() {
    for end in ["\n", "\r\n"] {
        let file = File::new("list", "a\tbc\nd\te\nf\tg\0\nh\ti\0\n".replace('\n', end));
        for outcome in [file.keys("--column 1"), file.load("")] {
            let message = outcome.stderr;
            assert!(
                message.contains("line 3:") && message.contains("NUL"),
                "{message}"
            );
        }
    }
    let pairs = numbered(0..9000).replace('\n', "\tv\n") + "a\0b\tv\n";
    let file = File::new("list", pairs);
    for outcome in [file.keys("--column 1"), file.load("")] {
        outcome.warns_with(&["line 9001:", "NUL", "--encoding utf-8"]);
    }
    file.load("--encoding utf-8").success();
}

#[test]
fn text_that_is_not_ascii_gives_a_warning_under_that_encoding() {
    let file = File::new("list", b"tea\t1\ncaf\xe9\t2\nna\xefve\t3\n");
    let words = ["line 2:", "not ASCII", "windows-1252"];
    for name in ["ascii", "US-ASCII"] {
        let flags = format!("--column 1 --encoding {name}");
        file.assert_warned_keys(&flags, "tea\ncafé\nnaïve\n", &words);
        file.load(&flags).warns_with(&words);
    }
    File::new("list", "tea\n").assert_keys("--encoding ascii", "tea\n");
}

#[test]
fn utf8_that_is_read_in_an_old_encoding_gives_a_warning() {
    let file = File::new("list", b"caf\xe9\nna\xc3\xafve\n");
    let words = ["line 2:", "looks like UTF-8"];
    file.assert_warned_keys("--encoding latin1", "café\nnaÃ¯ve\n", &words);
}
