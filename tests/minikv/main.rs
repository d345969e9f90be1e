//! Tests of `minikv`: the engine over a folder in memory, and the program over real files.

#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

#[allow(dead_code, reason = "the program uses the rest")]
#[path = "../../src/bin/minikv/store/mod.rs"]
mod store;

#[cfg(target_os = "linux")]
#[path = "../support/access_list.rs"]
mod access_list;
mod commands;
mod crashes;
mod damage;
mod demo;
#[cfg(target_os = "linux")]
#[path = "../support/faulty_mount.rs"]
mod faulty_mount;
mod filters;
mod fixture;
mod memory;
mod model;
mod program;
mod ranges;
mod scanning;
mod strangers;
mod support;
#[cfg(target_os = "linux")]
mod unix;
