//! Spreadsheets' exports, as pairs and as keys.

use std::collections::BTreeMap;

use proptest::collection::vec;
use proptest::prelude::*;

use super::file::File;
use crate::support::{seeded, utf16};

const PARTS: &str = "sku,name\r\nA1,\"Bolt, hex\"\r\nA2,\"two\nlines\"\r\n";
const PAIRS: &str = "A1\tBolt, hex\nA2\ttwo\\nlines\n";

/// The table with another delimiter between its cells.
fn with(delimiter: &str) -> String {
    ["sku", "A1", "A2"]
        .iter()
        .fold(PARTS.to_owned(), |table, key| {
            table.replace(&format!("{key},"), &format!("{key}{delimiter}"))
        })
}

#[test]
fn a_table_gives_the_same_cells_however_it_was_saved() {
    let files = [
        PARTS.into(),
        PARTS.trim_end().into(),
        PARTS.replace("\r\n", "\r").into(),
        format!("\u{feff}{PARTS}").into(),
        with(";").into(),
        with("\t").into(),
        format!("sep=;\r\n{}", with(";")).into(),
        format!("\u{feff}\"SEP=|\"\r\n{}", with("|")).into(),
        format!("Parts list\r\n{PARTS}").into(),
        format!("Parts list,\r\n{PARTS}").into(),
        format!("Parts, by number;\r\nMay 2024;\r\n;\r\n{}", with(";")).into(),
        format!(
            ",\r\n{}  \r\n,,,\r\n",
            PARTS.replace("\r\nA2", "\r\n,\r\nA2")
        )
        .into(),
        PARTS.replace("\r\n", ",,\r\n").into(),
        utf16(&format!("\u{feff}{PARTS}")),
        utf16(&format!("\u{feff}{}", with("\t"))),
    ];
    for bytes in files {
        for name in ["parts.csv", "parts.txt"] {
            println!("{name}: {}", bytes.escape_ascii());
            let file = File::new(name, &bytes);
            for flags in [
                "--header",
                "--column SKU --value-column Name",
                "--header --value-column 2",
            ] {
                assert_eq!(file.pairs(flags), PAIRS, "{flags}");
            }
            assert_eq!(file.keys("--column sku").success(), "A1\nA2\n");
            assert_eq!(
                file.keys("--column 2 --header").success(),
                "Bolt, hex\ntwo\nlines\n"
            );
        }
    }
}

#[test]
fn files_that_libreoffice_saved_give_one_store() {
    let pairs = "A,5\t padded \nA1\tBolt, hex\nA2\ttwo\\nlines\nA3\t5\" nail; zinc\nÄ4\t上海 ½\n";
    for (name, bytes) in [
        ("commas.csv", &include_bytes!("sheets/commas.csv")[..]),
        ("semicolons.csv", include_bytes!("sheets/semicolons.csv")),
        ("utf16.txt", include_bytes!("sheets/utf16.txt")),
    ] {
        let file = File::new(name, bytes);
        assert_eq!(
            [file.pairs("--header"), file.pairs("--column sku")],
            [pairs; 2],
            "{name}"
        );
        file.assert_keys("--column sku", "A1\nA2\nA3\nÄ4\nA,5\n");
    }
}

#[test]
fn without_column_flags_a_pair_is_split_at_its_first_delimiter() {
    for (name, text, flags, pairs) in [
        ("pairs.csv", "a,b\t\"1\",2\t3\n", "", "a,b\t\"1\",2\\t3\n"),
        ("pairs", "sep=\t\n\tno key\n", "", "\tno key\nsep=\t\n"),
        ("pairs", "sep=;\n", "--delimiter =", "sep\t;\n"),
        ("pairs", "a|\"1|\n", "--delimiter |", "a\t\"1|\n"),
        ("pairs", "\"a\"\t1\n", "--quiet", "\"a\"\t1\n"),
        // A line of only blanks is skipped.
        ("pairs", "  \na\t1\n \t \n \nb\t2\n", "", "a\t1\nb\t2\n"),
        ("pairs", "a§1§2\n", "--delimiter §", "a\t1§2\n"),
        (
            "pairs",
            "a,Bolt, hex,\nb,5\" nail\n",
            "--delimiter ,",
            "a\tBolt, hex,\nb\t5\" nail\n",
        ),
        (
            "pairs",
            "a,{\"x\":1,\"y\":\"z\"}\nb,\"Weird\" Al\n",
            "--delimiter ,",
            "a\t{\"x\":1,\"y\":\"z\"}\nb\t\"Weird\" Al\n",
        ),
        (
            "pairs",
            "a,\"1\nb,\"2\"\n",
            "--delimiter , --no-quotes",
            "a\t\"1\nb\t\"2\"\n",
        ),
    ] {
        assert_eq!(File::new(name, text).pairs(flags), pairs);
    }
}

#[test]
fn quotes_count_with_commas_and_semicolons_or_when_columns_are_asked_for() {
    for (name, text, flags) in [
        ("pairs", "a,\"x\"\"y\"\n", "--delimiter ,"),
        ("pairs", "a;\"x\"\"y\"\n", "--delimiter ;"),
        ("pairs.CSV", "a,\"x\"\"y\"\n", ""),
        ("pairs", "sep=;\na;\"x\"\"y\"\n", ""),
        ("pairs", "a\t\"x\"\"y\"\n", "--column 1"),
        (
            "pairs",
            "a§\"x\"\"y\"§z\n",
            "--delimiter § --value-column 2",
        ),
        (
            "pairs",
            " a  \"x\"\"y\" # \"note\n",
            "--delimiter space --column 1 --comment #",
        ),
    ] {
        assert_eq!(File::new(name, text).pairs(flags), "a\tx\"y\n", "{text}");
    }
}

#[test]
fn any_two_columns_can_be_the_pair() {
    let file = File::new(
        "parts.csv",
        "id,note,SKU,name\n1,\"a\n#b\",A1,Bolt, hex\n2,,A2,\"Nut\"\n",
    );
    assert_eq!(
        file.pairs("--column sku --value-column name"),
        "A1\tBolt, hex\nA2\tNut\n"
    );
    assert_eq!(
        file.pairs("--column 3 --value-column id --comment #"),
        "A1\t1\nA2\t2\n"
    );
    assert_eq!(file.keys("--column id --comment #").success(), "1\n2\n");
    assert_eq!(
        File::new("parts.csv", "name,sku\nNut,A2\n").pairs("--column sku"),
        "A2\tNut\n"
    );
}

#[test]
fn a_column_gives_its_keys_without_quotes_or_padding() {
    let csv =
        "id,E-Mail\n1,\"a@x.org\"\n2,b@x.org  \n3, \"c,d@x.org\" \n4,\n5,\u{a0}e@x.org\u{a0}\n";
    let tsv = csv.replace(',', "\t").replace("c\td", "c,d");
    for (name, text) in [("mail.csv", csv), ("mail.tsv", &tsv), ("mail", csv)] {
        File::new(name, text).assert_keys(
            "--column e-mail --trim",
            "a@x.org\nb@x.org\nc,d@x.org\ne@x.org\n",
        );
    }
}

#[test]
fn no_row_of_data_is_taken_for_a_header() {
    let names = File::new("names", "name\nSmith, John\nDoe, Jane\nRoe, Jo\n");
    assert_eq!(
        names.keys("--header").success(),
        "Smith, John\nDoe, Jane\nRoe, Jo\n"
    );
    let unnamed = File::new("fruit.csv", "fruit,\napple,red\npear,green\n");
    unnamed
        .load("--header")
        .warns_with(&["line 1", "title", "--column NAME"]);
    assert_eq!(unnamed.stored(), "apple\tred\npear\tgreen\n");
    let titled = File::new("mail.csv", "Email\nid,email\n1,a@x.org\n");
    assert_eq!(titled.keys("--column email").success(), "a@x.org\n");
}

#[test]
fn a_header_is_found_however_long_the_rows_are() {
    let long = "x".repeat(200_000);
    let file = File::new("wide", format!("{long}\n{long};sku\n{long};A1\n"));
    assert_eq!(file.keys("--column sku").success(), "A1\n");
}

#[test]
fn a_column_that_is_not_there_is_named_with_its_line() {
    let file = File::new("parts.csv", "sku,name,Name\nA1,\"x\ny\",z\nA2\n");
    for (flags, words) in [
        ("--column price", &["line 1", "\"price\"", "sku,name"][..]),
        ("--column name", &["line 1", "columns 2 and 3"]),
        ("--column 0", &["from 1"]),
        ("--column 1 --comment ,", &["--comment", "delimiter"]),
    ] {
        file.keys(flags).fails_with(words);
        file.load(flags).fails_with(words);
    }
    file.keys("--column 2 --header")
        .fails_with(&["line 4", "\"A2\"", "column 2"]);
    file.load("--header --value-column 2")
        .fails_with(&["line 4", "1 pair was stored, up to line 3"]);
    File::new("pairs", "a;1\n").load("").fails_with(&[
        "line 1",
        "--delimiter ';'",
        "no pair was stored",
    ]);
}

#[test]
fn an_open_quote_is_an_error_that_names_its_line_and_takes_bounded_memory() {
    let filler = "k,v\n".repeat(5 << 20);
    for (rest, cause) in [
        ("c,3\n", "never closed"),
        ("c,5\" nail\n", "on line 3"),
        (&filler, "16.00 MiB"),
    ] {
        let file = File::new("pairs.csv", format!("a,1\nb,\"2\n{rest}"));
        file.load("")
            .fails_with(&["line 2:", cause, "--no-quotes", "1 pair was stored"]);
        file.keys("--column 1").fails_with(&["line 2:", cause]);
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    /// Naming a comment character keeps every row off the quick path.
    #[test]
    fn the_simd_path_finds_the_same_keys_and_warnings_as_the_full_one(
        rows in vec(vec(r#"[a ]{0,3}|a{0,70}|"[a, ]{0,70}"|"a{0,3}"|a{0,2}(""| "a"|"a" |"a"a)|"a(""|\n)a""#, 3..6), 40),
        place in 1..4,
        end in prop::sample::select(&["\n", "\r\n", "\r", "\n\n"]),
        flags in prop::sample::select(&["", "--trim", "--no-quotes"]),
    ) {
        let rows: String = rows.iter().map(|row| row.join(",") + end).collect();
        let (file, flags) = (File::new("table", rows), format!("--delimiter , --column {place} {flags}"));
        let [quick, full] = ["", "--comment #"].map(|comment| file.keys(&format!("{flags} {comment}")));
        prop_assert_eq!((quick.text(), quick.stderr), (full.text(), full.stderr));
    }

    /// The first column numbers the rows, so that each is a pair of its own.
    #[test]
    fn a_table_that_the_csv_crate_wrote_comes_back_cell_for_cell(
        rows in (1..4usize).prop_flat_map(|width| vec(vec("[a,;\t\"\r\n #é\\\\]{0,6}", width), 1..12)),
        delimiter in prop::sample::select(&[',', ';', '\t']),
        style in prop::sample::select(&[csv::QuoteStyle::Necessary, csv::QuoteStyle::Always]),
        end in prop::sample::select(&[csv::Terminator::CRLF, csv::Terminator::Any(b'\n')]),
    ) {
        let mut table = csv::WriterBuilder::new().delimiter(delimiter as u8).quote_style(style).terminator(end).from_writer(Vec::new());
        for (number, row) in rows.iter().enumerate() {
            table.write_record([&format!("{number:02}")].into_iter().chain(row))?;
        }
        let file = File::new("table", table.into_inner().unwrap());
        let flags = format!("--quiet --delimiter {}", delimiter.escape_default());
        let spelled = |cell: &str| cell.replace('\\', "\\\\").replace('\t', "\\t").replace('\r', "\\r").replace('\n', "\\n");
        for place in 0..rows[0].len() {
            let cells = rows.iter().enumerate().map(|(number, row)| (format!("{number:02}"), &row[place]));
            let pairs: String = cells.clone().map(|(number, cell)| format!("{number}\t{}\n", spelled(cell))).collect();
            prop_assert_eq!(file.pairs(&format!("{flags} --value-column {}", place + 2)), pairs);

            let last_rows: BTreeMap<_, _> = cells.map(|(number, cell)| (cell, number)).collect();
            let pairs: String = last_rows.iter().map(|(cell, number)| format!("{}\t{number}\n", spelled(cell))).collect();
            prop_assert_eq!(file.pairs(&format!("{flags} --column {} --value-column 1", place + 2)), pairs);
        }
    }
}
