//! Blocks in streams, files and mappings.

use std::fs::{self, File};
use std::io::{self, Read, Write};

use sstfilter::{Error, FilterReader, FilterWriter, Kind, Mapping, read_block, replace_file};

use crate::support::*;

#[allow(unsafe_code)]
fn map(path: &std::path::Path, range: Option<std::ops::Range<u64>>) -> sstfilter::Result<Mapping> {
    let file = File::open(path)?;
    // SAFETY: the tests replace their files, and never change one in place.
    unsafe {
        match range {
            Some(range) => Mapping::range(&file, range),
            None => Mapping::file(&file),
        }
    }
}

#[test]
fn two_blocks_load_from_a_stream_that_gives_a_byte_at_a_time() {
    struct Trickle<'a>(&'a [u8]);
    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            Read::take(&mut self.0, 1).read(buffer)
        }
    }
    let blocks = [
        block(&bits(Kind::Bloom, 90.0), hashes(0..100_000)),
        block(&bits(Kind::Ribbon, 7.0), hashes(0..500)),
    ];
    let stream = [&blocks[0][..], &blocks[1], b"next"].concat();
    let mut input = Trickle(&stream);
    for block in &blocks {
        assert_eq!(&read_block(&mut input).unwrap(), block);
    }
    assert_eq!(input.0, b"next");
}

#[test]
fn a_block_can_be_mapped_from_any_range_of_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table");
    let block = block(&rate(Kind::Ribbon, 0.01), hashes(0..5000));
    fs::write(&path, [&[7; 5003][..], &block, b"footer"].concat()).unwrap();
    let end = 5003 + block.len() as u64;

    let filter =
        FilterReader::new(map(&path, Some(5003..end)).unwrap().without_read_ahead()).unwrap();
    assert_eq!(hits(&filter, hashes(0..5000)), 5000);
    assert_err!(map(&path, Some(5003..end + 7)), Error::Truncated { .. });
    assert_err!(map(&path, Some(end..5003)), Error::InvalidOption { .. });
    let whole_file = map(&path, None).unwrap();
    assert_err!(FilterReader::new(whole_file), Error::NotABlock);
}

#[test]
fn an_empty_file_is_an_error() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mapped = map(file.path(), None).and_then(FilterReader::new);
    assert_err!(mapped, Error::Truncated { .. });
    assert_err!(FilterReader::read_file(&file), Error::Truncated { .. });
}

#[test]
fn a_mapped_reader_keeps_its_answers_when_the_file_is_rebuilt() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys.filter");
    let mut writer = FilterWriter::new(rate(Kind::Bloom, 1e-6));
    writer.add_hashes(hashes(0..50_000));
    writer.write_file(&path).unwrap();
    let old = FilterReader::new(map(&path, None).unwrap()).unwrap();

    writer.add("new");
    writer.write_file(&path).unwrap();
    assert_eq!(hits(&old, hashes(0..50_000)), 50_000);
    let new = FilterReader::read_file(&path).unwrap();
    assert!(new.may_contain("new") && new.info().keys == 1);
}

#[test]
fn a_failed_replacement_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    fs::write(&path, "old").unwrap();
    let outcome: io::Result<()> = replace_file(&path, |file| {
        file.write_all(b"half")
            .and(Err(io::ErrorKind::StorageFull.into()))
    });
    assert_eq!(outcome.unwrap_err().kind(), io::ErrorKind::StorageFull);
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    assert!(replace_file(folder.path(), |file| file.write_all(b"x")).is_err());
}

#[test]
#[cfg(unix)]
fn a_replacement_keeps_links_and_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (path, link) = (folder.path().join("file"), folder.path().join("link"));
    fs::write(&path, "old").unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&path, &link).unwrap();
    replace_file(&link, |file| file.write_all(b"new")).unwrap();
    assert!(link.is_symlink() && fs::read(&path).unwrap() == b"new");
    assert_eq!(
        fs::metadata(&path).unwrap().permissions().mode() & 0o777,
        0o640
    );
}

#[test]
#[cfg(unix)]
fn a_link_to_a_file_that_is_not_there_yet_stays_a_link() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    fs::create_dir(path("inner")).unwrap();
    symlink("inner/second", path("first")).unwrap();
    symlink("file", path("inner/second")).unwrap();
    replace_file(path("first"), |file| file.write_all(b"new")).unwrap();
    assert!(path("first").is_symlink() && path("inner/second").is_symlink());
    assert_eq!(fs::read(path("inner/file")).unwrap(), b"new");

    for (link, target) in [("circle", "circle"), ("nowhere", "missing/file")] {
        symlink(target, path(link)).unwrap();
        assert!(replace_file(path(link), |file| file.write_all(b"new")).is_err());
        assert!(path(link).is_symlink());
    }
}

#[test]
fn a_failed_write_is_reported_and_a_retry_gives_no_empty_filter() {
    let mut writer = FilterWriter::new(rate(Kind::Bloom, 0.01));
    writer.add("key");
    let too_small = io::BufWriter::new(io::Cursor::new([0; 10]));
    assert_err!(writer.write_to(too_small), Error::Io(_));
    assert_err!(writer.write_to(Vec::new()), Error::KeysLost);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_has_no_name_cannot_be_replaced() {
    use std::os::fd::AsRawFd;

    let folder = tempfile::tempdir().unwrap();
    let unlinked = tempfile::tempfile_in(&folder).unwrap();
    let path = format!("/dev/fd/{}", unlinked.as_raw_fd());
    let refusal = replace_file(path, |file| file.write_all(b"lost")).unwrap_err();
    assert!(refusal.to_string().contains("no name"), "{refusal}");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}
