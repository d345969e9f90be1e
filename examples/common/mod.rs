//! What the examples of in-memory filters share: reading a user's list, and reporting an error.

use std::path::Path;
use std::process::ExitCode;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Runs `example` on the command line's arguments, of which there may be up to `most`.
pub fn run(usage: &str, most: usize, example: fn(&[&Path]) -> Outcome) -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    if arguments
        .iter()
        .any(|argument| argument == "--help" || argument == "-h")
    {
        println!("usage: {usage}");
        return ExitCode::SUCCESS;
    }
    let paths: Vec<&Path> = arguments.iter().map(Path::new).collect();
    let outcome = if paths.len() <= most {
        example(&paths)
    } else {
        Err(format!("usage: {usage}").into())
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::from(2)
        },
        |()| ExitCode::SUCCESS,
    )
}

/// Prefixes an error message with the file's name.
pub fn about<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> String {
    move |error| format!("{}: {error}", path.display())
}

/// The non-empty lines of a UTF-8 or UTF-16 file, with any kind of line ending.
pub fn read_lines(path: &Path) -> Outcome<Vec<String>> {
    let bytes = std::fs::read(path).map_err(about(path))?;
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| match bytes.as_chunks() {
        (pairs, []) => char::decode_utf16(pairs.iter().copied().map(unit))
            .map(Result::ok)
            .collect(),
        _ => None,
    };
    let text: Option<String> = match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => str::from_utf8(rest).ok().map(String::from),
    };
    let text = text.filter(|text| !text.contains('\0'));
    let text = text
        .ok_or("not UTF-8 or UTF-16 text: save it as UTF-8")
        .map_err(about(path))?;
    let lines: Vec<_> = text
        .split(['\n', '\r'])
        .filter(|line| !line.is_empty())
        .map(String::from)
        .collect();
    if lines.is_empty() {
        return Err(about(path)("there is nothing in it").into());
    }
    Ok(lines)
}
