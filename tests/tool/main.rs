//! The `sstfilter` program, run as its users run it.

#[cfg(target_os = "linux")]
#[path = "../support/access_list.rs"]
mod access_list;
mod advising;
mod building;
mod damage;
#[cfg(target_os = "linux")]
#[path = "../support/faulty_mount.rs"]
mod faulty_mount;
mod key_files;
mod querying;
mod range_building;
mod range_querying;
mod reports;
mod sandbox;
mod secrets;
#[cfg(target_os = "linux")]
mod unix;
