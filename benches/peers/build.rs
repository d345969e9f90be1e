//! Compiles the RocksDB shim against the sources inside the `librocksdb-sys` crate, without building RocksDB.

use std::{env, error::Error, path::PathBuf, process::Command};

fn main() -> Result<(), Box<dyn Error>> {
    let rocksdb = rocksdb_sources()?;
    cc::Build::new()
        .cpp(true)
        .std("c++20")
        .opt_level(3)
        .flag("-march=native")
        // What RocksDB's own release build defines. Without the 128-bit type its Ribbon is much slower.
        .define("NDEBUG", None)
        .define("ROCKSDB_PLATFORM_POSIX", None)
        .define("HAVE_UINT128_EXTENSION", None)
        // GCC 12 warns about its own AVX-512 headers.
        .flag_if_supported("-Wno-uninitialized")
        .flag_if_supported("-Wno-maybe-uninitialized")
        .include(&rocksdb)
        .include(rocksdb.join("include"))
        .file("shim/rocksdb.cc")
        .file(rocksdb.join("util/ribbon_config.cc"))
        .try_compile("rocksdb_shim")?;
    println!("cargo::rerun-if-changed=shim/rocksdb.cc");
    println!("cargo::rerun-if-changed=Cargo.lock");
    Ok(())
}

/// Asks Cargo where it unpacked the crate, which also makes it fetch the crate.
fn rocksdb_sources() -> Result<PathBuf, Box<dyn Error>> {
    let output = Command::new(env::var("CARGO")?)
        .args(["metadata", "--format-version=1"])
        .output()?;
    if !output.status.success() {
        return Err(format!(
            "cargo metadata failed: {}",
            String::from_utf8_lossy(&output.stderr)
        )
        .into());
    }
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let manifest = metadata["packages"]
        .as_array()
        .and_then(|packages| {
            packages
                .iter()
                .find(|package| package["name"] == "librocksdb-sys")
        })
        .and_then(|package| package["manifest_path"].as_str())
        .ok_or("cargo metadata does not list librocksdb-sys")?;
    Ok(PathBuf::from(manifest).with_file_name("rocksdb"))
}
