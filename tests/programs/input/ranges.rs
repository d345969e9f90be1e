//! Files of ranges.

use super::compressed::gzip;
use super::file::File;
use crate::sandbox::{Outcome, Sandbox, TOOL};
use crate::support::utf16;

const CLEAN: &str = "a\tb\né\t\n\tc d\n";

/// Prints the ranges of a file as they are read, since the filter rules out every one.
fn read(name: &str, bytes: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let sandbox = Sandbox::new(TOOL);
    sandbox
        .run("build - -o filter --kind range")
        .warns_with(&["no keys"]);
    sandbox.write(name, bytes);
    sandbox.run(&format!("query filter --absent --ranges {name} {flags}"))
}

#[test]
fn any_encoding_line_end_or_compression_gives_the_same_ranges() {
    for (bytes, flags) in [
        (CLEAN.into(), ""),
        (
            format!("\u{feff}{}\r\n  \r\n\t\t", CLEAN.replace('\n', "\r\n")).into(),
            "",
        ),
        (CLEAN.trim_end().replace('\n', "\r").into(), ""),
        (utf16(CLEAN), ""),
        (gzip(CLEAN), ""),
        (b"a\tb\n\xe9\t\n\tc d\n".into(), "--encoding latin1"),
    ] {
        assert_eq!(read("ranges", bytes, flags).success(), CLEAN);
    }
}

#[test]
fn tables_give_the_same_ranges() {
    for (name, text, flags) in [
        ("r.csv", "a,b,\n,,\né,,\n\"\",\"c d\",\n,\n", ""),
        ("r", "sep=;\na;b\né;\n;c d\n", ""),
        ("r", "a|b\né|\n|c d\n", "--delimiter |"),
        (
            "r",
            "a  b\n é \"\"\n\"\" \"c d\"\n",
            "--delimiter space --column 1",
        ),
        (
            "r",
            "# scans\na\tb\t# first\né\t # rest\n\tc d\n",
            "--comment #",
        ),
        ("r", "// scans\na\tb\né\t\n\tc d\n", "--comment-lines //"),
        ("r", " a \t b\né\t \n \tc d \n", "--trim"),
        ("r", "Scans\n\nx\ty\na\tb\n\t\né\t\n\tc d\n", "--header"),
        ("r", "1,a,b,x\n2,é,,x\n3,,c d,x\n", "--column 2"),
        ("r", "To;n;From;m\nb;1;a;1\n;2;é;2\nc d;3;;3\n", "--header"),
        ("r", "low,n,high\na,1,b\né,2,\n,3,c d\n", "--column low"),
        (
            "r",
            "min,max,x,y\n1,2,a,b\n1,2,é,\n1,2,,c d\n",
            "--column x",
        ),
    ] {
        assert_eq!(read(name, text, flags).success(), CLEAN, "{text}");
    }
}

#[test]
fn a_row_that_is_no_range_is_an_error_after_the_answers_before_it() {
    for (row, flags, cause) in [
        ("c", "", "both cells"),
        ("c,d", "", "--delimiter ,"),
        ("c\td\te", "", "more than one tab"),
        ("c\td\t", "", "more than one tab"),
        ("c\td\t\te", "--comment #", "--column"),
        ("cc\tdx", "--hex", "\"dx\" is not hexadecimal"),
    ] {
        let outcome = read("r", format!("aa\tbb\n\n{row}\nee\tff\n"), flags);
        outcome.fails_with(&["r: line 3: ", cause]);
        assert_eq!(outcome.text(), "aa\tbb\n");
    }
}

#[test]
fn a_header_with_two_pairs_of_bounds_needs_a_column() {
    read("r", "min,max,from,to\n1,2,a,b\n", "--header").fails_with(&["line 2", "--column"]);
}

#[test]
fn an_open_column_is_refused() {
    read("r", CLEAN, "--column 1-").fails_with(&["one low bound", "--column N"]);
}

#[test]
fn a_lone_tab_is_the_range_of_all_keys() {
    let text = "a\tb\n\t\n\t\n";
    let outcome = read("r", text, "");
    outcome.warns_with(&["line 2", "all keys"]);
    assert_eq!(outcome.text(), text);
    assert_eq!(read("r", text, "--quiet").success(), text);
}

#[test]
fn a_file_that_does_not_match_its_flags_gives_a_hint_and_is_read_as_it_is() {
    for (text, flag) in [
        ("From\tTo\na\tb\n", "--header"),
        ("a\tb \n", "--trim"),
        ("\t\"b\"\n", "--column 1"),
    ] {
        let outcome = read("r", text, "");
        outcome.warns_with(&["line 1", flag]);
        assert_eq!(outcome.text(), text);
    }
}

#[test]
fn a_range_filter_is_built_from_any_form_of_key_file() {
    let file = File::new(
        "parts.gz",
        gzip(utf16("Parts\r\nn;SKU\r\n1; é \r\n2;a\r\n3;é\r\n")),
    );
    file.sandbox
        .ok("build parts.gz -o built --kind range --column sku --trim");
    assert_eq!(
        file.sandbox.read("built"),
        Sandbox::with_filter("a\né\n", "--kind range").read("filter")
    );
}
