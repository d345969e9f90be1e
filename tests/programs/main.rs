//! Tests that run `minikv` and `sstfilter` as their users do.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

#[cfg(target_os = "linux")]
mod faulty_mount;
#[cfg(target_os = "linux")]
mod linux;
mod sandbox;
mod support;

/// How both programs read files and arguments.
mod input {
    mod arguments;
    mod compressed;
    mod encodings;
    mod escapes;
    mod file;
    mod hints;
    mod lists;
    mod ranges;
    mod streams;
    mod tables;
    mod warnings;
}

mod minikv {
    mod commands;
    mod demo;
    mod foreign_files;
    mod kills;
    mod scanning;
    #[cfg(target_os = "linux")]
    mod unix;
}

/// The `sstfilter` program.
mod tool {
    mod advising;
    mod building;
    mod corruption;
    mod key_files;
    mod querying;
    mod range_building;
    mod range_querying;
    mod reports;
    mod secrets;
    #[cfg(target_os = "linux")]
    mod unix;
}
