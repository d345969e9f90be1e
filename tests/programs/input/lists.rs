//! Password lists, hosts files and word lists.

use super::file::File;

const SHA1: [&str; 2] = [
    "5BAA61E4C9B93F3F0682250B6CF8331B7EE68FD8",
    "7C4A8D09CA3762AF61E59520943DC26494F8941B",
];

#[test]
fn a_list_of_hashes_and_counts_gives_the_hashes() {
    let file = File::new("pwned", format!("{}:3\r\n{}:41\r\n", SHA1[0], SHA1[1]));
    let hashes = SHA1.join("\n") + "\n";
    file.sandbox
        .run("build pwned -o built")
        .warns_with(&["--delimiter : --column 1 --hex"]);
    file.assert_keys("--delimiter : --column 1 -q", &hashes);
    file.assert_keys("--delimiter : --column 1 --hex", &hashes.to_lowercase());
    for hash in [SHA1[0].to_owned(), SHA1[0].to_lowercase()] {
        let query = format!("query built --hex --count {hash}");
        assert_eq!(file.sandbox.run(&query).count(), 1);
        file.load("--delimiter : --hex").success();
        assert_eq!(
            file.minikv(&format!("get db --hex {hash}")).success(),
            "3\n"
        );
    }
    file.keys("--hex")
        .fails_with(&["line 1", "not hexadecimal", "--delimiter : --column 1"]);
}

#[test]
fn a_hosts_file_gives_its_names() {
    let hosts = "# Block list, \"v2\n\n0.0.0.0 ads.example\n  0.0.0.0\t \ttrack.example  # since May\n   # gone\n:: six.example #x\n \n";
    let (file, flags) = (
        File::new("hosts", hosts),
        "--delimiter space --column 2 --comment #",
    );
    file.assert_keys(flags, "ads.example\ntrack.example\nsix.example\n");
    assert_eq!(
        file.pairs(flags),
        "ads.example\t0.0.0.0\nsix.example\t::\ntrack.example\t0.0.0.0\n"
    );
}

#[test]
fn comments_and_padding_go_without_columns_too() {
    let file = File::new("words", "# words\napple  # a fruit\n  \"pear\", ripe\n \n");
    assert_eq!(
        file.keys("--comment # -q").success(),
        "apple\n  \"pear\", ripe\n \n"
    );
    file.assert_keys("--comment # --trim", "apple\n\"pear\", ripe\n");
}

#[test]
fn lines_of_mixed_encodings_are_taken_as_bytes() {
    let file = File::new("words", b"\xef\xbb\xbfcaf\xe9\tone\r\ncaf\xc3\xa9\t\xff\n");
    file.keys("").fails_with(&["line 1", "--encoding bytes"]);
    assert_eq!(
        file.keys("--encoding bytes --column 1").stdout,
        b"caf\xe9\ncaf\xc3\xa9\n"
    );
    assert_eq!(
        file.pairs("--encoding bytes"),
        "café\t\\xff\ncaf\\xe9\tone\n"
    );

    let like_a_mark = b"\xff\xfea\0\n\xa0b\xa0\n";
    assert_eq!(
        File::new("words", like_a_mark)
            .keys("--encoding bytes --trim")
            .stdout,
        like_a_mark
    );
}
