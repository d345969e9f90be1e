//! Key files as users save them.

use crate::sandbox::{Sandbox, TOOL};
use crate::support::{numbered, utf16, utf16_be};

const KEYS: &str = "apple\n Two words \ncafé\n上海\nПривет\n🦀\n";

/// `text` with every line end, mark and encoding that needs no flag.
fn spellings(text: &str) -> Vec<Vec<u8>> {
    let mut files = Vec::new();
    for line_end in ["\n", "\r\n", "\r", "\n\r\n\n"] {
        let ended = text.replace('\n', line_end);
        for text in [
            &ended,
            ended.trim_end_matches(['\r', '\n']),
            &format!("\u{feff}{ended}"),
        ] {
            files.extend([text.into(), utf16(text), utf16_be(text)]);
        }
    }
    files
}

/// A sandbox whose filter holds none of the keys in these tests, so `--absent` prints them as read.
fn echo() -> Sandbox {
    Sandbox::with_filter("unrelated\n", "--fpr 1e-9")
}

#[test]
fn line_ends_marks_and_utf16_give_the_keys_of_the_clean_file() {
    let sandbox = echo();
    for text in [KEYS, "one\n", "上海\n北京\n", "да\nнет\n"] {
        for file in spellings(text) {
            let outcome = sandbox.pipe(file.clone(), "query filter --absent");
            assert_eq!(outcome.success(), text, "{}", file.escape_ascii());
        }
    }
}

#[test]
fn characters_and_line_ends_survive_being_split_between_reads() {
    // Lines of every length put some character and some CRLF across each kind of boundary.
    let text: String = (0..30_000)
        .map(|n| format!("🦀{}é\n", "x".repeat(n % 7)))
        .collect();
    let crlf = text.replace('\n', "\r\n");
    let sandbox = echo();
    for (mut file, bad) in [
        (crlf.clone().into_bytes(), &b"\xff"[..]),
        (utf16(&crlf), b"\x00\xdc"),
    ] {
        file.extend(bad);
        sandbox.write("long", file);
        let outcome = sandbox.run("query filter --absent --keys long");
        outcome.fails_with(&["long: line 30001:"]);
        assert!(outcome.text() == text);
    }
}

#[test]
fn an_argument_matches_the_same_key_from_a_file_in_any_encoding() {
    for (file, flags, key) in [
        (utf16_be(KEYS), "", "上海"),
        (b"caf\xe9\n".to_vec(), "--encoding latin-1", "café"),
        (
            b"\x93\xfa\x96\x7b\n".to_vec(),
            "--encoding Shift_JIS",
            "日本",
        ),
        ("\u{feff}café\n".into(), "--encoding cp1252", "café"),
    ] {
        let sandbox = Sandbox::with_filter(file, &format!("--fpr 1e-9 {flags}"));
        assert_eq!(sandbox.count(key), 1, "{flags}");
    }
}

#[test]
fn text_that_cannot_be_read_for_certain_is_refused() {
    let sandbox = Sandbox::new(TOOL);
    let cases: [(&[u8], &[&str]); 7] = [
        (b"a\r\n\r\ncaf\xe9\r\n", &["line 3", "UTF-8", "--encoding"]),
        (b"a\ncut \xe2\x82", &["line 2", "UTF-8"]),
        (b"\xff\xfea\0\n\0b", &["line 2", "UTF-16LE"]),
        (b"ab\0\ncd\0\n", &["NUL", "--encoding"]),
        (b"a\0\0\0\n\0\0\0", &["NUL", "--encoding"]),
        (b"\xff\xfe\0\0a\0\0\0", &["UTF-32"]),
        (b"\x1f\x8b\x08\0", &["compressed"]),
    ];
    for (file, words) in cases {
        sandbox.pipe(file, "build - -o filter").fails_with(words);
    }
    let big_endian = utf16_be("apple\n");
    sandbox
        .pipe(big_endian, "build - -o filter --encoding utf-16")
        .fails_with(&["byte order"]);
}

#[test]
fn control_characters_are_exact_in_a_pipe() {
    let text = "tab\there\nnul\0here\n\x1b[2J\\n\n";
    let outcome = echo().pipe(text, "query filter --absent");
    outcome.warns_with(&["line 2", "NUL"]);
    assert_eq!(outcome.text(), text);
    let unclear = "ab\0\ncd\0\n";
    assert_eq!(
        echo()
            .pipe(unclear, "query filter --absent --encoding utf-8")
            .success(),
        unclear
    );
}

#[test]
fn a_mark_inside_the_file_stays_in_the_key_with_a_warning() {
    let outcome = echo().pipe("\u{feff}a\n\u{feff}b\n\u{feff}c\n", "query filter --absent");
    outcome.warns_with(&["line 2", "byte-order mark"]);
    assert_eq!(outcome.text(), "a\n\u{feff}b\n\u{feff}c\n");
}

#[test]
fn hex_spells_any_bytes() {
    let sandbox = Sandbox::with_filter("00FF0a\r\n 0x6869 \n  \n0x\n", "--hex --fpr 1e-9");
    assert_eq!(
        sandbox.ok("query filter --hex 00ff0A 00ff 0x"),
        "00ff0a\n\n"
    );
    assert_eq!(sandbox.ok("query filter hi"), "hi\n");
    sandbox
        .pipe("00\nabc\n", "query filter --hex")
        .fails_with(&["line 2", "\"abc\"", "--hex"]);
    sandbox.fails("query filter --hex +1", &["not hexadecimal"]);
}

#[test]
fn a_line_is_served_up_to_the_limit_and_refused_past_it() {
    const LIMIT: usize = 16 << 20;
    let sandbox = Sandbox::with_filter("x".repeat(LIMIT) + "\n", "");
    assert_eq!(sandbox.count("--keys keys"), 1);
    sandbox.write("keys", format!("a\n{}\n", "x".repeat(LIMIT + 1)));
    sandbox.fails("build keys -o filter", &["keys: line 2", "16.00 MiB"]);
}

#[test]
fn a_key_file_and_a_filter_in_each_others_place_are_named() {
    let sandbox = Sandbox::with_filter(numbered(0..100), "");
    for line in ["build filter -o keys", "query filter --keys filter --hex"] {
        sandbox.fails(line, &["filter: this is a filter file"]);
    }
    for line in ["query keys a", "inspect keys", "verify keys"] {
        sandbox.fails(line, &["keys: this is not a filter", "key file"]);
    }
}
