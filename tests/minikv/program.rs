//! Running the real program in a folder of its own.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

/// The folder, and a shell command that comes before each run.
pub struct Sandbox(TempDir, Option<&'static str>);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap(), None)
    }

    /// The same folder, with a limit or a umask for every run.
    #[cfg(target_os = "linux")]
    pub fn under(self, setup: &'static str) -> Self {
        Self(self.0, Some(setup))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn flip(&self, name: &str, offset: usize) {
        let mut bytes = fs::read(self.path(name)).unwrap();
        bytes[offset] ^= 1;
        self.write(name, bytes);
    }

    /// The program with the line's words as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let program = env!("CARGO_BIN_EXE_minikv");
        let mut command = Command::new(self.1.map_or(program, |_| "sh"));
        if let Some(setup) = self.1 {
            command.args(["-c", &format!(r#"{setup} && exec "$0" "$@""#), program]);
        }
        command.current_dir(self.0.path()).args(line.split(' '));
        command
    }

    /// Standard output and standard error of a run that must end with this status.
    pub fn run(&self, line: &str, status: i32) -> (String, String) {
        let output = self.command(line).output().unwrap();
        let [out, error] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        assert_eq!(output.status.code(), Some(status), "{line}: {error}");
        (out, error)
    }

    pub fn ok(&self, line: &str) -> String {
        self.run(line, 0).0
    }

    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// Asserts that the run fails with one line that has all these parts.
    pub fn fails(&self, line: &str, parts: &[&str]) {
        let (_, error) = self.run(line, 2);
        assert!(
            error.lines().count() == 1 && parts.iter().all(|part| error.contains(part)),
            "{error}"
        );
    }
}

/// A store with three tables in level 0: of `a:1` and `z:1`, of `m:1`, and of `b:1` and `y:1`.
pub fn three_tables() -> Sandbox {
    let sandbox = Sandbox::new();
    for pairs in [
        "a:1\tone\nz:1\ttwo\n",
        "m:1\tthree\n",
        "b:1\tfour\ny:1\tfive\n",
    ] {
        sandbox.write("pairs", pairs);
        sandbox.ok("load db pairs");
    }
    sandbox
}

/// A file for `load`, in which each key has the value `value`.
pub fn pairs_file(keys: impl Iterator<Item = String>) -> String {
    keys.map(|key| key + "\tvalue\n").collect()
}
