//! A command's temporary file or folder, which is removed even if a signal or a lack of memory ends the
//! command.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, io};

static PATH: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Makes the temporary file or folder, which must remove itself when it is dropped. A signal that
/// comes meanwhile waits until its `path` is known.
pub fn make<T>(
    make: impl FnOnce() -> io::Result<T>,
    path: impl FnOnce(&T) -> &Path,
) -> io::Result<T> {
    let known = PATH.lock();
    #[cfg(unix)]
    signals::watch();
    let made = make()?;
    if let Ok(mut known) = known {
        *known = Some(path(&made).to_owned());
    }
    Ok(made)
}

/// Blocks forever if a signal is ending the program. The signal's thread removes the command's files, and
/// the errors that follow from that must not be reported.
pub fn yield_to_signal() {
    drop(PATH.lock());
}

/// Removes the temporary path, for a program that is about to exit without unwinding.
pub fn remove_now() {
    if let Ok(path) = PATH.try_lock() {
        remove(path.as_deref());
    }
}

fn remove(path: Option<&Path>) {
    let Some(path) = path else { return };
    if fs::remove_file(path).is_err() {
        // The command may still be making and renaming files in it.
        while fs::remove_dir_all(path)
            .is_err_and(|error| error.kind() == io::ErrorKind::DirectoryNotEmpty)
        {}
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
mod signals {
    use std::ffi::c_int;
    use std::{ptr, thread};

    use signal_hook::consts::*;
    use signal_hook::iterator::Signals;
    use signal_hook::low_level::emulate_default_handler;

    /// The signals that are sent to end a process, and can be caught.
    const ENDING: [c_int; 10] = [
        SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU, SIGVTALRM, SIGPROF,
    ];
    const STACK_BYTES: usize = 128 << 10;

    /// Starts a thread that waits for a terminating signal, removes the path, and then raises the signal
    /// again. If the thread cannot start, the command runs without it.
    pub fn watch() {
        // SAFETY: this sets no handler. A file past the size limit then gives an error, as a full disk does.
        unsafe { libc::signal(SIGXFSZ, libc::SIG_IGN) };
        let Ok(mut signals) = Signals::new([0; 0]) else {
            return;
        };
        let handle = signals.handle();
        let wait = move || {
            if let Some(signal) = signals.forever().next() {
                let path = super::PATH.lock();
                super::remove(path.as_ref().ok().and_then(|path| path.as_deref()));
                let _ = emulate_default_handler(signal);
            }
        };
        if thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(wait)
            .is_ok()
        {
            // A signal that is ignored, as SIGHUP is under `nohup`, stays ignored.
            for signal in ENDING
                .into_iter()
                .filter(|&signal| has_default_action(signal))
            {
                let _ = handle.add_signal(signal);
            }
        }
    }

    fn has_default_action(signal: c_int) -> bool {
        // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the old one.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, ptr::null(), &mut action) == 0
                && action.sa_sigaction == libc::SIG_DFL
        }
    }
}
