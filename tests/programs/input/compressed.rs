//! Compressed files, and files that are not text.

use std::io::Write;

use super::file::File;
use crate::support::{numbered, utf16};

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes.as_ref()).unwrap();
    packer.finish().unwrap()
}

fn zstd(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    zstd::encode_all(bytes.as_ref(), 1).unwrap()
}

#[test]
fn gzip_and_zstd_are_read_directly_in_all_their_parts() {
    let (first, second) = (numbered(0..10), numbered(10..20_000));
    let skippable = b"\x50\x2a\x4d\x18\x01\0\0\0x".to_vec();
    for parts in [
        vec![gzip(&first), gzip(&second)],
        vec![skippable, zstd(&first), zstd(&second)],
    ] {
        File::new("list", parts.concat()).assert_keys("", &numbered(0..20_000));
    }
    let table = utf16("\u{feff}a,\"1, 2\"\r\n");
    for (name, bytes) in [
        ("pairs.csv.gz", gzip(&table)),
        ("pairs.csv.zst", zstd(&table)),
    ] {
        assert_eq!(File::new(name, bytes).pairs(""), "a\t1, 2\n");
    }
}

#[test]
fn zeros_after_a_gzip_file_are_ignored_and_other_bytes_are_not() {
    for len in [512, 200_000] {
        let mut padded = [gzip("a\t1\n"), gzip("b\t2\n")].concat();
        padded.resize(len, 0);
        let file = File::new("pairs.gz", &padded);
        file.assert_keys("--column 1", "a\nb\n");
        assert_eq!(file.pairs(""), "a\t1\nb\t2\n");
        padded.extend(b"c\t3\n");
        File::new("pairs.gz", padded)
            .load("")
            .fails_with(&["cannot unpack"]);
    }
}

#[test]
fn a_compressed_file_that_is_truncated_or_corrupt_is_an_error() {
    let pairs = numbered(0..100_000).replace('\n', "\tvalue\n");
    let mut flipped = gzip(&pairs);
    let checksum = flipped.len() - 8;
    flipped[checksum] ^= 1;
    let cut = |bytes: Vec<u8>| bytes[..bytes.len() - 5].to_vec();
    for (bytes, format) in [
        (cut(gzip(&pairs)), "gzip"),
        (flipped, "gzip"),
        (cut(zstd(&pairs)), "zstd"),
    ] {
        let file = File::new("pairs", bytes);
        file.load("")
            .fails_with(&["pairs: cannot unpack", format, "pairs were stored"]);
        file.sandbox
            .fails("build pairs -o built --column 1", &[format, "truncated"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn unpacking_takes_bounded_memory() {
    let lines = ("x".repeat(999) + "\n").repeat(1000);
    for part in [gzip(&lines), zstd(&lines)] {
        let file = File::new("list", part.repeat(200));
        let script = r#"ulimit -v 60000; "$0" query filter --keys list --absent --count"#;
        assert_eq!(file.sandbox.shell(script).count(), 200_000);
    }
}

#[test]
fn other_formats_are_named_with_their_advice() {
    let tar = [
        &b"list"[..],
        &[0; 253],
        b"ustar\x0000",
        &[0; 247],
        b"apple\n",
    ]
    .concat();
    let files: [(&[u8], &[&str]); 9] = [
        (b"BZh91AY&SY\x8c\x1d\0\0\x01", &["bzip2", "bzip2 -dc"]),
        (b"\xfd7zXZ\0\0\x04", &["xz -dc"]),
        (
            b"PK\x03\x04\x14\0\0\0list.txt",
            &["zip archive", "unzip -p"],
        ),
        (b"7z\xbc\xaf\x27\x1c\0\x04", &["7z"]),
        (&gzip(tar), &["tar archive"]),
        (&gzip(zstd("apple\n")), &["compressed twice"]),
        (include_bytes!("sheets/parts.xlsx"), &["spreadsheet", "CSV"]),
        (include_bytes!("sheets/parts.ods"), &["spreadsheet", "CSV"]),
        (
            b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0",
            &["spreadsheet", "CSV"],
        ),
    ];
    for (bytes, words) in files {
        let file = File::new("list", bytes);
        file.keys("").fails_with(words);
        file.load("--encoding bytes").fails_with(words);
    }
    for text in ["BZh91AY&SY\n".to_owned(), "m".repeat(257) + "ustard\n"] {
        assert_eq!(File::new("list", &text).keys("").success(), text);
    }
}
