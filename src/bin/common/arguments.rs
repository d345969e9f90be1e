//! Parsing the command line, and noticing a flag that was taken as data.
//!
//! A value or a bound may start with a dash. So the parser accepts a misplaced flag as that value, and
//! also the flag that follows an unset variable in a script.

use std::env;

use clap::{Arg, Command, Parser};

use super::exit::warn;

/// Parses the program's arguments, and warns about each value that looks like one of its flags.
pub fn parse<Cli: Parser>() -> Result<Cli, clap::Error> {
    let mut program = Cli::command();
    let matches = program.try_get_matches_from_mut(env::args_os())?;
    // A word after `--`, or after the `=` of its flag, is clearly meant as data.
    let words: Vec<_> = env::args_os().take_while(|word| word != "--").collect();
    if let Some((name, given)) = matches.subcommand()
        && let Some(command) = program.find_subcommand(name)
    {
        for argument in command.get_arguments() {
            let values = given.get_raw(argument.get_id().as_str());
            let doubtful = (values.into_iter().flatten())
                .filter(|value| words.iter().any(|word| word == value))
                .filter_map(|value| value.to_str())
                .filter(|value| is_flag(&program, value));
            doubtful.for_each(|value| warn(taken_as_data(argument, value)));
        }
    }
    Cli::from_arg_matches(&matches)
}

/// Whether `word` is a flag of any command of `program`.
fn is_flag(program: &Command, word: &str) -> bool {
    let word = word.split_once('=').map_or(word, |(flag, _)| flag);
    let mut flags = program.get_subcommands().flat_map(Command::get_arguments);
    flags.any(|flag| {
        let longs = flag.get_long_and_visible_aliases().into_iter().flatten();
        let mut spellings = (longs.map(|long| format!("--{long}")))
            .chain(flag.get_short().map(|short| format!("-{short}")));
        spellings.any(|spelling| spelling == word)
    })
}

fn taken_as_data(argument: &Arg, value: &str) -> String {
    match argument.get_long() {
        Some(long) => format!(
            "--{long} takes \"{value}\" as its value, and not as a flag; \
             give --{long} a value or leave it out, or if this is meant, write --{long}={value}"
        ),
        None => format!(
            "\"{value}\" counts as the {}, and not as a flag; if this is meant, put -- before it",
            argument.get_id()
        ),
    }
}
