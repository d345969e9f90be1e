//! `sstfilter verify`: checking filter files for corruption.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::common::exit::{Status, is_closed_pipe, report};
use crate::common::output::{Colour, Output};
use crate::tool::filter_file::{FilterFile, ReadFlags};

/// Verify every byte of filter files of any kind
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sstfilter verify *.ssf
  gzip -dc keys.ssf.gz | sstfilter verify -

Every file is checked. The exit status is 0 if all are intact, and 2 if not.")]
pub struct Verify {
    /// The filter files
    #[arg(value_name = "FILTER", required = true)]
    filters: Vec<PathBuf>,

    #[command(flatten)]
    read: ReadFlags,
}

impl Verify {
    pub fn run(self) -> Result<Status> {
        let mut output = Output::plain();
        let mut status = Status::Done;
        for path in &self.filters {
            // A closed pipe must not end the checks, or a corrupt file could go unreported.
            if let Err(error) = self.verify(path, &mut output)
                && !is_closed_pipe(&error)
            {
                report(&error);
                status = Status::Failed;
            }
        }
        Ok(status)
    }

    fn verify(&self, path: &Path, output: &mut Output) -> Result<()> {
        let file = FilterFile::open(path, &self.read)?;
        file.refuse_trailing_bytes(file.inspect()?.bytes)?;
        output.text(file.name.as_bytes())?;
        writeln!(output, ": {}", output.paint(Colour::Green, "ok"))?;
        Ok(output.flush()?)
    }
}
