//! `sstfilter`: builds, queries and checks filter files. Each command has a module in `tool/`.

mod common;
mod tool {
    pub mod advise;
    pub mod build;
    pub mod destination;
    pub mod filter_file;
    pub mod inspect;
    pub mod missing_hex;
    pub mod plan;
    pub mod query;
    pub mod range_file;
    pub mod ranges;
    pub mod rule;
    pub mod secret;
    pub mod selection;
    pub mod sizing;
    pub mod sorter;
    pub mod verify;
}

use std::process::ExitCode;

use clap::Parser;
use clap_complete::Shell;

use common::exit;
use tool::{advise, build, inspect, plan, query, verify};

/// Build, query and check Bloom, Ribbon, Tile and range filter files.
///
/// A filter represents a set of keys in about one byte per key. It has no false negatives: a key that was
/// added is never reported absent. Other keys are reported present only at a small false-positive rate
/// that you choose. A range filter also tells whether any key may lie between two bounds, but guarantees
/// no rate for ranges.
#[derive(Debug, Parser)]
#[command(
    name = "sstfilter",
    version,
    propagate_version = true,
    after_help = "\
Examples:
  sstfilter build keys.txt -o keys.ssf --kind ribbon --fpr 0.1%
  sstfilter query keys.ssf apple pear
  sstfilter build keys.txt -o ranges.ssf --kind range
  sstfilter query ranges.ssf --from apple --to pear
  sstfilter advise keys.txt --ranges scans.tsv
  sstfilter inspect keys.ssf
  sstfilter plan --keys 100M --fpr 1%

A file named - is standard input.
Exit status: 0 on success, 1 if a query selected nothing, 2 on an error."
)]
enum Command {
    Build(build::Build),
    Query(query::Query),
    Inspect(inspect::Inspect),
    Verify(verify::Verify),
    Plan(plan::Planner),
    Advise(advise::Advise),
    /// Print a shell completion script
    #[command(after_help = "\
Examples:
  source <(sstfilter completions bash)
  sstfilter completions fish > ~/.config/fish/completions/sstfilter.fish")]
    Completions {
        /// The shell to write for
        shell: Shell,
    },
}

fn main() -> ExitCode {
    exit::run(|command| match command {
        Command::Build(build) => build.run(),
        Command::Query(query) => query.run(),
        Command::Inspect(inspect) => inspect.run(),
        Command::Verify(verify) => verify.run(),
        Command::Plan(plan) => plan.run(),
        Command::Advise(advise) => advise.run(),
        Command::Completions { shell } => exit::print_completions::<Command>(shell),
    })
}
