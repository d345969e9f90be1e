//! `sstfilter`: builds, queries and checks filter files. One module a command.

#[path = "../common/mod.rs"]
mod common;

mod advise;
mod build;
mod destination;
mod filter_file;
mod inspect;
mod plan;
mod query;
mod ranges;
mod rule;
mod secret;
mod selection;
mod sizing;
mod sorter;
mod spelling;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use clap_complete::Shell;

use common::exit;

/// Build, query and check Bloom, Ribbon, Tile and range filter files.
///
/// A filter remembers a set of keys in about a byte each. It never reports a key that was added as
/// absent, and reports other keys as present only at a small, chosen rate. A range filter also tells
/// whether any key may lie between two bounds, though at no set rate.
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
Exit status: 0 found or done, 1 nothing found, 2 error."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Build(build::Build),
    Query(query::Query),
    Inspect(inspect::Inspect),
    Verify(verify::Verify),
    Plan(plan::Planner),
    Advise(advise::Advise),
    /// Print a script that completes commands and flags in a shell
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
    exit::run(|cli: Cli| match cli.command {
        Command::Build(build) => build.run(),
        Command::Query(query) => query.run(),
        Command::Inspect(inspect) => inspect.run(),
        Command::Verify(verify) => verify.run(),
        Command::Plan(plan) => plan.run(),
        Command::Advise(advise) => advise.run(),
        Command::Completions { shell } => exit::print_completions::<Cli>(shell),
    })
}
