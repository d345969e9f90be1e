//! The advice on huge pages. It is a setting of the process, so this test has one of its own.
#![cfg(all(feature = "std", target_os = "linux"))]

use sstfilter::{Compression, FilterWriter, HugePages, Kind, Options, set_huge_pages};

/// Linux marks advised memory `hg`.
fn advised_areas() -> usize {
    let areas = std::fs::read_to_string("/proc/self/smaps").expect("Linux lists them");
    areas
        .lines()
        .filter(|line| line.starts_with("VmFlags:") && line.contains(" hg"))
        .count()
}

#[test]
fn the_advice_can_be_turned_off() -> sstfilter::Result<()> {
    let options = Options::bits_per_key(Kind::Bloom, 10.0)?.with_capacity(10_000_000)?;
    let options = options.with_compression(Compression::Never);
    let build = || FilterWriter::new(options.clone()).finish();
    let before = advised_areas();
    set_huge_pages(HugePages::LeaveToSystem);
    let _first = build()?;
    assert_eq!(advised_areas(), before);

    set_huge_pages(HugePages::Advise);
    let _second = build()?;
    // An emulator drops the advice, and so does a kernel without huge pages.
    if cfg!(target_arch = "x86_64")
        && std::path::Path::new("/sys/kernel/mm/transparent_hugepage").exists()
    {
        assert!(advised_areas() > before);
    }
    Ok(())
}
