//! A scratch folder to run the program in.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;

use assert_cmd::Command;
use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_sstfilter");

/// Sorted keys, one a line.
pub fn numbered(range: Range<u32>) -> String {
    range.map(|number| format!("key:{number:07}\n")).collect()
}

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().expect("a scratch folder"))
    }

    /// A sandbox with the file `keys`, and the file `filter` built from it with `flags`.
    pub fn with_filter(keys: impl AsRef<[u8]>, flags: &str) -> Self {
        let sandbox = Self::new();
        sandbox.write("keys", keys);
        sandbox
            .run(&format!("build keys -o filter {flags}"))
            .success();
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).expect("a writable file");
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).expect("a readable file")
    }

    pub fn file_count(&self) -> usize {
        fs::read_dir(&self.0).expect("a readable folder").count()
    }

    /// Runs the program with the words of `line` as its arguments.
    pub fn run(&self, line: &str) -> Outcome {
        self.pipe("", line)
    }

    /// The same, with `input` on standard input.
    pub fn pipe(&self, input: impl Into<Vec<u8>>, line: &str) -> Outcome {
        self.outcome(
            Command::new(PROGRAM)
                .args(line.split_whitespace())
                .write_stdin(input),
        )
    }

    /// Runs `command` in the folder.
    pub fn outcome(&self, command: &mut Command) -> Outcome {
        let output = command
            .current_dir(&self.0)
            .output()
            .expect("the command starts");
        Outcome {
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).expect("messages are UTF-8"),
        }
    }

    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(line).success()).expect("the output is JSON")
    }
}

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// The output of a run that ended with status 0 and no message.
    #[track_caller]
    pub fn success(&self) -> String {
        assert_eq!((self.status, &*self.stderr), (Some(0), ""));
        self.text()
    }

    /// The number that `query --count` printed.
    #[track_caller]
    pub fn count(&self) -> u32 {
        let count = self.text().trim().parse().expect("a count");
        assert_eq!(self.status, Some(i32::from(count == 0)), "{}", self.stderr);
        count
    }

    /// Asserts status 2 and an error of one line that has all of `words`.
    #[track_caller]
    pub fn fails_with(&self, words: &[&str]) {
        self.says(2, "error", words);
    }

    /// Asserts status 0 and a warning of one line that has all of `words`.
    #[track_caller]
    pub fn warns_with(&self, words: &[&str]) {
        self.says(0, "warning", words);
    }

    #[track_caller]
    fn says(&self, status: i32, label: &str, words: &[&str]) {
        let message = &self.stderr;
        assert_eq!(
            (self.status, message.lines().count()),
            (Some(status), 1),
            "{message}"
        );
        let is_labelled = |program| message.starts_with(&format!("{program}: {label}: "));
        assert!(
            is_labelled("sstfilter") || is_labelled("minikv"),
            "{message}"
        );
        for word in words {
            assert!(message.contains(word), "{word:?} is not in: {message}");
        }
    }
}
