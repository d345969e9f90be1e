//! How a program starts and ends. Exit statuses follow grep, each error is one line, and a closed pipe is
//! not an error.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use clap_complete::Shell;

use super::output::{Colour, PROGRAM, message_line};
use super::{arguments, memory, progress, scratch};

/// How a command ended. The numbers are grep's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// The command succeeded, or the search found something.
    Done = 0,
    /// Nothing found.
    NothingFound = 1,
    /// The command failed, and has already said why through [`report`].
    Failed = 2,
}

impl Status {
    /// The status of a search.
    pub fn found(any: bool) -> Self {
        if any { Self::Done } else { Self::NothingFound }
    }
}

/// Parses the command line, runs `command`, and turns its result into a message and an exit status.
pub fn run<Cli: Parser>(command: impl FnOnce(Cli) -> Result<Status>) -> ExitCode {
    memory::prepare();
    let result = arguments::parse().map(command);
    scratch::yield_to_signal();
    let status = match result {
        Ok(Ok(status)) => status,
        Ok(Err(error)) if is_closed_pipe(&error) => Status::Done,
        Ok(Err(error)) => {
            report(&error);
            Status::Failed
        }
        Err(usage) => explain_usage(&usage),
    };
    ExitCode::from(status as u8)
}

/// Prints an error and its causes as one line on standard error.
pub fn report(error: &anyhow::Error) {
    say("error", Colour::Red, &format!("{error:#}"));
}

/// Prints a warning as one line on standard error.
pub fn warn(message: impl Display) {
    say("warning", Colour::Yellow, &message.to_string());
}

/// Prints the script that teaches `shell` to complete this program's commands and flags.
pub fn print_completions<Cli: CommandFactory>(shell: Shell) -> Result<Status> {
    // The generator panics when a write fails, so it gets a buffer and not the pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), PROGRAM, &mut script);
    io::stdout().write_all(&script)?;
    Ok(Status::Done)
}

/// Whether the reader of our output has gone, as `head` does once it has seen enough.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref());
    causes.any(|cause: &io::Error| cause.kind() == io::ErrorKind::BrokenPipe)
}

fn say(label: &str, colour: Colour, message: &str) {
    let line = message_line(label, colour, message);
    // If standard error is closed too, there is nobody left to tell.
    let _ = progress::suspend(|| io::stderr().write_all(line.as_bytes()));
}

fn explain_usage(usage: &clap::Error) -> Status {
    let status = match usage.kind() {
        ErrorKind::DisplayHelp | ErrorKind::DisplayVersion => Status::Done,
        ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => Status::Failed,
        _ => {
            say("error", Colour::Red, &one_line(&usage.to_string()));
            return Status::Failed;
        }
    };
    let _ = usage.print();
    status
}

/// Keeps the cause and the tips of clap's message, and drops its usage summary.
fn one_line(message: &str) -> String {
    let mut parts: Vec<String> = message
        .trim_start_matches("error: ")
        .split("\n\n")
        .filter(|part| !part.starts_with("Usage:") && !part.starts_with("For more information"))
        .map(|part| part.lines().map(str::trim).collect::<Vec<_>>().join(" "))
        .collect();
    parts.push("see --help".to_owned());
    parts.join("; ")
}
