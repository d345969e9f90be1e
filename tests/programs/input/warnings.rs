//! Files that can be read in two ways. Each is either read correctly, or gives one warning that names the
//! flag to use.

use super::file::File;
use crate::sandbox::{MINIKV, Outcome};
use crate::support::numbered;

#[test]
fn a_quote_that_swallows_rows_gives_a_warning() {
    let rows = "1\t\"Wait, he said\ten\n2\tHello\ten\n3\tStop!\"\ten\n";
    let file = File::new("talk.tsv", rows);
    let words = ["line 1:", "Wait, he said", "line 3", "--no-quotes"];
    file.assert_warned_keys("--column 1", "1\n", &words);
    file.load("--column 1").warns_with(&words);
    file.assert_keys("--column 1 --no-quotes", "1\n2\n3\n");
    assert_eq!(
        file.pairs("--value-column 2 --no-quotes"),
        "1\t\"Wait, he said\n2\tHello\n3\tStop!\"\n"
    );

    for delimiter in ["\t", ",", ";"] {
        let table = numbered(0..9000).replace('\n', "\tx\ten\n") + rows + rows;
        let file = File::new("talk", table.replace('\t', delimiter));
        file.keys("--column 1")
            .warns_with(&["line 9001:", "--no-quotes"]);
    }
    let letter = File::new("mail.csv", "1,\"Dear Bob,\nthanks, and bye\"\n2,x\n");
    letter.assert_keys("--column 1", "1\n2\n");
}

#[test]
fn a_comment_that_cuts_into_text_gives_a_warning() {
    for (line, cut) in [
        ("C# 12", "C"),
        ("https://example.org/a#top", "https://example.org/a"),
        ("red\t#ff0000", "red"),
    ] {
        let file = File::new("list", format!("# head\nplain # note\n{line}\n{line}2\n"));
        let words = ["line 3:", &line.replace('\t', "\\t"), "--comment-lines '#'"];
        file.assert_warned_keys("--comment #", &format!("plain\n{cut}\n{cut}\n"), &words);

        let file = File::new("list", format!("# head\n{line}\n"));
        file.assert_keys("--comment-lines #", &format!("{line}\n"));

        let file = File::new("pairs", format!("# head\na\t1\t# note\nk\t{line}\n"));
        file.load("--comment #").warns_with(&words);
        let whole = format!("a\t1\\t# note\nk\t{}\n", line.replace('\t', "\\t"));
        assert_eq!(file.pairs("--comment-lines #"), whole);
    }
    let colours = File::new("colours", "red\t#ff0000\n");
    colours.load("--comment #").warns_with(&["--comment-lines"]);
    assert_eq!(colours.stored(), "red\t\n");
    assert_eq!(colours.pairs("--comment-lines #"), "red\t#ff0000\n");
}

#[test]
fn comment_lines_start_with_any_text_after_any_blanks() {
    for mark in ["//", "--", "§"] {
        let flags = format!("--comment-lines {mark}");
        let file = File::new(
            "list",
            "// header\ncom\n  // note\na//b\n".replace("//", mark),
        );
        file.assert_keys(&flags, &format!("com\na{mark}b\n"));
        let pairs = "// header\ncom\t1\n \t// note\na//b\t2 // x\n".replace("//", mark);
        assert_eq!(
            File::new("pairs", pairs).pairs(&flags),
            format!("a{mark}b\t2 {mark} x\ncom\t1\n")
        );
    }
    let table = File::new(
        "table",
        "# a,\"b\nsku;\"long\n# name\"\nA1;\"x\n# y\"\n! z\nA2;w\n",
    );
    assert_eq!(
        table.pairs("--column sku --comment-lines # --comment-lines !"),
        "A1\tx\\n# y\nA2\tw\n"
    );
    table
        .keys("--comment-lines=")
        .fails_with(&["--comment-lines", "starts a comment"]);
}

#[test]
fn decimal_commas_are_not_taken_for_the_delimiter() {
    let towns = "Köln;1,5\nBonn;2,25;x\nUlm;3,5;y;z\n";
    let file = File::new("towns", towns);
    let words = ["line 1:", "Köln;1,5", "split at each ';'", "--delimiter"];
    file.assert_warned_keys("--column 1", "Köln\nBonn\nUlm\n", &words);
    file.load("--column 1").warns_with(&words);
    assert_eq!(file.stored(), "Bonn\t2,25;x\nKöln\t1,5\nUlm\t3,5;y;z\n");
    for table in [
        format!("Stadt;Wert\n{towns}"),
        format!("Stadt;Wert\n{towns}").replace(';', "\t"),
    ] {
        File::new("towns", table).assert_keys("--header", "Köln\nBonn\nUlm\n");
    }
    File::new("towns", towns.replace(';', "\t")).assert_keys("--column 1", "Köln\nBonn\nUlm\n");
}

#[test]
fn bars_between_columns_are_named_and_never_assumed() {
    let file = File::new("people", "17|Doe, J|x\n18|Roe, R|y\n");
    let words = ["line 1:", "17|Doe, J|x", "--delimiter '|'"];
    file.assert_warned_keys("--column 1", "17|Doe\n18|Roe\n", &words);
    file.load("--column 1").warns_with(&words);
    file.assert_keys("--column 1 --delimiter |", "17\n18\n");
    assert_eq!(
        file.pairs("--value-column 2 --delimiter |"),
        "17\tDoe, J\n18\tRoe, R\n"
    );

    let file = File::new("people", "17|x\n18|y\n");
    for flags in ["", "--column 1", "--column 1 --delimiter ,"] {
        file.assert_warned_keys(flags, "17|x\n18|y\n", &["--delimiter '|'"]);
        file.load(flags).fails_with(&["--delimiter '|'"]);
    }
}

#[test]
fn every_name_of_a_hosts_line_is_a_key_under_an_open_column() {
    let file = File::new("hosts", "::1 six.example\n127.0.0.1 a.example b.example\n");
    let flags = "--delimiter space --column 2-";
    file.assert_keys(flags, "six.example\na.example\nb.example\n");
    assert_eq!(
        file.pairs(flags),
        "a.example\t127.0.0.1\nb.example\t127.0.0.1\nsix.example\t::1\n"
    );

    let (one, words) = (
        "--delimiter space --column 2",
        ["line 2:", "b.example", "--column 2-"],
    );
    file.assert_warned_keys(one, "six.example\na.example\n", &words);
    file.load(one).warns_with(&words);
    File::new("log", "10.0.0.1 alice [1/May]\n").assert_keys(one, "alice\n");

    let noted = File::new("hosts", "::1 a.example #old\n");
    noted.keys(flags).warns_with(&["--comment '#'"]);
}

#[test]
fn an_open_column_passes_over_empty_cells_and_needs_its_first() {
    let file = File::new("table.csv", "a,,\"b,c\",\n,,\nd\n");
    file.assert_keys("--column 1-", "a\nb,c\nd\n");
    assert_eq!(file.pairs("--column 1-"), "a\t\nb,c\t\nd\t\n");
    file.keys("--column 2-")
        .fails_with(&["line 3", "no column 2"]);
    file.keys("--column 0-").fails_with(&["from 1"]);
    assert_eq!(
        File::new("t.csv", "a,b,c,d\n").pairs("--value-column 3-"),
        "a\tc,d\n"
    );
}

#[test]
fn a_blank_after_each_delimiter_gives_a_warning() {
    let file = File::new("parts.csv", "A1, Bolt\nA2, \"Nut, hex\"\n");
    let words = ["line 1:", "blank after each delimiter"];
    for flags in ["", "--trim"] {
        let outcome = file.load(flags);
        outcome.warns_with(&words);
        outcome.warns_with(&["--delimiter ', '"]);
    }
    let mut load = file.sandbox.command_of(MINIKV, "load db parts.csv");
    Outcome::of(load.args(["--delimiter", ", "])).success();
    assert_eq!(file.stored(), "A1\tBolt\nA2\tNut, hex\n");

    file.assert_warned_keys("--column 2", " Bolt\n \"Nut\n", &[words[1], "--trim"]);
    file.assert_keys("--column 2 --trim", "Bolt\nNut, hex\n");
}

#[test]
fn a_title_or_a_row_of_units_among_pairs_gives_a_warning() {
    let (rows, words) = (
        "a\tx\nb\ty\nc\tz\n",
        ["line 1:", "title", "--comment-lines 'Parts'"],
    );
    for title in ["Parts\n", "Parts\t\n\t\n"] {
        let file = File::new("parts", format!("{title}{rows}"));
        file.assert_warned_keys("--column 1", "Parts\na\nb\nc\n", &words);
        assert_eq!(file.pairs("--comment-lines Parts"), rows);
    }
    File::new("parts", format!("Parts\t\n{rows}"))
        .load("")
        .warns_with(&words);
    let units = File::new("parts.csv", "sku,price\n,EUR\nA1,2\n");
    units
        .load("--column sku")
        .warns_with(&["line 2:", "empty key"]);
}

#[test]
fn rows_far_into_a_file_are_checked_as_the_first_ones_are() {
    let table = numbered(0..40).replace('\n', ",x\n");
    for (late, words) in [
        ("# note\n", ["line 9001:", "--comment-lines '#'"]),
        ("  \n", ["line 9001:", "--trim"]),
        ("cafe\u{301}\n", ["line 9001:", "NFC"]),
        ("a \nb\n c\n", ["line 9003:", "--trim"]),
        ("\"a\"\n\"b\"\n", ["line 9002:", "--column 1"]),
        (&table, ["looks like columns", "--delimiter ,"]),
    ] {
        let text = numbered(0..9000) + late;
        let file = File::new("list", &text);
        let outcome = file.keys("");
        outcome.warns_with(&words);
        assert!(outcome.text() == text);
        file.minikv("put db k v").success();
        file.minikv("stats db --keys list").warns_with(&words);
    }
    for (late, words) in [
        ("sku,name\n", ["line 9002:", "repeats the header"]),
        ("Total,9\n", ["line 9002:", "row of totals"]),
        ("End of list\n", ["line 9002:", "title or a note"]),
        ("a ,b\n", ["line 9002:", "--trim"]),
        ("a;b\n", ["line 9002:", "--delimiter ';'"]),
        (
            &table.replace(",x", ";1,5"),
            ["looks like columns", "--delimiter ';'"],
        ),
    ] {
        let rows = numbered(0..9000).replace('\n', ",x\n");
        let file = File::new("table", format!("sku,name\n{rows}{late}"));
        file.keys("--column sku").warns_with(&words);
        file.keys("--column sku --quiet").success();
    }
}
