//! A temporary folder in which to run one of the programs.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;

pub const TOOL: &str = env!("CARGO_BIN_EXE_sstfilter");
pub const MINIKV: &str = env!("CARGO_BIN_EXE_minikv");

/// Its methods take a command line as `line`, and pass the words to the program as arguments.
pub struct Sandbox {
    folder: TempDir,
    program: &'static str,
    /// A shell command that comes before each run, to set a limit or a umask.
    pub setup: Option<&'static str>,
}

impl Sandbox {
    pub fn new(program: &'static str) -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            program,
            setup: None,
        }
    }

    /// A sandbox for `sstfilter` with the file `keys`, and the file `filter` built from it with `flags`.
    pub fn with_filter(keys: impl AsRef<[u8]>, flags: &str) -> Self {
        let sandbox = Self::new(TOOL);
        sandbox.write("keys", keys);
        sandbox.ok(&format!("build keys -o filter {flags}"));
        sandbox
    }

    /// A sandbox for `minikv` whose store `db` has three tables in level 0.
    pub fn with_three_tables() -> Self {
        let sandbox = Self::new(MINIKV);
        sandbox.load("a:1\tone\nz:1\ttwo\n", "");
        sandbox.load("m:1\tthree\n", "");
        sandbox.load("b:1\tfour\ny:1\tfive\n", "");
        sandbox
    }

    /// Writes the file `pairs`, and loads it into the store `db`.
    #[track_caller]
    pub fn load(&self, pairs: impl AsRef<[u8]>, flags: &str) {
        self.write("pairs", pairs);
        self.ok(&format!("load db pairs {flags}"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn flip_bit(&self, name: &str, offset: usize) {
        let mut bytes = self.read(name);
        bytes[offset] ^= 1;
        self.write(name, bytes);
    }

    /// The sorted paths of the files in a folder of the sandbox.
    pub fn files(&self, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths
    }

    pub fn file_count(&self) -> usize {
        self.files(".").len()
    }

    /// The number of tables in the store `db`.
    pub fn table_count(&self) -> usize {
        let stats = self.json("stats db --lookups 0");
        stats["tables"].as_array().unwrap().len()
    }

    pub fn command(&self, line: &str) -> Command {
        self.command_of(self.program, line)
    }

    pub fn command_of(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(self.setup.map_or(program, |_| "sh"));
        if let Some(setup) = self.setup {
            command.args(["-c", &format!(r#"{setup} && exec "$0" "$@""#), program]);
        }
        command.current_dir(&self.folder);
        command.args(line.split_whitespace());
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line))
    }

    /// Runs the program with `input` on its standard input.
    pub fn pipe(&self, input: impl Into<Vec<u8>>, line: &str) -> Outcome {
        let mut command = assert_cmd::Command::from_std(self.command(line));
        Outcome::new(command.write_stdin(input).output().unwrap())
    }

    /// Runs a shell script, in which `$0` is the program.
    #[cfg(target_os = "linux")]
    pub fn shell(&self, script: &str) -> Outcome {
        Outcome::of(self.command_of("sh", "-c").args([script, self.program]))
    }

    /// The output of a run that must succeed with no message.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.run(line).success()
    }

    /// The standard output and standard error of a run that must end with this status.
    #[track_caller]
    pub fn exits(&self, line: &str, status: i32) -> (String, String) {
        let outcome = self.run(line);
        assert_eq!(outcome.status, Some(status), "{line}: {}", outcome.stderr);
        (outcome.text(), outcome.stderr)
    }

    #[track_caller]
    pub fn fails(&self, line: &str, words: &[&str]) {
        self.run(line).fails_with(words);
    }

    /// The output of a successful run with `--json`.
    #[track_caller]
    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// The number that `query filter --count` prints with these further arguments.
    #[track_caller]
    pub fn count(&self, arguments: &str) -> u32 {
        let line = format!("query filter --count {arguments}");
        self.run(&line).count()
    }

    /// Asserts the status and the output of `query filter` with each of these further arguments.
    #[track_caller]
    pub fn assert_answers(&self, cases: &[(&str, i32, &str)]) {
        for &(arguments, status, printed) in cases {
            let (output, message) = self.exits(&format!("query filter {arguments}"), status);
            assert_eq!((&*output, &*message), (printed, ""), "{arguments}");
        }
    }
}

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        Self::new(command.output().unwrap())
    }

    fn new(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).expect("messages are UTF-8"),
        }
    }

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

    /// Asserts status 1 and a warning of one line that has all of `words`.
    #[track_caller]
    pub fn misses_with(&self, words: &[&str]) {
        self.says(1, "warning", words);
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
