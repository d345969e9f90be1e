//! The `sstfilter` program, run as its users run it.

mod building;
mod damage;
mod key_files;
mod querying;
mod reports;
mod sandbox;
mod secrets;
#[cfg(target_os = "linux")]
mod unix;
