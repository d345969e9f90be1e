//! The files that people have, through both programs.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

#[allow(dead_code, reason = "the tool's tests use the rest")]
#[path = "../tool/sandbox.rs"]
mod sandbox;

mod arguments;
mod both;
mod doubts;
mod encodings;
mod escapes;
mod hints;
mod lists;
mod packed;
mod ranges;
mod streams;
mod tables;
