//! Running both programs on one input file.

use std::collections::HashSet;

use crate::sandbox::{MINIKV, Outcome, Sandbox};

/// A folder with one file of the user's.
pub struct File {
    pub sandbox: Sandbox,
    name: String,
}

impl File {
    pub fn new(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let sandbox = Sandbox::with_filter("unrelated", "--fpr 1e-9");
        sandbox.write(name, bytes);
        Self {
            sandbox,
            name: name.to_owned(),
        }
    }

    /// Prints the keys as `sstfilter` reads them, since the filter holds none of them.
    pub fn keys(&self, flags: &str) -> Outcome {
        self.sandbox.run(&format!(
            "query filter --absent --keys {} {flags}",
            self.name
        ))
    }

    pub fn minikv(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.sandbox.command_of(MINIKV, line))
    }

    /// Loads the file into a new store.
    pub fn load(&self, flags: &str) -> Outcome {
        let _ = std::fs::remove_dir_all(self.sandbox.path("db"));
        self.minikv(&format!("load db {} {flags}", self.name))
    }

    /// The store's pairs, with escapes.
    pub fn stored(&self) -> String {
        self.minikv("scan db --escape").text()
    }

    /// Loads the file, asserts that there was no message, and returns the stored pairs.
    #[track_caller]
    pub fn pairs(&self, flags: &str) -> String {
        self.load(flags).success();
        self.stored()
    }

    /// Asserts that every command that reads keys finds these lines, and prints no message.
    #[track_caller]
    pub fn assert_keys(&self, flags: &str, expected: &str) {
        self.assert_warned_keys(flags, expected, &[]);
    }

    /// As `assert_keys`, but if `words` is not empty, each command must give one warning that has all of
    /// them.
    #[track_caller]
    pub fn assert_warned_keys(&self, flags: &str, expected: &str, words: &[&str]) {
        let (sandbox, name, count) = (&self.sandbox, &self.name, expected.lines().count());
        let output = |outcome: Outcome| {
            if words.is_empty() {
                return outcome.success();
            }
            outcome.warns_with(words);
            outcome.text()
        };
        assert_eq!(output(self.keys(flags)), expected);
        sandbox.write("clean", expected);
        output(sandbox.run(&format!("build {name} -o built {flags}")));
        let mut formats = ["--hex", "--encoding bytes"].into_iter();
        let format = formats.find(|flag| flags.contains(flag)).unwrap_or("");
        sandbox.ok(&format!("build clean -o expected -q {format}"));
        assert_eq!(sandbox.read("built"), sandbox.read("expected"));

        self.minikv("put db k v").success();
        let report = |line| self.minikv(&format!("{line} --keys {name} --json {flags}"));
        let json = |line| serde_json::from_str::<serde_json::Value>(&output(report(line))).unwrap();
        assert_eq!(json("stats db")["lookups"], count);
        // The demo needs a key to store and another to look up.
        let distinct = expected.lines().collect::<HashSet<_>>().len();
        if distinct > 1 {
            assert_eq!(json("demo")["keys"], distinct.div_ceil(2));
        }
    }
}
