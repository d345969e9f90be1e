//! `minikv`: a small LSM store that shows what `sstfilter`'s filters save.
//!
//! The engine is in [`store`]. The other modules are its command line.

#[path = "../common/mod.rs"]
mod common;
mod demo;
mod flags;
mod read;
mod stats;
mod store;
mod write;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use clap_complete::Shell;

use common::exit::{self, Status};
use common::key_format::KeyFormat;
use flags::{Dir, SettingFlags};

const EXAMPLES: &str = "\
Examples:
  minikv demo                              see the reads that filters save
  minikv put db user:42 Ada
  minikv get db user:42 --explain          see what each table's filter said
  minikv load db pairs.tsv                 one key<TAB>value a line
  minikv load db parts.csv --header        or a spreadsheet's rows
  minikv scan db --prefix user:
  minikv scan db --from user:10 --to user:50
  minikv configure db --filter ribbon --budget 8
  minikv configure db --range-bits 13      let scans skip tables too

Exit status: 0 found or done, 1 nothing found, 2 error.";

/// A small LSM key-value store that shows the disk reads that sstfilter's filters save
#[derive(Parser)]
#[command(name = "minikv", version, after_help = EXAMPLES)]
enum Command {
    /// Count the reads of lookups and scans that find nothing, without filters and with each kind
    #[command(after_help = "Examples:\n  minikv demo\n  minikv demo --keys words.txt --json")]
    Demo(demo::DemoFlags),

    /// Store a value, and make the store if there is none
    #[command(after_help = "Example:\n  minikv put db user:42 Ada")]
    Put {
        #[command(flatten)]
        dir: Dir,
        /// The key
        #[arg(allow_negative_numbers = true)]
        key: OsString,
        /// The value
        #[arg(allow_hyphen_values = true)]
        value: OsString,
        #[command(flatten)]
        format: KeyFormat,
    },

    /// Print a key's value
    #[command(after_help = "Example:\n  minikv get db user:42 --explain")]
    Get {
        #[command(flatten)]
        dir: Dir,
        /// The key
        #[arg(allow_negative_numbers = true)]
        key: OsString,
        /// List each table and what happened there
        #[arg(long)]
        explain: bool,
        #[command(flatten)]
        format: KeyFormat,
    },

    /// Remove a key
    #[command(after_help = "Example:\n  minikv delete db user:42")]
    Delete {
        #[command(flatten)]
        dir: Dir,
        /// The key
        #[arg(allow_negative_numbers = true)]
        key: OsString,
        #[command(flatten)]
        format: KeyFormat,
    },

    /// Print `key<TAB>value` lines in the order of the keys' bytes
    #[command(
        after_help = "Examples:\n  minikv scan db --prefix user:\n  minikv scan db --from user:10 --to user:50 --explain\n  minikv scan db --escape | minikv load copy - --escape"
    )]
    Scan(read::ScanFlags),

    /// Store the `key<TAB>value` lines or the rows of a file, and make the store if there is none
    #[command(
        after_help = "Examples:\n  minikv load db pairs.tsv --filter ribbon\n  minikv load db parts.csv --column sku --value-column name"
    )]
    Load(write::LoadFlags),

    /// Change the store's settings and rebuild its filters, or make an empty store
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

    /// Show the settings, the tables, and how their filters fare on some lookups
    #[command(
        after_help = "Examples:\n  minikv stats db\n  minikv stats db --keys asked.txt --json"
    )]
    Stats(stats::StatsFlags),

    /// Check every byte of the store, and name each damaged file
    #[command(after_help = "Example:\n  minikv verify db")]
    Verify(Dir),

    /// Print the script that completes minikv's commands in a shell
    #[command(after_help = "Example:\n  source <(minikv completions bash)")]
    Completions {
        /// The shell
        shell: Shell,
    },
}

fn main() -> ExitCode {
    exit::run(run)
}

fn run(command: Command) -> Result<Status> {
    match command {
        Command::Demo(flags) => demo::run(&flags),
        Command::Put {
            dir,
            key,
            value,
            format,
        } => write::put(
            &dir,
            &format.key_argument(&key)?,
            &format.text_argument(&value)?,
        ),
        Command::Get {
            dir,
            key,
            explain,
            format,
        } => read::get(&dir, &format.key_argument(&key)?, format, explain),
        Command::Delete { dir, key, format } => write::delete(&dir, &format.key_argument(&key)?),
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
    }
}
