//! The warning for a file that does not seem to match the flags.

use super::file::File;

/// The flags that a warning suggests, as a shell would pass them.
fn advice(warning: &str) -> String {
    let (_, flags) = warning.split_once("use ").unwrap();
    flags.split_once("; --quiet").unwrap().0.replace('\'', "")
}

#[test]
fn columns_under_a_header_of_one_cell_get_a_warning_whose_flags_split_them() {
    let file = File::new("list", "Report\na1,x\na2,y\na3,z\n");
    let outcome = file.keys("--header");
    outcome.warns_with(&["list: line 2", "looks like columns"]);
    assert_eq!(outcome.text(), "a1,x\na2,y\na3,z\n");
    let flags = format!("--header --quiet {}", advice(&outcome.stderr));
    assert_eq!(file.keys(&flags).success(), "a1\na2\na3\n");
}

#[test]
fn a_file_of_keys_that_looks_like_more_gets_one_warning_whose_flags_fix_it() {
    let hash = "5baa61e4c9b93f3f0682250b6cf8331b7ee68fd8";
    for (text, example, keys) in [
        (
            "sku,name\nA1,Bolt\nA2,Nut\n",
            "line 1: \"sku,name\"",
            "A1\nA2\n",
        ),
        (
            "Parts\nsku;name\nA1;Bolt\nA2;Nut\n",
            "line 2: \"sku;name\"",
            "A1\nA2\n",
        ),
        ("a\t1\nb\t2\n", "\"a\\t1\"", "a\nb\n"),
        (&format!("{hash}:3\n"), hash, &format!("{hash}\n")),
        (&format!("{hash}  a.iso\n"), hash, &format!("{hash}\n")),
        (
            "# ads\n# more\n0.0.0.0 a.example\n",
            "line 3",
            "a.example\n",
        ),
        (
            "apple\n# fruit\npear\n",
            "line 2: \"# fruit\"",
            "apple\npear\n",
        ),
        (
            "Email\na@x.org\nb@x.org\n",
            "\"Email\"",
            "a@x.org\nb@x.org\n",
        ),
        ("\"apple\"\n\"pear\"\n", "the quotes", "apple\npear\n"),
        ("apple\npear \n", "\"pear \"", "apple\npear\n"),
    ] {
        let file = File::new("list", text);
        let outcome = file.keys("");
        outcome.warns_with(&["list: line", example]);
        assert_eq!(outcome.text(), text);
        assert_eq!(file.keys("--quiet").success(), text);
        assert_eq!(file.keys(&advice(&outcome.stderr)).success(), keys);

        file.sandbox
            .run("build list -o built")
            .warns_with(&[example]);
        file.minikv("put db k v").success();
        file.minikv("stats db --keys list").warns_with(&[example]);
    }
}

#[test]
fn a_file_of_pairs_that_looks_like_more_gets_one_warning_whose_flags_fix_it() {
    for (text, flags, pairs) in [
        (
            "sku,name\nA1,Bolt\nA2,Nut\n",
            "--delimiter ,",
            "A1\tBolt\nA2\tNut\n",
        ),
        ("key\tvalue\na\tb\n", "", "a\tb\n"),
        ("\"a\"\t\"b\"\n", "", "a\tb\n"),
        ("a \t1\n", "", "a\t1\n"),
        ("# key\tvalue\na\t1\n", "", "a\t1\n"),
        ("sku,name,price\nA1,Bolt,2\n", "--header", "A1\tBolt\n"),
        ("a\t1\tx\nb\t2\ty\nc\t3\tz\n", "", "a\t1\nb\t2\nc\t3\n"),
        (
            "Smith, John;1\nDoe, Jane;2\n",
            "--column 1",
            "Doe, Jane\t2\nSmith, John\t1\n",
        ),
    ] {
        let file = File::new("pairs", text);
        let outcome = file.load(flags);
        outcome.warns_with(&["pairs: line"]);
        file.load(&format!("{flags} --quiet")).success();
        assert_eq!(
            file.pairs(&format!("{flags} {}", advice(&outcome.stderr))),
            pairs
        );
    }
}

#[test]
fn a_header_of_two_rows_and_a_quoted_line_end_among_tabs_are_named() {
    let file = File::new("parts.csv", "Part,Text\nsku,name\nA1,Bolt\n");
    file.keys("--header")
        .warns_with(&["line 2", "second row", "--column NAME"]);
    assert_eq!(file.keys("--column sku").success(), "A1\n");

    let file = File::new("parts", "A1\t\"two\nlines\"\n");
    file.load("").fails_with(&["line 2", "--column 1"]);
    assert_eq!(file.pairs("--column 1"), "A1\ttwo\\nlines\n");
}

#[test]
fn clean_lists_get_no_warning() {
    let lines = |line: fn(u64) -> String| (1..200).map(|n| line(n) + "\n").collect::<String>();
    for text in [
        "name\nnamed\nname's\nnew york\n".to_owned(),
        "password\n123456\nqwerty\n#1dad\nlet,mein\n\"abc\n".to_owned(),
        "apple\nuser:1\nuser:2\n".to_owned(),
        lines(|n| format!("https://maps.example/@{n}.5,{n}.25;z?q=a#top")),
        lines(|n| format!("{:08x}-e29b-41d4-a716-446655440000", n * 0x0123_4567)),
        lines(|n| format!("user:{n}")),
        lines(|n| format!("#{n:06x}")),
        lines(|n| format!("2001:db8::{n:x}")),
        lines(|n| format!("first{n} last")),
    ] {
        assert_eq!(File::new("list", &text).keys("").success(), text);
        File::new("pairs", text.replace('\n', "\tsize 1, red\n"))
            .load("")
            .success();
    }
}
