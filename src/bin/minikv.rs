//! `minikv`: a small LSM store that shows what `sstfilter`'s filters save.
//!
//! The engine is in `minikv/store/`, and its `filter.rs` shows how an engine builds and probes filters.
//! The other modules are the command line.

mod common;
mod minikv {
    pub mod demo;
    pub mod escapes;
    pub mod flags;
    pub mod pair_file;
    pub mod read;
    pub mod stats;
    pub mod store;
    #[cfg(test)]
    mod tests;
    pub mod write;
}

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;
use clap_complete::Shell;

use common::exit;
use common::key_format::KeyFormat;
use minikv::flags::{Dir, KeyArguments, SettingFlags};
use minikv::{demo, read, stats, write};

const EXAMPLES: &str = "\
Examples:
  minikv demo                              see the reads that filters save
  minikv put db user:42 Ada
  minikv get db user:42 --explain          see which tables the filters skipped
  minikv load db pairs.tsv                 load one key<TAB>value per line
  minikv load db parts.csv --header        load a spreadsheet's rows
  minikv scan db --prefix user:
  minikv scan db --from user:10 --to user:50
  minikv configure db --filter ribbon --budget 8
  minikv configure db --range-bits 13      add range filters, for scans

Exit status: 0 on success, 1 if a search found nothing, 2 on an error.";

/// A small LSM key-value store that shows how many disk reads sstfilter's filters save
#[derive(Parser)]
#[command(name = "minikv", version, after_help = EXAMPLES)]
enum Command {
    /// Count the block reads of absent-key lookups and empty scans, with each kind of filter and with
    /// none
    #[command(after_help = "Examples:\n  minikv demo\n  minikv demo --keys words.txt --json")]
    Demo(demo::DemoFlags),

    /// Store a value, and create the store if it does not exist
    #[command(after_help = "Example:\n  minikv put db user:42 Ada")]
    Put {
        #[command(flatten)]
        target: KeyArguments,
        /// The value
        #[arg(allow_hyphen_values = true)]
        value: OsString,
    },

    /// Print a key's value
    #[command(after_help = "Example:\n  minikv get db user:42 --explain")]
    Get {
        #[command(flatten)]
        target: KeyArguments,
        /// Also list each table, and whether it was skipped or read
        #[arg(long)]
        explain: bool,
    },

    /// Remove a key
    #[command(after_help = "Example:\n  minikv delete db user:42")]
    Delete(KeyArguments),

    /// Print `key<TAB>value` lines, sorted by the keys' bytes
    #[command(
        after_help = "Examples:\n  minikv scan db --prefix user:\n  minikv scan db --from user:10 --to user:50 --explain\n  minikv scan db --escape | minikv load copy - --escape"
    )]
    Scan(read::ScanFlags),

    /// Store the `key<TAB>value` lines or CSV rows of a file, and create the store if it does not exist
    #[command(
        after_help = "Examples:\n  minikv load db pairs.tsv --filter ribbon\n  minikv load db parts.csv --column sku --value-column name"
    )]
    Load(write::LoadFlags),

    /// Change the store's settings and rebuild its filters, or create an empty store
    #[command(
        after_help = "Examples:\n  minikv configure db --filter ribbon --budget 8\n  minikv configure db --range-bits 13"
    )]
    Configure {
        #[command(flatten)]
        dir: Dir,
        /// Read --prefix-separator as two hexadecimal digits
        #[arg(long)]
        hex: bool,
        #[command(flatten)]
        settings: SettingFlags,
    },

    /// Merge all tables into one level, drop deleted and replaced values, and rebuild filters
    #[command(after_help = "Example:\n  minikv compact db")]
    Compact(Dir),

    /// Show the settings, the tables, and the filters' false-positive rates over some lookups
    #[command(
        after_help = "Examples:\n  minikv stats db\n  minikv stats db --keys lookups.txt --json"
    )]
    Stats(stats::StatsFlags),

    /// Verify every byte of the store, and name each corrupt file
    #[command(after_help = "Example:\n  minikv verify db")]
    Verify(Dir),

    /// Print a shell completion script
    #[command(after_help = "Example:\n  source <(minikv completions bash)")]
    Completions {
        /// The shell
        shell: Shell,
    },
}

fn main() -> ExitCode {
    exit::run(|command| match command {
        Command::Demo(flags) => demo::run(&flags),
        Command::Put { target, value } => write::put(&target, &value),
        Command::Get { target, explain } => read::get(&target, explain),
        Command::Delete(target) => write::delete(&target),
        Command::Scan(flags) => read::scan(&flags),
        Command::Load(flags) => write::load(&flags),
        Command::Configure { dir, hex, settings } => {
            let encoding = None;
            write::configure(&dir, &settings, KeyFormat { hex, encoding })
        }
        Command::Compact(dir) => write::compact(&dir),
        Command::Stats(flags) => stats::run(&flags),
        Command::Verify(dir) => read::verify(&dir),
        Command::Completions { shell } => exit::print_completions::<Command>(shell),
    })
}
