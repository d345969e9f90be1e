//! Progress bars on standard error. They appear only on a terminal, and only once the work has taken a
//! while.

use std::sync::LazyLock;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::escape::escaped;

/// Work that ends sooner than this shows nothing, so quick commands do not flicker.
const DELAY: Duration = Duration::from_millis(300);

const SPINNER_STEP: Duration = Duration::from_millis(120);

/// All bars draw through this, so that they and the messages do not overwrite each other.
static SCREEN: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Runs `print` with the bars off the screen.
pub fn suspend<T>(print: impl FnOnce() -> T) -> T {
    SCREEN.suspend(print)
}

/// One line of progress, which is erased when it is dropped. The default shows nothing.
#[derive(Debug, Default)]
pub struct Progress {
    bar: Option<ProgressBar>,
    on_screen: bool,
}

impl Progress {
    /// Progress through `total` bytes, or through a stream of unknown length.
    pub fn bytes(label: &str, total: Option<u64>) -> Self {
        let template = match total {
            Some(_) => "{msg} [{bar:30}] {bytes} of {total_bytes}, {eta} left",
            None => "{msg} {spinner} {bytes}",
        };
        Self::new(label, total, template)
    }

    /// Progress through `total` keys, lookups or other steps.
    pub fn steps(label: &str, total: u64) -> Self {
        Self::new(
            label,
            Some(total),
            "{msg} [{bar:30}] {human_pos} of {human_len}",
        )
    }

    /// A spinner for one long call that cannot report its progress. It appears at once and animates
    /// itself.
    pub fn spinner(label: &str) -> Self {
        let mut progress = Self::new(label, None, "{msg} {spinner} {elapsed}");
        if let Some(bar) = &progress.bar {
            SCREEN.add(bar.clone()).enable_steady_tick(SPINNER_STEP);
            progress.on_screen = true;
        }
        progress
    }

    fn new(label: &str, total: Option<u64>, template: &'static str) -> Self {
        if SCREEN.is_hidden() {
            return Self::default();
        }
        let style = ProgressStyle::with_template(template).expect("the templates above are valid");
        let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::hidden())
            .with_style(style.progress_chars("=> "))
            .with_message(escaped(label.as_bytes()));
        Self {
            bar: Some(bar),
            on_screen: false,
        }
    }

    /// Counts `amount` more as done. On a terminal this reads the clock, so call it once a batch
    /// in a loop that is being timed.
    pub fn advance(&mut self, amount: u64) {
        let Some(bar) = &self.bar else { return };
        if !self.on_screen && bar.elapsed() >= DELAY {
            SCREEN.add(bar.clone());
            self.on_screen = true;
        }
        bar.inc(amount);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let (Some(bar), true) = (&self.bar, self.on_screen) {
            bar.finish_and_clear();
            SCREEN.remove(bar);
        }
    }
}
