//! What `query` does with its answers: selects some, and prints or counts them.

use std::io::{self, IsTerminal, Write};

use crate::common::exit::Status;
use crate::common::key_format::KeyFormat;
use crate::common::output::Output;

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct SelectFlags {
    /// Invert the selection: select the keys that are certainly absent, or the ranges that are certainly
    /// empty
    #[arg(long)]
    absent: bool,

    /// Print only how many were selected
    #[arg(long)]
    count: bool,
}

/// The answers so far.
pub struct Selection {
    flags: SelectFlags,
    output: Output,
    selected: u64,
}

impl Selection {
    pub fn new(flags: SelectFlags, format: KeyFormat) -> Self {
        Self {
            flags,
            output: Output::new(format),
            selected: 0,
        }
    }

    /// Whether lines go to a terminal, where a progress bar would be in their way.
    pub fn fills_terminal(&self) -> bool {
        io::stdout().is_terminal() && !self.flags.count
    }

    /// Records the filter's answer for one key or range. `print` writes that key or range, without a line
    /// end.
    #[inline]
    pub fn offer(
        &mut self,
        may_be_present: bool,
        print: impl FnOnce(&mut Output) -> io::Result<()>,
    ) -> io::Result<()> {
        if may_be_present != self.flags.absent {
            self.selected += 1;
            if !self.flags.count {
                print(&mut self.output)?;
                self.output.write_all(b"\n")?;
            }
        }
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }

    pub fn finish(mut self) -> io::Result<Status> {
        if self.flags.count {
            writeln!(self.output, "{}", self.selected)?;
        }
        self.flush()?;
        Ok(Status::found(self.selected > 0))
    }
}
